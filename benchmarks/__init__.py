"""Measurements behind docs/design/figures.md. `python -m benchmarks --help` lists them."""
