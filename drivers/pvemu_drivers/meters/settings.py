"""The [meter] and [input_meter] sections of a bench file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, ClassVar

from msgspec import Meta

from pvemu_core.errors import InputError
from pvemu_drivers.errors import InstrumentError
from pvemu_drivers.link_settings import BusSettings, Command, require_command


class MeterSettings(BusSettings, frozen=True, kw_only=True):
    """A meter at the device's output: the grid side of an inverter, or the battery side of a charger."""

    flag: ClassVar[str] = "--meter"
    scale: Annotated[float, Meta(ge=-1e6, le=1e6)] = 1.0
    """The factor from a reading to watts: -1 for a meter wired the other way, 1000 for kW."""
    query: Command = "MEAS:POW?"
    """scpi: the query for active power."""
    setup: tuple[Command, ...] = ()
    """scpi: commands sent on opening, and again after a failure."""
    fields: tuple[Annotated[int, Meta(ge=1, le=1000)], ...] = ()
    """scpi: which values of a reply with several are added up, counted from 1."""

    def __post_init__(self) -> None:
        require_command("query", self.query)
        for command in self.setup:
            require_command("setup", command)
        if self.scale == 0:
            raise ValueError("scale: 0 would hide every reading. Leave it out for a meter that reads watts.")

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, InstrumentError) as error:
            error.args = (f"{self.flag}: {error}",)
            raise


class InputMeterSettings(MeterSettings, frozen=True, kw_only=True):
    """A meter in the lead from the supply to the device."""

    flag: ClassVar[str] = "--input-meter"
