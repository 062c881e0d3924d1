"""Each streaming driver's conversation, written out from the manuals and from drivers for real hardware."""

import itertools

import pytest

from pvemu_drivers.errors import CommandRefused

CR, CRLF = ("\r", "\r"), ("\n", "\r\n")


def ratings(supply):
    return supply.driver_name, supply.rated_voltage_v, supply.rated_current_a


def least_pause_s(link):
    return round(min(later - earlier for earlier, later in itertools.pairwise(link.sent_at)), 6)


def holds(volts="VOLT?", amps="CURR?"):
    """The setpoints as they are read back: once they are zeroed, and before the output goes on."""
    return f"{volts} -> 0.000 | {amps} -> 0.000", f"{volts} -> 12.500 | {amps} -> 1.250"


ZEROED, SET = holds()


def test_generic_scpi(scripted):
    reading = "MEAS:VOLT?;:MEAS:CURR? -> +1.23400E+01;+1.23400E+00"
    supply, link = scripted(
        f"*IDN? -> Generic,DC150-20,0,1.0 | {reading} | VOLT? MAX -> +1.5E+02 | CURR? MAX -> 20 | {reading}"
    )
    assert ratings(supply) == ("scpi", 150, 20)
    unarmed = link.run(
        supply,
        """SYST:REM | OUTP OFF | OUTP? -> 0 | OUTP:PROT:CLE | *CLS
        VOLT 0.0000;:CURR 0.00000 | VOLT? -> +0.0E+00 | CURR? -> +0.0E+00
        VOLT:PROT 24.480 | VOLT:PROT? -> +2.448E+01""",
        f"VOLT 12.5000;:CURR 1.25000 | {SET} | OUTP ON",
        f'{reading} | OUTP?;:SYST:ERR? -> 1;+0,"No error"',
        'OUTP?;:SYST:ERR? -> 0;+0,"No error"',
        "gone off",
        "OUTP OFF | OUTP? -> 0 | SYST:LOC",
    )
    fallback, watchdog = unarmed
    assert "No driver knows 'Generic,DC150-20,0,1.0'" in fallback
    assert all(word in fallback for word in ("generic", "sinking", "several outputs", "over-voltage"))
    assert "watchdog" in watchdog


def test_keysight_n5700(scripted):
    reading, status = "MEAS:VOLT?;:MEAS:CURR? -> 12.34;1.234", "STAT:QUES:COND?;:OUTP:STAT?;:SYST:ERR?"
    supply, link = scripted(f"""*IDN? -> Agilent Technologies,N5771A,US13L1509M,A.05.05,REV:E
        VOLT? MAX -> 315 | CURR? MAX -> 5.25 | {reading}""")
    assert ratings(supply) == ("keysight-n5700", 315, 5.25)
    link.run(
        supply,
        f"""STAT:QUES:COND? -> +0 | SYST:COMM:RLST REM | OUTP OFF | OUTP:STAT? -> 0 | OUTP:PROT:CLE | *CLS
        CURR:PROT:STAT OFF | VOLT:LIM:LOW 0 | VOLT 0.0000;:CURR 0.0000 | {ZEROED}
        VOLT:PROT:LEV 25.224 | VOLT:PROT:LEV? -> 25.22""",
        f"VOLT 12.5000;:CURR 1.2500 | {SET} | OUTP ON",
        f'{reading} | {status} -> +1024;1;+0,"No error"',  # unregulated is no trip
        f'{status} -> +16;1;+0,"No error"',
        "over-temperature",
        "OUTP OFF | OUTP:STAT? -> 0 | SYST:COMM:RLST LOC",
    )


def test_keysight_e36100(scripted):
    reading, status = "MEAS:VOLT?;:MEAS:CURR? -> 12.34;1.234", "VOLT:PROT:TRIP?;:OUTP?;:SYST:ERR?"
    supply, link = scripted(
        f"*IDN? -> Keysight Technologies,E36105B,MY1,1.0 | VOLT? MAX -> 61.8 | CURR? MAX -> 3.1 | {reading}"
    )
    assert supply.driver_name == "keysight-e36100"
    link.run(
        supply,
        f"""VOLT:PROT:TRIP? -> 0 | SYST:REM | OUTP OFF | OUTP? -> 0 | OUTP:PROT:CLE | *CLS
        CURR:PROT:STAT OFF | VOLT 0.0000;:CURR 0.00000 | {ZEROED} | VOLT:PROT 24.480 | VOLT:PROT:STAT ON
        VOLT:PROT? -> 24.48 | VOLT:PROT:STAT? -> 1""",
        f"VOLT 12.5000;:CURR 1.25000 | {SET} | OUTP ON",
        f'{reading} | {status} -> 0;1;+0,"No error"',
        f'{status} -> 1;1;+0,"No error"',
        "over-voltage",
        "OUTP OFF | OUTP? -> 0 | SYST:LOC",
    )


