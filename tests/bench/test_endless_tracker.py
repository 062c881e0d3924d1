import signal
import subprocess
import sys
import time

import pytest


@pytest.mark.skipif(sys.platform == "win32", reason="there, Ctrl-C reaches every process of the console")
def test_ctrl_c_ends_a_run_whose_python_tracker_never_returns(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import time\ndef track(*_):\n    open('stuck', 'w').close()\n    while True: time.sleep(0.1)\n"
    )
    words = "run --module CS5P-220M --irradiance 800 --supply ideal --tracker mine.py:track --no-plot"
    with subprocess.Popen([sys.executable, "-m", "pvemu", *words.split()], cwd=tmp_path) as process:
        try:
            while not (tmp_path / "stuck").exists() and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
