"""Simulated sensors, array testers and AC meters, which speak the real protocols."""
