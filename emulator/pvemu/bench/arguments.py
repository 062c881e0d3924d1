"""Python's keyword arguments as a bench's settings."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import msgspec
import numpy as np

from pvemu.bench.bench_file import Table, load_bench
from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.settings import FOUR_VALUES, BenchSettings
from pvemu.errors import InputError, suggest
from pvemu.model.array import Array
from pvemu.model.array_settings import ArraySettings, shaded_settings
from pvemu.model.module import Module
from pvemu_core.settings import Override
from pvemu_drivers.supplies.user_supply import resource_of

P = ParamSpec("P")
T = TypeVar("T")
Duration = float | str
"""Seconds, or text such as "10m"."""

# The arguments that stand for flags of `pvemu run`, with their keys in a bench file.
KEYS = {
    "module": "module",
    **{key: key for key in FOUR_VALUES},
    "series": "array.series",
    "parallel": "array.parallel",
    "shade_period": "array.shade_period",
    "irradiance": "conditions.irradiance",
    "cell_temp": "conditions.cell_temp",
    "profile": "profile.source",
    "speed": "profile.speed",
    "sensor": "sensor.resource",
    "sensor_driver": "sensor.driver",
    "supply": "supply.resource",
    "driver": "supply.driver",
    "max_voltage": "limits.max_voltage",
    "max_current": "limits.max_current",
    "rate": "loop.rate",
    "law": "loop.law",
    "duration": "loop.duration",
    "virtual_time": "loop.virtual_time",
    "out": "record.out",
    "device": "device",
    "device_period": "device_period",
    "device_capacitance": "device_capacitance",
    "grid_frequency": "grid_frequency",
    "serial_number": "serial_number",
    "operator": "operator",
    "meter": "meter.resource",
    "input_meter": "input_meter.resource",
    "covered": "covered",
    "load": "sim.load",
    "tracker": "sim.tracker",
    "tracker_period": "sim.tracker_period",
    "converter": "sim.converter",
    "battery": "sim.battery",
    "sim_preset": "sim.preset",
    "seed": "sim.seed",
}


def with_suggestions(function: Callable[P, T]) -> Callable[P, T]:
    """Make a misspelt keyword an `InputError` that suggests the right one."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        if unknown := next((name for name in keywords if name not in known), None):
            raise InputError(f"There is no argument '{unknown}'. {suggest(unknown, known.keys() - {'self'})}")
        return function(*arguments, **keywords)

    return checked


def bench_from_arguments(
    arguments: Mapping[str, Any], stored: Table | None = None
) -> tuple[BenchSettings, PythonObjects]:
    """The settings, and what was given as objects. The settings name those, so that the record does too."""
    bench, settings, shade = arguments["bench"], arguments["settings"], arguments["shade"]
    arguments = {name: arguments[name] for name in KEYS}
    given = {key: Override(f"The setting '{key}'", value) for key, value in (settings or {}).items()}
    if isinstance(array := arguments["module"], Array):
        arguments["module"] = array.module
        given = _array_keys(array.settings, "The array") | given
    if shade is not None:
        keys = _array_keys(shaded_settings(ArraySettings(), shade), "The argument shade")
        given |= {key: keys[key] for key in ("array.shade", "array.patch")}
    objects = PythonObjects()
    if isinstance(module := arguments["module"], Module):
        objects.module, arguments["module"] = module, module.name
    if callable(tracker := arguments["tracker"]):
        objects.tracker, arguments["tracker"] = tracker, _name_of(tracker)
    if not isinstance(supply := arguments["supply"], str | Path | None):
        objects.supply, arguments["supply"] = supply, resource_of(supply)
    if not isinstance(profile := arguments["profile"], str | Path | None):
        from pvemu_profiles.api import load_profile
        from pvemu_profiles.profile import Profile

        objects.profile = profile if isinstance(profile, Profile) else load_profile(profile)
        arguments["profile"] = objects.profile.name
    given |= {
        KEYS[name]: Override(f"The argument {name}", value.item() if isinstance(value, np.generic) else value)
        for name, value in arguments.items()
        if value is not None
    }
    return load_bench(Path(bench) if bench else None, given, stored), objects


def _array_keys(settings: ArraySettings, origin: str) -> dict[str, Override]:
    values = msgspec.json.decode(msgspec.json.encode(settings))
    return {f"array.{key}": Override(origin, value) for key, value in values.items()}


def _name_of(tracker: Callable[..., float]) -> str:
    """In the form of the setting, so that the record says what was scored. The function itself is used."""
    name = getattr(tracker, "__name__", "")
    return f"{getattr(tracker, '__module__', 'python')}.py:{name if name.isidentifier() else 'function'}"
