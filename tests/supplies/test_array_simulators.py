"""Each array simulator's conversation, written out from the manuals, and the curve that it then runs."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvemu.model.curve import DARK
from pvemu.model.diode_curve import DiodeCurve
from pvemu_core.errors import InputError
from pvemu_drivers.errors import CommandRefused, InstrumentError
from pvemu_drivers.supplies.catalog import CATALOG
from pvemu_drivers.supplies.curve_values import table

NAMES = [driver.name for driver in CATALOG if getattr(driver, "curve", None)]
REFUSED = '-222,"Data out of range"'


def shape(voc=40.0, isc=8.0, vmp=32.0, imp=7.5, has_steps=False):
    points = ([0, vmp, voc], [isc, imp, 0])
    return SimpleNamespace(voc=voc, isc=isc, vmp=vmp, imp=imp, has_steps=has_steps, points=lambda _: points)


def test_keysight_tables_swap_between_two_slots(scripted):
    supply, link = scripted("""*IDN? -> Keysight Technologies,PV8921A,MY1,A.01 | VOLT? MAX -> 1530
        CURR? MAX -> 30.6 | MEAS:VOLT?;:MEAS:CURR? -> 0;0""")
    assert (supply.driver_name, supply.takes_tables) == ("keysight-pv8900", True)
    watchdog = "OUTP:PROT:WDOG:DEL 3 | OUTP:PROT:WDOG ON"
    link.expect(f"""STAT:QUES:COND? -> 0 | OUTP:STAT 0 | OUTP:STAT? -> 0 | OUTP:PROT:WDOG OFF
        OUTP:PROT:CLE | *CLS | SAS:MODE TABL | CURR:LIM:NEG 0 | SAS:MODE TABL | SAS:SCAL:CURR 100
        SAS:SCAL:VOLT 100
        SAS:TABL1:VOLT 0.0000,0.8000,1.0000 | SAS:TABL1:CURR 0.01000,0.00900,0.00000 | SAS:TABL:ACT 1
        SOUR:VOLT:PROT:LEV 51.000 | SOUR:VOLT:PROT:LEV? -> 51 | {watchdog}
        OUTP:PROT:WDOG? -> 1 | OUTP:PROT:WDOG:DEL? -> 3 | OUTP:PROT:WDOG OFF | {watchdog} | OUTP:STAT 1""")
    assert supply.prepare(50, 10, 2.5) == []
    supply.output_on()
    load = """SAS:TABL{0}:VOLT 0.0000,32.0000,40.0000 | SAS:TABL{0}:CURR 8.00000,7.50000,0.00000
        SAS:TABL:ACT {0}"""
    link.expect(f"{load.format(2)} | {load.format(1)} | SYST:ERR? -> {REFUSED}")
    supply.load_curve(shape(has_steps=True))
    with pytest.raises(CommandRefused, match="new curve: -222"):
        supply.load_curve(shape())
    link.expect(load.format(1))  # slot 2 is still the running one
    supply.load_curve(shape())


def test_keysight_n8900apv(scripted):
    supply, link = scripted("""*IDN? -> Keysight Technologies,N8937APV,MY1,A.01 | VOLT? MAX -> 1530
        CURR? MAX -> 30.6 | MEAS:VOLT?;:MEAS:CURR? -> 0;0""")
    link.expect("""OUTP:STAT 0 | OUTP:STAT? -> 0 | OUTP:PROT:CLE | *CLS | SAS:MODE CURV | SAS:SCAL:CURR 100
        SAS:CURV:IMP 0.3060; ISC 0.3400; VMP 15.3000; VOC 19.1250
        SOUR:VOLT:PROT:LEV 51.000 | SOUR:VOLT:PROT:LEV? -> 51
        SAS:CURV:IMP 7.5000; ISC 8.0000; VMP 32.0000; VOC 40.0000 | OUTP:STAT 1""")
    supply.prepare(50, 10, None)
    supply.load_curve(shape())
    supply.output_on()


def test_keysight_e4360_on_its_second_channel(scripted):
    supply, link = scripted(
        """*IDN? -> Agilent Technologies,E4360A,MY1,A.02 | VOLT? MAX,(@2) -> 65 | CURR? MAX,(@2) -> 8.5
        MEAS:VOLT? (@2);:MEAS:CURR? (@2) -> 0;0""",
        channel=2,
    )
    link.expect("""OUTP OFF,(@2) | OUTP? (@2) -> 0 | OUTP:PROT:CLE (@2) | *CLS | CURR:SAS:MODE IMM,(@2)
        CURR:SAS:SCAL 100,(@2) | VOLT:SAS:SCAL 100,(@2) | CURR:MODE SAS,(@2)
        CURR:SAS:ISC 0.0944,(@2);IMP 0.0850,(@2);:VOLT:SAS:VOC 1.0000,(@2);VMP 0.8000,(@2)
        VOLT:PROT 51.000,(@2) | VOLT:PROT? (@2) -> 51 | OUTP ON,(@2)
        CURR:SAS:ISC 8.0000,(@2);IMP 7.5000,(@2);:VOLT:SAS:VOC 40.0000,(@2);VMP 32.0000,(@2)
        SYST:ERR? -> +0,"No error" """)
    supply.prepare(50, 10, None)
    supply.output_on()
    supply.load_curve(shape())


def test_chroma_triggers_only_a_running_output_and_only_a_good_curve(scripted):
    supply, link = scripted("*IDN? -> CHROMA ATE,62150H-600S,1,01.00 | MEAS:VOLT? -> 0 | MEAS:CURR? -> 0")
    assert (supply.driver_name, supply.rated_voltage_v) == ("chroma-62000h-s", 600)
    curve = "SAS:VOC 40.000 | SAS:VMPP 32.000 | SAS:ISC 8.0000 | SAS:IMPP 7.5000"
    link.expect(f"""CONF:REM ON | OUTP OFF | OUTP:STAT? -> OFF | CONF:FOLD DISABLE
        SOUR:VOLT:LIMIT:LOW 0 | SOUR:CURR:LIMIT:LOW 0 | OUTP:MODE SAS
        SAS:VOC 1.000 | SAS:VMPP 0.800 | SAS:ISC 0.0100 | SAS:IMPP 0.0090
        SOUR:CURR:PROT:HIGH 11.00 | SOUR:VOLT:PROT:HIGH 51.00 | SOUR:VOLT:PROT:HIGH? -> 51
        OUTP ON | {curve} | TRIG | {curve} | SYST:ERR? -> {REFUSED}""")
    supply.prepare(50, 10, None)
    supply.output_on()
    supply.load_curve(shape())
    with pytest.raises(CommandRefused):
        supply.load_curve(shape())


def test_terrasas_never_reuses_a_name(scripted, monkeypatch):
    monkeypatch.setattr(
        "pvemu_drivers.supplies.array_simulator.time", SimpleNamespace(time_ns=lambda: 7_000_000)
    )
    supply, link = scripted(
        "*IDN? -> AMETEK,TerraSAS | MEAS:SCAL:VOLT:DC? (@3) -> 0 | MEAS:SCAL:CURR:DC? (@3) -> 0",
        ends=("\r", "\r"),
        standing="SYST:ERR? -> 0, No errors",
        driver="terrasas",
        channel=3,
    )
    apply = """CURV:BETAparms 0, 0 | CURV:ADD "pvemu {0}" | SOUR:CURV "pvemu {0}", (@3)
        SOUR:IRR 1000, (@3) | SOUR:EXECute (@3)"""
    link.expect(f"""OUTP:STAT OFF, (@3) | OUTP:STAT? (@3) -> OFF | OUTP:PROT:CLE (@3)
        CURV:VIparms 1.0000, 0.0100 | CURV:MPPparms 0.8000, 0.0090 | {apply.format(7)}
        SOUR:VOLT:PROT 51.00, (@3)
        CURV:VIparms 40.0000, 8.0000 | CURV:MPPparms 32.0000, 7.5000 | {apply.format(8)}
        CURV:DELEte "pvemu 7" | OUTP:STAT ON, (@3)""")
    supply.prepare(50, 10, None)
    supply.load_curve(shape())
    supply.output_on()


@pytest.mark.parametrize(
    ("driver", "no_sinking"), [("ea-psi-pv", ""), ("ea-psb-pv", "SINK:CURR 0.000 | SINK:POW 0")]
)
def test_ea_pv_function(scripted, driver, no_sinking):
    supply, link = scripted(
        """*IDN? -> EA Elektro-Automatik GmbH&Co.KG, PSB 10080-340, 1, V3.06 | SYST:NOM:VOLT? -> 80.00V
        SYST:NOM:CURR? -> 340.0A | SYST:NOM:POW? -> 10000W | MEAS:ARR? -> 0.00V, 0.0A, 0W""",
        driver=driver,
    )
    off = "OUTP OFF | FUNC:PHOT:STAT STOP | OUTP? -> OFF"
    link.expect(f"""STAT:QUES:COND? -> 0 | SYST:LOCK ON | {off} | SYST:COMM:MON:ACT OFF
        FUNC:PHOT:STAT STOP | FUNC:PHOT:MOD OFF | FUNC:GEN:SEL NONE | SYST:CONF:MODE UIP | VOLT:LIM:LOW 0
        CURR:LIM:LOW 0 | POW:PROT MAX | POW MAX | FUNC:PHOT:MOD ET | FUNC:PHOT:TECH CSI | FUNC:PHOT:IMOD MPP
        {no_sinking} | FUNC:PHOT:STAN:MPP:VOLT 35.20 | FUNC:PHOT:STAN:MPP:CURR 9.000
        CURR:PROT 31.00 | VOLT:PROT 51.00 | VOLT:PROT? -> 51.00V | VOLT 0 | FUNC:PHOT:STAT RUN
        FUNC:PHOT:TEMP 25.0 | FUNC:PHOT:IRR 0 | VOLT 1.000 | OUTP ON
        FUNC:PHOT:TEMP 25.0 | FUNC:PHOT:IRR 1000 | VOLT 43.000
        {off} | FUNC:PHOT:MOD OFF | SYST:LOCK OFF""")
    supply.prepare(50, 14, None)
    supply.output_on()
    supply.load_curve(
        shape(voc=43, isc=9.6, vmp=35.2 * 0.99916, imp=9.0001)
    )  # EN 50530's factor at 1000 W/m²
    supply.close()


def test_delta_pv_function_keeps_the_four_points_in_order(scripted):
    supply, link = scripted(
        """*IDN? -> DELTA ELEKTRONIKA BV,SM500-CP-90,000010207248,H0_P0150,0 | SOURce:POWer:MAXimum? -> 15000
        MEASure:VOLtage? -> 0 | MEASure:CURrent? -> 0""",
        standing="SYSTem:ERRor? -> 0,None",
        driver="delta-sm15k-pv",
    )

    def settings(text):
        return " | ".join(f"SYSTem:FUNCtion:SETting {pair}" for pair in text.split())

    link.expect(f"""STATus:REGister:A? -> 0 | OUTPut OFF | OUTPut? -> 0
        SYSTem:COMmunicate:WATchdog STOP | SYSTem:REMote:CV Remote
        SYSTem:REMote:CP Remote | SOURce:POWer 15000 | SYSTem:LIMits:VOLtage 50.00,ON
        SYSTem:FUNCtion:SELect 1 | SYSTem:FUNCtion:TYPe 3 | SYSTem:FUNCtion:CONfig DIRECT,ON
        {settings("TSTC,25 GSTC,1000 ALPHA,0 BETA,0 CG,0.002514 CV,0.08593 CR,0.0001088 TPV,25 GPV,1000")}
        SYSTem:REMote:CC Function1 | SOURce:CURrent:NEGative 0.0000 | SOURce:POWer:NEGative 0
        {settings("VOC_STC,1.0000 VMPP_STC,0.8000 ISC_STC,0.0100 IMPP_STC,0.0090")} | SOURce:VOLtage 1.0000
        {settings("VOC_STC,40.0000 VMPP_STC,32.0000 ISC_STC,8.0000 IMPP_STC,7.5000")} | SOURce:VOLtage 40.0000
        {settings("VMPP_STC,24.0000 VOC_STC,30.0000 IMPP_STC,1.5000 ISC_STC,2.0000")}
        SOURce:VOLtage 30.0000""")
    supply.prepare(50, 10, None)
    supply.load_curve(shape())
    supply.load_curve(shape(30, 2, 24, 1.5))


@pytest.mark.parametrize("name", NAMES)
def test_the_running_curve_has_the_modules_maximum_power(simulated_bench, name):
    bench = simulated_bench(name, load="voltage")
    supply = bench.supply
    supply.prepare(1.01 * bench.curve.voc, 1.06 * bench.curve.isc, None)
    supply.load_curve(bench.curve)
    supply.output_on()
    bench.wait(0.5)
    volts, amps = supply.measure()
    assert volts * amps == pytest.approx(219.96, rel=0.004)  # the CEC library's rating of the module
    supply.load_curve(DARK)
    bench.wait(0.5)
    assert np.prod(supply.measure()) < 0.02
    supply.check()
    assert bench.instrument.rejected == []


@pytest.mark.parametrize("name", NAMES)
def test_curves_that_must_not_be_sent(simulated_bench, name):
    bench = simulated_bench(name)
    bench.supply.prepare(50, 10, None)
    bench.supply.output_on()
    bench.supply.load_curve(shape(voc=1e-7, isc=1e-9, vmp=5e-8, imp=5e-10))
    dark = bench.instrument.running
    for curve in (shape(voc=50.1), shape(isc=10.1), shape(vmp=float("nan"))):
        with pytest.raises(InstrumentError, match="not sent"):
            bench.supply.load_curve(curve)
    if not bench.supply.takes_tables:
        with pytest.raises(InputError, match="four points"):
            bench.supply.load_curve(shape(has_steps=True))
    assert bench.instrument.running is dark


@pytest.mark.parametrize("name", ["keysight-e4360", "chroma-62000h-s"])
def test_a_refused_curve_is_noticed_while_the_old_one_runs_on(simulated_bench, name):
    bench = simulated_bench(name)
    bench.supply.prepare(50, 10, None)
    bench.supply.load_curve(shape())
    bench.supply.output_on()
    with pytest.raises(CommandRefused, match="new curve"):
        bench.supply.load_curve(shape(voc=45, vmp=10, imp=1))  # below the line from Isc to Voc
    assert bench.instrument.running[0][-1] == 40


@given(
    photocurrent=st.floats(0.0101, 100),
    shunt=st.sampled_from([1e4, 1e9, np.inf]),
    thermal_v=st.floats(0.1, 70),
    count=st.sampled_from([3, 16, 256]),
)
def test_a_table_as_text_is_strictly_in_order(photocurrent, shunt, thermal_v, count):
    curve = DiodeCurve(photocurrent, 1e-10, 0.1, shunt, thermal_v)
    volts, amps = ([float(x) for x in text.split(",")] for text in table(curve, count).values())
    assert len(volts) == len(amps) >= 3
    assert volts[0] == amps[-1] == 0
    assert volts[-1] <= curve.voc
    assert amps[0] <= curve.isc
    assert all(a < b for a, b in itertools.pairwise(volts))
    assert all(a > b for a, b in itertools.pairwise(amps))
    assert all(
        curve.distance(v, i) < 1e-4 + count * 1e-5 / curve.isc for v, i in zip(volts, amps, strict=True)
    )
