"""A probe in a step's settling time: the irradiance swings, to show whether the device limits its power."""

import math
from contextlib import suppress

from pvemu.bench.channel import Channel
from pvemu.control.batch import BATCH_S
from pvemu.control.scene import Scene
from pvemu.errors import InputError
from pvemu.model.constants import STC_IRRADIANCE
from pvemu.scoring import thresholds as rule
from pvemu_profiles.replay import Replay

_BEGINS_AT, _TAKES = 0.4, 0.35  # of the settling time, so that the device settles before and after it
_SHORTEST_S, _LONGEST_S = 2.0, 20.0
_SWING = 1 + 1.5 * rule.LIMIT_SWING


def settle_with_probe(channel: Channel, scene: Scene, until_s: float, step: int) -> None:
    """Hold the scene until `until_s`. Only a device that loses power above the peak is probed."""
    loop, settling_s = channel.loop, until_s - channel.loop.time_s
    start_s, span_s = loop.time_s + _BEGINS_AT * settling_s, min(_TAKES * settling_s, _LONGEST_S)
    if span_s >= _SHORTEST_S and loop.watch.may_track:
        channel.hold(start_s - 1.0, step, scene)
        before, (irradiance, cell_temp) = channel.hold(start_s, step), scene.conditions
        is_above_peak = before.volt_seconds > loop.curve.vmp * before.lit_s
        if is_above_peak and before.loss_j > rule.LIMIT_BAND * before.available_energy_j:
            high = irradiance  # then as high as the limits allow, so that a limit near the peak shows too
            most = min(_SWING * irradiance, STC_IRRADIANCE if channel.settings.covered else math.inf)
            with suppress(InputError):
                while 1.01 * high <= most:
                    channel.envelope.check([scene.array.at(1.01 * high, cell_temp)], loop.limits)
                    high *= 1.01
            swing = ((0.0, irradiance), (0.2, high), (0.5, high / _SWING), (0.8, high), (1.0, irradiance))
            replay = Replay.from_points([[when * span_s, level] for when, level in swing], cell_temp)
            channel.note("probe", "Varying the irradiance, to see whether the device limits its power.")
            loop.scene = Scene(scene.array, replay, None, start_s)
            for count in range(1, math.ceil(span_s / BATCH_S) + 1):  # short batches, also on the ideal source
                channel.hold(start_s + count * BATCH_S, step)
    channel.hold(until_s, step, scene)
