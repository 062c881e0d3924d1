"""The one wrapper around a supply from another package: deadlines, and the rules of the first release."""

import contextlib
from functools import partial
from typing import Any, cast

from pvemu_drivers.interfaces import ArraySimulator, StreamingSupply, Supply
from pvemu_drivers.supplies.deadline import CallHung, SupplyCalls
from pvemu_drivers.supplies.guarded import GuardedSupply
from pvemu_drivers.supplies.settings import SupplySettings

_LOWEST_V, _LOWEST_A = 1.0, 0.01
_ABOVE_TERMINALS = 1.1


def adapted(supply: Supply, settings: SupplySettings) -> Supply:
    """A shipped driver stays as it is."""
    if isinstance(supply, GuardedSupply):
        return supply
    kind = _ArrayPlugIn if isinstance(supply, ArraySimulator) else _StreamingPlugIn
    return cast(Supply, kind(supply, SupplyCalls(settings.timeout)))


class _PlugIn:
    """Every attribute is the plug-in's own, and every method is called with a deadline."""

    _own: Supply
    _calls: SupplyCalls

    def __init__(self, own: Supply, calls: SupplyCalls) -> None:
        vars(self).update(_own=own, _calls=calls)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._own, name)
        return partial(self._call, name) if callable(value) else value

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._own, name, value)

    def output_off(self) -> None:
        self._call("output_off")
        # One with no `is_output_on` confirms inside `output_off`, as the first release asked.
        if type(self._own).is_output_on is not Supply.is_output_on:
            self.reports_output_state = self._call("is_output_on") is not None

    def clear_trip(self) -> None:
        """In the first release, `prepare` was what cleared a trip."""
        if type(self._own).clear_trip is not Supply.clear_trip:
            self._call("clear_trip")
            return
        self.output_off()
        if self._call("read_trip"):
            above_v = _ABOVE_TERMINALS * self._call("measure")[0]  # a lower level could fire a crowbar
            self._call("prepare", max(above_v, _LOWEST_V), _LOWEST_A, None)

    def close(self) -> None:
        with contextlib.suppress(CallHung):
            self._call("close")

    def _call(self, method: str, *arguments: object, **keywords: object) -> Any:
        function = partial(getattr(self._own, method), *arguments, **keywords)
        return self._calls.make(type(self._own).__name__, method, function)


@StreamingSupply.register
class _StreamingPlugIn(_PlugIn):
    pass


@ArraySimulator.register
class _ArrayPlugIn(_PlugIn):
    pass
