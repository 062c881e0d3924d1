"""Make a programmable DC supply behave like a PV module or array."""

import importlib
from typing import TYPE_CHECKING, Any

from pvemu._version import __version__

if TYPE_CHECKING:
    from pvemu.bench.emulator import Emulator
    from pvemu.catalog.loading import load_module
    from pvemu.catalog.module_file import save_module
    from pvemu.errors import InputError, SafetyTrip
    from pvemu.fitting.curve import CurveFit
    from pvemu.fitting.datasheet import fit_datasheet
    from pvemu.fitting.files.api import fit_curve
    from pvemu.fitting.matrix import MatrixFit, fit_matrix
    from pvemu.model.array import Array
    from pvemu.model.array_settings import Patch
    from pvemu.model.curve import Curve
    from pvemu.model.module import Module
    from pvemu.model.solver import i_from_v, v_from_i
    from pvemu.procedures.api import run_test, tune
    from pvemu.records.reader import Record
    from pvemu.records.report.results import Results
    from pvemu.records.status import Status
    from pvemu.records.summary import Summary
    from pvemu.simulation.devices.user_tracker import get_include
    from pvemu.simulation.energy_yield import EnergyYield, energy_yield
    from pvemu_drivers.errors import InstrumentError
    from pvemu_drivers.interfaces import StreamingSupply
    from pvemu_profiles.api import load_profile
    from pvemu_profiles.profile import Profile

# Imported on first use, so that `pvemu --help` does not wait for numba.
_HOMES = {
    "Array": "pvemu.model.array",
    "Curve": "pvemu.model.curve",
    "CurveFit": "pvemu.fitting.curve",
    "Emulator": "pvemu.bench.emulator",
    "EnergyYield": "pvemu.simulation.energy_yield",
    "InputError": "pvemu.errors",
    "InstrumentError": "pvemu_drivers.errors",
    "MatrixFit": "pvemu.fitting.matrix",
    "Module": "pvemu.model.module",
    "Patch": "pvemu.model.array_settings",
    "Profile": "pvemu_profiles.profile",
    "Record": "pvemu.records.reader",
    "Results": "pvemu.records.report.results",
    "SafetyTrip": "pvemu.errors",
    "Status": "pvemu.records.status",
    "StreamingSupply": "pvemu_drivers.interfaces",
    "Summary": "pvemu.records.summary",
    "energy_yield": "pvemu.simulation.energy_yield",
    "fit_curve": "pvemu.fitting.files.api",
    "fit_datasheet": "pvemu.fitting.datasheet",
    "fit_matrix": "pvemu.fitting.matrix",
    "get_include": "pvemu.simulation.devices.user_tracker",
    "i_from_v": "pvemu.model.solver",
    "load_module": "pvemu.catalog.loading",
    "load_profile": "pvemu_profiles.api",
    "run_test": "pvemu.procedures.api",
    "save_module": "pvemu.catalog.module_file",
    "tune": "pvemu.procedures.api",
    "v_from_i": "pvemu.model.solver",
}

__all__ = [
    "Array",
    "Curve",
    "CurveFit",
    "Emulator",
    "EnergyYield",
    "InputError",
    "InstrumentError",
    "MatrixFit",
    "Module",
    "Patch",
    "Profile",
    "Record",
    "Results",
    "SafetyTrip",
    "Status",
    "StreamingSupply",
    "Summary",
    "__version__",
    "energy_yield",
    "fit_curve",
    "fit_datasheet",
    "fit_matrix",
    "get_include",
    "i_from_v",
    "load_module",
    "load_profile",
    "run_test",
    "save_module",
    "tune",
    "v_from_i",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a type checker would take any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pvemu' has no attribute '{name}'")
        value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return value
