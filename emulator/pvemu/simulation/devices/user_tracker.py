"""A tracker that the user wrote: a Python function, or a function in a shared library."""

import inspect
import runpy
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.errors import InputError, suggest
from pvemu.simulation.devices.library_tracker import LibraryTracker
from pvemu.simulation.sim_settings import SimSettings, is_library, parse_tracker

if TYPE_CHECKING:
    from pvemu.simulation.devices.trackers import Inputs

TrackerFunction = Callable[..., float]
"""(voltage_v, current_a, time_s, memory) to the voltage or the duty to hold next."""

_OPTIONAL_ARGUMENTS = ("output_v", "output_a", "max_output_v", "max_output_a", "inductor_a", "load_a")


def get_include() -> str:
    """The folder of pvemu_tracker.h, for a C compiler's -I."""
    return str(Path(__file__).with_name("include"))


def open_user_tracker(
    settings: SimSettings, function: TrackerFunction | None
) -> "PythonTracker | LibraryTracker | None":
    """`function`, or else what the settings name. None for a built-in tracker."""
    if settings.current_control:
        wanted = "the input current to draw"
    elif settings.device_model().converter == "voltage":
        wanted = "the voltage to hold next"
    else:
        wanted = "a duty from 0 to 1, or -1 (PVEMU_OFF) to open both switches"
    if function:
        return PythonTracker(function, wanted)
    file, symbol = parse_tracker(settings.tracker)
    if file is None:
        return None
    if not Path(file).is_file():
        raise InputError(f"{file}: no such tracker file. Check the path.")
    if is_library(file):
        return LibraryTracker(Path(file), symbol, wanted, settings.tracker_set, settings.tracker_log)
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
        except (Exception, SystemExit) as error:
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


def _load_function(file: str, name: str) -> TrackerFunction:
    """Run the user's file and pick a function from it."""
    try:
        # Standard output belongs to the result, which may be JSON.
        names = runpy.run_path(file, {"print": _print_to_standard_error})
    except (Exception, SystemExit) as error:
        cure = "Correct it, and save it as UTF-8." if isinstance(error, SyntaxError) else "Correct it."
        raise InputError(f"{_describe(error, file)}. {cure}") from error
    functions: dict[str, TrackerFunction] = {
        key: value for key, value in names.items() if callable(value) and key != "print"
    }
    if name not in functions:
        cure = suggest(name, functions) if functions else "Define it."
        raise InputError(f"{file}: has no function '{name}'. {cure}")
    return functions[name]


def _print_to_standard_error(*values: object, **options: Any) -> None:
    options.setdefault("file", sys.stderr)
    print(*values, **options)


def _describe(error: BaseException, filename: str) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename
    ]
    place = f"{filename}, line {lines[-1]}" if lines else filename
    return f"{place}: {type(error).__name__}: {error}"
