"""What the emulator asks of each kind of instrument.

Every method either gives a true, finite answer or raises an `InstrumentError`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Protocol

import msgspec

from pvemu_drivers.errors import CommandRefused, ProtectionTrip


class Clock(Protocol):
    """Monotonic time in seconds. Drivers pace themselves on it, so they also run in virtual time."""

    def now(self) -> float: ...

    def sleep_until(self, deadline_s: float) -> None: ...


class Transport(ABC):
    """A byte link to one instrument. After a failure, no old reply is ever handed out as a new one."""

    reconnects: bool = False
    """Whether `reset` leaves late replies behind for certain, as a new TCP connection does."""

    @abstractmethod
    def write(self, message: bytes) -> None: ...

    @abstractmethod
    def read_until(self, terminator: bytes, timeout_s: float | None = None) -> bytes:
        """One reply, without its terminator."""

    @abstractmethod
    def read_bytes(self, count: int, timeout_s: float | None = None) -> bytes:
        """Exactly `count` bytes."""

    @abstractmethod
    def reset(self) -> None:
        """Start afresh: reconnect or drain, so that nothing sent so far can be read."""

    @abstractmethod
    def close(self) -> None: ...


class Supply(ABC):
    """A DC source. Opening one identifies it and reads its ratings; only `output_on` energises it."""

    identity: str = ""
    driver_name: str = ""
    rated_voltage_v: float | None = None
    rated_current_a: float | None = None
    rated_power_w: float | None = None
    readback_step_v: float = 0.0
    """The resolution of its readings, where it is known; likewise for current."""
    readback_step_a: float = 0.0
    min_period_s: float = 0.0
    """The shortest tick, one update and one measurement, that its pacing allows."""
    over_voltage_level_v: float | None = None
    """What `prepare` has set: infinite if that failed, or None if the driver has no such command."""
    watchdog_delay_s: float | None = None
    """What `prepare` has asked for, or None if the driver knows of no watchdog."""
    is_recognised: bool = True
    """False if no driver knows its identity and none was named, so that the generic one is a guess."""
    unanswered: Mapping[str, str] = MappingProxyType({})
    """Each query that the driver has tried and does without, and what is lost. `prepare` reports them."""
    reports_output_state: bool = True
    """False once `output_off` has found that the instrument cannot be asked whether its output is on."""
    keeps_trips: bool = False
    """Set it, and `prepare` raises on a latched trip. Otherwise it clears the trip and reports that."""

    def prepare(self, max_voltage_v: float, max_current_a: float, watchdog_s: float | None) -> list[str]:
        """Take control, switch off, zero the setpoints, forbid sinking and arm the protections.

        The over-voltage protection goes as close above `max_voltage_v` as the instrument allows.
        Returns a sentence for each protection that could not be armed.
        """
        return ["This supply's class sets no over-voltage protection and no watchdog."]

    @abstractmethod
    def output_on(self) -> None: ...

    @abstractmethod
    def output_off(self) -> None:
        """Switch off and confirm it, resetting the link first if it has failed. Safe to call again."""

    def is_output_on(self) -> bool | None:
        """What the instrument says, or None if its driver cannot ask."""
        return None

    def read_trip(self) -> str | None:
        """A sentence on the protection trip that is latched, or None if the driver sees none."""
        try:
            self.check()
        except ProtectionTrip as trip:
            return str(trip)
        except CommandRefused:
            pass
        return None

    def clear_trip(self) -> None:  # noqa: B027 (a driver need not)
        """Switch off and clear a latched trip. Only an operator's own start may ask for this."""

    def read_over_voltage_level(self) -> float | None:
        """What the instrument says: infinite if it is disabled, or None if its driver cannot ask."""
        return None

    def reopen_settings(self, settings: Any) -> Any:
        """The `SupplySettings` with which another process can open this supply at once, or else None."""
        return msgspec.structs.replace(settings, driver=self.driver_name)

    def begin_measuring(self) -> None:  # noqa: B027 (a driver need not)
        """Send the query of the `measure` that follows, so that the host can work while it is answered."""

    @abstractmethod
    def measure(self) -> tuple[float, float]:
        """Terminal voltage and current."""

    def check(self) -> None:  # noqa: B027 (a driver need not)
        """Raise if a protection has tripped, a command was refused or the output has gone off."""

    def close(self) -> None:  # noqa: B027 (a driver need not)
        """Disarm the watchdog, hand back the front panel and close the link. Never raises."""


