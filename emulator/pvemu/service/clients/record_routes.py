"""The records in the bench's folder, with their reports and CSV files."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, BinaryIO
from urllib.parse import quote

import msgspec
from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from pvemu.errors import InputError
from pvemu.records.export import write_ticks_csv
from pvemu.records.reader import Record, list_records
from pvemu.records.report.content import build_report
from pvemu.records.report.html import render_html
from pvemu.records.report.results import read_results
from pvemu.records.report.sheet import render_csv
from pvemu.records.summary import Summary
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.json_api import TheController, answer, gives
from pvemu.service.refusals import FAULT, NOT_FOUND, Refusal
from pvemu_core.durations import SECONDS
from pvemu_core.settings import convert

# A report has its style and pictures inside it. The sandbox keeps it away from the dashboard's token.
_REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox; frame-ancestors 'none'"
)
_CHUNK_BYTES = 1 << 18
_waiting_reports, _drawing = threading.Semaphore(4), threading.Lock()
router = APIRouter(prefix="/api/runs")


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


@router.get("", responses=gives(list[PastRun]))
def list_runs(
    controller: TheController,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
    offset: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """The newest first. Those of `pvemu run` and `pvemu test` in the same folder are among them."""
    runs = []
    for folder in list(_folders(controller).values())[offset:][:limit]:
        with contextlib.suppress(InputError, OSError):  # a damaged record must not hide the others
            runs += [] if _leads_outside(folder) else [_described(Record(folder))]
    return answer(runs)


@router.get("/{run}", responses=gives(PastRun))
def show_run(controller: TheController, run: str) -> Response:
    return answer(_described(_record_named(controller, run)))


@router.get("/{run}/report")
def report(controller: TheController, run: str, compare: str | None = None) -> Response:
    """The run's report, or its comparison with the run `compare`."""
    records = [_record_named(controller, name) for name in (run, compare) if name is not None]
    with _turn_to_draw():
        return HTMLResponse(render_html(*records), headers={"content-security-policy": _REPORT_POLICY})


@router.get("/{run}/report.csv")
def report_csv(controller: TheController, run: str) -> Response:
    """The verdict and the scores, with a row for each step of a test."""
    record = _record_named(controller, run)
    with _turn_to_draw():
        text = render_csv(build_report(record, None))
    return Response(text.encode(errors="replace"), headers=_as_download(f"{run}-report.csv"))


@router.get("/{run}/ticks.csv")
def ticks_csv(controller: TheController, run: str, every: str | None = None, channel: str = "") -> Response:
    """The readings, as `pvemu export` writes them: all, or the first in `every` so many seconds."""
    every_s = None if every is None else convert({"every": every}, _Thinning, str).every
    record = _record_named(controller, run)
    channels = [record.channel_index(channel)] if channel else range(len(record.manifest.channels))
    chunks = _streamed(lambda file: write_ticks_csv(record, file, channels, every_s))
    return StreamingResponse(chunks, headers=_as_download(f"{run}-ticks.csv"))


class _Thinning(msgspec.Struct):
    every: Annotated[float, msgspec.Meta(gt=0, le=1e9), SECONDS]


def _folders(controller: Controller) -> dict[str, Path]:
    """By name, the newest first."""
    found = reversed(list_records(Path(controller.bench.record.out)))
    return {path.name: path for path in found if path.name.isprintable() and not path.is_symlink()}


def _record_named(controller: Controller, name: str) -> Record:
    folder = _folders(controller).get(name)
    if folder is None or _leads_outside(folder):
        raise Refusal(NOT_FOUND, "There is no such run. /api/runs lists them.")
    return Record(folder, partial(controller.say, "warning", "damage"))


@contextlib.contextmanager
def _turn_to_draw() -> Iterator[None]:
    if not _waiting_reports.acquire(blocking=False):  # or they could take up every thread
        raise Refusal(FAULT, "Other reports are being drawn. Try again in a moment.")
    try:
        with _drawing:
            yield
    finally:
        _waiting_reports.release()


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
