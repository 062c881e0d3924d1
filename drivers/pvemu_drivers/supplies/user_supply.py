"""A supply that a user has written as a Python class. pvemu's own checks surround each of its methods."""

import contextlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from pvemu_core.errors import InputError, suggest
from pvemu_drivers.errors import CommandRefused, InstrumentError, LinkError, ProtectionTrip, ReplyError
from pvemu_drivers.interfaces import Clock
from pvemu_drivers.supplies import bounds
from pvemu_drivers.supplies.deadline import SupplyCalls
from pvemu_drivers.supplies.guarded import NO_OVER_VOLTAGE, GuardedStreamingSupply, State
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.transports.resource import split_class_name

_NEEDED = ("set", "measure", "output_on", "output_off")
_NO_GUARDIAN = (
    "The guardian process cannot reach a supply that is passed as a Python object, so the output stays on "
    "if this program is killed or hangs. Name the supply as FILE.py:CLASS instead."
)
_UNCONFIRMED = "The supply's class has no is_output_on, so pvemu judges by the terminals whether it is off."


def resource_of(supply: object) -> str:
    """What stands for a Python object in settings and records."""
    return f"python:{(supply if isinstance(supply, type) else type(supply)).__name__}"


def open_user_supply(settings: SupplySettings, clock: Clock, given: object = None) -> "UserSupply":
    """The class that the settings name, or else the object or class that is `given`."""
    resource, reopening, calls = None, None, SupplyCalls(settings.timeout)
    if given is None:
        assert settings.python_class
        path, name = settings.python_class
        given = _load_class(path, name)
        whole_name = f"{path.expanduser().resolve()}:{name}"
        if split_class_name(settings.resource):
            reopening = replace(settings, resource=whole_name)
        else:
            reopening, resource = replace(settings, driver=whole_name), settings.resource
    lacking = [name for name in _NEEDED if not callable(getattr(given, name, None))]
    if lacking := lacking or sorted(given.__abstractmethods__ if inspect.isabstract(given) else ()):  # type: ignore[attr-defined]
        raise InputError(
            f"{resource_of(given)} has no method '{lacking[0]}'. A supply needs {', '.join(_NEEDED)}."
        )
    if isinstance(given, type):
        given = calls.make(given.__name__, "__init__", partial(_make, given, resource))
    return UserSupply(given, calls, settings, clock, reopening)


