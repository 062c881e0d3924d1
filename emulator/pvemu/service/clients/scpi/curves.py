"""The curves that scripts define or read. They are kept by name until the service ends."""

import math
from dataclasses import dataclass, replace

from pvemu.bench.settings import FOUR_VALUES, ChannelSettings
from pvemu.catalog.loading import load_module
from pvemu.errors import InputError
from pvemu.fitting.datasheet import fit_ratings
from pvemu.fitting.ratings import checked_ratings
from pvemu.service.clients.adjusting import ChosenModule, offered_module
from pvemu.service.clients.offered_files import OfferedFiles
from pvemu.service.clients.scpi.grammar import ScpiError
from pvemu_core.settings import convert

EN_50530_CURVE = "EN 50530 CURVE"
MOST_CURVES, MOST_NAME_CHARACTERS = 200, 200
_TECHNOLOGIES = {"CSI": "c-si", "TF": "thin-film"}
_VOLTAGE_TO_CURRENT_FILL = 0.8 / 0.9  # Vmp/Voc over Imp/Isc, as in EN 50530's crystalline curve


@dataclass(frozen=True)
class StoredCurve:
    name: str
    chosen: ChosenModule
    is_whole_array: bool
    """A curve that a script defines is. A module from the library or a file is wired as the bench says."""


def en50530(power_w: float, voltage_v: float, technology: str) -> StoredCurve:
    name = f"en50530:{power_w:.12g}:{voltage_v:.12g}:{technology}"
    return StoredCurve(EN_50530_CURVE, ChosenModule(load_module(name), {"module": name}), True)


class Curves:
    """A curve's values are given one command at a time. Adding the curve checks them."""

    def __init__(self, files: OfferedFiles) -> None:
        self._files = files
        self.stored: dict[str, StoredCurve] = {}
        self._technology = "c-si"
        self._given: dict[str, tuple[float, ...]] = {}

    def give(self, part: str, *values: float) -> None:
        """`part` is en50530, ends, mpp, fill_factor, coefficients or k_factor."""
        if part == "fill_factor":
            self._given.pop("mpp", None)
        self._given[part] = values

    def choose_technology(self, technology: str, simulation: str) -> None:
        """Static and dynamic curves are the same here."""
        if technology.upper() not in _TECHNOLOGIES or simulation.upper() not in ("STA", "DYN"):
            raise ScpiError(-224, "Give CSI or TF, and then STA or DYN.")
        self._technology = _TECHNOLOGIES[technology.upper()]

    def add_en50530(self) -> None:
        power_w, voltage_v = self._needed("en50530", "CURVe:EN50530:MPPparms")
        self._store(en50530(power_w, voltage_v, self._technology))

    def add(self, name: str) -> None:
        if not (0 < len(name) <= MOST_NAME_CHARACTERS and name.isprintable()) or "," in name:
            raise ScpiError(-224, f"Give a name of 1 to {MOST_NAME_CHARACTERS} characters, with no comma.")
        voc, isc = self._needed("ends", "CURVe:VIparms")
        if "mpp" in self._given:
            vmp, imp = self._given["mpp"]
        else:
            (fill_factor,) = self._needed("fill_factor", "CURVe:MPPparms or CURVe:FORMfactor")
            if not 0.3 <= fill_factor <= 0.88:
                raise InputError("Give a fill factor from 0.3 to 0.88, or send CURVe:MPPparms.")
            vmp = voc * math.sqrt(fill_factor * _VOLTAGE_TO_CURRENT_FILL)
            imp = isc * math.sqrt(fill_factor / _VOLTAGE_TO_CURRENT_FILL)
        values = dict(zip(FOUR_VALUES, (voc, isc, vmp, imp), strict=True))
        convert(values, ChannelSettings, str)  # the ranges of a bench file hold here too
        beta, gamma = (
            f"{value:f}%/K" if value else None for value in self._given.get("coefficients", (0, 0))
        )
        ratings = checked_ratings(isc, voc, imp, vmp, beta_voc=beta, gamma_pmp=gamma)
        unused = " The script's K factor is not used." * ("k_factor" in self._given)
        module = replace(fit_ratings(ratings).module, name=name)
        self._store(StoredCurve(name, ChosenModule(module, values, ratings.assumption + unused), True))

    def read(self, name: str) -> None:
        self._store(StoredCurve(name, offered_module(name, self._files), False))

    def delete(self, name: str) -> None:
        self.stored.pop(name, None)

    def named(self, name: str) -> StoredCurve:
        """A module of the library or an offered file need not be read first."""
        if name.upper() == EN_50530_CURVE:
            if EN_50530_CURVE not in self.stored:
                raise ScpiError(-221, "Send CURVe:EN50530:ADD first.")
            return self.stored[EN_50530_CURVE]
        if name not in self.stored:
            self.read(name)
        return self.stored[name]

    def _needed(self, part: str, command: str) -> tuple[float, ...]:
        if part not in self._given:
            raise ScpiError(-221, f"Send {command} first.")
        return self._given[part]

    def _store(self, curve: StoredCurve) -> None:
        """The oldest curve makes room, since some scripts give each curve a new name."""
        others = [(name, other) for name, other in self.stored.items() if name != curve.name]
        self.stored = dict([*others, (curve.name, curve)][-MOST_CURVES:])