class StreamingSupply(Supply):
    """A CV/CC supply that the host steers along the curve.

    A subclass needs `set`, `measure`, `output_on` and `output_off`, and should have `is_output_on`.
    """

    setpoint_decimals: tuple[int, int] = (4, 4)
    """Of the voltage and the current setpoint, as they are sent."""

    def read_setpoints(self) -> tuple[float, float] | None:
        """The voltage and current limits that the instrument holds, or None if its driver cannot ask."""
        return None

    @abstractmethod
    def set(self, voltage_v: float, current_a: float) -> None:
        """Send both limits. Rounding to the instrument's digits never takes one past `prepare`'s maxima."""


class CurveShape(Protocol):
    """An I-V curve as an instrument needs it."""

    @property
    def isc(self) -> float: ...
    @property
    def voc(self) -> float: ...
    @property
    def imp(self) -> float: ...
    @property
    def vmp(self) -> float: ...

    @property
    def has_steps(self) -> bool:
        """Whether four points cannot describe it, as under shade."""

    def points(self, count: int) -> tuple[Sequence[float], Sequence[float]]:
        """Volts rising strictly from 0 to Voc and amps falling strictly to 0, dense at the knees."""


class ArraySimulator(Supply):
    """A solar array simulator: the curve runs inside the instrument and the host replaces it."""

    takes_tables: bool
    min_update_s: float = 0.0
    """The least time that should pass between two curves."""

    def require_curve(self, curve: CurveShape) -> None:
        """Raise an `InputError` if the instrument cannot run a curve of this shape."""

    @abstractmethod
    def load_curve(self, curve: CurveShape) -> None:
        """Make `curve` the running one, and check that the instrument accepted it. Isc 0 means darkness."""


@dataclass(frozen=True, slots=True)
class Reading:
    """What a sensor measured, in W/m², °C and m/s. A quantity that it lacks is None."""

    irradiance: float | None = None
    cell_temp: float | None = None
    ambient_temp: float | None = None
    wind_speed: float | None = None
    age_s: float = 0.0
    """How long ago it was measured, for a sensor that sends its readings unasked."""


class Polled(ABC):
    """An instrument that is read outside the loop. After a failure, the next reading tries the link again."""

    identity: str

    @abstractmethod
    def close(self) -> None: ...


class Sensor(Polled):
    """A source of irradiance, temperature or both."""

    quantities: tuple[str, ...] = ("irradiance", "cell_temp")
    """The fields of `Reading` that it fills."""
    min_period_s: float = 0.1
    """How often to read it."""

    @abstractmethod
    def read(self) -> Reading:
        """A fresh reading."""


class Meter(Polled):
    """Measures a power: what the device under test delivers to the grid or a battery, or what it takes."""

    min_period_s: float = 0.2

    @abstractmethod
    def read_power_w(self) -> float: ...


AcMeter = Meter
"""The name under which plug-ins for release 1.1 know it."""


@dataclass(frozen=True, slots=True)
class Sweep:
    """An I-V curve as measured, generated current positive, with what the tester's own sensors read."""

    volts: Sequence[float]
    amps: Sequence[float]
    irradiance: float | None = None
    cell_temp: float | None = None


class Tracer(Polled):
    """An array tester. Between sweeps it leaves the panel alone."""

    min_period_s: float = 10.0

    @abstractmethod
    def sweep(self) -> Sweep: ...
