"""The supply drivers, and which of them an identity belongs to."""

import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import msgspec
from msgspec.structs import replace

from pvemu_core.errors import InputError, errors_at
from pvemu_core.settings import convert, refuse_newer_format, tidy
from pvemu_drivers.catalog import Catalog, Tables, is_driver_file, read_driver_file, shipped_tables
from pvemu_drivers.interfaces import Clock, Supply, Transport
from pvemu_drivers.link_settings import LinkDefaults
from pvemu_drivers.supplies import acknowledging, fnirsi, hanmatek, riden
from pvemu_drivers.supplies.dialect import FORMAT, Dialect, overlaid, without
from pvemu_drivers.supplies.settings import SupplySettings

GENERIC = "scpi"
_FOLDER = Path(__file__).parent / "dialects"
_OWN_KEYS = ("name", "title", "evidence", "omissions", "identity", "detect")


@dataclass(frozen=True, kw_only=True)
class CodedDriver:
    """A driver written in Python, for a protocol that no driver file can describe."""

    name: str
    open: Callable[[Transport, SupplySettings, Clock, bool], Supply]
    """Takes the open link. When its last argument is true, it sends the off command before anything else."""
    title: str = ""
    evidence: str = "not stated"
    omissions: tuple[str, ...] = ()
    identity: str = ""
    """A regular expression that finds its reply to *IDN?, if it gives one."""
    baud: int = 9600
    is_array_simulator: bool = False

    @property
    def line(self) -> LinkDefaults:
        return LinkDefaults(baud=self.baud)


Driver = Dialect | CodedDriver

_NAME_IT = "It is not detected: give its driver's name."
_NO_CAUSE = "The cause of a trip is not read."
_BELOW_INPUT = "Its output stays below its input voltage, which is not checked."
_CODED = (
    CodedDriver(
        name="fnirsi-dps150",
        open=fnirsi.Dps150,
        title="FNIRSI DPS-150",
        evidence="drivers, from recorded traffic",
        omissions=(_NAME_IT,),
        baud=fnirsi.BAUD,
    ),
    CodedDriver(
        name="hanmatek",
        open=hanmatek.Hanmatek,
        title="Hanmatek HM310T, HM310P, HM305P (Modbus RTU)",
        evidence="a public driver for the HM310T; the maker's register list: trip bits",
        omissions=(_NAME_IT, "Check on the panel that the over-voltage protection is enabled."),
    ),
    CodedDriver(
        name="juntek-dpm",
        open=acknowledging.Juntek,
        title="Juntek (Joy-IT) DPM8605 to DPM8650",
        evidence="drivers, with recorded replies",
        omissions=(
            _NAME_IT,
            "Set it to its simple protocol.",
            "No over-voltage protection.",
            _NO_CAUSE,
            _BELOW_INPUT,
        ),
    ),
    CodedDriver(
        name="manson-hcs",
        open=acknowledging.Manson,
        title="Manson HCS-3100 to HCS-3604",
        evidence="drivers; one driver: the output query",
        omissions=(_NAME_IT, "No adjustable over-voltage protection.", _NO_CAUSE, "Cannot be set below 1 V."),
    ),
    CodedDriver(
        name="rdtech-dps",
        open=riden.Dps,
        title="RDTech DPS3005, DPS5005, DPS5015, DPS5020, DPS8005, DPH5005 (Modbus RTU)",
        evidence="drivers",
        omissions=(_NAME_IT, _BELOW_INPUT, "The over-power level is left as it is."),
    ),
    CodedDriver(
        name="riden",
        open=riden.Riden,
        title="Riden RD6006, RK6006, RD6012, RD6018, RD6024, RD6030 (Modbus RTU)",
        evidence="drivers; inferred: the ratings, and the RD6030's scales",
        omissions=(_NAME_IT, _BELOW_INPUT),
        baud=riden.BAUD,
    ),
)


def _shipped() -> Iterator[Driver]:
    yield from map(_shipped_dialect, _shipped_names())
    yield from _CODED


@functools.cache
def _shipped_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


@functools.cache
def _shipped_dialect(name: str) -> Dialect:
    return _dialect_from(shipped_tables(_FOLDER / f"{name}.toml"), name)


def _dialect_from(tables: Tables, origin: str) -> Dialect:
    """A driver file's tables, laid over those of the driver that its `extends` key names."""
    refuse_newer_format(tables, FORMAT, origin)
    base = next((str(value) for key, value in tables.items() if key.casefold() == "extends"), None)
    own = {key: value for key, value in tables.items() if key.casefold() != "extends"}
    own = tidy(own, Dialect, lambda key: f"{origin}, key '{key}'")
    with errors_at(f"{origin}, key 'extends'"):
        merged = {} if base is None else _inherited(base)
    if not isinstance(own.get("commands", {}), dict):
        return convert(own, Dialect, origin)  # raises
    models = {pattern: without(tables, own) for pattern, tables in merged.get("models", {}).items()}
    merged = overlaid(merged | {"models": models}, own)
    dialect = convert(merged, Dialect, origin)
    return replace(dialect, models={p: _model_tables(merged, p, origin) for p in dialect.models})


def _model_tables(tables: Tables, pattern: str, origin: str) -> Tables:
    """Checked now, and not when such a model is first met."""
    origin = f"{origin}, model '{pattern}'"
    own: Tables = tidy(tables["models"][pattern], Dialect, lambda key: f"{origin}, key '{key}'")
    convert(overlaid(tables, own) if isinstance(own.get("commands", {}), dict) else own, Dialect, origin)
    return own


def _inherited(name: str) -> Tables:
    if is_driver_file(name):
        raise InputError(f"'{name}' is a file. Name a driver from 'pvemu drivers'.")
    base = find_driver(name)
    if not isinstance(base, Dialect):
        raise InputError(f"'{base.name}' is written in Python and cannot be extended. Name another driver.")
    return {key: value for key, value in msgspec.to_builtins(base).items() if key not in _OWN_KEYS}


CATALOG: Catalog[Driver] = Catalog(
    "supply", "pvemu.supplies", _shipped, (CodedDriver, Dialect), _dialect_from
)


def find_driver(name: str) -> Driver:
    """By its name, or in a user's file."""
    plain = name.strip().casefold().replace("_", "-")
    return _shipped_dialect(plain) if plain in _shipped_names() else CATALOG.find(name)


def load_dialect(driver: str | None) -> Dialect | None:
    """The driver file that `driver` names, or None if it is a driver's name."""
    return _dialect_from(*read_driver_file(driver)) if driver and is_driver_file(driver) else None


def driver_for(identity: str) -> Driver:
    """The driver that knows this identity reply, or else the generic one."""
    for driver in CATALOG:
        detects = driver.identity and (isinstance(driver, CodedDriver) or driver.detect)
        if detects and re.search(driver.identity, identity, re.IGNORECASE):
            return driver
    return _shipped_dialect(GENERIC)
