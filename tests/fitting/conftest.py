import numpy as np
import pytest
from pvlib import pvsystem

from pvemu.catalog import cec


@pytest.fixture(scope="session")
def library():
    return cec.search("")


@pytest.fixture
def sweep():
    """Volts and amps of a 60-cell module, from pvlib."""

    def make(suns=1.0, count=40):
        parameters = (8.0 * suns, 1e-9, 0.3, 400.0, 1.7)
        volts = np.linspace(0.0, pvsystem.v_from_i(0.0, *parameters), count)
        return volts, np.maximum(pvsystem.i_from_v(volts, *parameters), 0.0)

    return make


@pytest.fixture
def assert_physical():
    """From a trace of light to 1500 W/m², and from -40 to 90 °C."""

    def check(module):
        for cell_temp in (-40, 25, 90):
            last_w = 0.0
            for irradiance in (0.01, 1, 20, 200, 1000, 1500):
                curve = module.at(irradiance, cell_temp)
                where = (module.name, irradiance, cell_temp)
                assert 0 < curve.vmp < curve.voc < np.inf and 0 < curve.imp < curve.isc < np.inf, where
                assert min(curve.parameters.values()) >= 0, where
                assert curve.pmp > last_w, where
                last_w = curve.pmp

    return check
