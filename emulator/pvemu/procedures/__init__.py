"""Inverter tests: static, dynamic and shading."""