def test_keysight_e36300_on_its_second_channel(scripted):
    reading = "MEAS:VOLT? (@2);:MEAS:CURR? (@2) -> +1.23400000E+01;+1.23400000E+00"
    status = "VOLT:PROT:TRIP?;:CURR:PROT:TRIP?;:OUTP? (@2);:SYST:ERR?"
    supply, link = scripted(
        f"""*IDN? -> Keysight Technologies,E36313A,MY1,2.1.0 | INST:NSEL 2
        VOLT? MAX -> 25.75 | CURR? MAX -> 2.06 | {reading}""",
        channel=2,
    )
    link.run(
        supply,
        """VOLT:PROT:TRIP?;:CURR:PROT:TRIP? -> 0;0
        SYST:REM | OUTP OFF, (@2) | OUTP? (@2) -> 0 | OUTP:PROT:CLE | *CLS
        OUTP:TRAC OFF | OUTP:COUP:CHAN NONE | VOLT:MODE FIX | CURR:MODE FIX | VOLT:PROT:STAT ON | INST:NSEL 2
        CURR:PROT:STAT OFF | VOLT 0.0000, (@2);:CURR 0.0020, (@2) | VOLT? (@2) -> 0 | CURR? (@2) -> 0.002
        VOLT:PROT 24.480 | VOLT:PROT? -> 24.48""",
        "VOLT 12.5000, (@2);:CURR 1.2500, (@2) | VOLT? (@2) -> 12.5 | CURR? (@2) -> 1.25 | OUTP ON, (@2)",
        f'{reading} | {status} -> 0;0;1;+0,"No error"',
        f'{status} -> 1;0;1;+0,"No error"',
        "over-voltage",
        "OUTP OFF, (@2) | OUTP? (@2) -> 0 | SYST:LOC",
    )


@pytest.mark.parametrize(
    ("model", "driver", "no_sinking"),
    [("PSB 10080-340", "ea-psb", "SINK:CURR 0.000 | SINK:POW 0"), ("PSI 9080-340", "ea-ps", "")],
)
def test_ea(scripted, model, driver, no_sinking):
    status = "STAT:QUES:COND?;:OUTP?;:SYST:ERR?"
    watchdog = "POW:STAG:AFT:REM OFF | SYST:COMM:MON:TIM 2 | SYST:COMM:MON:ACT ON"
    supply, link = scripted(
        f"""*IDN? -> EA Elektro-Automatik GmbH&Co.KG, {model}, 2023120002, V3.06 24.05.2023 V3.03 05.10.2022
        SYST:NOM:VOLT? -> 80.00V | SYST:NOM:CURR? -> 340.0 A | SYST:NOM:POW? -> 10000W
        MEAS:ARR? -> 0.00V, 0.0A, 0W""",
        standing='SYST:ERR? -> 0,"No error"',
    )
    assert (*ratings(supply), supply.rated_power_w) == (driver, 80, 340, 10000)
    assert (supply.readback_step_v, supply.readback_step_a) == (0.01, 0.1)
    unarmed = link.run(
        supply,
        f"""STAT:QUES:COND? -> 0 | SYST:LOCK ON | OUTP OFF | OUTP? -> OFF | SYST:COMM:MON:ACT OFF
        FUNC:PHOT:STAT STOP | FUNC:PHOT:MOD OFF | FUNC:GEN:SEL NONE | SYST:CONF:MODE UIP | VOLT:LIM:LOW 0
        CURR:LIM:LOW 0 | POW:PROT MAX | POW MAX | {no_sinking} | VOLT 0.000;:CURR 0.000
        VOLT? -> 0.00V | CURR? -> 0.0A | CURR:PROT 20.00 | VOLT:PROT 24.48 | VOLT:PROT? -> 24.48V
        {watchdog} | SYST:COMM:MON:ACT? -> ON | SYST:COMM:MON:TIM? -> 2 | SYST:COMM:MON:ACT OFF""",
        f"VOLT 12.500;:CURR 1.250 | VOLT? -> 12.50V | CURR? -> 1.2A | {watchdog} | OUTP ON",
        f'MEAS:ARR? -> 12.34 V, 1.234 A, 15 W | {status} -> 3072;ON;0,"No error"',  # remote and on
        f'{status} -> 1025;OFF;0,"No error"',
        "over-voltage",
        "OUTP OFF | OUTP? -> OFF | SYST:COMM:MON:ACT OFF | SYST:LOCK OFF",
    )
    assert unarmed == []
    assert least_pause_s(link) == 0.01


def open_genesys(scripted):
    return scripted(
        "ADR 6 -> OK | IDN? -> LAMBDA, GEN40-38 | DVC? -> 00.000, 00.000, 00.000, 00.000, 44.00, 00.00",
        ends=CR,
        driver="tdk-genesys",
    )


