"""What a module's electrical model must do."""

import msgspec

from pvemu.model.curve import Curve


class Translation(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Reference parameters, and the rule that carries them to other conditions.

    The fields are the keys of a module file's [parameters] section.
    """

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        """The curve at W/m² and °C. `Module.at` has dealt with darkness, so irradiance is positive."""
        raise NotImplementedError
