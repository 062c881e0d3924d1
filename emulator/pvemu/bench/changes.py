"""The one way to change what a run emulates while its output is on, for Python and for the service."""

from collections.abc import Sequence
from dataclasses import dataclass

from pvemu.bench.channel import Channel
from pvemu.bench.covered import cannot_set
from pvemu.control.scene import Scene
from pvemu.control.sources import Fixed, HeldTemperature, Source
from pvemu.model.array import Array
from pvemu.model.constants import STC_TEMP_C
from pvemu.model.curve import Curve


@dataclass(frozen=True)
class LiveChange:
    """One channel as it is to be from now on."""

    channel: Channel
    array: Array
    source: Source
    extremes: Sequence[Curve]
    """The curves that bound what `array` gives under `source`."""
    note: str
    """A sentence for the record."""
    shade_from_s: float | None = None
    """The run's time from which the array's shade counts. Left out, the shade stays as it is."""
    is_swap: bool = False
    """Whether `array` has another module, or another number of them."""


def apply_changes(changes: Sequence[LiveChange]) -> None:
    """Make all of the changes, or raise and make none. Any thread may call this, one at a time."""
    for change in changes:
        if change.channel.settings.covered:
            _refuse_for_covered(change)
        change.channel.envelope.check(change.extremes, change.channel.loop.limits)
        if change.is_swap:  # another kind of module has other kernels, and no tick may wait for them
            change.array.warm_up(shaded=True)
    for change in changes:
        loop, array, is_swap = change.channel.loop, change.array, change.is_swap
        # Another array gets a new scene, so that no tick sees it under the old conditions. Otherwise the
        # scene stays, since a tracer refits its array; shade only lowers a curve, so any mix is in bounds.
        scene = Scene(array, change.source, start_s=loop.scene.start_s) if is_swap else loop.scene
        scene.source = change.source
        if change.shade_from_s is not None:
            scene.change_shade(array, array.shade_at, change.shade_from_s)
        loop.scene = scene
        change.channel.note("curve" if is_swap else "change", change.note)
        for warning in array.module.warnings if is_swap else ():
            change.channel.note("module", f"{array.module.name}: {warning}", "warning")


def _refuse_for_covered(change: LiveChange) -> None:
    if change.is_swap or change.array.is_shaded:
        raise cannot_set("another array or shade")
    is_held = isinstance(change.source, Fixed | HeldTemperature)
    before_c = change.channel.loop.scene.source.at(0.0)[1]
    if is_held and change.source.at(0.0)[1] not in (before_c, STC_TEMP_C):
        raise cannot_set("the cell temperature")


def array_note(array: Array) -> str:
    return f"The array is {array.settings.parallel} × {array.settings.series} of {array.module.name}."


def conditions_note(irradiance: float | None, cell_temp: float) -> str:
    if irradiance is None:
        return f"The cell temperature is held at {cell_temp:g} °C."
    return f"The conditions are {irradiance:g} W/m² and {cell_temp:g} °C."
