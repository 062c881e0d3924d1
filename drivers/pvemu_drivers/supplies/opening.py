"""From settings to an identified supply. The output is never switched on here."""

import re
from collections.abc import Iterator

from msgspec.structs import replace

from pvemu_drivers.errors import InstrumentError, LinkError
from pvemu_drivers.interfaces import Clock, Supply, Transport
from pvemu_drivers.link_settings import LinkDefaults
from pvemu_drivers.supplies.array_simulator import TextArraySimulator
from pvemu_drivers.supplies.bounds import require_channel
from pvemu_drivers.supplies.catalog import CATALOG, GENERIC, CodedDriver, Driver, driver_for, find_driver
from pvemu_drivers.supplies.conversation import Conversation
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.plug_in import adapted
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.supplies.streaming import SharedPowerSupply, TextStreamingSupply
from pvemu_drivers.supplies.user_supply import open_user_supply
from pvemu_drivers.transports.connecting import open_link
from pvemu_drivers.transports.logged import Log
from pvemu_drivers.transports.resource import is_mock, is_serial
from pvemu_drivers.wall_clock import WallClock

_LATER_TRY_TIMEOUT_S = 0.5
_IDENTITY_WAIT_S = 0.02
"""Over USB, some supplies never answer a read that follows the query at once."""


def open_supply(
    settings: SupplySettings,
    clock: Clock | None = None,
    transport: Transport | None = None,
    *,
    dialect: Dialect | None = None,
    switch_off_first: bool = False,
    log: Log | None = None,
) -> Supply:
    """A `StreamingSupply` or an `ArraySimulator`, which then owns the link.

    `dialect` is a driver file that has already been read, and takes the place of `settings.driver`.
    With `switch_off_first` the off command goes out before anything else and the ratings are not read:
    such a supply is good for `output_off` and `close`. `log` gets each line of the conversation.
    """
    clock = clock or WallClock()
    if settings.python_class:
        return open_user_supply(settings, clock)
    named = dialect or _named_driver(settings)
    line = _Line(settings, named.line if named else LinkDefaults(), transport, clock, log)
    try:
        driver, identity = (named, "") if named else _detect(line)
        if isinstance(driver, CodedDriver):
            return adapted(driver.open(line.transport, line.settings, clock, switch_off_first), settings)
        supply = _open_dialect(line, driver, identity, switch_off_first)
        supply.is_recognised = bool(named or re.search(driver.identity, identity, re.IGNORECASE))
        return supply
    except BaseException:
        line.transport.close()
        raise


class _Line:
    """An open link, with the settings that have been found to work on it."""

    def __init__(
        self,
        wanted: SupplySettings,
        usual: LinkDefaults,
        given: Transport | None,
        clock: Clock,
        log: Log | None,
    ) -> None:
        self.wanted = self.settings = wanted
        self.clock, self._log, self._usual = clock, log, usual
        self.has_line_settings = given is None and is_serial(wanted.resource)
        self.transport = open_link(wanted, usual, given, clock, log)

    def use(self, settings: SupplySettings) -> None:
        """Reopen a serial port if its speed or stop bits change."""
        before, self.settings = self.settings, settings
        if self.has_line_settings and self._usual.with_users(before) != self._usual.with_users(settings):
            self.transport.close()
            self.transport = open_link(settings, self._usual, None, self.clock, self._log)

    def talk(self, dialect: Dialect) -> Conversation:
        return Conversation(self.transport, dialect, self.settings, self.clock)


def _named_driver(settings: SupplySettings) -> Driver | None:
    is_named = settings.driver and settings.driver.casefold() != "auto"
    name = settings.driver if is_named else settings.shipped_mock
    return find_driver(name) if name else None


