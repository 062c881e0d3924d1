import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import httpx
import pvlib
import pytest
from prometheus_client.parser import text_string_to_metric_families

MODULE = "Canadian_Solar_Inc__CS5P_220M"
OWN_MODULE = f'library = "{MODULE}"\nname = "<img src=x onerror=alert(1)>"\n'
OWN_PROFILE = '[[segment]]\nkind = "hold"\nirradiance = 321\nduration = 50\n'


class Service:
    """`pvemu` as a process of its own, and a client that has its token."""

    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        line = process.stdout.readline()
        assert line, self.log
        self.address = json.loads(line)
        options = {"base_url": self.address["url"], "timeout": 90, "trust_env": False}
        self.stranger = httpx.Client(**options)
        self.client = httpx.Client(**options, headers={"Authorization": f"Bearer {self.address['token']}"})

    @property
    def log(self):
        return (self.folder / "log.txt").read_text(encoding="utf-8", errors="replace")

    @property
    def status(self):
        return self.get("status")

    @property
    def setups(self):
        return [channel["setup"] for channel in self.status["channels"]]

    @property
    def metrics(self):
        families = text_string_to_metric_families(self.stranger.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    def upload(self, kind, name, content, **reading):
        return self.client.post(f"/api/uploads/{kind}", params={"name": name, **reading}, content=content)

    def until_logged(self, words):
        return self.until(lambda _: words in self.log)

    def get(self, path, **parameters):
        return self.stranger.get(f"/api/{path}", params=parameters).raise_for_status().json()

    def post(self, path, **body):
        return self.client.post(f"/api/{path}", json=body or None)

    def do(self, path, /, **body):
        response = self.post(path, **body)
        assert response.is_success, response.text
        return response.json()

    def until(self, condition):
        """The first status that meets `condition`."""
        give_up_s = time.monotonic() + 90
        while not condition(status := self.status):
            assert time.monotonic() < give_up_s, (status["state"], status["cause"], self.log)
            time.sleep(0.05)
        return status

    def channel_until(self, condition, index=0):
        def is_met(status):
            return status["channels"][index]["power_w"] is not None and condition(status["channels"][index])

        return self.until(is_met)["channels"][index]

    def start(self):
        self.do("start")
        return self.until(lambda status: status["state"] == "running")

    def stop(self):
        self.do("stop")
        return self.until(lambda status: status["state"] in ("off", "tripped"))


class LabSupply:
    """A one-client SCPI supply with a resistor on it, written from the standard and not from our drivers."""

    OHMS = 10.0

    def __init__(self):
        self.is_on = self.is_tripped = self.is_mute = False
        self.volts, self.amps, self.times_on = 400.0, 10.0, 0
        self.first_answer_after_s = 0
        self._listener, self._client = socket.create_server(("127.0.0.1", 0)), None
        self.resource = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        self.flags = ("--supply", self.resource, "--driver", "scpi", "--supply-timeout", 0.5, "--rate", 20)
        threading.Thread(target=self._serve, daemon=True).start()

    def drop_link(self):
        self._client.shutdown(socket.SHUT_RDWR)

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self):
        with suppress(OSError):
            while True:
                self._client = client = self._listener.accept()[0]
                time.sleep(self.first_answer_after_s)
                self.first_answer_after_s = 0
                with suppress(OSError), client, client.makefile() as lines:
                    for line in lines:
                        commands = [] if self.is_mute else line.upper().split(";")
                        replies = [
                            self._obey(*command.strip(": \n").partition(" ")[::2]) for command in commands
                        ]
                        if text := ";".join(str(reply) for reply in replies if reply is not None):
                            client.sendall(f"{text}\n".encode())

    def _obey(self, head, value):
        volts = min(self.volts, self.amps * self.OHMS) * self.is_on
        if head == "OUTP":
            self.is_on = value in ("ON", "1") and not self.is_tripped
            self.times_on += self.is_on
        elif head == "OUTP:PROT:CLE":
            self.is_tripped = False
        elif head in ("VOLT", "CURR"):
            setattr(self, "volts" if head == "VOLT" else "amps", float(value))
        return {
            "*IDN?": "Lab,Supply,1,1",
            "*OPC?": 1,
            "SYST:ERR?": '0,"No error"',
            "OUTP?": int(self.is_on),
            "OUTP:PROT:TRIP?": int(self.is_tripped),
            "MEAS:VOLT?": f"{volts:.4f}",
            "MEAS:CURR?": f"{volts / self.OHMS:.4f}",
            "VOLT?": 600 if value else self.volts,
            "CURR?": 20 if value else self.amps,
        }.get(head)


@pytest.fixture
def lab_supply():
    supply = LabSupply()
    yield supply
    supply.close()


@contextmanager
def launched(folder, *words, **environment):
    command = [sys.executable, "-m", "pvemu", *map(str, words), "--port", "0", "--json"]
    with (
        (folder / "log.txt").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True, env=os.environ | environment
        ) as process,
    ):
        try:
            service = Service(process, folder)
            with service.client, service.stranger:
                yield service
        finally:
            process.terminate()
    assert "Traceback" not in service.log


@pytest.fixture
def launch(tmp_path):
    with ExitStack() as stack:
        yield lambda *words, **environment: stack.enter_context(launched(tmp_path, *words, **environment))


@pytest.fixture(scope="session")
def shared_service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    (folder / "given/inner").mkdir(parents=True)
    for name, text in {"module.toml": OWN_MODULE, "light.toml": OWN_PROFILE}.items():
        (folder / "given/inner" / name).write_text(text)
        (folder / f"outside-{name}").write_text(text)
    flags = ("--rate", 100, "--max-voltage", 200, "--max-current", 8, "--files", "given", "--no-plot")
    with launched(folder, "serve", *flags, "--allow-host", "bench.test") as service:
        yield service


@pytest.fixture
def service(shared_service):
    """Three modules in series in full sun, with the output off and limits of 200 V and 8 A."""
    shared_service.do("conditions", irradiance=1000, cell_temp=25)
    shared_service.do("array", module=MODULE, series=3, parallel=1)
    unstated = {"device_period": None, "device_capacitance": None}
    shared_service.do("device", device="", serial_number="", holds_mpp=False, **unstated)
    yield shared_service
    shared_service.stop()


@pytest.fixture(scope="session")
def module_watts():
    """One module's maximum power, by pvlib."""
    row = pvlib.pvsystem.retrieve_sam("CECMod")[MODULE]
    names = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]

    def watts(irradiance, cell_temp):
        parameters = pvlib.pvsystem.calcparams_cec(irradiance, cell_temp, *row[names])
        return float(pvlib.pvsystem.max_power_point(*parameters)["p_mp"])

    return watts
