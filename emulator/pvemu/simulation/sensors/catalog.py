"""The simulated instrument that goes with a sensor, tracer or meter driver."""

from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from pvemu.control.clock import RealClock
from pvemu.errors import InputError
from pvemu.model.curve import Curve
from pvemu.model.module import Module
from pvemu.model.translations.desoto import DeSoto
from pvemu.simulation.instruments.base import SimulatedInstrument
from pvemu.simulation.instruments.memory import MemoryTransport
from pvemu.simulation.sensors import modbus_units, scpi
from pvemu.simulation.sensors.line import SimulatedLineSensor
from pvemu.simulation.sensors.modbus import ModbusResponder
from pvemu.simulation.sensors.scpi import Conditions
from pvemu.simulation.sensors.tracers import SimulatedIvSwinger, SimulatedKeithley
from pvemu_drivers.interfaces import Clock, Meter, Reading, Sensor, Tracer
from pvemu_drivers.meters import catalog as meters
from pvemu_drivers.meters.settings import MeterSettings
from pvemu_drivers.sensors import catalog as sensors
from pvemu_drivers.sensors.register_map import load_register_map, shipped_maps
from pvemu_drivers.sensors.settings import SensorSettings
from pvemu_drivers.tracers import catalog as tracers
from pvemu_drivers.tracers.settings import TracerSettings
from pvemu_drivers.transports.logged import Log

WEATHER = Reading(irradiance=800.0, cell_temp=45.0, ambient_temp=20.0, wind_speed=1.0)
_TEXT_SENSORS: dict[str, Callable[[Conditions], SimulatedInstrument]] = {
    "scpi": scpi.scpi_sensor,
    "line": SimulatedLineSensor,
    "keysight-34401a": scpi.multimeter,
    "keysight-34970a": partial(
        scpi.SimulatedScanner, "HEWLETT-PACKARD,34970A,0,simulated", "CONF:TEMP F?RTD,85"
    ),
    "keysight-daq970a": partial(
        scpi.SimulatedScanner, "Keysight Technologies,DAQ970A,0,simulated", "CONF:TEMP:F?RTD 100,DEF"
    ),
}


def open_simulated_sensor(settings: SensorSettings, log: Log | None) -> Sensor:
    driver = sensors.CATALOG.named_by(settings)
    if "reference_voltage" in driver.keys and settings.reference_voltage is None:
        settings = replace(settings, reference_voltage=scpi.REFERENCE_VOLTAGE_V)
    is_tcp = settings.framing == "tcp"
    peer = simulated_sensor(settings.driver or driver.name, lambda: WEATHER, is_tcp, settings.address)
    return driver.connect(settings, MemoryTransport(peer, RealClock()), None, log)


def open_simulated_tracer(settings: TracerSettings, module: Module | None, log: Log | None) -> Tracer:
    peer = simulated_tracer(tracers.CATALOG.named_by(settings).name, lambda: WEATHER, module)
    return tracers.open_tracer(settings, transport=MemoryTransport(peer, RealClock()), log=log)


def open_simulated_meter(
    settings: MeterSettings, power_w: Callable[[], float], clock: Clock, log: Log | None
) -> Meter:
    # A bench file written for a real analyser must also run simulated.
    settings = type(settings)(resource=settings.resource, driver=settings.driver, period=settings.period)
    with settings.naming_errors():
        link = MemoryTransport(simulated_meter(meters.CATALOG.named_by(settings).name, power_w), clock)
    return meters.open_meter(settings, transport=link, clock=clock, log=log)


def simulated_sensor(
    driver: str, conditions: Conditions, is_tcp: bool = False, address: int | None = None
) -> SimulatedInstrument:
    """`is_tcp` and `address` matter to Modbus sensors alone."""
    if not (layout := load_register_map(driver)):
        name = sensors.CATALOG.find(driver).name
        if name in _TEXT_SENSORS:
            return _TEXT_SENSORS[name](conditions)
        if name == "sunspec":
            station = modbus_units.sunspec_station(conditions)
            return ModbusResponder({1 if address is None else address: station}, is_tcp)
        if not (layout := shipped_maps().get(name)):
            raise _not_simulated(name)
    unit = modbus_units.MappedUnit(layout, conditions)
    return ModbusResponder({layout.link.address if address is None else address: unit}, is_tcp)


def simulated_tracer(
    driver: str, conditions: Conditions, module: Module | None = None
) -> SimulatedInstrument:
    """Without `module`, the panel is one that suits the tester's range."""
    name = tracers.CATALOG.find(driver).name
    if name == "iv-swinger2":
        return SimulatedIvSwinger(partial(_curve, module or _panel(60, 9.0), conditions))
    if name == "keithley-2400":
        return SimulatedKeithley(partial(_curve, module or _panel(30, 0.6), conditions))
    raise _not_simulated(name)


def simulated_meter(driver: str, power_w: Callable[[], float], is_tcp: bool = False) -> SimulatedInstrument:
    name = meters.CATALOG.find(driver).name
    if name == "scpi":
        return scpi.power_analyser(power_w)
    if name == "sunspec":
        return ModbusResponder({1: modbus_units.sunspec_inverter(power_w)}, is_tcp)
    raise _not_simulated(name)


def _curve(module: Module, conditions: Conditions) -> Curve:
    now = conditions()
    return module.at(now.irradiance or 0.0, 25.0 if now.cell_temp is None else now.cell_temp)


def _panel(cells: int, isc: float) -> Module:
    """Ordinary crystalline silicon."""
    translation = DeSoto(
        photocurrent=isc,
        saturation_current=1e-10 * isc,
        resistance_series=0.045 * cells / isc,
        resistance_shunt=60.0 * cells / isc,
        nNsVth=0.0275 * cells,
        alpha_isc=0.0005 * isc,
    )
    return Module("Simulated panel", translation, cells)


def _not_simulated(name: str) -> InputError:
    return InputError(f"The driver '{name}' has no simulated instrument. Name a real one, or another driver.")
