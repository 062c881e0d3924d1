"""Whether, and how soon, a device under shade reaches the global peak."""

import math

from pvemu.model.curve import Curve
from pvemu.records.report.results import PeakSearch
from pvemu.scoring.tally import Tally
from pvemu.scoring.thresholds import SWEEP_SPAN

LOOK_EVERY_S = 0.25
_NEAR_POWER_FRACTION = 0.95
_EQUAL_PEAK_FRACTION = 0.995
_STAY_S = 1.0
_FOLLOWED_FRACTION = 0.75  # a device that never moves is on the right peak about half the time


class PeakWatch:
    """Takes a step's tallies one short span after another."""

    def __init__(self) -> None:
        self._elapsed_s = self._at_peak_s = self._stayed_s = 0.0
        self._several_s = self._at_best_of_several_s = 0.0
        self._left_s = self._longest_away_s = 0.0
        self._arrived_s: float | None = None
        self._most_peaks = 0
        self._first_curve: Curve | None = None
        self._moves = False
        self._lowest_v, self._highest_v, self._voc = math.inf, 0.0, 0.0

    def look(self, tally: Tally, curve: Curve) -> None:
        span_s, peaks = tally.duration_s, curve.peaks
        if not tally.ticks:
            return
        self._first_curve = self._first_curve or curve
        self._moves |= curve is not self._first_curve
        self._most_peaks = max(self._most_peaks, len(peaks))
        self._elapsed_s += span_s
        mean_v = tally.volt_seconds / span_s
        self._lowest_v, self._highest_v = min(self._lowest_v, mean_v), max(self._highest_v, mean_v)
        self._voc = max(self._voc, curve.voc)
        is_there = not peaks or _is_at_global_peak(tally, curve)
        self._stayed_s = self._stayed_s + span_s if is_there else 0.0
        self._at_peak_s += is_there * span_s
        if len(peaks) > 1:
            self._several_s += span_s
            self._at_best_of_several_s += is_there * span_s
        if self._stayed_s >= _STAY_S - 1e-6:  # a sweep that passes through has not arrived
            came_s = self._elapsed_s - self._stayed_s
            self._arrived_s = max(came_s, 0.0) if self._arrived_s is None else self._arrived_s
            self._longest_away_s = max(self._longest_away_s, came_s - self._left_s)
            self._left_s = self._elapsed_s

    def result(self, has_swept: bool) -> PeakSearch:
        """`has_swept` tells of a sweep that was too brief to show in the spans' means."""
        found, time_s = self._arrived_s is not None, self._arrived_s
        if self._moves:
            found = found and self._at_best_of_several_s >= _FOLLOWED_FRACTION * self._several_s
            time_s = max(self._longest_away_s, self._elapsed_s - self._stayed_s - self._left_s)
        return PeakSearch(
            peaks=self._most_peaks,
            found=found,
            time_to_peak_s=time_s if found else None,
            at_peak_percent=100 * self._at_peak_s / self._elapsed_s if self._elapsed_s else 0.0,
            scanned=has_swept or self._highest_v - self._lowest_v > SWEEP_SPAN * self._voc,
        )


def _is_at_global_peak(tally: Tally, curve: Curve) -> bool:
    nearest = curve.nearest_peak(tally.volt_seconds / tally.duration_s)
    return (
        nearest.power_w >= _EQUAL_PEAK_FRACTION * curve.pmp
        and tally.energy_j >= _NEAR_POWER_FRACTION * tally.available_energy_j
    )
