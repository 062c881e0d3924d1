"""A table's columns: their names, their units, and the one that a user means."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from pvemu_core.cells import is_missing, split_unit, words
from pvemu_core.errors import InputError, first_few, suggest
from pvemu_core.tables import Row
from pvemu_core.units import Unit, find_unit, split_value

_SAMPLE_ROWS = 60
_MOST_LISTED = 12
# The last letter of POA_S or GHI_A tells sensors apart, and is no unit.
_LETTERED = re.compile(
    r"(?!t|.*temp)(g|.*(ghi|dni|dhi|poa|gti|irr|glob|diffus|radia|strahl).*)[\s_]([a-z]|min)", re.I
)
_UNMISTAKABLE = re.compile(
    r"° ?[CF]\b|deg ?[CF]\b|\b(?:k?Wh?|[kM]?J)/c?m\^?[2²]|\bkW\b|km/h|\bmph\b|Вт/м.", re.I
)

_IN_DEGREES = re.compile(r"(.+) in \[?(?:° ?)?[CFK]\]?", re.I)
_PER_AREA = re.compile(r"(?<![a-z])[mµμu]?A[ _./·*]*(?:per[ _])?c?m[ ^_*]*-?(?:2|[^\x00-\x7f])", re.I)


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    """As in the header."""
    sample: tuple[str, ...] = ()
    """Cells from the top of the file, without the missing ones."""
    below: tuple[str, ...] = ()
    """What further header rows say of it."""
    listed_unit: Unit | None = None
    """The unit that the title gives for this column."""
    title_units: frozenset[Unit] = frozenset()
    """The units that the title gives for no column in particular."""
    meaning: str = ""
    """What a named format says that it holds. It takes the place of the name's words."""
    no_data: float | None = None
    """The number that stands for a missing value."""
    flag: tuple[int, int] | None = None
    """The index of its quality flag, and the flag of a bad value."""

    @cached_property
    def suffix(self) -> str:
        """A unit that follows the number in each cell."""
        return split_value(self.sample[0])[1] if self.sample else ""

    @cached_property
    def unit(self) -> Unit | None:
        """The first that is stated: in its cells, in a row under its name, in its name, or in the title."""
        return next(iter(self._units), None)

    def unit_of(self, *quantities: str) -> Unit | None:
        """For a column that is known to hold one of these, where any word of its name may be the unit."""
        # A lone letter says less than the mA beside it, and nothing inside a name such as SAMPLE_A_I.
        *inner, last = re.split(r"[\W_]+", self.name)
        parts = [part for part in (last, *inner[::-1]) if len(part) > 1] + [last]
        units = (*self._units, *filter(None, map(find_unit, parts)))
        return next((unit for unit in units if unit.quantity in quantities), None)

    def title_unit(self, *quantities: str) -> Unit | None:
        """The title's unit for these, if it gives only one."""
        units = [unit for unit in self.title_units if unit.quantity in quantities]
        return units[0] if len(units) == 1 else None

    @cached_property
    def _units(self) -> list[Unit]:
        bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", self.name)[::-1]
        parts = re.split(r"[\s_]+", self.name)
        tails = ("".join(parts[-count:]) for count in (3, 2, 1) if len(parts) > count)
        stated = (self.suffix, *self.below, *bracketed, split_unit(self.name)[1], *tails)
        stated += tuple(_UNMISTAKABLE.findall(self.name))
        if self._is_symbol or _LETTERED.fullmatch(self.name):
            stated = (self.suffix, *self.below)
        stated += tuple(_PER_AREA.findall(self.name))
        units = filter(None, map(find_unit, (*stated, self.name if "/" in self.name else "")))
        own = [unit for unit in units if unit.quantity != "time" or not self._is_symbol]
        # An area comes last, since it is also the tail of W m2.
        return sorted(filter(None, (*own, self.listed_unit)), key=lambda unit: unit.quantity == "area")

    @cached_property
    def text(self) -> str:
        """The words of its name, apart from a unit in brackets, with single spaces between."""
        if self.meaning:
            return self.meaning
        if found := _IN_DEGREES.fullmatch(self.name):  # this "in" is not indoors
            return " ".join(words(found[1]))
        name, unit = split_unit(self.name)
        is_unit = not self._is_symbol and find_unit(unit) is not None and self.name[-1] in ")]"
        # Under a name as short as G, anything else would only hide it.
        extra = [text for text in self.below if not find_unit(text) and len(name) > 5]
        return " ".join(words(" ".join([name if is_unit else self.name, *extra])))

    @property
    def _is_symbol(self) -> bool:
        """G(h) is no time in hours."""
        return re.fullmatch(r"(g[bdr]?|ir|h)\([hin]\)", self.name, re.I) is not None

    def __str__(self) -> str:
        return f"'{self.name[:80]}'" if self.name else f"column {self.index + 1}"


def named_columns(names: list[str], data: list[Row], below: list[Row] | None = None) -> list[Column]:
    def cells(rows: list[Row], index: int) -> tuple[str, ...]:
        return tuple(c for row in rows for c in row.cells[index : index + 1] if not is_missing(c))

    return [
        Column(n, name, cells(data[:_SAMPLE_ROWS], n), cells(below or [], n)) for n, name in enumerate(names)
    ]


def pick_columns(columns: list[Column], text: str, flag: str) -> list[Column]:
    """The column of this name or number, or several that are joined by +."""
    if column := _pick(columns, text):
        return [column]
    found = [_pick(columns, part) for part in text.split("+")]
    if all(found):
        return [column for column in found if column]
    names = [column.name or str(column.index + 1) for column in columns]
    raise InputError(f"{flag}: there is no column '{text}'. {suggest(text, names, _MOST_LISTED)}")


def listed(columns: list[Column]) -> str:
    return first_few(list(map(str, columns)), _MOST_LISTED)


def require_one_use(uses: Mapping[str, list[Column]], origin: object) -> None:
    """`uses` has the columns of each flag."""
    flags: dict[int, str] = {}
    for flag, columns in uses.items():
        for column in columns:
            if (first := flags.setdefault(column.index, flag)) != flag:
                raise InputError(
                    f"{origin}: {column} cannot be both {first} and {flag}. Name another column."
                )


def _pick(columns: list[Column], text: str) -> Column | None:
    text = text.strip()
    for spell in (str, str.casefold, words, lambda name: words(split_unit(name)[0])):
        matches = [column for column in columns if spell(text) and spell(column.name) == spell(text)]
        if matches:
            return matches[0]
    is_number = text.isdecimal() and len(text) < 6 and 1 <= int(text) <= len(columns)
    return columns[int(text) - 1] if is_number else None
