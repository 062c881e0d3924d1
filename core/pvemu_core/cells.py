"""One cell of a table: a number as people type it, or a column's name with its unit."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_SPACED = re.compile(r"[-+]?\d{1,3}([ ']\d{3})+([.,]\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?") for mark, other in (",.", ".,")
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(r"|-+|[?*]+|[-+]?(nan|inf|infinity)|n[./]?a\.?|null|none|missing|err(or)?|#.*", re.I)
_BRACKETED = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}]\s*$")
_UNIT = (
    r"[kmM]?W\s*[/_ ]?\s*m\s*(?:\^?-?2)|[°º]\s*[CFK]|deg\s*_?[CFK]|m[/_]s|km[/_]h|mph"
    r"|[km]?[WVA]|[CFK]|m?s|sec|min|h"
)
_SUFFIXED = re.compile(rf"(?:\s+in\s+|\s*[/,]\s*|[\s_]+)({_UNIT})$", re.I)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
# PERIODEND must read like PeriodEnd, so a word that consists wholly of these is split. Longer ones are first.
_TERM = re.compile(
    "temperature|temp|irradiance|irr|radiation|rad|module|mod|ambient|amb|cell|panel|air|solar|global|direction"
    "|direct|diffuse|normal|horizontal|tilted|period|interval|start|end|local|utc|date|timestamp|time|wind|speed"
    "|clear|sky|dew|point|poa|ghi|gti|dni|dhi|ref|avg|mean|max|min|high|low|outdoor|outside|indoor|inside|out"
    "|voltage|current|power|dc|ac|pv"
)
_TERMS = re.compile(f"(?>{_TERM.pattern})+")


def tidy_cell(text: str) -> str:
    """Without outer spaces, and with full-width and typographic characters made plain."""
    if text.isascii():
        return text.strip()
    pieces = text.replace("º", "°").split("²")  # kept, so that a column's name is shown as it was written
    return "²".join(unicodedata.normalize("NFKC", piece) for piece in pieces).translate(_SIGNS).strip()


def is_missing(text: str) -> bool:
    """Whether the cell says that there is no value: empty, NaN, n/a, #DIV/0! and the like."""
    return _MISSING.fullmatch(tidy_cell(text)) is not None


def parse_number(text: str, decimal_mark: str = ".") -> float | None:
    """The cell's finite number, or None. `decimal_mark` only settles 1,234 and 1.234."""
    text = tidy_cell(text)
    if text[:1] == "(" and text[-1:] == ")":
        text = f"-{text[1:-1]}"
    elif text[-1:] == "-":
        text = f"-{text[:-1]}"
    if _SPACED.fullmatch(text):
        text = text.replace(" ", "").replace("'", "").replace(",", ".")
    elif _EITHER_WAY.fullmatch(text):
        text = text.replace("," if decimal_mark == "." else ".", "")
    else:
        for mark, grouped in _GROUPED.items():
            if mark in text and grouped.fullmatch(text):
                text = text.replace(mark, "")
                break
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        return None
    number = float(text)
    return number if math.isfinite(number) else None


def evident_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of most numbers that can be read only one way, if there are any."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        place = max(cell.rfind("."), cell.rfind(","))
        if place < 0 or cell.count(cell[place]) > 1 or _EITHER_WAY.fullmatch(tidy_cell(cell)):
            continue
        votes[cell[place]] += parse_number(cell) is not None
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def likely_decimal_mark(
    column: Sequence[str], separator: str | None = None, of_table: str | None = None
) -> str | None:
    """The mark of one column. 1,013 is a fraction, unless the column also holds 950.

    `of_table` is the evident mark of all columns together. It counts only where this one leaves doubt.
    """
    if evident := evident_decimal_mark(column):
        return evident
    marked = [cell for cell in map(tidy_cell, column) if _EITHER_WAY.fullmatch(cell)]
    if not marked:
        return None
    mark, other = ".," if "." in marked[0] else ",."
    if mark == of_table or (mark == "." and separator == ","):
        return mark
    has_hundreds = any(re.fullmatch(r"[1-9]\d\d", cell.strip()) for cell in column)
    if of_table:  # full sun, in a table that has the other decimal mark
        return other if has_hundreds or all(cell.startswith(f"1{mark}") for cell in marked) else mark
    return other if has_hundreds and all(len(cell.lstrip("+-")) == 5 for cell in marked) else mark


def split_unit(header: str) -> tuple[str, str]:
    """A column's name and unit, as from `Voltage [V]`, `I (mA)`, `T in °C` or `power_kw`.

    The unit is "" where there is none. Whatever closes the header in brackets counts as one.
    """
    header = tidy_cell(header).replace("²", "2")
    found = _BRACKETED.search(header) or _SUFFIXED.search(header)
    if not found or not found.start():
        return header, ""
    return header[: found.start()].strip(), found[1].strip()


def words(name: str) -> list[str]:
    """A name's words in lower case and without accents: `ModTemp1_Avg` has mod, temp, 1 and avg."""
    bare = "".join(
        c for c in unicodedata.normalize("NFKD", name.replace("ß", "ss")) if not unicodedata.combining(c)
    )
    found = (word.casefold() for word in _WORD.findall(bare))
    return [part for word in found for part in (_TERM.findall(word) if _TERMS.fullmatch(word) else [word])]
