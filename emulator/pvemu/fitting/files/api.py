"""The public form of the curve fit."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.fitting.checks import check_range
from pvemu.fitting.curve import CurveFit
from pvemu.fitting.curve_sets import Given, fit_curves, representative, selected
from pvemu.fitting.files.columns import AMPS, Hints
from pvemu.fitting.files.curves import read_curves
from pvemu.fitting.files.measured import Stated, measured_curve
from pvemu_core.columns import Column


def fit_curve(
    voltage: ArrayLike | str | os.PathLike[str],
    current: ArrayLike | None = None,
    *,
    cells: int | None = None,
    irradiance: float | None = None,
    cell_temp: float | None = None,
    alpha_isc: float | str | None = None,
    beta_voc: float | str | None = None,
    method: Literal["exact", "elkholy-l5p", "elkholy-l4p"] = "exact",
    series: int = 1,
    parallel: int = 1,
    area: float | str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    curve: int | None = None,
    voltage_column: str | None = None,
    current_column: str | None = None,
    sheet: str | None = None,
    name: str | None = None,
) -> CurveFit:
    """Fit the single-diode model to a measured I-V curve, as `pvemu fit curve` does.

    Args:
        voltage: The voltages in V, or a curve file. Points may come in any order and with either sign.
        current: The currents in A. Leave it out for a file.
        cells: Cells in series.
        irradiance: W/m² during the sweep. The default is the file's, else 1000.
        cell_temp: °C during the sweep. The default is the file's, else 25.
        alpha_isc: Temperature coefficient of Isc, in A/K or as text such as "0.05%/K".
        beta_voc: Temperature coefficient of Voc, in V/K or as text such as "-0.33%/K".
        method: The fitting method.
        series: Modules in series in the measurement. The result is that of one module.
        parallel: Strings in parallel in the measurement.
        area: The cell's area in cm², where the currents are a current density.
        voltage_unit: Such as "mV". It overrides the file's.
        current_unit: Such as "mA" or "mA/cm2". It overrides the file's.
        curve: Which of the file's curves, from 1. The default is the one nearest to 1000 W/m² and 25 °C.
        voltage_column: A name, or a number from 1.
        current_column: A name, or a number from 1.
        sheet: The sheet of a workbook, or the file in a zip.
        name: The module's name.

    Returns:
        The fit. Its `curve` is at the conditions of the sweep, and its `module` can be given to a run.
        Each of its `warnings` is also issued as a UserWarning.

    Raises:
        InputError: The points or the file cannot be fitted.
    """
    area = None if area is None else check_range("area", area, 1e-9, 1e9, "cm²")
    hints = Hints(sheet, voltage_column, current_column, voltage_unit, current_unit, area)
    if min(series, parallel) < 1:
        raise InputError("series and parallel must be at least 1.")
    if isinstance(voltage, str | os.PathLike) != (current is None):
        raise InputError("Give a file alone, or voltages and currents together.")
    if isinstance(voltage, str | os.PathLike):
        path = Path(voltage).expanduser()
        origin, name, curves = str(path), name or path.stem, read_curves(path, hints)
    else:
        try:
            points = np.array([voltage, current], dtype=float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.ndim != 2 or not points.size:
            raise InputError("The voltages and currents must be two lists of numbers, of the same length.")
        columns = Column(0, "argument 1"), Column(1, "argument 2", listed_unit=AMPS)
        origin = "fit_curve"
        curves = [measured_curve(hints, origin, list(zip(columns, points, strict=True)), "", Stated())]
    given = Given(cells, irradiance, cell_temp, alpha_isc, beta_voc, series, parallel)
    outcomes = fit_curves(selected(curves, curve, origin), given, method, name or "Measured curve")
    chosen, fit = representative(outcomes, origin)
    for warning in fit.warnings:
        warnings.warn(warning, stacklevel=2)
    which = [f"This is curve {chosen.number} of {len(curves)}."] if len(curves) > 1 else []
    return replace(fit, notes=[*fit.notes, *which])
