"""Curve files as tracers and people write them."""

import contextlib
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvemu import InputError
from pvemu.fitting.files.columns import Hints
from pvemu.fitting.files.curves import read_curves
from pvemu.fitting.files.matrices import read_matrix


def rows(pattern, volts, amps):
    return "".join(
        pattern.format(n=n, v=v, i=i, mv=v * 1e3, ma=i * 1e3, p=v * i) + "\n"
        for n, (v, i) in enumerate(zip(volts, amps, strict=True))
    )


@pytest.fixture
def read(tmp_path):
    def read_text(text, name="curve.csv", encoding="utf-8", **hints):
        (tmp_path / name).write_text(text, encoding=encoding)
        return read_curves(tmp_path / name, Hints(**hints))

    return read_text


def assert_same(curve, volts, amps):
    assert curve.volts == pytest.approx(volts, abs=1e-5)
    assert curve.amps == pytest.approx(amps, abs=1e-5)


@pytest.mark.parametrize(
    "header, pattern",
    [
        ("V,I", "{v},{i}"),
        ("Current (A),Voltage (V)", "{i},{v}"),
        ("voltage_mV;current_mA", "{mv};{ma}"),
        ("U [V]\tI [mA]\tP [W]", "{v}\t{ma}\t{p}"),
        ("Voltage (V) Current (mA)", "{v} {ma}"),
        ("# volts amps", "{v} {i}"),
        ("Voltage,Current\nV,mA", "{v},{ma}"),
        ("Channel 1,Channel 2\n[mA],[V]", "{ma},{v}"),
        ("V,mA", "{v},{ma}"),
        ("Spannung,Strom", "{v} V,{ma} mA"),
        (",Module A voltage,Module A current (milliamps)", "{n},{v},{ma}"),
        ("V,I", "{n},{v},{i}"),
        ("Time (s),Set voltage,Voltage,Current,Power", "{n},1,{v},{i},{p}"),
        ("Volts, Amps, Watts, Ohms", "{v:.6f},{i:.6f},{p:.6f},inf"),
        ("Sweep of 12 May\nOperator,Ana\n\nV,I", "{v},{i}"),
        ("", "{v},{i}"),
        ("", "{i},{v}"),
        ("x y", "{v} {i}"),
        ("", "{n},{v},{i},{p}"),
    ],
)
def test_one_curve_in_columns(read, sweep, header, pattern):
    (curve,) = read(f"{header}\n{rows(pattern, *sweep())}Total,1,2,3\nEnd of file\n")
    assert_same(curve, *sweep())


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_decimal_commas_and_a_title_block(read, sweep, encoding):
    title = "Einstrahlung;0,85;kW/m²\nUmgebungstemperatur;18,5\nModultemperatur: 41,5 °C\nCells;60\nU;I\n"
    (curve,) = read(title + rows("{v};{i}", *sweep()).replace(".", ","), encoding=encoding)
    assert_same(curve, *sweep())
    assert (curve.stated.irradiance, curve.stated.cell_temp, curve.stated.cells) == (850, 41.5, 60)


def test_ratings_in_a_title_are_not_conditions(read, sweep):
    title = "STC irradiance,1000\nNOCT temperature,45\nAmbient temperature,20\nTemp coeff,-0.3\nV,I\n"
    (curve,) = read(title + rows("{v},{i}", *sweep()))
    assert curve.stated.irradiance is curve.stated.cell_temp is None


