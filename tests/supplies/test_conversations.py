"""Each streaming driver's conversation, written out from the manuals and from drivers for real hardware."""

import itertools

import pytest

from pvemu_drivers.errors import CommandRefused

CR, CRLF = ("\r", "\r"), ("\n", "\r\n")


def ratings(supply):
    return supply.driver_name, supply.rated_voltage_v, supply.rated_current_a


def least_pause_s(link):
    return round(min(later - earlier for earlier, later in itertools.pairwise(link.sent_at)), 6)


def test_generic_scpi(scripted):
    reading = "MEAS:VOLT?;:MEAS:CURR? -> +1.23400E+01;+1.23400E+00"
    supply, link = scripted(
        f"*IDN? -> Generic,DC150-20,0,1.0 | {reading} | VOLT? MAX -> +1.5E+02 | CURR? MAX -> 20 | {reading}"
    )
    assert ratings(supply) == ("scpi", 150, 20)
    unarmed = link.run(
        supply,
        """SYST:REM | OUTP OFF | OUTP? -> 0 | OUTP:PROT:CLE | *CLS
        VOLT 0.0000;:CURR 0.00000 | VOLT:PROT 24.480""",
        "VOLT 12.5000;:CURR 1.25000 | OUTP ON",
        f'{reading} | OUTP?;:SYST:ERR? -> 1;+0,"No error"',
        'OUTP?;:SYST:ERR? -> 0;+0,"No error"',
        "gone off",
        "OUTP OFF | OUTP? -> 0 | SYST:LOC",
    )
    assert len(unarmed) == 1
    assert "watchdog" in unarmed[0]


def test_keysight_n5700(scripted):
    reading, status = "MEAS:VOLT?;:MEAS:CURR? -> 12.34;1.234", "STAT:QUES:COND?;:OUTP:STAT?;:SYST:ERR?"
    supply, link = scripted(f"""*IDN? -> Agilent Technologies,N5771A,US13L1509M,A.05.05,REV:E
        VOLT? MAX -> 315 | CURR? MAX -> 5.25 | {reading}""")
    assert ratings(supply) == ("keysight-n5700", 315, 5.25)
    link.run(
        supply,
        """SYST:COMM:RLST REM | OUTP OFF | OUTP:STAT? -> 0 | OUTP:PROT:CLE | *CLS | CURR:PROT:STAT OFF
        VOLT:LIM:LOW 0 | VOLT 0.0000;:CURR 0.0000 | VOLT:PROT:LEV 25.224""",
        "VOLT 12.5000;:CURR 1.2500 | OUTP ON",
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
        """SYST:REM | OUTP OFF | OUTP? -> 0 | OUTP:PROT:CLE | *CLS | CURR:PROT:STAT OFF
        VOLT 0.0000;:CURR 0.00000 | VOLT:PROT 24.480 | VOLT:PROT:STAT ON""",
        "VOLT 12.5000;:CURR 1.25000 | OUTP ON",
        f'{reading} | {status} -> 0;1;+0,"No error"',
        f'{status} -> 1;1;+0,"No error"',
        "over-voltage",
        "OUTP OFF | OUTP? -> 0 | SYST:LOC",
    )


