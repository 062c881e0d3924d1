"""A tracker in a shared library: its loading, its reset, and the variables that it exports."""

import _ctypes
import ctypes
import hashlib
import mmap
import os
import shutil
import struct
import sys
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pvemu.errors import InputError
from pvemu.simulation.devices.crash_guard import CrashGuard

_ELF_64 = b"\x7fELF\x02\x01"
_ELF_LOADED, _ELF_WRITABLE = 1, 2
# A firmware's own `step` or `time` must not be taken from the C library.
_OWN_NAMES_FIRST = getattr(os, "RTLD_DEEPBIND", 0)


class LibraryTracker:
    """Runs a private copy of the library, so that its static variables belong to one device alone."""

    def __init__(
        self, path: Path, symbol: str, wanted: str, values: Mapping[str, float], logged: Sequence[str]
    ) -> None:
        self._path, self._symbol, self._wanted = path, symbol, wanted
        self._values, self._logged = values, logged
        self._folder, self._handles = Path(tempfile.mkdtemp(prefix="pvemu-tracker-")), list[int]()
        self._load_count = 0
        weakref.finalize(self, _remove, self._handles, self._folder)
        try:
            self._content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
        self.sha256 = hashlib.sha256(self._content).hexdigest()
        self.guard = CrashGuard(f"{path}: {symbol}")
        self.reload()

    def reload(self) -> None:
        """Reset its static variables, as a power cycle does, and set those that were given."""
        with self.guard.loading():
            _unload(self._handles)
            self._library = self._load_copy()
        if not (function := self._address(self._symbol)):
            raise InputError(
                f"{self._path}: has no function '{self._symbol}'. Check the name, and define it with "
                f"PVEMU_TRACKER({self._symbol}) from pvemu_tracker.h."
            )
        self.guard.arm(function)
        self._writable: list[range] | None = None
        if sys.platform != "win32" and self._content.startswith(_ELF_64):
            self._writable = list(_writable_ranges(self._content, _describe(function)[0]))
            _redirect_exit(self._writable, self.guard.exit_address)
        for name, value in self._values.items():
            address = self._variable(name)
            if self._writable and not any(address in part for part in self._writable):
                raise InputError(f"{self._path}: '{name}' is a constant, so it cannot be set. Remove const.")
            ctypes.c_double.from_address(address).value = value
        self.logged_addresses = [self._variable(name) for name in self._logged]

    @property
    def adds_adc_noise(self) -> bool:
        """Whether it makes its own noisy counts, with pvemu_adc.h."""
        address = self._address("pvemu_adc_noise")
        return bool(address) and ctypes.c_double.from_address(address).value > 0

    def refusal(self, what: str) -> InputError:
        if failure := self.guard.failure:
            self._handles.clear()  # its memory may be damaged, so its destructors are not run
            return InputError(f"{self._path}: {self._symbol} {failure}.")
        return InputError(f"{self._path}: {self._symbol} {what}. It must return {self._wanted}.")

    def _load_copy(self) -> ctypes.CDLL:
        self._load_count += 1  # a new name, because some libraries can never be unloaded
        copy = self._folder / f"{self._load_count}-{self._path.name}"
        try:
            copy.write_bytes(self._content)
            library = ctypes.CDLL(str(copy), ctypes.DEFAULT_MODE | _OWN_NAMES_FIRST)
        except OSError as error:
            reason = str(error).replace(f"{copy}: ", "")
            raise InputError(
                f"{self._path}: cannot be loaded ({reason}). "
                "Build a shared library for this computer, as in: cc -shared -fPIC mine.c -o mine.so -lm"
            ) from None
        self._handles.append(library._handle)
        with suppress(OSError):  # Windows keeps it until it is unloaded
            copy.unlink()
        return library

    def _address(self, name: str) -> int:
        try:
            return ctypes.cast(self._library[name], ctypes.c_void_p).value or 0
        except AttributeError:
            return 0

    def _variable(self, name: str) -> int:
        address = self._address(name)
        base, size = _describe(address)
        if not address or base != _describe(self._address(self._symbol))[0] or size not in (None, 8):
            raise InputError(
                f"{self._path}: exports no double called '{name}'. Check the name, and define it outside any "
                f"function and without static, as in: PVEMU_EXPORT double {name} = 0.5;"
            )
        return address


def _describe(address: int) -> tuple[int, int | None]:
    """Where the library that holds a symbol starts, and the symbol's size, as far as the system tells."""
    info, symbol = (ctypes.c_size_t * 4)(), ctypes.POINTER(ctypes.c_uint64)()
    if sys.platform != "win32":
        libc = ctypes.CDLL(None)
        if hasattr(libc, "dladdr1"):
            libc.dladdr1(ctypes.c_void_p(address), info, ctypes.byref(symbol), 1)
        else:
            libc.dladdr(ctypes.c_void_p(address), info)
    return info[1], symbol[2] if symbol else None


def _writable_ranges(elf: bytes, base: int) -> Iterator[range]:
    """For each writable segment: the addresses that come from the file, and then those that start as zero."""
    (table,), (entry_size, count) = struct.unpack_from("<Q", elf, 32), struct.unpack_from("<HH", elf, 54)
    for entry in range(table, table + count * entry_size, entry_size):
        kind, flags, _, start, _, file_size, size = struct.unpack_from("<IIQQQQQ", elf, entry)
        if kind == _ELF_LOADED and flags & _ELF_WRITABLE:
            yield range(base + start, base + start + file_size)
            yield range(base + start + file_size, base + start + size)


if sys.platform != "win32":

    def _redirect_exit(writable: Sequence[range], replacement: int) -> None:
        """Rewrite the library's table of imported functions, so that it cannot end this process."""
        libc = ctypes.CDLL(None)
        names = ("exit", "_exit", "_Exit", "quick_exit")
        exits = {ctypes.cast(libc[name], ctypes.c_void_p).value for name in names}
        for part in writable[::2]:
            first = part.start + -part.start % 8
            words = (ctypes.c_uint64 * max((part.stop - first) // 8, 0)).from_address(first)
            for index in [n for n, word in enumerate(words) if word in exits]:
                page = ctypes.c_void_p((first + 8 * index) // mmap.PAGESIZE * mmap.PAGESIZE)
                if not libc.mprotect(page, ctypes.c_size_t(mmap.PAGESIZE), mmap.PROT_READ | mmap.PROT_WRITE):
                    words[index] = replacement


def _unload(handles: list[int]) -> None:
    while handles:
        if sys.platform == "win32":
            _ctypes.FreeLibrary(handles.pop())
        else:
            _ctypes.dlclose(handles.pop())


def _remove(handles: list[int], folder: Path) -> None:
    _unload(handles)
    shutil.rmtree(folder, ignore_errors=True)
