"""Which column holds what, by its name and unit."""

import re

from pvemu_core.columns import Column
from pvemu_core.units import LIGHT

# Each is searched for in a name's words, in lower case and set apart by single spaces.
_STATISTIC = (
    r"\b(source|uncert\w*|flags?|qc|qcr|quality|status|std\w*|sd|dev|max\w*|peak|gust|count|error)\b"
    r"|(?<!\d )\bmin(imum)?\b|accum|\bcum|\b(daily|today)\b"
    r"|\b(hi|high|highest|lo|low|lowest|minim\w+|mx|mn|hochst\w*|tiefst\w*)\b"
    r"|(\bt|temp\w*)(max|min)|temp\w* \d min$"
)
_TEMPERATURE = (
    r"temp(?!o|s\b)|\btmp|^t ?(pv|bom|a|c|m)?( \d+)?( [cfk])?( avg)?$"
    r"|温度|темп|\bt ?(mod|cell|amb|air|zell)|dry ?bulb|^t ?2 m\b|^t ?(dry|array)"
    r"|^(air|amb|mod|cell|panel) ?t ?[cfk]?\b"
)
_OTHER_LIGHT = (
    r"clear|clrsky|\bcs\b|\betrn?\b|extra|\btoa\b|illum|\blum|\buv|\bpar\b|\bppfd|\bir\b|infra|long ?wave"
    r"|\blw|\bnet|refl|upwell|\b(up|out|uw|rear|back|zenith|azimuth|angle|elevation|height|duration|time)\b"
    r"|albedo|^gr i|thermal|terrestrial|volt|current|\bbhi\b|\bratio\b"
)
_DIRECT = r"\bdni|\bbni\b|dire[ck]t|\bbeam|^gb [ni]\b|\bdn\b|\bdir\b|\bdii\b"
_DIFFUSE = r"\bdhi|diff?us|\bdiff?\b|^gd [hi]\b|\bdf\b"
_IN_PLANE = (
    r"poa|plane|\bg ?ti\b|tilt|incl|^g (i|t|mod\w*)\b|^gi$|\bgii\b|^g \d\d$"
    r"|glob ?(inc|eff)|effective|geneigt|modulebene"
)
_SURELY_IN_PLANE = r"poa|\bg ?[ti]?i\b|glob|^g |^(plane of array|in plane)( \d+)?$"
_NORMAL = r"\bnormal\b|\bgni\b|^g n$|^global (\w+ )?(tracking|(2|two|dual) axis)"
_FACING = r"\b\d+ (south|north|east|west)\b"
_REFERENCE_CELL = r"ref\w* ?cell"
_HORIZONTAL = r"ghi|glob|horiz|^g ?h\b|^gh[ir]?\b|\bsw ?(in|d|dn|down|dwn)\b|\bdw solar|\bssrd\b|short ?wave"
_SUNLIGHT = (
    r"irr|radia|\b[sg]?rad\b|sol ?rad|\bslr|pyrano|\bpyr|insol|strahl|straling|eclairement|ensoleil"
    r"|rayonn|^(g|e|ee|sun|solar|sr|rs)( \d+)?( avg)?$|\bw ?m 2\b|辐照|日射"
)
_CELL = r"cell|mod(?!e)|mdul|panel|\bbom\b|\bpv\b|\bt ?pv|back|zell|\bt ?array|^t ?[cm]( \d+)?$|组件"
_AIR = (
    r"\bt?air|amb|dry ?bulb|^t ?2 m\b|^t ?a( \d+)?$|\bout(door|side|\b|temp)|tempout"
    r"|luft|aussen|buiten|室外|umgebung|\bext|\btdry|环境"
)
_INDOOR = (
    r"\bin(side|door|tern[aeo]|terieur|terior)|innen|binnen|room|raum|zimmer|^in ?temp|temp\w* ?in( ?[cf])?$"
    r"|室内|внутр|^t ?in\b|\bint\b|\binne\b|wewn"
)
_OTHER_TEMPERATURE = (
    r"dew|wet|logger|\bcr \d|\bp ?temp|cjc|batt|inv|case|dome|body|soil|ground|water|sky|heat|chill|feel"
    rf"|apparent|gefuhl|taupunkt|boden|skin|thw|thsw|{_INDOOR}|cabinet|pyr|\b(cm|cmp|smp|chp|cgr?|psp|pir)\b|coef"
)
_WIND = r"wind|^ws\b|^wspd|^w ?vel|\bvent|viento"
_POWER = (
    r"power(?! ?factor)|leistung|puissance|potencia|potenza|w ?[ad]c\b|\bp ?(dc|ac|mpp?)\b"
    r"|^p( ?(max|pv|meas\w*|out))?( \d+)?( k?w)?$"
)
_PLACE = "(pv|dc|meas|mod|out|raw|opc|stc)?"
_ELECTRICAL = {
    "voltage": rf"\b([vu]{_PLACE}|volt\w*|tensi\w+|tensao|potential|bias)\b|spannung|电压",
    "current": rf"\b(i{_PLACE}|amps?|amper\w+|curr\w*|courant|corri?ente)\b|strom|电流",
}
_DENSITY = r"^j( ?(sc|ph|pv|light|meas\w*|fwd|rev|forward|reverse))?\b|densit|stromdichte"
_NOT_A_SWEEP = (
    r"\b(oc|sc|mpp?|p?max|min|open|short|set\w*|limit|range|std\w*|error|fit\w*|predicted|ac|grid|batt\w*)\b"
    r"|\b(p|power|watts?|time|date|[vu]oc|isc|[vui]mpp?|[vui]max)\b"
)
_WEATHER = rf"{_WIND}|\bhum|^rh\b|pressure|{_DIRECT}|{_DIFFUSE}|{_HORIZONTAL}|{_INDOOR}"


