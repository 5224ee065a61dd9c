import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from devices.serial import boards

import myograph
from myograph_devices.serial.protocols import Lost, Mark

PLUGINS = myograph.Plugins()
WIDTHS = {"text": 2, "olimex": 6, "chords": 6, "spikershield": 2}


def decoder(name, *wanted):
    return PLUGINS.get("protocols", name)(*wanted)


def decode(name, data):
    return list(decoder(name).decode(data))


def stream(name, numbers):
    return b"".join(map(getattr(boards, name), numbers))


def placed(items):
    index, samples = 0, {}
    for item in items:
        if not isinstance(item, Lost | Mark):
            samples[index] = list(item)
        index += item.count if isinstance(item, Lost) else not isinstance(item, Mark)
    return samples


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\n\r"])
@pytest.mark.parametrize(
    ("line", "sample", "names"),
    [
        ("512", [512], ["ch1"]),
        ("1,-2.5,3e2", [1, -2.5, 300], ["ch1", "ch2", "ch3"]),
        (" 1\t2\t", [1, 2], ["ch1", "ch2"]),
        ("1, 2,", [1, 2], ["ch1", "ch2"]),
        ("raw:1 envelope:.5", [1, 0.5], ["raw", "envelope"]),
        ("Left arm: 1, Rücken = 2", [1, 2], ["Left arm", "Rücken"]),
    ],
)
def test_text_reads_what_sketches_print(line, sample, names, end):
    text = decoder("text")
    noise = b"12\xf0\x00\xfe\r\nEMG sketch 2\r\n2024\r\nready\r\n"
    assert list(text.decode(noise + (line + end).encode() * 4)) == [sample] * 4
    assert text.names == names


def test_cut_first_line_is_no_sample():
    assert decode("text", b"12\n512\n513\n514\n51") == [[512], [513], [514]]


@pytest.mark.parametrize(
    "line", [b"1", b"1,2,3", b"1,,2", b"1,2x", b"1,\xb2", b"1.2.3,4", b"a:1,2", b"9" * 5000]
)
def test_garbled_line_is_one_lost_sample(line):
    assert decode("text", b"\n" + b"1,2\n" * 3 + line + b"\n3,4\n")[3:] == [Lost(1), [3, 4]]


def test_overflow_in_a_sketch_is_nan():
    assert np.array_equal(
        decode("text", b"\n" + b"ovf,1,nan\n" * 3), [[np.nan, 1, np.nan]] * 3, equal_nan=True
    )


def test_frames_written_out_by_the_makers_layouts():
    p2 = "a55a02{:02x} 0000 0001 0100 0200 03ff 0155 01"
    assert decode("olimex", bytes.fromhex("".join(map(p2.format, [255, 0])))) == [[0, 1, 256, 512, 1023, 341]]
    chords = "c77c{:02x} 3fff 0002 0100 01"
    assert decode("chords", bytes.fromhex("".join(map(chords.format, range(3))))) == [[16383, 2, 256]] * 2
    assert decode("spikershield", b"StartUp!\r\n" + bytes.fromhex("877f 0401") * 9) == [[1023, 513]] * 8


@pytest.mark.parametrize("name", ["olimex", "chords"])
def test_counter_jump_is_a_gap_of_its_length(name):
    numbers = [*range(250), *range(290, 300)]
    assert placed(decode(name, stream(name, numbers))) == {n: boards.values(n, 6) for n in numbers[:-1]}


@pytest.mark.parametrize("channels", [1, 3, 8, 16])
def test_chords_board_is_asked_its_name_and_then_started(channels):
    chords = decoder("chords")
    assert chords.start == b"WHORU\n"
    list(chords.decode(b"UNO-"))
    list(chords.decode(b"R4\r\n" + b"".join(boards.chords(n, channels) for n in range(5))))
    assert (chords.start, chords.rate, chords.bits, chords.channels) == (b"START\n", 500, 14, channels)


def test_spikershield_is_told_its_channels_and_waits_for_them():
    shield = decoder("spikershield", 2)
    before = b"".join(boards.spikershield(n, 1) for n in range(50))
    assert list(shield.decode(before + stream("spikershield", range(10)))) == [[n, n + 7] for n in range(9)]
    assert (shield.start, shield.rate) == (b"c:2;\n", 16e6 / 8 / 398)


def test_spikershield_message_inside_a_frame_is_an_event_and_costs_no_sample():
    data, shield = stream("spikershield", range(20)), decoder("spikershield")
    data = data[:41] + b"\xff\xff\x01\x01\x80\xffHWT:MUSCLESS;\xff\xff\x01\x01\x81\xff" + data[41:]
    items = [item for byte in data for item in shield.decode(bytes([byte]))]
    assert items.pop(10) == Mark("HWT:MUSCLESS")
    assert items == [boards.values(n, 2) for n in range(19)]


def damage(data, rng):
    at, kind = rng.randrange(len(data) // 3, len(data) // 2), rng.choice(["flip", "drop", "insert"])
    middle = {
        "flip": [data[at] ^ 1 << rng.randrange(8)],
        "drop": [],
        "insert": [rng.randrange(256), data[at]],
    }
    return data[:at] + bytes(middle[kind]) + data[at + 1 :], kind


@pytest.mark.parametrize("name", WIDTHS)
def test_one_damaged_byte_spoils_at_most_its_neighbourhood_however_the_reads_are_cut(name):
    rng, clean = random.Random(1), b"\n" + stream(name, range(100, 140))
    expected = placed(decode(name, clean))
    for _ in range(500):
        data, kind = damage(clean, rng)
        cuts = sorted(rng.choices(range(len(data)), k=rng.randrange(30)))
        each = decoder(name)
        items = [i for a, b in zip([0, *cuts], [*cuts, None], strict=True) for i in each.decode(data[a:b])]
        assert items == decode(name, data)
        got = placed(items)
        assert list(got.values())[-15:] == list(expected.values())[-15:]
        assert abs(max(got) - max(expected)) <= (0 if each.wrap else 1)
        if each.wrap:
            assert sum(got[index] != expected[index] for index in got) <= (kind == "flip")


@pytest.mark.parametrize("name", WIDTHS)
def test_decoder_stays_small_through_rubbish_and_recovers(name):
    rng, each = random.Random(2), decoder(name)
    list(each.decode(stream(name, range(20))))
    runs = [b"\x00", b"7", b"a:", b"\xff", b"\xa5\x5a\x02", b"\xc7\x7c", b"\xff\xff\x01\x01\x80\xff"]
    for rubbish in [rng.randbytes(5000), *(run * (5000 // len(run)) for run in runs)]:
        for _ in range(3):
            list(each.decode(rubbish))
            assert len(pickle.dumps(each)) < 3000
    assert list(each.decode(stream(name, range(100))))[-1] in [
        boards.values(n, WIDTHS[name]) for n in (98, 99)
    ]


def test_protocol_in_the_manual_works():
    page = (Path(__file__).parents[3] / "docs/plugins.md").read_text(encoding="utf-8")
    names = {"myograph": myograph}
    exec(page.split("## A serial protocol")[1].split("```python\n")[1].split("```")[0], names)
    mine = names["myograph_protocols"]()["mine"]()
    assert list(mine.decode(bytes.fromhex("00 aa55 01 0102 02 aa55 02 0102 00 aa55 03 0000 03"))) == [
        [513],
        Lost(1),
        [0],
    ]
