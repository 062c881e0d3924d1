"""Typed quantities, and each setting's flag, key and keyword against its one declaration."""

import argparse
import importlib
import inspect
import re
import warnings

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pvemu
from pvemu.bench.arguments import KEYS
from pvemu.bench.bench_file import load_bench
from pvemu.bench.settings import BenchSettings
from pvemu.cli.main import COMMANDS
from pvemu.cli.parser import Parser
from pvemu.procedures.procedure import Procedure
from pvemu_core.errors import InputError
from pvemu_core.notebook import html_table
from pvemu_core.settings import Override, sections
from pvemu_core.typed_values import read_quantity, unit_by_name
from pvemu_profiles.profile_settings import ProfileSettings

VALUES = ["--voc", "37.5", "--isc", "8.5", "--vmp", "30", "--imp", "8"]
# What a flag's placeholder in --help promises. Seconds are "s", and a plain number is "".
PLACEHOLDERS = {"V": "V", "A": "A", "W": "W", "F": "F", "H": "H", "HZ": "Hz", "OHM": "Ω", "AH": "Ah"}
PLACEHOLDERS |= {"G": "W/m²", "T": "°C", "DEG": "°", "PERCENT": "%", "M/S": "m/s", "S": "s", "FRACTION": ""}


def declared(kind, prefix=""):
    return {
        f"{prefix}{key}.{field.encode_name}".replace("..", ".").lstrip("."): field
        for key, section in sections(kind)
        for field in section.fields
    }


SETTINGS = declared(BenchSettings) | declared(Procedure, "procedure.")


def unit_of(key):
    """Of a setting that is a quantity, or None."""
    kind = SETTINGS[key].type
    for member in getattr(kind, "types", [kind]):
        extra, inner = getattr(member, "extra", None) or {}, getattr(member, "type", member)
        if isinstance(inner, msgspec.inspect.FloatType):
            return "s" if extra.get("duration") else extra.get("unit", unit_by_name(key))
    return None


def setting_flags(command):
    def actions(parser):
        for action in parser._actions:
            yield action
            if isinstance(action, argparse._SubParsersAction):
                yield from (inner for subparser in action.choices.values() for inner in actions(subparser))

    parser = Parser()
    try:
        module = importlib.import_module(f"pvemu.cli.{command}")
    except ModuleNotFoundError:  # its name is a word of Python's
        module = importlib.import_module(f"pvemu.cli.{command}_")
    module.add_arguments(parser)
    tops = {key.partition(".")[0] for key in SETTINGS}
    return [
        action
        for action in actions(parser)
        if action.default is argparse.SUPPRESS
        and action.dest != "help"
        and (action.dest.partition(".")[0] in tops or "." not in action.dest)
    ]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_stands_for_a_declared_setting_in_its_unit(command):
    for action in setting_flags(command):
        flag = action.option_strings[0]
        assert action.dest in SETTINGS, f"{flag} has no key {action.dest}"
        if action.nargs == 0:
            assert "BoolType" in repr(SETTINGS[action.dest].type), f"{flag} is a switch"
        if (unit := unit_of(action.dest)) is not None:
            promised = PLACEHOLDERS.get(action.metavar, unit)
            assert unit == promised, f"mark {action.dest} with SECONDS or in_unit({promised!r})"
            stated = re.search(r"\(default:? (-?[\d.]+)\)", action.help)
            if stated and isinstance(default := SETTINGS[action.dest].default, float):
                assert float(stated[1]) == default, f"the help of {flag} states another default"


def test_each_keyword_is_the_flag_of_the_same_setting():
    flags = {flag: action.dest for action in setting_flags("run") for flag in action.option_strings}
    keywords = inspect.signature(pvemu.Emulator).parameters
    for name, key in KEYS.items():
        assert key in SETTINGS, f"the keyword {name} has no key {key}"
        assert flags.get("--" + name.replace("_", "-"), key) == key
    for name, keyword in keywords.items():
        if name in KEYS:
            assert keyword.default is None, f"{name} would override the bench file"
        elif (key := flags.get("--" + name.replace("_", "-"))) and unit_of(key) is not None:
            pytest.fail(f"the keyword {name} does not reach {key}")


