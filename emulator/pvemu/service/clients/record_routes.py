"""The records in the bench's folder, with their reports and CSV files."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, BinaryIO
from urllib.parse import quote

import msgspec
from fastapi import Response
from fastapi.responses import HTMLResponse, StreamingResponse

from pvemu.errors import InputError
from pvemu.records.export import write_ticks_csv
from pvemu.records.reader import Record, list_records
from pvemu.records.report.content import build_report
from pvemu.records.report.html import render_html
from pvemu.records.report.results import read_results
from pvemu.records.report.sheet import render_csv
from pvemu.records.summary import Summary
from pvemu.service.clients.json_api import JsonApi, answer
from pvemu.service.refusals import FAULT, NOT_FOUND, Refusal
from pvemu_core.durations import SECONDS

# A report has its style and pictures inside it. The sandbox keeps it away from the dashboard's token.
_REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox; frame-ancestors 'none'"
)
_MOST_WAITING_REPORTS = 4
_CHUNK_BYTES = 1 << 18


class PastRun(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    kind: str
    started: str
    module: str
    device: str
    test: str | None
    verdict: str | None
    mppt_efficiency_percent: float | None
    """A test's lowest headline. The summary's is of the whole run, with the settling."""
    summary: Summary


class _Ticks(msgspec.Struct):
    every: Annotated[float, msgspec.Meta(gt=0, le=1e9), SECONDS] | None = None
    channel: str | None = None


class _Page(msgspec.Struct):
    limit: Annotated[int, msgspec.Meta(ge=1, le=500)] = 50
    offset: Annotated[int, msgspec.Meta(ge=0)] = 0


def add_record_routes(api: JsonApi, out: Path, on_damage: Callable[[str], None]) -> None:
    waiting, drawing = threading.Semaphore(_MOST_WAITING_REPORTS), threading.Lock()

    def folders() -> dict[str, Path]:
        """By name, the newest first."""
        found = reversed(list_records(out))
        return {path.name: path for path in found if path.name.isprintable() and not path.is_symlink()}

    def record_named(name: str) -> Record:
        folder = folders().get(name)
        if folder is None or _leads_outside(folder):
            raise Refusal(NOT_FOUND, "There is no such run. /api/runs lists them.")
        return Record(folder, on_damage)

    @api.get("/api/runs", list[PastRun])
    def list_runs(query: _Page) -> Response:
        """The newest first. Those of `pvemu run` and `pvemu test` in the same folder are among them."""
        runs = []
        for folder in list(folders().values())[query.offset :][: query.limit]:
            with contextlib.suppress(InputError, OSError):  # a damaged record must not hide the others
                runs += [] if _leads_outside(folder) else [_described(Record(folder))]
        return answer(runs)

    @api.get("/api/runs/{run}", PastRun)
    def show_run(run: str) -> Response:
        return answer(_described(record_named(run)))

    @contextlib.contextmanager
    def turn_to_draw() -> Iterator[None]:
        if not waiting.acquire(blocking=False):  # or they could take up every thread
            raise Refusal(FAULT, "Other reports are being drawn. Try again in a moment.")
        try:
            with drawing:
                yield
        finally:
            waiting.release()

    @api.get("/api/runs/{run}/report")
    def report(run: str, compare: str | None = None) -> Response:
        """The run's report, or its comparison with the run `compare`."""
        records = [record_named(name) for name in (run, compare) if name is not None]
        with turn_to_draw():
            return HTMLResponse(render_html(*records), headers={"content-security-policy": _REPORT_POLICY})

    @api.get("/api/runs/{run}/report.csv")
    def report_csv(run: str) -> Response:
        """The verdict and the scores, with a row for each step of a test."""
        record = record_named(run)
        with turn_to_draw():
            text = render_csv(build_report(record, None))
        return Response(text.encode(errors="replace"), headers=_as_download(f"{run}-report.csv"))

    @api.get("/api/runs/{run}/ticks.csv")
    def ticks_csv(run: str, query: _Ticks) -> Response:
        """The readings, as `pvemu export` writes them: all, or the first in `every` so many seconds."""
        record = record_named(run)
        channels = (
            [record.channel_index(query.channel)] if query.channel else range(len(record.manifest.channels))
        )
        chunks = _streamed(lambda file: write_ticks_csv(record, file, channels, query.every))
        return StreamingResponse(chunks, headers=_as_download(f"{run}-ticks.csv"))


def _as_download(name: str) -> dict[str, str]:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return {"content-type": "text/csv; charset=utf-8", "content-disposition": disposition}


def _streamed(write: Callable[[BinaryIO], object]) -> Iterator[bytes]:
    """What `write` writes, a piece at a time, since a long run's CSV fits neither memory nor disk."""
    reading, writing = os.pipe()
    failures: list[Exception] = []

    def write_all() -> None:  # it ends with a broken pipe when the client has gone
        with contextlib.suppress(OSError), os.fdopen(writing, "wb") as file:
            try:
                write(file)
            except Exception as error:
                failures.append(error)

    threading.Thread(target=write_all, name="pvemu export", daemon=True).start()
    with os.fdopen(reading, "rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
    if failures:  # it breaks the download off, so that a part is not taken for the whole
        raise failures[0]


def _leads_outside(folder: Path) -> bool:
    """pvemu puts no links in a record."""
    return any(path.is_symlink() for path in (*folder.glob("*"), *folder.glob("*/*")))


def _described(record: Record) -> PastRun:
    manifest, results, summary = record.manifest, read_results(record), record.summary
    return PastRun(
        id=record.folder.name,
        kind=manifest.kind,
        started=manifest.started,
        module=", ".join(dict.fromkeys(facts.module for facts in manifest.channels)),
        device=str(manifest.settings.get("device", "")),
        test=results.title if results else None,
        verdict=results.verdict if results else None,
        mppt_efficiency_percent=(results or summary).mppt_efficiency_percent,
        summary=summary,
    )
