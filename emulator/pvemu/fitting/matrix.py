"""Calibrate a module on a performance matrix, such as that of IEC 61853-1."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.fitting.checks import check_cells, check_range, fitted_module, implausible_diode
from pvemu.fitting.curve_sets import Given
from pvemu.fitting.files.columns import Hints
from pvemu.fitting.measurements import read_performance
from pvemu.fitting.performance import LEAST_ROWS, POINT_NAMES, Performance, modelled_points, narrow_conditions
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C, thermal_voltage
from pvemu.model.curve import Floats
from pvemu.model.fit_errors import rms
from pvemu.model.module import Module
from pvemu.model.translations.matrix import MOST_COEFFICIENT, Matrix
from pvemu_core.findings import split_warnings
from pvemu_core.notebook import html_table

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 1000

# What a typical module does, and by how much modules differ, for the five surfaces' terms
# 1, x, t, x² and x·t. Where the rows leave a term open, it stays at the typical value.
_TYPICAL = np.array(
    [
        [0.0, 0.0, 0.025, 0.0, 0.0],
        [0.0, 0.045, -0.165, 0.0, 0.0075],
        [-3.1, 0.0, 0.0, 0.0, 0.0],
        [-2.5, 0.9, 0.2, 0.0, 0.0],
        [-3.5, -0.3, 0.0, 0.0, 0.0],
    ]
)
_SPREAD = np.array(
    [
        [0.5, 0.02, 0.03, 0.005, 0.003],
        [0.5, 0.05, 0.05, 0.01, 0.005],
        [0.7, 0.2, 0.15, 0.03, 0.03],
        [1.5, 0.4, 0.3, 0.1, 0.1],
        [2.0, 0.5, 0.3, 0.1, 0.1],
    ]
)
_SCATTER = np.array([0.003, 0.002, 0.008, 0.008, 0.0015])  # of measured Isc, Voc, Imp, Vmp and Pmp
_DIM_SCATTER_EXPONENT = 0.2  # dim rows scatter more
_DIODE_SPREAD = 0.1
_DIMMER = 2.0  # the surfaces are trusted down to this many times less light than was measured
_MOST_RMS_PERCENT, _MOST_ROW_PERCENT = 1.5, 3.0


class MatrixFit(NamedTuple):
    """The result of `fit_matrix`: the `module`, its `warnings`, and `errors_percent`.

    That has a row for each measurement, with the errors of Isc, Voc, Imp, Vmp and Pmp.
    """

    module: Module
    errors_percent: Floats
    warnings: list[str]

    @property
    def rms_pmp_error_percent(self) -> float:
        """Of the maximum power, over all rows."""
        return rms(self.errors_percent[:, 4])

    def __repr__(self) -> str:
        return f"<MatrixFit {self.module.name}: RMS error of power {self.rms_pmp_error_percent:.2f} %>"

    def _repr_html_(self) -> str:
        errors = zip(POINT_NAMES, map(rms, self.errors_percent.T), strict=True)
        rows = [(f"RMS error of {name.capitalize()}", f"{error:.2f} %") for name, error in errors]
        return html_table(self.module.name, [*rows, *(("Warning", text) for text in self.warnings)])


def fit_matrix(
    source: "str | os.PathLike[str] | pd.DataFrame | Performance",
    cells: int | None = None,
    name: str | None = None,
    *,
    series: int = 1,
    parallel: int = 1,
    sheet: str | None = None,
) -> MatrixFit:
    """Calibrate a module on values measured at several irradiances and temperatures.

    Bad data raises InputError, and a doubtful fit gives a UserWarning.

    Args:
        source: A file or a DataFrame with the columns temperature, irradiance, i_sc, v_oc, i_mp and v_mp,
            or a file of curves that state their conditions.
        cells: Cells in series. Two half cells in parallel count as one.
        name: For records and plots.
        series: Modules in series in the measurement. The result is one module.
        parallel: Strings in parallel in the measurement.
        sheet: The sheet of a workbook.
    """
    if isinstance(source, Performance):
        return _calibrated(source, cells, name)
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "to_csv"):
        raise InputError("Give the matrix as a file's name or as a pandas DataFrame.")
    table = Path(source) if isinstance(source, str | os.PathLike) else source
    size = {
        key: int(check_range(key, n, 1, 99_999)) for key, n in (("series", series), ("parallel", parallel))
    }
    read = read_performance(table, Hints(sheet=sheet), Given(cells, **size))
    notes, guesses = split_warnings(read.notes)
    fit = _calibrated(read.performance, read.cells, name or read.name, guesses)
    for warning in (*notes, *fit.warnings):
        warnings.warn(warning, stacklevel=2)
    return fit


def _calibrated(
    measured: Performance, cells: int | None, name: str | None, guesses: Sequence[str] = ()
) -> MatrixFit:
    from scipy.optimize import least_squares

    if not LEAST_ROWS <= len(measured.irradiance) <= MAX_ROWS:
        raise InputError(
            f"A matrix needs {LEAST_ROWS} to {MAX_ROWS} rows, not {len(measured.irradiance)}. "
            "Fit one row as a datasheet, and a long log with `pvemu fit log`."
        )
    cells = None if cells is None else check_cells(cells)
    reference = measured.nearest_stc
    isc = float(measured.points[reference, 0] * STC_IRRADIANCE / measured.irradiance[reference])
    light = max(float(measured.irradiance.min()) / _DIMMER, 1.0), float(measured.irradiance.max())

    def translation(departures: Floats) -> Matrix:
        surfaces = np.clip(_TYPICAL + _SPREAD * departures.reshape(5, 5), -MOST_COEFFICIENT, MOST_COEFFICIENT)
        current, voltage, diode, series, shunt = map(tuple, surfaces.tolist())
        return Matrix(
            isc=isc,
            voc=float(measured.points[reference, 1]),
            lowest_irradiance=light[0],
            highest_irradiance=light[1],
            current=current,
            voltage=voltage,
            diode=diode,
            series=series,
            shunt=shunt,
        )

    scatter = _SCATTER * (STC_IRRADIANCE / measured.irradiance[:, None]) ** _DIM_SCATTER_EXPONENT

    def residuals(departures: Floats) -> Floats:
        trial = translation(departures)
        misses = modelled_points(trial.curve, measured) / measured.points - 1.0
        # Four points leave nNsVth nearly open, but in a diode it is the rise of Voc with ln G.
        oddness = (trial.diode[0] - math.log(max(trial.voltage[1], 0.01))) / _DIODE_SPREAD
        return np.concatenate(((misses / scatter).ravel(), departures, [oddness]))

    best = least_squares(residuals, np.zeros(_TYPICAL.size), ftol=1e-6, max_nfev=60).x
    module = fitted_module(name or "Measured matrix", translation(best), cells)
    errors = 100 * (modelled_points(module.at, measured) / measured.points - 1.0)
    found = [*_warnings(module, measured, errors), *guesses]
    return MatrixFit(replace(module, warnings=tuple(found)), errors, found)


def _warnings(module: Module, measured: Performance, errors: Floats) -> list[str]:
    found, stc = [], module.at(STC_IRRADIANCE, STC_TEMP_C)
    worst = int(np.argmax(np.abs(errors[:, 4])))
    if rms(errors[:, 4]) > _MOST_RMS_PERCENT or abs(errors[worst, 4]) > _MOST_ROW_PERCENT:
        found.append(
            f"The power is missed by {rms(errors[:, 4]):.1f} % (RMS), most of all at "
            f"{measured.irradiance[worst]:g} W/m² and {measured.cell_temp[worst]:g} °C, by "
            f"{errors[worst, 4]:+.1f} %. Check that row."
        )
    for column, point in enumerate(POINT_NAMES[:4]):
        if (error := rms(errors[:, column])) > _MOST_ROW_PERCENT:
            found.append(f"{point.capitalize()} is missed by {error:.1f} % (RMS). Look at the rows' errors.")
    found += narrow_conditions(measured.irradiance, measured.cell_temp)
    if module.cells:
        ideality = (stc.parameters or {}).get("nNsVth", math.nan) / thermal_voltage(module.cells)
        found += implausible_diode(ideality, stc.voc, module.cells)
    return found
