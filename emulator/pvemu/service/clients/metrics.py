"""The status as Prometheus metrics. A reading that is not live is left out, never repeated."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pvemu.service.clients.run_state import State
from pvemu.service.clients.status_view import ServiceStatus

# The metric, its help, the attribute or function that it comes from, and the factor to the base unit.
_Row = tuple[str, str, str | Callable[[Any], float], float]
_OUTPUT: Sequence[_Row] = (
    ("output_on", "1 while the output is on, or not confirmed off", "output_on", 1),
    ("output_unknown", "1 until the output is confirmed off", lambda own: own.output == "unknown", 1),
)
_READINGS: Sequence[_Row] = (
    ("irradiance_watts_per_square_meter", "Irradiance", "irradiance", 1),
    ("cell_temperature_celsius", "Cell temperature", "cell_temp", 1),
    ("voltage_volts", "Measured voltage", "voltage_v", 1),
    ("current_amperes", "Measured current", "current_a", 1),
    ("power_watts", "Measured power", "power_w", 1),
    ("available_power_watts", "Power at the curve's maximum", "available_power_w", 1),
)
_SCORES: Sequence[_Row] = (
    ("mppt_efficiency_ratio", "MPPT efficiency of the latest run", "mppt_efficiency_percent", 0.01),
    ("rms_distance_ratio", "RMS distance from the curve in the latest run", "rms_distance_percent", 0.01),
    ("loop_rate_hertz", "The loop's set rate", "rate_hz", 1),
    (
        "score_trusted",
        "1 while the fidelity is good or fair",
        lambda own: own.fidelity in ("good", "fair"),
        1,
    ),
)
_COUNTS: Sequence[_Row] = (
    ("ticks", "Ticks of the latest run", "ticks", 1),
    ("missed_deadlines", "Deadlines that the latest run missed", "missed_deadlines", 1),
    (
        "device_faults",
        "The device's faults in the latest run",
        lambda own: sum(f.count for f in own.faults),
        1,
    ),
    ("energy_joules", "Energy drawn in the latest run", "energy_wh", 3600),
    ("available_energy_joules", "Energy available in the latest run", "available_energy_wh", 3600),
)


class BenchCollector(Collector):
    def __init__(self, status: ServiceStatus) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        states = GaugeMetricFamily("pvemu_state", "1 for the bench's present state", labels=["state"])
        for state in get_args(State):
            states.add_metric([state], state == status.state)
        yield states
        yield GaugeMetricFamily("pvemu_loop_up", "1 while the loop's process answers", status.loop_answering)
        yield GaugeMetricFamily("pvemu_simulated", "1 if the results are simulated", status.simulated)
        is_due = status.restart_at is not None
        yield GaugeMetricFamily("pvemu_restart_pending", "1 while a restart is due", is_due)
        scores = status.summary.channels if status.summary else ()
        yield from _by_channel(GaugeMetricFamily, _OUTPUT, status.channels)
        yield from _by_channel(GaugeMetricFamily, _READINGS if status.loop_answering else (), status.channels)
        yield from _by_channel(GaugeMetricFamily, _SCORES, scores)
        yield from _by_channel(CounterMetricFamily, _COUNTS, scores)


def _by_channel(
    kind: type[GaugeMetricFamily | CounterMetricFamily], rows: Sequence[_Row], channels: Sequence[Any]
) -> Iterator[Metric]:
    for name, text, source, factor in rows:
        family = kind(f"pvemu_{name}", text, labels=["channel"])
        for channel in channels:
            if (value := source(channel) if callable(source) else getattr(channel, source)) is not None:
                family.add_metric([channel.name], value * factor)
        yield family
