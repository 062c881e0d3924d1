"""Everything that the installed pvemu offers to programs, as lists of names.

Run with a release's Python, it writes that release's sample:
    python tests/release/surface.py tests/samples/surface-RELEASE.json
"""

import argparse
import contextlib
import inspect
import io
import json
import pkgutil
import re
import subprocess
import sys
import tempfile
import time
from importlib.metadata import entry_points
from importlib.resources import files
from pathlib import Path

import httpx

import pvemu
from pvemu.cli.main import COMMANDS, build_parser, main

MODULE = "Canadian_Solar_Inc__CS5P_220M"
RUN = f"--module {MODULE} --irradiance 800 --cell-temp 45 --virtual-time"
IDEAL = f"--module {MODULE} --supply ideal --virtual-time --no-plot"
SHEET = "--isc 8.55 --voc 45.2 --imp 8.07 --vmp 36.6 --alpha-isc 0.00393 --beta-voc -0.149 --cells 72"
COMMAND_LINES = {
    "demo": "demo --virtual-time --duration 1 --out demo",
    "run": f"run {RUN} --duration 1 --meter sim --no-plot",
    "export": "export runs --out ticks.csv",
    "report": "report runs",
    "test": "test shading --quick --virtual-time --patterns half-string --measuring-time 2 --no-plot "
    "--settling-time 10 --min-efficiency 50 --out tests",
    "test report": "report tests",
    "test plan": "test dynamic --plan",
    "test range": f"test range {IDEAL} --measuring-time 3 --rate 2 --inverter-max-power 170 --out range",
    "test robustness": f"test robustness {IDEAL} --quick --situations cut-off --converter buck --battery 24 "
    "--rate 2 --fault-voltage 20 --out robustness",
    "tune": f"tune shading {IDEAL} --quick --patterns half-string --settling-time 2 --measuring-time 1 "
    "--vary tracker_step=0.01 --runs 1 --jobs 1 --out tuned",
    "trace covered": f"trace --covered --module {MODULE} --virtual-time --out covered.toml",
    "init": "init",
    "check": f"check --module {MODULE} --supply sim --sensor sim --meter sim",
    "drivers": "drivers",
    "modules": "modules CS5P-220",
    "curve": f"curve --module {MODULE} --irradiance 800 --cell-temp 45 --csv curve.csv",
    "fit datasheet": f"fit datasheet {SHEET}",
    "fit curve": "fit curve curve.csv --cells 96",
    "fit matrix": "fit matrix matrix.csv --cells 96",
    "trace": "trace --tracer sim --cells 60 --irradiance 800 --cell-temp 45",
    "profile show": "profile show cloudy-spell",
    "profile list": "profile list",
    "yield": f"yield cloudy-spell --module {MODULE}",
}
DOCUMENTED_IMPORTS = [
    *(f"pvemu:{name}" for name in pvemu.__all__),
    *(
        f"pvemu_drivers.errors:{name}"
        for name in ("InstrumentError", "LinkError", "ReplyError", "SetupError")
    ),
    *(f"pvemu_drivers.errors:{name}" for name in ("CommandRefused", "ProtectionTrip")),
    *(f"pvemu_drivers.interfaces:{name}" for name in ("Supply", "StreamingSupply", "ArraySimulator")),
    *(f"pvemu_drivers.interfaces:{name}" for name in ("Sensor", "Reading", "Tracer", "Sweep", "AcMeter")),
    *(f"pvemu_drivers.interfaces:{name}" for name in ("Transport", "Clock", "CurveShape")),
    "pvemu_drivers.catalog:Driver",
    "pvemu_drivers.scpi:parse_number",
    "pvemu_drivers.supplies.catalog:CodedDriver",
    "pvemu.testing:simulated_bench",
    "pvemu.testing:simulated_run",
]


