import gc
import json
import os
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from hypothesis.internal.constants_ast import Constants

from pvemu.cli.main import main

SHARED = Path(__file__).resolve().parents[2] / "shared"
FILES_WITH_LONG_TESTS = {
    f"test_{name}.py" for name in ("docs", "fault_campaign", "first_run", "range", "true_scores")
}

gc.set_threshold(20_000)  # with the default of 700, collections take 3 % of the tests' time
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whatever has been imported, which depends on the order of the tests.
_NO_CONSTANTS = Constants()
providers._get_local_constants = lambda: _NO_CONSTANTS


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's data, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `pvemu` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return Result(code, *capsys.readouterr())

    return run


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """xdist gives each worker an equal share. Long tests come first in each, so that all end together."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    long = [item for item in items if item.path.name in FILES_WITH_LONG_TESTS]
    others = (item for item in items if item.path.name not in FILES_WITH_LONG_TESTS)
    ordered = []
    for worker in range(workers):
        share, head = (len(items) - len(ordered)) // (workers - worker), long[worker::workers]
        ordered += [*head, *islice(others, max(share - len(head), 0))]
    items[:] = [*ordered, *others]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With PVEMU_NO_SKIPS set, as in CI, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("PVEMU_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped where nothing may skip: {report.longrepr}"
    return report
