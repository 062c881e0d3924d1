"""Simulated sensors, array testers and meters, which speak the real protocols."""
