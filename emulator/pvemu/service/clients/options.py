"""How the service is to run. It imports nothing slow, since the outputs are switched off first."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pvemu.records.reader import Record


@dataclass(frozen=True, kw_only=True)
class ServiceOptions:
    host: str = "127.0.0.1"
    port: int
    allowed_hosts: Sequence[str] = ()
    folders: Sequence[Path] = ()
    start: bool = False
    is_resuming: bool = False
    resume: Record | None = None
    scpi_port: int | None = None
    scpi_addresses: Sequence[str] = ()
