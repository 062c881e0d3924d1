"""A curve as a file gives it."""

from dataclasses import dataclass, field, replace

from pvemu.fitting.curve import CELL_TEMP_RANGE, IRRADIANCE_RANGE


@dataclass(frozen=True)
class Stated:
    """What a file says about a measurement. A value that cannot be true counts as unsaid."""

    irradiance: float | None = None
    cell_temp: float | None = None
    cells: int | None = None
    alpha_isc: float | None = None
    beta_voc: float | None = None

    def over(self, other: "Stated") -> "Stated":
        """These values, and the other's where these are unsaid."""
        return replace(other, **{key: value for key, value in vars(self).items() if value is not None})


def stated(
    irradiance: float | None = None, cell_temp: float | None = None, cells: float | None = None
) -> Stated:
    def within(value: float | None, low: float, high: float) -> float | None:
        return value if value is not None and low <= value <= high else None

    count = int(cells) if cells is not None and 1 <= cells <= 10_000 and cells == int(cells) else None
    return Stated(within(irradiance, *IRRADIANCE_RANGE), within(cell_temp, *CELL_TEMP_RANGE), count)


@dataclass(frozen=True)
class MeasuredCurve:
    """In V and A, in the file's order and with its signs."""

    volts: list[float]
    amps: list[float]
    label: str = ""
    stated: Stated = field(default_factory=Stated)
    notes: tuple[str, ...] = ()
    """What the reader had to assume or leave out."""
