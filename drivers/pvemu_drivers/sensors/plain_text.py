"""The quantities in a line of text, as loggers and microcontrollers write it."""

import re
from collections.abc import Sequence

from pvemu_drivers.errors import ReplyError
from pvemu_drivers.scpi import parse_number
from pvemu_drivers.sensors.settings import QUANTITIES, SensorSettings
from pvemu_drivers.text_link import NUMBER

LINE_LIMIT = 1000
_USUAL_FIELDS = ("irradiance", "cell_temp")
_LABEL = re.compile(r"\b[A-Za-z]\w*\s*[=:]\s*", re.ASCII)
# Only pvemu's own units, so that a number in kW/m² or °F is refused and not misread.
_UNIT = re.compile(r"(?<=\d) ?(?:W/m\^?[2²]|W/?m-2|(?:°|deg ?)?C|m/s)(?![^\s,;])", re.IGNORECASE)


def decode_text(data: bytes) -> str:
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


class LineFormat:
    def __init__(self, settings: SensorSettings) -> None:
        self._pattern = None if settings.pattern is None else re.compile(settings.pattern)
        self._fields: Sequence[str] = settings.fields or settings.quantities or ()
        named = list(self._pattern.groupindex) if self._pattern else list(settings.fields)
        self.named = [name for name in named if name != "skip"]
        """The quantities that `fields` or `pattern` place, if either is given."""
        self.possible = self.named or list(QUANTITIES)

    def split(self, line: str) -> dict[str, str]:
        """Each quantity's text."""
        line = line.strip()
        if len(line) > LINE_LIMIT:
            raise ReplyError(f"A message is longer than the limit of {LINE_LIMIT} characters.")
        if self._pattern:
            if not (found := self._pattern.search(line)):
                raise ReplyError(f"{line[:80]!a} does not match `pattern`.")
            return found.groupdict("")
        bare = _UNIT.sub("", _LABEL.sub("", line))
        if bare != line and not self._fields:
            raise ReplyError(f"{line[:80]!a} has labels or units. Say what its values are with `fields`.")
        cells = self._cells(bare)
        fields = self._fields or _USUAL_FIELDS[: len(cells)]
        if len(cells) != len(fields):
            raise ReplyError(
                f"{line[:80]!a} has {len(cells)} values, not {len(fields)} ({', '.join(fields)}). "
                "Say what each is with `fields`."
            )
        return {name: cell for name, cell in zip(fields, cells, strict=True) if name != "skip"}

    def _cells(self, text: str) -> list[str]:
        if ";" in text or "\t" in text:
            return text.rstrip(";").split(";" if ";" in text else "\t")
        words = text.split()
        if re.fullmatch(r"[-+]?\d+,\d+", text):
            if not self._fields:
                raise ReplyError(f"'{text}' may be one number or two. Say which with `fields`.")
            return text.split(",") if len(self._fields) > 1 else [text]
        has_decimal_commas = len(words) > 1 and all(re.fullmatch(r"[-+]?\d+(,\d+)?", word) for word in words)
        return text.rstrip(",").split(",") if "," in text and not has_decimal_commas else words or [""]


def number_in(text: str, quantity: str) -> float:
    """A cell's number, with a decimal point or comma."""
    if re.fullmatch(r"\s*[1-9],\d{3}\s*", text) and quantity == "irradiance":
        raise ReplyError(
            f"The comma in the irradiance '{text.strip()}' may mark thousands. Send a point, or none."
        )
    with_point = text.replace(",", ".")
    return parse_number(with_point if re.fullmatch(NUMBER, with_point.strip()) else text, quantity)
