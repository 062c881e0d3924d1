"""The first use of a kernel, in a copy of the package that has no cache yet."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

import pvemu
from pvemu.precompile import MODULES_WITH_KERNELS

SOURCE = Path(pvemu.__file__).parent
KERNEL = """
from pvemu.model.compiled import kernel

@kernel
def times(x: float) -> float:
    return {} * x
"""
NO_FILE_MAY_GROW = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "


@pytest.fixture
def package(tmp_path):
    """Two small kernels stand in for the real ones, which take half a minute to compile."""
    package = shutil.copytree(SOURCE, tmp_path / "pvemu", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "double.py").write_text(KERNEL.format(2))
    (package / "triple.py").write_text(KERNEL.format(3))
    script = package / "precompile.py"
    listed = 'MODULES_WITH_KERNELS = ("pvemu.double", "pvemu.triple")'
    script.write_text(re.sub(r"MODULES_WITH_KERNELS = \([^)]*\)", listed, script.read_text()))
    return package


def start(package, *arguments, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, *arguments],
        cwd=package.parent,
        env=inherited | {"TMPDIR": str(package.parent)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def start_kernel(package, name, first=""):
    return start(package, "-c", f"{first}from pvemu.{name} import times; print(times(7))")


def finish(process):
    """Its result, and its notices."""
    out, notices = process.communicate()
    assert process.returncode == 0, notices
    return json.loads(out), notices


def test_first_uses_at_once_compile_for_all_later_ones(package):
    for first in [start_kernel(package, "double") for _ in range(2)]:
        result, notices = finish(first)
        assert result == 14
        assert notices.count("Compiling") <= 1
    assert finish(start_kernel(package, "triple")) == (21, "")


def test_a_damaged_cache_is_mended_at_one_go(package):
    assert finish(start_kernel(package, "double"))[1].count("Compiling") == 1
    next(package.rglob("double.*.nbi")).write_bytes(b"")  # as after a power cut
    next(package.rglob("triple.*.nbc")).write_bytes(b"damaged")
    result, notices = finish(start_kernel(package, "double"))
    assert (result, notices.count("Compiling")) == (14, 1)
    assert finish(start_kernel(package, "triple")) == (21, "")


@pytest.mark.skipif(sys.platform == "win32", reason="there is no limit on the size of a file")
def test_a_full_disk_stops_nothing(package):
    result, notices = finish(start_kernel(package, "double", first=NO_FILE_MAY_GROW))
    assert result == 14
    assert "NUMBA_CACHE_DIR" in notices


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be redirected")
def test_commands_work_with_no_writable_cache_folder(package):
    # A file in the place of each folder stops root too.
    for folder in package.rglob("__init__.py"):
        folder.with_name("__pycache__").touch()
    no_folder = str(package / "__pycache__")
    command = ("-m", "pvemu", "curve", "--module", "CS5P-220M", "--json")
    curve, notices = finish(start(package, *command, HOME=no_folder, XDG_CACHE_HOME=no_folder))
    assert curve["pmp"] == pytest.approx(219.961)
    assert notices.count("NUMBA_CACHE_DIR") == 1
    assert "first use" not in notices


def test_every_module_with_a_kernel_is_precompiled():
    found = {
        ".".join(file.relative_to(SOURCE.parent).with_suffix("").parts)
        for file in SOURCE.rglob("*.py")
        if re.search(rb"^@(long_)?kernel\b", file.read_bytes(), re.MULTILINE)
    }
    assert found == set(MODULES_WITH_KERNELS)


@pytest.mark.parametrize("shade", [None, [0, 0.5]])
def test_no_kind_of_number_starts_a_compilation(shade):
    curve = pvemu.Array(pvemu.load_module("CS5P-220M"), series=2).at(800, 25, shade)

    def results(kind):
        return curve.current(kind(30)), curve.voltage(kind(1)), curve.distance(kind(30), kind(1))

    expected = results(float)
    results(lambda x: np.array(float(x)))  # loads the kernels for arrays
    with event.install_recorder("numba:compile") as compilations:
        for kind in (int, np.int32, np.int64, np.float32, np.float64, np.array):
            assert results(kind) == pytest.approx(expected, rel=1e-6)
    assert not compilations.buffer


def test_a_program_can_use_scipy_after_a_kernel_was_loaded():
    code = "import pvemu; pvemu.i_from_v(1, 8, 1e-9, 0.3, 300, 2); import scipy.linalg.cython_blas"
    subprocess.run([sys.executable, "-c", code], check=True)
