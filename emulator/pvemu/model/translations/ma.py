"""Ma, Gu, Shen and Li (2019), eqs. 21 to 25: De Soto's rules with a constant band gap."""

from typing import Annotated

from msgspec import Meta

from pvemu.model.translations.desoto import DeSoto


class Ma(DeSoto, frozen=True, kw_only=True):
    band_gap_slope: Annotated[float, Meta(ge=-0.005, le=0.005)] = 0.0
