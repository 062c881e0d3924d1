"""Preparing, switching, reading and checking an instrument as its driver file says."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence

from pvemu_core.errors import InputError
from pvemu_drivers.errors import CommandRefused, InstrumentError, LinkError, ReplyError
from pvemu_drivers.supplies import bounds
from pvemu_drivers.supplies.conversation import Conversation, Query
from pvemu_drivers.supplies.dialect import TRIP_NAMES, Dialect, Queries
from pvemu_drivers.supplies.guarded import NO_OVER_VOLTAGE, GuardedSupply, State
from pvemu_drivers.supplies.ratings import digit_step, find_ratings
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.supplies.templates import fill, names_in
from pvemu_drivers.text_link import shown

_ERROR_QUEUE_DEPTH = 40
_FALSE = (b"0", b"OFF", b"NO")
_NO_ERROR = re.compile(rb'$|[-+]?0+(?!\d)|"?(no errors?|none)\b', re.IGNORECASE)
_GENERIC_REMARK = (
    "No driver knows '{}', so the generic SCPI driver is used. It cannot stop the supply from sinking "
    "current, select one of several outputs, arm a watchdog or enable an over-voltage protection that is "
    "disabled. Check these on the supply's panel."
)
_SLOWER = "it is read more slowly"
_LOST_WITHOUT = {
    "error": "commands that it refuses go unnoticed",
    "function": "a failure of its PV function goes unnoticed",
    **dict.fromkeys(
        ("flags", "flags2", *TRIP_NAMES), "a trip shows only if it then reports its output as off"
    ),
    **dict.fromkeys(("volts", "amps"), "its setpoints are not confirmed"),
    "trip_enabled": "its over-voltage protection may be disabled",
    "main_output": "its other outputs are taken to be unused",
}
"""By the value that an unanswered query would have read. The protections' levels have their own warnings."""
_RATING_KEYS = {"rated_volts": "rated_voltage", "rated_amps": "rated_current", "rated_watts": "rated_power"}


