"""A PV module: its electrical model and its build."""

import math
from dataclasses import dataclass, field

from pvemu.errors import InputError
from pvemu.model.curve import DARK, Curve
from pvemu.model.translations.base import Translation
from pvemu_core.ranges import DEFAULT_NOCT_C, MAX_MODEL_IRRADIANCE_W_M2, MAX_MODEL_TEMP_C, MIN_MODEL_TEMP_C

MAX_CELLS, MAX_SUBSTRINGS = 10_000, 200
DARK_BELOW_W_M2 = 1e-3
HALF_CELL_BELOW_V = 0.4
"""A Voc per cell below this means that half cells in parallel were counted as if they were in series."""


@dataclass(frozen=True, slots=True)
class Module:
    """A module from the library, a file or a fit. `at` gives its curve.

    It has a `name`, its `cells` in series if they are known, its `noct` in °C, and its `substrings`.
    """

    name: str
    translation: Translation
    """Its parameters, and the rule that carries them to other conditions."""
    cells: int | None = None
    """Cells in series. Two half cells in parallel count as one."""
    noct: float = DEFAULT_NOCT_C
    """Nominal operating cell temperature, °C."""
    substrings: int = 3
    """Equal groups of cells in series, each with a bypass diode."""
    half_cut: bool = False
    """Whether each substring is an upper and a lower half in parallel."""
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """Reasons to doubt it, from its fit or its file. A module file and a run's record keep them."""

    def __repr__(self) -> str:
        return f"Module({self.name!r}, translation={type(self.translation).__name__}, cells={self.cells})"

    def at(self, irradiance: float, cell_temp: float) -> Curve:
        """The I-V curve at W/m² and °C. Zero, tiny or negative irradiance gives the dark curve."""
        if (
            DARK_BELOW_W_M2 <= irradiance <= MAX_MODEL_IRRADIANCE_W_M2
            and MIN_MODEL_TEMP_C <= cell_temp <= MAX_MODEL_TEMP_C
        ):
            return self.translation.curve(float(irradiance), float(cell_temp))
        _check_conditions(irradiance, cell_temp)
        return DARK


def usual_substrings(cells: int | None) -> int:
    """The bypass diodes that a crystalline module of so many cells usually has."""
    return 3 if cells is None or cells > 40 else 2 if cells > 24 else 1


def _check_conditions(irradiance: float, cell_temp: float) -> None:
    if not -math.inf < irradiance <= MAX_MODEL_IRRADIANCE_W_M2:
        raise InputError(
            f"An irradiance of {irradiance:g} W/m² cannot be emulated. "
            f"Give a number up to {MAX_MODEL_IRRADIANCE_W_M2:g}."
        )
    if not MIN_MODEL_TEMP_C <= cell_temp <= MAX_MODEL_TEMP_C:
        raise InputError(
            f"A cell temperature of {cell_temp:g} °C cannot be emulated. "
            f"Give {MIN_MODEL_TEMP_C:g} to {MAX_MODEL_TEMP_C:g}, in °C and not in kelvin."
        )
