"""`python -m pvemu.precompile` fills numba's cache with every kernel. The first use of pvemu runs it."""

import hashlib
import importlib
import os
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock

from pvemu.model.compiled import KERNELS

MODULES_WITH_KERNELS = (
    "pvemu.model.kernels",
    "pvemu.model.solver",
    "pvemu.fitting.exact",
    "pvemu.model.thin_film_curve",
    "pvemu.model.translations.wu",
    "pvemu.model.table_kernels",
    "pvemu.model.polylines",
    "pvemu.simulation.circuit",
)
_LONGEST_WAIT_S = 200.0


def main() -> None:
    for name in MODULES_WITH_KERNELS:
        importlib.import_module(name)
    with ExitStack() as stack:
        # Of processes that start together, one compiles and the others wait. Without the lock, all compile.
        with suppress(OSError):
            stack.enter_context(FileLock(_lock_path(), timeout=_LONGEST_WAIT_S))
        try:
            # The most used kernels come last, so that the next start finishes an interrupted compilation.
            for kernel in reversed(KERNELS):
                kernel.save()
        except OSError as error:
            sys.exit(f"Cannot save the compiled solver ({error}). Set NUMBA_CACHE_DIR to a writable folder.")


def _lock_path() -> Path:
    cache = os.fsencode(__file__ + os.environ.get("NUMBA_CACHE_DIR", ""))
    return Path(tempfile.gettempdir(), f"pvemu-compile-{hashlib.sha256(cache).hexdigest()[:16]}.lock")


if __name__ == "__main__":
    main()
