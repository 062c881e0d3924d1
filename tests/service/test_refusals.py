import os

import pytest


def changing_paths(service):
    paths = service.stranger.get("/openapi.json").json()["paths"]
    return [path for path, methods in paths.items() if set(methods) != {"get"}]


@pytest.mark.parametrize(
    "authorization", [None, "Bearer", "Bearer wrong", "Basic {}", "Bearer {}0", b"Bearer \xe9"]
)
def test_every_change_needs_the_token(service, authorization):
    if isinstance(authorization, str):
        authorization = authorization.format(service.address["token"])
    headers = {"Authorization": authorization} if authorization else {}
    paths = changing_paths(service)
    assert len(paths) >= 10
    assert {service.stranger.post(path, headers=headers).status_code for path in paths} == {401}
    assert service.status["state"] == "off"


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "elsewhere.test"},
        {"Host": "localhost.elsewhere.test", "Origin": "http://localhost.elsewhere.test"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_origins_and_hosts_are_refused_even_with_the_token(service, headers):
    assert service.client.post("/api/start", headers=headers).status_code == 403
    assert service.client.get("/api/status", headers=headers).status_code == 403
    assert service.status["state"] == "off"


def test_its_own_names_and_a_followed_link_are_let_in(service):
    for headers in (
        {"Origin": service.address["url"]},
        {"Host": "bench.test", "Origin": "https://bench.test"},
        {"Host": f"localhost:{service.address['port']}"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ):
        page = service.stranger.get("/", headers=headers)
        assert page.status_code == 200
    assert "unsafe" not in page.headers["content-security-policy"]
    assert service.address["token"] not in page.text + service.stranger.get("/api/status").text + service.log


BAD_REQUESTS = [
    ("conditions", '{"irradiance": -1}', "irradiance"),
    ("conditions", '{"irradiance": 2001}', "2000"),
    ("conditions", '{"irradiance": NaN}', "finite"),
    ("conditions", '{"irradiance": 1e999}', "finite"),
    ("conditions", '{"irradiance": "bright"}', "number"),
    ("conditions", '{"irradiance": true}', "number"),
    ("conditions", '{"irradiance": 500, "cell_temp": 298}', "cell_temp"),
    ("conditions", '{"irradiance": 1900}', "--max-current"),
    ("conditions", '{"cell_temp": -50}', "--max-voltage"),
    ("conditions", '{"irradiance": 500, "max_voltage": 900}', "unknown key"),
    ("conditions", '{"irradiance": 500, "channel": "2"}', "no channel"),
    ("conditions", '{"irradiance": 500, "channel": "\\ud800"}', "channel"),
    ("conditions", "{}", "irradiance or cell_temp"),
    ("conditions", "", "JSON object"),
    ("conditions", "[500]", "JSON object"),
    ("conditions", "irradiance=500", "JSON object"),
    ("conditions", "[" * 100_000, ""),
    ("shade", '{"blocked": [[60]]}', "blocked.0.0"),
    ("shade", '{"blocked": [[0.1, 0.2, 0.3, 0.4]]}', "for 3 module"),
    ("shade", '{"pattern": "cloudd"}', "cloud"),
    ("profile", '{"name": "ramp", "reading": {"source": "a.csv"}}', "reading"),
    ("profile", '{"name": "cloudy-spel"}', "cloudy-spell"),
    ("profile", '{"name": "ramp", "speed": 0}', "speed"),
    ("profile", '{"name": "ramp", "cell_temp": -50}', "--max-voltage"),
    ("tests", '{"name": "static", "options": {"sim": {"tracker": "a.py:f"}}}', "unknown key"),
    ("tests", '{"name": "static", "options": {"dc_power": -1}}', "dc_power"),
    ("tests", '{"name": "static", "options": {"runs": 2}}', "options.runs"),
]


@pytest.mark.parametrize("is_on", [False, True])
def test_bad_values_are_named_and_change_nothing(service, is_on):
    def state():
        status = service.status
        return status["state"], status["run"], status["channels"][0]["curve"], status["channels"][0]["setup"]

    if is_on:
        service.start()
    before = state()
    for path, body, words in BAD_REQUESTS:
        response = service.client.post(f"/api/{path}", content=body)
        assert response.status_code in (400, 422), body[:80]
        assert words in response.json()["detail"], body[:80]
    assert service.client.post("/api/shade", content=iter([b" " * 100_000] * 3)).status_code == 413
    if is_on:
        since_s = service.status["time_s"]
        service.until(lambda status: status["time_s"] > since_s)
    assert state() == before


def test_no_array_or_test_passes_the_limits(service):
    before = service.setups
    for path, body, words in (
        ("array", {"series": 4}, "--max-voltage"),
        ("array", {"parallel": 2}, "--max-current"),
        ("array", {"module": "en50530:3000:400"}, "--max-voltage"),
        ("array", {"voc": 90, "isc": 5, "vmp": 75, "imp": 4.6}, "--max-voltage"),
        ("array", {"voc": 40, "isc": 5}, "vmp and imp"),
        ("array", {"voc": 40, "isc": 5, "vmp": 45, "imp": 4.6}, "swapped"),
        ("device", {"device_period": "-5ms"}, "device_period"),
        ("device", {"device": "two\nlines"}, "one line"),
        ("tests", {"name": "static", "options": {"quick": True, "mpp_voltage": 400}}, "--max-voltage"),
    ):
        response = service.post(path, **body)
        assert (response.status_code, words in response.text) == (422, True), response.text
    assert "would be refused" in service.do("tests/plan", **body)["refusals"][0]
    assert (service.status["state"], service.setups) == ("off", before)


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege on Windows")
def test_no_file_outside_the_given_folder_is_read(service):
    folder, before = service.folder, service.setups
    (folder / "given/up").symlink_to(folder)
    for path, key, name in (("array", "module", "module.toml"), ("profile", "name", "light.toml")):
        outside = folder / f"outside-{name}"
        (folder / "given" / f"link-{name}").symlink_to(outside)
        for wanted in (
            outside.name,
            str(outside),
            f"../{outside.name}",
            f"link-{name}",
            f"up/{outside.name}",
        ):
            response = service.post(path, **{key: wanted})
            assert (response.status_code, "--files" in response.text) == (422, True), wanted
    (folder / "given/nested.toml").write_text('library = "../outside-module.toml"')
    assert service.post("array", module="nested.toml").status_code == 422
    (folder / "own.toml").write_text('include = ["static"]')
    assert service.post("tests", name="own.toml").status_code == 422
    assert service.setups == before


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege on Windows")
def test_only_records_in_the_folder_of_runs_are_shown(service):
    service.start()
    runs = service.folder / "runs"
    moved = (runs / service.stop()["run"]).rename(service.folder / "moved")
    (runs / "linked").symlink_to(moved)
    (runs / "hollow").mkdir()
    for path in moved.iterdir():
        (runs / "hollow" / path.name).symlink_to(path)
    assert not {"linked", "hollow", "moved"} & {run["id"] for run in service.get("runs")}
    for path in ("runs/linked", "runs/hollow/report", "runs/..%2Fmoved", "runs/%2E%2E/report"):
        assert service.stranger.get(f"/api/{path}").status_code == 404
    assert service.stranger.get("/dashboard/..%2Fapp.py").status_code == 404
