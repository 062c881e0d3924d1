"""Commands and replies with {placeholders}, as a driver file writes them."""

import re
from collections.abc import Collection, Iterator, Mapping
from string import Formatter

from pvemu_drivers.text_link import NUMBER

DEFAULT_SPEC = ".4f"
_NUMBER_SPEC = re.compile(r"0?\d{0,2}\.\df")
_OTHER_SPECS = {"flags": ("x", "c"), "error": ("s",)}
_ERROR_NUMBER = r"[-+]?\d+(?![.\d])[ -~]*?"
_UNIT_AFTER_NUMBER = re.compile(r"(\{(?:volts|amps|watts|trip_volts)[^}]*\}) ?[VAW](?=[,;]|$)")
_WHOLE_NUMBERS = ("channel", "address", "other", "slot", "serial", "seconds", "milliseconds")
_SWITCH = "0|1|ON|OFF|YES|NO"
_REPLY_FIELDS = {
    "volts": rf"(?P<volts>{NUMBER})(?: ?V)?",
    "amps": rf"(?P<amps>{NUMBER})(?: ?A)?",
    "watts": rf"(?P<watts>{NUMBER})(?: ?W)?",
    "trip_volts": rf"(?P<trip_volts>{NUMBER}|OFF)(?: ?V)?",
    **{name: rf"(?P<{name}>{NUMBER})" for name in ("seconds", "milliseconds")},
    "output": rf"\+?(?P<output>{_SWITCH}|CV|CC)",
    **{name: rf"\+?(?P<{name}>{_SWITCH})" for name in ("over_voltage", "over_current", "over_temperature")},
    **{name: rf"\+?(?P<{name}>{_SWITCH})" for name in ("trip_enabled", "watchdog", "main_output")},
    "function": r"(?P<function>[A-Z][ -:<-~]*?)",
    "error": rf"(?P<error>(?:{_ERROR_NUMBER})?)",
    "error:s": rf'(?P<error>(?:{_ERROR_NUMBER}|"?[A-Z][ -~]*?)?)',
    **{name: rf"(?P<{name}>\+?\d+)" for name in ("flags", "flags2")},
    "flags:x": r"(?:0x)?(?P<hex_flags>[0-9a-f]+)",
    "flags:c": r"(?P<byte_flags>[\0-\xff])",
    "ignored": r"[ -+\--:<-~]*?",
}


def parts(template: str) -> Iterator[tuple[str, str | None, str]]:
    """Each stretch of literal text, with the name and format of the placeholder that follows it."""
    for literal, name, spec, conversion in Formatter().parse(template):
        yield literal, name, f"{spec or ''}{f'!{conversion}' if conversion else ''}"


def names_in(*templates: str) -> set[str]:
    return {name for template in templates for _, name, _ in parts(template) if name is not None}


def require_names(template: str, allowed: Collection[str], key: str) -> None:
    """Raise ValueError unless `template` is one line of ASCII with none but the allowed placeholders."""
    if not (template.isascii() and template.isprintable() and template.strip()):
        raise ValueError(f"{key}: {template!r} is not one line of plain ASCII. Type it again.")
    try:
        fields = [(name, spec) for _, name, spec in parts(template) if name is not None]
    except ValueError:
        raise ValueError(f"{key}: '{template}' has an unmatched brace. Close it, or double it.") from None
    for name, spec in fields:
        if name not in allowed:
            choices = ", ".join(f"{{{choice}}}" for choice in allowed)
            raise ValueError(f"{key}: {{{name}}} in '{template}' is not known here. Choose from: {choices}.")
        is_number = name != "flags" and _NUMBER_SPEC.fullmatch(spec)
        if spec and not (is_number or spec in _OTHER_SPECS.get(name, ())):
            raise ValueError(f"{key}: the format '{spec}' in '{template}' is not known. Write it as in .3f.")


def fill(template: str, values: Mapping[str, float | str], keep: Collection[str] = ()) -> str:
    """`template` with the values in place. With names to `keep`, the result is a template again."""
    text = ""
    for literal, name, spec in parts(template):
        text += literal.replace("{", "{{").replace("}", "}}") if keep else literal
        if name in keep:
            text += f"{{{name}:{spec or DEFAULT_SPEC}}}"
        elif name is not None:
            value = values[name]
            plain = isinstance(value, str) or (name in _WHOLE_NUMBERS and not spec)
            text += str(value) if plain else format(value, spec or DEFAULT_SPEC)
    return text


def decimals(name: str, *templates: str) -> int:
    """The fewest decimals with which the templates write `name`."""
    specs = [spec or DEFAULT_SPEC for t in templates for _, found, spec in parts(t) if found == name]
    return min(int(spec[-2]) for spec in specs or [DEFAULT_SPEC])


def reply_pattern(template: str) -> re.Pattern[bytes]:
    """What a reply must look like. Letter case, spaces around values and a number's unit are free."""
    pattern = ""
    for literal, name, spec in parts(_UNIT_AFTER_NUMBER.sub(r"\1", template)):
        pattern += r"\s*".join(map(re.escape, literal.split()))
        if name is not None:
            field = _REPLY_FIELDS.get(f"{name}:{spec}") or _REPLY_FIELDS[name]
            pattern += field if spec == "c" else rf"\s*{field}\s*"
    return re.compile(rf"\s*?{pattern}\s*".encode(), re.IGNORECASE)


def reply_width(template: str) -> int | None:
    """The length of a reply whose placeholders all state a width, as in {volts:05.2f}."""
    width = 0
    for literal, name, spec in parts(template):
        width += len(literal)
        if name is not None:
            digits = "1" if spec == "c" else spec.partition(".")[0]
            if not digits.isdecimal():
                return None
            width += int(digits)
    return width
