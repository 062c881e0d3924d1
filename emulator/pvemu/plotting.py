"""One look for every plot. matplotlib is imported only when one is drawn."""

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from pvemu.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#777777",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "#000000")


class Drawable(Protocol):
    """What a plot reads from a `Curve`."""

    vmp: float
    imp: float
    pmp: float

    @property
    def peaks(self) -> Sequence[tuple[float, float, float]]: ...
    def points(self, count: int) -> tuple[list[float], list[float]]: ...


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (9, 5), share_x: bool = False
) -> tuple["Figure", list[Any]]:
    """A figure of `size` inches and its axes, row by row. It needs no screen, and a notebook shows it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    figure._repr_png_ = partial(_as_png, figure)  # type: ignore[attr-defined]
    axes = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)
    for plot in axes:
        plot.set_prop_cycle(color=COLOURS)
        plot.grid(alpha=0.3)
        plot.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _as_png(figure: "Figure") -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


def curve_figure(curve: Drawable, label: str | None = None, unshaded: Drawable | None = None) -> "Figure":
    figure, (current_plot, power_plot) = new_figure(2, 1, (8, 6.5), share_x=True)

    def draw(
        volts: Sequence[float], amps: Sequence[float], style: str, name: str | None, **look: str
    ) -> None:
        current_plot.plot(volts, amps, style, **look)
        power_plot.plot(volts, [v * i for v, i in zip(volts, amps, strict=True)], style, label=name, **look)

    if unshaded:
        draw(*unshaded.points(600), "--", "without shade", color=GREY)
    draw(*curve.points(600), "-", label and plain(label), color=BLUE)
    if local := [(v, i) for v, i, power_w in curve.peaks if power_w < curve.pmp]:
        volts, amps = zip(*local, strict=True)
        draw(volts, amps, "o", "local peak", color=RED, markerfacecolor="white")
    draw([curve.vmp], [curve.imp], "o", f"maximum: {curve.pmp:.5g} W at {curve.vmp:.4g} V", color=RED)
    current_plot.set(ylabel="Current, A", xlim=(0, None), ylim=(0, None))
    power_plot.set(xlabel="Voltage, V", ylabel="Power, W", ylim=(0, None))
    power_plot.legend(loc="upper left")
    return figure


def plain(text: str) -> str:
    """A user's text, kept from being read as a formula."""
    return text.replace("$", r"\$")


def save_figure(figure: "Figure", path: Path, title: str = "") -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg, .pdf or .jpg.")
    if title:
        figure.suptitle(plain(title), wrap=True, fontsize=11)
    figure.savefig(path, dpi=120)
