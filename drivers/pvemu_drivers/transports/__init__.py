"""Byte links to instruments: raw TCP, serial ports and VISA."""
