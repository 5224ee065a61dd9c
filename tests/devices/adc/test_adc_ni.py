import importlib.util
import runpy
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from parts import cli, need

import myograph
from myograph_devices.adc._ni import NationalInstruments

STAND_IN = Path(__file__).with_name("daqmx.py")


@pytest.fixture
def daqmx():
    need(importlib.util.find_spec("nidaqmx"), "nidaqmx")
    return SimpleNamespace(**runpy.run_path(str(STAND_IN)))


@pytest.fixture
def driver(daqmx, monkeypatch):
    driver = daqmx.Driver().install(monkeypatch.setattr)
    yield driver
    assert not driver.tasks


def graph_of(**params):
    graph = myograph.Graph()
    graph.add("adc", "adc", backend="ni", **params)
    return graph


def test_sixteen_channels_pass_value_for_value(daqmx, driver):
    got = graph_of(terminal="rse").collect("adc", duration="1s")["adc"]
    assert np.array_equal(got.data, daqmx.volts(range(2000), range(16), 2000))
    assert (got.channels, got.signal.units) == ([f"ai{pin}" for pin in range(16)], ("V",) * 16)
    assert (driver.made[-1].terminal, driver.made[-1].range) == (daqmx.RSE, (-10, 10))


def test_channels_come_in_the_order_listed_within_the_narrowest_range_that_fits(daqmx, driver):
    got = graph_of(device="dev1", channels=["ai5", 1], range=0.5).collect("adc", duration="0.1s")["adc"]
    assert np.array_equal(got.data, daqmx.volts(range(200), [5, 0], 2000))
    assert (driver.made[-1].terminal, driver.made[-1].range) == (daqmx.DIFFERENTIAL, (-1, 1))


def test_other_half_of_a_differential_pair_is_not_offered(driver):
    assert graph_of().collect("adc", duration="0.1s")["adc"].channels == [f"ai{pin}" for pin in range(8)]


@pytest.mark.parametrize(
    ("device", "asked", "taken"),
    [("Mod1", 2000, 2048), ("Mod1", 1000, 51200 / 31), ("Dev1", 2048, 20e6 / 9765)],
)
def test_mains_shows_at_50_hz_at_the_rate_that_the_device_took(driver, caplog, device, asked, taken):
    driver.devices = [device]
    got = graph_of(rate=asked, channels=[1]).collect("adc", duration="2s")["adc"]
    spectrum = np.abs(np.fft.rfft(got.data[:, 0] * np.hanning(len(got)), 1 << 18))
    assert spectrum.argmax() * got.rate / (1 << 18) == pytest.approx(50, abs=0.1)
    assert got.rate == taken
    assert ("cannot sample at" in caplog.text) == (device == "Mod1")


def test_overwritten_samples_become_a_gap_of_exactly_their_number(daqmx, driver):
    def stall(task):
        task.acquired += 5000 * (driver.reads == 3)

    driver.before_read = stall
    got = graph_of(buffer="1000 samples").collect("adc", duration="3s")["adc"]
    assert np.array_equal(got.data, daqmx.volts(got.index, range(8), 2000))
    assert np.count_nonzero(np.diff(got.index) > 1) == 1
    assert 3960 <= got.summary.nodes["adc"].lost == 6000 - len(got) < 5000


@pytest.mark.parametrize("code", [-200361, -200279])
def test_device_that_overflows_is_started_again_after_a_gap(daqmx, driver, caplog, code):
    def overflow(task):
        if driver.reads == 3:
            time.sleep(0.3)
            raise daqmx.Refusal(code, "Overflow.")

    driver.paced, driver.before_read = True, overflow
    got = graph_of(rate=1000).collect("adc", duration="1s")["adc"]
    (after,) = np.flatnonzero(np.diff(got.index) > 1) + 1
    first, second = driver.made[-1].starts
    assert got.index[after] / 1000 == pytest.approx(second - first, abs=0.1)
    assert np.array_equal(got.data[after:], daqmx.volts(range(len(got) - after), range(8), 1000))
    assert "started again" in caplog.text


@pytest.mark.parametrize(("code", "remedy"), [(-200361, "lower rate"), (-88709, "check its cable")])
def test_lasting_failure_ends_the_run_with_the_words_of_the_driver(daqmx, driver, code, remedy):
    def fail(task):
        raise daqmx.Refusal(code, "It\nfailed.")

    driver.before_read = fail
    with pytest.raises(myograph.InputError, match=f"'Dev1': It failed. Status Code: {code}; {remedy}"):
        graph_of().collect("adc")


def test_device_in_use_passes_a_check_and_fails_a_run(driver):
    driver.reserved = True
    graph_of().check()
    with pytest.raises(myograph.MyographError, match=r"reserved.*close the program"):
        graph_of().collect("adc")


@pytest.mark.parametrize(
    ("devices", "params", "remedy"),
    [
        (["Chassis"], {}, "no NI device with analog inputs"),
        (["Dev1", "Mod1"], {}, r"several NI devices; set device to one of Dev1 \(USB-6210\), Mod1"),
        (["Dev1"], {"device": "Dev2"}, "no NI device 'Dev2'"),
        (["Dev1"], {"channels": ["ai8"]}, "8 inputs with terminal: differential"),
        (["Dev1"], {"channels": [1, "ai0"]}, "listed twice"),
        (["Mod1"], {"terminal": "rse"}, "no rse inputs; choose from pseudodifferential"),
        (["Dev1"], {"terminal": "single"}, "terminal: it must be 'differential'"),
        (["Dev1"], {"range": 20}, "up to 10 V"),
        (["Dev1"], {"range": -1}, "greater than 0"),
        (["Dev1"], {"rate": 20000, "terminal": "rse"}, "Maximum Sample Rate: 15625.*lower rate"),
        (["Dev1"], {"buffer": "100000s"}, "buffer must be at most"),
    ],
)
def test_mistakes_get_a_remedy(driver, devices, params, remedy):
    driver.devices = devices
    with pytest.raises(myograph.GraphError, match=remedy):
        graph_of(**params).check()


def test_devices_are_found_and_a_simulated_one_says_so(driver):
    driver.simulated = True
    node = {"type": "adc", "backend": "ni", "device": "Dev1"}
    assert NationalInstruments.find() == [("USB-6210: up to 16 ch (simulated)", node)]
    assert graph_of().collect("adc", duration="0.1s")["adc"].signal.simulated


@pytest.mark.parametrize(("system", "remedy"), [("linux", "install it from"), ("darwin", "Windows or Linux")])
def test_missing_driver_gets_a_remedy(daqmx, monkeypatch, system, remedy):
    monkeypatch.setattr("nidaqmx._lib.find_library", lambda name: None)
    monkeypatch.setattr("nidaqmx._lib.sys", SimpleNamespace(platform=system))
    with pytest.raises(myograph.GraphError, match=remedy):
        graph_of().check()


def test_bundled_graph_runs_on_a_device(daqmx, tmp_path, monkeypatch):
    monkeypatch.setenv("DAQMX_STAND_IN", "1")
    arguments = ["--plugin", str(STAND_IN), "--set", "input=adc:ni", "--duration", "1s"]
    done = cli("run", "eeg_bands", *arguments, cwd=tmp_path)
    assert "1.00 s of signal" in done.stdout + done.stderr
    assert list(tmp_path.rglob("*.html"))
