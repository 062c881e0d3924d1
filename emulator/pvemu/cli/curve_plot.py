"""The plot of `pvemu curve`."""

from pathlib import Path

import numpy as np

from pvemu.model.curve import Curve
from pvemu.plotting import BLUE, GREY, RED, new_figure, plain, save_figure


def plot_curve(path: Path, title: str, curve: Curve, unshaded: Curve | None) -> None:
    figure, (current_plot, power_plot) = new_figure(2, 1, (8, 6.5), share_x=True)
    for shown, colour, style, label in ((unshaded, GREY, "--", "without shade"), (curve, BLUE, "-", None)):
        if shown is not None:
            volts, amps = map(np.array, shown.points(600))
            current_plot.plot(volts, amps, style, color=colour)
            power_plot.plot(volts, volts * amps, style, color=colour, label=label)
    best = f"maximum: {curve.pmp:.5g} W at {curve.vmp:.4g} V"
    local = [peak for peak in curve.peaks if peak.power_w < curve.pmp]
    for peaks, face, label in (
        (local, "white", "local peak"),
        ([(curve.vmp, curve.imp, curve.pmp)], RED, best),
    ):
        if peaks:
            volts, amps, watts = np.array(peaks).T
            current_plot.plot(volts, amps, "o", color=RED, markerfacecolor=face)
            power_plot.plot(volts, watts, "o", color=RED, markerfacecolor=face, label=label)
    current_plot.set(ylabel="Current, A", xlim=(0, None), ylim=(0, None))
    power_plot.set(xlabel="Voltage, V", ylabel="Power, W", ylim=(0, None))
    power_plot.legend(loc="upper left")
    figure.suptitle(plain(title), wrap=True, fontsize=11)
    save_figure(figure, path)
