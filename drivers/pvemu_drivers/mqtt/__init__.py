"""Conditions from an MQTT broker, and telemetry to one."""
