"""Text from files and devices, made fit for tables, pages and figures."""

import re

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")


def printable(text: str) -> str:
    """With a space for each character that XML forbids or that marks a file as binary. Tabs and line ends stay."""
    return _CONTROL.sub(" ", text)
