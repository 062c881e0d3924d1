"""Opening a run record: finished, going on or killed."""

import warnings
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import msgspec
import numpy as np

from pvemu.errors import InputError, suggest
from pvemu.events import EVENTS_FILE, Event
from pvemu.records import layout
from pvemu.records.faults import TRACES_FILE, FaultSample
from pvemu.records.layout import Checkpoint, CurveSample, Manifest, Resume
from pvemu.records.segments import ADDED_COLUMNS, ROW_TYPE, STARTUP, TICKS, Rows, read_stream, row_type
from pvemu.records.summary import Summary, summarise
from pvemu.safety.restarts import ended_with_alarm
from pvemu_core.text import read_bytes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

T = TypeVar("T")
_JSON_LIMIT_BYTES = 20_000_000


class _Versioned(msgspec.Struct):
    format: int


class _Started(msgspec.Struct):
    started: datetime


class DamagedRecordWarning(UserWarning):
    """A part of a record cannot be read. The rest has been recovered."""


def _warn_of_damage(message: str) -> None:
    warnings.warn(message, DamagedRecordWarning, stacklevel=2)


def read_json(path: Path, kind: type[T]) -> T:
    """One of a record's versioned JSON files."""
    content = read_bytes(path, _JSON_LIMIT_BYTES)
    try:
        version = msgspec.json.decode(content, type=_Versioned).format
        if version > layout.FORMAT:
            raise InputError(
                f"{path}: written in format {version} by a newer pvemu. Upgrade pvemu to open it."
            )
        return msgspec.json.decode(content, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: damaged, or not pvemu's ({error}). Restore it from a copy.") from None


def list_records(out: Path) -> list[Path]:
    """The records in a folder, the newest last."""
    return [path.parent for path in sorted(out.glob(f"*/{layout.MANIFEST_FILE}"), key=_began_s)]


def _began_s(manifest: Path) -> float:
    """Not from the folder's name, which is in local time and so goes back each autumn."""
    try:
        return msgspec.json.decode(read_bytes(manifest, _JSON_LIMIT_BYTES), type=_Started).started.timestamp()
    except (msgspec.DecodeError, UnicodeDecodeError, InputError):
        return manifest.stat().st_mtime


class Record:
    """The record of a run or a test, which may have ended, been killed, or still be going on.

    Args:
        folder: A run's folder. For a folder of runs, the newest is opened.
        on_damage: Called with a message for each damaged file that is read. The default is a Python warning.
    """

    def __init__(self, folder: str | Path, on_damage: Callable[[str], None] = _warn_of_damage) -> None:
        folder, self.on_damage = Path(folder), on_damage
        if not (folder / layout.MANIFEST_FILE).is_file():
            inside = list_records(folder)
            if not inside:
                raise InputError(
                    f"{folder}: not a run record. Name the folder that holds {layout.MANIFEST_FILE}."
                )
            folder = inside[-1]
        self.folder = folder.resolve()
        self.manifest = read_json(folder / layout.MANIFEST_FILE, Manifest)

    def __repr__(self) -> str:
        return f"Record({str(self.folder)!r})"

    @property
    def checkpoint(self) -> Checkpoint:
        """The running sums, from which a resume goes on."""
        return read_json(self.folder / layout.CHECKPOINT_FILE, Checkpoint)

    @property
    def summary(self) -> Summary:
        """The scores. For a run that has not ended, those up to its last checkpoint."""
        path = self.folder / layout.SUMMARY_FILE
        if path.exists():
            stored = read_json(path, Summary)
            return msgspec.structs.replace(stored, record=str(self.folder), simulated=self.manifest.simulated)
        states = self.checkpoint.channels
        tallies, faults = [state.tally for state in states], [state.faults for state in states]
        cause = "The run is still going on, or was killed."
        return summarise(self.folder, self.manifest.channels, tallies, "unfinished", cause, faults)

    @property
    def events(self) -> list[Event]:
        """What happened during the run, oldest first."""
        return self._lines(EVENTS_FILE, Event)

    @property
    def curves(self) -> list[CurveSample]:
        """A sample of the I-V curves that the run went through."""
        return self._lines(layout.CURVES_FILE, CurveSample)

    @property
    def fault_samples(self) -> list[FaultSample]:
        """In a test's record, the seconds around the first faults."""
        return self._lines(TRACES_FILE, FaultSample)

    @property
    def logged_columns(self) -> tuple[str, ...]:
        """The ticks' columns for the variables that `--tracker-log` named."""
        channels = (facts for part in (self.manifest, *self.resumes) for facts in part.channels)
        return tuple(dict.fromkeys(name for facts in channels for name in facts.logged_columns))

    @property
    def resumes(self) -> list[Resume]:
        """The settings and instruments of each resume."""
        return self._lines(layout.RESUMES_FILE, Resume)

    @property
    def needs_operator(self) -> bool:
        """Whether it ended in a trip or a call to the bench, after which only a person may start again."""
        return ended_with_alarm(self.events) or self.summary.outcome == "tripped"

    def ticks(self, channel: int | str = 0, startup: bool = False) -> "pd.DataFrame":
        """One row for each control cycle.

        Args:
            channel: Its index, from 0, or its name.
            startup: Give the unscored ticks of the soft start instead.
        """
        import pandas as pd

        chunks = self.tick_chunks(channel, startup, logged=True)
        ticks = pd.DataFrame(np.concatenate([np.empty(0, row_type(self.logged_columns)), *chunks]))
        has_timestamps = any(part.has_timestamps for part in (self.manifest, *self.resumes))
        return ticks if has_timestamps else ticks.drop(columns=list(ADDED_COLUMNS))

    def tick_chunks(
        self, channel: int | str = 0, startup: bool = False, logged: bool = False
    ) -> Iterator[Rows]:
        """`ticks` as numpy structured arrays, a piece at a time, for runs too long to hold in memory.

        Args:
            logged: Include the `logged_columns`.
        """
        index = self.channel_index(channel)
        try:
            end = None if startup else self.checkpoint.channels[index].position
        except InputError as error:
            end = None
            self.on_damage(str(error))
        folder = layout.channel_folder(self.folder, index)
        columns = self.logged_columns
        for rows in read_stream(folder, STARTUP if startup else TICKS, end, self.on_damage, columns):
            yield rows if logged or not columns else rows[list(ROW_TYPE.fields or ())].astype(ROW_TYPE)

    def plot(self) -> "Figure":
        """The picture of run.png, as a matplotlib figure."""
        from pvemu.records.run_plot import run_figure

        return run_figure(self)

    def channel_index(self, channel: int | str) -> int:
        """The index of the channel with this name or index."""
        names = [facts.name for facts in self.manifest.channels]
        if channel in names:
            return names.index(str(channel))
        if isinstance(channel, int) and 0 <= channel < len(names):
            return channel
        raise InputError(f"{self.folder}: there is no channel '{channel}'. {suggest(str(channel), names)}")

    def _lines(self, name: str, kind: type[T]) -> list[T]:
        path, found = self.folder / name, []
        for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else (), 1):
            try:
                found.append(msgspec.json.decode(line, type=kind))
            except (msgspec.DecodeError, UnicodeDecodeError):
                if line.endswith(b"}"):  # otherwise it was cut short by a kill
                    self.on_damage(f"{path}: line {number} is damaged, and was left out.")
        return found
