"""What commands print: results on standard output, remarks on standard error."""

import argparse
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pvemu.errors import InputError


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")


def emit(args: argparse.Namespace, result: Mapping[str, Any], text: str) -> None:
    """Print the result, as JSON if that was asked for."""
    print(json.dumps(_plain(result), indent=2) if args.json else text)


def remark(text: str) -> None:
    print(text, file=sys.stderr)


def refuse_overwrite(path: Path | None, force: bool) -> None:
    """Raise if writing to `path` would lose something, unless --force was given."""
    if path and path.is_file() and path.stat().st_size and not force:
        raise InputError(f"{path}: already exists. Choose another name, or replace it with --force.")


def table(rows: Iterable[Sequence[object]]) -> str:
    """Rows as columns aligned on the left."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [
        max(len(row[n]) for row in cells if n < len(row)) for n in range(max(map(len, cells), default=0))
    ]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _plain(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become null."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return value if value is None or isinstance(value, int | str) else str(value)
