"""Make a programmable DC supply behave like a PV module or array."""

import importlib
from typing import TYPE_CHECKING, Any

from pvemu._version import __version__ as __version__

if TYPE_CHECKING:  # for editors and type checkers, to which `as` marks a name as public
    from pvemu.bench.emulator import Emulator as Emulator
    from pvemu.catalog.loading import load_module as load_module
    from pvemu.catalog.module_file import save_module as save_module
    from pvemu.errors import InputError as InputError
    from pvemu.errors import SafetyTrip as SafetyTrip
    from pvemu.fitting.curve import CurveFit as CurveFit
    from pvemu.fitting.datasheet import fit_datasheet as fit_datasheet
    from pvemu.fitting.files.api import fit_curve as fit_curve
    from pvemu.fitting.matrix import MatrixFit as MatrixFit
    from pvemu.fitting.matrix import fit_matrix as fit_matrix
    from pvemu.model.array import Array as Array
    from pvemu.model.array_settings import Patch as Patch
    from pvemu.model.curve import Curve as Curve
    from pvemu.model.module import Module as Module
    from pvemu.model.solver import i_from_v as i_from_v
    from pvemu.model.solver import v_from_i as v_from_i
    from pvemu.procedures.api import run_test as run_test
    from pvemu.procedures.api import tune as tune
    from pvemu.records.reader import Record as Record
    from pvemu.records.report.results import Results as Results
    from pvemu.records.status import Status as Status
    from pvemu.records.summary import Summary as Summary
    from pvemu.simulation.devices.user_tracker import get_include as get_include
    from pvemu.simulation.energy_yield import EnergyYield as EnergyYield
    from pvemu.simulation.energy_yield import energy_yield as energy_yield
    from pvemu_drivers.errors import InstrumentError as InstrumentError
    from pvemu_drivers.interfaces import StreamingSupply as StreamingSupply
    from pvemu_profiles.api import load_profile as load_profile
    from pvemu_profiles.profile import Profile as Profile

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

if not TYPE_CHECKING:  # or a type checker would take any misspelt name
    __all__ = [*_HOMES, "__version__"]

    def __dir__() -> list[str]:
        return __all__

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pvemu' has no attribute '{name}'")
        value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return value
