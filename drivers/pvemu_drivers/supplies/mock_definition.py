"""A driver file as a pyvisa-sim definition: the protocol, with no physics behind it."""

import json
import re
from typing import Any

from pvemu_core.errors import InputError
from pvemu_drivers.link_settings import ENDINGS
from pvemu_drivers.supplies.dialect import PLACE_NAMES, TRIP_NAMES, Dialect
from pvemu_drivers.supplies.templates import fill, names_in, parts

RESOURCE = "ASRL1::INSTR"
RATINGS = {"volts": 600.0, "amps": 40.0, "watts": 24000.0}
_OPEN_CIRCUIT = {"volts": 0.0, "amps": 0.0, "watts": 0.0}
_HIGHEST = {"volts": RATINGS["volts"], "amps": RATINGS["amps"], "trip_volts": 1.1 * RATINGS["volts"]}
_HEALTHY = dict.fromkeys(("flags", "flags2", *TRIP_NAMES, "output", "ignored"), "0") | {"function": "RUN"}


def can_be_mocked(dialect: Dialect) -> bool:
    """pyvisa-sim cannot tell where a message without an ending stops."""
    return "none" not in (dialect.link.send_end, dialect.link.reply_end)


def mock_definition(dialect: Dialect) -> str:
    """YAML for channel 1 with nothing connected: the voltage reads as it was set, and the current as 0."""
    if not can_be_mocked(dialect):
        raise InputError(
            f"pyvisa-sim needs line endings, which '{dialect.name}' lacks. Use 'pvemu sim' for it."
        )
    dialect = dialect.for_model(dialect.simulated_identity).for_pyvisa_sim()
    link = dialect.link
    place: dict[str, float | str] = {"channel": 1, "address": link.address}
    done = {"r": link.acknowledge} if link.acknowledge else {}
    identity = dialect.simulated_identity or f"pvemu,Simulated {dialect.name},0,1.0"
    dialogues = {link.identify: {"r": fill(identity, {name: f"{x:g}" for name, x in RATINGS.items()})}}
    properties = _output_property(dialect, place, done)
    errors: dict[str, Any] = {"response": {"command_error": "C01"}} if link.acknowledge else {}
    for template in _commands(dialect, switches="output" not in properties):
        if fields := [name for _, name, _ in parts(template) if name and name not in PLACE_NAMES]:
            name = "-".join(fields)
            if any(known["setter"]["q"] == _setter(template, place) for known in properties.values()):
                continue
            properties[f"{name}-{len(properties)}" if name in properties else name] = _property(
                template, name, place, done
            )
        else:
            dialogues[fill(template, place)] = done
    for queries, values in (
        (dialect.measure, _OPEN_CIRCUIT),
        (dialect.ratings, RATINGS),
        (dialect.status, {}),
    ):
        for template, reply in queries.items():
            query, names = fill(template, place), names_in(reply)
            if "error" in names:
                errors["error_queue"] = [
                    {"q": query, "default": '0,"No error"', "command_error": '-113,"Undefined header"'}
                ]
            elif values is _OPEN_CIRCUIT and "volts" in names and "volts" in properties:
                answer = fill(reply, {**_HEALTHY, **values}, keep=["volts"]).replace("{volts:", "{0:")
                properties["volts"]["getter"] = {"q": query, "r": answer}
            elif query != properties.get("output", {}).get("getter", {}).get("q"):
                dialogues[query] = {"r": fill(reply, {**_HEALTHY, **values})}
    device = {
        "eom": {"ASRL INSTR": {"q": ENDINGS[link.send_end].decode(), "r": ENDINGS[link.reply_end].decode()}},
        "delimiter": "" if any(";" in template for template in _commands(dialect, switches=True)) else ";",
        "error": errors,
        "dialogues": [{"q": query, **reply} for query, reply in dialogues.items()],
        "properties": properties,
    }
    definition = {"spec": "1.1", "devices": {"supply": device}, "resources": {RESOURCE: {"device": "supply"}}}
    return f"# Written by: pvemu sim --driver {dialect.name} --pyvisa-sim FILE\n{_yaml(definition, 0)}"


def _commands(dialect: Dialect, switches: bool) -> list[str]:
    listed = dialect.listed_commands()
    if not switches:
        listed["on"], listed["off"] = listed["on"][:-1], listed["off"][1:]
    return [template for templates in listed.values() for template in templates]


def _setter(template: str, place: dict[str, float | str]) -> str:
    return re.sub(r"\{\w+:[^}]*\}", "{}", fill(template, place, keep=names_in(template) - place.keys()))


def _property(
    template: str, name: str, place: dict[str, float | str], done: dict[str, str]
) -> dict[str, Any]:
    specs = {"specs": {"type": "float", "min": 0, "max": _HIGHEST[name]}} if name in _HIGHEST else {}
    return {"default": 0, "setter": {"q": _setter(template, place), **done}, **specs}


def _output_property(dialect: Dialect, place: dict[str, float | str], done: dict[str, str]) -> dict[str, Any]:
    """A mock can only echo, so this works where on and off differ in a word that the query also answers."""
    on, off = fill(dialect.commands.on[-1], place), fill(dialect.commands.off[0], place)
    queries = [query for query, reply in dialect.status.items() if reply == "{output}"]
    for on_word, off_word in (("ON", "OFF"), ("1", "0")):
        head, _, tail = off.rpartition(off_word)
        if queries and on == head + on_word + tail:
            setter = {"q": f"{head}{{}}{tail}", **done}
            specs = {"type": "str", "valid": [on_word, off_word]}
            getter = {"q": fill(queries[0], place), "r": "{}"}
            return {"output": {"default": off_word, "getter": getter, "setter": setter, "specs": specs}}
    return {}


def _yaml(table: dict[str, Any], depth: int) -> str:
    """Blocks down to the dialogues and properties, and JSON, which is valid YAML, within each."""
    text, indent = "", "  " * depth
    for key, value in table.items():
        if isinstance(value, dict) and value and depth < 4 and key not in ("eom", RESOURCE):
            text += f"{indent}{key}:\n{_yaml(value, depth + 1)}"
        elif isinstance(value, list):
            text += f"{indent}{key}:\n" + "".join(f"{indent}  - {json.dumps(item)}\n" for item in value)
        else:
            text += f"{indent}{key}: {json.dumps(value)}\n"
    return text
