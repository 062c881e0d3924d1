from pathlib import Path

import numpy as np
import pytest

import pvemu


@pytest.fixture(scope="session")
def module():
    return pvemu.load_module("Canadian_Solar_Inc__CS5P_220M")


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="session")
def library():
    from pvlib import pvsystem

    return pvsystem.retrieve_sam("CECMod")


@pytest.fixture(scope="session")
def published(library):
    """`calcparams_cec`'s arguments for a module, or for all of them."""

    def arguments(name=slice(None)):
        keys = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
        return [np.asarray(library.loc[key, name], dtype=float)[()] for key in keys]

    return arguments