def test_tdk_genesys(scripted):
    supply, link = open_genesys(scripted)
    assert ratings(supply) == ("tdk-genesys", 40, 38)
    link.run(
        supply,
        """FLT? -> 00 | RMT REM -> OK | OUT OFF -> OK | MODE? -> OFF | FLD OFF -> OK | UVL 0 -> OK
        PV 0.000 -> OK | PC 0.000 -> OK | PV? -> 0.000 | PC? -> 0.000
        OVP 26.04 -> OK | OVP? -> 26.04""",  # 5 % of the rating above the voltage
        "PV 12.500 -> OK | PC 1.250 -> OK | PV? -> 12.500 | PC? -> 1.250 | OUT ON -> OK",
        "DVC? -> 12.340, 12.500, 01.234, 01.250, 26.04, 00.00 | FLT? -> 00 | MODE? -> CC",
        "FLT? -> 10 | MODE? -> OFF",
        "over-voltage",
        "OUT OFF -> OK | MODE? -> OFF | RMT LOC -> OK",
    )


def test_genesys_refusal_and_service_request(scripted):
    supply, link = open_genesys(scripted)
    link.expect("DVC? -> !06 -> 12.340, 12.500, 01.234, 01.250, 26.04, 00.00 | PV 0.000 -> E02")
    assert supply.measure() == (12.34, 1.234)
    with pytest.raises(CommandRefused, match=r"'PV 0\.000'.*E02"):
        supply.set(0, 0)


def test_tdk_genesys_over_lan(scripted):
    reading = "MEAS:VOLT? -> 12.340 | MEAS:CURR? -> 01.234"
    supply, link = scripted(f"*IDN? -> LAMBDA,GEN40-38-LAN,S/N:1,5.1 | {reading}")
    assert ratings(supply) == ("tdk-genesys-lan", 40, 38)
    link.run(
        supply,
        f"""SYST:ERR:ENAB | OUTP:STAT OFF | OUTP:STAT? -> OFF | VOLT:LIM:LOW 0 | CURR:PROT:STAT OFF
        VOLT 0.000 | CURR 0.000 | {ZEROED} | VOLT:PROT:LEV 26.04 | VOLT:PROT:LEV? -> 26.0""",
        f"VOLT 12.500 | CURR 1.250 | {SET} | OUTP:STAT ON",
        f"{reading} | OUTP:STAT? -> ON",
        "OUTP:STAT? -> OFF",
        "gone off",
        "OUTP:STAT OFF | OUTP:STAT? -> OFF",
    )


def test_tdk_genesys_plus(scripted):
    reading, dog = "MEAS:VOLT? -> 12.340 | MEAS:CURR? -> 01.234", "SYST:COMM:WATCHDOG"
    supply, link = scripted(f"*IDN? -> TDK-LAMBDA,G40-38,1,G:02.110 | STAT:QUES:COND? -> 0 | {reading}", CRLF)
    assert ratings(supply) == ("tdk-genesys-plus", 40, 38)
    unarmed = link.run(
        supply,
        f"""STAT:QUES:COND? -> 0 | SYST:ERR:ENAB | OUTP:STAT OFF | OUTP:STAT? -> 0 | {dog}:STAT 0
        OUTP:PROT:CLE | OUTP:PROT:FOLD OFF | VOLT:PROT:LOW:STAT OFF | VOLT:PROT:LOW 0
        VOLT 0.000 | CURR 0.000 | {ZEROED} | VOLT:PROT:LEV 26.04 | VOLT:PROT:LEV? -> 26.04
        {dog}:TIM 2 | {dog}:STAT 1 | {dog}:STAT? -> 1 | {dog}:TIM? -> 2 | {dog}:STAT 0""",
        f"VOLT 12.500 | CURR 1.250 | {SET} | {dog}:TIM 2 | {dog}:STAT 1 | OUTP:STAT ON",
        f"{reading} | STAT:QUES:COND? -> 0 | OUTP:STAT? -> 1",
        "STAT:QUES:COND? -> 16 | OUTP:STAT? -> 0",
        "over-voltage",
        f"OUTP:STAT OFF | OUTP:STAT? -> 0 | {dog}:STAT 0 | SYST:REM LOC",
    )
    assert unarmed == []


def test_tdk_z_plus_is_silent_until_it_is_selected(scripted):
    reading = "MEAS:VOLT? -> 12.3400 | MEAS:CURR? -> 01.2340"
    supply, link = scripted(
        f"""*IDN? | INST:NSEL 6 | *IDN? | INST:NSEL 1 | *IDN? -> TDK-LAMBDA,Z36-24,1,2.231
        STAT:QUES:COND? -> 0 | {reading}""",
        CRLF,
        driver="tdk-z-plus",
    )
    assert ratings(supply) == ("tdk-z-plus", 36, 24)
    assert supply.reopen_settings(None).address == 1
    link.run(
        supply,
        f"""STAT:QUES:COND? -> 0 | SYST:ERR:ENAB | OUTP:STAT OFF | OUTP:STAT? -> 0 | OUTP:PROT:CLE
        OUTP:PROT:FOLD OFF | VOLT:PROT:LOW 0 | VOLT 0.000 | CURR 0.000 | {ZEROED}
        VOLT:PROT:LEV 25.84 | VOLT:PROT:LEV? -> 25.84""",
        "VOLT 12.500 | CURR 1.250 | VOLT? -> 12.4994 | CURR? -> 01.2496 | OUTP:STAT ON",
        f"{reading} | STAT:QUES:COND? -> 0 | OUTP:STAT? -> 1",
        "STAT:QUES:COND? -> 8 | OUTP:STAT? -> 0",
        "foldback",
        "OUTP:STAT OFF | OUTP:STAT? -> 0 | SYST:REM LOC",
    )


