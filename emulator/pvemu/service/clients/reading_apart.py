"""Files are read in a process of their own, where no file can hold up Stop or take the computer's memory."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import TypeVar

import psutil

from pvemu.errors import InputError

T = TypeVar("T")
MOST_SECONDS, MOST_BYTES = 60.0, 1_000_000_000
_LOOK_S = 0.02
_IDLE_S = 60.0  # the process stays for so long, because starting one takes a second or two
_CURE = "Upload a shorter part of it, or put it in a --files folder."


class FileReader:
    """Reads one file at a time."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._worker: tuple[BaseProcess, Connection] | None = None
        self._used_at_s = 0.0

    def read(self, function: Callable[[], T], name: str, is_limited: bool) -> T:
        """What `function`, which must be picklable, returns or raises in the other process."""
        with self._turn:
            if self._worker and (
                time.monotonic() - self._used_at_s > _IDLE_S / 2 or not self._worker[0].is_alive()
            ):
                self.close()
            process, pipe = self._worker = self._worker or _start()
            try:
                pipe.send(function)
                _wait_for_answer(process, pipe, name, is_limited)
                answer: T | Exception = pipe.recv()
            except (InputError, EOFError, OSError, psutil.Error) as error:
                self.close()
                if isinstance(error, InputError):
                    raise
                raise InputError(f"{name}: the process that read it has crashed. Check the file.") from None
            self._used_at_s = time.monotonic()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker[0].kill()
            worker[0].join()


def _start() -> tuple[BaseProcess, Connection]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), name="pvemu reader", daemon=True)
    process.start()
    theirs.close()
    return process, ours


def _wait_for_answer(process: BaseProcess, pipe: Connection, name: str, is_limited: bool) -> None:
    """The memory is watched from outside, because only Linux enforces a limit that a process sets itself."""
    until_s, watched = time.monotonic() + MOST_SECONDS, psutil.Process(process.pid)
    while not pipe.poll(_LOOK_S):
        if is_limited and watched.memory_info().rss > MOST_BYTES:
            raise InputError(f"{name}: reading it takes more than {MOST_BYTES / 1e9:g} GB of memory. {_CURE}")
        if is_limited and time.monotonic() > until_s:
            raise InputError(f"{name}: reading it takes more than {MOST_SECONDS:g} s. {_CURE}")


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the service too, which ends this process
    threading.Thread(target=_end_with_service, daemon=True).start()
    while pipe.poll(_IDLE_S):
        try:
            function = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(function())
        except Exception as error:
            pipe.send(error)


def _end_with_service() -> None:
    service = multiprocessing.parent_process()
    assert service
    service.join()
    os._exit(0)
