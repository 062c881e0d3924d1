"""Translations of a module's parameters to irradiance and temperature."""

import importlib

from pvemu.errors import InputError, suggest
from pvemu.model.translations.base import Translation

# The name in a module file, and its class in this package. Each is imported when first asked for.
TRANSLATIONS = {
    "cec": "desoto.Cec",
    "desoto": "desoto.DeSoto",
    "elkholy": "elkholy.Elkholy",
    "pvsyst": "pvsyst.PVsyst",
    "en50530": "en50530.En50530",
    "table": "table.Table",
    "datasheet": "datasheet.Datasheet",
    "matrix": "matrix.Matrix",
    "ma": "desoto.Ma",
    "ben-hmamou": "ben_hmamou.BenHmamou",
    "wu": "wu.Wu",
    "covered": "covered.Covered",
    "humada": "humada.Humada",
}


def translation_class(name: str) -> type[Translation]:
    if name not in TRANSLATIONS:
        raise InputError(f"There is no translation '{name}'. {suggest(name, TRANSLATIONS)}")
    file, class_name = TRANSLATIONS[name].split(".")
    found: type[Translation] = getattr(importlib.import_module(f"{__name__}.{file}"), class_name)
    return found


def translation_name(translation: Translation) -> str:
    class_name = type(translation).__name__
    return next(name for name, home in TRANSLATIONS.items() if home.endswith(f".{class_name}"))
