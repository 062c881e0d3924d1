"""The single-diode equation, solved: I = il − i0·(exp((V + I·rs)/a) − 1) − (V + I·rs)/rsh.

The kernels take floats, `a` being nNsVth, and can be called from other kernels.
Unphysical parameters give NaN.
"""

import math

from pvemu.model.compiled import inner, kernel
from pvemu.model.omega import log, omega

_NEGLIGIBLE = 1e-200


@inner
def is_physical(i0: float, rs: float, rsh: float, a: float) -> bool:
    return (i0 >= 0.0) & (rs >= 0.0) & (rsh > 0.0) & (a > 0.0)


@inner
def is_implicit(i0: float, rs: float, rsh: float, a: float) -> bool:
    """Whether `implicit_current` applies."""
    return (rs * i0 > _NEGLIGIBLE) & is_physical(i0, rs, rsh, a)


@inner
def implicit_current(v: float, il: float, i0: float, rs: float, rsh: float, a: float) -> float:
    gsh = 1.0 / rsh
    divider = 1.0 / (1.0 + rs * gsh)
    per_volt = divider / a
    x = log(rs * i0 * per_volt) + (v + rs * (il + i0)) * per_volt
    return (il + i0 - v * gsh) * divider - a / rs * omega(x)


@kernel
def current(v: float, il: float, i0: float, rs: float, rsh: float, a: float) -> float:
    """Amps at `v` volts."""
    if is_implicit(i0, rs, rsh, a):
        return implicit_current(v, il, i0, rs, rsh, a)
    if not is_physical(i0, rs, rsh, a):
        return math.nan
    diode_a = i0 * math.expm1((v + rs * il) / a) if i0 > 0.0 else 0.0
    return (il - diode_a - v / rsh) / (1.0 + rs / rsh)


@kernel
def voltage(i: float, il: float, i0: float, rs: float, rsh: float, a: float) -> float:
    """Volts at `i` amps. With no shunt, a current that the module cannot pass gives -inf."""
    if not is_physical(i0, rs, rsh, a):
        return math.nan
    if rsh > 1.0 / _NEGLIGIBLE:
        excess = (il - i) / i0
        return -math.inf if excess <= -1.0 else a * math.log1p(excess) - i * rs
    shunt_v = (il - i + i0) * rsh
    offset = math.log(i0 * rsh / a)
    w = omega(offset + shunt_v / a)
    # The two forms are equal, but the second cancels when the shunt is large.
    return (a * (math.log(w) - offset) if w > 1.0 else shunt_v - a * w) - i * rs


@inner
def junction(
    vd: float, il: float, i0: float, rsh: float, a: float, d2mutau: float, vbi: float
) -> tuple[float, float, float]:
    """The current and its first two derivatives at the diode voltage `vd`, where all are explicit.

    il·d2mutau/(vbi − vd) is the thin-film recombination current.
    """
    per_volt = 1.0 / a
    diode_a = i0 * math.exp(vd * per_volt)
    amps = il + i0 - diode_a - vd / rsh
    slope = -diode_a * per_volt - 1.0 / rsh
    bend = -diode_a * per_volt * per_volt
    if d2mutau > 0.0:
        per_gap = 1.0 / (vbi - vd)
        lost_a = il * d2mutau * per_gap
        return amps - lost_a, slope - lost_a * per_gap, bend - 2.0 * lost_a * per_gap * per_gap
    return amps, slope, bend


@inner
def power_peak(
    isc: float, voc: float, il: float, i0: float, rs: float, rsh: float, a: float, d2mutau: float, vbi: float
) -> tuple[float, float, float, float, float]:
    """Isc, Voc, Imp, Vmp and Pmp, by Newton's method on dP/dvd inside a bracket."""
    if not (il > 0.0 and isc > 0.0 and voc > 0.0):
        dark = math.nan if math.isnan(isc + voc) else 0.0
        return dark, dark, dark, dark, dark
    low, high = isc * rs, voc
    vd = max(low, voc - a * math.log(1.0 + 0.8 * voc / a))
    amps = 0.0
    for _ in range(100):
        amps, slope, bend = junction(vd, il, i0, rsh, a, d2mutau, vbi)
        lever = vd - 2.0 * rs * amps
        rise = amps + slope * lever
        step = -rise / (2.0 * slope * (1.0 - rs * slope) + bend * lever)
        if abs(step) < 1e-7 * min(a, voc):
            vd, amps = vd + step, amps + slope * step
            break
        low, high = (vd, high) if rise > 0.0 else (low, vd)
        vd = vd + step if low < vd + step < high else 0.5 * (low + high)
    volts = vd - rs * amps
    return isc, voc, amps, volts, amps * volts


@kernel
def key_points(
    il: float, i0: float, rs: float, rsh: float, a: float
) -> tuple[float, float, float, float, float]:
    """Isc, Voc, Imp, Vmp and Pmp."""
    isc, voc = current(0.0, il, i0, rs, rsh, a), voltage(0.0, il, i0, rs, rsh, a)
    return power_peak(isc, voc, il, i0, rs, rsh, a, 0.0, math.inf)


@kernel
def distance(
    v: float,
    i: float,
    isc: float,
    voc: float,
    il: float,
    i0: float,
    rs: float,
    rsh: float,
    a: float,
    d2mutau: float,
    vbi: float,
) -> float:
    """From (v, i) to the curve between Isc and Voc, in the plane scaled by those two."""
    if isc <= 0.0:
        return 0.0
    if math.isnan(v + i):
        return math.nan
    per_v2, per_a2 = 1.0 / (voc * voc), 1.0 / (isc * isc)
    nearest = math.inf
    # Under the knee there can be two feet: one above the point, and one beside it.
    for start in (v + min(max(i, 0.0), isc) * rs, a * math.log1p(max(il - i - v / rsh, 0.0) / i0)):
        low, high = isc * rs, voc
        vd = min(max(start, low), high)
        for _ in range(60):
            amps, slope, bend = junction(vd, il, i0, rsh, a, d2mutau, vbi)
            off_v, off_a, run = vd - rs * amps - v, amps - i, 1.0 - rs * slope
            nearest = min(nearest, off_v * off_v * per_v2 + off_a * off_a * per_a2)
            pull = off_v * run * per_v2 + off_a * slope * per_a2
            stiffness = (run * run - off_v * rs * bend) * per_v2 + (slope * slope + off_a * bend) * per_a2
            low, high = (vd, high) if pull < 0.0 else (low, vd)
            step = -pull / stiffness
            if high - low < 1e-12 * voc or (stiffness > 0.0 and -pull * step <= 1e-10 * nearest + 1e-28):
                break
            vd = vd + step if stiffness > 0.0 and low < vd + step < high else 0.5 * (low + high)
    return math.sqrt(nearest)
