"""What every I-V curve offers, whatever model lies behind it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]


class Peak(NamedTuple):
    """A local maximum of power."""

    voltage_v: float
    current_a: float
    power_w: float


class Curve(ABC):
    """An I-V curve, from `Module.at` or `Array.at`.

    `isc` and `imp` are in A, `voc` and `vmp` in V, and `pmp` in W. In the dark all five are 0.
    Current never rises with voltage.
    """

    __slots__ = ("imp", "isc", "pmp", "vmp", "voc")

    isc: float
    """Short-circuit current, A."""
    voc: float
    """Open-circuit voltage, V."""
    imp: float
    """Current at the maximum power point, A."""
    vmp: float
    """Voltage at the maximum power point, V."""
    pmp: float
    """Maximum power, W. Under shade it is that of the global peak."""

    def __repr__(self) -> str:
        points = ", ".join(
            f"{name}={getattr(self, name):.6g}" for name in ("isc", "voc", "imp", "vmp", "pmp")
        )
        return f"Curve({points})"

    @overload
    def current(self, voltage_v: float) -> float: ...
    @overload
    def current(self, voltage_v: Floats | Sequence[float]) -> Floats: ...
    @abstractmethod
    def current(self, voltage_v: ArrayLike) -> float | Floats:
        """Amps at a voltage. Beyond Voc the answer is zero or negative."""

    @overload
    def voltage(self, current_a: float) -> float: ...
    @overload
    def voltage(self, current_a: Floats | Sequence[float]) -> Floats: ...
    @abstractmethod
    def voltage(self, current_a: ArrayLike) -> float | Floats:
        """Volts at a current. Beyond Isc the answer is zero or negative, possibly -inf."""

    @abstractmethod
    def distance(self, voltage_v: float, current_a: float) -> float:
        """From a point to the curve, as a fraction, in the plane scaled by Voc and Isc. 0 in the dark."""

    @abstractmethod
    def wired(
        self, series: float, parallel: float, resistance_ohm: float = 0.0, drop_v: float = 0.0
    ) -> "Curve":
        """The curve of so many of these, seen through a resistance and a constant voltage drop."""

    def nearest_peak(self, voltage_v: float) -> Peak:
        """The local maximum that is nearest to this voltage. The curve must not be dark."""
        return min(self.peaks, key=lambda peak: abs(peak.voltage_v - voltage_v))

    def points(self, count: int = 200) -> tuple[list[float], list[float]]:
        """Volts rising strictly from 0 to Voc and amps falling strictly to 0, dense at the knees.

        In the dark there is the one point (0, 0).
        """
        if self.pmp <= 0:
            return [0.0], [0.0]
        fine_v = np.linspace(0.0, self.voc, max(2048, 4 * count))
        fine_a = self.current(fine_v)
        run, fall = np.diff(fine_v) / self.voc, np.diff(fine_a) / self.isc
        length = np.hypot(run, fall)
        # A chord strays by curvature × length², so equal fractions of √curvature give equal errors.
        turn = np.abs(np.diff(np.arctan2(fall, run)))
        weight = np.sqrt(length * np.convolve(turn, [0.5, 0.5])) + 0.1 * length
        reach = np.concatenate(([0.0], np.cumsum(weight)))
        volts = np.interp(np.linspace(0.0, reach[-1], count), reach, fine_v)
        if count > 2:
            volts[1 + np.argmin(np.abs(volts[1:-1] - self.vmp))] = self.vmp
        # A tilt far below any instrument's resolution keeps a flat stretch falling.
        amps = self.current(volts) * np.linspace(1.0, 1.0 - 1e-9, count)
        amps[0], amps[-1] = self.isc, 0.0
        return volts.tolist(), amps.tolist()

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Figure":
        """A matplotlib figure of current and power against voltage. A notebook shows it; `savefig` saves it.

        Args:
            ax: Draw only the current, on these axes, for example to compare several curves.
            label: The curve's name in the legend.
        """
        from pvemu.plotting import curve_figure

        if ax is None:
            return curve_figure(self, label)
        ax.plot(*self.points(600), label=label)
        ax.set(xlabel="Voltage, V", ylabel="Current, A")
        return cast("Figure", ax.figure)

    @property
    def parameters(self) -> dict[str, float] | None:
        """The diode model's parameters in pvlib's names, where the curve has any."""
        return None

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """Every local maximum of power, by rising voltage."""
        return (Peak(self.vmp, self.imp, self.pmp),) if self.pmp > 0 else ()

    @property
    def has_steps(self) -> bool:
        """Whether four points cannot describe it, as under shade."""
        return False


class _Dark(Curve):
    __slots__ = ()

    def __init__(self) -> None:
        self.isc = self.voc = self.imp = self.vmp = self.pmp = 0.0

    def current(self, voltage_v: Any) -> Any:
        return 0.0 if isinstance(voltage_v, float | int) else np.zeros(np.shape(voltage_v))

    def voltage(self, current_a: Any) -> Any:
        return self.current(current_a)

    def distance(self, voltage_v: float, current_a: float) -> float:
        return 0.0

    def wired(
        self, series: float, parallel: float, resistance_ohm: float = 0.0, drop_v: float = 0.0
    ) -> Curve:
        return self


DARK: Curve = _Dark()
