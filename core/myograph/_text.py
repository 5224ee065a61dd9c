"""Works out how a text file was saved."""

import codecs
import re
from functools import lru_cache

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ("gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874", "cp1250", "cp866")
_AS_GOOD = 0.06  # of the code pages that fit within this of the best, the first is taken


def guess_encoding(head: bytes) -> str:
    """Name the encoding of a file from its first bytes.

    A byte-order mark decides. Otherwise it is UTF-16 if every other byte is zero, UTF-8 if most of it decodes
    as that, and else a Windows code page: Cyrillic if whole words lie outside ASCII, Western if not. Where
    charset-normalizer finds that such words fit another code page clearly better, it is that. A few words are little
    to go by, so a caller should say what was guessed.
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
        usual = "cp1251" if re.search(rb"[\xc0-\xff]{3}", head) else "cp1252"
        if b"\0" in head or not re.search(rb"[\x80-\xff]{3}", head):
            return usual
        words = dict.fromkeys(word for word in re.split(rb"[\s,;\"]", head) if not word.isascii())
        return _code_page(b" ".join([*words][:200]), usual)
    return "utf-8"


@lru_cache(maxsize=4)
def _code_page(words: bytes, usual: str) -> str:
    from charset_normalizer import from_bytes

    mess = {
        name: match.chaos
        for match in from_bytes(words, cp_isolation=[usual, *_CODE_PAGES], preemptive_behaviour=False)
        for name in match.could_be_from_charset
        if not re.search("[\uff61-\uff9f]", str(match))  # half-width kana, as any other script looks in cp932
    }
    least = min(mess.values(), default=0)
    return next((name for name in (usual, *_CODE_PAGES) if mess.get(name, 1) <= least + _AS_GOOD), usual)
