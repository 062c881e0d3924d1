"""What a plan would ask of a bench, found without opening an instrument."""

from contextlib import ExitStack
from typing import NamedTuple

from pvemu.bench.scenario import ScenarioBuilder
from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError
from pvemu.model.curve import Curve
from pvemu.procedures.judging import judge, refuse_idle_limits
from pvemu.procedures.plan import Plan
from pvemu.procedures.scenes import ChannelScenes
from pvemu.records.report.results import Results
from pvemu.safety.envelope import Envelope


class Preview(NamedTuple):
    outline: Results
    """With no step measured."""
    voltage_v: float
    current_a: float
    power_w: float
    """The most that any one channel reaches."""
    refusals: list[str]


def preview(settings: BenchSettings, plan: Plan) -> Preview:
    is_metered, refusals = settings.meter is not None, []
    curves: list[Curve] = []
    refuse_idle_limits(plan, is_metered)
    with ExitStack() as stack:
        scenarios = ScenarioBuilder(settings, stack, lambda _: None)
        for channel in settings.channels:
            scenes = ChannelScenes(plan, channel, scenarios)
            plan, extremes = scenes.named_plan, scenes.scenario.extremes
            curves += extremes
            try:
                Envelope(channel.limits, channel.supply).check(extremes)
            except InputError as error:
                refusals.append(f"The test would be refused. {error}")
    voc, isc, pmp = (max(values) for values in zip(*((c.voc, c.isc, c.pmp) for c in curves), strict=True))
    return Preview(judge(plan, (), is_metered), voc, isc, pmp, list(dict.fromkeys(refusals)))
