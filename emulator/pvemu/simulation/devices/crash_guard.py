"""Turns a crash, an exit or an endless loop in a tracker's library into an answer that Python can report.

The library runs in this process, because a call takes nanoseconds and a message to another process takes
microseconds. A signal handler must jump out of the library's frames, which Python cannot do, so a few
functions are written in LLVM's language. Windows gets only the check for an endless loop.
"""

import ctypes
import os
import signal
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from llvmlite import binding

from pvemu.simulation.state import shared_fields

LONGEST_CALL_S = 3.0
_POLL_S = 0.1  # polls are counted, and not the time, so that a debugger may hold the whole process
_BAD_INPUT = 2
_OUTSIDE, _IN_CALL, _LOADING = range(3)
_EXITED = 256  # a cause is a signal's number, or this plus the exit code
_LAST_WORDS = (
    "pvemu: the tracker's library crashed, hung or called exit() where pvemu cannot recover, "
    "for example in a constructor. There is no result. Correct the library.\n"
)
_HUNG_TEXT = (
    f"did not return within {LONGEST_CALL_S:g} s. Look for an endless loop. "
    "Code that waits in delay() or has its own main loop needs pvemu_blocking.h"
)
_SIGNAL_STACK_BYTES = 1 << 17
_NAN = "0x7FF8000000000000"

# %guard points to a `_State`.
_CALL = """
define double @call(i64* %guard, double* %in) {{
  %calls = getelementptr i64, i64* %guard, i64 1
  %place = getelementptr i64, i64* %guard, i64 3
  {enter}
  %count = load i64, i64* %calls
  %next = add i64 %count, 1
  store volatile i64 %next, i64* %calls
  store volatile i64 1, i64* %guard
  %address = load i64, i64* %place
  %tracker = inttoptr i64 %address to double (double*)*
  %answer = call double %tracker(double* %in)
  store volatile i64 0, i64* %guard
  {leave}
  ret double %answer
}}
declare i64 @pvemu.PyEval_SaveThread()
declare void @pvemu.PyEval_RestoreThread(i64)
; Releases the interpreter's lock, or takes it back.
define double @toggle(i64* %guard, double* %in) {{
  %place = getelementptr i64, i64* %guard, i64 4
  %saved = load i64, i64* %place
  %is_held = icmp eq i64 %saved, 0
  br i1 %is_held, label %release, label %take
release:
  %thread = call i64 @pvemu.PyEval_SaveThread()
  store i64 %thread, i64* %place
  ret double 0.0
take:
  store i64 0, i64* %place
  call void @pvemu.PyEval_RestoreThread(i64 %saved)
  ret double 0.0
}}
"""
_ENTER = f"""
  %jump = getelementptr i64, i64* %guard, i64 5
  %jumped = call i32 @_setjmp(i64* %jump) returns_twice
  %is_first = icmp eq i32 %jumped, 0
  br i1 %is_first, label %run, label %failed
failed:
  ret double {_NAN}
run:
  call void @mark(i64* %guard)
"""
_HANDLERS = f"""
@key = global i64 0
@previous = global [65 x [32 x i64]] zeroinitializer
@words = constant [{len(_LAST_WORDS)} x i8] c"{_LAST_WORDS[:-1]}\\0A"
declare i32 @_setjmp(i64*) returns_twice
declare void @_longjmp(i64*, i32)
declare i64* @pthread_getspecific(i64)
declare i32 @pthread_setspecific(i64, i64*)
declare i32 @sigaction(i32, i64*, i64*)
declare i32 @raise(i32)
declare i64 @write(i32, [{len(_LAST_WORDS)} x i8]*, i64)
declare void @_exit(i32)

; Says which guard, if any, this thread is inside.
define void @mark(i64* %guard) {{
  %key = load i64, i64* @key
  call i32 @pthread_setspecific(i64 %key, i64* %guard)
  ret void
}}
define void @give_up() {{
  call i64 @write(i32 2, [{len(_LAST_WORDS)} x i8]* @words, i64 {len(_LAST_WORDS)})
  call void @_exit(i32 {_BAD_INPUT})
  unreachable
}}
; Returns only if this thread is outside the library. A cause of 0 must not be recovered from.
define void @escape(i32 %cause) {{
  %key = load i64, i64* @key
  %guard = call i64* @pthread_getspecific(i64 %key)
  %is_outside = icmp eq i64* %guard, null
  br i1 %is_outside, label %outside, label %inside
outside:
  ret void
inside:
  %state = load i64, i64* %guard
  %is_in_call = icmp eq i64 %state, {_IN_CALL}
  %has_cause = icmp ne i32 %cause, 0
  %can_jump = and i1 %is_in_call, %has_cause
  br i1 %can_jump, label %recover, label %stuck
stuck:
  call void @give_up()
  unreachable
recover:
  %place = getelementptr i64, i64* %guard, i64 2
  %wide = sext i32 %cause to i64
  store volatile i64 %wide, i64* %place
  store volatile i64 0, i64* %guard
  call void @mark(i64* null)
  %jump = getelementptr i64, i64* %guard, i64 5
  call void @_longjmp(i64* %jump, i32 1)
  unreachable
}}
; A signal from elsewhere goes to the handler that was there before.
define void @on_signal(i32 %number) {{
  call void @escape(i32 %number)
  %action = getelementptr [65 x [32 x i64]], [65 x [32 x i64]]* @previous, i32 0, i32 %number, i32 0
  call i32 @sigaction(i32 %number, i64* %action, i64* null)
  store i64 0, i64* %action
  call i32 @raise(i32 %number)
  ret void
}}
define void @in_place_of_exit(i32 %code) {{
  %low = and i32 %code, 255
  %cause = add i32 %low, {_EXITED}
  call void @escape(i32 %cause)
  call void @give_up()
  unreachable
}}
; For an exit that could not be redirected. The process is half closed by now.
define void @while_exiting() {{
  call void @escape(i32 0)
  ret void
}}
"""
_signal_stacks = threading.local()
_Action = ctypes.c_uint64 * 32


