"""TOML files and flags to typed settings, with errors that name the key and the cure."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import inspect

from pvemu_core.durations import SECONDS, parse_duration
from pvemu_core.errors import InputError, errors_at, suggest
from pvemu_core.text import read_text
from pvemu_core.typed_values import other_unit_hint, read_quantity, unit_by_name, warn_of_other_unit

T = TypeVar("T")
TOML_LIMIT_BYTES = 1_000_000

_WINDOWS_PATH_CURE = "Write a Windows path in single quotes, or with forward slashes."
_type_info: Callable[[Any], inspect.Type] = cache(inspect.type_info)
_SYNTAX_CURES = (
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, as in 1.5."),
    (r"=\s*[-+]?[\d.]+ ?[^\W\d]", 'Put a value with a unit in quotes, as in "470uF".'),
    (r"[“”‘’„]", "Use straight quotes."),
    (r'"[^"]*\\', _WINDOWS_PATH_CURE),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[A-Za-z./]", "Put text in quotes."),
    (r"", "Write each line as key = value, as a [section], or as a # comment."),
)
_BOUND_WORDS = {"<=": "at most", ">=": "at least", "<": "less than", ">": "more than"}
_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a section",
}


class Override(NamedTuple):
    origin: str
    """The flag or argument that gave the value, for error messages."""
    value: Any


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's tables, whatever its encoding and line endings."""
    text = read_text(path, TOML_LIMIT_BYTES).replace("\u00a0", " ")
    # TOML would read \n and \t as escapes.
    if windows_path := re.search(r'(?m)^[^#\n]*"[A-Za-z]:\\[^\\]', text):
        number = text.count("\n", 0, windows_path.start()) + 1
        raise InputError(f"{path}, line {number}: {_WINDOWS_PATH_CURE}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a settings file.") from None
    except tomllib.TOMLDecodeError as error:
        lines = text.split("\n")
        place = re.search(r"\(at line (\d+)", str(error))
        number = int(place[1]) if place else len(lines)
        line = lines[number - 1].strip()
        cure = next(cure for pattern, cure in _SYNTAX_CURES if re.search(pattern, line))
        reason = str(error).split(" (at ")[0]
        raise InputError(f"{path}, line {number}: {reason} in `{line[:80]}`. {cure}") from None


def refuse_newer_format(table: Mapping[str, Any], newest: int, origin: object) -> None:
    """Call it before `convert`, which would only complain of a newer format's unknown keys."""
    version = next((value for key, value in table.items() if key.strip().casefold() == "format"), newest)
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"{origin}: format {version} needs a newer pvemu; this one reads up to {newest}. Upgrade pvemu."
        )


def convert(data: Any, kind: type[T], origin: str | Callable[[str], str], *, strict: bool = False) -> T:
    """Check `data` against the msgspec struct `kind`.

    `origin` says where the data came from: a file's name, or a function from a dotted key to its place.
    Keys and choices match in any letter case, and a key may be written with hyphens.
    A quantity may be text with a unit or a decimal comma. With `strict`, a number given as text is refused.
    """
    place = origin if callable(origin) else lambda key: f"{origin}, key '{key}'" if key else origin
    tidied = _tidy(data, _type_info(kind), "", place, not strict)
    try:
        return msgspec.convert(tidied, kind, strict=strict)
    except msgspec.ValidationError as error:
        reason, _, key = str(error).partition(" - at `$")
        where = place(key.strip(".`"))
        if "--" not in where and "flags" not in where:
            reason = _with_keys_for_flags(reason, kind, key)
        raise InputError(f"{where}: {_in_plain_words(reason)}") from None


def tidy(data: Any, kind: type, place: Callable[[str], str]) -> Any:
    """`data` with keys and choices spelt as `kind` spells them. Unknown ones are refused."""
    return _tidy(data, _type_info(kind), "", place, False)


def sections(kind: type) -> Iterator[tuple[str, inspect.StructType]]:
    """`kind` and each struct inside it, with its dotted key."""
    pending: list[tuple[str, Any]] = [("", _type_info(kind))]
    for key, part in pending:
        if isinstance(part, inspect.StructType):
            yield key, part
            pending += [(f"{key}.{f.encode_name}".lstrip("."), f.type) for f in part.fields]
        inner = (*getattr(part, "types", ()), getattr(part, "item_type", None), getattr(part, "type", None))
        pending += [(key, member) for member in inner if member]


def _with_keys_for_flags(reason: str, kind: type, key: str) -> str:
    """A section's own check names flags. Someone who wrote a file or Python is told the keys."""
    key = re.sub(r"\[\d+\]", "", key).strip(".`")
    names = next(({f.encode_name for f in part.fields} for at, part in sections(kind) if at == key), set())
    return re.sub(r"--([\w-]+)", lambda m: k if (k := m[1].replace("-", "_")) in names else m[0], reason)