@pytest.mark.parametrize(("sink_a", "amps", "watts"), [(0, "0.0000", "0"), (2, "-2.0000", "-48")])
def test_delta_sm15k(scripted, sink_a, amps, watts):
    reading, dog = "MEASure:VOLtage? -> 12.3400 | MEASure:CURrent? -> 1.2340", "SYSTem:COMmunicate:WATchdog"
    supply, link = scripted(
        f"""*IDN? -> DELTA ELEKTRONIKA BV,SM500-CP-90,000010207248,H0_P0150,0
        SOURce:POWer:MAXimum? -> 15000 | {reading}""",
        standing="SYSTem:ERRor? -> 0,None",
        sink_current=sink_a,
    )
    assert ratings(supply) == ("delta-sm15k", 500, 90)
    zeroed, held = holds("SOURce:VOLtage?", "SOURce:CURrent?")
    link.run(
        supply,
        f"""STATus:REGister:A? -> 0 | OUTPut OFF | OUTPut? -> 0 | {dog} STOP
        SYSTem:REMote:CV Remote | SYSTem:REMote:CC Remote
        SYSTem:REMote:CP Remote | SOURce:POWer 15000 | SYSTem:LIMits:VOLtage 24.00,ON
        SOURce:CURrent:NEGative {amps} | SOURce:POWer:NEGative {watts}
        SOURce:VOLtage 0.0000 | SOURce:CURrent 0.0000 | {zeroed} | {dog} SET,2000 | {dog}? -> 1998
        {dog} STOP""",
        f"SOURce:VOLtage 12.5000 | SOURce:CURrent 1.2500 | {held} | {dog} SET,2000 | OUTPut ON",
        f"{reading} | STATus:REGister:A? -> 8194 | OUTPut? -> 1",
        "STATus:REGister:A? -> 2048 | OUTPut? -> 1",
        "interlock",
        f"""OUTPut OFF | OUTPut? -> 0 | {dog} STOP
        SYSTem:REMote:CV Local | SYSTem:REMote:CC Local | SYSTem:REMote:CP Local""",
    )


def test_itech_it6000c(scripted):
    zeroed, held = holds(amps="CURR:LIM?")
    reading, unwatch = "FETC:VOLT? -> 12.34 | FETC:CURR? -> 1.234", "OUTP:PROT:WDOG:STAT 0"
    watchdog = "OUTP:PROT:WDOG:DEL 2 | OUTP:PROT:WDOG:STAT 1"
    supply, link = scripted(
        f"*IDN? -> ITECH Electronics,IT6054C-800-225,1,000.006.101,640.R,132.R | {reading} | {reading}"
    )
    assert ratings(supply) == ("itech-it6000c", 800, 225)
    link.run(
        supply,
        f"""STAT:QUES:COND? -> 0 | SYST:REM | OUTP 0 | OUTP? -> 0 | {unwatch} | OUTP:PROT:CLE | SYST:CLE
        FUNC:MODE FIXED | FUNC VOLT | POW:LIM MAX | CURR:PROT:STAT 0 | POW:PROT:STAT 0 | CURR:UND:PROT:STAT 0
        FUNC VOLT | VOLT:UND:PROT:STAT 0 | CURR:LIM:NEG 0.0000 | VOLT 0.0000 | CURR:LIM 0.0000 | {zeroed}
        VOLT:PROT 24.480 | VOLT:PROT:STAT 1 | VOLT:PROT? -> 24.48 | VOLT:PROT:STAT? -> 1
        {watchdog} | OUTP:PROT:WDOG:STAT? -> 1 | OUTP:PROT:WDOG:DEL? -> 2 | {unwatch}""",
        f"VOLT 12.5000 | CURR:LIM 1.2500 | {held} | {watchdog} | OUTP 1",
        f"{reading} | STAT:QUES:COND? -> 0 | OUTP? -> 1",
        "STAT:QUES:COND? -> 4 | OUTP? -> 0",
        "over-current",
        f"OUTP 0 | OUTP? -> 0 | {unwatch} | SYST:LOC",
    )


