"""From a datasheet to a module, by the default method or by a paper's."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from pvemu.errors import InputError, suggest
from pvemu.fitting.ben_hmamou import solve_ben_hmamou, solve_ben_hmamou_peak
from pvemu.fitting.checks import check_range, fitted_module, implausible_diode
from pvemu.fitting.coefficients import ALPHA_ISC, BETA_VOC, GAMMA_PMP, unusual
from pvemu.fitting.elkholy import solve_elkholy_l4p, solve_elkholy_l5p
from pvemu.fitting.exact import solve_exact
from pvemu.fitting.ma import solve_ma
from pvemu.fitting.ratings import Choices, Ratings, Solution, checked_ratings
from pvemu.fitting.wu import solve_wu
from pvemu.model.constants import LOW_LIGHT_W_M2, STC_IRRADIANCE, STC_TEMP_C, thermal_voltage
from pvemu.model.module import Module
from pvemu_core.ranges import DEFAULT_NOCT_C

METHODS: dict[str, Callable[[Ratings, Choices], Solution]] = {
    "exact": solve_exact,
    "elkholy-l5p": solve_elkholy_l5p,
    "elkholy-l4p": solve_elkholy_l4p,
    "ma": solve_ma,
    "ben-hmamou": solve_ben_hmamou,
    "ben-hmamou-peak": solve_ben_hmamou_peak,
    "wu": solve_wu,
}
_ALIASES = {"elkholy": "elkholy-l5p", "benhmamou": "ben-hmamou"}
_TAKEN_BY = {"ideality": ("exact", "ben-hmamou"), "shunt_conductance": ("wu",)}
WARMING_K = 25.0
_MOST_POINT_ERROR = 0.01
_MOST_COEFFICIENT_ERROR = 0.1


class DatasheetFit(NamedTuple):
    module: Module
    method: str
    parameters: dict[str, float]
    ideality: float
    errors_percent: dict[str, float]
    """Of the model's five points and its temperature coefficients, against the datasheet's."""
    warnings: list[str]


def fit_datasheet(
    isc: float,
    voc: float,
    imp: float,
    vmp: float,
    alpha_isc: float | str | None = None,
    beta_voc: float | str | None = None,
    cells: int | None = None,
    gamma_pmp: float | str | None = None,
    *,
    irradiance: float = STC_IRRADIANCE,
    cell_temp: float = STC_TEMP_C,
    low_light: float | str | None = None,
    method: str = "exact",
    name: str | None = None,
    noct: float = DEFAULT_NOCT_C,
    voc_noct: float | None = None,
    ideality: float | None = None,
    shunt_conductance: float | None = None,
) -> Module:
    """The module that has a datasheet's values.

    Coefficients and a cell count that are left out are assumed, and a UserWarning says so. An impossible
    datasheet raises InputError, and a doubtful one gives a UserWarning.

    Args:
        isc: Short-circuit current, A.
        voc: Open-circuit voltage, V.
        imp: Current at the maximum power point, A.
        vmp: Voltage at the maximum power point, V.
        alpha_isc: The temperature coefficient of Isc: text with a unit, as in "0.05%/K", or a number in A/K.
        beta_voc: That of Voc: text, as in "-0.33%/K", or a number in V/K.
        cells: Cells in series. Two half cells in parallel count as one.
        gamma_pmp: The temperature coefficient of power: text, or a number in %/K.
        irradiance: W/m² at which the values hold.
        cell_temp: °C at which the values hold.
        low_light: The efficiency at 200 W/m² relative to that at 1000 W/m², as in "-3.5%" or "96.5%".
        method: "exact", "elkholy-l5p", "elkholy-l4p", "ma", "ben-hmamou", "ben-hmamou-peak" or "wu".
        name: For records and plots.
        noct: Nominal operating cell temperature, °C.
        voc_noct: For "ben-hmamou": Voc at 800 W/m² and the NOCT, V.
        ideality: For "exact" and "ben-hmamou": the diode factor of one cell.
        shunt_conductance: For "wu", in S.
    """
    stated = (isc, voc, imp, vmp, alpha_isc, beta_voc, cells, gamma_pmp, noct, voc_noct)
    ratings = checked_ratings(*stated, irradiance, cell_temp, low_light)
    fit = fit_ratings(ratings, method, Choices(ideality, shunt_conductance), name)
    for warning in filter(None, [ratings.assumption, *fit.warnings]):
        warnings.warn(warning, stacklevel=2)
    return fit.module


def module_from_values(
    *, voc: float | None, isc: float | None, vmp: float | None, imp: float | None
) -> tuple[Module, str]:
    """The module with these four values at 1000 W/m² and 25 °C, and a sentence on what was assumed."""
    if voc is None or isc is None or vmp is None or imp is None:
        given = {"voc": voc, "isc": isc, "vmp": vmp, "imp": imp}
        missing = " and ".join(name for name, value in given.items() if value is None)
        raise InputError(f"A module needs all four of voc, isc, vmp and imp. Add {missing}.")
    ratings = checked_ratings(isc, voc, imp, vmp)
    return fit_ratings(ratings).module, ratings.assumption


def fit_ratings(
    ratings: Ratings, method: str = "exact", choices: Choices | None = None, name: str | None = None
) -> DatasheetFit:
    method = method_named(method, METHODS)
    rated = (ratings.irradiance, ratings.cell_temp)
    if method != "exact" and (rated != (STC_IRRADIANCE, STC_TEMP_C) or ratings.low_light):
        raise InputError(
            f"The method {method} takes values at 1000 W/m² and 25 °C only, and no low-light figure. "
            "Use the method exact."
        )
    translation, remarks = METHODS[method](ratings, _checked_choices(method, choices or Choices()))
    module = fitted_module(
        name or f"{ratings.pmp:.4g} W module", translation, ratings.cells, noct=ratings.noct
    )
    parameters = module.at(*rated).parameters or {}
    ideality = parameters["nNsVth"] / thermal_voltage(ratings.cells, ratings.cell_temp)
    errors = rating_errors(module, ratings)
    remarks += unusual(ALPHA_ISC, ratings.alpha_isc / ratings.isc)
    remarks += unusual(BETA_VOC, ratings.beta_voc / ratings.voc)
    remarks += unusual(GAMMA_PMP, ratings.gamma_pmp) if ratings.gamma_pmp else []
    remarks += implausible_diode(ideality, ratings.voc, ratings.cells)
    missed = [
        f"{key} by {error:+.1f} %"
        for key, error in errors.items()
        if abs(error)
        > 100 * (_MOST_COEFFICIENT_ERROR if key in ("beta_voc", "gamma_pmp") else _MOST_POINT_ERROR)
    ]
    remarks += [f"The model misses the datasheet's {', '.join(missed)}."] if missed else []
    return DatasheetFit(
        replace(module, warnings=tuple(remarks)), method, parameters, ideality, errors, remarks
    )


def rating_errors(module: Module, ratings: Ratings) -> dict[str, float]:
    """In percent. The coefficients are the model's over the next 25 K."""
    rated = module.at(ratings.irradiance, ratings.cell_temp)
    warm = module.translation.curve(ratings.irradiance, ratings.cell_temp + WARMING_K)
    ratios = {key: getattr(rated, key) / getattr(ratings, key) for key in ("isc", "voc", "imp", "vmp", "pmp")}
    ratios["beta_voc"] = (warm.voc - rated.voc) / WARMING_K / ratings.beta_voc
    if ratings.gamma_pmp:
        ratios["gamma_pmp"] = (warm.pmp / rated.pmp - 1.0) / WARMING_K / ratings.gamma_pmp
    if ratings.low_light:
        ratios["low_light"] = low_light_efficiency(module, ratings.cell_temp) / ratings.low_light
    return {key: 100 * (ratio - 1.0) for key, ratio in ratios.items()}


