"""Write api.md from the docstrings of the public names. Run it as: python docs/make_api.py"""

import inspect
import re
from pathlib import Path

import pvemu

PAGE = Path(__file__).parent / "reference" / "api.md"
INTRO = """\
# Python reference

These are the public names. `help(pvemu.NAME)` explains each argument, with its type, default and unit.
For examples, see [Python](../guides/python.md). `pvemu.__version__` is the release.

<!-- Made from the docstrings by `python docs/make_api.py`. -->"""
# Of a class, only these members are public.
MEMBERS = {
    "Array": "at",
    "Curve": "current voltage plot",
    "Emulator": "advance wait stop set_conditions set_shade set_module status summary record",
    "Module": "at",
    "Profile": "to_frame",
    "Record": "ticks tick_chunks plot",
}
CONSTRUCTED = {"Array", "Emulator", "Patch", "Record"}
LONGEST_SIGNATURE = 6


def call(name: str, value: object) -> str:
    if not callable(value) or (inspect.isclass(value) and name not in CONSTRUCTED):
        return f"`{name}`"
    names = [parameter for parameter in inspect.signature(value).parameters if parameter != "self"]
    return f"`{name}({', '.join(names if len(names) <= LONGEST_SIGNATURE else [names[0], '...'])})`"


def markdown(name: str, value: object) -> str:
    """The docstring, without the sections that `help()` shows."""
    assert value.__doc__, f"{name} has no docstring"
    return re.split(r"\n(?:Args|Returns|Raises):\n", inspect.cleandoc(value.__doc__))[0].strip()


def page() -> str:
    parts = [INTRO]
    for name in sorted(set(pvemu.__all__) - {"__version__"}, key=str.lower):
        value = getattr(pvemu, name)
        parts += [f"## {call(name, value)}", markdown(name, value)]
        for member in MEMBERS.get(name, "").split():
            dotted, attribute = f"{name}.{member}", getattr(value, member)
            parts.append(f"**{call(dotted, attribute)}** {markdown(dotted, attribute)}")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
