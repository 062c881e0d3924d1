"""A field log: irradiance, temperature, and the DC voltage and current that a tracker held."""

import re
from pathlib import Path

import numpy as np

from pvemu.fitting.files.columns import Hints
from pvemu.fitting.humada import FieldLog
from pvemu.model.curve import Floats
from pvemu_core import roles
from pvemu_core.columns import Column, pick_columns, require_one_use
from pvemu_core.findings import Findings
from pvemu_core.units import LIGHT
from pvemu_profiles.cell_temperature import noct_cell_temp
from pvemu_profiles.weather.containers import open_source
from pvemu_profiles.weather.formats import recognise
from pvemu_profiles.weather.layout import Layout
from pvemu_profiles.weather.quantities import as_irradiance, as_temperature, without_codes
from pvemu_profiles.weather.rows import read_columns
from pvemu_profiles.weather.sources import Source
from pvemu_profiles.weather.time_columns import TimeColumns

_AT_THE_PEAK = {"voltage": r"\b[vu] ?mpp?\b|\bmpp?t? voltage", "current": r"\bi ?mpp?\b|\bmpp?t? current"}


def read_log(path: Path, hints: Hints, noct: float) -> tuple[FieldLog, list[str]]:
    """And notes on which columns were taken. Currents that are joined by + are added up."""
    source, found = open_source(path, hints.sheet), Findings(path)
    layout = recognise(source)
    cell, air, unsaid = roles.temperature_choices(layout.columns, set())
    if not air and roles.is_weather_station(layout.columns, layout.site is not None):
        air, unsaid = unsaid, []
    is_air = hints.cell_temp_column is None and (hints.air_temp_column is not None or bool(air and not cell))
    lights = roles.single_irradiances(layout.columns)
    chosen = {
        f"--{role}-column": _choose(layout, role, told, candidates, found)
        for role, told, candidates in (
            ("irradiance", hints.irradiance_column, lights),
            ("air-temp", hints.air_temp_column, air)
            if is_air
            else ("cell-temp", hints.cell_temp_column, cell + unsaid),
            ("voltage", hints.voltage_column, _electrical(layout, "voltage")),
            ("current", hints.current_column, _electrical(layout, "current")),
        )
    }
    require_one_use(chosen, path)
    (light, *_), (warmth, *_), (voltage, *_), currents = chosen.values()
    values = _read(source, layout, [light, warmth, voltage, *currents], found)
    unit = light.unit or light.title_unit(*LIGHT)
    if unit is not None and unit.quantity == "irradiation":
        raise found.error(f"{light} holds energy. Name a column in W/m² with --irradiance-column.")
    irradiance, _ = as_irradiance(values[0], light, unit, 1.0, np.inf, found)
    temperature, _ = as_temperature(
        values[1],
        warmth,
        "air_temp" if is_air else "cell_temp",
        warmth.unit or warmth.title_unit("temperature"),
        found,
    )
    if is_air:
        temperature = noct_cell_temp(irradiance, temperature, noct)
        found.note(f"The cell's temperature is worked out from the air's, with a NOCT of {noct:g} °C.")
    volts = values[2] * hints.scale(voltage, "voltage", found)
    scales = [hints.scale(column, "current", found) for column in currents]
    amps = np.dot(scales, values[3:])
    return FieldLog(irradiance, temperature, np.abs(volts), np.abs(amps)), found.notes


def _electrical(layout: Layout, quantity: str) -> list[Column]:
    at_peak = [column for column in layout.columns if re.search(_AT_THE_PEAK[quantity], column.text)]
    return at_peak + sorted(
        roles.electrical_choices(layout.columns, quantity), key=lambda column: "dc" not in column.text
    )


def _choose(
    layout: Layout, role: str, told: str | None, candidates: list[Column], found: Findings
) -> list[Column]:
    flag = f"--{role}-column"
    if told is not None:
        return pick_columns(layout.columns, told, f"{found.path}: {flag}")
    if not candidates:
        raise found.error(
            f"no {role.replace('-temp', ' temperature')} column was found. The regression needs irradiance, "
            f"temperature, DC voltage and DC current; name this one with {flag}."
        )
    found.note(f"{candidates[0]} is taken for {flag}.")
    return candidates[:1]


def _read(source: Source, layout: Layout, columns: list[Column], found: Findings) -> list[Floats]:
    table, unreadable = read_columns(source, layout, TimeColumns({}, None), columns, found)
    for index, (line, _) in unreadable.items():
        found.note(f"Rows with text under {layout.columns[index]} are left out, first at line {line}.")
    return [without_codes(table[column.index], column) for column in columns]
