"""A writer for each format, none of them Myograph's, and a way to read a damaged file."""

import struct
import warnings

import numpy as np
import pytest

import myograph
from myograph_plugins.files.reader import Block

SAMPLES = np.random.default_rng(0).integers(-2000, 2000, (200, 2)).astype(float)


def bdf(path, samples=SAMPLES):
    from pyedflib import highlevel

    status = np.full(len(samples), 0x180000)
    status[[30, 31, 150]] += [7, 7, 258]
    status[100:] -= 0x800000
    low, high = -(2**23), 2**23 - 1
    headers = [highlevel.make_signal_header(n, "uV", 100, low, high, low, high) for n in ("a", "b", "Status")]
    signals = np.ascontiguousarray([*samples.T, status], np.int32)
    highlevel.write_edf(str(path), signals, headers, {"annotations": [(1, 0, "go")]}, digital=True)


def wav(path, samples=SAMPLES):
    import soundfile

    soundfile.write(path, samples.astype(np.int16), 100)


def c3d(path, samples=SAMPLES, rate=10.0):
    import c3d

    writer = c3d.Writer(point_rate=10.0, analog_rate=100.0)
    writer.set_point_labels(["heel"])
    writer.set_analog_labels(["a", "b"])
    writer.set_analog_scales([0.5, 0.25])
    writer.set_analog_offsets([3, -4])
    for frame in samples.reshape(-1, 10, 2):
        writer.add_frames([(np.ones((1, 5), np.float32), frame.T)])
    writer.get_create("ANALOG").set_str("UNITS", "", "mVV ", 2, 2)
    events = writer.get_create("EVENT")
    events.add_array("TIMES", "", np.array([[0, 0.5], [1, 1.25]], np.float32))
    events.set_str("LABELS", "", "Foot StrikeFoot Off   ", 11, 2)
    events.set_str("CONTEXTS", "", "Left Right", 5, 2)
    with path.open("wb") as file:
        writer.write(file)
    path.write_bytes(
        path.read_bytes()
        .replace(struct.pack("<f", 100), struct.pack("<f", 10 * rate))
        .replace(struct.pack("<f", 10), struct.pack("<f", rate))
    )


def xdf(path, samples=SAMPLES, stamps=None):
    def chunk(tag, stream, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, stream) + body

    def header(stream, name, count, rate, form, desc=""):
        fields = {"name": name, "type": name, "channel_count": count, "nominal_srate": rate}
        fields |= {"channel_format": form, "desc": desc}
        text = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        return chunk(2, stream, f"<info>{text}</info>".encode())

    def data(stream, rows):
        body = b"".join(struct.pack("<Bd", 8, time) + values for time, values in rows)
        return chunk(3, stream, struct.pack("<BI", 4, len(rows)) + body)

    stamps = 50 + np.arange(len(samples)) / 100 if stamps is None else stamps
    rows = [(time, row.astype("<f4").tobytes()) for time, row in zip(stamps, samples, strict=True)]
    names = "".join(f"<channel><label>{name}</label><unit>microvolts</unit></channel>" for name in "ab")
    parts = [
        header(1, "angle", 1, 10, "int16"),
        header(2, "EMG", 2, 100, "float32", f"<channels>{names}</channels>"),
        header(3, "cues", 1, 0, "string"),
        data(1, [(50.5 + n / 10, struct.pack("<h", n)) for n in range(5)]),
        data(3, [(stamps[150] - 7, b"\x01\x02go")]),
        chunk(4, 3, struct.pack("<dd", 43, 7)),
        *(data(2, rows[at : at + 50]) for at in range(0, len(rows), 50)),
        *(chunk(6, stream, b"<info><first_timestamp>50</first_timestamp></info>") for stream in (1, 2, 3)),
    ]
    path.write_bytes(b"XDF:" + b"".join(parts))


def wfdb(path, samples=SAMPLES, form="16"):
    import wfdb

    scale = {"fmt": [form] * 2, "adc_gain": [4, 4], "baseline": [9, 9], "write_dir": str(path.parent)}
    wfdb.wrsamp(path.stem, 100, ["mV", "uV"], ["a", "b"], d_signal=samples.astype(int) + 9, **scale)
    notes = {"aux_note": ["", "(AFIB"], "fs": 200, "write_dir": str(path.parent)}
    wfdb.wrann(path.stem, "atr", np.array([20, 300]), ["N", "+"], **notes)


def mat(path, samples=SAMPLES, packed=False):
    from scipy.io import savemat

    trial = {"emg": samples.T.astype("i2"), "Fs": 100, "labels": np.array(["a", "b"], object)}
    savemat(path, {"trial": trial}, do_compression=packed)


def mat73(path, samples=SAMPLES):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("trial/emg", data=samples.T, compression="gzip")
        file["trial/Fs"] = [[100.0]]
        for name in "ab":
            file[f"#refs#/{name}"] = np.array([[ord(name)]], "u2")
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        references = [[file[f"#refs#/{name}"].ref] for name in "ab"]
        file.create_dataset("trial/labels", data=references, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def npz(path, samples=SAMPLES):
    np.savez_compressed(path, emg=samples, fs=100, channels=["a", "b"])


def xlsx(path, samples=SAMPLES):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "notes"
    book.active.append(["Walked twice"])
    sheet = book.create_sheet("walk")
    for row in (["Morning trial"], [], ["time", "a", "b"], ["ms", "mV", "mV"]):
        sheet.append(row)
    for number, row in enumerate(samples.tolist()):
        sheet.append([10 * number, *row])
    book.save(path)


WRITERS = {
    "a.bdf": bdf,
    "a.wav": wav,
    "a.c3d": c3d,
    "a.xdf": xdf,
    "a.hea": wfdb,
    "a.dat": wfdb,
    "a.atr": wfdb,
    "a.mat": mat,
    "packed.mat": lambda path, samples=SAMPLES: mat(path, samples, packed=True),
    "hdf5.mat": mat73,
    "a.npz": npz,
    "a.xlsx": xlsx,
}


@pytest.fixture
def samples():
    return SAMPLES


@pytest.fixture
def write(tmp_path):
    def saved(name, *arguments, **keywords):
        with warnings.catch_warnings(action="ignore"):
            WRITERS[name](tmp_path / name, *arguments, **keywords)
        return tmp_path / name

    return saved


@pytest.fixture
def read():
    return lambda path, **params: myograph.apply("file", path=path, **params)


@pytest.fixture
def events(read):
    return lambda path, **params: [(e.time, e.label) for e in read(path, port="events", **params).events]


@pytest.fixture(scope="session")
def salvage():
    """The rows of the main stream that a reader gives, its error if any, and its warnings."""
    plugins = myograph.Plugins()

    def drain(path, **settings):
        kind = {"hea": "wfdb", "dat": "wfdb", "bin": "raw"}.get(path.suffix[1:], path.suffix[1:])
        rows, warned = [], []
        reader = plugins.get("readers", kind)(path, warned.append, **settings)
        try:
            name = next(iter(reader.streams()))
            list(reader.events(name))
            for block in reader.blocks(name):
                rows += np.asarray(block.data if isinstance(block, Block) else block).tolist()
        except myograph.InputError as error:
            return rows, str(error), warned
        return rows, None, warned

    return drain
