"""PVsyst's PAN files."""

import math
import re
from pathlib import Path

from msgspec.structs import replace

from pvemu.errors import InputError
from pvemu.model.constants import SILICON_BAND_GAP_EV, STC_IRRADIANCE, STC_TEMP_C, thermal_voltage
from pvemu.model.module import MAX_CELLS, MAX_SUBSTRINGS, Module
from pvemu.model.translations.pvsyst import PVsyst
from pvemu_core.settings import convert
from pvemu_core.text import read_text

PAN_LIMIT_BYTES = 1_000_000
_BUILT_IN_V = 0.9  # of one junction
# By `Technol`, in eV. Any other is taken for crystalline silicon.
_BAND_GAPS = {"cdte": 1.5, "cis": 1.03, "asi": 1.7}
_MOST_POWER_ERROR = 0.1
_COEFFICIENT_SPAN_K = 20.0


class _Fields:
    """A PAN file's keys, whatever their case and indentation. Of a repeated key the first counts."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            text = read_text(path, PAN_LIMIT_BYTES)
        except InputError as error:
            if "not a text file" not in str(error):
                raise
            text = ""
        lines = [line.strip() for line in text.split("\n") if "=" in line]
        if any(re.match(r"pvobject_\s*=\s*pvginverter", line, re.IGNORECASE) for line in lines):
            raise InputError(f"{path}: describes an inverter. Give the module's PAN file.")
        if not any(re.match(r"pvobject_\s*=\s*pvmodule", line, re.IGNORECASE) for line in lines):
            raise InputError(
                f"{path}: not a PAN file in text form. One from before PVsyst 6.40 is binary: "
                "save it again in a later version."
            )
        pairs = (line.partition("=") for line in reversed(lines))
        self._values = {key.strip().lower(): value.strip() for key, _, value in pairs}

    def text(self, key: str) -> str:
        return self._values.get(key.lower(), "")

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        if not self.text(key):
            if default is None:
                raise InputError(
                    f"{self.path}: the key '{key}' is missing. Export the file from PVsyst again."
                )
            return default
        try:
            number = float(self.text(key).replace(",", "."))
        except ValueError:
            number = math.nan
        if not low <= number <= high:
            wanted = f"{low:g}" if low == high else f"a number from {low:g} to {high:g}"
            raise InputError(f"{self.path}, key '{key}': give {wanted}, not '{self.text(key)}'.")
        return number


def read_pan(path: Path) -> Module:
    fields = _Fields(path)
    cells = int(fields.number("NCelS", 1, MAX_CELLS))
    translation = convert(
        _parameters(fields, cells), PVsyst, lambda key: f"{path}, which implies {key or 'that'}"
    )
    crystalline = translation.band_gap == SILICON_BAND_GAP_EV
    if _BUILT_IN_V * cells < translation.NsVbi < math.inf:
        translation = _with_stack_band_gap(translation, fields)
    layout = fields.text("SubModuleLayout").lower()
    module = Module(
        name=f"{fields.text('Manufacturer')} {fields.text('Model')}".strip() or path.stem,
        translation=translation,
        cells=cells,
        substrings=max(1, int(fields.number("NDiode", 0, MAX_SUBSTRINGS, 3 if crystalline else 1))),
        half_cut="twinhalf" in layout
        or (crystalline and not layout and fields.number("NCelP", 1, 1e4, 1) == 2),
    )
    rated_w, model_w = fields.number("PNom", 0.01, 1e5), module.at(STC_IRRADIANCE, STC_TEMP_C).pmp
    if abs(model_w / rated_w - 1) > _MOST_POWER_ERROR:
        raise InputError(
            f"{path}: its parameters give {model_w:.4g} W, but PNom is {rated_w:g} W. "
            "Check RSerie, RShunt, Gamma and NCelS."
        )
    return module


def _with_stack_band_gap(translation: PVsyst, fields: _Fields) -> PVsyst:
    """Stacked junctions have no one band gap. This is the one that gives the file's power coefficient."""
    from scipy.optimize import minimize_scalar

    hot_fraction = 1 + fields.number("muPmpReq", -2, 1) / 100 * _COEFFICIENT_SPAN_K
    wanted_w = hot_fraction * translation.curve(STC_IRRADIANCE, STC_TEMP_C).pmp

    def miss_w(band_gap: float) -> float:
        trial = replace(translation, band_gap=band_gap)
        return abs(trial.curve(STC_IRRADIANCE, STC_TEMP_C + _COEFFICIENT_SPAN_K).pmp - wanted_w)

    return replace(translation, band_gap=float(minimize_scalar(miss_w, bounds=(1, 6)).x))


def _parameters(fields: _Fields, cells: int) -> dict[str, float]:
    fields.number("GRef", STC_IRRADIANCE, STC_IRRADIANCE, STC_IRRADIANCE)
    fields.number("TRef", STC_TEMP_C, STC_TEMP_C, STC_TEMP_C)
    isc, voc = fields.number("Isc", 1e-3, 1e3), fields.number("Voc", 0.1, 3e3)
    rs, rsh = fields.number("RSerie", 0, voc / isc), fields.number("RShunt", voc / isc, 1e9)
    ideality, d2mutau = fields.number("Gamma", 0.1, 20), fields.number("D2MuTau", 0, 100, 0.0)
    a = ideality * thermal_voltage(cells)
    if voc / a > 200:
        raise InputError(f"{fields.path}: Voc is far too high for NCelS and Gamma. Check those three.")
    # The file does not say how many junctions a cell stacks, but Voc lies below their built-in voltage.
    vbi = _BUILT_IN_V * cells * (1 + voc // (_BUILT_IN_V * cells)) if d2mutau else math.inf
    # Nor does it hold the two currents. They follow from the equation at short and open circuit.
    (kept_sc, diode_sc), (kept_oc, diode_oc) = (
        (1 - d2mutau / (vbi - vd), math.expm1(vd / a)) for vd in (isc * rs, voc)
    )
    load_sc, load_oc = isc * (1 + rs / rsh), voc / rsh
    determinant = kept_sc * diode_oc - kept_oc * diode_sc or math.nan
    technology = fields.text("Technol").lower()
    return {
        "photocurrent": (load_sc * diode_oc - load_oc * diode_sc) / determinant,
        "saturation_current": (load_sc * kept_oc - load_oc * kept_sc) / determinant,
        "resistance_series": rs,
        "resistance_shunt": rsh,
        "nNsVth": a,
        "alpha_isc": fields.number("muISC", -7.5 * isc, 7.5 * isc) / 1000,
        "resistance_shunt_dark": fields.number("Rp_0", 1, 1e10, 4 * rsh),
        "shunt_exponent": fields.number("Rp_Exp", 0.01, 100, 5.5),
        "ideality": ideality,
        "ideality_slope": fields.number("muGamma", -0.05, 0.05, 0.0),
        "band_gap": next(
            (gap for word, gap in _BAND_GAPS.items() if word in technology), SILICON_BAND_GAP_EV
        ),
        "d2mutau": d2mutau,
        "NsVbi": vbi,
    }
