"""A compiled parser for regular rows of numbers. Importing it loads numba.

Every value is the one that `float` gives. Up to 2**53 and 10**22, digits and power are exact doubles, so one
operation rounds correctly (Clinger's fast path). Up to 19 digits, a 128-bit product decides unless it lies next
to a tie (the first step of the Eisel-Lemire method). Any other cell is handed back to the caller.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numpy.typing import NDArray

from myograph_plugins.toolkit.kernels import kernel

IGNORED, LABEL = -1, -2
PADDING = 8
"""How many bytes must follow the last newline, as digits are loaded eight at a time."""

_TAB, _NEWLINE, _SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _NINE, _E = b'\t\n "+-09e'
_HASH, _PERCENT, _SLASH = b"#%/"
_LOWER = 0x20
_NAN = int.from_bytes(b"NAN", "little")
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
_SIGNS = np.array([1.0, -1.0])
_WHOLE_TENS = np.array([10**power for power in range(9)], np.uint64)
_POWERS_OF_TWO = np.ldexp(1.0, np.arange(-1022, 1024))


@kernel
def _leading_digits(word: Any) -> tuple[Any, Any]:
    """How many digits begin eight little-endian bytes, and their value.

    A loop over bytes mispredicts its end whenever numbers differ in length, which doubles the time.
    """
    word ^= _U(0x3030303030303030)
    others = ((word + _U(0x7676767676767676)) | word) & _U(0x8080808080808080)
    count = trailing_zeros(others) >> _U(3)
    half = _U(32) - _U(4) * count
    word = word << half << half
    word = (word * _U(10) + (word >> _U(8))) & _U(0x00FF00FF00FF00FF)
    word = (word * _U(100) + (word >> _U(16))) & _U(0x0000FFFF0000FFFF)
    return count, (word * _U(10_000) + (word >> _U(32))) & _U(0xFFFFFFFF)


@kernel
def _long_value(digits: Any, power: int) -> float:
    """``digits * 10**power``, or NaN if 64 bits of the power cannot settle the rounding."""
    if not digits:
        return 0.0
    if abs(power) > _REACH:
        return math.nan
    shift = leading_zeros(digits)
    digits <<= shift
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
    twos = _TWOS[power + _REACH] + 64 - np.int64(shift) + np.int64(spare)
    return float(np.int64((high >> spare) + _U(rest > tie)) * _POWERS_OF_TWO[twos + 1022])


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
    one, ten, size = _U(1), _U(10), _U(len(text) - PADDING)
    at = label_begin = label_end = _U(0)
    tab = _SPACE if separator == _TAB else _TAB
    blanks = separator == _SPACE
    unquoted_mark = -1 if decimal == separator else decimal
    row = noted = 0

    # numba inlines these. As kernels of their own, each call would count a reference to the text.
    def word(at: Any) -> Any:
        bits = _U(0)
        for place in range(8):
            bits |= _U(text[at + _U(place)]) << _U(8 * place)
        return bits

    def append_digits(digits: Any, at: Any) -> tuple[Any, Any]:
        taken = _U(8)
        while taken == _U(8):
            taken, part = _leading_digits(word(at))
            digits = digits * _WHOLE_TENS[taken] + part
            at += taken
        return digits, at

    def number(at: Any, mark: int) -> tuple[float, Any]:
        """The number that begins here, or NaN if it is none or undecided, and where it ends."""
        negative = text[at] == _MINUS
        first = at + _U(negative | (text[at] == _PLUS))
        digits, power = _U(text[first]) - _U(_ZERO), 0
        if text[first + one] == mark and digits < ten:
            end = first + one
        else:
            digits, end = append_digits(_U(0), first)
        count = int(np.int64(end - first))
        if text[end] == mark:
            point = end + one
            digits, end = append_digits(digits, point)
            power = -int(np.int64(end - point))
            count -= power
        sound = count > 0
        while count > 19 and (text[first] == _ZERO or text[first] == mark):
            count -= int(text[first] == _ZERO)
            first += one
        if text[end] | _LOWER == _E:
            sign = -1 if text[end + one] == _MINUS else 1
            after = end + one + _U(sign < 0 or text[end + one] == _PLUS)
            exponent, end = append_digits(_U(0), after)
            sound &= _U(0) < end - after < _U(5)
            power += sign * int(np.int64(exponent))
        if not sound or count > 19:
            value = math.nan
        elif digits <= _U(1 << 53) and -22 <= power <= 22:
            whole = float(np.int64(digits))
            value = whole / _TENS[_U(-power)] if power < 0 else whole * _TENS[_U(power)]
        else:
            value = _long_value(digits, power)
        return value * _SIGNS[_U(negative)], end

    while at < size:
        if text[at] == _NEWLINE:
            at += one
            continue
        column, bare = 0, True
        while bare and column < len(roles) and roles[_U(column)] >= 0:
            value, end = number(at, unquoted_mark)
            bare = not math.isnan(value) and text[end] == (
                _NEWLINE if column == len(roles) - 1 else separator
            )
            if bare:
                table[_U(row), _U(roles[_U(column)])] = value
                column, at = column + 1, end + one
        if column == len(roles):
            row += 1
            continue

        filled = column > 0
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
            begin, role = at, roles[_U(column)] if column < len(roles) else IGNORED

            value, parsed = math.nan, begin
            if role >= 0:
                value, at = number(at, decimal if quoted else unquoted_mark)
                if not math.isnan(value):
                    parsed = at
                elif at == begin and word(at) & _U(0xDFDFDF) == _U(_NAN):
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
                filled |= bool(end > begin)
                aside = end != parsed
            elif role == LABEL:
                aside = row == 0 or end - begin != label_end - label_begin
                offset = _U(0)
                while not aside and begin + offset < end:
                    aside = bool(text[begin + offset] != text[label_begin + offset])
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
