"""A curve as a file gives it, and the conditions that a tracer notes above its points."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from pvemu.fitting.curve import CELL_TEMP_RANGE, IRRADIANCE_RANGE
from pvemu.fitting.files.columns import Hints, in_celsius, in_w_m2
from pvemu_core.columns import Column
from pvemu_core.findings import Findings
from pvemu_core.roles import condition_columns
from pvemu_core.tables import Row, Table
from pvemu_core.units import find_unit

_MOST_ROWS = 200
_IN_A_SENTENCE = re.compile(
    r"([^:=;,]{1,80}?)\s*(?:[:=]|\bis\b)\s*([-+]?\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?)\s*"
    r"((?:degrees|sq\.?) \w+|[^\s,;]*)"
)
_NOT_MEASURED = (
    r"\b(stc|noct|nmot|rated|nominal|standard|reference|translated|fluctuation|change|tolerance)\b"
)
_BARE_TEMPERATURE = r"(t|temp\w*|thermocouple|measured|device|sample|dut)\b"
_AREA = r"\barea\b|flache|\bsurface\b"
_CURRENT_LIMIT = r"complian|\b(curr\w*|i) ?lim(it)?\b|\blim(it)? ?(curr\w*|i)\b|strom(be)?grenz"
_CELL_COUNT = r"(number of |no of |n )?(series )?cells?( in series| count)?|n ?s|n cel s"


@dataclass(frozen=True)
class Stated:
    """What a file says about a measurement. A value that cannot be true counts as unsaid."""

    irradiance: float | None = None
    cell_temp: float | None = None
    cells: int | None = None
    alpha_isc: float | None = None
    beta_voc: float | None = None
    area_cm2: float | None = None
    current_limit_a: float | None = None
    """The source meter's compliance."""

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
    """What the reader had to assume or leave out, with its warnings among them."""


def measured_curve(
    hints: Hints,
    origin: object,
    series: Sequence[tuple[Column, ArrayLike]],
    label: str,
    said: Stated,
    notes: Sequence[str] = (),
) -> MeasuredCurve:
    """From the name and the numbers of its voltages, and of its currents."""
    (voltage, numbers), (current, values) = series
    found = Findings(origin, list(notes))
    volts = np.asarray(numbers, dtype=float) * hints.scale(voltage, "voltage", found)
    amps = hints.amps(current, np.asarray(values, dtype=float), volts, said.area_cm2, found)
    if hints.area and said.area_cm2 not in (None, hints.area):  # the currents are no longer the meter's
        said = replace(said, current_limit_a=None)
    return MeasuredCurve(volts.tolist(), amps.tolist(), label, said, tuple(found.notes))


def title_values(table: Table, rows: Sequence[Row]) -> list[tuple[Column, float]]:
    """Every named number: `name,value`, `name: value`, or a row of names over a row of values."""
    rows = rows[-_MOST_ROWS:]
    found = [entry for row in rows for entry in _in_row(table, row)]
    for names, values in itertools.pairwise(rows):
        if len(names.cells) == len(values.cells) > 1 and not any(table.numbers(names)):
            found += [(name, cell, "") for name, cell in zip(names.cells, values.cells, strict=True)]
    return [
        (Column(n, name.strip("#%:= "), (cell,), (unit,) * _is_unit(name, unit)), number)
        for n, (name, cell, unit) in enumerate(found)
        if name and (number := table.number(cell)) is not None
    ]


def _is_unit(name: str, text: str) -> bool:
    """After an area, also a unit that is not known, since that area must not be taken for cm²."""
    is_odd = re.search(_AREA, name.lower()) and re.match(r"(x|×|sq|square|in|[uµμ]m)(\b|\d|²)", text)
    return bool(find_unit(text) or is_odd)


def _in_row(table: Table, row: Row) -> Iterator[tuple[str, str, str]]:
    name: list[str] = []
    for cell, after in itertools.pairwise([*row.cells[:40], ""]):
        if table.number(cell) is None:
            name.append(cell)
        elif name:
            yield " ".join(name).strip(), cell, after
            name = []
    for text in (*row.cells[:40], " ".join(row.cells)):
        yield from _IN_A_SENTENCE.findall(text[:400])


def stated_in(values: list[tuple[Column, float]]) -> Stated:
    """Of each kind, the first value that can be true."""
    cell_temps, bare_temps, rest = Stated(), Stated(), Stated()
    limits: list[tuple[float, bool]] = []  # and whether it is for each cm²
    for column, number in values:
        if re.search(_NOT_MEASURED, column.text):
            continue
        light, warmth = condition_columns([column])
        if re.search(_AREA, column.text) and not warmth:
            unit = column.unit_of("area")
            is_other = re.search(r"\b(ref|substrate|monitor)\b", column.text)
            if number > 0 and (unit or not (column.unit or column.below)) and not is_other:
                rest = rest.over(Stated(area_cm2=number * (unit.scale if unit else 1.0)))
        elif re.search(_CURRENT_LIMIT, column.text):
            unit = column.unit_of("current density") or column.unit_of("current", "voltage")
            if number and (unit.quantity != "voltage" if unit else "volt" not in column.text):
                limit = abs(number) * (unit.scale if unit else 1.0)
                limits.append((limit, unit is not None and unit.quantity == "current density"))
        elif light:
            rest = rest.over(stated(irradiance=in_w_m2(light, number)))
        elif (
            warmth
            and re.search(r"cell|mod|panel|zell|^t ?[cm]$", column.text)
            and "monitor" not in column.text
        ):
            cell_temps = cell_temps.over(stated(cell_temp=in_celsius(warmth, number)))
        elif warmth and re.match(_BARE_TEMPERATURE, column.text):
            bare_temps = bare_temps.over(stated(cell_temp=in_celsius(warmth, number)))
        elif re.fullmatch(_CELL_COUNT, column.text):
            rest = rest.over(stated(cells=number))
    for limit, is_density in limits[:1]:
        rest = replace(rest, current_limit_a=limit * ((rest.area_cm2 or 0.0) if is_density else 1.0) or None)
    return cell_temps.over(bare_temps).over(rest)
