"""Between Arrow and NumPy, by the routes that do not make pyarrow import pandas."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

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
