"""A Keysight N5700 on a loopback port, written from its manual and apart from pvemu's own simulator."""

import itertools
import math
import re
import selectors
import socket
import threading
import time
from contextlib import contextmanager

IDENTITY = "Agilent Technologies,N5771A,US00000001,A.05.05,REV:E"
OVER_VOLTAGE = 1  # in the questionable status register
LOAD_OHMS, BATTERY_OHMS = 10.0, 0.05


def wait_for(condition, within_s=90):
    deadline = time.monotonic() + within_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the wait ran out"
        time.sleep(0.005)
    return result


class Hanging:
    """A user's class with a resistor on it. One method hangs once, after so many calls with the output on."""

    def __init__(self, method, calls=0, for_s=1.0):
        self.is_on = self.has_hung = self.is_hanging = False
        self.volts = self.amps = 0.0
        counted, function = itertools.count(), getattr(self, method)

        def hanging(*arguments):
            if (self.is_on or method == "output_on") and next(counted) == calls:
                self.has_hung = self.is_hanging = True
                time.sleep(for_s)
                result, self.is_hanging = function(*arguments), False
                return result
            return function(*arguments)

        setattr(self, method, hanging)

    def set(self, volts, amps):
        self.volts, self.amps = volts, amps

    def measure(self):
        volts = min(self.volts, self.amps * LOAD_OHMS) * self.is_on
        return volts, volts / LOAD_OHMS

    def output_on(self):
        self.is_on = True

    def output_off(self):
        self.is_on = False

    def is_output_on(self):
        return self.is_on

    def check(self):
        pass


class LabSupply:
    def __init__(self, one_client=False, identity=IDENTITY):
        self.one_client, self.identity = one_client, identity
        self.is_on, self.volts, self.amps = False, 0.0, 0.0
        self.status = 0
        self.switch_ons = self.switch_offs = self.readings = 0
        self.trips_cleared = self.trips_cleared_unread = 0
        self.startup_readings = math.inf
        self.forced_reading = None
        self.battery_v, self.has_diode = None, False
        """A battery in the resistor's place. Behind a diode, its voltage does not show."""
        self.highest_a, self.over_voltage_v = 0.0, math.inf
        self.obeys_setpoints = True
        self.before = lambda command: None
        """Called with each command, before it is carried out."""
        self._status_was_read = False
        self._down_until_s = 0.0
        self._clients = {}
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.resource = f"127.0.0.1:{self.port}"
        self._is_closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_closing = True
        self._thread.join()

    @property
    def is_reachable(self):
        return time.monotonic() >= self._down_until_s

    def trip(self):
        """The output goes off, and stays off until the trip is cleared."""
        self.status, self.is_on, self._status_was_read = OVER_VOLTAGE, False, False

    def lose_link(self, seconds):
        """Every connection is closed for this long. The output stays as it is."""
        self._down_until_s = time.monotonic() + seconds

    def lose_mains(self, seconds):
        self.lose_link(seconds)
        self.is_on, self.volts, self.amps, self.status = False, 0.0, 0.0, 0

    @contextmanager
    def unplugged(self):
        self.lose_link(1e9)
        try:
            yield
        finally:
            self.lose_link(0)

    def once(self, condition, action):
        """Do `action` just before the first command for which `condition` holds."""
        earlier, done = self.before, []

        def before(command):
            earlier(command)
            if not done and condition(command):
                done.append(command)
                action()

        self.before = before
        return done

    def after_readings(self, count, action):
        """Count only the readings after the start-up."""
        return self.once(lambda _: self.readings - self.startup_readings >= count, action)

    def _serve(self):
        with selectors.DefaultSelector() as selector, self._listener:
            selector.register(self._listener, selectors.EVENT_READ)
            while not self._is_closing:
                ready = [key.fileobj for key, _ in selector.select(0.02)]
                gone = [link for link in ready if link is not self._listener and not self._hear(link)]
                for link in gone if self.is_reachable else list(self._clients):
                    selector.unregister(link)
                    del self._clients[link]
                    link.close()
                if self._listener in ready:
                    link, _ = self._listener.accept()
                    if not self.is_reachable:  # it returns between two attempts, and not in the midst of one
                        self._down_until_s = max(self._down_until_s, time.monotonic() + 0.1)
                    if not self.is_reachable or (self.one_client and self._clients):
                        link.close()
                    else:
                        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        self._clients[link] = b""
                        selector.register(link, selectors.EVENT_READ)
            for link in self._clients:
                link.close()

    def _hear(self, link):
        try:
            data = link.recv(4096)
            *lines, self._clients[link] = (self._clients[link] + data).split(b"\n")
            for line in lines:
                replies = [self._obey(part.strip(" :\r").upper()) for part in line.decode().split(";")]
                if self.is_reachable and any(replies):
                    link.sendall(";".join(filter(None, replies)).encode() + b"\n")
        except OSError:
            return False
        return bool(data)

    def _terminals(self):
        if self.battery_v is None:
            volts = min(self.volts, self.amps * LOAD_OHMS) * self.is_on
            return volts, volts / LOAD_OHMS
        if self.is_on and self.volts > self.battery_v:
            amps = min(self.amps, (self.volts - self.battery_v) / BATTERY_OHMS)
            return self.battery_v + amps * BATTERY_OHMS, amps
        return self.volts * self.is_on if self.has_diode else self.battery_v, 0.0

    def _obey(self, command):
        if self.is_reachable:
            self.before(command)
        if not self.is_reachable:
            return None
        if setting := re.fullmatch(r"(VOLT|CURR) (\S+)", command):
            if self.obeys_setpoints:
                setattr(self, "volts" if setting[1] == "VOLT" else "amps", float(setting[2]))
        elif setting := re.fullmatch(r"VOLT:PROT(?::LEV)? (\S+)", command):
            self.over_voltage_v = min(self.over_voltage_v, float(setting[1]))
        elif re.fullmatch(r"OUTP(:STAT)? (ON|1)", command):
            self.is_on = not self.status
            self.switch_ons += self.is_on
        elif re.fullmatch(r"OUTP(:STAT)? (OFF|0)", command):
            self.switch_offs += self.is_on
            self.is_on = False
        elif command == "OUTP:PROT:CLE" and self.status:
            self.trips_cleared += 1
            self.trips_cleared_unread += not self._status_was_read
            self.status = 0
        self._status_was_read |= command == "STAT:QUES:COND?"
        self.readings += self.is_on and command == "MEAS:VOLT?"
        volts, amps = self._terminals()
        self.highest_a = max(self.highest_a, amps)
        volts, amps = (self.is_on and self.forced_reading) or (volts, amps)
        return {
            "*IDN?": self.identity,
            "*OPC?": "1",
            "MEAS:VOLT?": f"{volts:.4f}",
            "MEAS:CURR?": f"{amps:.4f}",
            "VOLT? MAX": "600",
            "CURR? MAX": "40",
            "OUTP?": f"{self.is_on:d}",
            "OUTP:STAT?": f"{self.is_on:d}",
            "STAT:QUES:COND?": str(self.status),
            "SYST:ERR?": '+0,"No error"',
        }.get(command, "0" if "?" in command else None)
