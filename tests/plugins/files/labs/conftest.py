"""A writer for each format: its library's if there is one, and otherwise a small one from the format's layout."""

import struct
import warnings
import zlib

import numpy as np
import pytest

import myograph
from myograph_plugins.files.reader import find_reader

SAMPLES = np.random.default_rng(0).integers(-2000, 2000, (200, 2)).astype(float)


def brainvision(path, fmt="binary_int16", more=""):
    import pybv

    pybv.write_brainvision(
        data=SAMPLES.T * [[1e-6], [1e-3]],
        sfreq=100,
        ch_names=["a", "b,c"],
        fname_base=path.stem,
        folder_out=path.parent,
        events=np.array([[50, 1], [199, 2]]),
        resolution=0.5,
        unit=["µV", "mV"],
        fmt=fmt,
        meas_date="20240101120000000000",
    )
    with path.with_suffix(".vmrk").open("a") as file:
        file.write(more)


def eeglab(path, fmt="v5"):
    from eeglabio.raw import export_set

    marks = [["go", "stop"], np.array([0.5, 1.5]), np.array([0, 0.25])]
    export_set(str(path), SAMPLES.T * 1e-6, 100, ["a", "b"], annotations=marks, fmt=fmt)


def eeglab_pair(path, events=(("go", 51, 0), (7, 151, 25)), **fields):
    from scipy.io import savemat

    SAMPLES.astype("<f4").tofile(path.with_suffix(".fdt"))
    eeg = {"data": path.stem + ".fdt", "srate": 100.0, "nbchan": 2.0, "pnts": 200.0, "trials": 1.0}
    eeg["chanlocs"] = np.array([("a",), ("b",)], [("labels", object)])
    eeg["event"] = np.array(list(events), [(name, object) for name in ("type", "latency", "duration")])
    savemat(path, {"EEG": eeg | fields}, appendmat=False)


def fif(path, change=lambda raw: raw, samples=SAMPLES, **options):
    import mne

    codes = np.zeros(len(samples))
    codes[[30, 31, 120]] = 7, 7, 9
    info = mne.create_info(["a", "b", "STI 014"], 100, ["emg", "misc", "stim"])
    raw = mne.io.RawArray([*samples.T, codes], info, first_samp=1000, verbose="error")
    raw.set_annotations(mne.Annotations([1.5], [0.25], ["go"]))
    change(raw).save(path, buffer_size_sec=options.pop("seconds", 0.2), verbose="error", **options)


