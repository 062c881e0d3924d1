"""A probe in a step's settling time: the irradiance swings, to show whether the device limits its power."""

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
            high = _SWING * irradiance  # as high as the limits allow, so that a limit near the peak shows too
            while high > irradiance and not _fits(channel, scene, high, cell_temp):
                high = max(0.99 * high, irradiance)
            if channel.settings.covered:  # its current stops rising there
                high = min(high, STC_IRRADIANCE)
            low = high / _SWING
            swing = ((0.0, irradiance), (0.2, high), (0.5, low), (0.8, high), (1.0, irradiance))
            replay = Replay.from_points([[when * span_s, level] for when, level in swing], cell_temp)
            channel.note("probe", "Varying the irradiance, to see whether the device limits its power.")
            loop.scene = Scene(scene.array, replay, None, start_s)
            while loop.time_s < start_s + span_s:  # in short batches, also on the ideal source
                channel.hold(loop.time_s + max(BATCH_S, loop.period_s), step)
    channel.hold(until_s, step, scene)


def _fits(channel: Channel, scene: Scene, irradiance: float, cell_temp: float) -> bool:
    try:
        channel.envelope.check([scene.array.at(irradiance, cell_temp)], channel.loop.limits)
    except InputError:
        return False
    return True
