"""What each family refuses. Kept apart from the driver files, so that a wrong file is caught."""

from dataclasses import dataclass, replace


class Refusal(Exception):
    """A command that the instrument does not take, with its SCPI error and its Genesys code."""

    def __init__(self, code: int, text: str, short_code: str) -> None:
        super().__init__(f'{code},"{text}"')
        self.short_code = short_code


def unknown_command() -> Refusal:
    return Refusal(-113, "Undefined header", "C01")


def out_of_range() -> Refusal:
    return Refusal(-222, "Data out of range", "C05")


def conflict(short_code: str = "C03") -> Refusal:
    return Refusal(-221, "Settings conflict", short_code)


@dataclass(frozen=True)
class Rules:
    needs: tuple[str, ...] = ()
    """Commands, in canonical form, without which setpoints, curves and switching on are refused."""
    needs_power: bool = False
    """Whether it gives nothing until its power setpoint has been raised from 0."""
    needs_greeting: bool = False
    """Whether it is silent until it has been addressed."""
    commands_per_message: int = 1000
    least_pause_s: float = 0.0
    """A message that comes sooner is lost. Applied in virtual time only, where it can be measured."""
    highest_fraction_of_trip: float | None = None
    """The voltage setpoint may be at most this fraction of the over-voltage level."""
    trip_margin: float = 0.0
    """The over-voltage level must be this fraction of the rating above the voltage setpoint."""
    least_amps: float = 0.0
    error_queue_enabled_by: str = ""
    refusal: str | None = None
    """What it answers to a command that it does not take."""
    healthy_flags: int = 0
    no_error: str = '+0,"No error"'
    output_words: tuple[str, str] = ("0", "1")
    has_gen_queries: bool = False
    """Whether it answers OUT?, MV? and MC?, which other programs use in the GEN language."""


_EA = Rules(
    needs=("SYST:LOCK 1",),
    commands_per_message=5,
    least_pause_s=0.005,
    healthy_flags=1024,
    no_error='0,"No error"',
    output_words=("OFF", "ON"),
)
_EA_PV = replace(_EA, needs=(*_EA.needs, "FUNC:PHOT:MOD ET"))
_KORAD = Rules(least_pause_s=0.05, healthy_flags=17)
_DELTA = Rules(needs_power=True, commands_per_message=1, no_error="0,None")
_WORDS = ("OFF", "ON")
_GENESYS = Rules(
    highest_fraction_of_trip=0.95,
    trip_margin=0.05,
    output_words=_WORDS,
    error_queue_enabled_by="SYST:ERR:ENAB",
)

RULES = {
    "aim-tti": Rules(no_error="0"),
    "chroma-62000": Rules(output_words=_WORDS),
    "chroma-62000d": Rules(output_words=_WORDS),
    "chroma-62000h-s": Rules(needs=("OUTP:MODE SAS",), output_words=_WORDS),
    "delta-sm15k": _DELTA,
    "delta-sm15k-pv": replace(_DELTA, needs=("SYST:FUNC:TYPE 3", "SYST:FUNC:CONF DIRECT,1")),
    "ea-ps": _EA,
    "ea-ps2000b": replace(_EA, commands_per_message=1, least_pause_s=0.05),
    "ea-psb": _EA,
    "ea-psb-pv": _EA_PV,
    "ea-psi-pv": _EA_PV,
    "gwinstek-gpp": Rules(no_error="No Error", output_words=_WORDS),
    "itech-it6000c": Rules(needs=("SYST:REM", "FUNC VOLT")),
    "keysight-e36300": Rules(least_amps=0.002),
    "keysight-e3631a": Rules(needs=("SYST:REM",)),
    "keysight-e3640": Rules(needs_greeting=True),
    "keysight-e4360": Rules(needs=("CURR:MODE SAS,(@{channel})",)),
    "keysight-n8900apv": Rules(needs=("SAS:MODE CURV",)),
    "keysight-n5700": Rules(highest_fraction_of_trip=1 / 1.05),
    "keysight-pv8900": Rules(needs=("SAS:MODE TABL",)),
    "keysight-rp7900": Rules(needs=("FUNC VOLT",)),
    "korad": _KORAD,
    "korad-slow": replace(_KORAD, least_pause_s=0.5),
    "owon": Rules(commands_per_message=1, refusal="ERR", output_words=_WORDS),
    "rigol-dp800": Rules(output_words=_WORDS),
    "rs-hmp": Rules(least_amps=0.001),
    "siglent-spd": Rules(commands_per_message=1, least_pause_s=0.02, no_error="0 No Error"),
    "tdk-genesys": Rules(
        needs_greeting=True,
        commands_per_message=1,
        least_pause_s=0.005,
        highest_fraction_of_trip=0.95,
        trip_margin=0.05,
        output_words=("OFF", "CV"),
        has_gen_queries=True,
    ),
    "tdk-genesys-lan": _GENESYS,
    "tdk-genesys-plus": replace(_GENESYS, least_pause_s=0.005),
    "tdk-z-plus": replace(_GENESYS, needs_greeting=True, output_words=("0", "1")),
    "terrasas": Rules(no_error="0, No errors", output_words=_WORDS),
}
