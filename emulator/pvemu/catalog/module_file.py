"""Module files: TOML that holds a translation's name and its parameters."""

import os
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from pvemu.catalog.cec import cec_module
from pvemu.errors import InputError
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C, thermal_voltage
from pvemu.model.module import MAX_CELLS, MAX_SUBSTRINGS, Module
from pvemu.model.translations import translation_class, translation_name
from pvemu.model.translations.base import FiveParameters, Translation
from pvemu_core.errors import errors_at
from pvemu_core.ranges import MAX_NOCT_C, MIN_NOCT_C
from pvemu_core.settings import convert, read_toml, refuse_newer_format

FORMAT = 1
_BUILD_KEYS = ("name", "cells", "noct", "substrings", "half_cut")


class _ModuleFile(msgspec.Struct, kw_only=True):
    format: Annotated[int, Meta(ge=1)] = FORMAT
    name: str | None = None
    library: str | None = None
    """A CEC module that supplies whatever the file leaves out."""
    translation: str | None = None
    cells: Annotated[int, Meta(ge=1, le=MAX_CELLS)] | None = None
    noct: Annotated[float, Meta(ge=MIN_NOCT_C, le=MAX_NOCT_C)] | None = None
    substrings: Annotated[int, Meta(ge=1, le=MAX_SUBSTRINGS)] | None = None
    half_cut: bool | None = None
    warnings: tuple[str, ...] = ()
    parameters: dict[str, Any] = {}


def read_module(path: Path) -> Module:
    data = read_toml(path)
    refuse_newer_format(data, FORMAT, path)
    file = convert(data, _ModuleFile, str(path))
    with errors_at(f"{path}, key 'library'"):
        base = cec_module(file.library) if file.library is not None else None
    build: dict[str, Any] = {key: getattr(base, key) for key in _BUILD_KEYS} if base else {"name": path.stem}
    build |= {key: getattr(file, key) for key in _BUILD_KEYS if getattr(file, key) not in (None, "")}
    module = Module(
        translation=_translation(file, base, build.get("cells"), path), warnings=file.warnings, **build
    )
    try:
        if module.at(STC_IRRADIANCE, STC_TEMP_C).pmp <= 0:
            raise InputError("the module gives no power at 1000 W/m² and 25 °C. Check the values.")
    except (ArithmeticError, ValueError) as error:
        raise InputError(f"{path}, key 'parameters': {error}") from None
    return module


def _translation(file: _ModuleFile, base: Module | None, cells: int | None, path: Path) -> Translation:
    if file.translation is None and base is None:
        raise InputError(f"{path}: the key 'translation' is missing. Add it, as in translation = \"desoto\".")
    name = ("cec" if file.translation is None else file.translation).strip().lower()
    with errors_at(f"{path}, key 'translation'"):
        kind = translation_class(name.replace("_", "-").replace("de soto", "desoto").replace(" ", "-"))
    implied: dict[str, Any] = {}
    if base is not None:
        if not issubclass(kind, FiveParameters):
            raise InputError(
                f"{path}, key 'translation': '{name}' cannot start from a library module's parameters. "
                "Use cec, desoto or elkholy, or make the file with `pvemu fit datasheet --method`."
            )
        implied = msgspec.structs.asdict(base.translation)
    given = {key.strip().casefold().replace("-", "_"): value for key, value in file.parameters.items()}
    a = given.get("nnsvth", implied.get("nNsVth"))
    if cells and isinstance(a, int | float):
        implied["ideality"] = a / thermal_voltage(cells)
    wanted = [key for key in kind.__struct_fields__ if key in implied and key.casefold() not in given]
    values = {key: implied[key] for key in wanted} | file.parameters
    return convert(values, kind, lambda key: f"{path}, key '{f'parameters.{key}'.rstrip('.')}'")


def save_module(module: Module, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a file that `load_module` turns into an equal module. Only `overwrite` replaces a file."""
    import tomli_w

    content = {
        "format": FORMAT,
        "translation": translation_name(module.translation),
        **{key: getattr(module, key) for key in _BUILD_KEYS},
        "warnings": module.warnings or None,
        "parameters": module.translation,
    }
    known = {key: value for key, value in content.items() if value is not None}  # TOML has no null
    text = tomli_w.dumps(msgspec.to_builtins(known, enc_hook=lambda value: value.tolist()))
    try:
        with Path(path).open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: already exists. Remove it, or choose another name.") from None
