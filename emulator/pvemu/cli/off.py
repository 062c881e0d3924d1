"""pvemu off"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from pvemu.bench.named_supplies import named_supplies
from pvemu.cli.flags import supply as supply_flags
from pvemu.cli.flags.overrides import overrides
from pvemu.cli.main import FAULT
from pvemu.cli.output import emit, remark
from pvemu.errors import InputError
from pvemu.safety.supply_lock import SupplyBusy
from pvemu.safety.switch_off import ConfirmedOff, keep_switching_off, may_still_be_on, switch_off_supply
from pvemu_drivers.supplies.settings import SupplySettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [BENCH.toml] [--supply RESOURCE] [flags]"
    parser.add_argument(
        "bench", nargs="?", type=Path, metavar="BENCH.toml", help="switch off all its supplies"
    )
    supply_flags.add_flags(parser)


def run(args: argparse.Namespace) -> int:
    named = named_supplies(args.bench, overrides(args))
    supplies = list(dict.fromkeys(supply for supply in named.supplies if not supply.is_simulated))
    if not supplies:
        raise InputError(
            f"{named.mistake or 'No real supply is named.'} Nothing was switched off. "
            "Give --supply RESOURCE, or a bench file that has one."
        )
    with ThreadPoolExecutor(len(supplies)) as pool:  # a silent supply must not delay the others
        results = list(pool.map(lambda supply: _switch_off(supply, args.bench is None), supplies))
    is_off = not named.doubts and all(result["output"] == "off" for result in results)
    lines = [f"{result['resource']}: the output is {result['output']}." for result in results]
    emit(args, {"output": "off" if is_off else "unknown", "supplies": results}, "\n".join(lines))
    if named.mistake:
        remark(f"Warning: {named.mistake} Only the file's supplies were read.")
    for doubt in dict.fromkeys(named.doubts):
        remark(f"pvemu: {may_still_be_on('a supply')} {doubt}")
    for result in results:
        if result["output"] != "off":
            remark(f"pvemu: {may_still_be_on(result['resource'])} Switch it off by hand. {result['error']}")
        if result["trip"]:
            remark(f"Warning: {result['resource']}: {result['trip']} The trip was not cleared.")
        if result["in_use"]:
            remark(f"Warning: another pvemu run holds {result['resource']}. Stop that run too.")
    return 0 if is_off else FAULT


def _switch_off(supply: SupplySettings, is_from_flags: bool) -> dict[str, Any]:
    result = {"resource": supply.resource, "identity": None, "trip": None, "error": None, "in_use": False}

    def attempt(settings: SupplySettings = supply) -> ConfirmedOff:
        try:
            return switch_off_supply(settings)
        except SupplyBusy:  # a person's wish to switch off comes before a run's claim
            result["in_use"] = True
            return switch_off_supply(settings, take_lock=False)

    outcome = keep_switching_off(attempt, supply)
    if isinstance(outcome.error, InputError) and not result["in_use"]:
        if is_from_flags:
            raise outcome.error
        if supply.driver and not supply.python_class:  # the driver may be the mistake, and can be detected
            detected = keep_switching_off(lambda: attempt(replace(supply, driver=None)), supply)
            outcome = detected if detected.value else outcome
    if outcome.value:
        return result | {"output": "off", "identity": outcome.value.identity, "trip": outcome.value.trip}
    return result | {"output": "unknown", "error": str(outcome.error)}
