"""Connections to an MQTT broker, and telemetry to one."""
