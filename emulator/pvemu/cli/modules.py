"""pvemu modules: search the CEC module library."""

import argparse

from pvemu.cli import output
from pvemu.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", nargs="+", metavar="TEXT", help="words of the maker's or the model's name")
    parser.add_argument(
        "--limit", type=int, default=50, metavar="N", help="most rows (default 50; 0 for all)"
    )


def run(args: argparse.Namespace) -> int:
    from pvemu.catalog import cec

    if args.limit < 0:
        raise InputError("--limit: give 0 or more.")
    text = " ".join(args.text)
    found = cec.search(text)
    shown = found[: args.limit or None]
    suggestions = [] if found else cec.nearest_names(text)
    if found:
        header = ("Name", "Technology", "Cells", "Pmp, W", "Voc, V", "Isc, A", "Vmp, V", "Imp, A")
        rows = [
            (e.name, e.technology, e.cells, *(f"{x:.4g}" for x in (e.pmp, e.voc, e.isc, e.vmp, e.imp)))
            for e in shown
        ]
        listing = output.table([header, *rows])
    else:
        offer = f" Did you mean {' or '.join(suggestions)}?" if suggestions else ""
        listing = f"No module matches.{offer}\n{cec.IF_NOT_FOUND}"
    result = {
        "modules": [entry._asdict() for entry in shown],
        "matches": len(found),
        "suggestions": suggestions,
    }
    output.emit(args, result, listing)
    if args.json and not found:
        output.remark(cec.IF_NOT_FOUND)
    if len(shown) < len(found):
        output.remark(f"{len(shown)} of {len(found)} shown. Add a word, or give --limit 0 for all.")
    return 0
