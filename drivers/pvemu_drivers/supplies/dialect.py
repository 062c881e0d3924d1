"""A driver file: everything in which one supply's text protocol differs from another's."""

import functools
import re
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from pvemu_drivers.link_settings import Baud, LineEnd, LinkDefaults, StopBits
from pvemu_drivers.supplies.templates import names_in, reply_pattern, reply_width, require_names

FORMAT = 3
Seconds = Annotated[float, Meta(ge=0, le=10)]
Positive = Annotated[float, Meta(gt=0, le=1e7)]
Ending = Literal["lf", "cr", "crlf", "none"]
Commands = tuple[str, ...]
Queries = dict[str, str]
"""Each query with the form of its reply."""

PLACE_NAMES = ("channel", "address")
SETUP_NAMES = (*PLACE_NAMES, "rated_volts", "rated_amps", "rated_watts", "max_volts", "max_amps")
POINT_NAMES = ("voc", "isc", "vmp", "imp")
_SLOT_NAMES = (*SETUP_NAMES, "slot", "serial")
_CURVE_NAMES = {
    "points": POINT_NAMES,
    "table": ("volts_table", "amps_table"),
    "en50530": ("irradiance", "cell_temp", "limit_volts"),
}
_COMMAND_NAMES = {
    "prepare": SETUP_NAMES,
    "reset": SETUP_NAMES,
    "isolate": (*PLACE_NAMES, "other"),
    "over_current": (*SETUP_NAMES, "trip_amps"),
    "set": (*PLACE_NAMES, "volts", "amps"),
    "on": SETUP_NAMES,
    "sink": (*SETUP_NAMES, "sink_amps", "sink_watts", "negative_sink_amps", "negative_sink_watts"),
    "over_voltage": (*SETUP_NAMES, "trip_volts"),
    "watchdog": (*PLACE_NAMES, "seconds", "milliseconds"),
    "setup": (*SETUP_NAMES, *POINT_NAMES),
    "discard": _SLOT_NAMES,
}
_READ_BACK_FOR = {
    "set": ("volts", "amps"),
    "over_voltage": ("trip_volts", "trip_enabled"),
    "watchdog": ("watchdog", "seconds", "milliseconds"),
    "isolate": ("main_output",),
}
_GOES_WITH = {"quick_measure": "measure", "faults2": "status"}
_MERGED_SECTIONS = ("link", "commands", "traits", "curve")
TRIP_NAMES = ("over_voltage", "over_current", "over_temperature")
_REPLY_NAMES = {
    "measure": ("volts", "amps", "watts", "ignored"),
    "quick_measure": ("volts", "amps", "watts", "ignored"),
    "readback": (*(name for names in _READ_BACK_FOR.values() for name in names), "ignored"),
    "ratings": ("volts", "amps", "watts", "ignored"),
    "status": ("output", "flags", "flags2", *TRIP_NAMES, "function", "error", "ignored"),
}


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Link(Section, frozen=True, kw_only=True):
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    """The usual TCP port, for the listing."""
    baud: Baud = 9600
    address: Annotated[int, Meta(ge=0, le=247)] = 0
    addresses: tuple[Annotated[int, Meta(ge=0, le=247)], ...] = ()
    """For a supply that may need no address: it is asked without `greet`, and then with each of these."""
    needs_greeting: bool = False
    """Whether it gives its identity only after `greet`."""
    stop_bits: StopBits = 1
    send_end: Ending = "lf"
    other_send_end: LineEnd | None = None
    """What some units of the family need instead."""
    reply_end: Ending = "lf"
    chain: Literal["", ";", ";:"] = ""
    """What joins commands in one message. Empty if the instrument takes them one by one."""
    chain_limit: Annotated[int, Meta(ge=1, le=100)] = 100
    pause_s: Seconds = 0.0
    """The least time between two messages."""
    reply_wait_s: Seconds = 0.0
    """The least time between a query and reading its reply."""
    acknowledge: str = ""
    """The reply to every accepted command, if there is one."""
    refusal: str = ""
    """The reply to a refused command, on an instrument that does not answer the others."""
    scpi: bool = True
    """Whether headers have long and short forms and paths, which the simulated instrument then takes."""
    probe: bool = False
    """Try chained messages and the status queries on opening, and do without what is not answered."""
    identify: str = "*IDN?"


