"""The [meter] section of a bench file."""

from typing import Annotated

from msgspec import Meta

from pvemu_drivers.link_settings import BusSettings, Command, require_command


class MeterSettings(BusSettings, frozen=True, kw_only=True):
    scale: Annotated[float, Meta(ge=-1e6, le=1e6)] = 1.0
    """The factor from a reading to watts delivered: -1 for a meter wired the other way, 1000 for kW."""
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
