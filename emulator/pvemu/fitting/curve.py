"""From a measured I-V curve to five parameters and a module."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.fitting import confidence, elkholy
from pvemu.fitting.checks import check_cells, check_range, fitted_module, implausible_diode
from pvemu.fitting.coefficients import ALPHA_ISC, BETA_VOC, read_coefficient
from pvemu.fitting.datasheet import method_named
from pvemu.fitting.least_squares import CurveProblem, Optimum
from pvemu.fitting.sweep import Sweep, below_current_limit, faults, misfit, near_power_quadrant, ordered_sweep
from pvemu.fitting.to_stc import Conditions, as_datasheet, as_elkholy, as_table
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C, thermal_voltage
from pvemu.model.diode_curve import DiodeCurve
from pvemu.model.fit_errors import CurveScores, curve_scores
from pvemu.model.module import Module
from pvemu.model.translations.base import Translation
from pvemu_core.notebook import html_table
from pvemu_core.ranges import (
    MAX_CELL_TEMP_C,
    MAX_MODEL_IRRADIANCE_W_M2,
    MAX_MODULE_CURRENT_A,
    MAX_MODULE_VOLTAGE_V,
    MIN_CELL_TEMP_C,
)

CURVE_METHODS = ("exact", "elkholy-l5p", "elkholy-l4p")
IRRADIANCE_RANGE, CELL_TEMP_RANGE = (5.0, MAX_MODEL_IRRADIANCE_W_M2), (MIN_CELL_TEMP_C, MAX_CELL_TEMP_C)
_MOST_CELL_CURRENT_A = 20.0
_USUAL_STEEPNESS = (6.0, 45.0)  # Voc/nNsVth


@dataclass(frozen=True, repr=False)
class CurveFit:
    """A fitted `curve` at the conditions of the measurement, and a `module` that translates it to others.

    `parameters`, their 95 % confidence `intervals`, `rmse`, `warnings` and `notes` describe the fit.
    """

    name: str
    method: str
    sweep: Sweep
    conditions: Conditions
    cells: int | None
    curve: DiodeCurve
    scores: CurveScores
    ideality: float | None
    warnings: list[str]
    """Reasons to doubt the result."""
    notes: list[str]
    """What was assumed or left out."""
    _problem: CurveProblem
    _optimum: Optimum
    assumed_conditions: list[str] = field(default_factory=list)
    """Warnings that concern only the `module`, which is translated from those conditions."""

    @property
    def parameters(self) -> dict[str, float]:
        """The five of the single-diode model as measured, by pvlib's names."""
        return self.curve.parameters

    @property
    def rmse(self) -> float:
        """Of the current, in A."""
        return self.scores.rmse

    @cached_property
    def intervals(self) -> dict[str, confidence.Interval]:
        """95 % confidence of each parameter."""
        find = confidence.linear_intervals if self.method == "exact" else confidence.refitted_intervals
        return find(self._problem, self._optimum)

    @cached_property
    def module(self) -> Module:
        """For a run or a module file. It raises InputError if the fit is far from the points."""
        if missed := misfit(self.sweep, np.asarray(self.curve.current(self.sweep.volts))):
            raise InputError(
                f"{missed}, so it gives no module. Check the columns, or give --table to emulate the "
                "points as they are."
            )
        try:
            return fitted_module(
                self.name, self._translation(), self.cells, self.warnings + self.assumed_conditions
            )
        except InputError:
            raise
        except ValueError:
            raise InputError(
                "The curve is too unlike a diode's to be translated. Use it as a table."
            ) from None

    @property
    def table_module(self) -> Module:
        """The measured points themselves, steps and all."""
        # Only the warnings that a flag settles apply to a table.
        guesses = [text for text in self.warnings + self.assumed_conditions if "--" in text]
        return fitted_module(self.name, as_table(self.sweep, self.conditions), self.cells, guesses)

    def __repr__(self) -> str:
        return f"<CurveFit {self.name}: {self.curve.pmp:.4g} W, RMSE {self.rmse:.3g} A>"

    def _repr_html_(self) -> str:
        points = [(name, getattr(self.curve, name[:3].lower())) for name in ("Isc, A", "Voc, V", "Pmp, W")]
        rows = [*points, ("RMSE, A", self.rmse), *self.parameters.items()]
        return html_table(self.name, [*rows, *(("Warning", text) for text in self.warnings)])

    def _translation(self) -> Translation:
        if self.method == "exact":
            return as_datasheet(self.curve, self.conditions)
        return as_elkholy(self.curve, self.conditions, self.cells, "l4p" if "l4p" in self.method else "l5p")


