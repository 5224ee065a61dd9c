"""Public recordings, against a reader other than the one that Myograph uses."""

import re
import struct
import zipfile

import numpy as np
import pyedflib
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import myograph


def test_biosemi(data, read, events):
    result = read(path := data / "formats/biosemi_thumbs.bdf")
    assert result.signal == myograph.Signal(2048, ["EXG1", "EXG2", "EXG3", "EXG4"], "uV")
    with pyedflib.EdfReader(str(path)) as peer:
        assert_allclose(result.data.T, [peer.readSignal(n) for n in range(4)], atol=1e-6)
        codes = (peer.readSignal(4, digital=True) % 65536).tolist()
    assert len(result.data) == 118_784
    assert events(path) == [
        (n / 2048, str(c)) for n, c in enumerate(codes) if c and (not n or c != codes[n - 1])
    ]


def test_eeg(data, read):
    for name in ("eyes_open", "eyes_closed"):
        result = read(path := data / f"eeg/{name}.edf")
        assert (result.rate, result.data.shape) == (160, (9760, 64))
        assert_allclose(result.data.T, pyedflib.highlevel.read_edf(str(path))[0], atol=1e-9)


def test_spikerbox(data, read):
    result = read(path := data / "formats/spikerbox_biceps.wav")
    assert (result.rate, result.data.shape) == (44_100, (94_208, 1))
    assert_array_equal(result.data[:, 0], soundfile.read(path, dtype="int16")[0])


def test_three_walkers(data, read):
    path = data / "formats/three_walkers.mat"
    for name in ("sbj1", "sbj4", "sbj5"):
        assert_array_equal(read(path, rate=512, options={"variable": name}).data, loadmat(path)[name])


def test_physionet(data, read):
    counts = np.fromfile(data / "formats/emg_healthy.dat", "<i2")
    for suffix in ("hea", "dat"):
        result = read(data / f"formats/emg_healthy.{suffix}")
        assert (result.signal, len(result.data)) == (myograph.Signal(4000, ["EMG"], "mV"), 50_860)
        assert_allclose(result.data[:, 0], counts / 10_000)


def test_minimal_xdf(data, read, events):
    result = read(path := data / "formats/minimal.xdf")
    assert_array_equal(result.data, [[192, 255, 238], *[[n, n + 10, n + 20] for n in (12, 13, 14, 15)] * 2])
    assert [label for _, label in events(path)[1:]] == ["Hello", "World", "from", "LSL"] * 2


def test_force_plates(data, read):
    result = read(path := data / "gait/walk_force_plates.c3d")
    assert (result.rate, result.data.shape) == (1000, (4870, 28))
    assert (result.channels[12], result.signal.units[11:13]) == ("LREC", ("Nmm", "V"))
    raw = path.read_bytes()

    def parameter(pattern, size):
        return raw[re.search(pattern, raw, re.DOTALL).end() :][:size]

    def dec_floats(stored):
        return np.frombuffer(stored, "<u2").reshape(-1, 2)[:, ::-1].copy().view("<f4").ravel() / 4

    (block,) = struct.unpack_from("<H", raw, 16)
    frames = np.frombuffer(raw, "<i2", 487 * (4 * 33 + 280), 512 * (block - 1)).reshape(487, -1)
    counts = frames[:, 4 * 33 :].reshape(-1, 28).astype(float)
    offsets = np.frombuffer(parameter(b"OFFSET..\2\1\x1c", 56), "<i2")
    scales = dec_floats(parameter(b"SCALE..\4\1\x1c", 112)) * dec_floats(parameter(b"GEN_SCALE..\4\0", 4))
    assert_allclose(result.data, (counts - offsets) * scales, 1e-6)


def test_vicon_workbook(data, read):
    result = read(path := data / "formats/vicon_nexus.xlsx")
    assert (result.rate, result.channels, result.signal.units) == (2000, ["A", "B"], ("V", "V"))
    with zipfile.ZipFile(path) as archive:
        cells = re.findall(rb'<c r="[CD](\d+)"[^>/]*><v>([^<]*)', archive.read("xl/worksheets/sheet1.xml"))
    assert_array_equal(result.data, np.reshape([float(v) for row, v in cells if int(row) > 5], (994, 2)))


def test_gestures(data, salvage):
    paths = sorted(data.glob("gestures/**/*.npy"))
    assert paths
    for path in paths:
        assert salvage(path, rate=200)[:2] == (np.load(path).tolist(), None)
