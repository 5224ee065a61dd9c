"""A compiled parser for regular rows of numbers. Importing it loads numba.

Every value is the one that `float` gives. Up to 2**53 and 10**22, digits and power are exact doubles, so one
operation rounds correctly (Clinger's fast path). Up to 19 digits, a 128-bit product decides unless it lies next
to a tie (the first step of the Eisel-Lemire method). Any other cell is handed back to the caller.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myograph_plugins.compiled import kernel

IGNORED, LABEL = -1, -2

_TAB, _NEWLINE, _SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _NINE, _E, _N, _A = b'\t\n "+-09ena'
_HASH, _PERCENT, _SLASH = b"#%/"
_LOWER = 0x20
_REACH = 280
"""Powers of ten up to this one keep 19 digits clear of overflow and of subnormal numbers."""

_U = np.uint64


def _leading_bits(power: int) -> tuple[int, int]:
    """``10**power`` as a 64-bit integer, rounded down, and the power of two that scales it."""
    scaled = (10**power << 1024) if power >= 0 else (1 << 1024) // 10**-power
    shift = scaled.bit_length() - 64
    return scaled >> shift, shift - 1024


_TENS = np.array([float(10**power) for power in range(23)])
_BITS = np.array([_leading_bits(power)[0] for power in range(-_REACH, _REACH + 1)], np.uint64)
_TWOS = np.array([_leading_bits(power)[1] for power in range(-_REACH, _REACH + 1)], np.int64)


@kernel
def _long_value(digits: Any, power: int) -> float:
    """``digits * 10**power``, or NaN if 64 bits of the power cannot settle the rounding."""
    if not digits:
        return 0.0
    if abs(power) > _REACH:
        return math.nan
    twos = _TWOS[power + _REACH] + 64
    for step in (32, 16, 8, 4, 2, 1):
        if not digits >> _U(64 - step):
            digits <<= _U(step)
            twos -= step
    ten, half, mask = _BITS[power + _REACH], _U(32), _U(0xFFFFFFFF)
    a, b, c, d = digits >> half, digits & mask, ten >> half, ten & mask
    middle = a * d + (b * d >> half)
    high = a * c + (middle >> half) + ((b * c + (middle & mask)) >> half)
    # The true product lies between high and high + 2.
    spare = _U(10) + (high >> _U(63))
    tie = _U(1) << (spare - _U(1))
    rest = high & (tie + tie - _U(1))
    if rest == tie or rest + _U(1) == tie:
        return math.nan
    return math.ldexp(float((high >> spare) + _U(rest > tie)), int(twos + np.int64(spare)))


@kernel
def scan(
    text: NDArray[np.uint8],
    separator: int,
    decimal: int,
    roles: NDArray[np.int64],
    table: NDArray[np.float64],
    asides: NDArray[np.int64],
) -> tuple[int, int]:
    """Fill ``table`` from lines that each end in a newline. A space as separator stands for any blanks.

    ``roles`` has, for each column, its place in ``table``, or `IGNORED` or `LABEL`. Undecided cells and changes of
    label go into ``asides`` as (row, role, begin, end). Returns the numbers of rows and of asides, or no rows
    if a line is irregular. Positions are unsigned, which spares numba a test for negative indices on each byte.
    """
    one, ten, size = _U(1), _U(10), _U(len(text))
    at = label_begin = label_end = _U(0)
    tab = _SPACE if separator == _TAB else _TAB
    blanks = separator == _SPACE
    row = noted = 0
    while at < size:
        if text[at] == _NEWLINE:
            at += one
            continue
        column, filled = 0, False
        while True:
            while text[at] == _SPACE or text[at] == tab:
                if text[at] == _TAB and text[at + one] == _QUOTE:
                    return 0, 0
                at += one
            byte = text[at]
            if column == 0 and (byte == _HASH or byte == _PERCENT or byte == _SLASH):  # noqa: SIM109
                return 0, 0
            if blanks and byte == _NEWLINE:
                break
            quoted = byte == _QUOTE
            at += _U(quoted)
            begin, role = at, roles[column] if column < len(roles) else IGNORED

            value, parsed = math.nan, begin
            if role >= 0:
                negative = text[at] == _MINUS
                at += _U(negative | (text[at] == _PLUS))
                digits, first, power = _U(0), at, 0
                while _ZERO <= text[at] <= _NINE:
                    digits = digits * ten + _U(text[at] - _ZERO)
                    at += one
                count = np.int64(at - first)
                if text[at] == decimal and (decimal != separator or quoted):
                    at += one
                    point = at
                    while _ZERO <= text[at] <= _NINE:
                        digits = digits * ten + _U(text[at] - _ZERO)
                        at += one
                    power = -int(np.int64(at - point))
                    count -= power
                sound = count > 0
                if count > 19:
                    while first < at and (text[first] == _ZERO or text[first] == decimal):
                        count -= text[first] == _ZERO
                        first += one
                    sound = count <= 19
                if text[at] | _LOWER == _E:
                    at += one
                    sign = -1 if text[at] == _MINUS else 1
                    at += _U(sign < 0 or text[at] == _PLUS)
                    exponent, first = _U(0), at
                    while _ZERO <= text[at] <= _NINE:
                        exponent = exponent * ten + _U(text[at] - _ZERO)
                        at += one
                    sound &= _U(0) < at - first < _U(5)
                    power += sign * int(np.int64(exponent))
                if sound:
                    if digits <= _U(1 << 53) and -22 <= power <= 22:
                        whole = float(np.int64(digits))
                        value = whole / _TENS[_U(-power)] if power < 0 else whole * _TENS[_U(power)]
                    else:
                        value = _long_value(digits, power)
                    value *= 1.0 - 2.0 * negative
                    parsed = begin if math.isnan(value) else at
                elif at == begin and text[at] | _LOWER == _N and text[at + one] | _LOWER == _A:
                    if text[at + _U(2)] | _LOWER == _N:
                        parsed = at = at + _U(3)

            end = at
            if quoted or (text[at] != separator and text[at] != _NEWLINE):
                while text[at] != _NEWLINE and text[at] != _QUOTE:
                    byte = text[at]
                    if not quoted and (byte == separator or (blanks and byte == _TAB)):
                        break
                    if (byte < _SPACE and byte != _TAB) or (blanks and byte > 127):
                        return 0, 0
                    at += one
                    if byte != _SPACE:
                        end = at
                if quoted != (text[at] == _QUOTE):
                    return 0, 0
                at += _U(quoted)
                if quoted and text[at] != separator and text[at] != _NEWLINE:
                    return 0, 0

            aside = False
            if role >= 0:
                table[row, role] = value
                filled |= end > begin
                aside = end != parsed
            elif role == LABEL:
                aside = row == 0 or end - begin != label_end - label_begin
                offset = _U(0)
                while not aside and begin + offset < end:
                    aside = text[begin + offset] != text[label_begin + offset]
                    offset += one
                label_begin, label_end = begin, end
            elif column >= len(roles) and end > begin:
                return 0, 0
            if aside:
                asides[noted, 0], asides[noted, 1] = row, role
                asides[noted, 2], asides[noted, 3] = begin, end
                noted += 1
            column += 1
            if text[at] == _NEWLINE:
                break
            at += one
        if column < len(roles) or not filled:
            return 0, 0
        row += 1
        at += one
    return row, noted
