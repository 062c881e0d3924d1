"""A tracker that the user wrote: a Python function, or a function in a shared library."""

import _ctypes
import ctypes
import inspect
import runpy
import shutil
import sys
import tempfile
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.errors import InputError, suggest
from pvemu.simulation.sim_settings import is_library, parse_tracker

if TYPE_CHECKING:
    from pvemu.simulation.devices.trackers import Inputs

TrackerFunction = Callable[..., float]
"""(voltage_v, current_a, time_s, memory) to the voltage or the duty to hold next."""

_OPTIONAL_ARGUMENTS = ("output_v", "output_a", "max_output_v", "max_output_a")


def get_include() -> str:
    """The folder of pvemu_tracker.h, for a C compiler's -I."""
    return str(Path(__file__).with_name("include"))


def open_user_tracker(
    name: str, function: TrackerFunction | None, answers_duty: bool
) -> "PythonTracker | LibraryTracker | None":
    """`function`, or else what `name` says. None for a built-in tracker."""
    wanted = "a duty from 0 to 1" if answers_duty else "the voltage to hold next"
    if function:
        return PythonTracker(function, wanted)
    file, symbol = parse_tracker(name)
    if file is None:
        return None
    if not Path(file).is_file():
        raise InputError(f"{file}: no such tracker file. Check the path.")
    if is_library(file):
        return LibraryTracker(Path(file), symbol, wanted)
    return PythonTracker(_load_function(file, symbol), wanted)


class PythonTracker:
    def __init__(self, function: TrackerFunction, wanted: str) -> None:
        self._function, self._wanted = function, wanted
        self._memory: dict[str, Any] = {}
        code = getattr(function, "__code__", None)
        self._file = str(code.co_filename) if code else repr(function)
        self._optional: list[str] = []
        with suppress(ValueError):  # a built-in function may have no signature
            later_names = list(inspect.signature(function).parameters)[4:]
            self._optional = [name for name in later_names if name in _OPTIONAL_ARGUMENTS]

    def ask(self, inputs: "Inputs") -> float:
        if inputs.is_first_call:
            self._memory = {}
        optional = {name: getattr(inputs, name) for name in self._optional} if self._optional else {}
        try:
            answer = self._function(inputs.input_v, inputs.input_a, inputs.time_s, self._memory, **optional)
        except Exception as error:
            raise self._with_cure(_describe(error, self._file)) from error
        try:
            return float(answer)
        except (TypeError, ValueError, OverflowError):
            raise self.refusal(f"returned {answer!r:.40}") from None

    def refusal(self, what: str) -> InputError:
        return self._with_cure(f"{self._file}: {what}")

    def _with_cure(self, what: str) -> InputError:
        return InputError(
            f"{what}. A tracker is called as function(voltage_v, current_a, time_s, memory) "
            f"and must return {self._wanted}."
        )


class LibraryTracker:
    """Runs a private copy of the library, so that its static variables belong to one device alone."""

    def __init__(self, path: Path, symbol: str, wanted: str) -> None:
        self._path, self._symbol, self._wanted = path, symbol, wanted
        self._folder, self._handles = Path(tempfile.mkdtemp(prefix="pvemu-tracker-")), list[int]()
        self._load_count = 0
        weakref.finalize(self, _remove, self._handles, self._folder)
        try:
            self._content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
        self.reload()

    def reload(self) -> int:
        """Reset its static variables, as a power cycle does, and return the function's address."""
        _unload(self._handles)
        self._load_count += 1  # a new name, because some libraries can never be unloaded
        copy = self._folder / f"{self._load_count}-{self._path.name}"
        try:
            copy.write_bytes(self._content)
            library = ctypes.CDLL(str(copy))
        except OSError as error:
            reason = str(error).replace(f"{copy}: ", "")
            raise InputError(
                f"{self._path}: cannot be loaded ({reason}). "
                "Build a shared library for this computer, as in: cc -shared -fPIC mine.c -o mine.so -lm"
            ) from None
        self._handles.append(library._handle)
        with suppress(OSError):  # Windows keeps it until it is unloaded
            copy.unlink()
        try:
            return ctypes.cast(library[self._symbol], ctypes.c_void_p).value or 0
        except AttributeError:
            raise InputError(
                f"{self._path}: has no function '{self._symbol}'. Check the name, and define it with "
                f"PVEMU_TRACKER({self._symbol}) from pvemu_tracker.h."
            ) from None

    def refusal(self, what: str) -> InputError:
        return InputError(f"{self._path}: {self._symbol} {what}. It must return {self._wanted}.")


def _unload(handles: list[int]) -> None:
    while handles:
        if sys.platform == "win32":
            _ctypes.FreeLibrary(handles.pop())
        else:
            _ctypes.dlclose(handles.pop())


def _remove(handles: list[int], folder: Path) -> None:
    _unload(handles)
    shutil.rmtree(folder, ignore_errors=True)


def _load_function(file: str, name: str) -> TrackerFunction:
    """Run the user's file and pick a function from it."""
    try:
        names = runpy.run_path(file)
    except (Exception, SystemExit) as error:
        cure = "Correct it, and save it as UTF-8." if isinstance(error, SyntaxError) else "Correct it."
        raise InputError(f"{_describe(error, file)}. {cure}") from error
    functions: dict[str, TrackerFunction] = {key: value for key, value in names.items() if callable(value)}
    if name not in functions:
        cure = suggest(name, functions) if functions else "Define it."
        raise InputError(f"{file}: has no function '{name}'. {cure}")
    return functions[name]


def _describe(error: BaseException, filename: str) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename
    ]
    place = f"{filename}, line {lines[-1]}" if lines else filename
    return f"{place}: {type(error).__name__}: {error}"
