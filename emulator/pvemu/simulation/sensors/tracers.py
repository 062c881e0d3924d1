"""Simulated array testers on a simulated panel."""

from collections.abc import Callable

import numpy as np

from pvemu.model.curve import Curve
from pvemu.simulation.instruments.base import SimulatedInstrument
from pvemu.simulation.instruments.rules import conflict, out_of_range
from pvemu.simulation.sensors.scpi import SimulatedScpi, accepted, scientific
from pvemu_drivers.text_link import NUMBER
from pvemu_drivers.tracers.iv_swinger import FULL_SCALE
from pvemu_drivers.tracers.settings import TracerSettings

Panel = Callable[[], Curve]
_NOMINAL = TracerSettings(resource="sim")
_SWINGER_POINTS, _LEAST_COUNTS = 120, 10
_WAITING = "Waiting for go message or config message"
_AFTER_RESET = {
    "FUNC": "VOLT",
    "VOLT:MODE": "FIX",
    "FORM:ELEM": "VOLT,CURR,RES,TIME,STAT",
    "OUTP": "0",
    "SENS:VOLT:PROT": "21",
    "SENS:CURR:PROT": "105E-6",
    "VOLT:STAR": "0",
    "VOLT:STOP": "0",
    "SWE:POIN": "2500",
    "TRIG:COUN": "1",
}


class SimulatedIvSwinger(SimulatedInstrument):
    """The nominal module build. It restarts, and misses the first message, as a port is opened."""

    def __init__(self, panel: Panel, cell_temp: Callable[[], float | None] = lambda: None) -> None:
        self._panel, self._cell_temp = panel, cell_temp
        self.disconnected()

    def disconnected(self) -> None:
        self._pending, self._has_started, self._is_ready = b"", False, False

    def receive(self, data: bytes) -> bytes:
        *messages, self._pending = (self._pending + data).split(b"\n")
        lines = [line for message in messages for line in self._answer(message.decode("latin-1").strip())]
        return "".join(f"{line}\r\n" for line in lines).encode("latin-1")

    def _answer(self, message: str) -> list[str]:
        if not self._has_started:
            self._has_started = True
            return ["IV Swinger2 sketch version 1.4.6", "Ready"]
        lines = [f"Received host message: {message}"]
        if message.startswith("Config"):
            return [*lines, "Config processed"]
        if not self._is_ready:
            self._is_ready = message == "Ready"
            return [*lines, _WAITING if self._is_ready else "Ready"]
        return [*lines, *self._report(), "Output complete", _WAITING] if message == "Go" else lines

    def _report(self) -> list[str]:
        volts, amps = self._panel().points(_SWINGER_POINTS)
        counts = [
            (
                min(round(v / _NOMINAL.volts_per_count), FULL_SCALE),
                min(round(i / _NOMINAL.amps_per_count), FULL_SCALE),
            )
            for v, i in zip(volts, amps, strict=True)
        ]
        lines = ["Polling for stable Isc timed out"] if counts[-1][0] and counts[0][1] < _LEAST_COUNTS else []
        if (temp_c := self._cell_temp()) is not None:
            lines.append(f"Temperature at sensor #1 is {temp_c:.2f} degrees Celsius")
        lines += ["CH1 ADC noise floor:0", f"Isc CH0:0 CH1:{counts[0][1]}"]
        lines += [f"{n} CH0:{v} CH1:{i}" for n, (v, i) in enumerate(counts[1:-1])]
        return [*lines, f"Voc CH0:{counts[-1][0]} CH1:0", f"Number of recorded points: {len(counts[1:-1])}"]


class SimulatedKeithley(SimulatedScpi):
    """The staircase sweep and the open-circuit reading of a 2400, with no limit on its ranges."""

    def __init__(self, panel: Panel) -> None:
        super().__init__(
            "KEITHLEY INSTRUMENTS INC.,MODEL 2400,0,simulated",
            {
                r"\*RST": lambda: self._state.update(_AFTER_RESET),
                "(FUNC) (VOLT|CURR)": self._set,
                "(VOLT:MODE) (FIX|SWE)": self._set,
                "(FORM:ELEM) (VOLT|VOLT,CURR)": self._set,
                "(OUTP) ([01])": self._set,
                f"(SENS:(?:VOLT|CURR):PROT|VOLT:STAR|VOLT:STOP) ({NUMBER})": self._set,
                r"(SWE:POIN|TRIG:COUN) (\d{1,4})": self._set,
                f"(?:SENS:CURR:NPLC|DEL) {NUMBER}|CURR 0|SWE:SPAC LIN|SWE:RANG BEST|ABOR": accepted,
                "(?:SENS:FUNC:CONC|SYST:RSEN) [01]|SENS:FUNC '.+'": accepted,
                r"OUTP\?": lambda: self._state["OUTP"],
                r"READ\?": self._read,
            },
        )
        self._panel, self._state = panel, dict(_AFTER_RESET)

    @property
    def is_on(self) -> bool:
        return self._state["OUTP"] == "1"

    def _set(self, key: str, value: str) -> None:
        if key in ("SWE:POIN", "TRIG:COUN") and not 1 <= int(value) <= 2500:
            raise out_of_range()
        self._state[key] = value

    def _read(self) -> str:
        state, curve = self._state, self._panel()
        if not self.is_on:
            raise conflict()
        if state["FUNC"] == "CURR":
            volts, amps = np.array([min(curve.voc, float(state["SENS:VOLT:PROT"]))]), np.zeros(1)
        else:
            staircase = np.linspace(
                float(state["VOLT:STAR"]), float(state["VOLT:STOP"]), int(state["SWE:POIN"])
            )
            volts = np.resize(staircase if state["VOLT:MODE"] == "SWE" else 0.0, int(state["TRIG:COUN"]))
            compliance_a = abs(float(state["SENS:CURR:PROT"]))
            amps = np.clip(-curve.current(volts), -compliance_a, compliance_a)
        elements = state["FORM:ELEM"].count(",") + 1
        points = ((v, i, 9.91e37, 0.0, 0.0) for v, i in zip(volts, amps, strict=True))
        return ",".join(scientific(value) for point in points for value in point[:elements])
