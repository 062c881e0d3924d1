"""Slow instruments are read in threads of their own, and the loop takes the latest reading."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict

from pvemu.safety.restarts import StaleReading
from pvemu_core.ranges import (
    MAX_AIR_TEMP_C,
    MAX_CELL_TEMP_C,
    MAX_IRRADIANCE_W_M2,
    MIN_AIR_TEMP_C,
    MIN_CELL_TEMP_C,
    MIN_IRRADIANCE_W_M2,
)
from pvemu_drivers.errors import InstrumentError, ReplyError
from pvemu_drivers.interfaces import Clock, Reading
from pvemu_profiles.cell_temperature import noct_cell_temp

# Outside these a reading is a fault, not weather. Pyranometers read a little below zero at night.
PLAUSIBLE = {
    "irradiance": (MIN_IRRADIANCE_W_M2, MAX_IRRADIANCE_W_M2),
    "cell_temp": (MIN_CELL_TEMP_C, MAX_CELL_TEMP_C),
    "ambient_temp": (MIN_AIR_TEMP_C, MAX_AIR_TEMP_C),
}
_CLOSE_WITHIN_S = 10.0  # a tracer's sweep must end, with its own output off, before its link closes


def plausible_quantities(reading: Reading) -> dict[str, float]:
    """The quantities of a reading that the emulator uses. An impossible one spoils them all."""
    values = {
        name: value for name, value in asdict(reading).items() if name in PLAUSIBLE and value is not None
    }
    for name, value in values.items():
        lowest, highest = PLAUSIBLE[name]
        if not lowest <= value <= highest:
            raise ReplyError(f"{name} read {value:g}, outside {lowest:g} to {highest:g}")
    return values


class Poller:
    """Calls `read` again and again, and keeps each quantity's last good value with its time.

    `read` returns the values by quantity, and how old they already are.
    """

    def __init__(
        self,
        name: str,
        read: Callable[[], tuple[Mapping[str, float], float]],
        period_s: float,
        stale_after_s: float,
        warn: Callable[[str], None],
    ) -> None:
        self.name, self.stale_after_s = name, stale_after_s
        self._read, self._period_s, self._warn = read, period_s, warn
        self._latest: dict[str, tuple[float, float]] = {}
        self._failure = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._poll, name=f"pvemu poll {name}", daemon=True)
        self._thread.start()

    def fresh(self, quantity: str) -> float:
        value, read_at_s = self._latest.get(quantity, (math.nan, -math.inf))
        if time.monotonic() - read_at_s > self.stale_after_s:
            raise StaleReading(
                f"{self.name} has given no usable {quantity} for {self.stale_after_s:g} s"
                f"{f' ({self._failure})' if self._failure else ''}. Check its cable and its settings."
            )
        return value

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_WITHIN_S)

    def _poll(self) -> None:
        while not self._closing.is_set():
            began_s = time.monotonic()
            try:
                values, age_s = self._read()
            except Exception as error:  # whatever went wrong, the reading must age and trip the loop
                if not self._failure and self._latest and not self._closing.is_set():
                    self._warn(f"{self.name}: a reading was ignored: {error}")
                self._failure = str(error) if isinstance(error, InstrumentError) else repr(error)
            else:
                self._latest.update(
                    {name: (value, time.monotonic() - age_s) for name, value in values.items()}
                )
                self._failure = ""
            self._closing.wait(began_s + self._period_s - time.monotonic())


class EnergyCounter:
    """Adds up a meter's readings, each of which stands for the time since the one before it."""

    def __init__(self, read_power_w: Callable[[], float], clock: Clock) -> None:
        self._read_power_w, self._now = read_power_w, clock.now
        self._latest, self._taken_j = (clock.now(), 0.0, 0.0), 0.0
        self._was_fresh = False

    def read(self) -> float:
        """One thread may call this while another takes the energy."""
        power_w, (then_s, _, total_j) = self._read_power_w(), self._latest
        self._latest = (now_s := self._now()), power_w, total_j + power_w * (now_s - then_s)
        return power_w

    def take_j(self, is_fresh: bool) -> float:
        """Since the last call. The latest power stands for the time that no reading covers yet."""
        then_s, power_w, total_j = self._latest
        before_j, self._taken_j = self._taken_j, total_j + power_w * (self._now() - then_s)
        is_whole, self._was_fresh = is_fresh and self._was_fresh, is_fresh
        return self._taken_j - before_j if is_whole else math.nan


class Sensed:
    """Conditions from sensors. `providers` maps each quantity to its poller; a fixed value needs none."""

    def __init__(
        self, providers: Mapping[str, Poller], noct: float, irradiance: float | None, cell_temp: float | None
    ) -> None:
        self._providers, self._noct = providers, noct
        self._irradiance, self._cell_temp = irradiance, cell_temp

    @property
    def pollers(self) -> Sequence[Poller]:
        return list(self._providers.values())

    def at(self, time_s: float, /) -> tuple[float, float]:
        irradiance = max(self._fresh("irradiance"), 0.0) if self._irradiance is None else self._irradiance
        if self._cell_temp is not None:
            return irradiance, self._cell_temp
        if "cell_temp" in self._providers:
            return irradiance, self._fresh("cell_temp")
        return irradiance, float(noct_cell_temp(irradiance, self._fresh("ambient_temp"), self._noct))

    def wait_for_readings(self) -> None:
        """Return once every quantity has been read, or raise when the stale time has passed without."""
        deadline_s = time.monotonic() + max((poller.stale_after_s for poller in self.pollers), default=0.0)
        while True:
            try:
                self.at(0.0)
                return
            except StaleReading:
                if time.monotonic() > deadline_s:
                    raise
                time.sleep(0.01)

    def _fresh(self, quantity: str) -> float:
        return self._providers[quantity].fresh(quantity)
