"""A column of cells as an Arrow array, and as floats. No route here makes pyarrow import pandas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvemu_core.cells import evident_decimal_mark, is_missing, likely_decimal_mark, parse_number
from pvemu_profiles.profile import Floats

_LARGEST = 1e30  # loggers write the largest float for a missing value

Cells: TypeAlias = Any
"""A pyarrow array without nulls: of text, or of floats or timestamps where the file stores them as such."""


def to_numpy(array: Any) -> NDArray[Any]:
    """A read-only view of numbers or booleans that have no nulls."""
    if pa.types.is_boolean(array.type):
        return to_numpy(array.cast(pa.uint8())).view(bool)
    return np.from_dlpack(array) if len(array) else np.empty(0, str(array.type))


def text_array(texts: Sequence[str]) -> Cells:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return text_from_bytes(offsets, np.frombuffer(b"".join(encoded), np.uint8))


def text_from_bytes(offsets: NDArray[np.int32], content: NDArray[np.uint8]) -> Cells:
    return pa.Array.from_buffers(
        pa.string(), len(offsets) - 1, [None, *map(pa.py_buffer, (offsets, content))]
    )


def text_bytes(cells: Cells) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """Where each cell starts, and the last one ends, in the bytes of all."""
    _, offsets, content = cells.buffers()
    starts = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    return starts, np.frombuffer(content or b"", np.uint8)


@dataclass
class NumberReader:
    """Reads one column batch by batch. What is not a finite number becomes NaN."""

    table_mark: str | None
    """The decimal mark that the top of the file shows. The column's own goes first."""
    suffix: str = ""
    """A unit that follows each number."""
    separator: str | None = None

    def __post_init__(self) -> None:
        self._evident_mark: str | None = None
        self.unreadable: tuple[int, str] | None = None
        """The line and text of the first cell that is neither a number nor a word for a missing one."""

    def read(self, cells: Cells, lines: NDArray[np.int32]) -> Floats:
        if pa.types.is_floating(cells.type):
            return _finite(to_numpy(cells))
        cells = cells.cast(pa.string())
        if self.suffix:
            cells = pc.ascii_trim(
                pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), self.suffix, ""), " "
            )
        mark = self._evident_mark or self._find_mark(cells)
        if mark == ".":
            try:
                return _finite(to_numpy(cells.cast(pa.float64())))
            except pa.ArrowInvalid:
                pass
        is_plain = pc.match_substring_regex(cells, rf"^-?\d+([{mark}]\d+)?([eE][-+]?\d\d?)?$")
        plain = pc.replace_substring(cells.filter(is_plain), ",", ".").cast(pa.float64())
        rest = pc.dictionary_encode(cells.filter(pc.invert(is_plain)))
        texts, codes = rest.dictionary.to_pylist(), to_numpy(rest.indices)
        parsed = [parse_number(text, mark) for text in texts]
        numbers, places = np.empty(len(cells)), to_numpy(is_plain)
        numbers[places] = to_numpy(plain)
        numbers[~places] = np.array(parsed, dtype=float)[codes]
        odd = next((n for n, text in enumerate(texts) if parsed[n] is None and not is_missing(text)), None)
        if odd is not None and self.unreadable is None:
            self.unreadable = int(lines[~places][np.argmax(codes == odd)]), texts[odd]
        return _finite(numbers)

    def _find_mark(self, cells: Cells) -> str:
        distinct = pc.unique(cells)[:3000].to_pylist()
        self._evident_mark = evident_decimal_mark(distinct)
        return self._evident_mark or likely_decimal_mark(distinct, self.separator, self.table_mark) or "."


def _finite(numbers: Floats) -> Floats:
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)
