"""The annotations in a record of EDF+. edfio would refuse a file for one that is not UTF-8, or drop odd ones."""

import re
from collections.abc import Iterator, Sequence

_NUMBER = rb"\d{1,12}(?:[.,]\d*)?"
_ONSET = re.compile(rb"([+-]%b)[\x14\x15]" % _NUMBER)
_LIST = re.compile(rb"([+-]?%b)(?:\x15(%b)?)?\x14(.*)" % (_NUMBER, _NUMBER), re.DOTALL)
# Some recorders leave out the zero between the record's own time and its first list.
_RUN_ON = re.compile(rb"\A([+-]%b\x14\x14)(?=[+-]%b(?:\x15%b)?\x14[^\0])" % ((_NUMBER,) * 3))

Note = tuple[float, float, bytes]
"""An onset, a duration and a text."""


def record_onset(area: bytes) -> float | None:
    """When a record begins, by the first of its areas for annotations."""
    return _seconds(match[1]) if (match := _ONSET.match(area)) else None


def record_notes(areas: Sequence[bytes]) -> Iterator[Note | None]:
    """A record's annotations, with None for each that is damaged."""
    for number, area in enumerate(areas):
        lists = _RUN_ON.sub(b"\\1\0", area.rstrip(b"\0 ")).split(b"\0")
        for at, listed in enumerate(filter(None, lists)):
            if not (match := _LIST.fullmatch(listed)):
                yield None
                continue
            texts = match[3].removesuffix(b"\x14").split(b"\x14")
            if number == at == 0 and not texts[0]:  # it only keeps the record's time
                del texts[0]
            yield from ((_seconds(match[1]), _seconds(match[2] or b"0"), text) for text in texts)


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))
