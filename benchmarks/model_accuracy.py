"""The solver against exact curves, the CEC library against pvlib, and PAN files against their ratings."""

import csv
import itertools
import json
from collections.abc import Iterator

import numpy as np
from pvlib import iotools, pvsystem

import pvemu
from benchmarks.harness import SHARED, print_table
from benchmarks.solver import CEC_KEYS
from pvemu.model.constants import BOLTZMANN_V_PER_K, STC_TEMP_K


def exact_curves_error_a() -> float:
    curves = json.loads((SHARED / "data/iv/ivcurves_case1.json").read_text())["IV Curves"]
    rows = csv.DictReader((SHARED / "data/iv/ivcurves_case1_params.csv").read_text().splitlines())
    errors = []
    for curve, row in zip(curves, rows, strict=True):
        _, il, i0, rs, rsh, n, cells = map(float, row.values())
        amps = pvemu.i_from_v(curve["Voltages"], il, i0, rs, rsh, n * cells * BOLTZMANN_V_PER_K * STC_TEMP_K)
        errors.append(np.abs(amps - np.array(curve["Currents"], dtype=float)).max())
    return float(max(errors))


def library_error() -> float:
    library = pvsystem.retrieve_sam("CECMod")
    modules = [pvemu.load_module(name) for name in library.columns]
    published = [library.loc[key].to_numpy(float) for key in CEC_KEYS]
    errors = []
    for conditions in itertools.product((1, 10, 50, 200, 600, 1000, 1500), (-40, 0, 25, 60, 90)):
        theirs = pvsystem.singlediode(*pvsystem.calcparams_cec(*conditions, *published), method="newton")
        ours = [(c.isc, c.voc, c.pmp) for c in (module.at(*conditions) for module in modules)]
        errors.append(np.abs(ours / theirs[["i_sc", "v_oc", "p_mp"]].to_numpy() - 1).max())
    return float(np.max(errors))


def pan_error() -> float:
    return max(
        abs(pvemu.load_module(path).at(1000, 25).pmp / iotools.read_panond(path)["PVObject_"]["PNom"] - 1)
        for path in (SHARED / "data/modules").iterdir()
    )


def rows() -> Iterator[tuple[str, str, str]]:
    yield "Currents of Sandia's 32 exact curves", f"{exact_curves_error_a():.1e} A", "1e-11 A"
    yield (
        "Isc, Voc and Pmp of every CEC module against pvlib, 35 conditions",
        f"{library_error():.1e}",
        "1e-6",
    )
    yield "Rated power of nine PAN files", f"{100 * pan_error():.2f} %", "1 %"


def main() -> None:
    print_table("The model's accuracy", ("Check", "Largest error", "Target"), rows())


if __name__ == "__main__":
    main()
