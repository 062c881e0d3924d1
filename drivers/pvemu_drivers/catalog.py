"""Finding the driver of any instrument: among those that ship, in a user's file or in another package."""

import contextlib
import difflib
import tomllib
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import msgspec

from pvemu_core.errors import InputError
from pvemu_core.settings import read_toml
from pvemu_drivers.connection import Connection, SettingsT
from pvemu_drivers.errors import InstrumentError
from pvemu_drivers.interfaces import Clock, Sensor, Transport
from pvemu_drivers.link_settings import LinkDefaults, PolledSettings
from pvemu_drivers.transports.logged import Log
from pvemu_drivers.transports.resource import is_serial, split_class_name

InstrumentT = TypeVar("InstrumentT")
Tables = dict[str, Any]
MODBUS_KEYS = ("address", "framing")


class Named(Protocol):
    @property
    def name(self) -> str: ...


DriverT = TypeVar("DriverT", bound=Named)


@dataclass(frozen=True, kw_only=True)
class Driver(Generic[SettingsT, InstrumentT]):
    """The driver of a sensor, an array tester or a meter."""

    name: str
    open: Callable[[SettingsT, Connection], InstrumentT]
    """The instrument that it returns closes the connection."""
    title: str = ""
    evidence: str = "not stated"
    omissions: tuple[str, ...] = ()
    link: LinkDefaults = field(default_factory=LinkDefaults)
    keys: tuple[str, ...] = ()
    """The settings that it reads, beyond those of the link. Any other is refused."""
    mock: str = ""
    """Its pyvisa-sim definition, where that has another name."""

    def connect(
        self, settings: SettingsT, transport: Transport | None, clock: Clock | None, log: Log | None
    ) -> InstrumentT:
        self._refuse_unread_keys(settings)
        if self.mock and settings.resource.strip().casefold() == f"{self.name}@sim":
            settings = msgspec.structs.replace(settings, resource=f"{self.mock}@sim")
        if transport is None and (other := self._other_line(settings)):
            for tried in (settings, other):
                with contextlib.suppress(InstrumentError, InputError), contextlib.ExitStack() as stack:
                    instrument = self._open(tried, None, clock, log)
                    if isinstance(instrument, Sensor):
                        stack.callback(instrument.close)
                        instrument.read()
                        stack.pop_all()
                    return instrument
        return self._open(settings, transport, clock, log)

    def _other_line(self, settings: SettingsT) -> SettingsT | None:
        """The second serial format to try, for an instrument that is found with either."""
        other = self.link.otherwise
        if not (other and is_serial(settings.resource)):
            return None
        keys = msgspec.structs.asdict(other)
        return (
            None if any(getattr(settings, key) for key in keys) else msgspec.structs.replace(settings, **keys)
        )

    def _open(
        self, settings: SettingsT, transport: Transport | None, clock: Clock | None, log: Log | None
    ) -> InstrumentT:
        connection = Connection(settings, self.link, transport, clock, log)
        try:
            return self.open(settings, connection)
        except BaseException:
            connection.close()
            raise

    def _refuse_unread_keys(self, settings: SettingsT) -> None:
        blank = type(settings)(resource="")
        for key in settings.__struct_fields__:
            is_read = key in self.keys or key in PolledSettings.__struct_fields__
            if not is_read and getattr(settings, key) != getattr(blank, key):
                raise InputError(
                    f"The driver '{self.name}' has no use for '{key}'. Leave it out, or name another driver."
                )


@dataclass(frozen=True)
class Catalog(Generic[DriverT]):
    kind: str
    entry_points: str
    shipped: Callable[[], Iterable[DriverT]]
    classes: tuple[type, ...] = (Driver,)
    """What another package may offer, besides a driver file's tables."""
    from_tables: Callable[[Tables, str], DriverT] | None = None
    """Makes a driver of a driver file's tables, given where they came from."""

    def __iter__(self) -> Iterator[DriverT]:
        """Other packages are looked at only once the shipped drivers have been gone through."""
        yield from self.shipped()
        from importlib.metadata import entry_points

        for entry in entry_points(group=self.entry_points):
            try:
                driver: Any = entry.load()
                if isinstance(driver, dict) and self.from_tables:
                    driver = self.from_tables({"name": entry.name, **driver}, entry.name)
                elif not isinstance(driver, self.classes):
                    raise TypeError(f"it is not a {self.classes[0].__module__}.{self.classes[0].__name__}")
            except Exception as error:  # another package's fault must not stop this bench
                warnings.warn(
                    f"The {self.kind} driver '{entry.name}' cannot be loaded: {error}", stacklevel=2
                )
            else:
                yield driver

    def find(self, name: str) -> DriverT:
        """The driver of this name, or the one in this file."""
        if self.from_tables and is_driver_file(name):
            return self.from_tables(*read_driver_file(name))
        wanted, names = _folded(name), []
        for driver in self:
            if wanted and wanted in (_folded(driver.name), _folded(getattr(driver, "mock", ""))):
                return driver
            names.append(driver.name)
        near = [n for n in names if wanted and wanted in _folded(n)]
        near = near or difflib.get_close_matches(name.casefold(), names, 1)
        hint = f"Did you mean {' or '.join(map(repr, near))}?" if near else "'pvemu drivers' lists them."
        raise InputError(f"No {self.kind} driver is called '{name}'. {hint}")


@dataclass(frozen=True, kw_only=True)
class PolledCatalog(Catalog[Driver[SettingsT, InstrumentT]]):
    """Of sensors, array testers or meters."""

    usual: Callable[[SettingsT], str | None]

    def named_by(self, settings: SettingsT) -> Driver[SettingsT, InstrumentT]:
        """The driver that the settings name, or that of their pyvisa-sim mock, or else the usual one."""
        name = settings.driver or settings.shipped_mock or self.usual(settings)
        if name is None:
            choices = " or ".join(driver.name for driver in self)
            raise InputError(f"The {self.kind} needs a driver. Give --{self.kind}-driver with {choices}.")
        return self.find(name)

    def open(
        self,
        settings: SettingsT,
        *,
        transport: Transport | None = None,
        clock: Clock | None = None,
        log: Log | None = None,
    ) -> InstrumentT:
        return self.named_by(settings).connect(settings, transport, clock, log)


def is_driver_file(driver: str) -> bool:
    return driver.casefold().endswith(".toml") or (
        Path(driver).name != driver and not split_class_name(driver)
    )


def read_driver_file(name: str) -> tuple[Tables, str]:
    """A user's driver file, and its path for messages. The driver is named after the file."""
    path = Path(name).expanduser()
    tables = read_toml(path)
    is_named = any(key.casefold() == "name" for key in tables)
    return tables if is_named else {"name": path.stem, **tables}, str(path)


def shipped_tables(path: Path) -> Tables:
    return {"name": path.stem, **tomllib.loads(path.read_text(encoding="utf-8"))}


def _folded(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
