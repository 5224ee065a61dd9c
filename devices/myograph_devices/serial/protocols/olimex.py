"""Packet format 2 of OpenEEG, as Olimex describes it at the head of ShieldEkgEmgDemo.ino."""

from myograph_devices.serial.protocols._unchecked import Unchecked


class Olimex(Unchecked):
    """17 bytes: A5 5A, the version 2, a counter, six 10-bit values, and switches, which are ignored.

    There is no checksum, so a changed bit in a value goes unnoticed unless it leaves the range.
    """

    baud = 57600
    sync = b"\xa5\x5a\x02"
    size = 17
    rate = 250.0  # the sketch gives 1024 / 256 to a timer that counts milliseconds
    nominal_rate = 256.0
    channels = 6
    bits = 10
