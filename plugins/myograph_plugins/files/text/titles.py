"""What the lines above a table say of it: its rate and length, and its channels where no plain header names them.

Lab programs write rows that begin with a key, such as ``ChannelTitle=``, ``Rate`` or ``# Labels:=``, and go on with a
value for each channel, or one for all. Others give each channel a line or two.
"""

import re
from dataclasses import replace

from myograph_plugins.files.text.headings import Heading, is_unit, parse_heading
from myograph_plugins.files.text.lines import split
from myograph_plugins.files.text.time_column import Clock

_ROLES = {
    "names": r"(?:channel ?)?(?:title|name|label)s?",
    "units": r"(?:measure |channel |y )?units?(?: ?name| label)?",
    "range": r"range",
    "rate": r"rate|interval|delta x",
    "other": r"(?:top|bottom) ?value|gain|offset|x0|x dimension",
}
_KEYED = re.compile(r"""[#%/\s"]*([A-Za-z][\w ]{1,30}?)(\s*(?::=|[=:])|(?="?[\t,;]))"?[ ]*[\t,;]?(.*)""")
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_RATE = re.compile(
    rf"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|^\W*(?:rate|fs))\W{{0,3}}(?:hz)?[\s\"':=,;)\]]*{_NUMBER}\s*(k?)",
    re.IGNORECASE,
)
_PERIODS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"\W*(?:sampl(?:e|ing)[ _]?)?interval\W+{_NUMBER}\s*(m?)s(?:ec)?\b",
        rf"\W*delta_x\W+{_NUMBER}()",
        rf"\W*{_NUMBER} (m?)sec/sample",
    )
]
_ROUNDING = 2e-3  # of a period as written: 0.000333 s is 3000 Hz
_CHANNEL = re.compile(r"Channel \d+: '([^']*)'.*?units: ([^,]*)")


def role_of(key: str) -> str | None:
    """What a row that begins with this cell states, if it is a key."""
    plain = key.strip("#:= ").replace("_", " ").casefold()
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), None)


def titled_rate(titles: list[str]) -> float | None:
    """The rate in a title such as ``Sample Rate = 250 Hz`` or ``Interval= 4 ms``, unless the titles give several."""
    rates, implied = set(), set()
    for title in titles:
        # 1,000 could be one or a thousand, and 1000,2000 two rates.
        if (match := _RATE.search(title)) and not re.fullmatch(r"\d+,\d{3,}|\d{1,2}\.000", match[1]):
            rates.add(float(match[1].replace(",", ".")) * (1000 if match[2] else 1))
        for match in filter(None, (pattern.match(title) for pattern in _PERIODS)):
            if 1e-8 < (period := float(match[1].replace(",", "."))) < 1e8:
                implied.add(Clock(period, _ROUNDING, period).rate(1e-3 if match[2] else 1))
    rates = rates or implied
    return min(rates) if len(rates) == 1 and 0 < min(rates) < 1e8 else None


def titled_length(titles: list[str]) -> int | None:
    """The number of samples that the titles declare for the longest channel."""
    found = [re.match(r"Channel \d+: '[^']*', (\d{1,15}) values", title) for title in titles]
    counts = [match[1] for match in found if match]
    if titles and is_counts(titles[:-1], titles[-1]):
        counts = re.findall(r"\d+", titles[-1])
    return max(map(int, counts), default=None)


def is_counts(titles: list[str], line: str) -> bool:
    """Whether a line is the length of each channel, which AcqKnowledge writes under its header."""
    cells = [cell for cell in re.split(r'[\t,;"]', line.strip()) if cell]
    return (
        0 < len(cells) == len(_paired(titles))
        and all(re.fullmatch(r"[1-9]\d{0,14}( samples)?", cell) for cell in cells)
        and "CH" in titles[-1]
    )


def titled_headings(titles: list[str], separator: str, columns: int) -> list[Heading]:
    """A heading for each column if the titles name the channels, and else none."""
    if channels := _paired(titles):
        header = next(
            (split(line, separator) for line in reversed(titles) if re.search(r"\bCH\d", line)), [""]
        )
        clock = Heading("Time", header[0] * is_unit(header[0]), "Time")
    else:
        rows, clock = _keyed(titles, separator), Heading("Time", "", "Time")
        channels = [parse_heading(name) for name in rows.get("names", ())]
    # The columns that no title names come first, and are the time and perhaps the date.
    return (
        [clock] * (columns - len(channels)) + channels
        if channels and 0 <= columns - len(channels) <= 2
        else []
    )


def listed_channels(titles: list[str]) -> list[Heading]:
    """The channels of a Biometrics DataLOG export, which gives a line to each."""
    return [Heading(match[1], match[2].strip(), match[1]) for match in map(_CHANNEL.match, titles) if match]


def with_units(headings: list[Heading], titles: list[str], separator: str) -> list[Heading]:
    """Channels without a unit get that of a row of units, or else that of a range such as ``2.000 mV``."""
    rows, result = _keyed(titles, separator), list(headings)
    places = [at for at, each in enumerate(headings) if not (each.is_time or each.is_counter or each.is_note)]
    ranges = [re.sub(r"^[-+±\d.,\s]+", "", cell) for cell in rows.get("range", ())]
    for units in (rows.get("units", []), [unit * is_unit(unit) for unit in ranges]):
        units = units * len(places) if len(units) == 1 and is_unit(units[0]) else units
        for at, unit in zip(places, units, strict=True) if len(units) == len(places) else ():
            result[at] = replace(result[at], unit=result[at].unit or unit.strip("*"))
    return result


def _keyed(titles: list[str], separator: str) -> dict[str, list[str]]:
    """The values of each keyed row, by role."""
    rows: dict[str, list[str]] = {}
    for line in filter(str.strip, titles):
        if (match := _KEYED.fullmatch(line)) and (role := role_of(match[1])):
            rest = match[3].rstrip(" \t,;")
            rows[role] = split(rest, "\t" if "\t" in rest else separator)
            if role == "names":
                # `Name: Ann` is a title, and `label,a,b` a header unless keyed rows follow it.
                sure = bool(match[2]) and bool(re.search(r"(?i)channel|labels|names", match[1]))
                rows["unsure"] = [] if sure else [line]
            elif not match[2]:
                rows.pop("unsure", None)
        elif rows.get("names") and len(split(line, separator)) >= max(2, len(rows["names"])) and not match:
            del rows["names"]  # a plain header, nearer to the samples
    if rows.pop("unsure", None):
        rows.pop("names", None)
    return rows


def _paired(titles: list[str]) -> list[Heading]:
    """The channels after a line such as ``2 channels``, each as a line with its name and one with its unit."""
    lines = [line.strip(' \t,;"') for line in titles]
    for at, line in enumerate(lines[:20], 1):
        if (match := re.fullmatch(r"(\d{1,4}) channels", line)) and any(
            "sec/sample" in each for each in lines[:at]
        ):
            own = lines[at : at + 2 * int(match[1])]
            names = [
                re.sub(r" - [A-Z]+\d+[A-Z]*$", "", name) for name in own[::2]
            ]  # less the amplifier's model
            return [Heading(name, unit, name) for name, unit in zip(names, own[1::2], strict=False)]
    return []
