import errno
import os
import struct
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myograph
from myograph_devices.adc._chip_rate import chip_rate
from myograph_devices.adc._losses import Timestamps
from myograph_devices.adc._scans import Element, scan_type

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="IIO is part of Linux")

DEVICE = "sys/bus/iio/devices/iio:device0"
ELEMENTS = {
    "voltage10": (0, "be:u10/16>>1", 0),
    "voltage2": (1, "le:s24/32>>8", 0),
    "voltage3": (2, "le:u8/8>>0", 1),
    "voltage0-voltage1": (3, "le:s12/16>>4", 0),
    "timestamp": (10, "le:s64/64>>0", 0),
}


@pytest.fixture
def root(tmp_path):
    files = {
        "name": "bench",
        "buffer/enable": 0,
        "buffer/length": 2,
        "trigger/current_trigger": "",
        "current_timestamp_clock": "realtime",
        "in_voltage_scale": 0.5,
        "in_voltage-voltage_scale": 2,
        "in_voltage2_scale": 0.25,
        "in_voltage2_offset": -100,
        "../trigger0/name": "timer",
        "../trigger0/sampling_frequency": 100,
    }
    for name, values in ELEMENTS.items():
        files |= {
            f"scan_elements/in_{name}_{k}": v for k, v in zip(["index", "type", "en"], values, strict=True)
        }
    for name, value in files.items():
        (tmp_path / DEVICE / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / DEVICE / name).write_text(f"{value}\n")
    (tmp_path / "dev").mkdir()
    os.mkfifo(tmp_path / "dev/iio:device0")
    return tmp_path


def sysfs(root):
    return {path.name: path.read_text().strip() for path in (root / "sys").rglob("*") if path.is_file()}


def graph_of(root, **params):
    graph = myograph.Graph()
    graph.add("adc", "adc", **{"backend": "iio", "root": root, "trigger": "timer", **params})
    return graph


def test_scans_arrive_scaled_with_their_gaps_and_sysfs_is_restored(root):
    index = np.r_[0:200, 201:300, 777:900]
    stream = b"".join(
        struct.pack(">H2x", i << 1 | 0xF801)
        + struct.pack("<ih6xq", -i << 8 | 0xAA, i - 450 << 4 | 5, 10**18 + i * 10**6)
        for i in index.tolist()
    )
    before, during = sysfs(root), {}
    fifo = os.open(root / "dev/iio:device0", os.O_RDWR)

    def driver():
        for _ in range(2000):
            if (root / DEVICE / "buffer/enable").read_text() == "1\n":
                break
            time.sleep(0.005)
        during.update(sysfs(root))
        for at in range(0, len(stream), 371):
            os.write(fifo, stream[at : at + 371])
            time.sleep(0.001)
        os.close(fifo)

    threading.Thread(target=driver, daemon=True).start()
    got = graph_of(root, rate=1000, channels=["voltage0-voltage1", 1, 2]).collect("adc")["adc"]
    assert np.array_equal(got.index, index)
    assert np.array_equal(got.data, np.c_[(index - 450) * 2, index * 0.5, (-index - 100) * 0.25])
    assert got.signal.units == ("mV",) * 3
    changed = ["current_trigger", "sampling_frequency", "in_voltage3_en", "in_timestamp_en", "enable"]
    assert [during[name] for name in changed] == ["timer", "1000", "0", "1", "1"]
    assert sysfs(root) == before


def test_repeats_are_aligned_as_one_element_and_the_scan_is_padded():
    types = ["le:u8/8", "le:s16/16X4>>0", "be:u16/16"]
    elements = [Element.parse(str(i), i, text) for i, text in enumerate(types)]
    scans = np.frombuffer(struct.pack("<B7x4h2B6x", 9, -1, 2, -3, 4, 1, 2) * 2, scan_type(elements[::-1]))
    assert [element.counts(scans)[1].tolist() for element in elements] == [[9], [-1, 2, -3, 4], [258]]


@given(st.integers(1, 50), st.integers(1, 5000))
def test_late_sample_is_told_from_a_gap_however_the_reads_fall(size, missing):
    times = np.r_[0:150, 150 + missing : 200 + missing] * 10**6
    times[40] += 800_000
    timestamps, lost = Timestamps(1000), []
    for stop in [*range(size, 200, size), 200]:
        lost += timestamps.lost(times[len(lost) : stop], stop < 200).tolist()
    assert lost == [0] * 150 + [missing] + [0] * 49


@pytest.mark.parametrize(
    ("name", "code", "remedy"),
    [("length", errno.EACCES, "udev rule"), ("enable", errno.EINVAL, "one at a time")],
)
def test_refused_write_gets_a_remedy_and_leaves_nothing_changed(root, monkeypatch, name, code, remedy):
    before, write = sysfs(root), Path.write_text

    def refusing(path, text):
        if path.name == name:
            raise OSError(code, os.strerror(code))
        return write(path, text)

    monkeypatch.setattr(Path, "write_text", refusing)
    with pytest.raises(myograph.MyographError, match=remedy):
        graph_of(root).collect("adc")
    assert sysfs(root) == before


