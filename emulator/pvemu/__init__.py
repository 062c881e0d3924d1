"""Make a programmable DC supply behave like a PV module or array."""

import importlib
from typing import TYPE_CHECKING, Any

from pvemu._version import __version__

if TYPE_CHECKING:
    from pvemu.bench.emulator import Emulator
    from pvemu.catalog.loading import load_module
    from pvemu.errors import InputError, SafetyTrip
    from pvemu.fitting.datasheet import fit_datasheet
    from pvemu.model.solver import i_from_v, v_from_i
    from pvemu.procedures.api import run_test
    from pvemu.records.reader import Record
    from pvemu_drivers.errors import InstrumentError

# Imported on first use, so that `pvemu --help` does not wait for numba.
_HOMES = {
    "Emulator": "pvemu.bench.emulator",
    "InstrumentError": "pvemu_drivers.errors",
    "Record": "pvemu.records.reader",
    "InputError": "pvemu.errors",
    "SafetyTrip": "pvemu.errors",
    "fit_datasheet": "pvemu.fitting.datasheet",
    "i_from_v": "pvemu.model.solver",
    "load_module": "pvemu.catalog.loading",
    "run_test": "pvemu.procedures.api",
    "v_from_i": "pvemu.model.solver",
}

__all__ = [
    "Emulator",
    "InputError",
    "InstrumentError",
    "Record",
    "SafetyTrip",
    "__version__",
    "fit_datasheet",
    "i_from_v",
    "load_module",
    "run_test",
    "v_from_i",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pvemu' has no attribute '{name}'")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
