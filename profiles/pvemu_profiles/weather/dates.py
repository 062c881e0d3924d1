"""Dates as written, to days since 1970, settling the order of day and month."""

import datetime as dt
import re
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu_core.findings import Findings
from pvemu_profiles.clocks import DAY_S, EPOCH
from pvemu_profiles.profile import Floats

COMMON_YEAR, LEAP_YEAR = 1990, 1992
"""The years in which a typical year is laid out."""

_BASE = 10_000
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Spelling(IntEnum):
    KNOWN = 1
    """Year, month, day. Year 0 stands for none."""
    DAY_OF_YEAR = 2
    """Year, 0, day."""
    YEAR_LAST = 3
    SHORT_YEAR = 4
    NO_YEAR = 5


def date_codes(spelling: Spelling, first: Any, second: Any, third: Any) -> NDArray[np.int64]:
    """A date's three numbers in one, so that a file's few distinct dates can be picked out."""
    return np.asarray(((int(spelling) * _BASE + first) * _BASE + second) * _BASE + third, dtype=np.int64)


class Dates:
    """A column of date codes."""

    def __init__(self, codes: NDArray[np.int64]) -> None:
        firsts = np.flatnonzero(np.diff(codes, prepend=-1))
        distinct, self._of_run = np.unique(codes[firsts], return_inverse=True)
        self._run_lengths = np.diff(firsts, append=len(codes))
        self._parts = [tuple(code // _BASE**n % _BASE for n in (3, 2, 1, 0)) for code in distinct.tolist()]
        self._yearless = [
            part
            for part in self._parts
            if part[0] == Spelling.NO_YEAR or (part[0] and part[0] <= 2 and not part[1])
        ]
        self.lack_years = bool(self._yearless)

    def midnights_s(self, order: str) -> Floats:
        """Each row's, in seconds since 1970. NaN where there is no such date."""
        return np.repeat(self._distinct_s(order)[self._of_run], self._run_lengths)

    def settle_order(
        self, seconds: Floats, header: str, example: str, is_needed: bool, found: Findings
    ) -> str:
        """The order that the dates show, else the one that their header states.

        `is_needed` says that more than the time between rows depends on it.
        """
        spellings = {part[0] for part in self._parts}
        orders = ["dmy", "mdy"] + ["ymd"] * (Spelling.SHORT_YEAR in spellings)
        misfits = {order: int(np.isnan(self._distinct_s(order)).sum()) for order in orders}
        if min(misfits.values()) > np.isnan([self._distinct_s(order) for order in orders]).all(0).sum():
            raise found.error(
                "some dates have the day first and some the month, as when a spreadsheet converts only "
                "a part. Export it again. If only a few rows differ, --date-order leaves those out."
            )
        orders = [order for order in orders if misfits[order] == min(misfits.values())]
        if all(
            np.array_equal(self._distinct_s(o), self._distinct_s(orders[0]), equal_nan=True) for o in orders
        ):
            return orders[0]

        stated = "".join(letters[0] for letters in re.findall(r"dd|mm|yy+", header.lower()))[:3]
        unbroken = [order for order in orders if self._is_unbroken(order, seconds)]
        if len(unbroken) == 1:
            order, reason = unbroken[0], "which makes the days follow each other"
        elif re.match(r"\d+\. ?\d+\.", example) and "dmy" in orders:
            order, reason = "dmy", "as is usual with dots"
        elif stated in (unbroken or orders):
            order, reason = stated, "as the header says"
        elif unbroken and not is_needed:
            order, reason = unbroken[0], "a guess that changes only the date shown"
        else:
            choices = " or ".join(f"--date-order {order}" for order in unbroken or orders)
            raise found.error(f"day and month cannot be told apart in '{example}'. Give {choices}.")
        found.note(
            f"Dates such as '{example}' are read {_ORDER_NAMES[order]}, {reason}; --date-order overrides."
        )
        return order

    def _is_unbroken(self, order: str, seconds: Floats) -> bool:
        """Whether no change of date takes much longer than a usual step."""
        days = np.unique(self._distinct_s(order))
        if np.isfinite(days).sum() == 1:
            return True
        stamps_s = self.midnights_s(order) + seconds
        steps_s = np.diff(np.unique(stamps_s[np.isfinite(stamps_s)]))
        are_neighbours = np.diff(days[np.isfinite(days)]).max() == DAY_S
        over_midnight = np.diff(np.unique(stamps_s[np.isfinite(stamps_s)]) // DAY_S) > 0
        return bool(
            are_neighbours and over_midnight.any() and steps_s[over_midnight].min() <= 3 * np.median(steps_s)
        )

    def _distinct_s(self, order: str) -> Floats:
        is_leap = any(sorted(part[1:]) == [0, 2, 29] or part[3] == 366 for part in self._yearless)
        return np.array(
            [_midnight_s(part, order, LEAP_YEAR if is_leap else COMMON_YEAR) for part in self._parts]
        )


def _midnight_s(parts: tuple[int, ...], order: str, default_year: int) -> float:
    spelling, year, month, day = parts
    later_days = 0
    if spelling == Spelling.DAY_OF_YEAR:
        month, day, later_days = 1, 1, day - 1
    elif spelling >= Spelling.YEAR_LAST:
        if order == "ymd" and spelling != Spelling.SHORT_YEAR:
            order = "mdy"
        year, month, day = (parts[1 + order.index(letter)] for letter in "ymd")
        if spelling == Spelling.SHORT_YEAR:
            year += 2000 if year < 70 else 1900
    try:
        midnight = dt.datetime(year or default_year, month, day)
    except ValueError:
        return np.nan
    if not (1850 <= midnight.year <= 2250 and 0 <= later_days <= 366):
        return np.nan
    return (midnight - EPOCH).total_seconds() + later_days * DAY_S
