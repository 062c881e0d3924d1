"""--module, or the four values in its place, for commands that take no bench file."""

import argparse
import math
from typing import TYPE_CHECKING, Any

from pvemu.cli import output
from pvemu.errors import InputError
from pvemu_core.findings import WARNING
from pvemu_core.ranges import MAX_MODEL_TEMP_C, MAX_MODULE_CURRENT_A, MAX_MODULE_VOLTAGE_V
from pvemu_core.typed_values import read_quantity, unit_by_name

if TYPE_CHECKING:
    from pvemu.model.module import Module

VALUES = {
    "voc": ("V", "open-circuit voltage"),
    "isc": ("A", "short-circuit current"),
    "vmp": ("V", "voltage at the maximum power point"),
    "imp": ("A", "current at the maximum power point"),
}
_MODULE_HELP = "a CEC library name, a module file, a PAN file, or en50530:PMPP:VMPP[:thin-film]"
_HIGHEST = {"V": MAX_MODULE_VOLTAGE_V, "A": MAX_MODULE_CURRENT_A, "°C": MAX_MODEL_TEMP_C, "": 100.0}
_CHOICE = "--module, or its --voc, --isc, --vmp and --imp"


def add_quantity(
    group: "argparse._ActionsContainer", flag: str, metavar: str, text: str, **options: Any
) -> None:
    """Add a flag that takes a number in the unit that its name tells, or with another unit after it."""

    def read(typed: str) -> float:
        unit = unit_by_name(flag)
        try:
            return read_quantity(typed, unit, _HIGHEST.get(unit, math.inf))
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    group.add_argument(flag, type=read, metavar=metavar, help=text, **options)


def add_values(group: "argparse._ActionsContainer", required: bool = False) -> None:
    for name, (unit, text) in VALUES.items():
        add_quantity(group, f"--{name}", unit, text, required=required)


def add_flags(parser: argparse.ArgumentParser, module_help: str = _MODULE_HELP) -> None:
    group = parser.add_argument_group("the module: its name, or its four values at 1000 W/m² and 25 °C")
    group.add_argument("--module", metavar="M", help=module_help)
    add_values(group)


def optional_module(args: argparse.Namespace) -> "Module | None":
    """The module that the flags give, if any. What four values leave open is printed on standard error."""
    values = {name: getattr(args, name) for name in VALUES}
    if all(value is None for value in values.values()):
        from pvemu.catalog.loading import load_module

        if args.module is None:
            return None
        module = load_module(args.module)
    elif args.module is not None:
        raise InputError(f"Give either {_CHOICE}, not both.")
    else:
        from pvemu.fitting.datasheet import module_from_values

        module, assumption = module_from_values(**values)
        output.remark(assumption)
    for warning in module.warnings:
        output.remark(f"{WARNING}{module.name}: {warning}")
    return module


def required_module(args: argparse.Namespace) -> "Module":
    if (module := optional_module(args)) is None:
        raise InputError(f"No module is given. Give {_CHOICE}.")
    return module
