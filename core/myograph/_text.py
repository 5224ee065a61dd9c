"""Works out how a text file was saved."""

import codecs
import re

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def guess_encoding(head: bytes) -> str:
    """Name the encoding of a file from its first bytes.

    A byte-order mark decides. Otherwise it is UTF-16 if every other byte is zero, UTF-8 if most of it decodes
    as that, and else a Windows code page: Cyrillic if whole words lie outside ASCII, Western if not.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:2000:2], head[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    faults = text.count("\ufffd")
    # Text in a code page is hardly ever valid UTF-8 by chance, so a few faults among valid letters are damage.
    if faults > len(re.findall(r"[^\x00-\x7f\ufffd]", text)):
        return "cp1251" if re.search(rb"[\xc0-\xff]{3}", head) else "cp1252"
    return "utf-8"
