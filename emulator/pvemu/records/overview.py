"""A run of any length, boiled down to what a plot can show."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from pvemu.model.curve import Floats
from pvemu.records.layout import Checkpoint, CurveSample, Manifest
from pvemu.records.segments import ROW_TYPE, Rows
from pvemu.records.summary import Summary


class Recorded(Protocol):
    """What a plot reads from a `Record`."""

    folder: Path
    manifest: Manifest

    @property
    def checkpoint(self) -> Checkpoint: ...
    @property
    def summary(self) -> Summary: ...
    @property
    def curves(self) -> list[CurveSample]: ...
    def tick_chunks(self, channel: int) -> Iterator[Rows]: ...


@dataclass(frozen=True)
class Overview:
    """Means over equal spans of time, and a spread of single ticks."""

    time_s: Floats
    irradiance: Floats
    power_w: Floats
    available_power_w: Floats
    rms_distance_percent: Floats
    sample: Rows


def overview(record: Recorded, channel: int = 0, spans: int = 1500, sample_size: int = 4000) -> Overview:
    """Reads the ticks once, in pieces, so memory does not grow with the run."""
    tally = record.checkpoint.channels[channel].tally
    span_s = max(tally.duration_s, 1e-3) / spans
    share = sample_size / max(tally.ticks, 1)
    generator = np.random.default_rng(0)  # a fixed stride would beat against the tracker's period
    sums = np.zeros((6, spans))
    sample = [np.empty(0, ROW_TYPE)]
    for rows in record.tick_chunks(channel):
        span = np.clip((rows["time_s"] / span_s).astype(np.intp), 0, spans - 1)
        columns = (
            None, rows["time_s"], rows["irradiance"], rows["voltage_v"] * rows["current_a"],
            rows["available_power_w"], np.square(rows["distance_percent"], dtype=float),
        )  # fmt: skip
        sums += [np.bincount(span, weights, spans) for weights in columns]
        sample.append(rows[generator.random(len(rows)) < share])
    sums = sums[:, sums[0] > 0]
    time_s, irradiance, power_w, available_w, square_distance = sums[1:] / sums[0]
    return Overview(
        time_s, irradiance, power_w, available_w, np.sqrt(square_distance), np.concatenate(sample)
    )


def typical_curves(record: Recorded, channel: int = 0, count: int = 4) -> list[CurveSample]:
    """A few of the run's curves, from the weakest to the strongest."""
    curves = sorted((c for c in record.curves if c.channel == channel), key=lambda c: c.vmp * c.imp)
    picks = np.unique(np.linspace(0, len(curves) - 1, min(count, len(curves))).round().astype(int))
    return [curves[pick] for pick in picks]
