"""Simulated instruments, which speak their protocols in memory, on a loopback port or on a pty."""
