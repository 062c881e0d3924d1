"""Readers of measured curves, performance matrices and field logs."""
