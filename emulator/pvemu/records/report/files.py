"""Writing a report in the form that a file's name asks for."""

from collections.abc import Callable, Iterable
from pathlib import Path

import msgspec

from pvemu.errors import InputError
from pvemu.records.layout import write_whole
from pvemu.records.reader import Record
from pvemu.records.report.content import Report, build_report
from pvemu.records.report.html import render_html
from pvemu.records.report.junit import render_junit
from pvemu.records.report.sheet import render_csv

FORMS = ("html", "json", "csv", "xml")


def default_paths(record: Record, baseline: Record | None = None) -> dict[str, Path]:
    stem = f"compared-with-{baseline.folder.name}" if baseline else "report"
    return {form: record.folder / f"{stem}.{form}" for form in FORMS}


def refresh_reports(record: Record, warn: Callable[[str], None]) -> None:
    """Write again the reports in a record's folder, which were made before the run ended."""
    try:
        if targets := [item for item in default_paths(record).items() if item[1].exists()]:
            write_reports(record, targets)
    except (OSError, InputError) as error:
        warn(f"The report in {record.folder} is out of date ({error}). Run 'pvemu report' again.")


def write_reports(
    record: Record, targets: Iterable[tuple[str, Path]], baseline: Record | None = None
) -> Report:
    """Write each (form, path), and return what they say."""
    report = build_report(record, baseline)
    renderers = {
        "html": lambda: render_html(record, baseline),
        "json": lambda: msgspec.json.format(msgspec.json.encode(report), indent=1).decode() + "\n",
        "csv": lambda: render_csv(report),
        "xml": lambda: render_junit(report),
    }
    for form, path in targets:
        write_whole(path, renderers[form]().encode("utf-8", "replace"))
    return report