def _has(column: Column, pattern: str) -> bool:
    return re.search(pattern, column.text) is not None


def _measures(column: Column, *quantities: str) -> bool:
    """Whether its unit, if it has one, allows these, and it is no by-product of another column."""
    return (column.unit is None or column.unit.quantity in quantities) and not _has(column, _STATISTIC)


def _light(columns: list[Column]) -> list[Column]:
    return [
        column
        for column in columns
        # Campbell's SlrW and a header such as "Irradiance (W)" leave out the area.
        if (
            _measures(column, "irradiance", "irradiation")
            or (_measures(column, "power") and _has(column, "irr|slr"))
        )
        and not _has(column, f"{_OTHER_LIGHT}|{_TEMPERATURE}")
    ]


def is_in_plane(column: Column) -> bool:
    return _names_plane(column) or _has(column, _FACING)


def _names_plane(column: Column) -> bool:
    return _has(column, rf"{_IN_PLANE}|{_REFERENCE_CELL}|^g[bdr] i$") and not _has(column, "horiz|ghi")


def irradiance_choices(columns: list[Column], horizontal_first: bool) -> list[list[Column]]:
    """Best first. Each choice is one column, or the parts that add up to the whole."""
    ranked: list[tuple[tuple[int, bool, bool], list[Column]]] = []
    for column in _light(columns):
        if _has(column, f"{_DIRECT}|{_DIFFUSE}") or (_has(column, _NORMAL) and not _has(column, "glob|^g")):
            continue
        is_lit = _has(column, _SUNLIGHT) or (column.unit is not None and column.unit.quantity != "power")
        if _has(column, _NORMAL):  # on a sun tracker
            rank = 7
        elif _names_plane(column) and (is_lit or _has(column, _SURELY_IN_PLANE)):
            rank = 1 if _has(column, _REFERENCE_CELL) and not _has(column, _IN_PLANE) else 0
            rank += 4 * horizontal_first
        elif _has(column, _HORIZONTAL) and (is_lit or not _has(column, r"horiz") or _has(column, "glob")):
            rank = 3 if _has(column, _FACING) else 2
        elif is_lit:
            rank = 3 if names_light(column) else 6
        else:
            continue
        is_energy = column.unit is not None and column.unit.quantity == "irradiation"
        # MIDC keeps a second global pyranometer on the sun tracker, beside the station's main one.
        ranked.append(((rank, is_energy, rank == 2 and _has(column, "tracker")), [column]))
    for names in (("gb i", "gd i", "gr i"), ("poa direct", "poa sky diffuse", "poa ground diffuse")):
        parts = [column for column in columns if column.text in names]
        if len(parts) == len(names):
            ranked.append(((4 * horizontal_first, False, False), parts))
    direct = [c for c in _light(columns) if _has(c, _DIRECT) and _has(c, "horiz")]
    if direct and (diffuse := light_choices(columns, "dhi")):
        ranked.append(((3, True, True), [direct[0], diffuse[0]]))
    return [choice for _, choice in sorted(ranked, key=lambda entry: entry[0])]


