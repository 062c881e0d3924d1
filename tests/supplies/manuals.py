"""Instruments written by hand from their manuals' rules. They share nothing with the driver files."""

import re
from dataclasses import dataclass

from pvemu.simulation.instruments.base import SimulatedInstrument

NUMBER = r"([-+]?[\d.]+(?:E[-+]?\d+)?)"
SWITCH = "(0|1|ON|OFF)"


class Refused(Exception):
    pass


def rule(pattern):
    """Marks the method that takes the commands of this form. A subclass's rules come first."""

    def mark(method):
        method.pattern = pattern.replace("#", NUMBER).replace("~", SWITCH)
        return method

    return mark


def is_on(word):
    return word in ("1", "ON")


@dataclass
class Output:
    volts: float = 18.0
    amps: float = 1.0
    level: float = 1000.0
    is_on: bool = False


class Scpi(SimulatedInstrument):
    """A plain supply with nothing connected, left at 18 V. What it does not know goes to its error queue."""

    ending, reports_errors, channels = b"\n", True, 1
    rated_v, rated_a, least_a = 60.0, 10.0, 0.0

    def __init__(self, identity, **state):
        self.identity, self.errors, self.refused, self.pending = identity, [], [], b""
        self.selected = 1
        vars(self).update(state)
        self.outputs = {n: Output() for n in range(1, self.channels + 1)}
        self.peaks = dict.fromkeys(self.outputs, 0.0)
        """The highest voltage that each output has given."""

    @property
    def output(self):
        return self.outputs[self.selected]

    def terminals(self, channel):
        return self.outputs[channel].volts * self.outputs[channel].is_on

    def receive(self, data):
        *messages, self.pending = (self.pending + data).split(self.ending)
        return b"".join(self.answer(message.decode().strip().upper()) for message in messages)

    def answer(self, message):
        replies = []
        for unit in filter(None, message.split(";")):
            try:
                replies += (
                    [reply]
                    if (reply := self.obey(unit.strip(": ").removeprefix("SOUR:"))) is not None
                    else []
                )
            except Refused as refusal:
                self.refused.append(unit)
                self.errors += [f'{refusal},"Refused"'] * self.reports_errors
            self.peaks = {n: max(peak, self.terminals(n)) for n, peak in self.peaks.items()}
        return ";".join(map(str, replies)).encode() + b"\n" if replies else b""

    def obey(self, unit):
        for kind in type(self).__mro__:
            for name, method in vars(kind).items():
                if hasattr(method, "pattern") and (found := re.fullmatch(method.pattern, unit)):
                    return getattr(self, name)(*found.groups())
        raise Refused(-113)

    @rule(r"\*IDN\?")
    def identify(self):
        return self.identity

    @rule(r"SYST:ERR\?")
    def next_error(self):
        return self.errors.pop(0) if self.errors else '0,"No error"'

    @rule(r"\*CLS|SYST:(?:REM|LOC)\w*|(?:OUTP|VOLT):PROT:CLE")
    def accept(self):
        pass

    @rule(r"(?:VOLT|CURR):PROT:TRIP\?|STAT:QUES2?:COND\?")
    def no_trip(self):
        return 0

    @rule(r"INST:NSEL (\d)")
    def select(self, channel):
        if self.channels == 1 or int(channel) not in self.outputs:
            raise Refused(-113)
        self.selected = int(channel)

    @rule("VOLT #")
    def set_volts(self, volts):
        if not 0 <= float(volts) <= self.rated_v:
            raise Refused(-222)
        self.output.volts = float(volts)

    @rule("CURR #")
    def set_amps(self, amps):
        if not self.least_a <= float(amps) <= self.rated_a:
            raise Refused(-222)
        self.output.amps = float(amps)

    @rule("APPL #, ?#")
    def apply(self, volts, amps):
        self.set_amps(amps)
        self.set_volts(volts)

    @rule("VOLT:PROT(?::LEV)? #")
    def set_level(self, volts):
        self.output.level = float(volts)

    @rule("OUTP(?::STAT)? ~")
    def switch(self, word):
        self.output.is_on = is_on(word)

    @rule(r"(VOLT|CURR|VOLT:PROT|OUTP)(?::LEV|:STAT)?\?")
    def setting(self, name):
        output = self.output
        return {
            "VOLT": output.volts,
            "CURR": output.amps,
            "VOLT:PROT": output.level,
            "OUTP": int(output.is_on),
        }[name]

    @rule(r"(VOLT|CURR)\? MAX")
    def rating(self, name):
        return self.rated_v if name == "VOLT" else self.rated_a

    @rule(r"MEAS:(VOLT|CURR)\?")
    def measure(self, name):
        return f"{self.terminals(self.selected) * (name == 'VOLT'):.3f}"


