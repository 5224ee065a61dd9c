"""The decoder, on packets built here from the tables in docs/firmware.md."""

import itertools
import math
import pickle
import random
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import myograph
from myograph_devices.serial.protocols import Lost, Mark
from myograph_devices.serial.protocols.native import Native

LOOSE = 0x8000


def packet(*fields):
    body = b"\xa5" + b"".join(value.to_bytes(size, "little") for value, size in fields)
    return body + zlib.crc32(body).to_bytes(4, "little")


def header(channels=1, rate=1000, started=False, version=1, bits=10, millivolts=5000):
    return packet(
        (ord("H"), 1), (version, 1), (channels, 1), (bits, 1), (started, 1), (rate, 4), (millivolts, 2)
    )


def frame(counter, *counts):
    return packet((len(counts), 1), (counter, 4), *((count, 2) for count in counts))


def decode(*pieces):
    protocol = Native()
    return [item for piece in pieces for item in protocol.decode(piece)]


def test_header_describes_the_signal():
    board = Native()
    assert list(board.decode(header(3, 2000, millivolts=3300))) == []
    assert (board.channels, board.rate, board.bits, board.reference) == (3, 2000, 10, 3.3)
    assert board.names == ["A0", "A1", "A2"]


def test_host_joins_at_the_next_header_whatever_the_counter():
    assert decode(frame(70, 1)[3:], frame(71, 2), header(), frame(72, 3), frame(73, 4)) == [[3], [4]]


def test_frames_lost_right_after_the_start_are_counted():
    assert decode(header(started=True), frame(3, 9)) == [Lost(3), [9]]


@pytest.mark.parametrize("missing", [1, 255, 65536, 10_000_000])
def test_counter_jump_is_a_loss_of_that_length(missing):
    assert decode(header(), frame(5, 1), frame(6 + missing, 2)) == [[1], Lost(missing), [2]]


def test_wrap_of_the_counter_is_no_reset():
    assert decode(header(), frame(2**32 - 1, 1), frame(0, 2)) == [[1], [2]]
    assert decode(header(), frame(2**32 - 3, 1), frame(4, 2)) == [[1], Lost(6), [2]]


@pytest.mark.parametrize("last", [0, 65535, 2**31 + 5, 2**32 - 1])
def test_reset_is_an_event_and_a_gap_wherever_the_counter_stood(last):
    decoded = decode(header(), frame(last, 1), header(started=True), frame(0, 2), frame(1, 3))
    assert decoded == [[1], Mark("reset"), Lost(1), [2], [3]]


@pytest.mark.parametrize("last", [10, 65535, 2**31 + 5, 2**32 - 100_000])
def test_reset_is_noticed_without_its_header(last):
    assert decode(header(), frame(last, 1), frame(2, 2)) == [[1], Mark("reset"), Lost(3), [2]]


def test_leads_off_on_the_only_channel_is_a_labelled_loss():
    decoded = decode(header(), frame(0, 1), frame(1, LOOSE | 1023), frame(2, LOOSE), frame(3, 4))
    assert decoded == [[1], Lost(1, "leads_off"), Lost(1, "leads_off"), [4]]


def test_leads_off_on_one_of_two_channels_spares_the_other():
    decoded = decode(header(2), frame(0, 1, LOOSE | 7), frame(1, 2, LOOSE), frame(2, 3, 4))
    assert decoded == [Mark("leads_off A1"), [1, math.nan], [2, math.nan], Mark("leads_on A1"), [3, 4]]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (header(version=2), "sends format 2.*upload the sketch"),
        (header(channels=0), "impossible"),
        (header(rate=0), "impossible"),
        (header(bits=16), "impossible"),
        (header(rate=500), "changed from 1 x 1000 Hz.* to 1 x 500 Hz.*new run"),
    ],
)
def test_board_that_cannot_be_read_is_refused_with_a_remedy(second, message):
    with pytest.raises(myograph.InputError, match=message):
        decode(header(), second)


@given(st.lists(st.integers(0, 300), max_size=30))
def test_where_the_bytes_are_cut_makes_no_difference(cuts):
    rows = [[0x1A5, n] for n in range(20)]
    data = header(2) + b"".join(frame(0xA5A5 + n, *row) for n, row in enumerate(rows))
    assert decode(*(data[a:b] for a, b in itertools.pairwise([0, *sorted(cuts), None]))) == rows


def test_no_frame_with_one_or_two_flipped_bits_is_accepted():
    sound = frame(1, 10, 20, 30, 40, 50, 60)
    for first, second in itertools.combinations_with_replacement(range(8 * len(sound)), 2):
        damaged = int.from_bytes(sound) ^ (1 << first | 1 << second)
        assert decode(header(6) + damaged.to_bytes(len(sound))) == []


@pytest.mark.parametrize(
    "noise", [b"\xa5" * 20_000, b"\xa5\x06" * 10_000, random.Random(0).randbytes(200_000)], ids=len
)
def test_noise_yields_nothing_is_not_hoarded_and_does_not_hide_what_follows(noise):
    board = Native()
    assert list(board.decode(header() + noise)) == []
    assert len(pickle.dumps(board)) < 1000
    assert list(board.decode(frame(0, 5) + frame(1, 6))) == [[5], [6]]


def damage(packets, rng):
    """Flips, drops or inserts bytes within one packet or across several, and says which packets it touched."""
    cells = [(byte, owner) for owner, data in enumerate(packets) for byte in data]
    touched = set()
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randrange(len(cells) + 1), rng.choice([1, 1, 1, 2, 5, 30])
        how = rng.choice(["flip", "drop", "insert"])
        span = cells[at : at + (1 if how == "insert" else length)]
        touched.update(owner for _, owner in span)
        if how == "insert":
            cells[at:at] = [
                (rng.choice([0xA5, rng.randrange(7), rng.randrange(256)]), None) for _ in range(length)
            ]
        else:
            cells[at : at + length] = [
                (byte ^ rng.randint(1, 255), owner) for byte, owner in span if how == "flip"
            ]
    return bytes(byte for byte, _ in cells), touched


def test_under_corruption_no_sample_is_wrong_and_every_loss_is_counted():
    lost = 0
    for seed in range(10_000):
        rng = random.Random(seed)
        channels, first = rng.randint(1, 6), rng.choice([0, 65530, 2**32 - 6, rng.randrange(2**32)])
        rows = [[rng.getrandbits(10) for _ in range(channels)] for _ in range(14)]
        frames = [frame((first + n) % 2**32, *row) for n, row in enumerate(rows)]
        middle = [header(channels) + frames[1], *frames[2:12]]
        damaged, touched = damage(middle, rng)
        data = header(channels) + frames[0] + damaged + frames[12] + frames[13]
        cut = rng.randrange(len(data))

        delivered = []
        for item in decode(data[:cut], data[cut:]):
            delivered += [None] * item.count if isinstance(item, Lost) else [item]

        assert len(delivered) == len(rows), seed
        assert all(got in (None, row) for got, row in zip(delivered, rows, strict=True)), seed
        # A frame that lost its last byte may borrow the next one's first, so that the next is the one lost.
        excused = {owner + step for owner in touched - {None} for step in (1, 2)}
        assert {n for n, got in enumerate(delivered) if got is None} <= excused, seed
        lost += delivered.count(None)
    assert lost > 20_000