@pytest.mark.parametrize(
    ("opening", "expected", "own"),
    [
        ("CHROMA 62012P-80-60, 01.00,2005/07/14", ("chroma-62000", 80, 60), ""),
        (
            "Chroma,62180D-600, 96218030123456,1.00 | SOUR:CURR? MAX -> 6.000000e+01",
            ("chroma-62000d", 600, 60),
            "SOUR:POW MAX | LOAD:POW MAX | LOAD:CURR 0.000",
        ),
    ],
)
def test_chroma_62000(scripted, opening, expected, own):
    reading = "MEAS:VOLT? -> 1.234000e+01 | MEAS:CURR? -> 1.234000e+00"
    zeroed, held = holds("SOUR:VOLT?", "SOUR:CURR?")
    supply, link = scripted(f"*IDN? -> {opening} | {reading}")
    assert ratings(supply) == expected
    link.run(
        supply,
        f"""CONF:REM ON | CONF:OUTP OFF | CONF:OUTP? -> OFF | CONF:FOLD DISABLE | SOUR:VOLT:LIMIT:LOW 0
        SOUR:CURR:LIMIT:LOW 0 | {own} | SOUR:VOLT 0.000 | SOUR:CURR 0.000 | {zeroed}
        SOUR:CURR:PROT:HIGH 6.00 | SOUR:VOLT:PROT:HIGH 24.48 | SOUR:VOLT:PROT:HIGH? -> 2.448000e+01""",
        f"SOUR:VOLT 12.500 | SOUR:CURR 1.250 | {held} | CONF:OUTP ON",
        f"{reading} | CONF:OUTP? -> ON",
        "CONF:OUTP? -> OFF",
        "gone off",
        "CONF:OUTP OFF | CONF:OUTP? -> OFF | CONF:REM OFF",
    )


@pytest.mark.parametrize(
    ("identity", "volts", "amps"),
    [
        ("Magna-Power Electronics Inc., SL60-25, S/N:1164-2572, F/W:8.7", 60, 25),
        ("Magna-Power Electronics, Inc., SQA375-54, S/N:106-1588", 375, 54),
    ],
)
def test_magna_power(scripted, identity, volts, amps):
    reading = "MEAS:VOLT? -> 12.34 | MEAS:CURR? -> 1.234"
    supply, link = scripted(f"*IDN? -> {identity} | {reading}", CRLF)
    assert ratings(supply) == ("magna-power", volts, amps)
    link.run(
        supply,
        f"""CONF:SETPT 3 | OUTP:STOP | OUTP:STAT? -> 0 | OUTP:PROT:CLE | VOLT 0.000 | CURR 0.000 | {ZEROED}
        CURR:PROT {3 + amps / 20:.2f} | VOLT:PROT 24.48 | VOLT:PROT? -> 24.48""",
        f"VOLT 12.500 | CURR 1.250 | {SET} | OUTP:START",
        f"{reading} | OUTP:STAT? -> 1",
        "OUTP:STAT? -> 0",
        "gone off",
        "OUTP:STOP | OUTP:STAT? -> 0",
    )


def test_rigol_dp800(scripted):
    reading = ":MEAS:ALL? CH1 -> 12.3400,1.2340,15.228"
    zeroed, held = holds(":SOUR:VOLT?", ":SOUR:CURR?")
    supply, link = scripted(
        f""":INST:NSEL 1 | *IDN? -> RIGOL TECHNOLOGIES,DP832,DP8C164754059,00.01.11
        :SOUR:VOLT? MAX -> 32.000 | :SOUR:CURR? MAX -> 3.200 | {reading}""",
        ("\r\n", "\n"),
        ':SYST:ERR? -> 0,"No error"',
        driver="rigol-dp800",
    )
    assert ratings(supply) == ("rigol-dp800", 32, 3.2)
    link.run(
        supply,
        f""":OUTP:OVP:QUES? -> NO | :SYST:REMOTE | :OUTP CH1,OFF | :OUTP? CH1 -> OFF | :OUTP:OVP:CLEAR CH1
        :OUTP:OCP:CLEAR CH1
        :OUTP:TRAC CH1,OFF | :SYST:ONOFFS OFF | :TIMER OFF | :DELAY OFF | :INST:NSEL 1 | :OUTP:OCP OFF
        :APPL CH1,0.000,0.000 | {zeroed} | :OUTP:OVP:VAL 24.980 | :OUTP:OVP ON
        :OUTP:OVP:VAL? -> 24.980 | :OUTP:OVP? -> ON""",
        f":APPL CH1,12.500,1.250 | {held} | :OUTP CH1,ON",
        f"{reading} | :OUTP:OVP:QUES? -> NO | :OUTP? CH1 -> ON",
        ":OUTP:OVP:QUES? -> YES | :OUTP? CH1 -> OFF",
        "over-voltage",
        ":OUTP CH1,OFF | :OUTP? CH1 -> OFF | :SYST:LOCAL",
    )


@pytest.mark.parametrize("no_error", ["0  No Error", "+0, No error", ""])
def test_siglent_spd_on_its_second_channel(scripted, no_error):
    reading = "MEAS:VOLT? CH2 -> 12.340 | MEAS:CURR? CH2 -> 1.234"
    supply, link = scripted(
        f"*IDN? -> Siglent Technologies,SPD3303X,1,1.01.01.02.05,V3.0 | {reading}",
        standing=f"SYST:ERR? -> {no_error}",
        channel=2,
    )
    assert ratings(supply) == ("siglent-spd", 32, 3.2)
    zeroed, held = holds("CH2:VOLT?", "CH2:CURR?")
    unarmed = link.run(
        supply,
        f"""OUTP CH2,OFF | SYST:STAT? -> 0x14 | OUTP:TRACK 0 | TIMER CH2,OFF
        CH2:VOLT 0.000 | CH2:CURR 0.000 | {zeroed}""",  # channel 1 stays on
        f"CH2:VOLT 12.500 | CH2:CURR 1.250 | {held} | OUTP CH2,ON",
        f"{reading} | SYST:STAT? -> 0x34",
        "SYST:STAT? -> 0x14",
        "gone off",
        "OUTP CH2,OFF | SYST:STAT? -> 0x14",
    )
    assert "over-voltage" in unarmed[0]
    assert least_pause_s(link) >= 0.02