class Tdk(Scpi):
    """Genesys+ and Z+: no error is queued until that is enabled, and the under-voltage limit holds."""

    reports_errors, under_volts, limit_is_locked = False, 15.0, False
    address, watchdog, watchdog_s = None, False, 60

    def obey(self, unit):
        if self.address and unit != f"INST:NSEL {self.address}":
            return None
        return super().obey(unit)

    @rule(r"INST:NSEL \d+")
    def addressed(self):
        self.address = None

    @rule("SYST:ERR:ENAB")
    def enable_errors(self):
        self.reports_errors = True

    @rule("VOLT:PROT:LOW #")
    def set_under_volts(self, volts):
        if self.limit_is_locked:
            raise Refused(-221)
        self.under_volts = float(volts)

    def set_volts(self, volts):
        if float(volts) < self.under_volts:
            raise Refused(302)
        super().set_volts(volts)

    @rule("SYST:COMM:WATCH(?:DOG)?:(STAT|TIM) #")
    def set_watchdog(self, key, value):
        setattr(self, "watchdog" if key == "STAT" else "watchdog_s", int(value))

    @rule(r"SYST:COMM:WATCH(?:DOG)?:(STAT|TIM)\?")
    def tell_watchdog(self, key):
        return int(self.watchdog if key == "STAT" else self.watchdog_s)


class Hmp(Scpi):
    """A channel is live while it is activated and the general output is on. OUTP ON does both."""

    channels, least_a, rated_v, general = 4, 0.001, 32.05, False

    def terminals(self, channel):
        return super().terminals(channel) * self.general

    def switch(self, word):
        super().switch(word)
        self.general |= is_on(word)

    @rule("OUTP:(?:SEL|CHAN) ~")
    def activate(self, word):
        self.output.is_on = is_on(word)

    @rule("OUTP:(?:GEN|MAST) ~")
    def switch_general(self, word):
        self.general = is_on(word)

    @rule(r"OUTP:(?:GEN|MAST)\?")
    def tell_general(self):
        return int(self.general)


class E3631(Scpi):
    """It takes nothing until it is remote, and one switch serves all outputs."""

    channels, rated_v, is_remote = 3, 25.75, False

    def obey(self, unit):
        self.is_remote |= unit == "SYST:REM"
        if not self.is_remote:
            raise Refused(550)
        return super().obey(unit)

    def switch(self, word):
        for output in self.outputs.values():
            output.is_on = is_on(word)

    @rule("VOLT:PROT:STAT ~")
    def enable_protection(self, _):
        pass


class ChannelLists(Scpi):
    """Keysight's: (@n) picks the output for one command."""

    channels, least_a = 3, 0.002

    def obey(self, unit):
        before, found = self.selected, re.search(r",? ?\(@(\d)\)", unit)
        if not found:
            return super().obey(unit)
        self.selected = int(found[1])
        try:
            return super().obey(unit[: found.start()])
        finally:
            self.selected = before

    @rule("CURR:PROT:STAT ~")
    def over_current(self, _):
        pass


class E4360(ChannelLists):
    """It checks the four points of a message together."""

    channels, curve = 2, None

    def answer(self, message):
        points = dict(re.findall(rf"(ISC|IMP|VOC|VMP) {NUMBER}", message))
        if not points:
            return super().answer(message)
        isc, imp, voc, vmp = (float(points[name]) for name in ("ISC", "IMP", "VOC", "VMP"))
        if vmp < 0.008 * self.rated_v or imp < 0.008 * self.rated_a or (voc - vmp) / imp < self.least_ohms:
            self.errors.append('339,"Refused"')
        else:
            self.curve = voc, isc
        return b""

    @rule("CURR:MODE SAS")
    def mode(self):
        pass

    @rule(r"(VOLT|CURR)\? MAX,?")
    def channel_rating(self, name):
        return self.rating(name)


class Rp7970(Scpi):
    """It checks a table when that is activated. Here, none may be smaller than `least_fraction`."""

    rated_v, rated_a, least_fraction, curve = 500.0, 20.0, 0.01, None

    @rule(r"SAS:(?:MODE TABL|SCAL:\w+ 100)|CURR:LIM:NEG 0|OUTP:PROT:WDOG OFF")
    def mode(self):
        pass

    @rule(r"SAS:TABL\d:(VOLT|CURR) ([\d.,]+)")
    def store(self, name, values):
        setattr(self, name, max(map(float, values.split(","))))

    @rule(r"SAS:TABL:ACT \d")
    def activate(self):
        if min(self.VOLT / self.rated_v, self.CURR / self.rated_a) < self.least_fraction:
            raise Refused(339)
        self.curve = self.VOLT, self.CURR