@pytest.mark.parametrize(
    ("params", "files", "remedy"),
    [
        ({"device": "ads1015"}, {}, r"one of iio:device0 \(bench\)"),
        ({"trigger": None}, {}, "needs a trigger; choose from timer"),
        ({}, {"buffer/enable": "1"}, "its buffer is running"),
        ({}, {"scan_elements/in_voltage2_type": "le:s24/16"}, "not an integer type"),
        ({}, {"in_voltage2_scale": "nan"}, "in place of a number"),
    ],
)
def test_mistakes_get_a_remedy(root, params, files, remedy):
    for name, text in files.items():
        (root / DEVICE / name).write_text(text)
    with pytest.raises(myograph.MyographError, match=remedy):
        graph_of(root, **params).collect("adc")


ADS1115_RATES = "8 16 32 64 128 250 475 860"


@pytest.fixture
def ads1115(root):
    """As the kernel's ti-ads1015.c lays it out: a rate for each channel, 128 Hz at first."""
    for path in (root / DEVICE).glob("scan_elements/in_voltage*"):
        path.unlink()
    files = {"name": "ads1015"}
    for pin in range(2):
        files |= {
            f"in_voltage{pin}_sampling_frequency": 128,
            f"in_voltage{pin}_scale": 0.0625,
            f"scan_elements/in_voltage{pin}_en": 0,
            f"scan_elements/in_voltage{pin}_index": 4 + pin,
            f"scan_elements/in_voltage{pin}_type": "le:s16/16>>0",
        }
    for name, value in files.items():
        (root / DEVICE / name).write_text(f"{value}\n")
    return root


def convert(root, graph, hertz=50, slow=1.0):
    """Four seconds in which the timer fetches whatever the chip converted last. Also gives the chip's rate."""
    fifo, chip = os.open(root / "dev/iio:device0", os.O_RDWR), []

    def driver():
        for _ in range(2000):
            if (root / DEVICE / "buffer/enable").read_text() == "1\n":
                break
            time.sleep(0.005)
        chip.append(int((root / DEVICE / "in_voltage1_sampling_frequency").read_text()))
        timer = float((root / DEVICE / "../trigger0/sampling_frequency").read_text())
        for tick in np.arange(4 * timer) / timer:
            converted = int(tick * chip[0] * slow) / (chip[0] * slow)
            count = round(10_000 * np.sin(2 * np.pi * hertz * converted) + 5000 * converted - 10_000)
            os.write(fifo, struct.pack("<h6xq", count, round(1e12 + tick * 1e9)))
        os.close(fifo)

    threading.Thread(target=driver, daemon=True).start()
    return graph.collect("adc")["adc"], chip[0]


@pytest.mark.parametrize(("hertz", "slow", "listed"), [(50, 1.0, True), (50, 0.9, False), (100, 1.1, False)])
def test_ads1115_converts_faster_than_the_timer_so_a_tone_keeps_its_frequency(ads1115, hertz, slow, listed):
    if listed:
        (ads1115 / DEVICE / "in_voltage_sampling_frequency_available").write_text(ADS1115_RATES)
    before = sysfs(ads1115)
    got, chip = convert(ads1115, graph_of(ads1115, rate=500, channels=[2]), hertz, slow)
    steps = np.diff(got.data[:, 0])
    peak = np.abs(np.fft.rfft(steps * np.hanning(len(steps)), 50_000)).argmax() * got.rate / 50_000
    assert peak == pytest.approx(hertz, abs=0.1)
    assert np.mean(steps == 0) < 0.002
    assert (chip, sysfs(ads1115)) == (860, before)


def test_chip_follows_a_timer_that_was_set_outside(ads1115):
    (ads1115 / DEVICE / "../trigger0/sampling_frequency").write_text("400.000000\n")
    got, chip = convert(ads1115, graph_of(ads1115, channels=[2]))
    assert (got.rate, chip) == (400, 860)


def test_rate_beyond_the_chip_is_refused_and_one_near_it_is_warned_of(ads1115, caplog):
    with pytest.raises(myograph.GraphError, match=r"at most 860 times a second.*set rate to 774 or less"):
        graph_of(ads1115, rate=1000).check()
    convert(ads1115, graph_of(ads1115, rate=774, channels=[2]))
    assert "repeats" not in caplog.text
    convert(ads1115, graph_of(ads1115, rate=860, channels=[2]))
    assert "may be repeats" in caplog.text


@pytest.mark.parametrize(
    ("rate", "current", "available", "best"),
    [
        (50, 128, ADS1115_RATES, 250),
        (10, 860, ADS1115_RATES, 860),
        (100, 10, "[10 25 1000]", 410),
        (90, 10, "", 90),
    ],
)
def test_chip_is_raised_only_as_far_as_needed(rate, current, available, best):
    assert chip_rate(rate, current, available, "other", 16) == best


def test_mcp3008_is_refused_because_its_driver_has_no_buffer(tmp_path):
    (tmp_path / DEVICE).mkdir(parents=True)
    for name, text in {
        "name": "mcp3008",
        "in_voltage0_raw": "512",
        "in_voltage_scale": "3.222656250",
    }.items():
        (tmp_path / DEVICE / name).write_text(text)
    with pytest.raises(myograph.GraphError, match=r"'mcp3008' has no buffer.*serial node"):
        graph_of(tmp_path, rate=1000).check()
