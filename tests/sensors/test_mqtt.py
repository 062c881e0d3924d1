import contextlib
import json
import shutil
import subprocess
import time
from contextlib import closing
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvemu.bench.instruments import open_bench_sensor
from pvemu_core.errors import InputError
from pvemu_drivers.errors import InstrumentError, LinkError, ReplyError
from pvemu_drivers.mqtt.address import Address, parse_address
from pvemu_drivers.mqtt.publisher import Publisher
from pvemu_drivers.mqtt.settings import MqttSettings
from pvemu_drivers.sensors.json_message import parse_json
from pvemu_drivers.sensors.settings import SensorSettings

NOON = datetime(2026, 6, 21, 12, tzinfo=UTC).timestamp()
BOTH = ("irradiance", "cell_temp")


def message(irradiance, age_s=0.0):
    return json.dumps({"time": time.time() - age_s, "irradiance": irradiance, "cell_temp": 40})


@pytest.fixture
def subscribe(mosquitto, stack):
    def start(**settings):
        wanted = {"resource": f"{mosquitto.url}/roof", "timeout": 20, "max_age": 100} | settings
        return stack.enter_context(closing(open_bench_sensor(SensorSettings(**wanted))))

    return start


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("mqtt://mast/site/roof", Address("mast", 1883, False, "site/roof")),
        ("MQTTS://mast.lab", Address("mast.lab", 8883, True, "")),
        ("[::1]:1884/Roof@2", Address("::1", 1884, False, "Roof@2")),
    ],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize(
    "broker",
    ["", "http://mast", "mqtt://", "mqtt://mast:0", "mqtt://mast:70000", "mqtt://a..b", "mqtt://mast/a/#"],
)
def test_bad_brokers(broker):
    with pytest.raises(InputError):
        MqttSettings(broker=broker)


@pytest.mark.parametrize("password", ["hunter2", "hun/ter2"])
def test_a_password_in_the_address_is_refused_and_not_repeated(password):
    for make in (lambda url: MqttSettings(broker=url), lambda url: SensorSettings(resource=url)):
        with pytest.raises(InputError, match="password_env") as refusal:
            make(f"mqtt://ann:{password}@mast/roof")
        assert "ter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "stamp", [NOON, int(NOON), int(NOON * 1000), "2026-06-21T12:00:00Z", "2026-06-21 14:00:00+02:00"]
)
@pytest.mark.parametrize("key", ["time", "Timestamp"])
def test_time_stamps(key, stamp):
    assert parse_json(json.dumps({key: stamp, "Irradiance": 812.5}), {}) == ({"irradiance": "812.5"}, NOON)


def test_a_stations_own_keys():
    text = json.dumps({"meta": {"ts": NOON}, "poa": {"value": 800}, "cell_temp": None})
    assert parse_json(text, {"time": "meta.ts", "irradiance": "poa.value"}) == ({"irradiance": "800"}, NOON)


@pytest.mark.parametrize(
    "text", ['{"time": "2026-06-21T12:00:00"}', '{"time": NaN}', '{"time": [1]}', "{", '{"a":' * 9000]
)
def test_a_message_that_cannot_be_dated_or_read(text):
    with pytest.raises(ReplyError):
        parse_json(text, {})


@given(
    st.dictionaries(
        st.sampled_from(["time", "timestamp", *BOTH]), st.none() | st.floats() | st.integers() | st.text()
    )
)
def test_any_json_is_read_or_refused(content):
    with contextlib.suppress(ReplyError):
        texts, stamp = parse_json(json.dumps(content), {})
        assert texts.keys() <= content.keys() and (stamp is None or abs(stamp) < float("inf"))


def test_a_retained_reading_counts_by_its_true_age(mosquitto, subscribe):
    mosquitto.start().send("roof", message(700, age_s=30), retain=True)
    sensor = subscribe()
    reading = sensor.read()
    assert sensor.quantities == BOTH and (reading.irradiance, reading.cell_temp) == (700, 40)
    assert 30 <= reading.age_s < 60
    for payload, reason in [
        (message(1, age_s=-60), "ahead"),
        (message(float("nan")), "not a number"),
        (message(True), "not a number"),
        ('{"irradiance": 5}', "no cell_temp"),
        (b"\xff\xfe", "1 values|no cell_temp"),
        (" " * 70_000, "limit"),
    ]:
        mosquitto.send("roof", payload)
        with pytest.raises(ReplyError, match=reason):
            sensor.read()
    mosquitto.send("roof", message(1, age_s=50))  # older than the one before
    mosquitto.send("roof", "812.5 43.2")
    reading = sensor.read()
    assert (reading.irradiance, reading.cell_temp) == (812.5, 43.2)


@pytest.mark.parametrize(
    ("payload", "reason"), [(None, "past max_age"), ("700 40", "no time"), ('{"irradiance": 1}', "no time")]
)
def test_an_old_retained_message_is_no_reading(mosquitto, subscribe, payload, reason):
    mosquitto.start().send("roof", payload or message(700, age_s=3600), retain=True)
    with pytest.raises(ReplyError, match=reason):
        subscribe(quantities=BOTH).read()


