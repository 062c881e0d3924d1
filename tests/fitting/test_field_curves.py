"""Curves, matrices and module files as labs really have them."""

import gzip
import json
import re

import numpy as np
import pandas as pd
import pytest
from pvlib import pvsystem

import pvemu
from pvemu.fitting.files.api import fit_curve
from pvemu.fitting.files.columns import Hints
from pvemu.fitting.files.curves import read_curves
from pvemu.fitting.files.matrices import read_matrix

CELL = (0.033, 1e-11, 0.8, 5000.0, 0.031)
CELL_VOLTS = np.linspace(-0.2, 0.8, 51)
CELL_AMPS = pvsystem.i_from_v(CELL_VOLTS, *CELL)
CELL_WATTS = pvsystem.singlediode(*CELL)["p_mp"]


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
        return tmp_path / "curve.csv"

    return write


def points(volts, amps, separator=","):
    return "".join(f"{v}{separator}{i}\n" for v, i in zip(volts, amps, strict=True))


@pytest.mark.parametrize(
    ("case", "expected", "note"),
    [
        ("compliance_jv_analyser.csv --cells 1", {"pmp": 0.01724}, "current limit"),
        ("density_hell.dat", {"isc": 0.0301}, "0.91 cm²"),
        ("ht_iv600_rows.csv --curve 1", {"pmp": 444.0}, ""),
        ("ht_iv600_rows.csv --curve 2", {"pmp": 443.6}, ""),
        ("pmpp_density_as_irradiance.txt --cells 1", {"isc": 0.0164}, "0.518 cm²"),
        ("ma_read_as_a_empa.txt --cells 1 --current-unit mA", {"isc": 0.0106, "pmp": 0.00457}, ""),
        ("spaced_header.dat", {"pmp": 0.1534}, ""),
        ("packed_traces.csv", {"voc": 45.16, "isc": 13.59, "pmp": 466.7}, ""),
    ],
)
def test_curves_from_the_field(cli, shared, case, expected, note):
    name, *flags = case.split()
    fitted = cli("fit", "curve", shared / "data/field" / name, *flags, "--json").json
    assert {key: fitted[key] for key in expected} == pytest.approx(expected, rel=0.01)
    assert note in " ".join(fitted["notes"])


@pytest.mark.parametrize(
    ("kind", "name", "said"),
    [
        ("curve", "density_named_j_sc.csv", "mA/cm².*--area"),
        ("matrix", "matrix_empty_column.csv", "'v_mp' is empty"),
    ],
)
def test_refusals_from_the_field_name_the_cause(cli, shared, kind, name, said):
    result = cli("fit", kind, shared / "data/field" / name)
    assert result.code == 2 and re.search(said, result.err)


def test_a_density_named_j_sc_is_in_milliamps_for_each_square_centimetre(shared):
    (curve,) = read_curves(shared / "data/field/density_named_j_sc.csv", Hints(area=1))
    assert -np.min(np.multiply(curve.volts, curve.amps)) == pytest.approx(0.01108, rel=1e-3)
    assert "taken as mA/cm²" in curve.notes[0]


def test_a_module_file_in_a_cyrillic_code_page(shared):
    with pytest.warns(UserWarning, match="encoding is a guess.*UTF-8"):
        assert pvemu.load_module(str(shared / "data/field/module_cp1251.toml")).name == "Бати Золизи"


@pytest.mark.parametrize(
    ("head", "scale", "keys"),
    [
        ("Area (cm2): 0.5\nV,J (mA/cm²)", 2000, {}),
        ("Cell area,50,mm2\nVoltage,Current density\nV,A/m2", 20_000, {}),
        ("Sample,Active area [cm^2]\nA7,0.5\nV,J_mA_cm2", 2000, {}),
        ("Area = 5e-5 m2\nV,J / mA cm-2", 2000, {}),
        ("Area: 9 cm2\nV,J", 2, {"area": 0.5}),
        ("x,y", 2000, {"area": 0.5}),
        ("V,I", 2000, {"area": 0.5, "current_unit": "mA/cm2"}),
        ("Area: 0.5 cm2\nV,I", 1, {}),
        ("V,I (mA)", 1000, {"area": 0.5}),
        ("Units: V, mA\nV,I", 1000, {}),
    ],
)
def test_a_density_becomes_a_current_by_its_area(save, head, scale, keys):
    fit = fit_curve(save(f"{head}\n{points(CELL_VOLTS, -scale * CELL_AMPS)}"), **keys)
    assert fit.curve.pmp == pytest.approx(CELL_WATTS, rel=1e-4)


