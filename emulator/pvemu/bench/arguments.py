"""Python's keyword arguments as a bench's settings."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, ParamSpec, TypedDict, TypeVar

import msgspec
import numpy as np

from pvemu.bench.bench_file import Table, load_bench
from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError, suggest
from pvemu.model.array import Array
from pvemu.model.array_settings import ArraySettings, Shade, shaded_settings
from pvemu.model.module import Module
from pvemu_core.settings import Override
from pvemu_drivers.interfaces import StreamingSupply
from pvemu_drivers.supplies.user_supply import resource_of

if TYPE_CHECKING:
    from pandas import DataFrame

    from pvemu_profiles.profile import Profile

P = ParamSpec("P")
T = TypeVar("T")
Duration = float | str
"""Seconds, or text such as "10m"."""


class BenchArguments(TypedDict, total=False):
    """The keywords that stand for flags of `pvemu run`, each with its key in a bench file."""

    module: Annotated[str | Path | Module | Array | None, "module"]
    voc: Annotated[float | None, "voc"]
    isc: Annotated[float | None, "isc"]
    vmp: Annotated[float | None, "vmp"]
    imp: Annotated[float | None, "imp"]
    series: Annotated[int | None, "array.series"]
    parallel: Annotated[int | None, "array.parallel"]
    shade: Shade
    shade_period: Annotated[Duration | None, "array.shade_period"]
    irradiance: Annotated[float | None, "conditions.irradiance"]
    cell_temp: Annotated[float | None, "conditions.cell_temp"]
    profile: Annotated["str | Path | Profile | DataFrame | None", "profile.source"]
    speed: Annotated[float | None, "profile.speed"]
    sensor: Annotated[str | None, "sensor.resource"]
    sensor_driver: Annotated[str | Path | None, "sensor.driver"]
    supply: Annotated[str | StreamingSupply | type[StreamingSupply] | None, "supply.resource"]
    driver: Annotated[str | Path | None, "supply.driver"]
    max_voltage: Annotated[float | None, "limits.max_voltage"]
    max_current: Annotated[float | None, "limits.max_current"]
    rate: Annotated[float | None, "loop.rate"]
    law: Annotated[str | None, "loop.law"]
    duration: Annotated[Duration | None, "loop.duration"]
    virtual_time: Annotated[bool | None, "loop.virtual_time"]
    out: Annotated[str | Path | None, "record.out"]
    device: Annotated[str | None, "device"]
    device_period: Annotated[Duration | None, "device_period"]
    device_capacitance: Annotated[float | None, "device_capacitance"]
    grid_frequency: Annotated[float | None, "grid_frequency"]
    serial_number: Annotated[str | None, "serial_number"]
    operator: Annotated[str | None, "operator"]
    meter: Annotated[str | None, "meter.resource"]
    input_meter: Annotated[str | None, "input_meter.resource"]
    covered: Annotated[bool | None, "covered"]
    load: Annotated[str | None, "sim.load"]
    tracker: Annotated[str | Callable[..., float] | None, "sim.tracker"]
    tracker_period: Annotated[Duration | None, "sim.tracker_period"]
    converter: Annotated[Literal["voltage", "buck", "boost"] | None, "sim.converter"]
    battery: Annotated[float | None, "sim.battery"]
    sim_preset: Annotated[str | None, "sim.preset"]
    seed: Annotated[int | None, "sim.seed"]
    settings: Mapping[str, Any] | None


KEYS: dict[str, str] = {
    name: hint.__metadata__[0]
    for name, hint in BenchArguments.__annotations__.items()
    if hasattr(hint, "__metadata__")
}


def takes_bench_arguments(function: Callable[P, T]) -> Callable[P, T]:
    """Spell out the closing `**BenchArguments` for `help()`, and refuse any other keyword."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    shared = [
        Parameter(
            name, Parameter.KEYWORD_ONLY, default=None, annotation=hint.__origin__ if name in KEYS else hint
        )
        for name, hint in BenchArguments.__annotations__.items()
    ]
    signature = signature.replace(parameters=own + shared)

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        refuse_unknown(keywords, signature.parameters.keys() - {"self"})
        return function(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked


def refuse_unknown(keywords: Iterable[str], known: Collection[str]) -> None:
    if unknown := next((name for name in keywords if name not in known), None):
        raise InputError(f"There is no argument '{unknown}'. {suggest(unknown, known)}")


def bench_from_arguments(
    bench: str | Path | None, keywords: Mapping[str, Any], stored: Table | None = None
) -> tuple[BenchSettings, PythonObjects]:
    """The settings, and what was given as objects. The settings name those, so that the record does too."""
    settings, shade = keywords.get("settings"), keywords.get("shade")
    arguments: dict[str, Any] = {name: keywords.get(name) for name in KEYS}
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
