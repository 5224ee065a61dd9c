import csv

import numpy as np
import pytest

import myograph

PARTS = ("eyes_open", "eyes_closed")


@pytest.fixture(scope="module")
def recordings(data):
    return [myograph.apply("file", path=data / f"eeg/{part}.edf") for part in PARTS]


@pytest.mark.parametrize(
    ("depth", "taper", "expected"),
    [
        (32, "none", (286, 1607, 892)),
        (64, "none", (256, 4429, 326)),
        (32, "bartlett", (437, 3179, 720)),
        (64, "bartlett", (314, 3352, 623)),
    ],
)
def test_reference_band_powers_are_reproduced(recordings, depth, taper, expected):
    o2 = np.concatenate([part.data[: 60 * 160, part.signal.find("O2")] for part in recordings])
    slow = myograph.apply("resample", o2, rate=160, to=128)
    spectrum = myograph.apply("recursive_spectrum", slow, depth=depth, c=1 / 128, taper=taper)
    power = myograph.apply("band_power", spectrum, features=["alpha", "beta"]).data[:, 0]
    found = [power[2 * 128 : 60 * 128, 0].mean(), *power[62 * 128 :].mean(axis=0)]
    np.testing.assert_allclose(found, expected, rtol=0.02)


@pytest.mark.parametrize("seconds", [60, 61])
def test_closing_of_real_eyes_is_flagged_within_3_s_and_never_before(recordings, seconds, tmp_path):
    np.save(tmp_path / "both.npy", np.concatenate([part.data[: seconds * 160] for part in recordings]))
    source = {"type": "file", "path": tmp_path / "both.npy", "names": recordings[0].channels}
    result = myograph.load("eeg_bands", input=source, rate=160, output=tmp_path).collect("alpha")["alpha"]
    assert [name.rstrip(".") for name in result.channels] == ["O1", "Oz", "O2"]
    for channel in result.channels:
        first = next(event for event in result.events if event.channel == channel)
        assert first.label == "alpha_on"
        assert seconds < first.time <= seconds + 3


def test_one_channel_gives_the_same_flags_in_any_unit_and_with_an_offset(tmp_path):
    eeg = myograph.apply("simulator", scenario="eeg", rate=250, channels=1, person=101, hold="15s").data
    times = []
    for name, samples in {"microvolts": eeg, "volts": eeg * 1e-6, "counts": eeg * 3 + 512}.items():
        np.save(tmp_path / f"{name}.npy", samples)
        graph = myograph.load("eeg_bands", input=tmp_path / f"{name}.npy", rate=250, output=tmp_path)
        times.append([e.time for e in graph.collect("alpha")["alpha"].events if e.label == "alpha_on"])
    assert times[0] == times[1] == times[2] == pytest.approx([16.5, 46.5], abs=1.5)


def test_graph_writes_its_tables_and_a_report_in_which_names_stay_text(tmp_path):
    eeg = myograph.apply("simulator", scenario="eeg", rate=256, channels=1, hold="6s", duration="12s").data
    samples = np.c_[eeg, np.zeros(len(eeg)), np.full(len(eeg), np.nan)]
    samples[500:520, 0] = np.nan
    np.save(tmp_path / "eeg.npy", samples)
    source = {"type": "file", "path": tmp_path / "eeg.npy", "names": ["<b>$x", "flat", "dead"]}
    myograph.load("eeg_bands", input=source, rate=256, output=tmp_path).run()
    with (tmp_path / "bands.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 12 * 8
    assert (tmp_path / "events.csv").read_text().count("alpha_on") == 1
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (page.count("<img"), page.count("is flat or"), page.count("<b>")) == (1, 2, 0)
    assert "<td>alpha_on</td>" in page


def test_report_says_so_when_there_is_no_signal(tmp_path):
    np.save(tmp_path / "short.npy", np.ones((5, 1)))
    myograph.load("eeg_bands", input=tmp_path / "short.npy", rate=256, output=tmp_path).run()
    assert "no signal to show" in (tmp_path / "report.html").read_text(encoding="utf-8")
