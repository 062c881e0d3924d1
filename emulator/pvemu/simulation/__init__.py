"""A simulated bench: supply and load physics, and instruments that speak real protocols."""
