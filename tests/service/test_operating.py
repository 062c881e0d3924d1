import io
import json
from itertools import islice

import numpy as np
import pandas as pd
from pytest import approx

from pvemu.records.reader import Record


def test_the_curve_is_previewed_with_the_output_off(service, module_watts):
    status = service.do("conditions", irradiance=420, cell_temp=55)
    (channel,) = status["channels"]
    assert (status["state"], status["output_on"], channel["power_w"]) == ("off", False, None)
    curve = channel["curve"]
    assert curve["pmp"] == approx(3 * module_watts(420, 55))
    assert max(np.multiply(curve["volts"], curve["amps"])) == approx(curve["pmp"], rel=1e-4)


def test_a_run_follows_changes_and_records_them(service, module_watts):
    service.do("conditions", irradiance=100)  # a dim start must leave room for full sun
    service.start()
    assert service.post("start").status_code == 409
    service.do("conditions", irradiance=1100, cell_temp=40)
    full_w = 3 * module_watts(1100, 40)
    service.channel_until(
        lambda c: c["available_power_w"] == approx(full_w, 1e-5) and c["power_w"] > 0.9 * full_w
    )

    service.do("shade", blocked=[[1.0, 0, 0]])
    shaded = service.channel_until(lambda channel: channel["available_power_w"] < 0.9 * full_w)
    # Two modules are left, less the drop of the third's three bypass diodes.
    assert shaded["available_power_w"] == approx(2 / 3 * full_w - 1.5 * shaded["curve"]["imp"], rel=2e-3)
    assert shaded["setup"]["blocked"] == [[1, 0, 0]]
    assert service.post("device", device="Another").status_code == 409

    status = service.stop()
    assert (status["state"], status["output_on"], status["power_w"]) == ("off", False, None)
    record = Record(service.folder / "runs" / status["run"])
    assert record.summary.outcome == "stopped"
    assert [event.message for event in record.events if event.kind == "change"] == [
        "The conditions are 1100 W/m² and 40 °C.",
        "Modules in shade: 1.",
    ]
    assert set(record.ticks().irradiance) - {100} == {1100}
    assert service.get("history")[-1]["irradiance"] in ([1100], [None])
    assert service.get("runs")[0]["id"] == status["run"]


def test_a_profile_pauses_seeks_and_ends_the_run(service):
    # In cloudy-spell, 900 W/m² hold to 4 s and fall to 380 at 6.5 s.
    service.do("profile", name="cloudy-spell", speed=2)
    preview = service.do("playback", position_s=3.25, paused=True)["channels"][0]["setup"]["profile"]
    assert (preview["duration_s"], preview["position_s"]) == (10, 3.25)
    service.start()
    assert service.until(lambda status: status["time_s"] > 0.3)["channels"][0]["irradiance"] == 380

    service.do("playback", position_s=2.625)
    service.do("conditions", cell_temp=10)
    held = service.channel_until(lambda channel: channel["cell_temp"] == 10)
    assert (held["irradiance"], held["setup"]["light"]) == (640, "profile")
    assert service.post("playback", position_s=10.5).status_code == 422

    service.do("playback", position_s=9.7, paused=False)
    status = service.until(lambda status: status["state"] == "off")
    assert status["summary"]["outcome"] == "finished"
    assert status["channels"][0]["setup"]["profile"]["position_s"] == 0


def test_a_profile_takes_over_a_running_bench_and_gives_way_again(service):
    service.start()
    service.do("profile", name="inner/light.toml", repeat=True, cell_temp=33)
    service.channel_until(lambda channel: (channel["irradiance"], channel["cell_temp"]) == (321, 33))
    assert service.status["end_s"] is None
    service.do("conditions", irradiance=700)
    channel = service.channel_until(lambda channel: channel["irradiance"] == 700)
    assert (channel["cell_temp"], channel["setup"]["profile"]) == (33, None)
    assert service.post("playback", paused=True).status_code == 409
    assert service.post("follow-sensor").status_code == 409


def test_a_test_runs_to_its_verdict_and_report(service):
    request = {"name": "static", "options": {"quick": True, "limits": {"min_efficiency": 50}}}
    assert service.do("tests/plan", **request)["steps"] > 3
    service.do("tests", **request)
    assert service.post("conditions", irradiance=500).status_code == 409
    assert service.stop()["verdict"].startswith("Incomplete")

    service.do("tests", **request, virtual_time=True)
    status = service.until(lambda status: status["state"] == "off")
    assert status["verdict"].startswith("Passed")
    listed, folder = service.get(f"runs/{status['run']}"), service.folder / "runs" / status["run"]
    score = json.loads((folder / "results.json").read_bytes())["mppt_efficiency_percent"]
    assert (listed["verdict"], listed["mppt_efficiency_percent"]) == ("passed", score)
    assert f"(quick form), SIMULATED: MPPT efficiency {score:.2f} %" in status["verdict"]
    report = service.stranger.get(f"/api/runs/{status['run']}/report")
    assert "Static test" in report.text
    assert "sandbox" in report.headers["content-security-policy"]


