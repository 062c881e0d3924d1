"""The simulated device under test: loads, converters, trackers, and the hook for a user's firmware."""