def test_rs_hmp_on_its_fourth_channel(scripted):
    reading = "MEAS:VOLT? -> 12.340 | MEAS:CURR? -> 1.2340"
    supply, link = scripted(
        f"""*IDN? -> ROHDE&SCHWARZ,HMP4040,102416,HW50020003/SW2.62 | INST:NSEL 4
        VOLT? MAX -> 32.050 | CURR? MAX -> 10.0100 | {reading}""",
        channel=4,
    )
    link.run(
        supply,
        f"""VOLT:PROT:TRIP? -> 0 | SYST:REM | OUTP OFF | OUTP? -> 0 | VOLT:PROT:CLE | FUSE OFF
        OUTP:GEN? -> 1
        INST:NSEL 4 | APPL 0.000, 0.0020 | {ZEROED} | VOLT:PROT:LEV 24.48 | VOLT:PROT:LEV? -> 24.48""",
        f"APPL 12.500, 1.2500 | {SET} | OUTP ON",
        f"{reading} | VOLT:PROT:TRIP? -> 0 | OUTP? -> 1",
        "VOLT:PROT:TRIP? -> 1 | OUTP? -> 0",
        "over-voltage",
        "OUTP OFF | OUTP? -> 0 | SYST:LOC",
    )


def test_aim_tti(scripted):
    reading = "V1O? -> 12.34V | I1O? -> 1.234A"
    supply, link = scripted(
        f"*IDN? -> THURLBY THANDAR, CPX400DP, 446696, 2.00-4.06 | {reading}", CRLF, "EER? -> 0"
    )
    assert ratings(supply) == ("aim-tti", 60, 20)
    link.run(
        supply,
        """OP1 0 | OP1? -> 0 | TRIPRST | V1 0.000;I1 0.000 | V1? -> V1 0.00 | I1? -> I1 0.000
        OCP1 4.00 | OVP1 24.48 | OVP1? -> VP1 24.5""",
        "V1 12.500;I1 1.250 | V1? -> V1 12.50 | I1? -> I1 1.250 | OP1 1",
        f"{reading} | OP1? -> 1",
        "OP1? -> 0 | EER? -> 200",
        "gone off: it reports 200",
        "OP1 0 | OP1? -> 0 | LOCAL",
    )


@pytest.mark.parametrize(
    ("identity", "driver", "pause_s"),
    [("KORADKA3005PV2.0\x01", "korad", 0.08), ("VELLEMANPS3005DV1.3", "korad-slow", 0.53)],
)
def test_korad(scripted, identity, driver, pause_s):
    reading = "VOUT1? -> 12.34 | IOUT1? -> 1.234"
    supply, link = scripted(f"*IDN? -> {identity} | {reading}", ("", ""), driver=driver)
    assert ratings(supply) == (driver, 31, 5.1)
    link.run(
        supply,
        """OUT0 | STATUS? -> \x11 | OCP0 | OVP0 | VSET1:00.00 | ISET1:0.000 | VSET1? -> 00.00
        ISET1? -> 0.000K""",
        "VSET1:12.50 | ISET1:1.250 | VSET1? -> 12.50 | ISET1? -> 1.250 | OUT1",
        f"{reading} | STATUS? -> \x51",
        "STATUS? -> \x11",
        "gone off",
        "OUT0 | STATUS? -> \x11",
    )
    assert least_pause_s(link) == pause_s


def test_ea_ps_2000_b(scripted):
    reading = "MEAS:ARR? -> 12.34 V, 1.234 A, 15.2 W"
    supply, link = scripted(f"""*IDN? -> EA Elektro-Automatik GmbH & Co. KG, PS 2042-20 B, 1, V3.02
        {reading} | SYST:NOM:VOLT? -> 42.00 V | SYST:NOM:CURR? -> 20.00 A | SYST:NOM:POW? -> 320 W
        {reading}""")
    assert ratings(supply) == ("ea-ps2000b", 42, 20)
    link.run(
        supply,
        f"""SYST:LOCK ON | OUTP OFF | OUTP? -> OFF | VOLT 0.00 | CURR 0.00 | {ZEROED} | CURR:PROT 4.00
        VOLT:PROT 24.48 | VOLT:PROT? -> 24.48 V""",
        f"VOLT 12.50 | CURR 1.25 | {SET} | OUTP ON",
        f"{reading} | OUTP? -> ON",
        "OUTP? -> OFF",
        "gone off",
        "OUTP OFF | OUTP? -> OFF | SYST:LOCK OFF",
    )
    assert least_pause_s(link) >= 0.05


