"""The command table, and the order in which the commands of all clients are carried out."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from pydantic import ValidationError

from pvemu._version import __version__
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.requests import in_plain_words
from pvemu.service.clients.scpi.curves import Curves
from pvemu.service.clients.scpi.grammar import (
    Command,
    ScpiError,
    boolean,
    channel_indexes,
    commands_in,
    header_pattern,
    number,
    string,
)
from pvemu.service.clients.scpi.output import ScriptedOutput
from pvemu.service.clients.scpi.source import ScriptedSource
from pvemu.service.clients.scpi.status import Client, StatusRegisters
from pvemu.service.refusals import BAD_VALUE, CONFLICT, FAULT, refusal_for

ANSWER_WITHIN_S = 3.0  # OpenSVP waits 5 s for a reply
MOST_WAITING_COMMANDS = 64
_NOT_A_NUMBER = "9.91E37"  # as SCPI writes it
_OFF_REASON = "Switched off by a script (SCPI)."
_CODES = {BAD_VALUE: -222, CONFLICT: -221, FAULT: -240}


@dataclass(frozen=True)
class _Entry:
    action: Callable[..., Any]
    parameters: Sequence[Callable[[str], object]] = ()
    subject: Literal["channels", "bench", "client", "nothing"] = "channels"
    """What the action is about. It is first given the channels' indexes (a query, one index) or the client.

    Commands about the channels or the bench are refused during a test, and after the operator's Stop.
    """


class Instrument:
    """Commands are carried out one at a time, in a thread, so that switching off never waits behind one."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._registers = controller, StatusRegisters()
        self._curves, self._output = Curves(controller.files), ScriptedOutput(controller)
        self._source = ScriptedSource(controller, self._curves)
        self._table = [(header_pattern(header), header, entry) for header, entry in self._entries().items()]
        self._worker = ThreadPoolExecutor(1, "pvemu scpi")
        self._room = threading.Semaphore(MOST_WAITING_COMMANDS)
        self._latest: Future[None] = self._worker.submit(lambda: None)

    async def answer(self, line: str, client: Client) -> str | None:
        """Take the line's commands, and give the replies to its queries. An error in one ends the line."""
        replies = []
        try:
            for command in commands_in(line):
                if (reply := await self._take(command, client)) is not None:
                    replies.append(reply)
        except Exception as error:
            client.has_commanded = True
            await self._submit(client, partial(self._registers.add, _as_scpi_error(error), client))
        return ";".join(replies) if replies else None

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    async def _take(self, command: Command, client: Client) -> str | None:
        header, entry = self._look_up(command)
        if (given := len(command.parameters)) != (wanted := len(entry.parameters)):
            raise ScpiError(-109 if given < wanted else -108, f"{header} takes {wanted} value(s).")
        values = [read(text) for read, text in zip(entry.parameters, command.parameters, strict=True)]
        indexes = channel_indexes(command.channel_list, len(self._controller.setups))
        subjects: dict[str, list[object]] = {"channels": [indexes], "client": [client]}
        first = subjects.get(entry.subject, [])
        if header.endswith("?") or header == "*WAI":
            timeout_s = None if header in ("*OPC?", "*WAI") else ANSWER_WITHIN_S
            _, unfinished = await asyncio.wait([asyncio.wrap_future(self._latest)], timeout=timeout_s)
            client.has_missed_errors |= bool(unfinished)
            if entry.subject == "channels":
                return ",".join(_as_reply(entry.action(index)) for index in indexes)
            return None if header == "*WAI" else _as_reply(await asyncio.to_thread(entry.action, *first))
        client.has_commanded = True
        is_off = header == "OUTPut[:STATe]" and not values[0]
        if is_off or header == "*RST":
            self._controller.stop_unless_testing(_OFF_REASON)
            await self._submit(client, self._output.confirm_off)
        if header == "OUTPut[:STATe]":
            values = [self._controller.stops]  # any later stop cancels it
        if not is_off:
            is_guarded = entry.subject in ("channels", "bench")
            await self._submit(client, partial(entry.action, *first, *values), is_guarded)
        return None

    def _look_up(self, command: Command) -> tuple[str, _Entry]:
        for given in command.headers:
            for pattern, header, entry in self._table:
                if pattern.fullmatch(given):
                    return header, entry
        raise ScpiError(-113, command.headers[-1])

    async def _submit(self, client: Client, work: Callable[[], object], is_guarded: bool = False) -> None:
        def carry_out() -> None:
            try:
                if is_guarded:
                    self._refuse_if_outranked()
                work()
            except Exception as error:
                self._registers.add(_as_scpi_error(error), client)
            finally:
                self._room.release()

        while not self._room.acquire(blocking=False):
            await asyncio.sleep(0.01)
        self._latest = self._worker.submit(carry_out)

    def _refuse_if_outranked(self) -> None:
        self._controller.refuse_during_test()
        if not self._controller.scripts_allowed:
            raise ScpiError(-203, "The operator pressed Stop. Press 'Allow scripts' on the dashboard.")

    def _identity(self) -> str:
        return f"pvemu,PV emulator{' (Simulated)' * self._controller.status.simulated},0,{__version__}"

    def _measure(self, quantity: str, index: int) -> float | None:
        """None for a reading that is not live."""
        status = self._controller.status
        channel = status.channels[index]
        if channel.output == "unknown" or (channel.output_on and not status.loop_answering):
            return None
        if quantity == "mpp_accuracy":
            return (
                100 * (channel.power_w or 0.0) / channel.available_power_w
                if channel.available_power_w
                else 0.0
            )
        return getattr(channel, quantity) or 0.0

    def _condition(self, key: str, index: int) -> float | None:
        channel = self._controller.status.channels[index]
        value: float | None = getattr(channel.setup, key)
        return getattr(channel, key) if value is None else value

    def _entries(self) -> dict[str, _Entry]:
        curves, source, output, registers = self._curves, self._source, self._output, self._registers
        of_bench, plain = partial(_Entry, subject="bench"), partial(_Entry, subject="nothing")
        one, two, name = [number], [number, number], [string]
        return {
            "*IDN?": plain(self._identity),
            "*RST": of_bench(source.reset),
            "*CLS": plain(registers.clear),
            "*OPC": plain(registers.note_completion),
            "*OPC?": plain(lambda: 1),
            "*WAI": plain(lambda: None),
            "*TST?": plain(lambda: int(not self._controller.status.loop_answering)),
            "*ESR?": plain(registers.take_events),
            "*STB?": plain(registers.status_byte),
            "*ESE": plain(partial(registers.set_mask, "events"), one),
            "*ESE?": plain(lambda: registers.masks["events"]),
            "*SRE": plain(partial(registers.set_mask, "service"), one),
            "*SRE?": plain(lambda: registers.masks["service"]),
            "SYSTem:ERRor[:NEXT]?": _Entry(registers.take_error, subject="client"),
            "SYSTem:ERRor:COUNt?": _Entry(registers.count_errors, subject="client"),
            "SYSTem:VERSion?": plain(lambda: "1999.0"),
            "SYSTem:CHANnel[:COUNt]?": plain(lambda: len(source.channels)),
            "SYSTem:GROup:CATalog?": plain(lambda: ""),
            "STATus:OPERation:CONDition?": _Entry(source.profile_condition),
            "CURVe:EN50530:SIMtype": of_bench(curves.choose_technology, [string, string]),
            "CURVe:EN50530:MPPparms": of_bench(partial(curves.give, "en50530"), two),
            "CURVe:EN50530:ADD": of_bench(curves.add_en50530),
            "CURVe:VIparms": of_bench(partial(curves.give, "ends"), two),
            "CURVe:MPPparms": of_bench(partial(curves.give, "mpp"), two),
            "CURVe:FORMfactor": of_bench(partial(curves.give, "fill_factor"), one),
            "CURVe:BETAparms": of_bench(partial(curves.give, "coefficients"), two),
            "CURVe:KFactor": of_bench(partial(curves.give, "k_factor"), two),
            "CURVe:ADD": of_bench(curves.add, name),
            "CURVe:READFile": of_bench(curves.read, name),
            "CURVe:DELEte": of_bench(curves.delete, name),
            "CURVe:CATalog?": plain(lambda: ",".join(curves.stored)),
            "[SOURce:]CURVe": _Entry(partial(source.prepare, "curve"), name),
            "[SOURce:]CURVe?": _Entry(source.curve_name),
            "[SOURce:]IRRadiance": _Entry(partial(source.prepare, "irradiance"), one),
            "[SOURce:]IRRadiance?": _Entry(partial(self._condition, "irradiance")),
            "[SOURce:]TEMPerature": _Entry(partial(source.prepare, "cell_temp"), one),
            "[SOURce:]TEMPerature?": _Entry(partial(self._condition, "cell_temp")),
            "[SOURce:]EN50530:POWer": _Entry(partial(source.prepare, "power"), one),
            "[SOURce:]EXECute": _Entry(source.execute),
            "[SOURce:]VOLTage:PROTection[:LEVel]": _Entry(partial(source.set_limit, "max_voltage"), one),
            "[SOURce:]VOLTage:PROTection[:LEVel]?": _Entry(partial(source.limit, "max_voltage")),
            "[SOURce:]CURRent:PROTection[:LEVel]": _Entry(partial(source.set_limit, "max_current"), one),
            "[SOURce:]CURRent:PROTection[:LEVel]?": _Entry(partial(source.limit, "max_current")),
            "OUTPut[:STATe]": _Entry(output.switch_on, [boolean]),
            "OUTPut[:STATe]?": _Entry(lambda index: "ON" if output.is_on(index) else "OFF"),
            "OUTPut:PROTection:CLEar": of_bench(output.clear_trip),
            "MEASure[:SCALar]:VOLTage[:DC]?": _Entry(partial(self._measure, "voltage_v")),
            "MEASure[:SCALar]:CURRent[:DC]?": _Entry(partial(self._measure, "current_a")),
            "MEASure[:SCALar]:POWer[:DC]?": _Entry(partial(self._measure, "power_w")),
            "MEASure[:SCALar]:MPPaccuracy[:DC]?": _Entry(partial(self._measure, "mpp_accuracy")),
            "PROFile:CATalog?": plain(lambda: ",".join(source.profile_names())),
            "PROFile:READFile": of_bench(source.profile_named, name),
            "[SOURce:]PROFile": _Entry(source.choose_profile, name),
            "[SOURce:]PROFile?": _Entry(lambda index: source.channels[index].profile),
            "TRIGger[:IMMediate]": _Entry(source.trigger),
            "TRIGger:PAUse": _Entry(source.pause),
            "TRIGger:RESet": _Entry(source.rewind),
            "ABORt": _Entry(source.abort),
        }


def _as_reply(value: object) -> str:
    if value is None:
        return _NOT_A_NUMBER
    if isinstance(value, float):
        return f"{value:.7g}"
    return "".join(character if character.isprintable() else " " for character in str(value))


def _as_scpi_error(error: Exception) -> ScpiError:
    if isinstance(error, ValidationError):
        return ScpiError(-222, in_plain_words(error.errors()[0]))
    refusal = refusal_for(error)
    return (
        error
        if isinstance(error, ScpiError)
        else ScpiError(_CODES.get(refusal.status, -300), refusal.message)
    )