def test_load_profile_takes_the_keys_and_defaults_of_its_section():
    keywords = inspect.signature(pvemu.load_profile).parameters
    for action in setting_flags("profile"):
        name = action.dest.removeprefix("profile.")
        assert keywords[name].default == getattr(ProfileSettings(), name)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("19.5mA", "A", 0.0195),
        ("19,5 MA", "A", 0.0195),
        ("470 µF", "F", 470e-6),
        ("47u", "H", 47e-6),
        ("1.5kV", "V", 1500),
        ("48 Vdc", "V", 48),
        ("1.000", "V", 1),
        ("1.234,5 W", "W", 1234.5),
        ("3 kWp", "W", 3000),
        ("2MW", "W", 2e6),
        ("2mW", "W", 0.002),
        ("50 mΩ", "Ω", 0.05),
        ("20 kHz", "Hz", 20_000),
        ("2200mAh", "Ah", 2.2),
        ("2GB", "MB", 2000),
        ("0,8 kW/m²", "W/m²", 800),
        ("1 sun", "W/m²", 1000),
        ("298.15K", "°C", 25),
        ("77 °F", "°C", 25),
        ("\u221210 ºC", "°C", -10),
        ("36 km/h", "m/s", 10),
        ("16 mm2", "cm²", 0.16),
        ("30°", "°", 30),
        ("99,5 %", "%", 99.5),
    ],
)
def test_a_quantity_as_people_type_it(text, unit, value):
    assert read_quantity(text, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("text", ["5 A", "5 %", "5 VA", "V", "", "1.2.3", "5 V 6", "1e999"])
def test_what_is_no_voltage_is_refused(text):
    with pytest.raises(InputError):
        read_quantity(text, "V")


@given(st.floats(1e-3, 999), st.sampled_from([("", 1), ("m", 1e-3), ("k", 1e3)]), st.sampled_from(".,"))
def test_any_current_reads_back(number, prefix, mark):
    text = f"{number:.6f} {prefix[0]}A".replace(".", mark)
    assert read_quantity(text, "A") == pytest.approx(round(number, 6) * prefix[1])


def test_a_comma_that_may_count_thousands_is_refused_unless_the_range_settles_it(cli):
    assert "can mean 1 or 1000" in cli("run", "--max-voltage", "1,000").err
    assert "decimals or thousands" in cli("run", "--duration", "1,500").err
    assert cli("curve", *VALUES, "--isc", "8,550", "--json").json["isc"] == pytest.approx(8.55)


def test_flags_keys_and_keywords_take_units(cli, tmp_path):
    small = ["--voc", "620mV", "--isc", "19.5mA", "--vmp", "0,52", "--imp", "18mA"]
    assert cli("curve", *small, "--json").json["isc"] == pytest.approx(0.0195)
    assert cli("fit", "datasheet", *small, "--cell-temp", "298.15K", "--json").json["cell_temp"] == 25
    with pytest.warns(UserWarning):
        module = pvemu.fit_datasheet("19.5mA", "620 mV", "18mA", "0,52")
    assert module.at(1000, 25).isc == pytest.approx(0.0195)
    (tmp_path / "b.toml").write_text('[sim]\ninput_capacitance = "470 uF"\nripple = "3%"\nlag = "500us"\n')
    bench = load_bench(tmp_path / "b.toml", {"limits.max_current": Override("--max-current", "500mA")})
    assert (bench.sim.input_capacitance, bench.sim.ripple, bench.sim.lag) == (470e-6, 0.03, 500e-6)
    assert bench.limits.max_current == 0.5


def test_a_value_that_suits_another_unit_is_pointed_out(cli):
    assert "write 298K" in cli("run", "--cell-temp", "298").err
    assert "write 298K" in cli("fit", "datasheet", *VALUES, "--cell-temp", "298").err
    assert "write 470uF" in cli("run", "--input-capacitance", "470").err
    with pytest.warns(UserWarning, match="--irradiance: 0.8 is taken as W/m².*give 800"):
        load_bench(None, {"conditions.irradiance": Override("--irradiance", "0.8")})
    with warnings.catch_warnings(action="error"):
        load_bench(None, {"conditions.irradiance": Override("--irradiance", "0.8 W/m2")})


def test_an_error_names_a_setting_as_it_was_given(cli, tmp_path):
    (tmp_path / "b.toml").write_text("[profile]\nazimuth = 90\n")
    assert "key 'profile': azimuth needs tilt" in cli("run", "b.toml").err
    assert "--azimuth needs --tilt" in cli("run", "--azimuth", "90").err
    (tmp_path / "c.toml").write_text("[profile]\nspeed = 2\n")
    assert "with --azimuth" in cli("run", "c.toml", "--azimuth", "90").err
    with pytest.raises(InputError, match="argument 'tilt': the value must be at most 90"):
        pvemu.load_profile("ramp", tilt=100)


def test_text_in_a_notebook_s_table_stays_text():
    table = html_table("<b>", [("<script>", 1 / 3, None)], ("a&b",))
    assert "<b>" not in table and "<script>" not in table and "a&amp;b" in table and ">0.33333<" in table
