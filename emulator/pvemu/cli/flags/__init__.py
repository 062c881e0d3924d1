"""Flags that several commands share, one file a bench-file section."""
