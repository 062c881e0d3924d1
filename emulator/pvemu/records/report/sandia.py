"""The Sandia inverter model's parameters, fitted by pvlib to a static test."""

import csv
import io
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

SANDIA_FILE = "sandia.csv"
LOWEST_LEVEL_PERCENT = 10
"""The model is defined by the CEC's test, which begins there."""
_FEWEST_LEVELS = 4  # three always fit a parabola
# The header of SAM's inverter library: each column's name, unit and variable.
_COLUMNS = (
    ("Vac", "V", "ac_voltage"), ("Pso", "W", "pso"), ("Paco", "W", "paco"), ("Pdco", "W", "pdco"),
    ("Vdco", "V", "vdco"), ("C0", "1/W", "c0"), ("C1", "1/V", "c1"), ("C2", "1/V", "c2"), ("C3", "1/V", "c3"),
    ("Pnt", "W", "pnt"), ("Vdcmax", "V", "vdcmax"), ("Idcmax", "A", "idcmax"), ("Mppt_low", "V", "mppt_low"),
    ("Mppt_high", "V", "mppt_hi"),
)  # fmt: skip


class PowerPoint(NamedTuple):
    dc_v: float
    dc_w: float
    ac_w: float


class SandiaModel(msgspec.Struct, frozen=True, kw_only=True):
    parameters: dict[str, float]
    """For `pvlib.inverter.sandia`. The limits are the highest that were tested, and Pnt is not measured."""
    largest_error_points: float
    """Of the conversion efficiency, among the steps that were fitted."""

    @property
    def text(self) -> str:
        values = ", ".join(f"{name} = {value:.5g}" for name, value in self.parameters.items())
        return (
            f"Sandia inverter model, also in {SANDIA_FILE}: {values}.\n"
            f"From {LOWEST_LEVEL_PERCENT} % power up, it differs from "
            f"the measured efficiency by at most {self.largest_error_points:.2f} points."
        )

    def as_sam_library(self, name: str) -> str:
        names, units, variables = zip(*_COLUMNS, strict=True)
        text = io.StringIO()
        header = [("Name", *names), ("Units", *units), ("[0]", *(f"inv_snl_{v}" for v in variables))]
        values = [self.parameters.get(column, 0) for column in names]
        csv.writer(text).writerows([*header, (name, *values)])
        return text.getvalue()


def fit_sandia(by_voltage: Sequence[Sequence[PowerPoint]]) -> SandiaModel | None:
    """From the points at the minimum, rated and maximum voltage. None if they do not give a model."""
    if len(by_voltage) != 3 or min(map(len, by_voltage)) < _FEWEST_LEVELS:
        return None
    from pvlib import inverter

    levels = np.repeat(["Vmin", "Vnom", "Vmax"], [len(points) for points in by_voltage])
    dc_v, dc_w, ac_w = np.concatenate([np.array(points) for points in by_voltage]).T
    with warnings.catch_warnings(action="ignore"):  # a fit that fails gives NaN
        fitted = inverter.fit_sandia(ac_w, dc_w, dc_v, levels, ac_w.max(), 0.0)
        error = np.abs(inverter.sandia(dc_v, dc_w, fitted) - ac_w) / dc_w
    if not np.isfinite(error).all():
        return None
    tested = {
        "Vdcmax": dc_v.max(),
        "Idcmax": max(dc_w / dc_v),
        "Mppt_low": dc_v.min(),
        "Mppt_high": dc_v.max(),
    }
    parameters = {name: float(value) for name, value in (fitted | tested).items()}
    return SandiaModel(parameters=parameters, largest_error_points=100 * float(error.max()))
