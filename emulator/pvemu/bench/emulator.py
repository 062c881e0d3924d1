"""A whole run from Python."""

import math
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Annotated, Unpack

from msgspec import Meta, Struct, structs

from pvemu.bench.arguments import BenchArguments, Duration, bench_from_arguments, takes_bench_arguments
from pvemu.bench.bench import Bench
from pvemu.bench.changes import LiveChange, apply_changes, array_note, conditions_note
from pvemu.bench.channel import Channel
from pvemu.bench.programs import Follow, Stepped
from pvemu.bench.scenario import extreme_curves
from pvemu.bench.settings import Conditions
from pvemu.catalog.loading import load_module
from pvemu.control.sources import Fixed, HeldTemperature, Source, bounding_conditions
from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.array_settings import ArraySettings, Shade, shaded_settings
from pvemu.model.module import Module
from pvemu.records.reader import Record
from pvemu.records.status import Status
from pvemu.records.summary import Summary
from pvemu_core.durations import SECONDS
from pvemu_core.settings import convert

_POLL_S = 0.005


class _Advance(Struct):
    seconds: Annotated[float, Meta(ge=0, le=1e9), SECONDS]


class Emulator:
    """A run as a context manager: the output goes on inside the block, and is off after it, whatever happens.

    Keyword arguments override the bench file, as the flags of `pvemu run` do.

    Args:
        bench: A bench file.
        module: A CEC library name, a module file, a PAN file, a `Module` or an `Array`.
        voc, isc, vmp, imp: Datasheet values in V and A, in place of `module`.
        series, parallel: Modules in a string, and strings.
        shade, shade_period: As in `set_shade`.
        irradiance, cell_temp: Fixed conditions, in W/m² and °C.
        profile, speed: A weather file, built-in name, `Profile` or DataFrame, and its time compression.
        sensor, sensor_driver: A live irradiance source.
        supply, driver: "sim" (the default), "ideal", a resource or a `StreamingSupply`; and its driver.
        max_voltage, max_current: The most that the device may see, in V and A.
        rate, law: The loop's rate in Hz, and its control law.
        duration: Seconds, or text such as "10m".
        virtual_time: Run a simulated bench as fast as it computes.
        stepped: Virtual time that moves only in `advance`.
        out: The folder for the record.
        device, serial_number, operator: Text for the report.
        device_period: The time between the steps of the device's tracker, if you know it.
        device_capacitance, grid_frequency: A single-phase inverter's input capacitor in F and its grid in Hz.
        meter, input_meter: The resource of a power meter on the device's output, and in its input lead.
        covered: Whether `module`, from `pvemu trace --covered`, lies covered across the supply.
        load, tracker, tracker_period: The simulated device. A tracker is a name, function or "LIBRARY:NAME".
        converter, battery: What the tracker sets, and the volts on the output of a buck or a boost.
        sim_preset, seed: The class of the simulated supply, and the seed of its noise.
        settings: Any other key of a bench file, as in {"sim.latency": 0.01}.
    """

    @takes_bench_arguments
    def __init__(
        self, bench: str | Path | None = None, *, stepped: bool = False, **arguments: Unpack[BenchArguments]
    ) -> None:
        if stepped and arguments.get("virtual_time") is False:
            raise InputError("A stepped run is in virtual time. Leave out virtual_time=False.")
        arguments["virtual_time"] = stepped or arguments.get("virtual_time")
        loaded, objects = bench_from_arguments(bench, arguments)
        self._stepped = Stepped(loaded) if stepped else None
        program = self._stepped or Follow(loaded, open_ended=not loaded.loop.virtual_time)
        self._bench = Bench(loaded, program, objects=objects)
        self._was_entered = self._fault_was_raised = False

    def __enter__(self) -> "Emulator":
        if self._was_entered:
            raise RuntimeError("An Emulator runs once. Make a new one.")
        self._was_entered = True
        self._bench.__enter__()
        try:
            if self._stepped:  # so that a change at once does not race with the start-up
                self._wait_until_still(self._stepped)
        except BaseException as error:
            self._bench.__exit__(type(error), error, error.__traceback__)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._bench.__exit__(kind, error, traceback)
        if self._bench.not_off or not (error or self._fault_was_raised):
            self._bench.raise_fault()

    def advance(self, seconds: Duration) -> Summary:
        """Let this much of the run's time pass, and return the scores so far. A trip is raised here."""
        bench, span_s = self._running, convert({"seconds": seconds}, _Advance, "advance").seconds
        if not bench.is_running:
            self._summary_or_trip()
            warnings.warn("The run has ended, so no time passes.", RuntimeWarning, stacklevel=2)
        elif self._stepped:
            self._stepped.allow(span_s)
            self._wait_until_still(self._stepped)
        elif bench.settings.loop.virtual_time:
            raise InputError("This virtual time runs freely. Give stepped=True to move it with advance.")
        else:
            until_s = self._time_s() + span_s
            while self._time_s() < until_s and not bench.wait(_POLL_S):
                pass
        return self._summary_or_trip()

    def wait(self, timeout_s: float | None = None) -> Summary:
        """Wait for the run's end or for `timeout_s` of wall time, and return the scores. A trip is raised.

        In a stepped run, this advances to the end or by `timeout_s`.
        """
        bench = self._running
        if self._stepped and bench.is_running and not bench.latch.cause:
            if timeout_s is not None:
                return self.advance(timeout_s)
            if bench.status.end_s is None:
                raise InputError("This stepped run has no end to wait for. Use advance, or give a duration.")
            self._stepped.allow(math.inf)
        bench.wait(timeout_s)
        return self._summary_or_trip()

    def stop(self) -> Summary:
        """Switch off, and return the scores."""
        self._running.wait(0)
        self._bench.stop()
        return self.wait()

    def set_conditions(self, irradiance: float | None = None, cell_temp: float | None = None) -> None:
        """Hold every channel at these W/m² and °C from now on. A curve past the limits is rejected.

        An irradiance alone keeps the present temperature. With a temperature alone, a profile plays on.
        """
        given = {"irradiance": irradiance, "cell_temp": cell_temp}
        wanted = convert(
            {k: float(v) for k, v in given.items() if v is not None}, Conditions, "set_conditions"
        )
        if wanted == Conditions():
            raise InputError("set_conditions: give irradiance, cell_temp or both.")

        def change(channel: Channel) -> LiveChange:
            source = channel.loop.scene.source
            now_irradiance, now_temp = source.at(channel.scene_time_s)
            held_temp = now_temp if wanted.cell_temp is None else wanted.cell_temp
            if wanted.irradiance is None and not isinstance(source, Fixed):
                source = HeldTemperature(
                    source.source if isinstance(source, HeldTemperature) else source, held_temp
                )
                return _change(channel, channel.array, source, conditions_note(None, held_temp))
            source = Fixed(now_irradiance if wanted.irradiance is None else wanted.irradiance, held_temp)
            return _change(channel, channel.array, source, conditions_note(source.irradiance, held_temp))

        self._apply(change)

    def set_module(
        self, module: str | Path | Module | Array, series: int | None = None, parallel: int | None = None
    ) -> None:
        """Emulate another module or array on every channel from now on, with the output on.

        A curve past the run's limits is rejected, and the old one keeps running. Give `max_voltage` and
        `max_current` at the start to make room for a much larger one.

        Args:
            module: As for the run itself. The shade is removed, unless an `Array` has its own.
            series, parallel: Left out, they stay as they are, or as the `Array` has them.
        """
        given = load_module(module) if isinstance(module, str | Path) else module
        counts = {key: n for key, n in {"series": series, "parallel": parallel}.items() if n is not None}
        checked = convert(counts, ArraySettings, "set_module")

        def swap(channel: Channel) -> LiveChange:
            layout = (
                given.settings if isinstance(given, Array) else shaded_settings(channel.array.settings, None)
            )
            layout = structs.replace(layout, **{key: getattr(checked, key) for key in counts})
            array = Array(given.module if isinstance(given, Array) else given, layout)
            change = _change(
                channel, array, channel.loop.scene.source, array_note(array), channel.tick_time_s
            )
            return replace(change, is_swap=True)

        self._apply(swap)

    def set_shade(self, shade: Shade, period: Duration | None = None) -> None:
        """Shade every channel's array from now on.

        Args:
            shade: The fraction of light that is blocked: a pattern such as "cloud:0.8", a fraction for each
                module as in [0, 0, 0.6], or patches. None removes the shade.
            period: The time in which a moving pattern passes once.
        """

        def change(channel: Channel) -> LiveChange:
            array = Array(channel.array.module, shaded_settings(channel.array.settings, shade, period))
            note = (
                f"The shade is {textwrap.shorten(str(shade), 200)}."
                if array.is_shaded
                else "The shade is removed."
            )
            return _change(channel, array, channel.loop.scene.source, note, channel.tick_time_s)

        self._apply(change)

    @property
    def status(self) -> Status:
        """The latest tick of each channel."""
        return self._running.status

    @property
    def summary(self) -> Summary:
        """The scores so far."""
        return self._running.summary

    @property
    def record(self) -> Record:
        """The run's record, which is complete after the block."""
        assert self._running.record
        return self._running.record

    @property
    def _running(self) -> Bench:
        if self._bench.record is None:
            raise RuntimeError("The run has not begun. Write: with pvemu.Emulator(...) as run:")
        return self._bench

    def _time_s(self) -> float:
        return max(channel.tick_time_s for channel in self._bench.channels)

    def _wait_until_still(self, stepped: Stepped) -> None:
        bench = self._bench
        while bench.is_running and not stepped.wait_until_still(bench.channels, _POLL_S):
            pass
        if bench.latch.cause or stepped.allowed_s >= (bench.status.end_s or math.inf):
            bench.wait()

    def _summary_or_trip(self) -> Summary:
        try:
            self._bench.raise_fault()
        except BaseException:
            self._fault_was_raised = True
            raise
        return self.summary

    def _apply(self, change: Callable[[Channel], LiveChange]) -> None:
        bench = self._running
        changes = [change(channel) for channel in bench.channels]
        if not bench.is_running:
            message = "The run has ended, so this change has no effect. See stepped=True and advance."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
            return
        apply_changes(changes)
        if bench.settings.loop.virtual_time and not self._stepped:
            message = "Virtual time runs freely, so this change comes at a chance moment. Give stepped=True."
            warnings.warn(message, RuntimeWarning, stacklevel=3)


def _change(
    channel: Channel, array: Array, source: Source, note: str, shade_from_s: float | None = None
) -> LiveChange:
    extremes = extreme_curves(array, bounding_conditions(source, channel.scene_time_s))
    return LiveChange(channel, array, source, extremes, note, shade_from_s)
