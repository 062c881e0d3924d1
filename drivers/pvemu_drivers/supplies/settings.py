"""The [supply] section of a bench file."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta
from msgspec.structs import force_setattr

from pvemu_core.durations import SECONDS
from pvemu_drivers.link_settings import SIMULATED, LinkSettings
from pvemu_drivers.transports.buffered import DEFAULT_TIMEOUT_S
from pvemu_drivers.transports.resource import is_mock, split_class_name

IDEAL = "ideal"
Rating = Annotated[float, Meta(gt=0, le=1e7)]
_NOT_GIVEN = "".join(SIMULATED)
"""Equal to "sim", but another object, so that the default can be told from a "sim" that the user wrote."""


class SupplySettings(LinkSettings, frozen=True, kw_only=True):
    resource: str = _NOT_GIVEN
    """Where the supply is: sim, ideal, HOST:PORT, a serial port, a VISA name, or FILE.py:CLASS."""
    channel: Annotated[int, Meta(ge=1, le=99)] = 1
    """Which output, on a supply that has several."""
    address: Annotated[int, Meta(ge=0, le=247)] | None = None
    """The supply's address on a shared serial line. The default is the driver's."""
    timeout: Annotated[float, Meta(ge=0.01, le=60), SECONDS] = DEFAULT_TIMEOUT_S
    """Seconds to wait for a reply."""
    rated_voltage: Rating | None = None
    """The supply's rating in volts, in place of what it reports."""
    rated_current: Rating | None = None
    """The supply's rating in amps, in place of what it reports."""
    rated_power: Rating | None = None
    """The supply's rating in watts, in place of what it reports."""
    readback_step_v: Annotated[float, Meta(ge=0, le=100)] | None = None
    """The resolution of its voltage readings in volts, where the driver does not know it."""
    readback_step_a: Annotated[float, Meta(ge=0, le=100)] | None = None
    """The resolution of its current readings in amps, where the driver does not know it."""
    sink_current: Annotated[float, Meta(ge=0, le=1e4)] = 0.0
    """Amps that a bidirectional supply may draw from the device. With 0 it never sinks."""

    def __post_init__(self) -> None:
        """A user's class reaches a real supply whatever resource it is given, so a dry run leaves it out."""
        if self.driver and split_class_name(self.driver):
            if self.resource is _NOT_GIVEN:
                force_setattr(self, "resource", self.driver)
            if self.resource == self.driver or self.is_simulated or self.shipped_mock:
                force_setattr(self, "driver", None)
        elif self.resource is _NOT_GIVEN:
            force_setattr(self, "resource", SIMULATED)

    @property
    def is_simulated(self) -> bool:
        return self.resource.strip().lower() in (SIMULATED, IDEAL)

    @property
    def python_class(self) -> tuple[Path, str] | None:
        """The file and the name of a user's own class, given as the resource or as the driver."""
        return split_class_name(self.resource) or split_class_name(self.driver or "")

    @property
    def is_ideal(self) -> bool:
        """Whether the simulated device sits directly on the curve, with no supply in between."""
        return self.resource.strip().lower() == IDEAL

    @property
    def is_real(self) -> bool:
        """Whether the supply outlives this process, and so needs a lock and a guardian."""
        is_pretended = self.is_simulated or is_mock(self.resource, self.visa_backend)
        return bool(self.python_class) or not is_pretended

    @property
    def has_model_ratings(self) -> bool:
        """False for pvemu's own simulators and mocks, which are as large as a curve needs."""
        return not (self.is_simulated or self.shipped_mock)