def test_a_reading_is_given_once_and_goes_stale_unread(mosquitto, subscribe, eventually):
    mosquitto.start().send("roof", message(700), retain=True)
    sensor = subscribe(quantities=BOTH, timeout=0.2)

    def reading():
        with contextlib.suppress(LinkError):
            return sensor.read()

    assert eventually(reading).irradiance == 700
    with pytest.raises(LinkError, match="no new reading"):
        sensor.read()
    mosquitto.send("roof", message(600, age_s=98.5), retain=True)
    unread = subscribe(quantities=BOTH)
    time.sleep(1.6)
    with pytest.raises(ReplyError, match="past max_age"):
        unread.read()


def test_publisher_and_sensor_outlast_a_restart(mosquitto, subscribe, stack, eventually):
    warnings = []
    publisher = stack.enter_context(
        closing(Publisher(MqttSettings(broker=f"{mosquitto.url}/roof"), warnings.append))
    )
    sensor = subscribe(quantities=("irradiance",), timeout=0.1)
    eventually(lambda: warnings)
    assert "cannot be reached" in warnings[0] and not publisher.publish("", {"irradiance": 1})

    def arrives(irradiance):
        publisher.publish("", {"irradiance": irradiance})
        with contextlib.suppress(InstrumentError):
            return sensor.read().irradiance == irradiance

    for irradiance in (300, 900):
        mosquitto.start()
        eventually(lambda irradiance=irradiance: arrives(irradiance))
        mosquitto.stop()
    eventually(lambda: len(warnings) == 3)


def test_telemetry_is_json_with_a_time_and_an_online_flag(mosquitto, overhear):
    mosquitto.start()
    heard = overhear("lab/a/#")
    with closing(Publisher(MqttSettings(broker=mosquitto.url, topic="lab/a"))) as publisher:
        assert publisher.wait_for_broker(20)
        assert publisher.publish("status", {"power_w": 181.5, "efficiency": float("nan")})
    online, status, offline = (heard.get(timeout=20) for _ in range(3))
    assert (online, offline, status["power_w"], status["efficiency"]) == (True, False, 181.5, None)
    assert abs(datetime.fromisoformat(status["time"]).timestamp() - time.time()) < 60


def test_a_login_comes_from_the_environment(mosquitto, subscribe, monkeypatch, eventually):
    passwords = mosquitto.folder / "passwords"
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "ann", "right"], check=True)
    mosquitto.start(f"password_file {passwords}")
    login = {"username": "ann", "password_env": "TEST_MQTT_PASSWORD"}
    with pytest.raises(InputError, match="not set"):
        subscribe(**login)
    monkeypatch.setenv("TEST_MQTT_PASSWORD", "wrong")
    with pytest.raises(LinkError, match="refuses us"):
        subscribe(quantities=BOTH, **login).read()
    monkeypatch.setenv("TEST_MQTT_PASSWORD", "right")
    with closing(Publisher(MqttSettings(broker=f"{mosquitto.url}/roof", **login))) as publisher:
        eventually(lambda: publisher.publish("", {"irradiance": 640}, retain=True))
        assert subscribe(**login).read().irradiance == 640


def test_tls_needs_a_certificate_that_is_vouched_for(mosquitto, subscribe, eventually):
    if not shutil.which("openssl"):
        pytest.skip("OpenSSL is not installed")
    key, certificate = mosquitto.folder / "key.pem", mosquitto.folder / "certificate.pem"
    request = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -days 1"
    )
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    mosquitto.start("allow_anonymous true", f"certfile {certificate}", f"keyfile {key}")
    url = f"mqtts://127.0.0.1:{mosquitto.port}/roof"
    with pytest.raises(LinkError, match="certificate"):
        subscribe(resource=url, quantities=BOTH).read()
    with closing(Publisher(MqttSettings(broker=url, ca_file=str(certificate)))) as publisher:
        eventually(lambda: publisher.publish("", {"irradiance": 640}, retain=True))
        assert subscribe(resource=url, ca_file=str(certificate)).read().irradiance == 640


def test_the_station_merges_its_sensors(mosquitto, overhear, cli, tmp_path):
    mosquitto.start()
    heard = overhear("roof")
    (tmp_path / "mast.toml").write_text(
        f'[mqtt]\nbroker = "{mosquitto.url}/roof"\nperiod = 0.05\n'
        '[[sensor]]\nresource = "sim"\ndriver = "kipp-zonen-smp"\nirradiance_scale = 1.25\n'
        '[[sensor]]\nresource = "sim"\ndriver = "imt-si-rs485"\n'
    )
    assert cli("station", "mast.toml", "--duration", 0.5, "--json").json["published"] >= 1
    reading = heard.get(timeout=20)
    assert (reading["irradiance"], reading["cell_temp"]) == (1000, 45)


def test_the_station_sends_nothing_implausible(mosquitto, cli, tmp_path):
    mosquitto.start()
    (tmp_path / "mast.toml").write_text('[[sensor]]\nresource = "sim"\nirradiance_scale = 10\n')
    result = cli("station", "mast.toml", "--mqtt", mosquitto.url, "--duration", 0.2)
    assert result.code == 3 and "Nothing was published" in result.err and "8000" in result.err


def test_the_station_has_no_default_broker(cli):
    result = cli("station", "--sensor", "sim")
    assert result.code == 2 and "No broker is named" in result.err