def gdf(path, version=2.2, more=(), events=((51, 769, 0), (151, 770, 25)), remarks=0):
    """A channel is its name, unit, unit code, type code and values, for 20 records of 0.1 s."""
    plain = [("a", "uV", 4275, 3, SAMPLES[:, 0]), ("b", "mV", 4274, 3, SAMPLES[:, 1])]
    names, units, codes, types, values = zip(*plain, *more, strict=True)
    count, old = len(names), version < 1.9
    head = bytearray(b"GDF %.2f" % version + bytes(248))
    struct.pack_into("<q", head, 184, (1 + count + remarks) * (256 if old else 1))
    seconds = struct.pack("<d", 0.1) if version >= 2.21 else struct.pack("<II", 1, 10)
    head[236:] = struct.pack("<q", 20) + seconds + struct.pack("<I", count)
    dimensions = (
        np.array(units, "S8").tobytes() if old else bytes(6 * count) + np.array(codes, "<u2").tobytes()
    )
    parts = [head, np.array(names, "S16"), bytes(80 * count), dimensions]
    parts += [
        np.repeat([-5000.0, 5000.0], count),
        np.repeat([-10000, 10000], count).astype("<i8" if old else "<f8"),
    ]
    parts += [bytes(80 * count), np.array([len(each) // 20 for each in values] + list(types), "<u4")]
    parts += [bytes(32 * count + 256 * remarks)]
    for record in range(20):
        for kind, each in zip(types, values, strict=True):
            parts.append((2 * each.reshape(20, -1)[record]).astype({3: "<i2", 16: "<f4"}[kind]))
    positions, labels, lengths = zip(*events, strict=True)
    parts.append(
        struct.pack("<II", 3 + (100 << 8), len(events))
        if old
        else struct.pack("<If", 3 + (len(events) << 8), 100)
    )
    parts += [
        np.array(positions, "<u4"),
        np.array(labels, "<u2"),
        bytes(2 * len(events)),
        np.array(lengths, "<u4"),
    ]
    path.write_bytes(b"".join(map(bytes, parts)))


def spike2(path, version=6, late=(0, 0), skew=0, length=200):
    """Ticks are 0.1 ms. Each of the first two channels pauses for ``late`` ticks after 100 samples."""

    def wave(values, step, first=0, pause=0):
        starts = range(0, len(values), 50)
        return [(first + at * step + pause * (at >= 100), values[at : at + 50]) for at in starts]

    def marks(layout, *items):
        return [(items[0][0], np.array(list(items), layout))]

    tick, code = ("tick", "<i4"), ("code", "<i4")
    channels = [
        ("a", 1, "uV", 100, wave((2 * (SAMPLES[:, 0] - 3)).astype("<i2"), 100, 0, late[0])),
        ("b", 9, "mV", 100, wave(SAMPLES[:length, 1].astype("<f4"), 100, skew, late[1])),
        ("angle", 9, "deg", 200, wave(np.arange(100, dtype="<f4"), 200)),
        ("Trig", 3, "", 0, marks([tick], (2500,))),
        ("Keyboard", 5, "", 0, marks([tick, code], (5000, ord("g")))),
        ("Notes", 8, "", 0, marks([tick, code, ("text", "S8")], (7500, 0, b"rest\0xy"))),
        ("Gate", 4, "", 0, marks([tick], (8000,), (9000,))),
    ]
    unit = 512 if version == 9 else 1
    order = sorted((start, at) for at, channel in enumerate(channels) for start, _ in channel[4])
    file = bytearray(5120 + 512 * len(order))
    struct.pack_into("<h10s8shhhihh", file, 0, version, b"(C) CED 87", b"", 100, 1, 0, 5120 // unit, 32, 140)
    struct.pack_into("<d", file, 44, 1e-6)
    for at, (title, kind, units, step, blocks) in enumerate(channels):
        places = [5120 + 512 * order.index((start, at)) for start, _ in blocks]
        links, base = [-1, *(place // unit for place in places), -1], 512 + 140 * at
        struct.pack_into("<iihh", file, base + 6, links[1], links[-2], len(blocks), 8 * (kind == 8))
        struct.pack_into("<ih10pfB", file, base + 102, step, at, title.encode(), 0, kind)
        struct.pack_into("<ff6ph", file, base + 124, 3276.8, 3, units.encode(), step)
        if kind == 4:
            file[base + 124] = 1
        for number, (start, items) in enumerate(blocks):
            head = (
                links[number],
                links[number + 2],
                start,
                start + step * (len(items) - 1),
                at + 1,
                len(items),
            )
            struct.pack_into(f"<iiiihh{items.nbytes}s", file, places[number], *head, items.tobytes())
    path.write_bytes(file)


def biopac(path, packed=False, marks=((50, b"flag", b"go", 0),), samples=SAMPLES):
    """AcqKnowledge 4.4: big-endian, with counts, floats, and a channel at half the rate."""
    order = "<" if packed else ">"
    channels = [
        (b"a", "µV", 1, (2 * (samples[:, 0] - 3)).astype(order + "i2")),
        (b"b", "mV", 1, samples[:, 1].astype(order + "f8")),
        (b"angle", "deg", 2, np.arange(len(samples) // 2).astype(order + "f8")),
    ]
    graph = bytearray(2400)
    struct.pack_into(">hiihhhd", graph, 0, 0, 128, len(graph), len(channels), 0, 0, 10.0)
    struct.pack_into(">i", graph, 972, packed)
    parts = [graph]
    for at, (name, unit, divider, values) in enumerate(channels):
        parts.append(
            struct.pack(
                ">ih40s22x20siddh42xh", 154, at, name, unit.encode(), len(values), 0.5, 3, at, divider
            )
        )
    parts += [
        struct.pack(">i", 4),
        *(struct.pack(">hh", v.itemsize, 1 + (v.itemsize == 2)) for *_, v in channels),
    ]
    for tick in range(0 if packed else len(samples)):
        parts += [values[tick // step :][:1].tobytes() for _, _, step, values in channels if tick % step == 0]
    parts.append(struct.pack(">iii29x", 0, len(marks) + 1, len(marks)))
    for sample, kind, text, date in marks:
        parts.append(struct.pack(">I4xh4sQ8xh", sample, -1, kind, date, len(text) + 1) + text + b"\0")
    parts.append(struct.pack(">i", 4))
    if packed:
        parts.append(bytes(58))
        for *_, values in channels:
            body = zlib.compress(values.tobytes())
            parts.append(struct.pack(">52xii", values.nbytes, len(body)) + body)
    path.write_bytes(b"".join(parts))


def tdms(path, starts=(0, 500, 1000, 1500), groups=("walk",), period=0.01):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(str(path), index_file=True) as writer:
        for piece, start in zip(np.split(SAMPLES, 4), starts, strict=True):
            clock = {
                "wf_increment": period,
                "wf_start_time": np.datetime64("2024-01-01", "us") + 1000 * start,
            }
            columns = [("a", "uV", piece[:, 0].astype("i2")), ("b", "mV", piece[:, 1].copy())]
            writer.write_segment(
                [
                    ChannelObject(group, name, values, {"unit_string": unit} | (clock if period else {}))
                    for group in groups
                    for name, unit, values in columns
                ]
            )


WRITERS = {
    "a.vhdr": brainvision,
    "a.set": eeglab,
    "hdf5.set": lambda path: eeglab(path, "v7.3"),
    "pair.set": eeglab_pair,
    "a.fif": fif,
    "a.fif.gz": fif,
    "a.gdf": gdf,
    "a.smr": spike2,
    "a.acq": biopac,
    "packed.acq": lambda path: biopac(path, packed=True),
    "a.tdms": tdms,
}


@pytest.fixture
def samples():
    return SAMPLES


@pytest.fixture
def write(tmp_path):
    def saved(name, **keywords):
        (folder := tmp_path / "lab").mkdir(exist_ok=True)
        with warnings.catch_warnings(action="ignore"):
            WRITERS[name](folder / name, **keywords)
        return folder / name

    return saved


@pytest.fixture
def marks():
    return lambda result: [(round(e.time, 6), e.label, round(e.duration, 6)) for e in result.events]


@pytest.fixture(scope="session")
def salvage():
    """The rows of the main stream that a reader gives, its events, its error if any, and its warnings."""
    plugins = myograph.Plugins()

    def drain(path):
        rows, events, warned = [], [], []
        try:
            reader = find_reader(path, plugins)(path, warned.append)
            name = next(iter(reader.streams()))
            events = list(reader.events(name))
            for block in reader.blocks(name):
                rows += block.data.tolist()
        except myograph.InputError as error:
            return rows, events, str(error), warned
        return rows, events, None, warned

    return drain
