"""C3D files with the flaws of real ones, packed here byte by byte. ezc3d vouches for the packing."""

import re
import struct

import ezc3d
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import myograph

INTEL, DEC, MIPS = 84, 85, 86
STORED = np.random.default_rng(0).integers(-2000, 2000, (600, 2))
SCALED = (STORED - [3, 4]) * [0.5, 0.25] * 2


def pack(values, processor):
    values, order = np.asarray(values), ">" if processor == MIPS else "<"
    if values.dtype.kind != "f":
        return values.astype(f"{order}u2").tobytes()
    if processor == DEC:
        return (4 * values).astype("<f4").ravel().view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
    return values.astype(f"{order}f4").tobytes()


def parameter(group, name, value, processor):
    if isinstance(value, list) and value and isinstance(value[0], bytes):
        width = max(map(len, value))
        kind, shape, raw = -1, [width, len(value)], b"".join(each.ljust(width) for each in value)
    else:
        kind = 4 if np.asarray(value).dtype.kind == "f" else 2
        shape, raw = np.shape(value)[::-1], pack(value, processor)
    body = struct.pack("bB", kind, len(shape)) + bytes(shape) + raw + b"\0"
    return bytes([len(name), group]) + name.encode() + pack(len(body) + 2, processor) + body


@pytest.fixture
def c3d(tmp_path):
    def saved(
        changed=(), header=(), *, stored=STORED, processor=INTEL, floats=True, points=2, each=10, more=()
    ):
        frames, channels, scale = len(stored) // each, stored.shape[1], -1.0 if floats else 1.0
        values = {
            "POINT:USED": points,
            "POINT:SCALE": scale,
            "POINT:RATE": 100.0,
            "POINT:DATA_START": 20,
            "POINT:FRAMES": min(frames, 65535),
            "POINT:LABELS": [b"heel", b"toe"][:points] or None,
            "ANALOG:USED": channels,
            "ANALOG:RATE": 100.0 * each,
            "ANALOG:GEN_SCALE": 2.0,
            "ANALOG:SCALE": [0.5, 0.25],
            "ANALOG:OFFSET": [3, 4],
            "ANALOG:LABELS": [b"calf", b"shin"],
            "ANALOG:UNITS": [b"mV", b"V"],
            "EVENT:USED": 1,
            "EVENT:TIMES": [[0.0, 0.25]],
            "EVENT:LABELS": [b"Off"],
            "EVENT:CONTEXTS": [b"Left"],
            **dict(changed),
        }
        listed = [(*key.split(":"), value) for key, value in [*values.items(), *more] if value is not None]
        groups = list(dict.fromkeys(group for group, _, _ in listed))
        section = bytes([1, 80, 18, processor])
        for number, name in enumerate(groups, 1):
            section += bytes([len(name), 256 - number]) + name.encode() + pack(3, processor) + b"\0"
        section += b"".join(
            parameter(groups.index(g) + 1, name, value, processor) for g, name, value in listed
        )
        words = {
            "points": points,
            "analogs": channels * each,
            "first": 1,
            "last": min(frames, 65535),
            "gap": 0,
        }
        words |= {"scale": scale, "start": 20, "each": each, "rate": 100.0} | dict(header)
        head = b"\x02\x50" + b"".join(pack(word, processor) for word in words.values())
        body = np.hstack([np.full((frames, 4 * points), 77), stored.reshape(frames, -1)])
        body = pack(body.astype(float if floats else int), processor)
        path = tmp_path / "a.c3d"
        path.write_bytes(
            head.ljust(512, b"\0") + section.ljust(18 * 512, b"\0") + body + bytes(-len(body) % 512)
        )
        return path

    return saved


def by_ezc3d(path):
    return ezc3d.c3d(str(path))["data"]["analogs"][0].T


@pytest.mark.parametrize(
    ("name", "rate", "count"),
    [("parameter_twice", 1000, 200), ("header_counts_channels", 1000, 200), ("59.94_with_1080", 1080, 198)],
)
def test_the_refused_files_read_as_ezc3d_reads_them(data, name, rate, count):
    result = myograph.read(path := data / f"faults/c3d_{name}.c3d")
    assert (result.signal, len(result)) == (myograph.Signal(rate, ["EMG1", "EMG2"], "V"), count)
    assert_array_equal(result.data, by_ezc3d(path))


def test_a_point_rate_of_150_001_cuts_no_frame(data):
    result = myograph.read(data / "faults/c3d_point_rate_150.001.c3d")
    assert (result.rate, result.warnings) == (3000, ())
    assert_allclose(result.data, np.loadtxt(data / "faults/c3d_right_values.csv", delimiter=",", skiprows=1))


