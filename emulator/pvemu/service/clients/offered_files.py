"""The files that a request may name or upload. A name is looked up in a listing, never used as a path."""

import contextlib
import itertools
import os
import re
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pvemu.catalog.loading import load_module
from pvemu.errors import InputError
from pvemu.model.module import Module
from pvemu.service.clients.reading_apart import FileReader
from pvemu_profiles.loading import load_profile
from pvemu_profiles.profile import Profile
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.synthetic.sequence import built_in_files

MODULE_SUFFIXES = (".toml", ".pan")
PROFILE_SUFFIXES = (
    ".toml", ".csv", ".tsv", ".txt", ".dat", ".epw", ".tm2", ".tm3", ".xlsx", ".parquet", ".json",
    ".gz", ".zip",
)  # fmt: skip
MOST_ENTRIES = 5000
MOST_UPLOAD_BYTES, MOST_STORED_BYTES = 20_000_000, 500_000_000
UPLOADS = "uploads"
_LONGEST_STEM_BYTES = 150
# Windows's devices, and the file that would make the folder look like a record.
_RESERVED = re.compile(r"(manifest|con|prn|aux|nul|com.|lpt.|conin\$|conout\$) *(\.|$)", re.IGNORECASE)


class OfferedFiles:
    """Those inside `folders`, by their paths from there; the bench's `own`, by name; and the uploads."""

    def __init__(self, folders: Sequence[Path], own: Sequence[str | None], out: Path) -> None:
        for folder in folders:
            if not folder.is_dir():
                raise InputError(f"--files {folder}: no such folder. Name one with modules or profiles.")
        self._uploads = out.resolve() / UPLOADS
        self._folders = [(f"{UPLOADS}/", self._uploads), *(("", folder.resolve()) for folder in folders)]
        self._own = {Path(name).name: Path(name) for name in own if name and Path(name).is_absolute()}
        self._storing = threading.Lock()
        self._reader = FileReader()

    def load_module(self, path: Path) -> Module:
        return self._reader.read(partial(load_module, path), path.name, path.parent == self._uploads)

    def load_profile(self, settings: ProfileSettings, *arguments: Any) -> Profile:
        """The arguments are those of `pvemu_profiles.loading.load_profile`."""
        path, load = Path(str(settings.source)), partial(load_profile, settings, *arguments)
        if path in built_in_files().values():
            return load()
        return self._reader.read(load, path.name, path.parent == self._uploads)

    def close(self) -> None:
        self._reader.close()

    def listing(self, suffixes: Sequence[str]) -> dict[str, Path]:
        found = {name: path for name, path in self._own.items() if path.suffix.lower() in suffixes}
        for prefix, folder in self._folders:
            for path in sorted(itertools.islice(_visible_files(folder), MOST_ENTRIES)):
                name, target = path.relative_to(folder).as_posix(), Path(os.path.realpath(path))
                is_wanted = path.suffix.lower() in suffixes and name.isprintable()
                if is_wanted and target.is_relative_to(folder) and target.is_file():
                    found.setdefault(prefix + name, target)
        return found

    @contextlib.contextmanager
    def uploaded(self, name: str, content: bytes, suffixes: Sequence[str]) -> Iterator[Path]:
        """Store an upload, and remove it again if the block raises. No file is ever replaced."""
        wanted = _safe_name(name)
        if wanted.suffix.lower() not in suffixes:
            raise InputError(f"{wanted}: the file's name must end in one of {', '.join(suffixes)}.")
        with self._storing:
            try:
                path, is_new = self._store(wanted, content)
            except OSError as error:
                raise InputError(
                    f"{wanted} could not be stored in {self._uploads} ({error.strerror})."
                ) from None
            try:
                yield path
            except BaseException as error:
                if is_new:
                    path.unlink()
                if isinstance(error, InputError):
                    raise InputError(str(error).replace(str(path), wanted.name)) from None
                raise

    def _store(self, wanted: Path, content: bytes) -> tuple[Path, bool]:
        self._uploads.mkdir(parents=True, exist_ok=True)
        path, numbers = self._uploads / wanted, itertools.count(2)
        while os.path.lexists(path):
            if path.is_file() and not path.is_symlink() and path.read_bytes() == content:
                return path, False
            path = path.with_stem(f"{wanted.stem} ({next(numbers)})")
        stored = [other.lstat().st_size for other in self._uploads.iterdir()]
        if sum(stored) + len(content) > MOST_STORED_BYTES or len(stored) >= MOST_ENTRIES:
            raise InputError(
                f"The uploads are limited to {MOST_STORED_BYTES // 10**6} MB and {MOST_ENTRIES} files. "
                f"Delete some from {self._uploads} on the bench's computer."
            )
        try:
            with path.open("xb") as file:
                file.write(content)
        except OSError:
            path.unlink(missing_ok=True)
            raise
        return path, True


def _safe_name(name: str) -> Path:
    """The last part of `name`, as a visible file that Linux, macOS and Windows all accept."""
    last = re.split(r"[/\\]", name)[-1]
    plain = "".join(c if c.isprintable() and c not in '<>:"|?*' else "_" for c in last).strip(". ")
    stem, dot, suffix = plain.rpartition(".")
    stem = stem.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    return Path(f"{'_' if _RESERVED.match(stem) else ''}{stem}{dot}{suffix}")


def _visible_files(folder: Path) -> Iterator[Path]:
    """Links to folders are not followed."""
    for parent, inner, names in os.walk(folder):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        yield from (Path(parent, name) for name in names if not name.startswith("."))
