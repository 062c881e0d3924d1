import gzip
import os
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import psutil
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from pvemu.errors import InputError
from pvemu.service.clients import offered_files, reading_apart
from pvemu.service.clients.offered_files import OfferedFiles

WEATHER = "Time;GHI;POA;Tair\n2024-06-21 12:00;500,5;610;20\n2024-06-21 12:01;520;640;20\n".encode("utf-16")


def test_a_weather_file_is_previewed_and_played_as_it_was_read(service):
    before = service.setups
    uploaded = service.upload("profile", "Dach Süd.csv", WEATHER).json()
    preview = uploaded["preview"]
    assert (preview["columns"]["irradiance"], preview["columns"]["air_temp"]) == ("POA", "Tair")
    assert (preview["rows"], max(preview["irradiance"]), service.setups) == (2, 640, before)

    again = service.upload("profile", "Dach Süd.csv", WEATHER, irradiance_column="GHI").json()
    assert (again["name"], max(again["preview"]["irradiance"])) == ("uploads/Dach Süd.csv", 520)
    service.do("profile", name=again["name"], reading={"irradiance_column": "GHI"})
    assert service.setups[0]["profile"]["conditions"][0] == 500.5

    other = service.upload("profile", "Dach Süd.csv", b"time_s,irradiance\n0,100\n9,200\n").json()
    assert other["name"] == "uploads/Dach Süd (2).csv"
    assert (service.folder / "runs" / uploaded["name"]).read_bytes() == WEATHER


def test_a_module_file_is_previewed_and_chosen(service, module_watts):
    uploaded = service.upload("module", "own.toml", b'library = "Canadian_Solar_Inc__CS5P_220M"').json()
    assert uploaded["values"]["pmp"] == approx(module_watts(1000, 25))
    curve = service.do("array", module=uploaded["name"], series=1)["channels"][0]["curve"]
    assert curve["pmp"] == approx(module_watts(1000, 25))


@pytest.mark.parametrize(
    ("kind", "name", "content", "status", "words"),
    [
        ("profile", "notes.csv", b"Dear colleague,\n", 422, "notes.csv"),
        ("profile", "empty.csv", b"", 422, "empty.csv"),
        ("profile", "large.csv", 20_000_001, 413, "20 MB"),
        ("module", "weather.csv", b"time_s,irradiance\n0,1\n", 422, ".pan"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_and_not_kept(service, kind, name, content, status, words):
    response = service.upload(kind, name, b"0" * content if isinstance(content, int) else content)
    assert (response.status_code, words in response.text) == (status, True), response.text
    assert str(service.folder) not in response.text
    assert not (service.folder / "runs/uploads" / name).exists()


def test_no_request_or_upload_loads_code(service):
    folder, before = service.folder, service.setups
    code = f"open({str(folder / 'loaded')!r}, 'w')\ndef track(*_): return 30\nclass Supply: pass\n"
    for place in (folder, folder / "given"):
        (place / "own.py").write_text(code)
    named = ("own.py:track", "own:Supply", "own.py:Supply", "own.so:track")
    for name in (
        "own.py",
        "own.pyc",
        "own.pth",
        "own.so",
        "own.dll",
        "own.dylib",
        "own.py:track",
        "own.csv/a.py",
    ):
        assert {service.upload(kind, name, code).status_code for kind in ("module", "profile")} == {422}
    for name in named:
        for text in (f'[sim]\ntracker = "{name}"', f'[supply]\ndriver = "{name}"', f'translation = "{name}"'):
            assert {service.upload(kind, "a.toml", text).status_code for kind in ("module", "profile")} == {
                422
            }
        assert service.post("array", module=name).status_code == 422
        assert {service.post(path, name=name).status_code for path in ("profile", "tests")} == {422}
    assert (service.setups, (folder / "loaded").exists()) == (before, False)


def test_no_request_has_a_key_for_a_tracker_or_an_instrument(service):
    document = service.stranger.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    bodies = [name for name in schemas if name.endswith("Request")] + ["ProcedureOptions", "PassLimits"]
    keys = {key for name in bodies for key in schemas[name]["properties"]}
    assert {"irradiance", "dc_power"} <= keys
    assert not keys & {
        "sim",
        "tracker",
        "supply",
        "driver",
        "resource",
        "sensor",
        "tracer",
        "meter",
        "source",
    }
    assert all(schemas[name]["additionalProperties"] is False for name in bodies)


@given(st.text(st.sampled_from("./\\: \0\n\ud800aC~") | st.characters(), max_size=300))
@example("../../outside")
@example("C:\\Users\\lab\\NUL")
@example("con.2024")
@example("..")
@example("Manifest")
def test_an_upload_of_any_name_is_one_listed_file_in_its_folder(stem):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder).resolve() / "runs"
        files = OfferedFiles([], [], out)
        try:
            with files.uploaded(f"{stem}.csv", b"1", [".csv"]) as path:
                assert path.parent == out / "uploads"
                assert files.listing([".csv"]) == {f"uploads/{path.name}": path}
                assert not (
                    set(path.name) & set('<>:"/\\|?*')
                    or path.name.lower().startswith(("nul.", "con.", "manifest."))
                )
        except InputError:
            path = None
        assert [found for found in Path(folder).resolve().rglob("*") if found.is_file()] == [path] * bool(
            path
        )


def test_the_uploads_have_a_disk_budget(tmp_path, monkeypatch):
    monkeypatch.setattr(offered_files, "MOST_STORED_BYTES", 10)
    files = OfferedFiles([], [], tmp_path)
    with files.uploaded("a.csv", b"123456", [".csv"]):
        pass
    with pytest.raises(InputError, match="Delete some"), files.uploaded("b.csv", b"123456", [".csv"]):
        pass
    assert list(files.listing([".csv"])) == ["uploads/a.csv"]


def test_an_upload_is_not_read_by_the_process_that_takes_stop(service):
    web = psutil.Process(service.process.pid)
    before_s = web.cpu_times().user
    rows = b"".join(b"%d,500\n" % second for second in range(300_000))
    readers_s = [sum(child.cpu_times().user for child in web.children())]
    assert service.upload("profile", "long.csv.gz", gzip.compress(b"time_s,irradiance\n" + rows)).is_success
    readers_s.append(sum(child.cpu_times().user for child in web.children()))
    assert web.cpu_times().user - before_s < readers_s[1] - readers_s[0]


@pytest.mark.parametrize(
    ("limit", "value", "work", "words"),
    [
        ("MOST_SECONDS", 0.1, partial(time.sleep, 100), "more than 0.1 s"),
        ("MOST_BYTES", 3e8, partial(sorted, range(10**8)), "more than 0.3 GB"),
        ("MOST_SECONDS", 60, partial(os._exit, 1), "crashed"),
    ],
)
def test_reading_is_limited_in_time_and_memory(monkeypatch, limit, value, work, words):
    with closing(reading_apart.FileReader()) as reader:
        with monkeypatch.context() as patch, pytest.raises(InputError, match=f"a.csv: .*{words}"):
            patch.setattr(reading_apart, limit, value)
            reader.read(work, "a.csv", is_limited=True)
        assert reader.read(os.getpid, "b.csv", is_limited=True) != os.getpid()


def test_a_table_without_times_is_uploaded_with_its_step(service):
    table = b"GHI (W/m2)\n100\n500\n900\n500\n"
    assert "time" in service.upload("profile", "untimed.csv", table).text
    assert service.upload("profile", "untimed.csv", table, time_step="1h").is_success
