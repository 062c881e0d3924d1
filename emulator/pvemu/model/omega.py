"""The Wright omega function, the w with w + ln w = x, which is W(eˣ) without its overflow.

There is no branch and no call to libm here, so that LLVM vectorises a loop over it.
"""

import numpy as np

from pvemu.model.compiled import inner

_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = 0x4338000000000000
_UNDERFLOW = -700.0


@inner
def _split(x: float) -> tuple[float, float]:
    """x = m·2ⁿ with m between √½ and √2."""
    bits = np.float64(x).view(np.int64)
    biased = np.int64(np.uint64(bits + (_ONE_BITS - _SQRT_HALF_BITS)) >> np.uint64(52))
    mantissa = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
    return mantissa, np.int64(biased + _ROUNDER_BITS).view(np.float64) - (_ROUNDER + 1023.0)


@inner
def log(x: float) -> float:
    """ln x for a positive, normal x, by the series of 2·atanh."""
    mantissa, exponent = _split(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2 / 3 + 2 / 5 * z) + z2 * (2 / 7 + 2 / 9 * z)
    high = (2 / 11 + 2 / 13 * z) + z2 * (2 / 15 + 2 / 17 * z) + z4 * (2 / 19)
    return exponent * _LN2 + (2.0 * s + s * z * (low + z4 * high))


@inner
def _rough_log(x: float) -> float:
    mantissa, exponent = _split(x)
    d = mantissa - 1.0
    return exponent * _LN2 + d * (1.0 + d * (0.33 * d - 0.52))


@inner
def _rough_exp(x: float) -> float:
    shifted = x * (1.0 / _LN2) + _ROUNDER
    d = x - (shifted - _ROUNDER) * _LN2
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return power * (1.0 + d + d * d * (0.5 + d * (1 / 6)))


@inner
def omega(x: float) -> float:
    # Winitzki's approximation, good to 3 % with these rough functions.
    clipped = x if x > _UNDERFLOW else _UNDERFLOW
    small = _rough_exp(-abs(clipped) if clipped < -_UNDERFLOW else _UNDERFLOW)
    soft = (clipped if clipped > 0.0 else 0.0) + small * (1.0 + small * (0.144 * small - 0.451))
    start = soft * (1.0 - _rough_log(1.0 + soft) / (2.0 + soft))
    # With w = start·(1 + d), what remains is start·d + ln(1 + d) = residual. Fritsch's step gives d to 1e-8.
    residual = clipped - start - log(start)
    share = 1.0 / (1.0 + start)
    t = residual * share
    q = 2.0 + 4 / 3 * t - t * share
    d = t * q / (q - t * share)
    # Newton's step finishes it, and d is small enough for a series to stand in for the logarithm.
    d2 = d * d
    tail = (-1 / 6 + d * (1 / 7)) + d2 * (-1 / 8 + d * (1 / 9))
    log1p = d + d2 * ((-1 / 2 + d * (1 / 3)) + d2 * ((-1 / 4 + d * (1 / 5)) + d2 * tail))
    w = start + start * d
    w += (residual - start * d - log1p) * (w / (1.0 + w))
    return w if x > _UNDERFLOW else 0.0
