"""A meter at the device's output, and another at its input."""

import struct
from contextlib import closing

import pytest

from pvemu.control.clock import VirtualClock
from pvemu.errors import InputError
from pvemu.simulation.instruments.memory import MemoryTransport
from pvemu.simulation.sensors.catalog import open_simulated_meter
from pvemu.simulation.sensors.modbus import ModbusResponder
from pvemu.simulation.sensors.modbus_units import SunSpecUnit
from pvemu_drivers.errors import LinkError
from pvemu_drivers.meters.catalog import open_meter
from pvemu_drivers.meters.settings import InputMeterSettings, MeterSettings

each_meter = pytest.mark.parametrize(
    ("kind", "flag"), [(MeterSettings, "--meter"), (InputMeterSettings, "--input-meter")]
)


@each_meter
def test_an_error_names_the_meters_own_flag(kind, flag):
    clock = VirtualClock()
    silent = MemoryTransport(ModbusResponder({}), clock)
    with pytest.raises(LinkError, match=f"^{flag}: .*no reply"):
        open_meter(kind(resource="COM3"), transport=silent, clock=clock)
    with pytest.raises(InputError, match=f"^{flag}: .*no use for 'address'"):
        open_meter(kind(resource="COM3", address=2))
    with pytest.raises(InputError, match=f"^{flag}: No meter driver is called 'scpy'"):
        open_simulated_meter(kind(resource="sim", driver="scpy"), lambda: 0.0, clock, None)


@pytest.mark.parametrize("driver", ["scpi", "sunspec"])
def test_two_simulated_meters_each_follow_their_own_source(driver):
    clock = VirtualClock()
    output = open_simulated_meter(MeterSettings(resource="sim", driver=driver), lambda: 190.0, clock, None)
    lead = open_simulated_meter(InputMeterSettings(resource="sim", driver=driver), lambda: 200.0, clock, None)
    with closing(output), closing(lead):
        assert (output.read_power_w(), lead.read_power_w()) == (190, 200)


@pytest.mark.parametrize("model", [103, 113])
@pytest.mark.parametrize(("kind", "watts"), [(MeterSettings, 1900), (InputMeterSettings, 2000)])
def test_a_sunspec_inverter_gives_the_power_of_the_side_that_is_asked_for(model, kind, watts):
    """W and DCW, at their offsets in the SunSpec Alliance's models."""
    points = [0] * 60
    if model == 103:
        points[12:14], points[29:31] = (190, 1), (20, 2)
    else:
        points[20:22], points[36:38] = (struct.unpack(">2H", struct.pack(">f", w)) for w in (1900, 2000))
    link = MemoryTransport(
        ModbusResponder({1: SunSpecUnit("Inverter", lambda: {model: points})}), VirtualClock()
    )
    with closing(open_meter(kind(resource="COM3", driver="sunspec"), transport=link)) as meter:
        assert meter.read_power_w() == watts