def test_a_current_is_preferred_to_its_density(save):
    rows = "".join(f"{v},{2000 * i},{i}\n" for v, i in zip(CELL_VOLTS, CELL_AMPS, strict=True))
    (curve,) = read_curves(save(f"V,Current density (mA/cm2),Current (A)\n{rows}"))
    assert curve.amps == pytest.approx(CELL_AMPS)


def test_milliamps_taken_for_amps_in_one_cell_warn():
    with pytest.warns(UserWarning, match="--area"):
        fit_curve(CELL_VOLTS, 1000 * CELL_AMPS)


@pytest.mark.parametrize(
    ("title", "limit_a"),
    [("", 0.04), ("", 0.01), ("Compliance: 40 mA\n", 0.04), ("Current limit (A),0.0325\n", 0.0325)],
)
def test_points_at_the_current_limit_are_left_out(save, title, limit_a):
    fit = fit_curve(
        save(f"{title}V,I\n{points(CELL_VOLTS, CELL_AMPS.clip(-limit_a, limit_a if title else None))}")
    )
    assert fit.curve.pmp == pytest.approx(CELL_WATTS, rel=1e-4) and "current limit" in fit.notes[0]


@pytest.mark.parametrize("title", ["", "Compliance (A): 1\n", "Voltage compliance (V): 0.02\n"])
def test_a_curve_within_its_limit_loses_only_the_points_far_beyond_voc(save, title):
    fit = fit_curve(save(f"{title}V,I\n{points(CELL_VOLTS, CELL_AMPS)}"))
    assert fit.sweep.volts.tolist() == CELL_VOLTS[-0.35 * CELL[0] < CELL_AMPS].tolist()
    assert fit.notes == ["Points far beyond Voc or far in reverse are left out: 6 of 51."]


def joined(values, separator):
    return separator.join(map(str, values.tolist()))


@pytest.mark.parametrize(
    ("head", "write"),
    [
        (
            "",
            lambda v, i: (
                f"Voltage,V,{joined(v, ',')}\nCurrent,mA,{joined(1000 * i, ',')}\nP,W,{joined(v * i, ',')}"
            ),
        ),
        ("", lambda v, i: f"Trace\nI;{joined(i, ';')}\nU;{joined(v, ';')}".replace(".", ",")),
        ("id,Voc,voltages,currents\n", lambda v, i: f'a,40,"{v.tolist()}","{i.tolist()}"'),
        ("id,v,i\n", lambda v, i: f'a,"{v}","{i}"'),
        ("id;I (mA);U (V)\n", lambda v, i: f"a;{joined(1000 * i, '|')};{joined(v, '|')}".replace(".", ",")),
        ("Tracer 7\nid\tVolts\tAmps\n", lambda v, i: f"a\t{joined(v, ',')}\t{joined(i, ',')}"),
        ("V,I\n", lambda v, i: f"{joined(v, ' ')},{joined(i, ' ')}"),
    ],
)
def test_curves_in_rows_and_in_cells(save, sweep, head, write):
    sweeps = [sweep(0.5, 30), sweep(1.0, 40)]
    curves = read_curves(save(head + "\n".join(write(*each) for each in sweeps)))
    for curve, (volts, amps) in zip(curves, sweeps, strict=True):
        assert (curve.volts, curve.amps) == (pytest.approx(volts, abs=1e-6), pytest.approx(amps, abs=1e-6))


def test_packed_traces_take_their_conditions_and_named_columns(save, sweep):
    volts, amps = sweep()
    path = save(f"a,b,POA (W/m2),Module temp\n{joined(amps, ';')},{joined(volts, ';')},800,41\n")
    (curve,) = read_curves(path, Hints(voltage_column="b", current_column="a"))
    assert (curve.volts, curve.stated.irradiance, curve.stated.cell_temp) == (volts.tolist(), 800, 41)


def test_a_fit_far_from_its_points_is_not_written(cli, save, sweep, tmp_path):
    volts, amps = sweep()
    path = save("V,I\n" + points(volts, np.minimum(amps, np.where(volts > 15, 3, 8))))
    result = cli("fit", "curve", path, "--out", "m.toml", "--force")
    assert result.code == 2 and "--table" in result.err and not (tmp_path / "m.toml").exists()
    assert cli("fit", "curve", path, "--out", "m.toml", "--table").code == 0