def test_the_real_walk_reads_as_ezc3d_reads_it(data):
    result = myograph.read(path := data / "gait/walk_force_plates.c3d")
    assert_allclose(result.data, by_ezc3d(path), rtol=1e-12)
    assert not result.warnings


@pytest.mark.parametrize("points", [0, 2])
@pytest.mark.parametrize("floats", [True, False])
@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
def test_every_processor_and_storage_gives_names_units_and_events(c3d, processor, floats, points):
    result = myograph.read(path := c3d(processor=processor, floats=floats, points=points))
    assert result.signal == myograph.Signal(1000, ["calf", "shin"], ["mV", "V"])
    assert (list(result.events), result.warnings) == ([myograph.Event(0.25, "Left Off")], ())
    assert_array_equal(result.data, SCALED)
    if processor != MIPS:  # which ezc3d does not read
        assert_array_equal(by_ezc3d(path), SCALED)


@pytest.mark.parametrize(
    ("changed", "header", "warning"),
    [
        ({}, {"analogs": 2}, None),
        ({}, {"analogs": 2, "each": 1}, "samples in a frame"),
        ({}, {"each": 0}, None),
        ({}, {"points": 3}, "markers"),
        ({"POINT:USED": 3}, {}, "markers"),
        ({}, {"first": 0, "last": 59}, None),
        ({}, {"first": 0}, "number of frames"),
        ({}, {"last": 30}, "number of frames"),
        ({"POINT:FRAMES": 900}, {}, "number of frames"),
        ({"POINT:FRAMES": 60.0}, {}, None),
        ({"POINT:FRAMES": 0}, {"last": 0}, "does not count"),
        ({"POINT:SCALE": 1.0}, {}, "integers"),
        ({"POINT:DATA_START": 0}, {}, None),
        ({"POINT:DATA_START": 3}, {}, "begin"),
        ({}, {"start": 1}, None),
        ({"POINT:RATE": 0.0}, {}, None),
        ({"POINT:RATE": 100.001}, {"rate": 100.001}, None),
        ({"ANALOG:RATE": None}, {}, None),
        ({"ANALOG:USED": None}, {}, None),
        ({"POINT:USED": None, "POINT:SCALE": None, "POINT:FRAMES": None, "POINT:LABELS": None}, {}, None),
        ({"TRIAL:ACTUAL_START_FIELD": [1, 0], "TRIAL:ACTUAL_END_FIELD": [900, 0]}, {}, None),
        ({"ANALOG:SCALE": [0.5, 0.25, 1.0], "ANALOG:LABELS": [b"calf", b"shin", b"spare"]}, {}, None),
    ],
)
def test_the_size_of_the_file_settles_what_header_and_parameters_dispute(c3d, changed, header, warning):
    result = myograph.read(c3d(changed, header))
    assert (result.rate, result.channels) == (1000, ["calf", "shin"])
    assert_array_equal(result.data, SCALED)
    assert [warning in each for each in result.warnings] == [True] * bool(warning)


def test_two_rates_that_disagree_are_reported_and_the_remedy_works(c3d):
    path = c3d({"POINT:RATE": 59.94, "ANALOG:RATE": 600.0}, {"rate": 59.94})
    (warning,) = (result := myograph.read(path)).warnings
    mended = myograph.read(path, rate=re.search(r"rate=(\S+)", warning)[1])
    assert (result.rate, mended.rate, mended.warnings, mended.events[0].time) == (600, 599.4, (), 0.25)


@pytest.mark.parametrize("floats", [True, False])
@pytest.mark.parametrize("form", [[b"UNSIGNED"], None])
def test_unsigned_samples_keep_their_upper_half(c3d, floats, form):
    path = c3d({"ANALOG:FORMAT": form, "ANALOG:OFFSET": [32771, 32772]}, stored=STORED + 32768, floats=floats)
    assert_array_equal(myograph.read(path).data, SCALED)


def test_short_lists_leave_their_channels_plain_with_a_warning(c3d):
    short = {
        "ANALOG:LABELS": [b"calf"],
        "ANALOG:SCALE": [0.5],
        "ANALOG:OFFSET": None,
        "ANALOG:GEN_SCALE": None,
    }
    result = myograph.read(c3d(short, floats=False))
    assert result.signal == myograph.Signal(1000, ["calf", "ch2"], ["mV", ""])
    assert_array_equal(result.data, STORED * [0.5, 1])
    assert re.findall(r"no (\w+) for", " ".join(result.warnings)) == ["name", "scale", "offset"]