def _in_plain_words(reason: str) -> str:
    if missing := re.fullmatch(r"Object missing required field `(.*)`", reason):
        return f"the key '{missing[1]}' is missing. Add it."
    if not reason.startswith("Expected "):
        return reason
    if bound := re.fullmatch(r"Expected `\w+`( of length)? ([<>]=?) (\S+)", reason):
        subject = "its length" if bound[1] else "the value"
        return f"{subject} must be {_BOUND_WORDS[bound[2]]} {float(bound[3]):.10g}."
    reason = reason.replace(" | null", "").replace("Expected", "give").replace(", got", ", not")
    return (
        re.sub(r"`(.*?)`", lambda m: " or ".join(_TYPE_WORDS.get(w, w) for w in m[1].split(" | ")), reason)
        + "."
    )


def _tidy(value: Any, kind: inspect.Type, key: str, place: Callable[[str], str], with_units: bool) -> Any:
    unit = None
    if isinstance(kind, inspect.Metadata):
        if kind.extra == SECONDS.extra:
            return _seconds(value, place(key)) if isinstance(value, str) else _not_nan(value, key, place)
        unit, kind = (kind.extra or {}).get("unit"), kind.type
    if isinstance(kind, inspect.UnionType):
        takes_text = any(isinstance(member, inspect.StrType | inspect.LiteralType) for member in kind.types)
        for member in kind.types:
            value = _tidy(value, member, key, place, with_units and not (takes_text and type(value) is str))
        return value
    if isinstance(value, dict) and isinstance(kind, inspect.StructType):
        return _tidy_section(value, kind, key, place, with_units)
    if isinstance(value, dict) and isinstance(kind, inspect.DictType):
        return {k: _tidy(item, kind.value_type, f"{key}.{k}", place, with_units) for k, item in value.items()}
    if isinstance(value, list) and isinstance(kind, inspect.CollectionType):
        return [_tidy(item, kind.item_type, f"{key}[{n}]", place, with_units) for n, item in enumerate(value)]
    if isinstance(value, str) and isinstance(kind, inspect.LiteralType):
        choices = {str(choice).casefold(): choice for choice in kind.values}
        if value.strip().casefold() not in choices:
            raise InputError(f"{place(key)}: '{value}' is not known. {suggest(value, map(str, kind.values))}")
        return choices[value.strip().casefold()]
    if isinstance(kind, inspect.FloatType):
        value = _not_nan(value, key, place)
        if with_units and type(value) in (str, int, float):
            return _quantity(value, kind, unit_by_name(key) if unit is None else unit, place(key))
    return value


def _quantity(given: str | float, kind: inspect.FloatType, unit: str, place: str) -> str | float:
    low = next((bound for bound in (kind.ge, kind.gt) if bound is not None), -math.inf)
    high = next((bound for bound in (kind.le, kind.lt) if bound is not None), math.inf)
    if isinstance(given, str) and given.strip("+- ").lower() in ("inf", "infinity"):
        return given
    with errors_at(place):
        value = read_quantity(given, unit, high) if isinstance(given, str) else given
    if (isinstance(given, str) and not given.strip()[-1].isdecimal()) or "/" in str(given):
        return value  # it states its unit
    if low <= value <= high:
        warn_of_other_unit(value, unit, place)
    elif abs(value) < 1e30 and (hint := other_unit_hint(value, unit, low, high)):
        bound = f"at most {high:.10g}" if value > high else f"at least {low:.10g}"
        raise InputError(f"{place}: the value must be {bound}.{hint}")
    return value


def _seconds(text: str, place: str) -> float:
    seconds = parse_duration(text)
    if seconds is None:
        raise InputError(f"{place}: '{text}' is not a duration. Write seconds, or as in 90s, 10m or 1.5h.")
    if re.match(r"\s*[1-9]\d{0,2},\d{3}(?![\d,.])", text):
        raise InputError(
            f"{place}: in '{text}', the comma can mark decimals or thousands. Write a point, or no mark."
        )
    return seconds


def _not_nan(value: Any, key: str, place: Callable[[str], str]) -> Any:
    if isinstance(value, str | float) and str(value).strip("+- ").lower() == "nan":
        raise InputError(f"{place(key)}: give a number, not '{value}'.")
    return value


def _tidy_section(
    section: dict[str, Any], kind: inspect.StructType, key: str, place: Callable[[str], str], with_units: bool
) -> dict[str, Any]:
    fields = {field.encode_name.casefold(): field for field in kind.fields}
    tidied: dict[str, Any] = {}
    for name, value in section.items():
        field = fields.get(name.strip().casefold().replace("-", "_"))
        inner_key = f"{key}.{field.encode_name if field else name}".lstrip(".")
        if field is None:
            raise InputError(f"{place(inner_key)}: unknown key. {_cure_for_unknown(name, kind)}")
        if field.encode_name in tidied:
            raise InputError(f"{place(inner_key)}: given twice, in two spellings. Keep one.")
        tidied[field.encode_name] = _tidy(value, field.type, inner_key, place, with_units)
    return tidied


def _cure_for_unknown(name: str, kind: inspect.StructType) -> str:
    for section in kind.fields:
        if isinstance(section.type, inspect.StructType) and any(
            f.encode_name == name for f in section.type.fields
        ):
            return f"It belongs under [{section.encode_name}]."
    return suggest(name, (field.encode_name for field in kind.fields))
