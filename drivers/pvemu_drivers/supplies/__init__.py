"""DC supplies and solar array simulators. Each text protocol is a file in `dialects/`."""
