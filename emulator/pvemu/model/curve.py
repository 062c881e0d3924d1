"""What every I-V curve offers, whatever model lies behind it."""

from abc import ABC, abstractmethod
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Peak(NamedTuple):
    """A local maximum of power."""

    voltage_v: float
    current_a: float
    power_w: float


class Curve(ABC):
    """Current never rises with voltage. In the dark all five points are 0."""

    __slots__ = ("imp", "isc", "pmp", "vmp", "voc")

    isc: float
    voc: float
    imp: float
    vmp: float
    pmp: float

    @overload
    def current(self, voltage_v: float) -> float: ...
    @overload
    def current(self, voltage_v: Floats) -> Floats: ...
    @abstractmethod
    def current(self, voltage_v: float | Floats) -> float | Floats:
        """Amps at a voltage. Beyond Voc the answer is zero or negative."""

    @overload
    def voltage(self, current_a: float) -> float: ...
    @overload
    def voltage(self, current_a: Floats) -> Floats: ...
    @abstractmethod
    def voltage(self, current_a: float | Floats) -> float | Floats:
        """Volts at a current. Beyond Isc the answer is zero or negative, possibly -inf."""

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """Every local maximum of power, by rising voltage."""
        return (Peak(self.vmp, self.imp, self.pmp),) if self.pmp > 0 else ()

    @property
    def has_steps(self) -> bool:
        """Whether four points cannot describe it, as under shade."""
        return False
