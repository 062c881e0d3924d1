"""A report as one HTML page, which needs no other file and runs no script."""

import base64
import io
import warnings
from datetime import timedelta
from typing import TYPE_CHECKING

from pvemu.records.faults import faults_text
from pvemu.records.reader import Record
from pvemu.records.report.content import Run, build_report
from pvemu.records.report.results import Figure
from pvemu.scoring import advice

if TYPE_CHECKING:
    import matplotlib.figure


def render_html(record: Record, baseline: Record | None = None) -> str:
    """The page for any record, or for its comparison with an earlier `baseline`."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from pvemu.records.report.device_charts import device_charts
    from pvemu.records.report.score_charts import score_charts
    from pvemu.records.report.tick_charts import MOST_CHANNELS_DRAWN, tick_charts

    damage: list[str] = []
    record, baseline = _noting_damage(record, damage), baseline and _noting_damage(baseline, damage)
    report = build_report(record, baseline)
    runs: list[tuple[Run, Record]] = [(report, record)]
    if report.baseline and baseline:
        runs.insert(0, (report.baseline, baseline))
    environment = Environment(
        loader=PackageLoader(__package__ or "", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(parts_text=advice.parts_text, faults_text=faults_text)
    environment.filters.update(number=_number, clock=_clock, picture=_data_uri)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the plots' font lacks
        return environment.get_template("report.html").render(
            report=report,
            runs=[(run, device_charts(source, run.test), tick_charts(source, run)) for run, source in runs],
            score_charts=score_charts([run.test for run, _ in runs if run.test]),
            figure_grids=_figure_grids,
            damage=damage,
            channels_drawn=MOST_CHANNELS_DRAWN,
        )


def _noting_damage(record: Record, damage: list[str]) -> Record:
    def note(sentence: str) -> None:
        damage.append(sentence)
        record.on_damage(sentence)

    return Record(record.folder, note)


def _number(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None else f"{value:{form}}".replace("-", "−", value < 0)


def _clock(seconds: float | None) -> str:
    return "" if seconds is None else str(timedelta(seconds=round(seconds)))


def _data_uri(figure: "matplotlib.figure.Figure") -> str:
    content = io.BytesIO()
    figure.savefig(content, format="svg", dpi=150, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"


def _figure_grids(figures: tuple[Figure, ...]) -> list[dict[str, list[Figure]]]:
    """Rows of figures by table. Rows with the same columns share a grid."""
    rows: dict[tuple[str, str], list[Figure]] = {}
    for figure in figures:
        scheme, _, quantity = figure.key.partition("_")
        is_weighted = scheme in ("eu", "cec", "china")
        rows.setdefault((figure.table, quantity if is_weighted else ""), []).append(figure)
    grids: dict[tuple[str, ...], dict[str, list[Figure]]] = {}
    for (table, _), row in rows.items():
        grids.setdefault(tuple(figure.label for figure in row), {})[table] = row
    return list(grids.values())
