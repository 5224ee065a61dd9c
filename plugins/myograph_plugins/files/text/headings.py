"""What the words above a column say: its name, its unit, and whether it is a clock or a counter."""

from __future__ import annotations

import re
from dataclasses import dataclass

_SECONDS = {
    name: seconds
    for seconds, names in {
        1.0: "s sec secs second seconds sek с сек",  # noqa: RUF001
        1e-3: "ms msec msecs millis millisec millisecond milliseconds мс",
        1e-6: "us μs usec micros microsecond microseconds мкс",
        1e-9: "ns nanoseconds",
        60.0: "min minutes мин",
        3600.0: "h hours",
    }.items()
    for name in names.split()
}
_TIME = re.compile(
    r"(?:(?:elapsed|relative|rel|unix|lsl|system|sample) ?)?"
    r"(?:t|time[rs]?|x value|time ?stamps?|date ?time|elapsed|zeit|temps|tiempo|tempo|tijd|tid|czas|время|час"
    r"|aika|zaman|čas|idő|timp|waktu|時間|时间|시간)"
)
_COUNTER = re.compile(
    r"(?:samples?|frames?|sub ?frame|packet|row)(?: ?(?:index|number|num|no|nr|id|count|counter|#))?"
    r"|index|idx|i|n|no|nr|#|№|n?seq|sequence|count|counter|unnamed: 0"
)
_NOTE = re.compile(r"(?:marker|event|comment|note|annotation|element)s?|label")
_UNIT = re.compile(
    r"[numkμмк]{0,2}(?:v|volts?|n|nm|n m|g|a|pa|hz|m|ohm|в)|deg(?:rees)?(?:/s)?|rad(?:/s)?|°(?:/s|c)?"
    r"|m/s\^?[2²]?|%(?: ?mvc)?|a ?u|adc|counts?|bits?|samples?|no units?|-"
)


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str = ""
    text: str = ""
    """As the file has it, with the unit."""

    @property
    def is_time(self) -> bool:
        name = _plain(self.name)
        if name in ("x", ""):
            return _plain(self.unit) in _SECONDS
        return bool(_TIME.fullmatch(name)) or (name in _SECONDS and len(name) > 1 and name != "min")

    @property
    def is_counter(self) -> bool:
        return bool(_COUNTER.fullmatch(_plain(self.name)))

    @property
    def is_note(self) -> bool:
        return bool(_NOTE.fullmatch(_plain(self.name)))

    @property
    def seconds(self) -> float | None:
        """The length of one unit of a time column, if the heading tells."""
        return _SECONDS.get(_plain(self.unit or self.name))


def parse_heading(text: str, unit: str = "") -> Heading:
    """Split ``biceps (mV)``, ``biceps [mV]``, ``biceps, mV`` or ``time_ms``. ``EMG (left)`` stays whole."""
    text = re.sub(r"^'(?=[-+=@])", "", text)  # the apostrophe that keeps a spreadsheet from running it
    if unit and not (unit == "-" and parse_heading(text).unit):
        return Heading(text, "" if _plain(unit).startswith("no unit") else unit.strip("()[] "), text)
    text = re.sub(r"(?<=[)\]]):$", "", text)
    text = text.replace("\N{FULLWIDTH LEFT PARENTHESIS}", "(").replace("\N{FULLWIDTH RIGHT PARENTHESIS}", ")")
    short = len(text) < 200
    if short and (match := re.fullmatch(r"(.*?)\s*(?:\[([^\[]*)\]|\(([^(]*)\)|[,/]\s*([^,]+))", text)):
        unit = match[match.lastindex or 0].strip()
        if is_unit(unit):
            return Heading(match[1], unit, text)
    for pattern in (r"(.+?)(?:[ _]in)?[ _.]([^\W_]+)", r"(.+[a-z])([A-Z][a-z]*)") if short else ():
        match = re.fullmatch(pattern, text)
        if match and _TIME.fullmatch(_plain(match[1])) and _plain(match[2]) in _SECONDS:
            return Heading(match[1], match[2], text)
    return Heading(text, "", text)


def is_unit(text: str) -> bool:
    plain = _plain(text.strip("()[] "))
    return plain in _SECONDS or bool(_UNIT.fullmatch(plain))


def _plain(text: str) -> str:
    return " ".join(re.sub(r"[_.]", " ", text).casefold().split())