def names_light(column: Column) -> bool:
    """Whether its name says that it is the irradiance. A unit alone does not: power per area has the same."""
    if _has(column, r"irr|radia|strahl|light|intensit|incident|input|^p ?in\b|\bsuns?\b"):
        return True
    is_power = _has(column, rf"{_POWER}|^[pm]+ax|\bmpp|eff|pce|output")
    return not is_power and _has(
        column, f"{_SUNLIGHT}|{_HORIZONTAL}|{_IN_PLANE}|{_REFERENCE_CELL}|solar|^gb i"
    )


def light_choices(columns: list[Column], role: str) -> list[Column]:
    """For `dni` or `dhi`."""
    pattern, other = (_DIRECT, f"{_DIFFUSE}|horiz") if role == "dni" else (_DIFFUSE, _DIRECT)
    other += "|^direct radiation"  # Open-Meteo's is on the horizontal
    return [c for c in _light(columns) if _has(c, pattern) and not _has(c, other) and not is_in_plane(c)]


def temperature_choices(
    columns: list[Column], taken: set[int]
) -> tuple[list[Column], list[Column], list[Column]]:
    """Those of the cell, those of the air, and those that do not say."""
    warm = [
        column
        for column in columns
        if column.index not in taken
        and _measures(column, "temperature")
        and (column.unit or _has(column, _TEMPERATURE))
        and not _has(column, _OTHER_TEMPERATURE)
    ]
    air = [column for column in warm if _has(column, _AIR)]
    cell = [column for column in warm if _has(column, _CELL) and column not in air]
    cell.sort(key=lambda column: _has(column, r"\bref"))
    return cell, air, [column for column in warm if column not in air + cell]


def is_weather_station(columns: list[Column], has_site: bool) -> bool:
    """Whether a bare `temperature` is more likely the air's than the cell's."""
    return has_site or any(_has(column, _WEATHER) for column in columns)


def wind_choices(columns: list[Column]) -> list[Column]:
    def is_speed(column: Column) -> bool:
        return _measures(column, "speed") or (column.unit is not None and column.unit.name == "ms")

    windy = (c for c in columns if _has(c, _WIND) and not _has(c, f"dir|richtung|chill|{_STATISTIC}"))
    return list(filter(is_speed, windy))


def power_choices(columns: list[Column]) -> list[Column]:
    """DC before AC."""
    powers = [
        column
        for column in columns
        if _measures(column, "power")
        and (column.unit or _has(column, _POWER))
        and not _has(column, f"{_SUNLIGHT}|{_HORIZONTAL}|reactive|apparent|load|consum")
    ]
    return sorted(powers, key=lambda column: _has(column, r"ac\b|grid"))


def single_irradiances(columns: list[Column]) -> list[Column]:
    return [choice[0] for choice in irradiance_choices(columns, horizontal_first=False) if len(choice) == 1]


def condition_columns(columns: list[Column]) -> tuple[Column | None, Column | None]:
    """Those of the irradiance and of the cell temperature in a measurement."""
    lights = list(filter(names_light, single_irradiances(columns)))
    cell, _, unsaid = temperature_choices(columns, {column.index for column in lights})
    return next(iter(lights), None), next(iter(cell + unsaid), None)


def electrical_choices(columns: list[Column], quantity: str) -> list[Column]:
    """Those that may hold a sweep's `voltage` or `current`: by name, else by unit, else as a density."""
    densities, columns = list(filter(is_density, columns)), [c for c in columns if not is_density(c)]
    other = _ELECTRICAL["current" if quantity == "voltage" else "voltage"]
    possible = [
        column
        for column in columns
        if not _has(column, _NOT_A_SWEEP)
        and (column.unit is None or column.unit.quantity in (*_ELECTRICAL, "other", "time"))
    ]
    in_unit = [
        c for c in possible if (unit := c.unit_of(*_ELECTRICAL, "power")) and unit.quantity == quantity
    ]
    named = [c for c in possible if _has(c, _ELECTRICAL[quantity]) and (c in in_unit or not _has(c, other))]
    found = named or [column for column in in_unit if not _has(column, other)]
    if found or quantity == "voltage":
        return found
    # Jsc beside a J is a summary, but alone it may name the sweep.
    return [column for column in densities if not _has(column, rf"{_NOT_A_SWEEP}|^j(sc|mpp?)")] or densities[
        :1
    ]


def is_density(column: Column) -> bool:
    """Whether it holds a current per area. A J in mA is a current."""
    unit = column.unit_of("current density", "current", "power", *LIGHT)
    return (
        unit.quantity == "current density"
        if unit
        else _has(column, _DENSITY) and not _has(column, "power|air|flux")
    )
