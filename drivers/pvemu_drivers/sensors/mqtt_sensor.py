"""Conditions from an MQTT topic."""

import math
import time
from typing import Any

from pvemu_drivers.connection import Connection
from pvemu_drivers.errors import LinkError, ReplyError
from pvemu_drivers.mqtt.address import parse_address, require_topic
from pvemu_drivers.mqtt.session import Session
from pvemu_drivers.sensors.json_message import parse_json
from pvemu_drivers.sensors.listening import ListeningSensor
from pvemu_drivers.sensors.plain_text import decode_text
from pvemu_drivers.sensors.settings import SensorSettings

MESSAGE_LIMIT_BYTES = 64_000
MOST_AHEAD_S = 2.0


class MqttSensor(ListeningSensor):
    def __init__(self, settings: SensorSettings, connection: Connection) -> None:
        super().__init__(settings, connection)
        address = parse_address(settings.resource)
        require_topic(address.topic)
        self.identity = f"{address.broker}/{address.topic}"
        self._newest_timestamp = -math.inf
        self._session = Session(
            address,
            settings.username,
            settings.password_env,
            settings.ca_file,
            # At most once, so that the broker holds no backlog for us.
            connected=lambda: self._session.client.subscribe(address.topic, qos=0),
            failed=lambda reason: self._failed(LinkError(reason)),
        )
        self._session.client.on_message = self._on_message
        self._session.start()
        self._learn_quantities()

    def _stop_listening(self) -> None:
        self._session.close()

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        if self._connection.log:
            self._connection.log(f"< {message.payload[:500]!r}{' (retained)' if message.retain else ''}")
        try:
            self._take(message.payload, message.retain)
        except ReplyError as error:
            self._failed(error)

    def _take(self, payload: bytes, is_retained: bool) -> None:
        if len(payload) > MESSAGE_LIMIT_BYTES:
            raise ReplyError(f"A message is larger than the limit of {MESSAGE_LIMIT_BYTES // 1000} kB.")
        text = decode_text(payload).strip()
        is_json = text.startswith("{") and self._settings.pattern is None
        texts, timestamp = (
            parse_json(text, self._settings.json_keys) if is_json else (self._format.split(text), None)
        )
        if timestamp is None:
            if is_retained:
                raise ReplyError(
                    "A retained message has no time, so it may be of any age. Send it with a time."
                )
            self._arrived(texts)
        elif timestamp > self._newest_timestamp:  # a retained message comes again with each new connection
            age_s = time.time() - timestamp
            if age_s < -MOST_AHEAD_S:
                raise ReplyError(
                    f"A timestamp is {-age_s:.1f} s ahead of this computer. Synchronise both clocks."
                )
            self._arrived(texts, max(age_s, 0.0))
            self._newest_timestamp = timestamp
