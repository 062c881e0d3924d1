import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import httpx
import pvlib
import pytest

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
