"""Power meters, at the output or the input of the device under test."""
