"""Readers of measured weather and typical years."""