@shared_fields
class _State(ctypes.Structure):
    where: int
    calls: int
    cause: int
    function_address: int
    python_thread: int
    jump_buffer: ctypes.c_int64 * 128  # type: ignore[valid-type]


class CrashGuard:
    """A kernel calls `call_address`(`state_address`, inputs). The answer is NaN if the library failed."""

    def __init__(self, name: str) -> None:
        self._state, self._thread_ids = _State(), [0]
        self.state_address = ctypes.addressof(self._state)
        self.call_address = _machine_code().get_function_address("call")
        self.toggle_address = _machine_code().get_function_address("toggle")
        done = threading.Event()
        weakref.finalize(self, done.set)
        arguments = self._state, self._thread_ids, done, name
        threading.Thread(target=_end_long_calls, args=arguments, name="pvemu tracker", daemon=True).start()

    @property
    def exit_address(self) -> int:
        """Of a function that takes the place of exit() in the library."""
        return int(_machine_code().get_function_address("in_place_of_exit"))

    def arm(self, function_address: int) -> None:
        self._state.function_address, self._state.cause = function_address, 0

    def cover_this_thread(self) -> None:
        """Call it before each kernel that may call the library."""
        if (thread_id := threading.get_ident()) != self._thread_ids[0]:
            self._thread_ids[0] = thread_id
            if sys.platform != "win32":
                _catch_signals()

    @contextmanager
    def loading(self) -> Iterator[None]:
        """While the library's constructors run. If they fail, the process ends with a message."""
        self._thread_ids[0] = 0
        self.cover_this_thread()
        self._state.where = _LOADING
        _mark(self.state_address)
        try:
            yield
        finally:
            _mark(None)
            self._state.where, self._thread_ids[0] = _OUTSIDE, 0

    @property
    def failure(self) -> str | None:
        """What the library did, with the cure."""
        cause = self._state.cause
        if sys.platform == "win32" or not cause:
            return None
        if cause == signal.SIGURG:
            return _HUNG_TEXT
        if cause >= _EXITED:
            return f"called exit({cause - _EXITED}). A tracker must return an answer instead"
        return (
            f"crashed with {signal.Signals(cause).name} ({signal.strsignal(cause)}). "
            "To find the line, build it with -g and run pvemu in a debugger"
        )


def _end_long_calls(state: _State, thread_ids: list[int], done: threading.Event, name: str) -> None:
    calls, polls = -1, 0
    while not done.wait(_POLL_S):
        polls = polls + 1 if state.where != _OUTSIDE and state.calls == calls else 0
        calls = state.calls
        if polls >= LONGEST_CALL_S / _POLL_S:
            if sys.platform == "win32":
                print(f"pvemu: {name} {_HUNG_TEXT}.", file=sys.stderr, flush=True)
                os._exit(_BAD_INPUT)
            else:
                with suppress(OSError):  # this signal does no harm if the call has just returned
                    signal.pthread_kill(thread_ids[0], signal.SIGURG)


@cache
def _machine_code() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    for name in ("PyEval_SaveThread", "PyEval_RestoreThread"):
        binding.add_symbol(f"pvemu.{name}", ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
    source = _CALL.format(enter="", leave="")
    if sys.platform != "win32":
        source = _HANDLERS + _CALL.format(enter=_ENTER, leave="call void @mark(i64* null)")
    machine = binding.Target.from_default_triple().create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(source), machine)
    engine.finalize_object()
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))  # never freed, because its handlers stay installed
    if sys.platform != "win32":
        libc = ctypes.CDLL(None)
        libc.pthread_key_create(ctypes.c_void_p(engine.get_global_value_address("key")), None)
        libc["__cxa_atexit"](ctypes.c_void_p(engine.get_function_address("while_exiting")), None, None)
    return engine


def _mark(state_address: int | None) -> None:
    if address := _machine_code().get_function_address("mark"):
        ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)(state_address)


if sys.platform != "win32":

    def _catch_signals() -> None:
        """Install the handler, on a stack of its own so that it also catches a stack overflow."""
        libc, engine, is_mac = ctypes.CDLL(None), _machine_code(), sys.platform == "darwin"
        if not hasattr(_signal_stacks, "memory"):
            _signal_stacks.memory = ctypes.create_string_buffer(_SIGNAL_STACK_BYTES)
            start = ctypes.addressof(_signal_stacks.memory)
            fields = (start, _SIGNAL_STACK_BYTES, 0) if is_mac else (start, 0, _SIGNAL_STACK_BYTES)
            libc.sigaltstack((ctypes.c_uint64 * 3)(*fields), None)
        # struct sigaction, with the flags SA_ONSTACK and SA_NODEFER.
        action, present = _Action(engine.get_function_address("on_signal")), _Action()
        action[1 if is_mac else 17] = 0x11 << 32 if is_mac else 0x4800_0000
        previous = (_Action * 65).from_address(engine.get_global_value_address("previous"))
        for name in ("SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL", "SIGTRAP", "SIGABRT", "SIGURG"):
            number = int(getattr(signal, name))
            libc.sigaction(number, action, present)
            if present[0] != action[0]:
                previous[number] = present
