"""A test's scores as charts, alone or beside those of an earlier run."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvemu import plotting
from pvemu.records.report.results import Results, StepResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH_IN = 9.0
_MOST_BARS = 40
_LEAST_SPAN_POINTS = 0.5  # a finer scale makes noise look like a trend
_EFFICIENCY = "MPPT efficiency, %"


class Chart(NamedTuple):
    caption: str
    figure: "Figure"


def as_label(text: str) -> str:
    """A user's text for a chart. A control character would break the SVG."""
    return plotting.plain("".join(letter if letter.isprintable() else " " for letter in text))


def score_charts(tests: Sequence[Results]) -> Iterator[Chart]:
    """`tests` holds one run's results, or the earlier's and the later's."""
    legend = "Bars show the uncertainty, and a cross marks an invalid step."
    legend += " Run A is dashed and run B solid." * (len(tests) > 1)

    def has(belongs: Callable[[StepResult], bool]) -> bool:
        return any(belongs(step) for test in tests for step in _scored(test.steps))

    if has(lambda step: step.test == "static"):
        is_metered = has(
            lambda step: step.test == "static" and step.conversion_efficiency_percent is not None
        )
        figure, axes = plotting.new_figure(1, 1 + is_metered, (WIDTH_IN, 3.2))
        _lines(axes[0], tests, "static", "power_percent")
        axes[0].set(xlabel="Power level, %", ylabel=_EFFICIENCY)
        if is_metered:
            _conversion(axes[1], tests)
        yield Chart(f"The static test by power level. {legend}", figure)
    if has(lambda step: step.test == "dynamic"):
        figure, (plot,) = plotting.new_figure(size=(WIDTH_IN, 3.2))
        _lines(plot, tests, "dynamic", "slope_w_m2_s")
        plot.set(xscale="log", xlabel="Slope, W/m²/s", ylabel=_EFFICIENCY)
        slopes = sorted({step.slope_w_m2_s for test in tests for step in test.steps if step.slope_w_m2_s})
        plot.set_xticks(slopes, [f"{slope:g}" for slope in slopes])
        plot.minorticks_off()
        yield Chart(f"The dynamic test by slope. {legend}", figure)
    if has(lambda step: step.test in ("shading", "own")):
        yield Chart("The MPPT efficiency of each step. An invalid one is hatched.", _bars(tests))


def _scored(steps: Sequence[StepResult]) -> list[StepResult]:
    return [step for step in steps if step.mppt_efficiency_percent is not None]


def _tables(
    tests: Sequence[Results], kind: str
) -> Iterator[tuple[Results, str, list[StepResult], dict[str, Any]]]:
    """Each table's scored steps, with a style that tells the tables and the runs apart."""
    names = list(dict.fromkeys(table.name for test in tests for table in test.tables if table.test == kind))
    for index, name in enumerate(names):
        label = as_label(name)
        for test in reversed(tests):
            if steps := _scored(test.steps_of(name)):
                colour = plotting.COLOURS[index % len(plotting.COLOURS)]
                style = {"color": colour, "label": label, "marker": "o", "ms": 4, "lw": 1.2}
                yield test, name, steps, style if test is tests[-1] else {**style, "ls": "--", "mfc": "white"}
                label = "_"


def _lines(plot: Any, tests: Sequence[Results], kind: str, field: str) -> None:
    for _, _, steps, style in _tables(tests, kind):
        x, y = np.array([(getattr(step, field), step.mppt_efficiency_percent) for step in steps]).T
        is_invalid = np.array([step.status == "invalid" for step in steps])
        spread = np.array([step.uncertainty_points or 0.0 for step in steps])
        plot.errorbar(x, y, np.where(is_invalid, 0.0, spread), capsize=2, elinewidth=0.7, **style)
        plot.plot(x[is_invalid], y[is_invalid], "x", color="black", ms=10)
    bottom, top = plot.get_ylim()
    top = max(top, min(bottom + _LEAST_SPAN_POINTS, 100.02))
    plot.set_ylim(min(bottom, top - _LEAST_SPAN_POINTS), top)
    limited = [step for test in tests for step in test.steps if step.test == kind and step.limited_power_w]
    for index, place in enumerate(sorted({getattr(step, field) for step in limited})):
        label = "_" if index else "No score: the device limited its power"
        plot.axvline(place, color=plotting.GREY, ls=":", label=label)
    plot.ticklabel_format(axis="y", useOffset=False)
    plot.legend(fontsize="small")


def _conversion(plot: Any, tests: Sequence[Results]) -> None:
    for test, name, steps, style in _tables(tests, "static"):
        metered = [step for step in steps if step.conversion_efficiency_percent is not None]
        drawn = [
            (step.power_percent or 0.0) * (step.mppt_efficiency_percent or 0.0) / 100 for step in metered
        ]
        plot.plot(drawn, [step.conversion_efficiency_percent for step in metered], **{**style, "ls": ""})
        for fit in (fit for fit in test.efficiency_curves if fit.table == name):
            shares = np.linspace(min(drawn), max(drawn), 200)
            fitted = [100 * fit.curve.at(share / 100) for share in shares]
            plot.plot(shares, fitted, **{**style, "marker": ""})
    plot.set(xlabel="DC power, % of rated", ylabel="Conversion efficiency, %")
    plot.ticklabel_format(axis="y", useOffset=False)


def _bars(tests: Sequence[Results]) -> "Figure":
    chosen = [[step for step in _scored(test.steps) if step.test in ("shading", "own")] for test in tests]
    places = {(step.number, step.name): 0 for steps in chosen for step in steps}
    places = {key: n for n, key in enumerate(places)}
    is_crowded = len(places) > _MOST_BARS
    height_in = 0.9 + 0.22 * len(tests) * min(len(places), _MOST_BARS // len(tests))
    figure, (plot,) = plotting.new_figure(size=(WIDTH_IN, height_in))
    thickness = 0.76 / len(tests)
    for index, steps in enumerate(chosen):
        bars = plot.barh(
            [places[step.number, step.name] + (index - (len(tests) - 1) / 2) * thickness for step in steps],
            [step.mppt_efficiency_percent for step in steps],
            thickness,
            color=plotting.BLUE if steps is chosen[-1] else plotting.ORANGE,
            label=f"Run {'AB'[index]}",
        )
        for bar, step in zip(bars, steps, strict=True):
            bar.set_hatch("///" if step.status == "invalid" else "")
        if not is_crowded:
            plot.bar_label(bars, fmt="%.1f", padding=3, fontsize="x-small")
    if is_crowded:
        plot.set_ylabel("Step, counted from 0")
    else:
        plot.set_yticks(range(len(places)), [as_label(name[:40]) for _, name in places])
    plot.set(xlabel=_EFFICIENCY, xlim=(0, 106), ylim=(len(places) - 0.5, -0.5), axisbelow=True)
    plot.grid(False, axis="y")
    if len(tests) > 1:
        figure.legend(loc="outside upper right", ncols=2, fontsize="small", frameon=False)
    return figure
