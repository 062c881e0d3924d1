"""Modules in series and in parallel."""

from pvemu.model.array_settings import ArraySettings
from pvemu.model.curve import Curve, Floats
from pvemu.model.module import Module


class Array:
    def __init__(self, module: Module, settings: ArraySettings | None = None) -> None:
        self.module = module
        self.settings = settings = settings or ArraySettings()
        self.shape = (settings.parallel, settings.series, module.substrings)
        drop_v = settings.blocking_drop if settings.blocking_diodes else 0.0
        self._wiring = (settings.series, settings.parallel, settings.cable_resistance, drop_v)

    def at(self, irradiance: float, cell_temp: float, shade: Floats | None = None) -> Curve:
        return self.module.at(irradiance, cell_temp).wired(*self._wiring)

    def shade_at(self, time_s: float) -> Floats | None:
        return None

    def warm_up(self) -> None:
        self.at(1000.0, 25.0)
