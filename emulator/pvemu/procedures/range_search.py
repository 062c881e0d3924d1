"""The range test: the curve is moved until the device no longer follows it."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pvemu.bench.channel import Channel
from pvemu.control.scene import Scene
from pvemu.procedures.plan import Step
from pvemu.procedures.scenes import Scaled, StepScenes
from pvemu.records.report.operating_range import QUANTITIES, Edge
from pvemu.scoring.grader import channel_score

_LOOK_S, _QUICK_LOOK_S = 0.25, 0.05
_STRIDE, _FINE_STRIDE = 0.04, 0.01  # like the other changes here, a difference of logarithms
_STRIDES_AT_EDGE = 3  # one stride may be smaller than a tracker's step
_FLAT = 0.25  # at an edge, the device follows less than this share of the curve's move
_LIMITING = 0.93  # of the share of Imp that the device takes while it tracks
_DIFFERENT = 1.04  # the factor between two results that one limit cannot explain
_NEXT_VOLTAGE = 0.7
_VOLTS_PER_S, _AMPS_PER_S = 0.02, 0.2
_WINDOW_S, _MOST_WINDOWS, _STEADY = 2.0, 15, 0.005
# Shares of the rated curve's voltage and current.
_LOWEST_VOLTAGE, _FIRST_CURRENT, _LOWEST_CURRENT = 0.1, 0.2, 0.005
_DRAWING, _TRACKING, _TRACKING_WELL = 0.02, 0.7, 0.95  # of the available power
_INSIDE = 1.1  # the factor by which a working point keeps away from the ends of the MPP window
_UNDER_LIMITS = 0.995
_STOPPED_SHARE = 0.15  # of the time near Voc. A sweep or a Voc sample takes less
_STOP_RESOLUTION = 0.015
_START_RISE_PER_S, _START_RISE_IN_DELAY = 0.01, 0.03


class _Look(NamedTuple):
    """Means over a short time."""

    voltage_v: float
    current_a: float
    power_w: float


class _Most(NamedTuple):
    """The most that the device drew at one MPP voltage."""

    power_w: float
    current_a: float
    is_limited: bool
    """False if the bench's limits came first."""


class _CannotGoOn(Exception):
    pass


def _strides(start: float, end: float, stride: float) -> list[float]:
    """From after `start`, with a last stride that ends exactly at `end`."""
    count = math.ceil(math.log(end / start) / stride - 0.1)
    return [start * math.exp(stride * n) for n in range(1, count)] + [end] * (count > 0)