def test_keysight_rp7900(scripted):
    reading, trips = "MEAS:VOLT?;:MEAS:CURR? -> 12.34;1.234", "STAT:QUES:COND?;:STAT:QUES2:COND?"
    status = f"{trips};:OUTP?;:SYST:ERR?"
    zeroed, held = holds(amps="CURR:LIM?")
    watchdog, unwatch = "OUTP:PROT:WDOG:DEL 2 | OUTP:PROT:WDOG ON", "OUTP:PROT:WDOG OFF"
    supply, link = scripted(
        f"""*IDN? -> Keysight Technologies,RP7952A,MY1,B.03 | VOLT? MAX -> 510 | CURR:LIM? MAX -> 40.8
        {reading}""",
        sink_current=2,
    )
    assert ratings(supply) == ("keysight-rp7900", 510, 40.8)
    link.run(
        supply,
        f"""{trips} -> +0;+0 | OUTP OFF | OUTP? -> 0 | {unwatch} | OUTP:PROT:CLE | *CLS | FUNC VOLT
        VOLT:MODE FIX | VOLT:RES:STAT OFF | CURR:PROT:STAT OFF | VOLT:PROT:LOW:STAT OFF | FUNC VOLT
        CURR:LIM:NEG -2.0000 | VOLT 0.0000;:CURR:LIM 0.0000 | {zeroed} | VOLT:PROT 24.480
        VOLT:PROT? -> 24.48
        {watchdog} | OUTP:PROT:WDOG? -> 1 | OUTP:PROT:WDOG:DEL? -> +2.0E+00 | {unwatch}""",
        f"VOLT 12.5000;:CURR:LIM 1.2500 | {held} | {watchdog} | OUTP ON",
        f'{reading} | {status} -> +128;+0;1;+0,"No error"',  # at its current limit
        f'{status} -> +2048;+0;1;+0,"No error"',
        "watchdog",
        f"OUTP OFF | OUTP? -> 0 | {unwatch}",
    )


def test_keysight_e3631a_on_its_25_volt_output(scripted):
    reading = "MEAS:VOLT? -> +1.23400000E+01 | MEAS:CURR? -> +1.23400000E+00"
    supply, link = scripted(
        f"""SYST:REM | INST:NSEL 2 | *IDN? -> HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0
        VOLT? MAX -> +2.57500000E+01 | CURR? MAX -> +3.09000000E+00 | {reading}""",
        CRLF,
        driver="keysight-e3631a",
        channel=2,
    )
    link.run(
        supply,
        f"""OUTP OFF | OUTP? -> 0 | OUTP:TRAC OFF | INST:NSEL 1 | VOLT 0 | CURR 0 | INST:NSEL 3
        VOLT 0 | CURR 0
        SYST:REM | INST:NSEL 2 | INST:NSEL 2 | VOLT 0.000 | CURR 0.0000 | {ZEROED}""",
        f"VOLT 12.500 | CURR 1.2500 | {SET} | OUTP ON",
        f"{reading} | OUTP? -> 1",
        "OUTP? -> 0",
        "gone off",
        "OUTP OFF | OUTP? -> 0 | SYST:LOC",
    )


def test_keysight_e3640(scripted):
    reading = "MEAS:VOLT? -> +1.23400000E+01 | MEAS:CURR? -> +1.23400000E+00"
    supply, link = scripted(
        f"""SYST:REM | *IDN? -> Agilent Technologies,E3634A,0,2.4-6.1-2.1
        VOLT? MAX -> +2.57500000E+01 | CURR? MAX -> +7.21000000E+00 | {reading}""",
        CRLF,
        driver="keysight-e3640",
    )
    assert ratings(supply) == ("keysight-e3640", 25.75, 7.21)
    link.run(
        supply,
        f"""VOLT:PROT:TRIP? -> 0 | CURR:PROT:TRIP? -> 0 | OUTP OFF | OUTP? -> 0
        VOLT:PROT:CLE | CURR:PROT:CLE | *CLS | CURR:PROT:STAT OFF
        OUTP:TRAC OFF | APPL 0.000, 0.0000 | {ZEROED} | VOLT:PROT 24.98 | VOLT:PROT:STAT ON
        VOLT:PROT? -> +2.49800000E+01 | VOLT:PROT:STAT? -> 1""",
        f"APPL 12.500, 1.2500 | {SET} | OUTP ON",
        f"{reading} | VOLT:PROT:TRIP? -> 0 | CURR:PROT:TRIP? -> 0 | OUTP? -> 1",
        "VOLT:PROT:TRIP? -> 1 | CURR:PROT:TRIP? -> 0 | OUTP? -> 1",
        "over-voltage",
        "OUTP OFF | OUTP? -> 0 | SYST:LOC",
    )