def test_choices_are_listed(service):
    assert service.get("modules", q="cs5p 220m canadian")[0]["name"] == "Canadian_Solar_Inc__CS5P_220M"
    assert service.get("modules", q="inner module")[0]["name"] == "inner/module.toml"
    assert {"cloudy-spell", "inner/light.toml"} <= {choice["name"] for choice in service.get("profiles")}
    for pattern in service.get("shades"):
        assert service.do("shade", pattern=pattern["name"])["channels"][0]["setup"]["shade_pattern"]
    assert service.do("array", module="en50530:200:40")["channels"][0]["curve"]["pmp"] == approx(600, 5e-3)


def test_the_stream_and_the_metrics_show_the_run(service, module_watts):
    service.start()
    with service.stranger.stream("GET", "/api/stream") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        frames = (json.loads(line.removeprefix("data: ")) for line in stream.iter_lines() if line)
        times = [frame["time_s"] for frame in islice((f for f in frames if f["time_s"] > 0.3), 4)]
    assert times == sorted(times) and times[0] < times[-1]
    running = service.metrics
    assert running["pvemu_available_power_watts", "1"] == approx(3 * module_watts(1000, 25), 1e-5)
    assert running["pvemu_state", "running"] == running["pvemu_output_on", "1"] == 1
    assert running["pvemu_ticks_total", "1"] > 0
    service.stop()
    assert ("pvemu_power_watts", "1") not in service.metrics


def test_the_openapi_document_is_whole(service):
    response = service.stranger.get("/openapi.json")
    document = response.json()
    assert {"/healthz", "/metrics", "/api/status", "/api/start", "/api/stop"} <= set(document["paths"])
    assert document["paths"]["/api/stop"]["post"]["security"] == [{"token": []}]
    referred = {part.partition('"')[0] for part in response.text.split("#/components/schemas/")[1:]}
    assert referred <= set(document["components"]["schemas"])
    assert set(document["components"]["schemas"]["ServiceStatus"]["properties"]) == set(service.status)
    assert service.stranger.get("/docs").status_code == 404


def test_stop_keeps_a_profile_where_it_is_and_its_daylight_is_shown(service):
    service.do("profile", name="clear-day", speed=3600)
    outline = service.get("playback")
    ((sunrise_h, sunset_h),) = outline["daylight_s"]
    lit_h = [24 * n / len(outline["irradiance"]) for n, sun in enumerate(outline["irradiance"]) if sun > 5]
    assert (sunrise_h, sunset_h) == approx((lit_h[0], lit_h[-1]), abs=0.3)
    service.do("profile", name="clear-day", position_s=10 * 3600)
    service.do("conditions", cell_temp=30)
    service.start()
    service.until(lambda status: status["time_s"] > 0.3)
    stopped = service.stop()
    position_s = stopped["channels"][0]["setup"]["profile"]["position_s"]
    assert position_s == approx(10 * 3600 + stopped["time_s"], abs=0.05)
    assert service.start()["channels"][0]["setup"]["profile"]["position_s"] >= position_s
    ticks = pd.read_csv(io.StringIO(service.stranger.get(f"/api/runs/{stopped['run']}/ticks.csv").text))
    assert "10:00:00" in ticks.weather_time[0]


def test_four_values_and_the_device_reach_the_record(service):
    values = {"voc": 49.6, "isc": 7.2, "vmp": 41.5, "imp": 6.75}
    channel = service.do("array", **values, series=2)["channels"][0]
    assert {key: channel["curve"][key] for key in values} == approx(values | {"voc": 99.2, "vmp": 83.0}, 1e-4)
    texts = {"device": "=MPPT 100/20", "serial_number": "HQ2231", "operator": "Åse"}
    service.do("device", **texts)
    run = service.start()["run"]
    assert service.post("device", operator="").status_code == 409
    service.stop()
    record = Record(service.folder / "runs" / run)
    assert (values | texts).items() <= record.manifest.settings.items()
    assert channel["setup"]["assumption"] in [event.message for event in record.events]
    assert "'=MPPT 100/20" in service.stranger.get(f"/api/runs/{run}/report.csv").text
    assert service.do("array", module="en50530:200:40")["channels"][0]["setup"]["assumption"] is None