def test_keysight_e36300_on_its_second_channel(scripted):
    reading = "MEAS:VOLT? (@2);:MEAS:CURR? (@2) -> +1.23400000E+01;+1.23400000E+00"
    status = "VOLT:PROT:TRIP?;:OUTP? (@2);:SYST:ERR?"
    supply, link = scripted(
        f"""*IDN? -> Keysight Technologies,E36313A,MY1,2.1.0 | INST:NSEL 2
        VOLT? MAX -> 25.75 | CURR? MAX -> 2.06 | {reading}""",
        channel=2,
    )
    link.run(
        supply,
        """SYST:REM | OUTP OFF, (@2) | OUTP? (@2) -> 0 | OUTP:PROT:CLE | *CLS | INST:NSEL 2
        CURR:PROT:STAT OFF | VOLT 0.0000, (@2);:CURR 0.0000, (@2) | VOLT:PROT 24.480""",
        "VOLT 12.5000, (@2);:CURR 1.2500, (@2) | OUTP ON, (@2)",
        f'{reading} | {status} -> 0;1;+0,"No error"',
        f'{status} -> 1;1;+0,"No error"',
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
        f"""SYST:LOCK ON | OUTP OFF | OUTP? -> OFF | SYST:COMM:MON:ACT OFF | POW MAX | {no_sinking}
        VOLT 0.000;:CURR 0.000 | VOLT:PROT 24.48 | {watchdog} | SYST:COMM:MON:ACT OFF""",
        f"VOLT 12.500;:CURR 1.250 | {watchdog} | OUTP ON",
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
        """RMT REM -> OK | OUT OFF -> OK | MODE? -> OFF | FLD OFF -> OK | UVL 0 -> OK
        PV 0.000 -> OK | PC 0.000 -> OK | OVP 26.04 -> OK""",  # 5 % of the rating above the voltage
        "PV 12.500 -> OK | PC 1.250 -> OK | OUT ON -> OK",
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


@pytest.mark.parametrize(
    ("identity", "driver", "ends", "unwatch", "setup", "watchdog"),
    [
        ("LAMBDA,GEN40-38-LAN,S/N:1,5.1", "tdk-genesys-lan", ("\n", "\n"), "", "CURR:PROT:STAT OFF", ""),
        (
            "TDK-LAMBDA,G40-38,1,G:02.110",
            "tdk-genesys-plus",
            CRLF,
            "SYST:COMM:WATC:STAT 0",
            "",
            "SYST:COMM:WATC:TIM 2 | SYST:COMM:WATC:STAT 1",
        ),
    ],
)
def test_tdk_genesys_over_lan(scripted, identity, driver, ends, unwatch, setup, watchdog):
    reading = "MEAS:VOLT? -> 12.340 | MEAS:CURR? -> 01.234"
    supply, link = scripted(f"*IDN? -> {identity} | {reading}", ends)
    assert ratings(supply) == (driver, 40, 38)
    link.run(
        supply,
        f"""OUTP:STAT OFF | OUTP:STAT? -> OFF | {unwatch} | {setup} | VOLT 0.000 | CURR 0.000
        VOLT:PROT:LEV 26.04 | {watchdog} | {unwatch}""",
        f"VOLT 12.500 | CURR 1.250 | {watchdog} | OUTP:STAT ON",
        f"{reading} | OUTP:STAT? -> ON",
        "OUTP:STAT? -> OFF",
        "gone off",
        f"OUTP:STAT OFF | OUTP:STAT? -> OFF | {unwatch}",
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
    link.run(
        supply,
        f"""OUTPut OFF | OUTPut? -> 0 | {dog} STOP | SYSTem:REMote:CV Remote | SYSTem:REMote:CC Remote
        SYSTem:REMote:CP Remote | SOURce:POWer 15000 | SYSTem:LIMits:VOLtage 24.00,ON
        SOURce:CURrent:NEGative {amps} | SOURce:POWer:NEGative {watts}
        SOURce:VOLtage 0.0000 | SOURce:CURrent 0.0000 | {dog} SET,2000 | {dog} STOP""",
        f"SOURce:VOLtage 12.5000 | SOURce:CURrent 1.2500 | {dog} SET,2000 | OUTPut ON",
        f"{reading} | STATus:REGister:A? -> 8194 | OUTPut? -> 1",
        "STATus:REGister:A? -> 2048 | OUTPut? -> 1",
        "interlock",
        f"OUTPut OFF | OUTPut? -> 0 | {dog} STOP",
    )


def test_itech_it6000c(scripted):
    reading, unwatch = "MEAS:VOLT? -> 12.34 | MEAS:CURR? -> 1.234", "OUTP:PROT:WDOG:STAT 0"
    watchdog = "OUTP:PROT:WDOG:DEL 2 | OUTP:PROT:WDOG:STAT 1"
    supply, link = scripted(
        f"*IDN? -> ITECH Electronics,IT6054C-800-225,1,000.006.101,640.R,132.R | {reading}"
    )
    assert ratings(supply) == ("itech-it6000c", 800, 225)
    link.run(
        supply,
        f"""SYST:REM | OUTP 0 | OUTP? -> 0 | {unwatch} | OUTP:PROT:CLE | SYST:CLE | FUNC VOLT
        VOLT:UND:PROT:STAT 0 | CURR:LIM:NEG 0.0000 | VOLT 0.0000 | CURR:LIM 0.0000
        VOLT:PROT 24.480 | VOLT:PROT:STAT 1 | {watchdog} | {unwatch}""",
        f"VOLT 12.5000 | CURR:LIM 1.2500 | {watchdog} | OUTP 1",
        f"{reading} | STAT:QUES:COND? -> 0 | OUTP? -> 1",
        "STAT:QUES:COND? -> 4 | OUTP? -> 0",
        "over-current",
        f"OUTP 0 | OUTP? -> 0 | {unwatch} | SYST:LOC",
    )


def test_chroma_62000(scripted):
    reading = "MEAS:VOLT? -> 1.234000e+01 | MEAS:CURR? -> 1.234000e+00"
    supply, link = scripted(f"*IDN? -> CHROMA,62012P-80-60,1,02.00 | {reading}")
    assert ratings(supply) == ("chroma-62000", 80, 60)
    link.run(
        supply,
        """CONF:REM ON | CONF:OUTP OFF | CONF:OUTP? -> OFF | SOUR:VOLT 0.000 | SOUR:CURR 0.000
        SOUR:VOLT:PROT:HIGH 24.48""",
        "SOUR:VOLT 12.500 | SOUR:CURR 1.250 | CONF:OUTP ON",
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
        """CONF:SETPT 3 | OUTP:STOP | OUTP:STAT? -> 0 | OUTP:PROT:CLE
        VOLT 0.000 | CURR 0.000 | VOLT:PROT 24.48""",
        "VOLT 12.500 | CURR 1.250 | OUTP:START",
        f"{reading} | OUTP:STAT? -> 1",
        "OUTP:STAT? -> 0",
        "gone off",
        "OUTP:STOP | OUTP:STAT? -> 0",
    )


def test_rigol_dp800(scripted):
    reading = ":MEAS:ALL? CH1 -> 12.3400,1.2340,15.228"
    supply, link = scripted(
        f"""*IDN? -> RIGOL TECHNOLOGIES,DP832,DP8C164754059,00.01.11 | :INST:NSEL 1
        :SOUR:VOLT? MAX -> 32.000 | :SOUR:CURR? MAX -> 3.200 | {reading}""",
        standing=':SYST:ERR? -> 0,"No error"',
    )
    assert ratings(supply) == ("rigol-dp800", 32, 3.2)
    link.run(
        supply,
        """:SYST:REMOTE | :OUTP CH1,OFF | :OUTP? CH1 -> OFF | :OUTP:OVP:CLEAR CH1 | :INST:NSEL 1
        :OUTP:OCP OFF | :APPL CH1,0.000,0.000 | :OUTP:OVP:VAL 24.480 | :OUTP:OVP ON""",
        ":APPL CH1,12.500,1.250 | :OUTP CH1,ON",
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
    unarmed = link.run(
        supply,
        "OUTP CH2,OFF | SYST:STAT? -> 0x14 | CH2:VOLT 0.000 | CH2:CURR 0.000",  # channel 1 stays on
        "CH2:VOLT 12.500 | CH2:CURR 1.250 | OUTP CH2,ON",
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
        """SYST:REM | OUTP OFF | OUTP? -> 0 | VOLT:PROT:CLE | INST:NSEL 4 | APPL 0.000, 0.0000
        VOLT:PROT:LEV 24.48""",
        "APPL 12.500, 1.2500 | OUTP ON",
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
    assert ratings(supply) == ("aim-tti", None, None)
    link.run(
        supply,
        "OP1 0 | OP1? -> 0 | TRIPRST | V1 0.000;I1 0.000 | OVP1 24.48",
        "V1 12.500;I1 1.250 | OP1 1",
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
        "OUT0 | STATUS? -> \x11 | OCP0 | OVP0 | VSET1:00.00 | ISET1:0.000",
        "VSET1:12.50 | ISET1:1.250 | OUT1",
        f"{reading} | STATUS? -> \x51",
        "STATUS? -> \x11",
        "gone off",
        "OUT0 | STATUS? -> \x11",
    )
    assert least_pause_s(link) == pause_s