def key_paths(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def output_of(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        code = main([*line.split(), "--json"])
    assert code in (0, 1), f"{line}: {err.getvalue()}"
    return json.loads(out.getvalue())


def flags():
    def of(parser, path):
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for name, inner in action.choices.items():
                    yield from of(inner, f"{path} {name}")
                continue
            for flag in action.option_strings:
                yield f"{path} {flag}{'' if action.nargs == 0 else ' VALUE'}"
                yield from (f"{path} {flag} {choice}" for choice in action.choices or ())

    for command in COMMANDS:
        yield from of(build_parser(command), "pvemu")


def json_keys_and_columns():
    module = pvemu.load_module(MODULE)
    curves = {(g, t): module.at(g, t) for g in (200, 600, 1000) for t in (25, 50)}
    rows = [f"{g},{t},{c.isc},{c.voc},{c.imp},{c.vmp}\n" for (g, t), c in curves.items()]
    Path("matrix.csv").write_text("irradiance,temperature,i_sc,v_oc,i_mp,v_mp\n" + "".join(rows))
    for name, line in COMMAND_LINES.items():
        yield from key_paths(output_of(line), name)
    record = pvemu.Record("runs")
    yield from (f"tick column {name}" for name in record.ticks().columns)
    for file in ("ticks.csv", "curve.csv"):  # scripts may take a column by its place
        header = Path(file).read_text(encoding="utf-8-sig").splitlines()[0]
        yield from (f"{file} column {n} {name}" for n, name in enumerate(header.split(",")))
    for file in ("manifest.json", "summary.json", "checkpoint.json"):
        yield from key_paths(json.loads((record.folder / file).read_bytes()), file)


def names():
    yield from (f"{driver['kind']} {driver['name']}" for driver in output_of("drivers")["drivers"])
    yield from (f"profile {profile['name']}" for profile in output_of("profile list")["profiles"])
    yield from (f"mock {file.name}" for file in (files("pvemu_drivers") / "mocks").iterdir())
    for point in (*entry_points(group="pytest11"), *entry_points(group="console_scripts")):
        if point.name == "pvemu":
            yield f"{point.group} {point.value}"


def python_names():
    def parameters(function, path):
        with contextlib.suppress(TypeError, ValueError):  # not callable, or built in
            for place, parameter in enumerate(inspect.signature(function).parameters.values()):
                if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
                    yield f"{path}({parameter.name}=)"
                if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.POSITIONAL_ONLY):
                    yield f"{path}(argument {place + 1})"

    for path in DOCUMENTED_IMPORTS:
        value = pkgutil.resolve_name(path)
        yield path
        yield from parameters(value, path)
        if inspect.isclass(value):
            yield from (
                f"{path} is a {base.__name__}" for base in value.__mro__ if base.__module__ == "builtins"
            )
            for name in (name for name in dir(value) if not name.startswith("_")):
                yield f"{path}.{name}"
                yield from parameters(getattr(value, name), f"{path}.{name}")


def service():
    command = [
        sys.executable,
        "-m",
        "pvemu",
        "serve",
        "--module",
        MODULE,
        "--port",
        "0",
        "--rate",
        "50",
        "--json",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            address = json.loads(process.stdout.readline())
            yield from key_paths(address, "serve")
            token = {"Authorization": f"Bearer {address['token']}"}
            with httpx.Client(base_url=address["url"], headers=token, timeout=90, trust_env=False) as client:
                document = client.get("/openapi.json").raise_for_status().json()
                for route, methods in document["paths"].items():
                    yield from (f"{method.upper()} {route}" for method in methods)
                client.post("/api/start").raise_for_status()
                while client.get("/api/status").json()["channels"][0]["power_w"] is None:
                    time.sleep(0.1)
                time.sleep(1)
                yield from re.findall(r"(?m)^# (TYPE pvemu_\S+ \w+)", client.get("/metrics").text)
                for route in ("status", "history", "modules?q=CS5P", "profiles", "shades", "tests", "runs"):
                    yield from key_paths(client.get(f"/api/{route}").raise_for_status().json(), route)
                yield from key_paths(client.get("/healthz").json(), "healthz")
                client.post("/api/stop").raise_for_status()
        finally:
            process.terminate()


PARTS = {part.__name__: part for part in (flags, json_keys_and_columns, names, python_names, service)}

if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        surface = {name: sorted(set(part())) for name, part in PARTS.items()}
    with target.open("x") as sample:
        json.dump(surface, sample, indent=0)
