import importlib
import shutil
import subprocess
from pathlib import Path

import pytest

from pvemu.procedures.api import run_test
from pvemu.simulation.devices.user_tracker import get_include


@pytest.fixture(scope="session")
def oracles():
    """The benchmark's pvlib and outside-bench oracles."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2])
        return importlib.import_module("benchmarks.procedures")


@pytest.fixture
def score(tmp_path):
    """Run a test in virtual time, into `tmp_path`/runs. TOML text stands for a procedure file."""

    def run(test, bench=None, settings=None, **arguments):
        if "=" in str(test):
            (tmp_path / "own.toml").write_text(test, encoding="utf-8")
            test = tmp_path / "own.toml"
        settings = {"record.plot": False, **(settings or {})}
        return run_test(test, bench, settings=settings, virtual_time=True, out=tmp_path / "runs", **arguments)

    return run


@pytest.fixture
def short_test(cli, tmp_path):
    """`pvemu test` of two short steps, at 1000 and 500 W/m²."""
    steps = "settling_time = 1\nmeasuring_time = 1\n[[step]]\nirradiance = 1000\n[[step]]\nirradiance = 500\n"
    (tmp_path / "short.toml").write_text(steps, encoding="utf-8")
    return lambda *flags: cli("test", "short.toml", "--virtual-time", "--no-plot", "--json", *flags)


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """Trackers with the faults of open firmwares. Each loses its fault when `mended` is set."""
    if not shutil.which("cc"):
        pytest.skip("no C compiler is installed")
    source = Path(__file__).parents[1] / "simulation" / "faulty_trackers.c"
    path = tmp_path_factory.mktemp("library") / "faulty.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-I", get_include(), source, "-o", path], check=True)
    return path
