"""Meters for the AC side of the device under test."""
