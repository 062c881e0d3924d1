"""Write api.md from the docstrings of the public names. Run it as: python docs/make_api.py"""

import inspect
import re
import textwrap
from pathlib import Path

import pvemu

PAGE = Path(__file__).parent / "reference" / "api.md"
INTRO = """\
# Python reference

Made from the docstrings by `python docs/make_api.py`. `help()` also shows every argument's type, default and
unit. For examples, see [Python](../guides/python.md). `pvemu.__version__` is the release."""
# Of a class, only these members are public.
MEMBERS = {
    "Array": "at",
    "Curve": "current voltage plot",
    "Emulator": "advance wait stop set_conditions set_shade status summary record",
    "Module": "at",
    "Profile": "to_frame",
    "Record": "ticks tick_chunks plot",
}
CONSTRUCTED = {"Array", "Emulator", "Patch", "Record"}
# Their arguments are flags of a command, which another page explains.
EXPLAINED_IN = {
    "Array": "arrays.md",
    "fit_curve": "fitting.md#a-curve",
    "fit_datasheet": "fitting.md#a-datasheet",
    "load_profile": "profiles.md",
}
LONGEST_SIGNATURE = 20


def call(name: str, value: object) -> str:
    if not callable(value) or (inspect.isclass(value) and name not in CONSTRUCTED):
        return f"`{name}`"
    names = [parameter for parameter in inspect.signature(value).parameters if parameter != "self"]
    return f"`{name}({', '.join(names if len(names) <= LONGEST_SIGNATURE else [names[0], '...'])})`"


def markdown(name: str, value: object) -> str:
    """The docstring, with its Args as a list."""
    assert value.__doc__, f"{name} has no docstring"
    text, _, arguments = inspect.cleandoc(value.__doc__).partition("\nArgs:\n")
    if name in EXPLAINED_IN:
        return f"{text.strip()} [Arguments]({EXPLAINED_IN[name]})."
    arguments = re.split(r"\n(?:Returns|Raises):\n", arguments)[0]
    entries = re.split(r"\n(?=\S)", textwrap.dedent(arguments)) if arguments else []
    items = [re.sub(r"^([\w, ]+):", r"- `\1`:", " ".join(entry.split())) for entry in entries]
    return "\n\n".join(filter(None, [text.strip(), "\n".join(items)]))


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