class Rigol(Scpi):
    """On RS-232, a message ends in CR LF."""

    ending, rated_v, protection = b"\r\n", 32.0, False

    def obey(self, unit):
        return super().obey(re.sub(r" CH\d$|(?<= )CH\d,", "", unit))

    @rule("OUTP:OVP:VAL #")
    def set_ovp(self, volts):
        self.set_level(volts)

    @rule("OUTP:(OVP|OCP) ~")
    def enable(self, which, word):
        self.protection = is_on(word) if which == "OVP" else self.protection

    @rule(r"OUTP:OVP(:VAL|:QUES|)\?")
    def tell_ovp(self, node):
        return {":VAL": self.output.level, ":QUES": "NO", "": "ON" if self.protection else "OFF"}[node]

    @rule(r"MEAS:ALL\?")
    def measure_all(self):
        return f"{self.measure('VOLT')},0.000,0.000"


class Bidirectional(Scpi):
    """ITECH's and Keysight's: limits in voltage priority, and a sink limit that was left wide open."""

    sink_a, mode, has_fetch, slow_queries = -10.0, "FIXED", True, 0

    @rule("FUNC VOLT|VOLT:UND:PROT:STAT 0|VOLT:PROT:STAT 1")
    def accept_more(self):
        pass

    @rule(r"FUNC:MODE (\w+)")
    def set_mode(self, mode):
        self.mode = mode

    @rule("CURR:LIM #")
    def set_limit(self, amps):
        self.set_amps(amps)

    @rule(r"CURR:LIM\?( MAX)?")
    def tell_limit(self, highest):
        return self.rated_a if highest else self.output.amps

    @rule("CURR:LIM:NEG #")
    def set_sink(self, amps):
        self.sink_a = float(amps)

    def measure(self, name):
        self.slow_queries += 1
        return super().measure(name)

    @rule(r"FETC:(VOLT|CURR)\?")
    def fetch(self, name):
        if not self.has_fetch:
            raise Refused(-113)
        return super().measure(name)


class Ps2000(Scpi):
    """It has no power setpoint, loses a message that comes within 50 ms, and has status bits of its own."""

    heard_s = -1.0

    def answer(self, message):
        is_too_soon, self.heard_s = self.clock.now() - self.heard_s < 0.05, self.clock.now()
        return b"" if is_too_soon else super().answer(message)

    def no_trip(self):
        return 0xFFFF

    @rule("SYST:LOCK ~|CURR:PROT #|SYST:CONF:TRAC OFF")
    def accept_more(self, *_):
        pass

    @rule(r"SYST:NOM:(VOLT|CURR|POW)\?")
    def nominal(self, name):
        return {"VOLT": f"{self.rated_v} V", "CURR": f"{self.rated_a} A", "POW": "320 W"}[name]


class EaPv(Scpi):
    """The function starts at 25 °C and 1000 W/m², whatever was sent before, and needs 500 ms for that."""

    state, irradiance, resistance_mode, started_s = "STOP", None, True, 0.0

    @rule("SYST:LOCK ~|POW MAX|FUNC:PHOT:(?:MOD|TECH|IMOD|TEMP|STAN:MPP:VOLT|STAN:MPP:CURR) .*")
    def accept_more(self, *_):
        pass

    @rule(r"SYST:NOM:(VOLT|CURR|POW)\?")
    def nominal(self, name):
        return {"VOLT": "80 V", "CURR": "340 A", "POW": "10000 W"}[name]

    @rule(r"MEAS:ARR\?")
    def measure_all(self):
        return "0.00V, 0.0A, 0W"

    @rule("SYST:CONF:MODE (UIP|UIR)")
    def set_mode(self, mode):
        self.resistance_mode = mode == "UIR"

    @rule("FUNC:PHOT:STAT (RUN|STOP)")
    def run(self, state):
        self.state, self.irradiance, self.started_s = state, 1000, self.clock.now()
        self.volts_at_start = self.output.volts

    @rule(r"FUNC:PHOT:STAT\?")
    def tell_state(self):
        return self.state

    @rule("FUNC:PHOT:IRR #")
    def set_irradiance(self, irradiance):
        if self.state == "RUN" and self.clock.now() - self.started_s >= 0.5:
            self.irradiance = float(irradiance)


class Korad(SimulatedInstrument):
    """Each piece of data is one command. With `newline`, it needs one and sends one."""

    def __init__(self, identity, newline=b""):
        self.identity, self.newline, self.is_on = identity, newline, False
        self.settings = {"VSET1": "18.00", "ISET1": "1.000", "VSET2": "18.00", "ISET2": "1.000"}

    def receive(self, data):
        if data.endswith(b"\n") != bool(self.newline):
            return b""
        command, _, value = data.decode().strip().partition(":")
        self.is_on = {"OUT0": False, "OUT1": True}.get(command, self.is_on)
        if value:
            self.settings[command] = value
        replies = {f"{name}?": text for name, text in self.settings.items()}
        replies |= {"*IDN?": self.identity, "STATUS?": chr(1 + 64 * self.is_on), "IOUT1?": "0.000"}
        replies["VOUT1?"] = self.settings["VSET1"] if self.is_on else "00.00"
        return replies[command].encode() + self.newline if command in replies else b""
