"""Flags for the [mqtt] section."""

import argparse

from pvemu.cli.flags.link import add_key
from pvemu.cli.flags.overrides import add_setting


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("mqtt")
    add_setting(group, "--mqtt", "mqtt.broker", "BROKER", "publish to mqtt://HOST:PORT/TOPIC or mqtts://...")
    add_key(group, "period", "S", "seconds between messages (default: 1)")
    add_key(group, "username", "NAME", "the broker's user name")
    add_key(group, "password_env", "VARIABLE", "the environment variable that holds the password")
    add_key(group, "ca_file", "FILE", "the certificate authority for mqtts://")
