"""Fit every curve of a file, and choose the one that stands for the module."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.fitting.checks import check_cells
from pvemu.fitting.curve import CURVE_METHODS, CurveFit, checked_conditions, fit_curve
from pvemu.fitting.datasheet import method_named
from pvemu.fitting.files.measured import MeasuredCurve
from pvemu.fitting.performance import Performance, distance_from_stc, five_points
from pvemu_core.findings import split_warnings


class Given(NamedTuple):
    """What the user says of the measurement. It goes before what the file says."""

    cells: int | None = None
    irradiance: float | None = None
    cell_temp: float | None = None
    alpha_isc: float | str | None = None
    beta_voc: float | str | None = None
    series: int = 1
    parallel: int = 1
    """The curve is that of so many modules, and the result that of one."""


class Outcome(NamedTuple):
    number: int
    measured: MeasuredCurve
    fit: CurveFit | None
    error: str | None
    irradiance: float | None
    cell_temp: float | None
    """As given or stated, and None where the standard one was assumed."""


def fit_curves(
    curves: dict[int, MeasuredCurve], given: Given, method: str = "exact", name: str = "Measured curve"
) -> list[Outcome]:
    """By their numbers. A curve that cannot be fitted does not stop the others."""
    method_named(method, CURVE_METHODS)
    checked_conditions(given.irradiance, given.cell_temp, given.alpha_isc, given.beta_voc)
    check_cells(1 if given.cells is None else given.cells)
    return [_outcome(number, curve, given, method, name) for number, curve in curves.items()]


def _outcome(number: int, curve: MeasuredCurve, given: Given, method: str, name: str) -> Outcome:
    cells, irradiance, cell_temp, alpha_isc, beta_voc = (
        getattr(curve.stated if getattr(given, key) is None else given, key) for key in Given._fields[:5]
    )
    volts, amps = np.divide(curve.volts, given.series), np.divide(curve.amps, given.parallel)
    limit_a = curve.stated.current_limit_a
    try:
        fit = fit_curve(
            volts,
            amps,
            cells,
            irradiance,
            cell_temp,
            method=method,
            alpha_isc=alpha_isc,
            beta_voc=beta_voc,
            name=name,
            current_limit_a=limit_a and limit_a / given.parallel,
        )
    except InputError as error:
        return Outcome(number, curve, None, str(error), irradiance, cell_temp)
    return Outcome(number, curve, fit, None, irradiance, cell_temp)


def selected(curves: list[MeasuredCurve], number: int | None, origin: object) -> dict[int, MeasuredCurve]:
    """By their numbers from 1: the one that was asked for, or all."""
    if number is None:
        return dict(enumerate(curves, 1))
    if not 1 <= number <= len(curves):
        raise InputError(f"{origin}: has no curve {number}. Give --curve from 1 to {len(curves)}.")
    return {number: curves[number - 1]}


def representative(outcomes: list[Outcome], origin: str) -> tuple[Outcome, CurveFit]:
    """The first among those nearest to standard conditions, and without warnings if possible.

    The fit that is returned also has the reader's notes and warnings.
    """
    fitted = [(outcome, outcome.fit) for outcome in outcomes if outcome.fit]
    if not fitted:
        raise InputError(f"{origin}: {outcomes[0].error}")
    chosen, fit = min(
        fitted, key=lambda pair: (bool(pair[1].warnings), distance_from_stc(*pair[1].conditions[:2]))
    )
    notes, guesses = split_warnings(chosen.measured.notes)
    return chosen, replace(fit, notes=notes + fit.notes, warnings=fit.warnings + guesses)


def performance_of(fits: list[CurveFit]) -> Performance:
    irradiance, cell_temp = np.array([fit.conditions[:2] for fit in fits], dtype=float).T
    return Performance(irradiance, cell_temp, np.array([five_points(fit.curve) for fit in fits]))
