"""Modbus RTU and TCP over any link."""