def test_arrays_and_files_give_the_same_fit(tmp_path, sweep):
    volts, amps = sweep()
    (tmp_path / "c.json.gz").write_bytes(
        gzip.compress(json.dumps({"v": list(volts), "i": list(amps)}).encode())
    )
    for fit in (fit_curve(pd.Series(2 * volts), list(amps), series=2), fit_curve(tmp_path / "c.json.gz")):
        assert list(fit.parameters.values()) == pytest.approx([8.0, 1e-9, 0.3, 400.0, 1.7], rel=1e-3)
        assert fit.module.at(1000, 25).isc == pytest.approx(amps[0], rel=1e-4)
    for arguments in ((volts,), (volts, amps[1:]), ("c.csv", amps), ([], []), (["a"] * 9, [1] * 9)):
        with pytest.raises(pvemu.InputError):
            fit_curve(*arguments)


def test_a_matrix_in_a_data_frame(shared):
    path = shared / "data/matrix/sandia_MSE300SQ5T.csv"
    frame = pd.read_csv(path).set_index(["temperature", "irradiance"])
    assert read_matrix(frame).measured.points == pytest.approx(read_matrix(path).measured.points)


def test_two_bare_rows_are_a_curve(save, sweep):
    volts, amps = sweep()
    (curve,) = read_curves(save(f"{joined(volts, ',')}\n{joined(amps, ',')}"))
    assert (curve.volts, curve.amps) == (volts.tolist(), amps.tolist())


def test_pixels_side_by_side_under_a_summary_with_a_limit_for_each_square_centimetre(save):
    density = -CELL_AMPS.clip(-0.02) * 2000
    title = "active area [cm2]:\t0.5\t0.5\nintensity [mW/cm2]:\t100\ncompliance [mA/cm2]:\t40\n"
    title += "".join(name + "\t1.5" * 6 + "\n" for name in ("J_sc [mA/cm2]:", "V_oc [V]:", "U_MPP [V]:"))
    rows = "".join(f"{v}" + f"\t{j}" * 6 + "\n" for v, j in zip(CELL_VOLTS, density, strict=True))
    path = save(title + "Voltage\ta\tb\tc\td\te\tf\n[V]" + "\t[mA/cm2]" * 6 + f"\n{rows}")
    fit = fit_curve(path, curve=6)
    assert (fit.curve.pmp, fit.conditions.irradiance) == pytest.approx((CELL_WATTS, 1000), rel=1e-4)
    assert "of 0.02 A" in " ".join(fit.notes)


def test_the_current_limit_is_found_in_a_sweep_there_and_back(save):
    volts, amps = (np.r_[x, x[::-1]] for x in (CELL_VOLTS, CELL_AMPS.clip(-0.05)))
    assert "current limit" in " ".join(fit_curve(save("V,I\n" + points(volts, amps))).notes)


def test_rows_of_voltages_may_all_come_first(save):
    rows = {"V1": CELL_VOLTS, "V2": CELL_VOLTS * 0.9, "I1": CELL_AMPS, "I2": CELL_AMPS}
    curves = read_curves(save("".join(f"{k},{','.join(map(str, x))}\n" for k, x in rows.items())))
    assert [max(curve.volts) for curve in curves] == pytest.approx([0.8, 0.72])


@pytest.mark.parametrize(
    "area", ["Area: 16 square mm", "Area: 4 x 4 mm", "Area: 1 in2", "Substrate area (cm2): 6"]
)
def test_a_doubtful_area_is_asked_for(save, area):
    with pytest.raises(pvemu.InputError, match="--area"):
        read_curves(save(f"{area}\nV,J (mA/cm2)\n" + points(CELL_VOLTS, CELL_AMPS * 1000)))


def test_a_matrix_of_densities_takes_the_area_in_its_title(save):
    names = "T (C),G (W/m2),Jsc (mA/cm2),Voc (V),Jmp (mA/cm2),Vmp (V)"
    matrix = read_matrix(save(f"Area (cm2),200\n{names}\n25,1000,40,0.7,38,0.6\n25,500,20,0.68,19,0.58\n"))
    assert list(matrix[0].points[:, 0]) == pytest.approx([8, 4])