class CommandSet(Section, frozen=True, kw_only=True):
    greet: Commands = ()
    """Sent first on every fresh link: picks the address or the channel."""
    remote: Commands = ()
    clear: Commands = ()
    """Clears old trips, with the output off. A refusal of this or of `remote` is ignored."""
    prepare: Commands = ()
    set: Commands = ()
    on: Commands
    off: Commands
    sink: Commands = ()
    over_voltage: Commands = ()
    watchdog: Commands = ()
    unwatch: Commands = ()
    local: Commands = ()
    reset: Commands = ()
    """Undoes modes and limits that the last user has left. A refusal is ignored, as for the next two."""
    over_current: Commands = ()
    isolate: Commands = ()
    """Sent for each other output, where one switch serves all of them, so that it stays dead."""
    main_off: Commands = ()
    """Opens that switch, if it was open before the run."""


class Traits(Section, frozen=True, kw_only=True):
    channels: Annotated[int, Meta(ge=1, le=99)] = 1
    outputs: Annotated[int, Meta(ge=1, le=99)] | None = None
    """How many there are, where some cannot be used."""
    least_volts: Annotated[float, Meta(ge=0, le=100)] = 0.0
    least_amps: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """The lowest setpoints that it takes."""
    rated_watts: Positive | None = None
    rated_volts: Positive | None = None
    rated_amps: Positive | None = None
    readback_step_v: Annotated[float, Meta(ge=0, le=100)] = 0.0
    readback_step_a: Annotated[float, Meta(ge=0, le=100)] = 0.0
    trip_ratio: Annotated[float, Meta(ge=1, le=2)] = 1.02
    """The over-voltage level is at least this times the highest voltage..."""
    trip_offset_v: Annotated[float, Meta(ge=0, le=100)] = 0.0
    """...plus this..."""
    trip_margin: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """...and at least this fraction of the rating above it..."""
    trip_ceiling: Annotated[float, Meta(ge=1, le=2)] = 1.1
    """...and at most this times the rating."""
    watchdog_min_s: Positive = 1.0
    watchdog_max_s: Positive = 3600.0
    output_flags: tuple[int, ...] = ()
    """For each channel, the weight in {flags} that says the output is on."""
    setpoints_share_power: bool = False
    """Whether each setpoint lowers the other, so that their product stays within the rated power."""


class CurveCommands(Section, frozen=True, kw_only=True):
    method: Literal["points", "table", "en50530"]
    setup: Commands = ()
    """Sent once, with the reference curve of the en50530 method."""
    start: Commands = ()
    """Starts a function that takes curves only while it runs. It goes just before `on`."""
    start_wait_s: Seconds = 0.0
    load: Commands
    update: Commands = ()
    """Follows `load` while the output is on."""
    discard: Commands = ()
    """Deletes the curve that has just been replaced. A refusal is ignored."""
    interval_s: Seconds = 0.05
    """The least time between two curves."""
    table_points: Annotated[int, Meta(ge=3, le=4096)] = 256
    min_volts: Positive = 1.0
    """Darkness is a curve of this Voc and of `min_amps`, since the instruments refuse zeros."""
    min_amps: Positive = 0.01
    min_fraction: Annotated[float, Meta(ge=0, le=0.1)] = 0.0
    """Vmp and Imp are also at least this fraction of the ratings."""
    min_ohms: tuple[tuple[Positive, Positive], ...] = ()
    """For each rated voltage, the lowest (Voc - Vmp) / Imp that it takes."""


