"""Weather over time, as points joined by straight lines."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvemu_core.durations import duration_text
from pvemu_core.errors import InputError
from pvemu_core.findings import WARNING as WARNING
from pvemu_core.findings import split_warnings
from pvemu_core.notebook import html_table
from pvemu_profiles.clocks import EPOCH, HOUR_S, Clock

if TYPE_CHECKING:
    from pandas import DataFrame

Floats = NDArray[np.float64]

NIGHT_IRRADIANCE = 5.0
"""In W/m². Above zero, because a sensor's offset may be positive."""


class Site(NamedTuple):
    latitude: float
    longitude: float
    """Degrees east."""


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """Irradiance and cell temperature over time, as points joined by straight lines.

    The points are in `time_s`, `irradiance` and `cell_temp`, or in `to_frame()`. `columns`, `notes` and
    `warnings` say how the source was read.
    `pvemu.load_profile` makes one, and `Emulator(profile=...)` and `pvemu.energy_yield` take it.
    """

    name: str
    time_s: Floats
    """From 0, and never falling. Two points at one time make a step."""
    series: dict[str, Floats]
    """`irradiance`, and any of `cell_temp`, `air_temp`, `wind_speed`, `dni`, `dhi` and `power_w`.

    All are finite, except `power_w`, which is NaN wherever nothing was measured.
    """
    rows: int
    """How many rows the source has, or points if it is synthetic."""
    clock: Clock = field(default_factory=Clock)
    site: Site | None = None
    is_in_plane: bool = False
    """Whether the irradiance is known to be on the modules' plane already."""
    columns: dict[str, str] = field(default_factory=dict)
    """The file's column behind each series."""
    available_columns: tuple[str, ...] = ()
    """Every column that the file names."""
    unread: dict[str, str] = field(default_factory=dict)
    """The column of each series that the file has, but that the settings left unread."""
    gaps: tuple[tuple[float, float], ...] = ()
    """The start and end of each long gap that was left dark."""
    notes: tuple[str, ...] = ()
    """What was read, assumed and repaired, with the warnings among them."""
    with_noct: "Callable[[float], Profile] | None" = None
    """The same profile for a module of another NOCT, where the NOCT was only assumed."""

    @classmethod
    def from_points(cls, points: Iterable[Sequence[float]], name: str = "points") -> "Profile":
        """From (seconds, W/m²) or (seconds, W/m², cell °C), in order of time."""
        table = np.array(list(points), dtype=float)
        if table.ndim != 2 or table.shape[1] not in (2, 3) or not np.isfinite(table).all():
            raise InputError(f"{name}: give each point as time, irradiance and, if any, cell temperature.")
        time_s = table[:, 0] - table[0, 0]
        if time_s[-1] <= 0 or (np.diff(time_s) < 0).any() or table[:, 1].min() < 0:
            raise InputError(f"{name}: time must advance, and irradiance cannot be negative.")
        series = dict(zip(("irradiance", "cell_temp"), table.T[1:].copy(), strict=False))
        return cls(name, time_s, series, rows=len(time_s), is_in_plane=True)

    @property
    def irradiance(self) -> Floats:
        """In W/m², at each point."""
        return self.series["irradiance"]

    @property
    def cell_temp(self) -> Floats:
        """In °C, at each point."""
        return self.series["cell_temp"]

    @property
    def warnings(self) -> list[str]:
        """The notes that doubt the result, or say that a setting replaces the file's data."""
        return split_warnings(self.notes)[1]

    @property
    def duration_s(self) -> float:
        """From the first point to the last."""
        return float(self.time_s[-1])

    @property
    def irradiation_wh_m2(self) -> float:
        """The irradiance, integrated along the straight lines."""
        return watt_hours(self.time_s, self.irradiance)

    def nights(self) -> list[tuple[float, float]]:
        """The start and end, in seconds, of each dark period of an hour or more."""
        edges = np.flatnonzero(np.diff(self.irradiance <= NIGHT_IRRADIANCE, prepend=False, append=False))
        dark = np.column_stack((self.time_s[edges[::2]], self.time_s[edges[1::2] - 1]))
        return [(dusk_s, dawn_s) for dusk_s, dawn_s in dark[dark[:, 1] - dark[:, 0] >= HOUR_S].tolist()]

    def daylight(self) -> list[tuple[float, float]]:
        """The start and end, in seconds, of each period between the nights."""
        edges_s = [0.0, *(edge_s for night in self.nights() for edge_s in night), self.duration_s]
        return [(a, b) for a, b in zip(edges_s[::2], edges_s[1::2], strict=True) if a < b]

    def summary(self) -> dict[str, Any]:
        """What `pvemu profile show --json` prints."""
        return {
            "rows": self.rows,
            "duration_s": self.duration_s,
            "start": self.clock.label(0),
            "end": self.clock.label(self.duration_s),
            "irradiance_column": self.columns.get("irradiance"),
            "irradiance_max": float(self.irradiance.max()),
            "irradiation_wh_m2": self.irradiation_wh_m2,
            "cell_temp_min": float(self.cell_temp.min()),
            "cell_temp_max": float(self.cell_temp.max()),
            "columns": self.columns,
            "available_columns": list(self.available_columns),
            "long_gaps": len(self.gaps),
            "site": self.site._asdict() if self.site else None,
            "utc_offset_s": self.clock.utc_offset_s,
            "notes": list(self.notes),
            "warnings": self.warnings,
        }

    def to_frame(self) -> "DataFrame":
        """The series as pandas columns, by timestamp if the profile has dates, else by elapsed time."""
        import pandas as pd

        elapsed = pd.to_timedelta(self.time_s, unit="s")
        if not self.clock.has_date:
            return pd.DataFrame(self.series, elapsed.rename("time"))
        offset_s = self.clock.utc_offset_s
        zone = None if offset_s is None else dt.timezone(dt.timedelta(seconds=offset_s))
        start = pd.Timestamp(EPOCH + dt.timedelta(seconds=self.clock.origin_s), tz=zone)
        return pd.DataFrame(self.series, (start + elapsed).rename("time"))

    def __repr__(self) -> str:
        return (
            f"<Profile {self.name}: {duration_text(self.duration_s)}, up to {self.irradiance.max():.0f} W/m²>"
        )

    def _repr_html_(self) -> str:
        return html_table(self.name, [*self.overview(), *(("Warning", text) for text in self.warnings)])

    def overview(self) -> list[tuple[str, str]]:
        """Its size and range, as rows of a label and a value."""
        start, end = self.clock.label(0), self.clock.label(self.duration_s)
        rows = [
            ("Rows", f"{self.rows:,}"),
            ("Duration", f"{duration_text(self.duration_s)}, from {start} to {end}"),
            ("Highest irradiance", f"{self.irradiance.max():.1f} W/m²"),
            ("Irradiation", f"{self.irradiation_wh_m2:,.1f} Wh/m²"),
        ]
        if "cell_temp" in self.series:
            rows.append(("Cell temperature", f"{self.cell_temp.min():.1f} to {self.cell_temp.max():.1f} °C"))
        return rows

    def noting(self, note: str, **series: Floats) -> "Profile":
        """A copy with one more note, and with these series added or replaced."""
        return replace(self, series={**self.series, **series}, notes=(*self.notes, note))

    def with_points(self, times_s: Floats) -> "Profile":
        """The same lines, with points also at these rising times, which lie inside it."""
        after = np.searchsorted(self.time_s, times_s)
        is_new = self.time_s[after] != times_s
        times_s, after = times_s[is_new], after[is_new]
        if not len(times_s):
            return self
        series = {
            name: np.insert(
                values, after, np.nan if name == "power_w" else np.interp(times_s, self.time_s, values)
            )
            for name, values in self.series.items()
        }
        return replace(self, time_s=np.insert(self.time_s, after, times_s), series=series)

    def between(self, start_s: float, end_s: float) -> "Profile":
        """The part between these seconds, which lie inside it."""
        whole = self.with_points(np.array([start_s, end_s]))
        kept = slice(
            np.searchsorted(whole.time_s, start_s, "right") - 1, np.searchsorted(whole.time_s, end_s) + 1
        )
        gaps = ((max(a, start_s) - start_s, min(b, end_s) - start_s) for a, b in self.gaps)
        return replace(
            self,
            time_s=whole.time_s[kept] - start_s,
            series={name: values[kept].copy() for name, values in whole.series.items()},
            clock=replace(self.clock, origin_s=self.clock.origin_s + start_s),
            gaps=tuple((a, b) for a, b in gaps if a < b),
            with_noct=self.with_noct and partial(_part_with_noct, self.with_noct, start_s, end_s),
        )


def _part_with_noct(whole: Callable[[float], Profile], start_s: float, end_s: float, noct: float) -> Profile:
    return whole(noct).between(start_s, end_s)


def watt_hours(time_s: Floats, watts: Floats) -> float:
    """The area under straight lines between the points."""
    return float(np.sum(np.diff(time_s) * (watts[1:] + watts[:-1]))) / (2 * HOUR_S)
