"""Score charger.ino, unchanged. Run it with `pytest examples/arduino_sketch`; it needs the compiler c++."""

import subprocess
from pathlib import Path

import pvemu


def test_its_mppt_efficiency(tmp_path):
    source, library = Path(__file__).with_name("board.cpp"), tmp_path / "charger.so"
    subprocess.run(
        ["c++", "-O2", "-shared", "-fPIC", "-I", pvemu.get_include(), source, "-o", library], check=True
    )
    results = pvemu.run_test(
        "static",
        quick=True,
        module="Canadian_Solar_Inc__CS5P_220M",
        supply="ideal",
        virtual_time=True,
        tracker=f"{library}:track",
        tracker_period=0.001,
        converter="buck",
        battery=24,
        settings={"sim.rectifier": "synchronous", "sim.tracker_log": ["sketch_watts"]},
        out=tmp_path,
    )
    assert results.mppt_efficiency_percent > 99