def test_lists_go_on_past_255_channels(c3d):
    stored, names = np.arange(1200).reshape(4, 300), [b"m%d" % at for at in range(300)]
    lists = {
        "LABELS": names,
        "UNITS": [b"V"] * 300,
        "SCALE": [at + 1.0 for at in range(300)],
        "OFFSET": [1] * 300,
    }
    changed = {f"ANALOG:{key}": each[:255] for key, each in lists.items()}
    changed |= {f"ANALOG:{key}2": each[255:] for key, each in lists.items()}
    result = myograph.read(c3d(changed, stored=stored, each=2))
    assert result.signal == myograph.Signal(200, [name.decode() for name in names], "V")
    assert_array_equal(result.data, (stored - 1) * np.arange(1, 301) * 2)


@pytest.mark.parametrize(
    ("changed", "header"),
    [
        ({"TRIAL:ACTUAL_START_FIELD": [1, 0], "TRIAL:ACTUAL_END_FIELD": [70_000 - 65_536, 1]}, {}),
        ({"POINT:LONG_FRAMES": 70_000.0}, {}),
        ({"POINT:FRAMES": 70_000.0}, {}),
        ({"POINT:FRAMES": 70_000 - 65_536}, {"last": 70_000 - 65_536}),
        ({}, {}),
    ],
)
def test_more_than_65535_frames_are_read_however_they_are_counted(c3d, changed, header):
    stored = np.resize(STORED, (70_000, 2))
    result = myograph.read(c3d(changed, header, stored=stored, each=1, floats=False, points=0))
    assert_array_equal(result.data, np.resize(SCALED, (70_000, 2)))


def test_a_file_that_ezc3d_wrote_is_read(tmp_path):
    trial = ezc3d.c3d()
    for group, rate, labels in (("POINT", 100, ["heel"]), ("ANALOG", 1000, ["mollet", "péronier"])):
        trial["parameters"][group]["RATE"]["value"] = [rate]
        trial["parameters"][group]["LABELS"]["value"] = labels
    trial["data"]["points"], trial["data"]["analogs"] = np.ones((4, 1, 60)), SCALED.T[None]
    trial.add_event([0, 0.5], "Right", "Foot Strike")
    trial.write(str(tmp_path / "a.c3d"))
    result = myograph.read(tmp_path / "a.c3d")
    assert (result.channels, result.warnings) == (["mollet", "péronier"], ())
    assert list(result.events) == [myograph.Event(0.5, "Right Foot Strike")]
    assert_array_equal(result.data, SCALED)


def test_of_a_repeated_parameter_the_last_counts(c3d):
    path = c3d({"ANALOG:GEN_SCALE": 7.0}, more=[("ANALOG:GEN_SCALE", 2.0), ("POINT:LABELS", [b"a", b"b"])])
    (warning,) = (result := myograph.read(path)).warnings
    assert "GEN_SCALE is there twice" in warning
    assert_array_equal(result.data, by_ezc3d(path))


def test_latin_1_text_comes_through(c3d):
    changed = {
        "ANALOG:UNITS": [b"\xb5V"] * 2,
        "ANALOG:LABELS": [b"p\xe9ronier", b"b"],
        "EVENT:LABELS": [b"lev\xe9"],
    }
    result = myograph.read(c3d(changed))
    assert result.signal == myograph.Signal(1000, ["péronier", "b"], "µV")
    assert result.events[0].label == "Left levé"


def test_events_in_the_header_and_a_cropped_start_share_a_clock(c3d):
    path = c3d({"EVENT:USED": 0}, {"first": 101, "last": 160}, processor=DEC)
    raw = bytearray(path.read_bytes())
    raw[298:302], raw[304:308], raw[396:400] = pack([12345, 1], DEC), pack(1.25, DEC), b"RHS "
    path.write_bytes(raw)
    result = myograph.read(path)
    assert (result.signal.start, list(result.events)) == (1, [myograph.Event(1.25, "RHS")])


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.rstrip(b"\0") + b"\0" * (-len(raw.rstrip(b"\0")) % 4),
        lambda raw: bytes(512) + raw,
        lambda raw: raw[:512] + b"\0\0\1" + raw[515:],
        lambda raw: raw.replace(b"LABELS\x0f\0\xff\2\4\2heel", b"LABELS\x0f\0\x09\2\4\2heel"),
    ],
    ids=["no padding", "zeros first", "too few blocks declared", "a damaged list of markers"],
)
def test_flaws_around_the_samples_do_no_harm(c3d, change):
    raw = (path := c3d()).read_bytes()
    assert path.write_bytes(change(raw))
    assert path.read_bytes() != raw
    assert_array_equal(myograph.read(path).data, SCALED)


def test_a_file_without_its_last_block_gives_its_whole_frames_on_request(c3d):
    path = c3d()
    path.write_bytes(path.read_bytes()[:-512])
    with pytest.raises(myograph.InputError, match=r"59 of the 60 frames.*partial=true"):
        myograph.read(path)
    assert_array_equal(myograph.read(path, partial=True).data, SCALED[:590])
