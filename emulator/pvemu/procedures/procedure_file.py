"""A test's name or a procedure file, and the flags that override it, merged into a procedure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError, suggest
from pvemu.procedures.procedure import FORMAT, TESTS, Procedure
from pvemu_core.settings import Override, convert, read_toml, refuse_newer_format, tidy

Table = dict[str, Any]


def load_procedure(
    test: str | Path | None, overrides: Mapping[str, Override], stored: Procedure | None = None
) -> Procedure:
    """`overrides` are by dotted key. What they and the file leave out is as in the `stored` procedure."""
    word = str(test).strip().casefold()
    is_file = test is not None and word not in TESTS

    def place(key: str) -> str:
        given = [o.origin for name, o in overrides.items() if key and f"{name}.".startswith(f"{key}.")]
        if key in overrides or not is_file:
            return ", ".join(given) or "The test"
        if key.startswith("step["):
            index, _, rest = key.removeprefix("step[").partition("]")
            return f"{test}, step {int(index) + 1}" + (f", key '{rest[1:]}'" if rest else "")
        return f"{test}, key '{key}'" if key else str(test)

    table: Table = msgspec.to_builtins(stored) if stored else {}
    if test is not None:
        content = tidy(_read(Path(test)), Procedure, place) if is_file else {"include": [word]}
        table |= {"include": [], "step": [], **content}
    for key, override in overrides.items():
        section, _, name = key.rpartition(".")
        holder = table.setdefault(section, {}) if section else table
        if isinstance(holder, dict):  # anything else is refused below
            holder[name] = override.value
    for key in ("patterns", "situations"):
        if isinstance(table.get(key), str):
            table[key] = table[key].split(",")
    if isinstance(table.get("include"), str):
        table["include"] = [table["include"]]
    procedure = convert(table, Procedure, place)
    return _beside(procedure, Path(str(test))) if is_file else procedure


def _read(path: Path) -> Table:
    if not (path.suffix or path.exists()):
        raise InputError(f"There is no test '{path}'. {suggest(str(path), TESTS)} Or name a procedure file.")
    table = read_toml(path)
    refuse_newer_format(table, FORMAT, path)
    keys = {key.casefold() for key in table}
    bench_keys = {*BenchSettings.__struct_fields__} - {*Procedure.__struct_fields__}
    if keys & bench_keys and not keys & {"step", "include"}:
        raise InputError(f"{path}: this is a bench file. Name the test first: pvemu test static {path}")
    return {  # [step] is read as [[step]]
        key: [value] if key.casefold() == "step" and isinstance(value, dict) else value
        for key, value in table.items()
    }


def _beside(procedure: Procedure, path: Path) -> Procedure:
    """Named after its file unless it has a name, and with its profiles looked for beside that file."""
    steps = tuple(
        msgspec.structs.replace(step, profile=str(found.absolute()))
        if step.profile and (found := path.parent / step.profile).is_file()
        else step
        for step in procedure.step
    )
    return msgspec.structs.replace(procedure, name=procedure.name or path.stem, step=steps)