def low_light_efficiency(module: Module, cell_temp: float) -> float:
    """At 200 W/m², over that at 1000 W/m²."""
    dim, full = (module.at(level, cell_temp).pmp / level for level in (LOW_LIGHT_W_M2, STC_IRRADIANCE))
    return dim / full


def method_named(name: str, methods: Iterable[str]) -> str:
    """The method's name in its one spelling."""
    spelt = name.strip().lower().replace("_", "-").replace(" ", "-")
    spelt = _ALIASES.get(spelt, spelt)
    if spelt == "humada":
        raise InputError("Humada's method is a regression on a field log. Use `pvemu fit log FILE`.")
    if spelt not in methods:
        raise InputError(f"There is no method '{name}' for this fit. {suggest(spelt, methods)}")
    return spelt


def choices_for(method: str, choices: Choices) -> Choices:
    """Those that the method takes."""
    return Choices(**{key: value for key, value in choices._asdict().items() if method in _TAKEN_BY[key]})


def _checked_choices(method: str, choices: Choices) -> Choices:
    for key, value in choices._asdict().items():
        if value is not None and method not in _TAKEN_BY[key]:
            raise InputError(
                f"{key} is for the method {' or '.join(_TAKEN_BY[key])}, not {method}. Leave it out."
            )
    ideality, siemens = choices
    return Choices(
        None if ideality is None else check_range("ideality", ideality, 0.1, 20),
        None if siemens is None else check_range("shunt_conductance", siemens, 0, 1000, "S"),
    )