class UserSupply(GuardedStreamingSupply):
    def __init__(
        self,
        own: Any,
        calls: SupplyCalls,
        settings: SupplySettings,
        clock: Clock,
        reopening: SupplySettings | None,
    ) -> None:
        super().__init__(settings, clock)
        self._own, self._calls, self._reopening = own, calls, reopening
        self.driver_name = str(getattr(own, "driver_name", "") or type(own).__name__)
        self.identity = str(getattr(own, "identity", "") or self.driver_name)
        self._rate(*(getattr(own, f"rated_{name}", None) for name in ("voltage_v", "current_a", "power_w")))
        self._resolve(getattr(own, "readback_step_v", 0.0), getattr(own, "readback_step_a", 0.0))
        self.min_period_s = getattr(own, "min_period_s", 0.0)
        self._watchdog_s: float | None = None
        self._remarks: Sequence[str] = ()

    def prepare(self, max_voltage_v: float, max_current_a: float, watchdog_s: float | None) -> list[str]:
        self._watchdog_s = watchdog_s
        return super().prepare(max_voltage_v, max_current_a, watchdog_s)

    def measure(self) -> tuple[float, float]:
        reading = self._call("measure")
        try:
            volts, amps = map(float, reading)
        except (TypeError, ValueError):
            raise ReplyError(
                f"{self.driver_name}.measure returned {reading!r}, not volts and amps."
            ) from None
        return self._believable(volts, amps)

    def is_output_on(self) -> bool | None:
        answer = self._call("is_output_on")
        if isinstance(answer, str | bytes):  # "OFF" would count as true
            raise ReplyError(f"{self.driver_name}.is_output_on returned {answer!r}, not True or False.")
        return None if answer is None else bool(answer)

    def read_setpoints(self) -> tuple[float, float] | None:
        held = self._call("read_setpoints")
        return None if held is None else (held[0], held[1])

    def read_over_voltage_level(self) -> float | None:
        level_v = self._call("read_over_voltage_level")
        return None if level_v is None else float(level_v)

    def reopen_settings(self, settings: SupplySettings) -> SupplySettings | None:
        return self._reopening

    def _set_up(self) -> None:
        remarks = self._call("prepare", self._max_v, self._max_a, self._watchdog_s)
        self._remarks = (
            (remarks or ()) if hasattr(self._own, "prepare") else (NO_OVER_VOLTAGE, bounds.NO_WATCHDOG)
        )
        self.over_voltage_level_v = getattr(self._own, "over_voltage_level_v", None)
        self.watchdog_delay_s = getattr(self._own, "watchdog_delay_s", None)

    def _arm(self, watchdog_s: float | None) -> list[str | None]:
        unconfirmed = _UNCONFIRMED if self.is_output_on() is None else None
        return [*self._remarks, unconfirmed, None if self._reopening else _NO_GUARDIAN]

    def _state(self) -> State:
        try:
            self._call("check")
        except ProtectionTrip as trip:
            return State(None, [str(trip).rstrip(".")])
        except CommandRefused as refusal:
            return State(self.is_output_on(), error=str(refusal).rstrip("."))
        return State(self.is_output_on())

    def _send_setpoints(self, voltage_v: float, current_a: float) -> None:
        self._call("set", voltage_v, current_a)

    def _send_on(self) -> None:
        self._call("output_on")

    def _send_off(self, failures: int) -> None:
        self._call("output_off")

    def _send_clear(self) -> None:
        self._call("clear_trip")

    def _disconnect(self) -> None:
        with contextlib.suppress(InstrumentError, InputError):
            self._call("close")

    def _call(self, method: str, *arguments: float | None) -> Any:
        """A method that the class does not have returns None."""
        if not (function := getattr(self._own, method, None)):
            return None

        def call() -> Any:
            with _reported(f"{self.driver_name}.{method}"):
                return function(*arguments)

        return self._calls.make(self.driver_name, method, call)


@contextlib.contextmanager
def _reported(what: str) -> Iterator[None]:
    try:
        yield
    except (InstrumentError, InputError):
        raise
    except (Exception, SystemExit) as error:
        kind = LinkError if isinstance(error, OSError) else InstrumentError
        raise kind(f"{what} failed{_place(error)}: {type(error).__name__}: {error}") from error


def _place(error: BaseException) -> str:
    """The outermost line of the user's code that the error passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = (f for f in frames if f.filename not in (__file__, contextlib.__file__) and f.filename[0] != "<")
    return next((f" in {Path(frame.filename).name}, line {frame.lineno}" for frame in theirs), "")


def _load_class(path: Path, name: str) -> type:
    path = path.expanduser().resolve()
    spec = importlib.util.spec_from_file_location(f"pvemu_user_supply_{path.stem}", path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError(f"{path}: no such file. Check the path.")
    if str(path.parent) not in sys.path:  # for its own imports, as when it runs as a script
        sys.path.append(str(path.parent))
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{path} cannot be loaded{_place(error)}: {type(error).__name__}: {error}") from None
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if name not in classes:
        raise InputError(f"{path} has no class '{name}'. {suggest(name, classes)}")
    return classes[name]


def _make(kind: type, resource: str | None) -> object:
    signature = inspect.signature(kind)
    arguments = (resource,) if resource and signature.parameters else ()
    try:
        signature.bind(*arguments)
    except TypeError as error:
        raise InputError(
            f"{kind.__name__} cannot be created: {error}. It may take one argument, the resource, "
            f"as in --supply RESOURCE --driver FILE.py:{kind.__name__}."
        ) from None
    with _reported(kind.__name__):
        return kind(*arguments)