def test_a_reset_restarts_the_running_score_and_not_the_record(service, module_watts):
    assert service.post("reset-score").status_code == 409
    service.start()
    service.until(lambda status: status["time_s"] > 0.5)
    service.do("conditions", irradiance=200)
    changed_s = (
        service.channel_until(lambda channel: channel["irradiance"] == 200) and service.status["time_s"]
    )
    service.until(lambda status: status["summary"]["duration_s"] > changed_s)
    service.do("reset-score")
    service.until(lambda status: status["since_reset"] and status["since_reset"]["duration_s"] > 0.2)
    status = service.stop()
    since, whole = status["since_reset"], status["summary"]
    assert 3600 * since["available_energy_wh"] / since["duration_s"] == approx(
        3 * module_watts(200, 25), 1e-3
    )
    assert whole["duration_s"] > since["duration_s"] + 0.5

    ticks = pd.read_csv(io.BytesIO(service.stranger.get(f"/api/runs/{status['run']}/ticks.csv").content))
    assert (len(ticks), set(ticks.irradiance)) == (whole["ticks"], {1000, 200})
    thinned = service.stranger.get(f"/api/runs/{status['run']}/ticks.csv?every=1m")
    assert (len(thinned.text.splitlines()), thinned.headers["content-disposition"][:10]) == (2, "attachment")

    segment = max((service.folder / "runs" / status["run"] / "channel-1").glob("ticks*"))
    content = bytearray(segment.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 4] = b"XXXX"
    segment.write_bytes(content)
    service.stranger.get(f"/api/runs/{status['run']}/ticks.csv")
    assert segment.name in service.status["events"][-1]["message"]


TWO_CHANNELS = """
loop.rate = 50
[[channel]]
name = "east"
sensor = [{resource = "sim", driver = "imt-si-rs485"}]
[[channel]]
name = "west"
limits.max_current = 6
"""


def test_channels_are_changed_apart_or_all_or_none(launch, tmp_path, module_watts):
    (tmp_path / "bench.toml").write_text(TWO_CHANNELS)
    service = launch("serve", "bench.toml", "--sim-rated-current", 6.5)
    sensed = service.start()["channels"][0]["irradiance"]
    assert [setup["light"] for setup in service.setups] == ["sensor", "fixed"]

    assert service.post("conditions", irradiance=1500).status_code == 422  # too much for the west alone
    assert [setup["irradiance"] for setup in service.setups] == [None, 1000]
    response = service.post("conditions", irradiance=1500, channel="east")  # only the loop knows the rating
    assert (response.status_code, "supply's rating" in response.text) == (422, True)
    assert service.setups[0]["irradiance"] is None
    assert service.status["channels"][0]["irradiance"] == approx(sensed, rel=0.2)

    service.do("conditions", irradiance=300, cell_temp=25, channel="east")
    status = service.until(lambda status: status["channels"][0]["irradiance"] == 300)
    assert status["available_power_w"] == approx(module_watts(300, 25) + module_watts(1000, 25), 1e-5)
    service.do("follow-sensor", channel="east")
    service.channel_until(lambda channel: channel["irradiance"] == approx(sensed, rel=0.2))

    service.stop()
    service.do("conditions", irradiance=300, channel="east")
    service.start()
    assert service.post("follow-sensor", channel="east").status_code == 409


def test_the_array_is_swapped_with_the_output_on(service, module_watts):
    run = service.start()["run"]
    service.do("array", series=2)
    service.channel_until(lambda channel: channel["available_power_w"] == approx(2 * module_watts(1000, 25)))
    assert service.post("array", series=4).status_code == 422
    service.do("array", module="en50530:100:20")
    service.channel_until(lambda channel: channel["available_power_w"] == approx(200, rel=0.01))
    status = service.until(lambda status: [event["kind"] for event in status["events"]].count("curve") == 2)
    assert (status["state"], status["run"]) == ("running", run)


def test_a_running_test_shows_its_steps_and_a_lost_verdict(service):
    limits = {"min_step_efficiency": 100}
    options = {"quick": True, "settling_time": 1, "measuring_time": 2, "limits": limits}
    service.do("tests", name="static", options=options)
    status = service.until(lambda status: (status["verdict_lost"] and status["steps"]) or status["result"])
    assert (status["state"], status["result"], status["steps"][0]["number"]) == ("running", None, 1)
    assert "already lost" in status["verdict_lost"]
    assert (status["simulated"], service.metrics["pvemu_simulated",]) == (True, 1)
    assert service.stop()["verdict_lost"] is None
