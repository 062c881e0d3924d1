"""What feeds the terminals: a CV/CC supply, or a table of points on an I-V curve."""

from ctypes import Structure, c_double
from typing import NamedTuple

from pvemu.model.compiled import inner
from pvemu.simulation.state import shared_fields

MOST_POINTS = 4096


class Chord(NamedTuple):
    """A piece of the table, on which the current is offset_a + siemens * v."""

    low_v: float
    high_v: float
    offset_a: float
    siemens: float


@shared_fields
class Source(Structure):
    """Gives clamp((voltage - v) / ohms, -sink_a, current), or follows a table."""

    set_v: float
    set_a: float
    lagged_v: float
    lagged_a: float
    lag_s: float
    farads: float
    ohms: float
    sink_a: float
    over_voltage_v: float
    overshoot: float
    overshoot_s: float
    takeover: float
    """From 0 to 1, how far the current loop has taken over from the voltage loop."""
    amps: float
    """Inside the output capacitor."""
    point_count: int
    """Of the table, by rising voltage; 0 for a CV/CC source."""
    is_module: bool
    """Past the table's end, a module takes ever more current. An instrument takes only `sink_a`."""
    segment: int
    """Where the table was last met."""
    blend_from_s: float
    blend_per_s: float
    """From `blend_from_s` on, the table's current moves from before to after at this rate."""
    table_volts: c_double * MOST_POINTS  # type: ignore[valid-type]
    table_amps_before: c_double * MOST_POINTS  # type: ignore[valid-type]
    table_amps_after: c_double * MOST_POINTS  # type: ignore[valid-type]


@inner
def follow_setpoints(source: Source, fraction: float, takeover_step: float) -> None:
    source.lagged_v += (source.set_v - source.lagged_v) * fraction
    if source.amps >= source.lagged_a:
        source.takeover = min(source.takeover + takeover_step, 1.0)
    else:
        source.takeover = max(source.takeover - takeover_step, 0.0)
    source.lagged_a += (source.set_a - source.lagged_a) * fraction


@inner
def meet_rectangle(source: Source, siemens: float, amps: float) -> tuple[float, float]:
    """The point at which a CV/CC source's current equals siemens * v - amps."""
    wanted_a = (siemens * source.lagged_v - amps) * (1 / (1 + siemens * source.ohms))
    limit_a = source.lagged_a * (1 + source.overshoot * (1 - source.takeover))
    given_a = min(max(wanted_a, -source.sink_a), limit_a)
    return (given_a + amps) * (1 / siemens), given_a


@inner
def meet_table(source: Source, time_s: float, siemens: float, amps: float) -> tuple[float, Chord]:
    """The voltage at which the table's current equals siemens * v - amps, and the chord that it lies on."""
    blend = (time_s - source.blend_from_s) * source.blend_per_s
    last, k = source.point_count - 2, source.segment
    low_v, low_a = _point(source, k, blend)
    high_v, high_a = _point(source, k + 1, blend)
    while siemens * low_v - amps > low_a and k > 0:
        k, high_v, high_a = k - 1, low_v, low_a
        low_v, low_a = _point(source, k, blend)
    while siemens * high_v - amps < high_a and k < last:
        k, low_v, low_a = k + 1, high_v, high_a
        high_v, high_a = _point(source, k + 1, blend)
    source.segment = k
    slope = (high_a - low_a) / (high_v - low_v)
    v = low_v + (low_a - siemens * low_v + amps) / (siemens - slope)
    if k == last and v > high_v and not source.is_module:
        v = max(high_v, (amps - source.sink_a) / siemens)
    return v, Chord(low_v, high_v, low_a - slope * low_v, slope)


@inner
def _point(source: Source, index: int, blend: float) -> tuple[float, float]:
    before_a = source.table_amps_before[index]
    return source.table_volts[index], before_a + (source.table_amps_after[index] - before_a) * blend
