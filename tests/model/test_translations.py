import math

import numpy as np
import pytest
from msgspec.structs import replace
from pvlib import pvsystem

from pvemu import InputError, load_module
from pvemu.model.curve import DARK
from pvemu.model.translations.desoto import DeSoto
from pvemu.model.translations.elkholy import Elkholy
from pvemu.model.translations.en50530 import en50530_module
from pvemu.model.translations.table import Table

FIVE = {
    "photocurrent": 8.56,
    "saturation_current": 1.4e-9,
    "resistance_series": 0.35,
    "resistance_shunt": 400.0,
    "nNsVth": 2.0,
    "alpha_isc": 0.004,
}
CORNERS = [(1, -40), (1, 90), (1500, -40), (1500, 90), (800, 45)]

# Irradiance, temperature, then Voc, Vmpp and Pmpp for c-Si and for thin film, with Voc and Isc 1 at STC.
EN50530_CHECKS = [
    (50, 25, 0.84509, 0.67468, 0.03042, 0.88462, 0.63381, 0.02558),
    (100, 25, 0.89921, 0.71789, 0.06475, 0.93559, 0.67034, 0.05411),
    (200, 25, 0.94789, 0.75675, 0.13650, 0.97919, 0.70157, 0.11326),
    (300, 25, 0.97185, 0.77588, 0.20993, 0.99856, 0.71546, 0.17325),
    (500, 25, 0.99399, 0.79355, 0.35785, 1.01205, 0.72512, 0.29265),
    (750, 25, 1.00163, 0.79966, 0.54090, 1.00929, 0.72314, 0.43778),
    (1000, 25, 0.99915, 0.79768, 0.71941, 0.99661, 0.71405, 0.57638),
    (1000, 50, 0.89924, 0.71862, 0.65465, 0.94678, 0.67904, 0.55095),
]


def test_the_whole_cec_library_agrees_with_pvlib(library, published):
    modules = [load_module(name) for name in library.columns]
    assert [module.name for module in modules] == list(library.columns)
    for conditions in CORNERS:
        theirs = pvsystem.singlediode(*pvsystem.calcparams_cec(*conditions, *published()), method="newton")
        ours = [(c.isc, c.voc, c.pmp) for c in (module.at(*conditions) for module in modules)]
        np.testing.assert_allclose(ours, theirs[["i_sc", "v_oc", "p_mp"]], rtol=1e-8)


@pytest.mark.parametrize("conditions", CORNERS)
def test_de_soto_agrees_with_pvlib(conditions):
    ours = DeSoto(**FIVE, band_gap=1.475, band_gap_slope=-0.0003).curve(*conditions)
    theirs = pvsystem.calcparams_desoto(*conditions, 0.004, 2.0, 8.56, 1.4e-9, 400.0, 0.35, 1.475, -0.0003)
    assert list(ours.parameters.values()) == pytest.approx(theirs, rel=1e-9, abs=0)


@pytest.mark.parametrize("conditions", CORNERS)
def test_elkholy_with_an_ideal_diode_is_de_soto_but_for_rs(conditions):
    ours = Elkholy(**FIVE, ideality=1.0).curve(*conditions)
    il, i0, _, rsh, a = pvsystem.calcparams_desoto(*conditions, 0.004, 2.0, 8.56, 1.4e-9, 400.0, 0.35)
    assert (ours.il, ours.i0, ours.rsh, ours.nNsVth) == pytest.approx((il, i0, rsh, a), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("options", "stc_gap", "hot_gap", "rs", "rsh"),
    [  # worked by hand at 200 W/m² and 75 °C
        ({}, 1.121, 1.105995, 0.551431, 2000),
        ({"band_gap_equation": "varshni"}, 1.124989, 1.111745, 0.551431, 2000),
        ({"variant": "l4p"}, 1.121, 1.121, 0.35, math.inf),
    ],
)
def test_elkholys_equations(options, stc_gap, hot_gap, rs, rsh):
    model = Elkholy(**FIVE, ideality=1.086, **options)
    i0 = 1.4e-9 * (348.15 / 298.15) ** 3 * math.exp(11604.518 / 1.086 * (stc_gap / 298.15 - hot_gap / 348.15))
    expected = (1.752, i0, rs, rsh, 2.335402)
    assert list(model.curve(200, 75).parameters.values()) == pytest.approx(expected, rel=5e-5, abs=0)
    assert model.curve(1000, 25).i0 == 1.4e-9


@pytest.mark.parametrize("row", EN50530_CHECKS)
def test_en50530_check_values(row):
    for technology, ffu, ffi, alpha, caq, expected in (
        ("c-si", 0.8, 0.9, 0.0004, 0.086859, row[2:5]),
        ("thin-film", 0.72, 0.8, 0.0002, 0.173974, row[5:]),
    ):
        curve = en50530_module(ffu * ffi, ffu, technology).at(*row[:2])
        assert (curve.nNsVth / caq, curve.vmp, curve.pmp) == pytest.approx(expected, abs=1e-5)
        # The equation reaches zero current a little beyond the Voc that it is written with.
        isc_over_i0 = (1 + alpha * (row[1] - 25)) / (1 - ffi) ** (1 / (1 - ffu))
        assert curve.voc == pytest.approx(expected[0] * caq * math.log1p(isc_over_i0), abs=1e-5)


def test_en50530_leaves_a_little_current_at_its_formulas_voc():
    thin = en50530_module(0.576, 0.72, "thin-film").at(1000, 25)

    assert thin.current(0.99661) == pytest.approx(0.0032, abs=6e-5)


def test_en50530_by_name_and_with_own_constants():
    thin = load_module("EN50530:3000W:400V:Thin-Film").at(1000, 25)
    assert (thin.pmp / 3000, thin.vmp / 400) == pytest.approx((1.00065, 0.99174), abs=1e-5)
    own = en50530_module(3000, 400, ffu=0.72, ffi=0.8, cg=1.252e-3, cv=8.419e-2, cr=1.476e-4)
    assert own.at(1000, 25).pmp == thin.pmp


@pytest.mark.parametrize(
    "name", ["en50530", "en50530:3000", "en50530:-1:400", "en50530:x:4", "en50530:1:1:glass"]
)
def test_a_bad_en50530_name_is_refused(name):
    with pytest.raises(InputError, match="50530"):
        load_module(name)


def test_a_table_is_as_measured_and_stretches_like_the_module(module):
    volts, amps = module.at(800, 45).points(200)
    table = Table(
        volts=tuple(volts), amps=tuple(amps), irradiance=800, cell_temp=45, alpha=0.0008, beta=-0.0044
    )
    assert table.curve(800, 45).current(np.array(volts)) == pytest.approx(amps, abs=1e-12)
    for conditions in ((1000, 25), (300, 45), (800, 65)):
        ours, true = table.curve(*conditions), module.at(*conditions)
        assert (ours.isc, ours.voc) == pytest.approx((true.isc, true.voc), rel=0.02)
    assert replace(table, voltage_per_log_sun=0.2).curve(0.01, 45) is DARK


@pytest.mark.parametrize("irradiance", [0, -0.0, -9.2, 1e-300, 1e-4])
def test_no_light_is_dark(module, irradiance):
    assert module.at(irradiance, 25) is DARK


@pytest.mark.parametrize(
    "conditions", [(math.nan, 25), (math.inf, 25), (-math.inf, 25), (9999, 25), (0, math.nan), (800, 298.15)]
)
def test_absurd_conditions_are_refused(module, conditions):
    with pytest.raises(InputError, match="cannot be emulated"):
        module.at(*conditions)