def fit_curve(
    volts: ArrayLike,
    amps: ArrayLike,
    cells: int | None = None,
    irradiance: float | None = None,
    cell_temp: float | None = None,
    *,
    method: str = "exact",
    alpha_isc: float | str | None = None,
    beta_voc: float | str | None = None,
    name: str = "Measured curve",
    current_limit_a: float | None = None,
) -> CurveFit:
    """Points may come in any order and with either sign. A condition that is left out is the standard one."""
    method, cells = method_named(method, CURVE_METHODS), None if cells is None else check_cells(cells)
    conditions = checked_conditions(irradiance, cell_temp, alpha_isc, beta_voc)
    sweep, notes = below_current_limit(ordered_sweep(volts, amps), current_limit_a)
    sweep, on_far_points = near_power_quadrant(sweep)
    problem = CurveProblem(sweep, has_shunt=method != "elkholy-l4p")
    if method == "exact":
        optimum = problem.refine(problem.start_from_grid())
    else:
        optimum = _refine_elkholy_starts(problem, sweep)
    curve = problem.curve(optimum.unknowns)
    scores = curve_scores(sweep.amps, curve.current(sweep.volts))
    ideality = curve.nNsVth / thermal_voltage(cells, conditions.cell_temp) if cells else None
    warnings = faults(sweep, scores.rmse) + _implausible(curve, ideality, cells)
    notes += on_far_points
    assumed = [
        f"The curve is taken to be at {standard}. Give {flag} if it is not."
        for value, standard, flag in (
            (irradiance, "1000 W/m²", "--irradiance"),
            (cell_temp, "25 °C", "--cell-temp"),
        )
        if value is None
    ]
    return CurveFit(
        name,
        method,
        sweep,
        conditions,
        cells,
        curve,
        scores,
        ideality,
        warnings,
        notes,
        problem,
        optimum,
        assumed,
    )


def checked_conditions(
    irradiance: float | None,
    cell_temp: float | None,
    alpha_isc: float | str | None,
    beta_voc: float | str | None,
) -> Conditions:
    return Conditions(
        STC_IRRADIANCE
        if irradiance is None
        else check_range("irradiance", irradiance, *IRRADIANCE_RANGE, "W/m²"),
        STC_TEMP_C if cell_temp is None else check_range("cell_temp", cell_temp, *CELL_TEMP_RANGE, "°C"),
        None if alpha_isc is None else read_coefficient(ALPHA_ISC, alpha_isc),
        None if beta_voc is None else read_coefficient(BETA_VOC, beta_voc),
    )


def _refine_elkholy_starts(problem: CurveProblem, sweep: Sweep) -> Optimum:
    isc, voc, _, _ = points = sweep.rough_points
    starts = [elkholy.five_parameter_start(*points), *elkholy.alternative_starts(*points)]
    optima = (problem.refine(problem.start_from(*elkholy.bounded(start, isc, voc))) for start in starts)
    return min(optima, key=lambda optimum: optimum.squares)


def _implausible(curve: DiodeCurve, ideality: float | None, cells: int | None) -> list[str]:
    found, steepness = [], curve.voc / curve.nNsVth
    if ideality and cells:
        found += implausible_diode(ideality, curve.voc, cells)
    elif not _USUAL_STEEPNESS[0] <= steepness <= _USUAL_STEEPNESS[1]:
        found.append(
            f"The diode is implausible: Voc is {steepness:.3g} times nNsVth, not {_USUAL_STEEPNESS[0]:g} to "
            f"{_USUAL_STEEPNESS[1]:g}. Do not trust the curve at other conditions."
        )
    if curve.isc > MAX_MODULE_CURRENT_A:
        found.append(f"Isc is {curve.isc:.4g} A. If the currents are in mA, give --current-unit mA.")
    elif curve.isc > _MOST_CELL_CURRENT_A and curve.voc < 3:
        found.append(
            f"Isc is {curve.isc:.4g} A, which is too much for one cell. Give --current-unit mA, or "
            "--current-unit mA/cm2 with --area."
        )
    if curve.voc > MAX_MODULE_VOLTAGE_V or (cells and curve.voc > 10 * cells):
        found.append(f"Voc is {curve.voc:.4g} V. If the voltages are in mV, give --voltage-unit mV.")
    return found
