"""`pvemu station`: publish a sensor's readings over MQTT, for benches on many hosts."""

import argparse
import time
from contextlib import ExitStack, closing
from pathlib import Path

from pvemu.bench.bench_file import load_bench
from pvemu.bench.instruments import open_bench_sensor
from pvemu.cli.flags.link import add_duration, add_mqtt_flags, add_sensor_flags, duration_s
from pvemu.cli.flags.overrides import overrides
from pvemu.cli.output import emit, remark
from pvemu.errors import InputError
from pvemu.safety.signals import on_stop_signals
from pvemu.service.station import Station
from pvemu_drivers.errors import LinkError
from pvemu_drivers.mqtt.publisher import Publisher


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "a bench file, of which [[sensor]] and [mqtt] are used"
    parser.add_argument("bench", nargs="?", type=Path, metavar="BENCH.toml", help=text)
    add_duration(parser)
    add_sensor_flags(parser)
    add_mqtt_flags(parser)


def run(args: argparse.Namespace) -> int:
    publish_s = duration_s(args)
    bench = load_bench(args.bench, overrides(args))
    if not bench.sensor:
        raise InputError("No sensor is named. Give --sensor, or [[sensor]] in the bench file.")
    if bench.mqtt is None:
        raise InputError("No broker is named. Give --mqtt mqtt://HOST/TOPIC, or [mqtt] in the bench file.")

    with on_stop_signals(), ExitStack() as stack:
        sensors = [stack.enter_context(closing(open_bench_sensor(wanted))) for wanted in bench.sensor]
        publisher = stack.enter_context(closing(Publisher(bench.mqtt, remark)))
        station = Station(sensors, publisher, remark)
        remark(f"Publishing {', '.join(station.quantities)}. Benches take them with --sensor {publisher.url}")
        station.run(bench.mqtt.period, time.monotonic() + publish_s)
    if not station.published:
        raise LinkError(f"Nothing was published. {station.failure or publisher.failure or ''}".strip())
    result = {"resource": publisher.url, "quantities": station.quantities, "published": station.published}
    emit(args, result, f"Published {station.published} readings to {publisher.url}.")
    return 0
