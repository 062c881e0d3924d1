"""JSON messages to a broker, from a caller that must not wait for it."""

import contextlib
import re
import socket
import threading
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec

from pvemu_drivers.mqtt.address import parse_address
from pvemu_drivers.mqtt.session import Session
from pvemu_drivers.mqtt.settings import MqttSettings

_MOST_WAITING = 20


class Publisher:
    """While the broker is away or slow, messages are dropped and not queued: old ones are of no use.

    TOPIC/online is true while it is connected, and the broker makes it false if this process dies.
    `warn` hears of each outage once.
    """

    def __init__(self, settings: MqttSettings, warn: Callable[[str], object] | None = None) -> None:
        address = parse_address(settings.broker)
        host = re.sub(r"[^\w.-]", "_", socket.gethostname())
        self.topic = (settings.topic or address.topic or f"pvemu/{host}").rstrip("/")
        self.url = f"{address.broker}/{self.topic}"
        self.failure: str | None = None
        """Why the broker is away, while it is."""
        self._warn, self._waiting = warn, 0
        self._is_connected = threading.Event()
        self._session = Session(
            address, settings.username, settings.password_env, settings.ca_file, self._connected, self._failed
        )
        self._client = self._session.client
        self._client.will_set(f"{self.topic}/online", b"false", retain=True)
        self._session.start()

    def wait_for_broker(self, timeout_s: float) -> bool:
        return self._is_connected.wait(timeout_s)

    def publish(
        self, subtopic: str, values: Mapping[str, Any], retain: bool = False, age_s: float = 0.0
    ) -> bool:
        """Send `values`, with `time` added and NaN as null. Returns whether the message is on its way."""
        self._waiting = self._waiting + 1 if self._client.want_write() else 0
        if not self._is_connected.is_set() or self._waiting > _MOST_WAITING:
            return False
        measured = datetime.now(UTC) - timedelta(seconds=age_s)
        payload = msgspec.json.encode({"time": measured, **values}, enc_hook=float)
        return not self._client.publish(f"{self.topic}/{subtopic}".rstrip("/"), payload, retain=retain).rc

    def close(self) -> None:
        if self._is_connected.is_set():
            self._is_connected.clear()
            self._client.publish(f"{self.topic}/online", b"false", retain=True)
        self._session.close()

    def _connected(self) -> None:
        self.failure = None
        self._client.publish(f"{self.topic}/online", b"true", retain=True)
        self._is_connected.set()

    def _failed(self, reason: str) -> None:
        self._is_connected.clear()
        is_news, self.failure = self.failure is None, reason
        if is_news and self._warn:
            with contextlib.suppress(Exception):  # it would end the thread that reconnects
                self._warn(reason)