def test_owon(scripted):
    reading, info = "MEAS:VOLT? -> 12.340 | MEAS:CURR? -> 1.234", "MEAS:ALL:INFO? -> 12.340,1.234,15.228"
    supply, link = scripted(
        f"*IDN? -> KIPRIM,DC605S,1,FV:V4.1.0 | {info},OFF,OFF,OFF,1 | {reading}", CRLF, "OUTP? -> OFF"
    )
    assert ratings(supply) == ("owon", 60, 5)
    link.run(
        supply,
        f"""{info},OFF,OFF,OFF,0 | SYST:REM | OUTP OFF | VOLT 0.000 | CURR 0.000 | {ZEROED}
        CURR:LIM 3.300 | VOLT:LIM 24.480 | VOLT:LIM? -> 24.480""",
        f"VOLT 12.500 | CURR 1.250 | {SET} | OUTP ON",
        f"{reading} | {info},OFF,OFF,OFF,2 | OUTP? -> ON",
        f"{info},ON,OFF,OFF,3 | OUTP? -> OFF",
        "over-voltage",
        "OUTP OFF | OUTP? -> OFF | SYST:LOC",
    )


def test_gw_instek_gpp_on_its_second_channel(scripted):
    reading, output = "VOUT2? -> 12.3400V | IOUT2? -> 1.2340A", ":OUTPut2:STATe"
    supply, link = scripted(
        f"*IDN? -> GW INSTEK,GPP-4323,SN:1,V1.17 | {reading}",
        standing=':SYSTem:ERRor? -> 0,"No error"',
        channel=2,
    )
    assert ratings(supply) == ("gwinstek-gpp", 32, 3)
    link.run(
        supply,
        f"""{output} OFF | {output}? -> OFF | TRACK0 | :OUTPut2:OCP:STATe OFF | VSET2:0.000 | ISET2:0.0000
        VSET2? -> 00.000V | ISET2? -> 0.0000A | :OUTPut2:OVP 24.48 | :OUTPut2:OVP:STATe ON
        :OUTPut2:OVP? -> 24.5 | :OUTPut2:OVP:STATe? -> ON""",
        f"VSET2:12.500 | ISET2:1.2500 | VSET2? -> 12.500V | ISET2? -> 1.2500A | {output} ON",
        f"{reading} | {output}? -> ON",
        f"{output}? -> OFF",
        "gone off",
        f"{output} OFF | {output}? -> OFF | LOCAL",
    )


def test_manson_hcs(scripted):
    """A reply is written here without its closing OK, and ~ is the CR before that."""
    supply, link = scripted(
        "GMOD -> 3204~ | GMAX -> 605505~ | GOUT -> 1~", ("\r", "OK\r"), driver="manson-hcs"
    )
    assert (supply.identity, *ratings(supply)) == ("Manson,HCS-3204", "manson-hcs", 60.5, 5.05)
    link.expect("""GOUT -> 1~ | SOUT1 -> | GOUT -> 1~ | VOLT010 -> | CURR000 -> | GETS -> 010000~
        VOLT125 -> | CURR125 -> | GETS -> 125125~ | SOUT0 -> | GETD -> 123401231~ | GOUT -> 0~
        SOUT1 -> | GOUT -> 1~""")
    supply.prepare(24, 3, None)
    supply.set(12.5, 1.25)
    supply.output_on()
    assert supply.measure() == (12.34, 1.23)
    supply.check()
    supply.close()


def test_an_older_manson_cannot_tell_its_output_and_counts_in_tenths_of_an_amp(scripted):
    supply, link = scripted("GMOD -> HCS-3302~ | GMAX -> 320150~ | GOUT", ("\r", "OK\r"), driver="manson-hcs")
    assert ratings(supply) == ("manson-hcs", 32, 15)
    link.expect("SOUT1 -> | SOUT1 -> | VOLT010 -> | CURR000 -> | GETS -> 010000~ | VOLT240 -> | CURR029 ->")
    assert "cannot report whether its output is on" in supply.prepare(24, 2.99, None)[-1]
    supply.set(30, 3)


def test_juntek_dpm(scripted):
    supply, link = scripted(
        ":01r00=0, -> :01r00=6000. | :01r01=0, -> :01r01=24000.", ("\r\n", "\r\n"), driver="juntek-dpm"
    )
    assert (supply.identity, *ratings(supply)) == ("Juntek,DPM8624", "juntek-dpm", 60, 24)
    off = ":01w12=0, -> :01ok | :01r12=0, -> :01r12=0."
    link.run(
        supply,
        f""":01r12=0, -> :01r12=0. | {off} | :01w20=0,0, -> :01ok | :01r10=0, -> :01r10=0.
        :01r11=0, -> :01r11=0.""",
        """:01w20=1250,1250, -> :01ok | :01r10=0, -> :01r10=1250. | :01r11=0, -> :01r11=1250.
        :01w12=1, -> :01ok""",
        ":01r30=0, -> :01r30=1234. | :01r31=0, -> :01r31=1234. | :01r12=0, -> :01r12=1.",
        ":01r12=0, -> :01r12=0.",
        "gone off",
        off,
    )