def _open_dialect(
    line: _Line, dialect: Dialect, identity: str, switch_off_first: bool
) -> TextStreamingSupply | TextArraySimulator:
    settings = line.settings
    if is_mock(settings.resource, settings.visa_backend):
        dialect = dialect.for_pyvisa_sim()
    require_channel(dialect.name, dialect.most_channels, settings)
    was_greeted = switch_off_first or not identity
    has_tail = settings.line_end is not None
    if was_greeted:
        first = _identify(line, dialect, switch_off_first)
        identity, has_tail = first.identity, first.replies_have_tail
    dialect = dialect.for_model(identity)
    require_channel(dialect.name, dialect.traits.channels, settings)
    talk = line.talk(dialect)
    talk.identity, talk.replies_have_tail = identity, has_tail
    talk.pause()
    if not was_greeted:
        talk.greet()
    streaming = SharedPowerSupply if dialect.traits.setpoints_share_power else TextStreamingSupply
    supply = (TextArraySimulator if dialect.curve else streaming)(talk, dialect, line.settings)
    if switch_off_first:
        supply.take_over()
    else:
        supply.survey()
    return supply


def _identify(line: _Line, dialect: Dialect, switch_off_first: bool) -> Conversation:
    """Greet the supply and ask what it is, in each way that its family may need."""
    failures: list[InstrumentError] = []
    for settings in _variants(dialect, line.settings):
        line.use(settings)
        talk = line.talk(dialect)
        try:
            if failures:
                _start_afresh(talk)
            if switch_off_first:
                talk.send_blind(dialect.commands.off)
                if not talk.transport.reconnects:
                    talk.transport.reset()  # the reply to a dead process's last query may be on the line
            else:
                talk.greet()
            talk.identify(_LATER_TRY_TIMEOUT_S if failures else None)
        except InstrumentError as error:
            failures.append(error)
        else:
            return talk
    raise failures[0]


def _variants(dialect: Dialect, settings: SupplySettings) -> Iterator[SupplySettings]:
    yield settings
    if settings.address is None:
        yield from (replace(settings, address=address) for address in dialect.link.addresses)
    if settings.line_end is None and dialect.link.other_send_end:
        yield replace(settings, line_end=dialect.link.other_send_end)


def _detect(line: _Line) -> tuple[Driver, str]:
    """Ask as SCPI does, and then in each other way that a driver does."""
    failures: list[InstrumentError] = []
    tried = set()
    for dialect, settings in _ways_to_ask(line):
        asking = Conversation(line.transport, dialect, settings, line.clock)
        if (way := (asking.framing, settings.baud)) in tried:
            continue
        tried.add(way)
        try:
            line.use(settings)
            wait_s = max(dialect.link.reply_wait_s, _IDENTITY_WAIT_S)
            talk = line.talk(replace(dialect, link=replace(dialect.link, reply_wait_s=wait_s)))
            if failures:
                _start_afresh(talk)
                talk.send_blind(())
            identity = talk.identify(_LATER_TRY_TIMEOUT_S if failures else None)
        except InstrumentError as error:
            failures.append(error)
            continue
        driver = driver_for(identity)
        if driver.name != GENERIC or not failures:
            line.use(_as_found(line, driver, talk))
            return driver, identity
    raise LinkError(
        f"The supply does not say what it is ({str(failures[0]).rstrip('.')}). "
        "Check the port and the baud rate, or name its driver with --driver."
    )


def _ways_to_ask(line: _Line) -> Iterator[tuple[Dialect, SupplySettings]]:
    generic, wanted = find_driver(GENERIC), line.wanted
    assert isinstance(generic, Dialect)
    if line.has_line_settings:
        wanted = replace(wanted, baud=wanted.baud or generic.link.baud)
    yield generic, wanted
    detected = [driver for driver in CATALOG if isinstance(driver, Dialect) and driver.detect]
    for dialect in detected:
        yield from ((dialect, settings) for settings in _variants(dialect, wanted))
    if line.has_line_settings and line.wanted.baud is None:
        yield from ((dialect, replace(wanted, baud=dialect.link.baud)) for dialect in detected)


def _as_found(line: _Line, driver: Driver, talk: Conversation) -> SupplySettings:
    """The settings that were answered, with what the driver needs besides."""
    settings = line.settings
    if line.has_line_settings:
        settings = replace(settings, stop_bits=settings.stop_bits or driver.line.stop_bits)
    if isinstance(driver, Dialect) and talk.link.send_end == driver.link.other_send_end:
        settings = replace(settings, line_end=settings.line_end or driver.link.other_send_end)
    return settings


def _start_afresh(talk: Conversation) -> None:
    if talk.send_end and not talk.transport.reconnects:
        talk.transport.write(talk.send_end)  # ends what the last try left unfinished
    talk.transport.reset()
    talk.pause()
