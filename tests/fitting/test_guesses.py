"""A guess about a curve is a warning that follows it into the module file. Far points do not rule a fit."""

import warnings

import numpy as np
import pytest
from pvlib import pvsystem

import pvemu
from pvemu.fitting.files.curves import read_curves

MODULE = (8.0, 1e-9, 0.3, 400.0, 1.7)
TRUE = pvsystem.singlediode(*MODULE)
VOLTS = np.linspace(0, TRUE["v_oc"], 30)
AMPS = pvsystem.i_from_v(VOLTS, *MODULE)
CONDITIONS = ("--irradiance", 1000, "--cell-temp", 25)


@pytest.fixture
def save(tmp_path):
    def write(header, separator=","):
        rows = (f"{v:.4f}{separator}{i:.4f}" for v, i in zip(VOLTS, AMPS, strict=True))
        (tmp_path / "curve.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return tmp_path / "curve.csv"

    return write


def test_guesses_about_curves_from_the_field(cli, shared):
    field = shared / "data/field"
    (said,) = cli("fit", "curve", field / "ma_read_as_a_empa.txt", "--cells", 1, "--json").json["warnings"]
    assert "taken as A" in said and "--current-unit" in said
    assert pvemu.fit_curve(field / "pmpp_density_as_irradiance.txt").conditions.irradiance == 1000
    flags = ("--voltage-column", 1, "--current-column", 2, "--json")
    fitted = cli("fit", "curve", field / "past_voc_string.dat", *flags).json
    assert fitted["pmp"] == pytest.approx(1.21e-3, rel=0.1)


def test_a_current_without_a_unit_is_warned_of_as_far_as_the_record(cli, save):
    fitted = cli("fit", "curve", save("V,I"), *CONDITIONS, "--out", "m.toml", "--json").json
    (said,) = fitted["warnings"]
    assert "--current-unit" in said and pvemu.load_module("m.toml").warnings == (said,)
    assert said in cli("curve", "--module", "m.toml").err
    cli("run", "--module", "m.toml", *CONDITIONS, "--virtual-time", "--duration", 0.1, "--no-plot")
    assert [e.level for e in pvemu.Record("runs").events if said in e.message] == ["warning"]
    for header, flags in (("V,I", ("--current-unit", "A")), ("V,I (A)", ()), ("volts,amps", ())):
        assert cli("fit", "curve", save(header), *flags, "--json").json["warnings"] == []


def test_assumed_conditions_are_warnings_of_the_module(save):
    fit = pvemu.fit_curve(save("V,I (A)"), cell_temp="25 °C")
    assert not fit.warnings and ["--irradiance" in text for text in fit.module.warnings] == [True]


def test_four_typed_values_get_the_warnings_of_a_datasheet_fit(cli):
    values = ("--voc", 37.5, "--isc", 8.5, "--vmp", 35.5, "--imp", 8.45)
    expected = cli("fit", "datasheet", *values, "--json").json["warnings"]
    said = cli("curve", *values).err
    assert expected and all(warning in said for warning in expected)


@pytest.mark.parametrize(
    ("title", "irradiance"),
    [
        ("Pmax (mW/cm2): 20", None),
        ("Max Power(mW/cm2)\t20", None),
        ("Pmpp = 200 W/m2", None),
        ("Output (W/m2): 200\nIrradiance (W/m2): 800", 800),
        ("Light intensity (mW/cm2): 90", 900),
        ("Pin (mW/cm2): 90", 900),
        ("G = 850 W/m2", 850),
    ],
)
def test_only_a_value_that_is_named_so_is_the_irradiance(save, title, irradiance):
    assert read_curves(save(f"{title}\nV\tI", "\t"))[0].stated.irradiance == irradiance


@pytest.mark.parametrize("separator", ["\t", "   ", ";"])
def test_names_that_are_lined_up_with_spaces(save, separator):
    (curve,) = read_curves(save("cell voltage / V   cell current / mA", separator))
    assert curve.amps == pytest.approx(AMPS / 1000, abs=1e-7)


def test_each_column_has_its_own_decimal_mark(tmp_path):
    rows = (f"{v:.2f}".replace(".", ",") + f";{i:.3f}" for v, i in zip(VOLTS[:-1], AMPS, strict=False))
    (tmp_path / "c.csv").write_text("\n".join(["U (V);I (A)", *rows]))
    assert read_curves(tmp_path / "c.csv")[0].amps == pytest.approx(AMPS[:-1], abs=1e-3)


def test_traces_among_hundreds_of_named_columns(tmp_path):
    names = ["Time", "Voltage Trace (V)", "Current Trace (A)", *(f"Sensor {n} [C]" for n in range(600))]
    traces = (";".join(f"{x:.4f}" for x in values) for values in (VOLTS, AMPS))
    row = ",".join(["12:00", *traces, *["20.5"] * 600])
    (tmp_path / "c.csv").write_text("\n".join([",".join(names), row, row]))
    assert [curve.amps for curve in read_curves(tmp_path / "c.csv")] == [pytest.approx(AMPS, abs=1e-4)] * 2


@pytest.mark.parametrize(
    ("volts", "amps"),
    [
        (np.linspace(41, 60, 40), -(np.linspace(4, 30, 40) ** 2)),  # a diode that heats up
        (np.linspace(44, 80, 40), -np.linspace(0.5, 0.9, 40)),  # a contact that blocks
        (np.linspace(-40, -5, 40), 8.6 + np.linspace(6, 0, 40) ** 2),  # breakdown
    ],
)
def test_far_points_do_not_move_the_result(volts, amps):
    with warnings.catch_warnings(action="error"):
        fit = pvemu.fit_curve(np.r_[VOLTS, volts], np.r_[AMPS, amps])
    assert (fit.curve.pmp, fit.curve.voc) == pytest.approx((TRUE["p_mp"], TRUE["v_oc"]), rel=1e-4)


def test_fits_show_briefly_and_as_tables(shared):
    curve = pvemu.fit_curve(VOLTS, AMPS, name="<b>")
    matrix = pvemu.fit_matrix(shared / "data/matrix/mpert_mSi0166.txt", name="<b>")
    for fit in (curve, matrix):
        assert len(repr(fit)) < 80 and "<caption>&lt;b&gt;" in fit._repr_html_()