class TextSupply(GuardedSupply):
    """What streaming supplies and array simulators have in common."""

    def __init__(self, talk: Conversation, dialect: Dialect, settings: SupplySettings) -> None:
        super().__init__(settings, talk.clock)
        self.identity, self.driver_name = talk.identity, dialect.name
        self._talk, self._dialect, self._commands = talk, dialect, dialect.commands
        self._can_sink = bool(dialect.commands.sink)
        self._measure_forms, self._status_forms = dialect.measure, dialect.status
        self._answered: dict[str, bool] = {}
        """For each readback query that has been tried, whether the instrument knows it."""
        self._output_flag = sum(dialect.traits.output_flags[settings.channel - 1 : settings.channel])
        self._watchdog: dict[str, int] | None = None
        self._watchdog_armed = self._owns_main_output = self._has_control = False
        self._compile()

    def survey(self) -> None:
        """Learn the ratings, the digits of a reading and, if the file says so, what goes unanswered."""
        talk, dialect = self._talk, self._dialect
        if dialect.quick_measure and self._answers(dialect.quick_measure, _SLOWER):
            self._measure_forms = dialect.quick_measure
        if talk.link.probe:
            if talk.chain and not self._answers(self._measure_forms, _SLOWER):
                talk.chain = ""
            self._status_forms = {
                query: reply
                for query, reply in dialect.status.items()
                if "output" in names_in(reply)
                or (self._output_flag and "flags" in names_in(reply))
                or self._answers({query: reply}, _lost_without(reply))
            }
        self._rate(*find_ratings(talk, dialect, self._settings))
        self._compile()
        reading = talk.ask_all(self._measure)
        least_decimals = 2 if talk.link.probe else 1  # an unknown instrument may just trim its zeros
        self._resolve(
            dialect.traits.readback_step_v or digit_step(reading["volts"], least_decimals),
            dialect.traits.readback_step_a or digit_step(reading["amps"], least_decimals),
        )

    def take_over(self) -> None:
        """Stand in for a process that died with the supply in its hands."""
        self._has_control = self._may_be_on = self._watchdog_armed = True

    def prepare(self, max_voltage_v: float, max_current_a: float, watchdog_s: float | None) -> list[str]:
        self._watchdog_armed = True  # some instruments keep it armed from an earlier run
        guessed = [] if self.is_recognised else [_GENERIC_REMARK.format(self.identity)]
        missing = super().prepare(max_voltage_v, max_current_a, watchdog_s)
        dropped = [
            f"The supply gave no valid answer to '{query}', so {loss}."
            for query, loss in self.unanswered.items()
        ]
        return [*guessed, *dropped, *missing]

    def clear_trip(self) -> None:
        if not self._has_control:
            self._take_control()
        super().clear_trip()

    def output_off(self) -> None:
        super().output_off()
        with contextlib.suppress(InstrumentError):
            if self._owns_main_output:
                self._talk.tell(self._commands.main_off)
            if self._watchdog_armed:  # only now: until the output is off, it is the last line of defence
                self._talk.tell(self._commands.unwatch)
                self._watchdog_armed = False

    def is_output_on(self) -> bool:
        return self._says_on(self._talk.ask_all(self._output_state))

    def begin_measuring(self) -> None:
        self._talk.ask_ahead(self._measure[0])

    def measure(self) -> tuple[float, float]:
        query = self._only_measure
        reading = self._talk.ask(query) if query else self._talk.ask_all(self._measure)
        return self._believable(float(reading["volts"]), float(reading["amps"]))

    def read_over_voltage_level(self) -> float | None:
        held = self._read_back("trip_volts", "trip_enabled")
        if held.get("trip_enabled", b"1").upper() in _FALSE or held.get("trip_volts", b"").upper() == b"OFF":
            return math.inf
        return float(held["trip_volts"]) if "trip_volts" in held else None

    def _take_control(self) -> None:
        self._has_control = True
        try:
            self._send_ignoring_refusals(self._commands.remote)
        except LinkError:  # some close a socket that has been idle
            self._send_ignoring_refusals(self._commands.remote)

    def _send_clear(self) -> None:
        self._send_ignoring_refusals(self._commands.clear)

    def _set_up(self) -> None:
        commands, sink_a = self._commands, self._settings.sink_current
        self._fill_values()
        self._send_ignoring_refusals(commands.reset)
        self._isolate_other_outputs()
        self._require(commands.prepare)
        sink_w = min(sink_a * self._max_v, self.rated_power_w or math.inf)
        sinking = {"sink_amps": sink_a, "sink_watts": sink_w}
        self._require(commands.sink, sinking | {f"negative_{name}": 0 - x for name, x in sinking.items()})

    def _isolate_other_outputs(self) -> None:
        """Where one switch serves all outputs, the others must not come on with this one."""
        commands, traits = self._commands, self._dialect.traits
        # With the main switch on already, the others are in use and stay as they are.
        if commands.isolate and self._read_back("main_output").get("main_output", b"0").upper() in _FALSE:
            for other in range(1, (traits.outputs or traits.channels) + 1):
                if other != self._settings.channel:
                    self._send_ignoring_refusals(commands.isolate, {"other": other})
            self._talk.greet()
            self._owns_main_output = True

    def _send_on(self) -> None:
        if self._watchdog:
            self._watchdog_armed = True
            self._talk.tell(self._commands.watchdog, self._watchdog)
        self._talk.tell(self._commands.on)

    def _send_off(self, failures: int) -> None:
        commands = self._commands
        if failures:  # remote control may have been lost too
            self._talk.recover(first=(*commands.remote, *commands.off))
            self._has_control = True
        elif self._talk.in_step:
            self._talk.tell(commands.off)
        else:
            self._talk.recover(first=commands.off)

    def _state(self) -> State:
        status = self._talk.ask_all(self._status)
        function = status.get("function", b"RUN").strip()
        has_failed = self._should_be_on and function.upper() != b"RUN"
        causes = self._causes_in(status) + [f"its PV function reports {shown(function)}"] * has_failed
        return State(self._says_on(status), causes, _error(status))

    def _trip_causes(self) -> Sequence[str]:
        try:
            return self._causes_in(self._talk.ask_all(self._trip_state))
        except LinkError:  # some close a socket that has been idle
            return self._causes_in(self._talk.ask_all(self._trip_state))

    def _disconnect(self) -> None:
        if self._has_control and not self._may_be_on and self._talk.in_step:
            with contextlib.suppress(InstrumentError, InputError):
                self._talk.tell(self._commands.local)
        self._has_control = False
        self._talk.close()

    def _compile(self) -> None:
        talk = self._talk
        self._measure, self._status = talk.queries(self._measure_forms), talk.queries(self._status_forms)
        self._only_measure = self._measure[0] if len(self._measure) == 1 else None
        self._output_state = self._status_query("output") or self._status_query("flags")
        self._trip_state = self._status_query(
            *TRIP_NAMES, "flags2", *(("flags",) if self._dialect.faults else ())
        )
        self._error_queue = self._status_query("error")
        pause_s, wait_s = talk.link.pause_s, talk.link.reply_wait_s
        curve = self._dialect.curve  # a new curve is followed by the error query
        updates = len(curve.load) + len(curve.update) + 1 if curve else len(talk.chained(self._commands.set))
        self.min_period_s = updates * pause_s + len(self._measure) * max(pause_s, wait_s)

    def _status_query(self, *names: str) -> list[Query]:
        return self._talk.queries(_with(names, self._status_forms))

    def _answers(self, queries: Queries, loss: str | None) -> bool:
        try:
            self._talk.ask_all(self._talk.queries(queries))
        except InstrumentError:
            self._do_without(queries, loss)
            return False
        return True

    def _do_without(self, queries: Queries, loss: str | None) -> None:
        if loss:
            asked = shown(self._talk.queries(queries)[0].message)
            self.unanswered = {**self.unanswered, asked: loss}

    def _read_back(self, *names: str) -> dict[str, bytes]:
        """Those of the named settings that the instrument tells. A query that it lacks is tried only once."""
        held: dict[str, bytes] = {}
        for query, reply in _with(names, self._dialect.readback).items():
            if self._answered.get(query, True):
                try:
                    held |= self._talk.ask_all(self._talk.queries({query: reply}))
                    self._talk.skip_stray_byte()
                    self._answered[query] = True
                except InstrumentError:
                    if self._answered.setdefault(query, False):
                        raise
                    self._do_without({query: reply}, _lost_without(reply))
                    self._read_errors()
        return held

    def _fill_values(self) -> None:
        ratings = (self.rated_voltage_v, self.rated_current_a, self.rated_power_w)
        known = {name: rating for name, rating in zip(_RATING_KEYS, ratings, strict=True) if rating}
        templates = [t for listed in self._dialect.listed_commands().values() for t in listed]
        for name in names_in(*templates) & (_RATING_KEYS.keys() - known):
            raise InputError(
                f"The supply did not report a rating that its driver needs. Give {_RATING_KEYS[name]}."
            )
        max_v, max_a = bounds.rounded_down(self._max_v, 2), bounds.rounded_down(self._max_a, 3)
        self._talk.values |= known | {"max_volts": max_v, "max_amps": max_a}

    def _says_on(self, status: Mapping[str, bytes]) -> bool:
        if "output" in status:
            return status["output"].upper() not in _FALSE
        return bool(_flags(status) & self._output_flag)

    def _causes_in(self, status: Mapping[str, bytes]) -> list[str]:
        flagged = [cause for cause, weight in self._dialect.faults.items() if _flags(status) & weight]
        second = int(status.get("flags2", 0))
        flagged += [cause for cause, weight in self._dialect.faults2.items() if second & weight]
        named = [name for name in TRIP_NAMES if status.get(name, b"0").upper() not in _FALSE]
        return flagged + [name.replace("_", "-") for name in named]

    def _read_errors(self) -> list[str]:
        if self._talk.link.refusal and not self._error_queue:
            try:  # a refusal comes unasked, so it shows in place of the next reply
                self.is_output_on()
            except CommandRefused:
                return [self._talk.link.refusal]
        errors: list[str] = []
        while self._error_queue and (error := _error(self._talk.ask_all(self._error_queue))):
            errors.append(error)
            if len(errors) > _ERROR_QUEUE_DEPTH:
                raise ReplyError(f"The supply's error queue never empties: {error}.")
        return errors

    def _raise_errors(self, what: str = "a command") -> None:
        if errors := self._read_errors():
            raise CommandRefused(f"The supply refused {what}: {errors[0]}.")

    def _require(self, templates: Iterable[str], values: Mapping[str, float | str] | None = None) -> None:
        for template in templates:
            self._talk.tell([template], values)
            self._raise_errors(f"'{fill(template, {**self._talk.values, **(values or {})})}'")

    def _send_ignoring_refusals(
        self, templates: Iterable[str], values: Mapping[str, float | str] | None = None
    ) -> None:
        for template in templates:
            with contextlib.suppress(CommandRefused):
                self._talk.tell([template], values)
        self._read_errors()

    def _arm(self, watchdog_s: float | None) -> list[str | None]:
        if self._commands.over_current:
            level_a = self._over_current_a(self._dialect.traits.trip_ceiling)
            self._send_ignoring_refusals(self._commands.over_current, {"trip_amps": level_a})
        return [self._arm_over_voltage(), self._try_watchdog(watchdog_s)]

    def _arm_over_voltage(self) -> str | None:
        if not self._commands.over_voltage:
            return NO_OVER_VOLTAGE
        traits, rated_v = self._dialect.traits, self.rated_voltage_v
        level_v = self._max_v * traits.trip_ratio + traits.trip_offset_v
        level_v = max(level_v, self._max_v + traits.trip_margin * (rated_v or 0.0))
        levels_v = [min(level_v, traits.trip_ceiling * (rated_v or math.inf))]
        self.over_voltage_level_v = math.inf
        if rated_v:  # its range may start higher or end lower than the file says
            levels_v += [v for v in (0.1 * rated_v, 0.25 * rated_v) if v > level_v] + [rated_v]
        for level_v in levels_v:
            try:
                self._require(self._commands.over_voltage, {"trip_volts": level_v})
            except CommandRefused as error:
                refusal = error
                continue
            held_v = self.read_over_voltage_level()
            if held_v == math.inf:
                return "The supply says that its over-voltage protection is disabled. Enable it by hand."
            remark = self._confirm_over_voltage(level_v, held_v)
            if level_v > levels_v[0]:
                return f"The supply's over-voltage protection would not go below {level_v:g} V."
            return remark if _with(["trip_volts"], self._dialect.readback) else None
        return f"The supply's over-voltage protection is not set. {refusal}"

    def _try_watchdog(self, watchdog_s: float | None) -> str | None:
        """It is armed only while the output is on, so that an idle bench need not feed it."""
        self._watchdog, self.watchdog_delay_s, traits = None, None, self._dialect.traits
        if watchdog_s is None:
            return None
        if not self._commands.watchdog:
            return bounds.NO_WATCHDOG
        delay_s = min(max(watchdog_s, traits.watchdog_min_s), traits.watchdog_max_s)
        delay = {"seconds": math.ceil(delay_s), "milliseconds": math.ceil(delay_s * 1e3)}
        self.watchdog_delay_s = delay["seconds"]
        try:
            self._require(self._commands.watchdog, delay)
            held = self._read_back("watchdog", *delay)
        except CommandRefused as error:
            return f"The supply's watchdog is not armed. {error}"
        finally:
            self._send_ignoring_refusals(self._commands.unwatch)
        self._watchdog = delay
        if held.get("watchdog", b"1").upper() in _FALSE or any(
            not 0 < float(held[unit]) <= 1.01 * delay[unit] for unit in delay.keys() & held.keys()
        ):
            told = ", ".join(f"{name} {shown(value)}" for name, value in held.items())
            return f"The supply's watchdog is not armed as it was set: it reads back {told}."
        if not held and _with(["watchdog", *delay], self._dialect.readback):
            return "The supply's watchdog was set, but cannot be read back."
        return None


def _with(names: Iterable[str], queries: Queries) -> Queries:
    """The queries that read any of the named values."""
    wanted = set(names)
    return {query: reply for query, reply in queries.items() if names_in(reply) & wanted}


def _lost_without(reply: str) -> str | None:
    return next((loss for name, loss in _LOST_WITHOUT.items() if name in names_in(reply)), None)


def _flags(status: Mapping[str, bytes]) -> int:
    if "byte_flags" in status:
        return status["byte_flags"][0]
    return int(status["hex_flags"], 16) if "hex_flags" in status else int(status.get("flags", 0))


def _error(status: Mapping[str, bytes]) -> str | None:
    text = status.get("error", b"")
    return None if _NO_ERROR.match(text) else shown(text)
