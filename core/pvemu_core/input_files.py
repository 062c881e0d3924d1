"""A file of data to read, unpacked if it came as gzip or zip."""

import gzip
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from pvemu_core.errors import InputError, suggest
from pvemu_core.text import decode, read_bytes, too_large

MAX_UNPACKED_BYTES = 500_000_000
ZIP_MARK = b"PK\x03\x04"

_GZIP_MARK = b"\x1f\x8b"
_NOT_DATA = re.compile(
    r"(^|/)(\.|__MACOSX|meta(dat|_)|read_?me|licen[cs]e)|(/|\.(pdf|html?|xml|png|jpe?g))$", re.I
)


class InputFile(NamedTuple):
    path: Path
    """What messages call it."""
    size: int
    open: Callable[[], IO[bytes]]
    sheet: str | None = None
    """The sheet that the user asked for, if it is a workbook."""

    def start(self, count: int) -> bytes:
        with self.open() as file:
            return file.read(count)

    def text(self, limit_bytes: int) -> str:
        if self.size > limit_bytes:
            raise too_large(self.path, limit_bytes)
        return decode(self.start(limit_bytes), self.path)

    def holding(self, content: bytes) -> "InputFile":
        return self._replace(size=len(content), open=partial(io.BytesIO, content))


def open_input(path: Path, limit_bytes: int, sheet: str | None = None) -> InputFile:
    """By its content, whatever its name ends in. `sheet` also picks one of a zip file's members."""
    file = InputFile(path, 0, lambda: path.open("rb"), sheet)
    try:
        if path.is_file():
            file = file._replace(size=path.stat().st_size)
        else:  # a pipe can be read only once
            file = file.holding(read_bytes(path, min(limit_bytes, MAX_UNPACKED_BYTES)))
        mark = file.start(4)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a readable file.") from None
    if file.size > limit_bytes:
        raise too_large(path, limit_bytes)
    if not mark.startswith((_GZIP_MARK, ZIP_MARK)):
        return file
    limit_bytes = min(limit_bytes, MAX_UNPACKED_BYTES)
    try:
        with file.open() as packed:
            if mark != ZIP_MARK:
                return _unpacked(file, gzip.open(packed), limit_bytes)
            archive = zipfile.ZipFile(packed)
            if "xl/workbook.xml" in archive.namelist():
                return file
            member, sheet = _member(path, archive.namelist(), sheet)
            return _unpacked(file._replace(sheet=sheet), archive.open(member), limit_bytes)
    except InputError:
        raise
    except Exception as error:  # each method of compression has errors of its own
        raise InputError(
            f"{path}: not a readable workbook or compressed file ({error}). Download or save it again."
        ) from None


def _unpacked(file: InputFile, stream: IO[bytes] | gzip.GzipFile, limit_bytes: int) -> InputFile:
    # Counted first, so that a small file cannot fill the memory before it is rejected.
    while stream.read(1 << 20):
        if stream.tell() > limit_bytes:
            raise InputError(
                f"{file.path}: unpacks to more than the limit of {limit_bytes / 1e6:g} MB. Unpack it, and "
                "split it if it is still too large."
            )
    stream.seek(0)
    file = file.holding(stream.read())
    if file.start(262)[257:] == b"ustar":
        raise InputError(f"{file.path}: a tar archive. Unpack it, and name the file in it.")
    return file


def _member(path: Path, names: list[str], wanted: str | None) -> tuple[str, str | None]:
    """The member to read, and the sheet that is still to be found in it."""
    if "mimetype" in names:
        raise InputError(f"{path}: an OpenDocument file. Save it as .xlsx or CSV.")
    for name in names:
        if wanted is not None and wanted.casefold() in (name.casefold(), PurePosixPath(name).name.casefold()):
            return name, None
    tables = [name for name in names if not _NOT_DATA.search(name)]
    # An EPW comes with the same weather in several other formats.
    tables = [name for name in tables if name.lower().endswith(".epw")] or tables
    if len(tables) == 1:
        return tables[0], wanted
    if not tables:
        raise InputError(f"{path}: the zip file holds no table. Check the download.")
    raise InputError(
        f"{path}: the zip file holds {len(tables)} files. Name one with --sheet. "
        f"{suggest(wanted or '', tables, 12)}"
    )