class RangeSearch:
    """Runs on a channel that is on, at the rated curve. No curve passes the loop's limits."""

    def __init__(
        self, channel: Channel, number: int, step: Step, scenes: StepScenes, restart: Callable[[Scene], None]
    ) -> None:
        """`restart` switches the output off, and on again with another scene."""
        self._channel, self._number, self._scenes, self._restart = channel, number, scenes, restart
        self._longest_wait_s, self._dwell_s = step.settling_s, step.measuring_s
        self._rated = rated = scenes.full_sun
        self._vmp, self._imp = rated.vmp, rated.imp
        limits, rated_w = channel.loop.limits, channel.instruments.supply.rated_power_w
        self._highest_vmp = _UNDER_LIMITS * limits.voltage_v * rated.vmp / rated.voc
        self._highest_imp = _UNDER_LIMITS * limits.current_a * rated.imp / rated.isc
        self._highest_w = _UNDER_LIMITS * (rated_w or math.inf)
        self.edges: dict[str, Edge] = {}

    def run(self) -> tuple[str, ...]:
        """Fills `edges`. Returns why it could not finish, if so."""
        try:
            self._search()
        except _CannotGoOn as reason:
            return (str(reason),)
        return ()

    def _search(self) -> None:
        rated = self._rated
        delay_s = self._start_at(rated.vmp, rated.imp) + _WINDOW_S
        first = self._raise_current(rated.vmp, _FIRST_CURRENT * rated.imp)
        easy_a = min(first.current_a, rated.imp) / 2
        self._check_tracking(easy_a)
        high_v = self._find_window_end("max_mpp_voltage_v", easy_a, _STRIDE)
        if high_v < _TRACKING * rated.vmp:  # it has just tracked at the rated voltage
            self.edges.clear()
            raise _CannotGoOn(
                f"The device does not track on this bench: its voltage fell to {high_v:.3g} V. "
                "Its tracker may be too fast for the supply. Try the static test first."
            )
        low_v = self._find_window_end("min_mpp_voltage_v", easy_a, -_STRIDE)
        middle_v = math.sqrt(low_v * high_v)
        top_v, bottom_v = max(high_v / _INSIDE, middle_v), min(low_v * _INSIDE, middle_v)
        self._find_limits(top_v, bottom_v, easy_a * min(rated.vmp / top_v, 1.0))
        self._find_stop_power(min(max(rated.vmp, bottom_v), top_v), easy_a)
        self._find_start(low_v, delay_s)

    def _keep(self, key: str, value: float, is_reached: bool) -> None:
        self.edges[key] = edge = Edge(value, is_reached)
        self._channel.note("result", f"{QUANTITIES[key].label}: {edge.text(key)}.")

    def _check_tracking(self, imp: float) -> None:
        self._start_at(self._rated.vmp, imp)
        self._settle()
        before = self._channel.loop.tally
        share = fmean(look.power_w for look in self._watch(self._dwell_s)) / (self._vmp * self._imp)
        score = channel_score(self._channel.loop.tally - before)
        if share < _TRACKING_WELL and score.fidelity == "poor":
            raise _CannotGoOn(
                f"The device does not track on this bench, so its range cannot be found. {score.doubts[0]}"
            )
        if share < _TRACKING:
            raise _CannotGoOn(
                f"At the rated MPP voltage the device drew only {100 * share:.0f} % of the available power, "
                "so its range cannot be found. Check --mpp-voltage, and try the static test first."
            )

    def _find_window_end(self, key: str, imp: float, stride: float) -> float:
        """Move the MPP voltage in strides, until the device stays behind or the bench's limits end it."""

        def held_v(looks: Sequence[_Look]) -> float:  # a hill climber steps back from the end now and then
            return float(np.quantile([look.voltage_v for look in looks], 0.8 if stride > 0 else 0.2))

        def stays_behind(strides: int) -> bool:
            moved = abs(math.log(offered[-1] / offered[-1 - strides])) if len(held) > strides else 0.0
            is_flat = np.ptp(np.log(held[-1 - strides :])) < _FLAT * moved
            return bool(is_flat and moved >= _STRIDE and stride * (offered[-1] - held[-1]) > 0)

        self._start_at(self._rated.vmp, imp)
        offered, held, is_reached = [self._vmp], [held_v(self._settle())], False
        end_v = self._highest_vmp if stride > 0 else _LOWEST_VOLTAGE * self._rated.vmp
        for vmp in _strides(self._vmp, end_v, stride):
            # Neither the power nor the current grows, so that their limits take no part.
            self._move(vmp, imp * min(self._rated.vmp / vmp, 1.0))
            if is_reached := self._wait_for_start() is None:  # some devices switch off at the window's end
                break
            offered.append(vmp)
            held.append(held_v(self._settle()))
            fewest = 1 if vmp == self._highest_vmp else _STRIDES_AT_EDGE
            if strides := next(filter(stays_behind, range(_STRIDES_AT_EDGE, fewest - 1, -1)), 0):
                held[-1] = held_v(self._watch(self._dwell_s))  # a slow tracker may still follow
                if is_reached := stays_behind(strides):
                    break
        self._keep(key, held[-1], is_reached)
        return held[-1]

    def _find_limits(self, top_v: float, bottom_v: float, imp: float) -> None:
        """A power limit allows more current at a lower voltage, and a current limit allows less power."""
        seen = [top := self._raise_current(top_v, imp)]
        for vmp in _strides(top_v, bottom_v, math.log(_NEXT_VOLTAGE)):
            seen.append(self._raise_current(vmp, seen[-1].current_a / _INSIDE**2))
            if not seen[-1].is_limited or _DIFFERENT * seen[-1].power_w < top.power_w:
                break
        most_w, most_a = max(most.power_w for most in seen), max(most.current_a for most in seen)
        self._keep("max_power_w", most_w, top.is_limited and most_a > _DIFFERENT * top.current_a)
        self._keep("max_current_a", most_a, seen[-1].is_limited and most_w > _DIFFERENT * seen[-1].power_w)

    def _raise_current(self, vmp: float, imp: float) -> _Most:
        """The limit is then approached again in fine strides, since a supply may oscillate beyond it."""

        def drawn_a(looks: Sequence[_Look]) -> float:
            windows.append(_Look(*np.mean(looks, axis=0).tolist()))
            return windows[-1].current_a

        windows: list[_Look] = []
        end_a = min(self._highest_imp, self._highest_w / vmp)
        self._start_at(vmp, min(imp, end_a))
        self._settle()
        limiting, is_limited = _LIMITING * min(drawn_a(self._settle()) / self._imp, 1.0), False
        for coarse_a in _strides(self._imp, end_a, _STRIDE):
            self._move(vmp, coarse_a)
            is_short = drawn_a(self._settle()) < limiting * coarse_a
            if is_limited := is_short and drawn_a(self._watch(self._dwell_s)) < limiting * coarse_a:
                self._start_at(vmp, coarse_a * _LIMITING / _INSIDE)
                self._settle()
                for fine_a in _strides(self._imp, coarse_a, _FINE_STRIDE):
                    self._move(vmp, fine_a)
                    drawn_a(self._watch(_WINDOW_S))
                break
        return _Most(max(w.power_w for w in windows), max(w.current_a for w in windows), is_limited)

    def _find_stop_power(self, vmp: float, easy_a: float) -> None:
        """By bisection. Each try begins with the device running, since it may need more power to start."""

        def power_w(imp: float) -> float | None:
            if self._imp < running_a:
                self._start_at(vmp, easy_a)
                self._settle()
            self._move(vmp, imp)
            self._settle()
            looks, near_voc = self._watch(self._dwell_s), vmp * (1 + self._rated.voc / self._rated.vmp) / 2
            has_stopped = fmean(look.voltage_v > near_voc for look in looks) > _STOPPED_SHARE
            return None if has_stopped else fmean(look.power_w for look in looks)

        self._start_at(vmp, easy_a)
        running_a, running_w = easy_a, fmean(look.power_w for look in self._settle())
        stopped_a = max(_LOWEST_CURRENT * self._rated.imp, 10 * self._channel.loop.readback_steps[1])
        lowest_w = running_w if stopped_a >= running_a else power_w(stopped_a)
        if lowest_w is not None:
            self._keep("stop_power_w", lowest_w, False)
            return
        while math.log(running_a / stopped_a) > _STOP_RESOLUTION:
            imp = math.sqrt(running_a * stopped_a)
            if (drawn_w := power_w(imp)) is None:
                stopped_a = imp
            else:
                running_a, running_w = imp, drawn_w
        self._keep("stop_power_w", running_w * math.sqrt(stopped_a / running_a), True)

    def _find_start(self, lowest_mpp_v: float, longest_delay_s: float) -> None:
        """A slow rise of Voc shows the start too late by the delay, which a quick rise then measures."""
        vmp_of_voc = self._rated.vmp / self._rated.voc
        rise_per_s = min(_START_RISE_PER_S, _START_RISE_IN_DELAY / longest_delay_s)
        self._power_down()
        first_v = max(lowest_mpp_v / _INSIDE * vmp_of_voc, self._vmp)
        self._move(first_v, self._imp, 10 * _VOLTS_PER_S)
        self._watch(_WINDOW_S)
        while not self._is_drawing(self._look()):
            if self._vmp >= self._rated.vmp:
                raise _CannotGoOn("The device did not start again. Give a longer --settling-time.")
            self._set(min(self._vmp * math.exp(rise_per_s * self._look_s), self._rated.vmp), self._imp)
        started_v, is_reached = self._vmp / vmp_of_voc, self._vmp > first_v
        self._power_down()
        if started_v > _INSIDE * lowest_mpp_v:  # otherwise it may start lower, where it cannot yet draw
            self._move(started_v / _INSIDE * vmp_of_voc, self._imp, 10 * _VOLTS_PER_S)
            self._watch(_WINDOW_S)
        delay_s = self._time_start(started_v)
        start_v = max(started_v * math.exp(-rise_per_s * delay_s), min(lowest_mpp_v, started_v))
        self._keep("start_voltage_v", start_v, is_reached)
        self._keep("start_delay_s", delay_s, True)

    def _time_start(self, start_v: float) -> float:
        """The time from the terminals passing `start_v` to the first current that charges no capacitor."""
        loop, above_s, before_v = self._channel.loop, math.inf, 0.0
        end_s = loop.time_s + self._longest_wait_s
        top_v = min(_INSIDE * start_v / self._rated.voc, 1.0) * self._rated.vmp
        while (began_s := loop.time_s) < end_s:
            self._set(min(self._vmp + top_v / 5, top_v), self._imp)
            look = self._look(_QUICK_LOOK_S)
            above_s = min(above_s, loop.time_s) if look.voltage_v > start_v / 1.03 else above_s
            if self._is_drawing(look) and look.voltage_v < before_v * (1 + _STEADY) and self._vmp == top_v:
                return max(began_s - above_s, 0.0)
            before_v = look.voltage_v
        raise _CannotGoOn("The device did not start again. Give a longer --settling-time.")

    def _power_down(self) -> None:
        self._set(_LOWEST_VOLTAGE * self._rated.vmp, self._rated.imp)
        self._restart(self._channel.loop.scene)
        end_s = self._channel.loop.time_s + self._longest_wait_s
        while self._watch(self._dwell_s)[-1].voltage_v > 1.5 * _LOWEST_VOLTAGE * self._rated.voc:
            if self._channel.loop.time_s > end_s:
                raise _CannotGoOn(
                    "The device's input stayed charged, so its start was not measured. "
                    "Give a longer --settling-time."
                )

    def _start_at(self, vmp: float, imp: float) -> float:
        self._move(vmp, imp)
        if (waited_s := self._wait_for_start()) is None:
            raise _CannotGoOn(
                f"The device drew no current for {self._longest_wait_s:g} s, with {vmp * imp:.4g} W "
                f"available at {vmp:.4g} V. "
                "Check that it is switched on, or give a longer --settling-time."
            )
        return waited_s

    def _wait_for_start(self) -> float | None:
        began_s = (loop := self._channel.loop).time_s
        while not all(self._is_drawing(self._look()) for _ in range(2)):
            if loop.time_s - began_s > self._longest_wait_s:
                return None
        return loop.time_s - began_s

    def _is_drawing(self, look: _Look) -> bool:
        return look.power_w > _DRAWING * self._vmp * self._imp

    def _settle(self) -> list[_Look]:
        """The first window whose mean voltage equals that of the one before."""
        before_v = math.inf
        for _ in range(_MOST_WINDOWS):
            looks = self._watch(_WINDOW_S)
            mean_v = fmean(look.voltage_v for look in looks)
            if abs(mean_v - before_v) < _STEADY * mean_v:
                break
            before_v = mean_v
        return looks

    def _move(self, vmp: float, imp: float, volts_per_s: float = _VOLTS_PER_S) -> None:
        """Slowly enough for a tracker to follow."""
        span_s = max(
            abs(math.log(vmp / self._vmp)) / volts_per_s, abs(math.log(imp / self._imp)) / _AMPS_PER_S
        )
        count = math.ceil(span_s / self._look_s) + 1
        for place in np.geomspace((self._vmp, self._imp), (vmp, imp), count)[1:].tolist():
            self._set(*place)
            self._look()

    def _set(self, vmp: float, imp: float) -> None:
        self._vmp, self._imp, scenes, loop = vmp, imp, self._scenes, self._channel.loop
        generator = Scaled(scenes.generator, vmp / self._rated.vmp, imp / self._rated.imp)
        scene = Scene(generator, scenes.source)
        self._channel.envelope.check([scene.curve_at(0.0)], loop.limits)
        loop.scene = scene

    @property
    def _look_s(self) -> float:
        period_s = self._channel.loop.period_s
        return max(round(_LOOK_S / period_s), 1) * period_s

    def _watch(self, span_s: float) -> list[_Look]:
        return [self._look() for _ in range(math.ceil(span_s / self._look_s))]

    def _look(self, span_s: float | None = None) -> _Look:
        loop, until_s = self._channel.loop, self._channel.loop.time_s
        before = loop.tally
        while loop.tally is before:  # a slow supply has no tick in so short a time
            until_s += span_s or self._look_s
            self._channel.hold(until_s, self._number)
        span = loop.tally - before
        return _Look(*(x / span.duration_s for x in (span.volt_seconds, span.amp_seconds, span.energy_j)))
