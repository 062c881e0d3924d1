"""Wu, Wang and Wang. The translation does the solving; here it is set up and its bounds are reported."""

import math

from pvemu.fitting.ratings import Choices, Ratings, Solution
from pvemu.model.translations.wu import C2_BOUNDS, PAPER_SHUNT_CONDUCTANCE_S, Wu, solve_constants


def solve_wu(ratings: Ratings, choices: Choices) -> Solution:
    isc, voc = ratings.isc, ratings.voc
    wanted_s = PAPER_SHUNT_CONDUCTANCE_S if choices.shunt_conductance is None else choices.shunt_conductance
    _, c2, rs, gsh = solve_constants(ratings.imp / isc, ratings.vmp / voc, wanted_s * voc / isc)
    found_s, warnings = gsh * isc / voc, []
    if not math.isclose(found_s, wanted_s):
        bound = "Rs rests on its bound of zero" if rs == 0 else "Gsh rests on its upper bound"
        warnings.append(f"{bound}, so the shunt conductance is {found_s:.3g} S in place of {wanted_s:g} S.")
    if c2 in C2_BOUNDS:
        warnings.append(f"C2 rests on its bound of {c2:g}, so the equations are not all met.")
    translation = Wu(
        isc=isc,
        voc=voc,
        imp=ratings.imp,
        vmp=ratings.vmp,
        alpha=ratings.alpha_isc / isc,
        mu=-ratings.beta_voc / voc,
        shunt_conductance=wanted_s,
    )
    return Solution(translation, warnings)
