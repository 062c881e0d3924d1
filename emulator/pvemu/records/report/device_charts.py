"""Charts of what a device did: its operating area, and the seconds around each fault."""

from collections.abc import Iterator, Mapping

import numpy as np
from msgspec.structs import replace

from pvemu import plotting
from pvemu.records.faults import FaultSample, faults_text
from pvemu.records.reader import Record
from pvemu.records.report.operating_range import QUANTITIES, Edge
from pvemu.records.report.results import Results
from pvemu.records.report.score_charts import WIDTH_IN, Chart, as_label

_MOST_FAULTS_DRAWN = 12
_PANELS = {
    "Voltage, V": {"input_v": "input", "output_v": "output"},
    "Current, A": {"input_a": "input", "inductor_a": "inductor"},
    "Duty (−1: off)": {"duty": ""},
}


def device_charts(record: Record, test: Results | None) -> Iterator[Chart]:
    if test is None:
        return
    if {"min_mpp_voltage_v", "max_mpp_voltage_v", "max_power_w"} <= test.edges.keys():
        yield _operating_area(test.edges)
    latest = {(s.step, s.channel, s.fault.kind): s for s in record.fault_samples}  # a resume repeats a step
    # Only the faults that the results list are drawn, because the range test provokes others on purpose.
    listed = {(step.number, fault.kind): fault for step in test.steps for fault in step.faults}
    samples = [sample for sample in latest.values() if (sample.step, sample.fault.kind) in listed]
    for sample in sorted(samples, key=lambda s: not s.fault.fails_test)[:_MOST_FAULTS_DRAWN]:
        step = test.steps[sample.step - 1]
        channel = f", channel {sample.channel}" if len(record.manifest.channels) > 1 else ""
        place = f"{step.name if step.test == 'robustness' else step.title}{channel}"
        # The results date a fault in the soft start at the beginning of its step.
        time_s = max(sample.fault.first_time_s, listed[sample.step, sample.fault.kind].first_time_s)
        yield _around_fault(sample, f"{place}: {faults_text([replace(sample.fault, first_time_s=time_s)])}")


def _operating_area(edges: Mapping[str, Edge]) -> Chart:
    figure, (plot,) = plotting.new_figure(size=(WIDTH_IN, 4.0))
    value = {key: edge.value for key, edge in edges.items()}
    volts = np.linspace(value["min_mpp_voltage_v"], value["max_mpp_voltage_v"], 200)
    tops = {"max_power_w": np.ones_like(volts), "max_current_a": volts}
    top_w = np.min([value[key] * factor for key, factor in tops.items() if key in value], axis=0)
    plot.fill_between(volts, value.get("stop_power_w", 0.0), top_w, color=plotting.SKY, alpha=0.25, lw=0)
    drawn = [key for key in QUANTITIES if key in edges and key != "start_delay_s"]
    for key, colour in zip(drawn, plotting.COLOURS, strict=False):
        edge, quantity = edges[key], QUANTITIES[key]
        label = f"{quantity.label}: {edge.text(key) if edge.is_reached else 'not reached'}"
        style = {"color": colour, "ls": "-" if edge.is_reached else ":", "label": label}
        if quantity.unit == "V":
            plot.axvline(edge.value, **style)
        else:
            plot.plot(volts, edge.value * (volts if quantity.unit == "A" else np.ones_like(volts)), **style)
    plot.set(xlabel="Input voltage, V", ylabel="Input power, W", xlim=(0, None), ylim=(0, 1.15 * top_w.max()))
    figure.legend(loc="outside right upper", fontsize="small", frameon=False)
    return Chart(
        "The operating area. At a dotted line the search ended, and the device still worked.", figure
    )


def _around_fault(sample: FaultSample, title: str) -> Chart:
    panels = {label: names for label, names in _PANELS.items() if names.keys() & sample.lowest.keys()}
    own = [name for name in sample.lowest if name.startswith("tracker_")]
    panels |= {name.removeprefix("tracker_"): {name: ""} for name in own}
    figure, axes = plotting.new_figure(len(panels), 1, (WIDTH_IN, 0.5 + 1.1 * len(panels)), share_x=True)
    time_s = np.array(sample.time_s) - sample.fault.first_time_s
    for plot, (label, names) in zip(axes, panels.items(), strict=True):
        for (name, legend), colour in zip(names.items(), plotting.COLOURS, strict=False):
            if name in sample.lowest:
                band = time_s, sample.lowest[name], sample.highest[name]
                plot.fill_between(*band, step="pre", color=colour, lw=0.9, alpha=0.75, label=legend)
        plot.axvline(0, color=plotting.RED, ls=":")
        plot.set_ylabel(as_label(label), fontsize="small")
        if len(names.keys() & sample.lowest.keys()) > 1:
            plot.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False)
    axes[-1].set(xlabel="Time from the fault, s", xmargin=0)
    return Chart(f"{title}. Each band spans the lowest and highest values.", figure)