class Dialect(Section, frozen=True, kw_only=True):
    format: Annotated[int, Meta(ge=1)] = FORMAT
    name: str
    title: str = ""
    evidence: str = "not stated"
    omissions: tuple[str, ...] = ()
    identity: str = ""
    """A regular expression that finds its identity reply. Groups named volts and amps give the ratings."""
    detect: bool = True
    """Whether a matching identity picks this driver."""
    simulated_identity: str = ""
    link: Link = Link()
    commands: CommandSet
    measure: Queries
    quick_measure: Queries = {}
    """Takes the place of `measure` if the instrument answers it."""
    status: Queries
    readback: Queries = {}
    """Settings that are confirmed before the output goes on, if the instrument answers."""
    ratings: Queries = {}
    faults: dict[str, int] = {}
    """The weight in {flags} of each cause of a trip."""
    faults2: dict[str, int] = {}
    """The same for {flags2}, a second status register."""
    traits: Traits = Traits()
    curve: CurveCommands | None = None
    """Makes it a solar array simulator."""
    models: dict[str, dict[str, Any]] = {}
    """How some models differ, each under a regular expression that finds its identity."""

    def __post_init__(self) -> None:
        try:
            for pattern in (self.identity, *self.models):
                re.compile(pattern)
        except re.error as error:
            raise ValueError(
                f"identity or models: not a regular expression ({error}). Escape its symbols."
            ) from None
        if not (self.name.isprintable() and self.name.strip()):
            raise ValueError(f"name: {self.name!r} is not one line of text. Type it again.")
        require_names(self.link.identify, (), "link.identify")
        require_names(self.simulated_identity or "-", ("volts", "amps"), "simulated_identity")
        self._check_commands()
        self._check_queries()

    @property
    def line(self) -> LinkDefaults:
        return LinkDefaults(baud=self.link.baud, stop_bits=self.link.stop_bits)

    @property
    def most_channels(self) -> int:
        """Of any of its models."""
        stated: list[int] = [own.get("traits", {}).get("channels", 1) for own in self.models.values()]
        return max([self.traits.channels, *stated])

    def for_model(self, identity: str) -> "Dialect":
        changes = [own for pattern, own in self.models.items() if re.search(pattern, identity, re.IGNORECASE)]
        if not changes:
            return self
        return msgspec.convert(functools.reduce(overlaid, changes, msgspec.to_builtins(self)), Dialect)

    def for_pyvisa_sim(self) -> "Dialect":
        """pyvisa-sim matches commands literally, answers chained ones apart and has one query a setting."""
        send_end: Ending = "lf" if self.link.send_end == "crlf" else self.link.send_end
        link = msgspec.structs.replace(self.link, chain="", send_end=send_end)
        return msgspec.structs.replace(self, link=link, readback={}, quick_measure={})

    def listed_commands(self) -> dict[str, Commands]:
        """The commands under each key of [commands] and [curve]."""
        sections = (self.commands, self.curve) if self.curve else (self.commands,)
        keys = [item for section in sections for item in msgspec.structs.asdict(section).items()]
        return {key: value for key, value in keys if isinstance(value, tuple) and key != "min_ohms"}

    def _check_commands(self) -> None:
        sent = _CURVE_NAMES[self.curve.method] if self.curve else ()
        allowed = _COMMAND_NAMES | dict.fromkeys(("load", "update"), (*_SLOT_NAMES, *sent))
        for key, templates in self.listed_commands().items():
            for template in templates:
                require_names(template, allowed.get(key, PLACE_NAMES), key)
        if not (self.commands.on and self.commands.off):
            raise ValueError("commands: on and off must each have a command. Add it.")
        if self.commands.watchdog and not self.commands.unwatch:
            raise ValueError("commands: watchdog needs unwatch, which disarms it. Add it.")
        if self.curve:
            if missing := sorted(set(sent) - names_in(*self.curve.load)):
                raise ValueError(f"curve.load does not send {{{missing[0]}}}. Add it.")
        elif not {"volts", "amps"} <= names_in(*self.commands.set):
            raise ValueError("commands.set must send both {volts} and {amps}. Add what is missing.")

    def _check_queries(self) -> None:
        for key, allowed in _REPLY_NAMES.items():
            queries: Queries = getattr(self, key)
            for query, reply in queries.items():
                require_names(query, PLACE_NAMES, key)
                require_names(reply, allowed, key)
                if self.link.reply_end == "none" and reply_width(reply) is None:
                    raise ValueError(f"{key}: '{reply}' has no ending, so give a width: {{volts:05.2f}}.")
            try:
                reply_pattern(";".join(queries.values()))
            except re.error:
                raise ValueError(f"{key}: a placeholder comes twice. Write {{ignored}} for one.") from None
        if not {"volts", "amps"} <= names_in(*self.measure.values()):
            raise ValueError("measure must read both {volts} and {amps}. Add what is missing.")
        status = names_in(*self.status.values())
        has_flag = "flags" in status and len(self.traits.output_flags) >= self.traits.channels
        if not ("output" in status or has_flag):
            raise ValueError(
                "status must report whether the output is on. "
                "Read {output}, or read {flags} and give traits.output_flags for each channel."
            )
        for key, name in (("faults", "flags"), ("faults2", "flags2")):
            if getattr(self, key) and name not in status:
                raise ValueError(f"{key}: no status query reads {{{name}}}. Add one.")


def overlaid(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A driver's tables with `own` laid over them. What belonged to a replaced command goes with it."""
    merged = dict(base)
    replaced = {name for key in own.get("commands", ()) for name in _READ_BACK_FOR.get(key, ())}
    merged["readback"] = {q: r for q, r in base.get("readback", {}).items() if not names_in(r) & replaced}
    merged |= {key: {} for key, section in _GOES_WITH.items() if section in own}
    for key, value in own.items():
        is_merged = key in _MERGED_SECTIONS and isinstance(value, dict) and merged.get(key)
        merged[key] = merged[key] | value if is_merged else value
    return merged


def without(tables: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A model's tables, less the keys that `own` states."""
    return {
        key: {k: v for k, v in value.items() if k not in own.get(key, ())}
        if key in _MERGED_SECTIONS
        else value
        for key, value in tables.items()
        if key in _MERGED_SECTIONS or not {key, _GOES_WITH.get(key)} & own.keys()
    }
