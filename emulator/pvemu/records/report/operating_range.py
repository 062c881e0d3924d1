"""What the range test finds."""

from typing import NamedTuple

import msgspec

TOLERANCE = 0.02
"""The search's resolution. A stated value that is missed by less still passes."""


class Quantity(NamedTuple):
    label: str
    unit: str
    stated_as: str
    """The key under which a datasheet's value is given."""
    is_lower_better: bool


QUANTITIES = {
    "start_voltage_v": Quantity("Start voltage", "V", "start_voltage", True),
    "start_delay_s": Quantity("Start delay", "s", "start_delay", True),
    "min_mpp_voltage_v": Quantity("Lowest MPP voltage", "V", "min_mpp_voltage", True),
    "max_mpp_voltage_v": Quantity("Highest MPP voltage", "V", "max_mpp_voltage", False),
    "max_power_w": Quantity("Power limit", "W", "max_input_power", False),
    "max_current_a": Quantity("Current limit", "A", "max_input_current", False),
    "stop_power_w": Quantity("Stop power", "W", "stop_power", True),
}


class Edge(msgspec.Struct, frozen=True):
    value: float
    """Where the edge was not reached, the farthest at which the device was seen to work."""
    is_reached: bool

    def text(self, key: str) -> str:
        amount = f"{self.value:.4g} {QUANTITIES[key].unit}"
        return amount if self.is_reached else f"not reached; it still works at {amount}"
