"""Instruments: transports, supplies, sensors, tracers and meters. No PV physics lives here."""
