"""Where modules come from: the CEC library, module files and PAN files."""
