"""Finding a driver: by identity, by name, in a user's file and in another package."""

import contextlib
import sys
from pathlib import Path

import msgspec
import pytest

from pvemu.errors import InputError
from pvemu_drivers.errors import LinkError
from pvemu_drivers.supplies.catalog import CATALOG, driver_for, find_driver, load_dialect
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings

SAMPLE = Path(__file__).parents[1] / "samples" / "supply-driver-1.toml"
DETECTED = [driver.name for driver in CATALOG if isinstance(driver, Dialect) and driver.detect]


@pytest.mark.parametrize(
    ("identity", "name"),
    [
        ("Keysight Technologies,N8741A,US1,A.06", "keysight-n5700"),
        ("Keysight Technologies,RP7972A,MY1,B.01", "keysight-pv8900"),
        ("Itech, IT6018C-500-90, 1, 1.0", "itech-it6000c"),
        ("ITECH Ltd.,IT6522C,1,1.0", "scpi"),  # another command set
        ("HAMEG,HMP2020,1,2.5", "rs-hmp"),
        ("CHROMA ATE,62150H-600,1,1.0", "chroma-62000"),
        ("TENMA 72-2540 V2.1", "korad"),
        ("RND 320-KA3005P", "korad"),
        ("KORAD KA3005P V5.8 SN:03379314", "korad"),
        ("VELLEMANPS3005DV2.0", "korad"),
        ("EA Elektro-Automatik GmbH&Co.KG, ELR 10080-340, 1, V3.06", "scpi"),  # a load
    ],
)
def test_identities(identity, name):
    assert driver_for(identity).name == name


@pytest.mark.parametrize("reconnects", [True, False], ids=["tcp", "serial"])
@pytest.mark.parametrize("name", DETECTED)
def test_a_supply_is_found_whatever_its_framing(simulated_bench, name, reconnects):
    bench = simulated_bench(name)
    bench.link.reconnects = reconnects
    supply = open_supply(SupplySettings(), bench.clock, bench.link)
    assert supply.driver_name == name
    supply.prepare(20, 2, None)
    assert supply.measure() == pytest.approx((0, 0), abs=0.01)


def test_a_supply_that_says_nothing_asks_for_a_driver(simulated_bench):
    bench = simulated_bench("riden")
    with pytest.raises(LinkError, match="--driver"):
        open_supply(SupplySettings(), bench.clock, bench.link)
    assert not bench.physics.is_on


def test_names():
    assert find_driver(" EA_PSB ").name == "ea-psb"
    with pytest.raises(InputError, match="Did you mean 'rigol-dp800'"):
        find_driver("rigol")


def test_a_users_file_drives_a_supply(scripted):
    dialect = msgspec.json.decode(msgspec.json.encode(load_dialect(str(SAMPLE))), type=Dialect)
    supply, link = scripted("*IDN? -> ACME,PS-100-10,7,1.0 | READ? -> U=0.00 I=0.000", dialect=dialect)
    assert (supply.driver_name, supply.rated_voltage_v, supply.rated_current_a) == (
        "supply-driver-1",
        100,
        10,
    )
    link.expect("""ALARM? -> 0 | REMOTE 1 | ERROR? -> 0 | POWER OFF | POWER? -> OFF | ERROR? -> 0
        ERROR? -> 0 | USET 0.00 | ISET 0.000
        ERROR? -> 0 | OVSET 51.0 | ERROR? -> 0 | USET 49.99 | ISET 1.000 | READ? -> u=49.98  i=0.5""")
    supply.prepare(49.999, 5, None)
    supply.set(49.999, 1)
    assert supply.measure() == (49.98, 0.5)


def test_a_file_may_extend_a_driver_and_come_from_any_editor(tmp_path):
    path = tmp_path / "Mine.TOML"
    path.write_text('Extends = "Korad"\r\n[Traits]\r\nRated-Volts = 61\r\n', encoding="utf-16")
    dialect = load_dialect(str(path))
    assert (dialect.name, dialect.traits.rated_volts, dialect.traits.rated_amps) == ("Mine", 61, 5.1)
    assert dialect.commands.off == ("OUT0",)
    assert dialect.identity == ""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 4\nnovel = 1", "newer"),
        ("format = 1", 'extends = "scpy"', "'extends'.*'scpi'"),
        ("pause_s", "pause", "link.pause.*pause_s"),
        ('off = ["POWER OFF"]', "", "'off' is missing"),
        ('off = ["POWER OFF"]', "off = []", "must each have a command"),
        ("USET {volts:.2f}", "USET {volt}", r"\{volt\}.*\{volts\}"),
        ("USET {volts:.2f}", "USET {volts.__class__}", "not known"),
        ("USET {volts:.2f}", "USET {volts:.2e}", "format"),
        ("USET {volts:.2f}", "USET {volts", "brace"),
        ("USET {volts:.2f}", "USET 5", "both"),
        ("REMOTE 1", r"REMOTE 1\nPOWER ON", "one line"),
        ('"POWER?" = "{output}"', "", "whether the output is on"),
        ('"ERROR?" = "{error}"', '"ERROR?" = "{output}"', "twice"),
        ("pause_s = 0.01", 'reply_end = "none"', "width"),
        ("identity = 'ACME", "identity = '(ACME", "regular expression"),
    ],
)
def test_a_bad_file_names_the_key_and_the_cure(tmp_path, old, new, message):
    path = tmp_path / "bad.toml"
    path.write_text(SAMPLE.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        load_dialect(str(path))


def test_drivers_from_another_package(tmp_path, monkeypatch, simulated_bench):
    (tmp_path / "acme_plugin.py").write_text(
        "from pvemu_drivers.supplies.catalog import CodedDriver\n"
        "TABLES = {'extends': 'scpi', 'identity': '^ACME', 'simulated_identity': 'ACME,1'}\n"
        "from types import SimpleNamespace as Made\n"
        "CODED = CodedDriver(name='acme-binary', open=lambda *given: Made(state=('opened', given[3])))\n"
    )
    (tmp_path / "acme-1.dist-info").mkdir()
    (tmp_path / "acme-1.dist-info" / "METADATA").write_text("Name: acme\nVersion: 1\n")
    points = "[pvemu.supplies]\nacme = acme_plugin:TABLES\nacme-binary = acme_plugin:CODED\n"
    (tmp_path / "acme-1.dist-info" / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    with contextlib.ExitStack() as stack:
        stack.callback(sys.modules.pop, "acme_plugin", None)
        bench = simulated_bench("acme")
        assert open_supply(SupplySettings(), bench.clock, bench.link).driver_name == "acme"
        coded = open_supply(
            SupplySettings(driver="acme-binary"), bench.clock, bench.link, switch_off_first=True
        )
        assert coded.state == ("opened", True)
        (tmp_path / "acme-1.dist-info" / "entry_points.txt").write_text(
            points + "broken = acme_plugin:NONE\n"
        )
        with pytest.warns(UserWarning, match="'broken' cannot be loaded"):
            assert driver_for("Nobody,1").name == "scpi"
