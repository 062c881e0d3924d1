"""A bench's status over MQTT."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import msgspec

from pvemu.records.status import Status
from pvemu_drivers.mqtt.publisher import Publisher
from pvemu_drivers.mqtt.settings import MqttSettings


@contextmanager
def telemetry(
    settings: MqttSettings, status: Callable[[], Status], warn: Callable[[str], None]
) -> Iterator[None]:
    """Publish the status now and then from a thread, and once more at the end."""
    ending = threading.Event()

    def publish(publisher: Publisher) -> None:
        is_last = False
        while not is_last:
            is_last = ending.wait(settings.period)
            publisher.publish("status", msgspec.to_builtins(status()))

    with closing(Publisher(settings, warn)) as publisher:
        thread = threading.Thread(target=publish, args=(publisher,), name="pvemu telemetry", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ending.set()
            thread.join()
