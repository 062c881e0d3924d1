"""A file of measurements as points at several conditions, whether it holds a matrix or whole curves."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pvemu.errors import InputError
from pvemu.fitting.curve import CurveFit
from pvemu.fitting.curve_sets import Given, fit_curves, performance_of, representative
from pvemu.fitting.files.columns import Hints
from pvemu.fitting.files.curves import read_curves
from pvemu.fitting.files.matrices import is_matrix, read_matrix
from pvemu.fitting.performance import LEAST_ROWS, Performance
from pvemu_core.findings import WARNING

if TYPE_CHECKING:
    import pandas as pd


class Measurements(NamedTuple):
    performance: Performance
    fits: list[CurveFit]
    """One for each row, where the file holds curves."""
    cells: int | None
    name: str
    notes: list[str]


def read_measurements(path: Path, hints: Hints, given: Given) -> Measurements:
    return _matrix(path, hints, given) if is_matrix(path, hints.sheet) else _curves(path, hints, given, False)


def read_performance(path: "Path | pd.DataFrame", hints: Hints, given: Given) -> Measurements:
    """Curves count only where each states its conditions. Any other file is judged as a matrix."""
    if isinstance(path, Path) and not is_matrix(path, hints.sheet):
        try:
            return _curves(path, hints, given, True)
        except InputError:
            pass
    return _matrix(path, hints, given)


def _matrix(path: "Path | pd.DataFrame", hints: Hints, given: Given) -> Measurements:
    file = read_matrix(path, hints)
    series, parallel = given.series, given.parallel
    points = file.measured.points / [parallel, series, parallel, series, series * parallel]
    cells = file.cells if given.cells is None else given.cells
    name = file.name or (path.stem if isinstance(path, Path) else "")
    return Measurements(file.measured._replace(points=points), [], cells, name, file.notes)


def _curves(path: Path, hints: Hints, given: Given, needs_conditions: bool) -> Measurements:
    curves = read_curves(path, hints)
    if needs_conditions:
        curves = [curve for curve in curves if None not in (curve.stated.irradiance, curve.stated.cell_temp)]
        if len(curves) < LEAST_ROWS:
            raise InputError(f"{path}: too few curves state their irradiance and temperature.")
    outcomes = fit_curves(dict(enumerate(curves, 1)), given, name=path.stem)
    _, best = representative(outcomes, str(path))
    fitted = [outcome.fit for outcome in outcomes if outcome.fit]
    fits = [fit for fit in fitted if not fit.warnings] or fitted
    notes = [*best.notes, *(WARNING + warning for warning in best.warnings)]
    if len(fits) < len(outcomes):
        notes.append(
            f"{len(outcomes) - len(fits)} of {len(outcomes)} curves are left out as unfit or disturbed."
        )
    notes += [WARNING + assumption for assumption in best.assumed_conditions]
    return Measurements(performance_of(fits), fits, best.cells, path.stem, notes)