@pytest.mark.parametrize(
    "header, block",
    [
        ("curve,V,I\n", lambda n, v, i: rows(f"c{n},{{v}},{{i}}", v, i)),
        ("V,I\n", lambda n, v, i: rows("{v},{i}", v, i)),
        ("", lambda n, v, i: rows("{v} {i}", v, i) + "\n"),
        ("", lambda n, v, i: f"Curve {n}\nIrradiance,{900 + n}\nV,I\n" + rows("{v},{i}", v, i)),
        ("", lambda n, v, i: f"V,{','.join(map(str, v))}\nI (A),{','.join(map(str, i))}\n"),
        (
            "tmst,ivdf\n",
            lambda n, v, i: f"2024-05-0{n + 1},V*I" + rows("#{v}*{i}", v, i).replace("\n", "") + "\n",
        ),
    ],
)
def test_curves_one_after_another(read, sweep, header, block):
    sweeps = [sweep(suns) for suns in (0.4, 0.7, 1.0)]
    curves = read(header + "".join(block(n, *points) for n, points in enumerate(sweeps)))
    for curve, points in zip(curves, sweeps, strict=True):
        assert_same(curve, *points)


def test_curves_side_by_side_and_of_unequal_length(read, sweep):
    long, short = sweep(1.0, 30), sweep(0.5, 20)
    left, right = (rows("{v},{i}", *points).split() for points in (short, long))
    lines = [f"{left[n] if n < 20 else ','},{right[n]}\n" for n in range(30)]
    for curve, points in zip(read("V1,I1,V2,I2\n" + "".join(lines)), (short, long), strict=True):
        assert_same(curve, *points)


def test_shuffled_rows_are_told_apart_by_their_conditions(read, sweep):
    lines = [
        line
        for g, t in ((400, 25), (400, 50), (1000, 25))
        for line in rows(f"{g},{t},{{v}},{{i}}", *sweep(g / 1000)).split()
    ]
    np.random.default_rng(5).shuffle(lines)
    curves = read("G (W/m2),Tmod,V,I\n" + "\n".join(lines))
    found = sorted((curve.stated.irradiance, curve.stated.cell_temp, len(curve.volts)) for curve in curves)
    assert found == [(400, 25, 40), (400, 50, 40), (1000, 25, 40)]


def test_a_drifting_column_splits_no_sweep(read, sweep):
    lines = rows("{v},{i}", *sweep()).split()
    (curve,) = read("Temp,V,I\n" + "".join(f"{40 + n // 10},{line}\n" for n, line in enumerate(lines)))
    assert curve.stated.cell_temp == 41.5


def test_solmetric_gets_its_ends_back(read, sweep):
    volts, amps = sweep()
    title = (
        f"Report Date and Time,3/17/2026 10:56:15 AM\n,MEASUREMENTS,MODEL PREDICTIONS\nPmax,230,NA\n"
        f"Vmpp,31,31.5\nImpp,7.4,=B4/B5\nVoc,{volts[-1]},39\nIsc,{amps[0]},8.1\nSOLSENSOR MEASUREMENTS\n"
        "Irradiance (W/m^2),910\nTemperature Thermocouple 1 (deg C),41\nTemperature Thermocouple 2,NA\n"
        "MODEL DETAILS\nCell Temperature used in model (Deg C),43.5\nIV MEASUREMENTS:\nVOLTS,AMPS,WATTS\n"
    )
    (curve,) = read(title + rows("{v},{i},{p}", volts[1:-1], amps[1:-1]), encoding="utf-8-sig")
    assert_same(curve, volts, amps)
    assert (curve.stated.irradiance, curve.stated.cell_temp) == (910, 43.5)


def test_iv_swinger_with_its_run_info(read, sweep, tmp_path):
    (tmp_path / "run_info_260317_10_56_15.txt").write_text(
        "# Irradiance: 1000 W/m^2 is an example\nIrradiance: 874 W/m^2\n"
        "Temperature at sensor #1 is 38.25 degrees Celsius\n"
    )
    text = "Volts, Amps, Watts, Ohms\n" + rows("{v:.6f},{i:.6f},{p:.6f},1.0", *sweep())
    (curve,) = read(text, "iv_swinger2_260317_10_56_15.csv")
    assert (curve.stated.irradiance, curve.stated.cell_temp) == (874, 38.25)


