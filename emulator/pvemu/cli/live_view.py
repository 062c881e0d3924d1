"""The run as it goes, on a terminal."""

from collections import deque

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from pvemu.cli.summary_text import clock_time, figure
from pvemu.records.status import Status

_BARS = " ▁▂▃▄▅▆▇█"
_HISTORY = 60
_STYLES = {"good": "green", "fair": "yellow", "poor": "red", "unknown": "dim"}


class LiveView:
    """Redraws a panel in place, with messages scrolling above it."""

    refresh_s = 0.25

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        self._live = Live(console=self._console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._available_w: deque[float] = deque(maxlen=_HISTORY)
        self._drawn_w: deque[float] = deque(maxlen=_HISTORY)

    def say(self, text: str, is_alarm: bool = False) -> None:
        self._console.print(text, style="bold white on red" if is_alarm else None)

    def show(self, title: str, status: Status) -> None:
        self._available_w.append(sum(channel.available_power_w or 0.0 for channel in status.channels))
        self._drawn_w.append(sum(channel.power_w or 0.0 for channel in status.channels))
        self._live.start()
        parts = (
            Text("SIMULATED: " * status.summary.simulated + title, style="bold"),
            _progress(status),
            _readings(status),
            self._history(),
            _scores(status),
        )
        self._live.update(Group(*parts), refresh=True)

    def close(self) -> None:
        self._live.stop()

    def _history(self) -> Table:
        grid, top_w = Table.grid(padding=(0, 1)), max(*self._available_w, *self._drawn_w, 1e-9)
        for name, watts, style in (
            ("available", self._available_w, "yellow"),
            ("drawn", self._drawn_w, "cyan"),
        ):
            grid.add_row(
                name, Text("".join(_BARS[max(round(8 * w / top_w), 0)] for w in watts), style, no_wrap=True)
            )
        return grid


def _progress(status: Status) -> Table:
    grid = Table.grid(padding=(0, 1))
    if status.end_s is None:
        grid.add_row(f"{clock_time(status.time_s)}  Ctrl-C switches off")
    else:
        times = f"{clock_time(status.time_s)} of {clock_time(status.end_s)}  Ctrl-C switches off"
        grid.add_row(ProgressBar(status.end_s, status.time_s, width=36), times)
    return grid


def _readings(status: Status) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for header in ("output", "W/m²", "°C", "V", "A", "W", "available W", "off curve %"):
        table.add_column(header, justify="right", min_width=6)
    for channel in status.channels:
        name = f"{channel.name} " if len(status.channels) > 1 else ""
        state = channel.output
        table.add_row(
            Text(name + state.upper(), "bold red") if state != "off" else Text(f"{name}off"),
            figure(channel.irradiance, ".0f"),
            figure(channel.cell_temp, ".1f"),
            figure(channel.voltage_v, ".2f"),
            figure(channel.current_a, ".3f"),
            figure(channel.power_w, ".1f"),
            figure(channel.available_power_w, ".1f"),
            figure(channel.distance_percent, ".2f"),
        )
    return table


def _scores(status: Status) -> Text:
    summary = status.summary
    return Text.assemble(
        f"{summary.energy_wh:.4g} Wh, MPPT {figure(summary.mppt_efficiency_percent, '.2f', '%')}, ",
        f"{summary.rate_hz:g} Hz, {summary.missed_deadlines} missed, fidelity ",
        (summary.fidelity, _STYLES[summary.fidelity]),
    )
