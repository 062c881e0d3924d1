"""Module parameters from a datasheet, a traced curve, a matrix or a field log."""