def test_json_as_lists_and_as_points(read, sweep):
    volts, amps = (values.tolist() for values in sweep())
    as_points = {"irradiance": 800, "points": [{"v": v, "i": i} for v, i in zip(volts, amps, strict=True)]}
    for content in ({"irradiance": 800, "voltage": volts, "current": amps}, as_points):
        (curve,) = read(json.dumps(content), "curve.json")
        assert_same(curve, volts, amps)
        assert curve.stated.irradiance == 800


def test_a_workbook(tmp_path, sweep):
    book = openpyxl.Workbook()
    for row in [("Cell temperature (K)", 318.15), ("V", "I"), *np.transpose(sweep()).tolist()]:
        book.active.append(row)
    book.save(tmp_path / "curve.xlsx")
    (curve,) = read_curves(tmp_path / "curve.xlsx")
    assert_same(curve, *sweep())
    assert curve.stated.cell_temp == pytest.approx(45)


@pytest.mark.parametrize(
    "header, hints",
    [
        ("a,b,c,d", {"voltage_column": "D", "current_column": "b", "current_unit": "mA"}),
        ("", {"voltage_column": "4", "current_column": "2", "current_unit": "mA"}),
        ("a,b (mA),c,d", {"voltage_column": "4", "current_column": "2"}),
    ],
)
def test_flags_settle_what_a_file_does_not_say(read, sweep, header, hints):
    (curve,) = read(f"{header}\n" + rows("7,{ma},{p},{v}", *sweep()), **hints)
    assert_same(curve, *sweep())


@pytest.mark.parametrize(
    "header, pattern, said",
    [
        ("a,b,c,d", "7,{ma},{p},{v}", "--voltage-column"),
        ("Voltage,Power", "{v},{p}", "--current-column"),
        ("CH0 (voltage), CH1 (current)", "{mv:.0f},{ma:.0f}", "counts"),
        ("V,Current (mA/cm²)", "{v},{i}", "density"),
        ("V,I", "{n},25,{n},75", "decimal commas"),
        ("V,I\n0,8\n0.5,8.O", "{v},{i}", "line 3: '8.O' under 'I'"),
        ("{", '"a": {v}', "not valid JSON"),
    ],
)
def test_what_cannot_be_told_is_refused(read, sweep, header, pattern, said):
    with pytest.raises(InputError, match=said):
        read(f"{header}\n{rows(pattern, *sweep())}")


@pytest.mark.parametrize(
    "name, count, points, stated",
    [
        ("ivcurves_case3d.json", 50, 100, (None, 25, 140)),
        ("sdle_IV_timeseries.csv", 60, 41, (None, None, None)),
        ("sandia_mitsubishi_outdoor.csv", 359, 56, (583.0604, 34.824, 36)),
        ("esl_solar500_20251104172809.txt", 1, 51, (1115.6, None, None)),
    ],
)
def test_real_files(shared, name, count, points, stated):
    curves = read_curves(shared / "data/iv" / name)
    assert (len(curves), len(curves[0].volts)) == (count, points)
    assert (curves[0].stated.irradiance, curves[0].stated.cell_temp, curves[0].stated.cells) == pytest.approx(
        stated
    )


CELLS = [
    "V",
    "I",
    "mA",
    "",
    "1",
    "2.5",
    "-3",
    "0",
    "1,5",
    "NaN",
    "x",
    "#",
    "i_sc",
    "v_oc",
    "V*I#1*2",
    "G",
    "(V)",
    '"',
]


@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=9), max_size=14),
    st.sampled_from(",; \t"),
    st.booleans(),
)
def test_a_jumble_is_read_or_refused(tmp_path, lines, separator, is_curve):
    path = tmp_path / "jumble.csv"
    path.write_text("\n".join(map(separator.join, lines)))
    with contextlib.suppress(InputError):
        if is_curve:
            assert all(len(curve.volts) == len(curve.amps) for curve in read_curves(path))
        else:
            assert read_matrix(path).measured.points.min() > 0


def test_too_long_a_table_is_refused(read):
    with pytest.raises(InputError, match="200,000 lines"):
        read("1,2\n" * 200_001)
