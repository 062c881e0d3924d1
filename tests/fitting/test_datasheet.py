"""The default datasheet fit, judged by pvlib's solver."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import pvsystem

import pvemu
from pvemu.fitting.datasheet import fit_ratings
from pvemu.fitting.ratings import checked_ratings

HARD = {
    "isc": 13.847,
    "voc": 49.5,
    "imp": 12.965,
    "vmp": 41.65,
    "alpha_isc": 0.00526,
    "beta_voc": -0.1396,
    "cells": 72,
}


def by_pvlib(curves):
    columns = {key: np.array([curve.parameters[key] for curve in curves]) for key in curves[0].parameters}
    solved = pvsystem.singlediode(**columns, method="newton")
    return np.array([solved[key] for key in ("i_sc", "v_oc", "i_mp", "v_mp")]).T


@pytest.mark.filterwarnings("error")
def test_the_datasheet_that_fit_desoto_cannot_solve():
    module = pvemu.fit_datasheet(**HARD)
    stc, hot = by_pvlib([module.at(1000, 25), module.at(1000, 65)])
    assert stc == pytest.approx([13.847, 49.5, 12.965, 41.65], rel=1e-7)
    assert (hot[:2] - stc[:2]) / 40 == pytest.approx([0.00526, -0.1396], rel=1e-5)


def test_a_tenth_of_the_cec_library(library):
    entries, modules, refused = [], [], 0
    for e in library[::10]:
        try:
            ratings = checked_ratings(e.isc, e.voc, e.imp, e.vmp, e.alpha_isc, e.beta_voc, e.cells)
        except pvemu.InputError:
            refused += 1
            continue
        entries.append(e)
        modules.append(fit_ratings(ratings).module)
    assert refused <= 0.001 * len(entries)
    stc, hot = (by_pvlib([module.at(1000, cell_temp) for module in modules]) for cell_temp in (25, 50))
    np.testing.assert_allclose(stc, [(e.isc, e.voc, e.imp, e.vmp) for e in entries], rtol=1e-5)
    np.testing.assert_allclose((hot[:, 1] - stc[:, 1]) / 25, [e.beta_voc for e in entries], rtol=1e-4)


@pytest.mark.parametrize("gamma", ["-0.29%/K", "-0.45 %/°C", "-1.89W/K", -0.35, -0.0035])
@pytest.mark.parametrize("cell_temp", [-10, 24, 50, 75])
def test_power_follows_its_coefficient(gamma, cell_temp):
    module = pvemu.fit_datasheet(**HARD, gamma_pmp=gamma)
    wanted = {"-0.29%/K": -0.0029, "-0.45 %/°C": -0.0045}.get(gamma, -0.0035)
    stc, other = by_pvlib([module.at(1000, 25), module.at(1000, cell_temp)])
    assert (other[2] * other[3] / (stc[2] * stc[3]) - 1) / (cell_temp - 25) == pytest.approx(wanted, rel=0.02)


@given(
    st.floats(0.01, 50),
    st.floats(0.4, 1000),
    st.floats(0.55, 0.975),
    st.floats(0.62, 0.9),
    st.floats(-0.55, -0.15),
    st.none() | st.floats(-0.7, -0.15),
)
def test_any_possible_datasheet_is_met_and_stays_physical(isc, voc, imp, vmp, beta, gamma):
    ratings = checked_ratings(isc, voc, imp * isc, vmp * voc, "0.05%/K", f"{beta}%/K", 60, gamma)
    module = fit_ratings(ratings).module
    stc = module.at(1000, 25)
    assert (stc.isc, stc.voc, stc.imp, stc.vmp) == pytest.approx((isc, voc, imp * isc, vmp * voc), rel=1e-6)
    for irradiance, cell_temp in ((1e-3, 90), (1, -40), (1500, 90), (3000, 150), (1, -100)):
        curve = module.at(irradiance, cell_temp)
        assert 0 < curve.vmp < curve.voc < 3 * voc and 0 < curve.imp < curve.isc < 4 * isc


@pytest.mark.parametrize(
    "alpha, beta",
    [
        ("5.26mA/K", "-139.6mV/K"),
        ("+5,26 mA/°C", "−139,6 mV/℃"),
        ("0.037987%/K", "-0.28202 % / degC"),
        ("379.87ppm/K", "-0.0028202/K"),
        ("5.26e-3", "-0.1396 V/K"),
        ("5260 µA/K", "-0,1396"),
    ],
)
def test_coefficients_in_every_spelling(alpha, beta):
    ratings = checked_ratings(**{**HARD, "alpha_isc": alpha, "beta_voc": beta})
    assert (ratings.alpha_isc, ratings.beta_voc) == pytest.approx((0.00526, -0.1396), rel=1e-4)


@pytest.mark.parametrize(
    "change, said",
    [
        ({"imp": 14.0}, "imp = 14 must be below isc"),
        ({"vmp": 50.0}, "vmp = 50 must be below voc"),
        ({"vmp": 20.0}, "above half of voc"),
        ({"imp": 13.8469, "vmp": 49.4}, "so sharp a knee"),
        ({"isc": float("nan")}, "isc = nan"),
        ({"voc": -49.5}, "voc = -49.5"),
        ({"cells": 0}, "cells = 0"),
        ({"cells": 72.5}, "whole number"),
        ({"beta_voc": 0.1396}, "beta_voc = 0.1396 must be negative"),
        ({"beta_voc": -139.6}, "beta_voc = -139.6, taken as V/K"),
        ({"beta_voc": -0.33}, "beta_voc = -0.33, taken as V/K"),
        ({"beta_voc": -0.0028}, "beta_voc = -0.0028, taken as V/K"),
        ({"beta_voc": "-0.14A/K"}, "beta_voc = '-0.14A/K' cannot be read"),
        ({"alpha_isc": 0.05}, "alpha_isc = 0.05, taken as A/K"),
        ({"alpha_isc": float("inf")}, "alpha_isc"),
        ({"gamma_pmp": "0.35%/K"}, "gamma_pmp = 0.35%/K must be negative"),
        ({"method": "maa"}, "Did you mean 'ma'"),
        ({"method": "humada"}, "pvemu fit log"),
        ({"method": "ma", "ideality": 1.2}, "ideality is for the method exact or ben-hmamou"),
    ],
)
def test_an_impossible_datasheet_is_refused_by_name(change, said):
    with pytest.raises(pvemu.InputError, match=re.escape(said)):
        pvemu.fit_datasheet(**{**HARD, **change})


@pytest.mark.parametrize(
    "change, said",
    [
        ({"imp": 13.6}, "diode is implausible"),
        ({"cells": 144}, "two half cells"),
        ({"alpha_isc": "-0.04%/K"}, "alpha_isc is -0.04 %/K"),
        ({"beta_voc": -0.28}, "beta_voc is -0.566 %/K"),
        ({"ideality": 2.0}, "nearest is used"),
    ],
)
def test_a_doubtful_datasheet_gives_a_warning(change, said):
    with pytest.warns(UserWarning, match=said):
        pvemu.fit_datasheet(**{**HARD, **change})
