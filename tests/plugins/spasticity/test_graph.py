import csv
import importlib

import numpy as np
import pytest

import myograph


def simulated(**params):
    return {"type": "simulator", "person": 900, "seed": 900, "duration": "12s", **params}


def labels(**vars):
    return [event.label for event in myograph.load("spasticity", **vars).collect("classes")["classes"].events]


def recorded(path, factor=1.0, **params):
    signal = myograph.load("spasticity", input=simulated(**params)).collect("emg")["emg"]
    np.save(path, signal.data * factor)
    return path


@pytest.mark.parametrize("detector", ["bursts", "teager_bursts"])
def test_graph_writes_its_three_files_with_either_detector(tmp_path, detector):
    myograph.load("spasticity", input=simulated(state="clonic"), detector=detector, output=tmp_path).run()
    classes, bursts = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("classes.csv", "bursts.csv")
    )
    assert {"time", "label", "confidence", "channel"} <= set(classes[0])
    assert {"time", "duration", "channel", "peak", "offset", "size", "open"} <= set(bursts[0])
    assert "trained on simulated signals" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_bursts_of_simulated_clonus_at_10_db_meet_the_targets(monkeypatch, pytestconfig):
    monkeypatch.syspath_prepend(pytestconfig.rootpath / "tests/benchmarks")
    bench = importlib.import_module("bench_bursts")
    cases = [bench.clonus(person) for person in bench.REPORTED]
    f1, error = bench.score(lambda samples: bench.find_bursts(samples, bench.RATE).onset, cases)
    assert f1 >= 0.98
    assert error <= 10


def test_sustained_activity_is_tonic_only_under_a_marker(tmp_path):
    take = recorded(tmp_path / "take.npy", state="tonic", channels=1)
    (tmp_path / "markers.csv").write_text("time,label\n0,Relax\n")
    plain, marked = (
        labels(input=take, rate=1000),
        labels(input=take, rate=1000, markers=tmp_path / "markers.csv"),
    )
    assert "tonic" not in plain
    assert plain.count("contraction") > len(plain) / 2
    assert marked == [label.replace("contraction", "tonic") for label in plain]


@pytest.mark.parametrize(("unit", "factor"), [("V", 1e-3), ("uV", 1e3), ("counts", 4096)])
def test_the_unit_changes_no_decision(tmp_path, unit, factor):
    source = {"type": "file", "path": recorded(tmp_path / "a.npy", factor), "rate": 1000, "unit": unit}
    assert labels(input=source) == labels(input=recorded(tmp_path / "b.npy"), rate=1000)


@pytest.mark.parametrize(("rate", "channels"), [(640, 8), (1259.259, 1), (4000, 1)])
def test_any_rate_from_640_hz_is_taken(rate, channels):
    found = labels(input=simulated(state="tonic", rate=rate, channels=channels))
    assert found.count("tonic") > len(found) / 2


def test_a_slow_recording_is_refused(tmp_path):
    with pytest.raises(myograph.InputError, match="200 Hz holds nothing above 100 Hz"):
        labels(input=recorded(tmp_path / "a.npy"), rate=200)


def test_the_starter_takes_a_calibration_and_other_mains(tmp_path):
    rest = recorded(tmp_path / "rest.npy", state="rest", mains=60)
    take = recorded(tmp_path / "take.npy", state="tonic", mains=60)
    np.save(take, np.load(take)[3000:])
    found = labels(input=take, rate=1000, calibration=rest, mains=60)
    assert found.count("contraction") > len(found) / 2


def test_a_dead_channel_is_unknown(tmp_path):
    take = recorded(tmp_path / "take.npy", factor=np.array([1, 0]))
    assert set(labels(input=take, rate=1000)[1::2]) == {"unknown"}


def test_decisions_stay_live_during_a_long_contraction():
    sent, lags = [0.0], []

    class Contraction(myograph.Source):
        def setup(self):
            return {"signal": myograph.Signal(1000, 1), "events": myograph.Events()}

        def read(self):
            random = np.random.default_rng(0)
            for number in range(400):
                sent[0] += 0.02
                yield random.standard_normal((20, 1)) * (1 if number < 50 else 20)

    class Watch(myograph.Sink):
        blocking = False

        def write(self, batch):
            lags.extend(sent[0] - event.time for event in batch)

    graph = myograph.load("spasticity").replace("emg", Contraction)
    graph.add("watch", Watch, input="classes")
    graph = graph.replace("class_table", "discard", "classes").replace("burst_table", "discard", "bursts")
    graph.replace("report", "discard", "clean").run()
    assert len(lags) > 20
    assert max(lags) < 0.3
