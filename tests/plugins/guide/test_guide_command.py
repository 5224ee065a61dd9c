import errno
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from parts import cli

import myograph
from myograph_plugins.files.manifest import read_manifest
from myograph_plugins.guide import _shell
from myograph_plugins.guide._command import guide
from myograph_plugins.guide._folder import Folder
from myograph_plugins.guide._protocol import plan
from myograph_plugins.guide._visit import Visit

UNPACED = "input={type: simulator, person: 4, paced: false}"
DEVICE = '''
import numpy as np
import myograph

class Counter(myograph.Source):
    """The first channel holds each sample's index."""

    class Params(myograph.Params):
        lose: int = -1
        stick: int = 10**9
        fail: int = -1

    def setup(self):
        return myograph.Signal(100, ["count", "noise"])

    def read(self):
        for index in range(0, 20_000, 7):
            if index == self.params.fail:
                raise myograph.MyographError("unplugged")
            count = np.arange(index, index + 7)
            if index != self.params.lose:
                yield myograph.Chunk(np.c_[count, np.sin(np.minimum(count, self.params.stick))], index)

@myograph.hookimpl
def myograph_nodes():
    return {"counter": Counter}
'''


@pytest.fixture
def record(tmp_path):
    """Guides on a device at 100 Hz: the calibration takes samples 0 to 400, and each trial 300 more."""
    (tmp_path / "counter.py").write_text(DEVICE)

    def run(labels="a", device="", **options):
        options = {"repetitions": 1, "hold": "1s", "rest": "1", "countdown": "100 samples"} | options
        settings = [f"input={{type: counter, {device}}}"]
        guide(
            "gestures",
            labels,
            tmp_path / "out",
            settings=settings,
            plugin=[tmp_path / "counter.py"],
            **options,
        )
        return read_manifest(tmp_path / "out/manifest.csv")

    return run


def read(path):
    graph = myograph.Graph()
    graph.add("file", "file", path=path)
    signal, labels = graph.collect("file", "file.labels").values()
    return signal, [(event.time, event.label) for event in labels.events if event.label]


def test_a_model_trained_on_a_guided_recording_decides_right_on_a_new_take(tmp_path, capsys):
    guide("gestures", "rest,fist,open", tmp_path, settings=[UNPACED, "network=lda"])
    out, err = capsys.readouterr()
    assert "15 of 15 trials of simulated signals" in out
    assert "Hold it now: fist (3 s, simulated)" in err
    assert "trained on simulated signals" in cli(*shlex.split(out.splitlines()[-1])[1:]).stdout

    states = ["open", "rest", "fist", "open", "fist", "rest"] * 4
    take = {"type": "simulator", "person": 4, "seed": 99, "duration": "48s", "chunk": 20}
    take["script"] = [[state, "2s"] for state in states]
    graph = myograph.load("gestures", input=take, model=tmp_path / "trained.model", output=tmp_path / "live")
    with graph.background("classes") as run:
        steady = [event for event in run.stream("classes") if 0.5 < event.time % 2 < 1.8]
    assert len(steady) > 1000
    assert np.mean([event.label == states[int(event.time // 2)] for event in steady]) > 0.95


def test_the_calibration_drives_bursts(tmp_path):
    guide("spasticity", "clonic", tmp_path, repetitions=1, hold="4s", settings=[UNPACED])
    trial = read_manifest(tmp_path / "manifest.csv")[0].path

    def bursts(calibration):
        graph = myograph.load("spasticity", input=trial, calibration=calibration)
        return [event.time for event in graph.collect("bursts")["bursts"].events if event.channel == "ch1"]

    times = bursts(tmp_path / "calibration.myo")
    assert min(times) > 3  # the countdown
    assert 5 <= 1 / np.median(np.diff(times)) <= 8.5  # the simulator's clonus


def test_labels_are_exact_to_the_sample_and_leave_out_the_reaction(record, tmp_path):
    (entry,) = record()
    signal, labels = read(entry.path)
    assert signal.data[:, 0].tolist() == list(range(400, 600))
    assert labels == [(1.5, "a")]
    assert read(tmp_path / "out/calibration.myo")[0].data[:, 0].tolist() == list(range(150, 300))


def test_any_labels_come_back_exactly_from_safe_file_names(record, tmp_path):
    labels = ["../up", "=1+1", "3.0", "Faust", "faust", "握る", "開く", 'a"b;c', "NUL"]
    entries = record(",".join(labels), person="../=Zoë")
    assert sorted(read(entry.path)[1][0][1] for entry in entries) == sorted(labels)
    assert len({entry.path.name.lower() for entry in entries}) == len(labels)
    assert all(entry.path.parent == tmp_path / "out" and entry.path.name.isascii() for entry in entries)
    assert len({entry.group for entry in entries}) == 1


def test_an_existing_folder_is_added_to_even_after_a_spreadsheet_saved_its_manifest(record, tmp_path):
    record(person="ann")
    (tmp_path / "out/manifest.csv").write_bytes(b"\xef\xbb\xbfNote;Group;Path\r\nfine;ann-01;ann-01-a.myo")
    before = {path: path.read_bytes() for path in (tmp_path / "out").glob("*.myo")}
    record(person="ann")
    entries = record(person="bo")
    assert [entry.group for entry in entries] == ["ann-01", "ann-02", "bo-01"]
    assert entries[0].vars == {"note": "fine"}
    assert len(before) == 2
    assert all(path.read_bytes() == content for path, content in before.items())


def hold_manifest(monkeypatch, times):
    """Windows refuses to replace a file that a spreadsheet has open."""
    replace, refusals = Path.replace, iter(range(times))

    def refusing(path, target):
        if Path(target).name == "manifest.csv" and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_trials_are_listed_once_a_spreadsheet_lets_go_of_the_manifest(record, tmp_path, monkeypatch):
    hold_manifest(monkeypatch, 3)
    assert [entry.group for entry in record(repetitions=3)] == ["person-01", "person-02", "person-03"]
    assert [path.name for path in (tmp_path / "out").glob("*.csv")] == ["manifest.csv"]


def test_a_manifest_held_to_the_end_loses_no_trial(record, monkeypatch, capsys):
    record()
    with monkeypatch.context() as patch:
        hold_manifest(patch, 99)
        assert len(record(repetitions=2)) == 1
    out, err = capsys.readouterr()
    assert "Access is denied. Close it" in err
    groups = ["person-01", "person-02", "person-03"]
    assert [entry.group for entry in read_manifest(shlex.split(out.splitlines()[-1])[3])] == groups
    assert [entry.group for entry in record()] == [*groups, "person-04"]


def test_rows_that_a_spreadsheet_saved_over_come_back(tmp_path):
    folder = Folder(tmp_path, "p")
    folder.save(plan(["a"], 1, 0)[1], myograph.Signal(100, 1), [myograph.Chunk(np.ones((9, 1)), 0)], [])
    folder.manifest.write_bytes(b"group;path\r\n")
    folder.close()
    assert folder.manifest.read_bytes() == b"group;path\r\np-01;p-01-a.myo\r\n"


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\takes\manifest.csv", r"C:\takes\manifest.csv"),
        (r"C:\Zoë's takes\a.csv", r""" "C:\Zoë's takes\a.csv" """.strip()),
        ("R&D^2", '"R&D^2"'),
        ("my takes\\", r'"my takes\\"'),
        ('label="a&b"', '"label=""a&b"' + '""'),
        ("a%PATH%", '"a"^%"PATH"^%'),
        ("", '""'),
    ],
)
def test_words_are_quoted_for_cmd_exe(monkeypatch, word, typed):
    monkeypatch.setattr(_shell, "sys", SimpleNamespace(platform="win32"))
    assert _shell.command_line(["myograph", word]) == f"myograph {typed}"


def test_printed_commands_have_no_single_quotes_on_windows(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_shell, "sys", SimpleNamespace(platform="win32"))
    guide("gestures", "fist", folder := tmp_path / "my takes", repetitions=1, settings=[UNPACED])
    out = capsys.readouterr().out
    assert f'--set "calibration={folder / "calibration.myo"}"' in out
    assert f'train gestures "{folder / "manifest.csv"}" --out "{folder / "trained.model"}"' in out


def test_a_second_simulated_visit_is_a_new_take(tmp_path):
    for _ in range(2):
        guide("gestures", "fist", tmp_path, repetitions=1, settings=[UNPACED])
    first, second = (read(entry.path)[0].data for entry in read_manifest(tmp_path / "manifest.csv"))
    assert not np.allclose(first, second)


def test_simulated_signals_are_not_added_to_others(record, tmp_path):
    record()
    settings = ["input={type: simulator, channels: 2, rate: 200}"]
    with pytest.raises(myograph.InputError, match=r"\(not simulated\), but the input is .* another folder"):
        guide("gestures", "fist", tmp_path / "out", settings=settings)


def test_a_trial_with_a_gap_is_pointed_out_and_done_again(record, capsys):
    (entry,) = record(device="lose: 560")
    assert "The recording of a has a gap of 70 ms." in capsys.readouterr().err
    assert read(entry.path)[0].data[:, 0].tolist() == list(range(700, 900))


def test_a_channel_that_stays_flat_is_named_at_the_end(record, capsys):
    record(device="stick: 400")
    assert "person-01-a.myo has a flat signal on noise." in capsys.readouterr().err


def test_a_failing_device_loses_only_the_trial_under_way(record, tmp_path, capsys):
    with pytest.raises(myograph.MyographError, match="unplugged"):
        record(device="fail: 875", repetitions=3)
    assert len(read_manifest(tmp_path / "out/manifest.csv")) == 1
    assert "myograph train" in capsys.readouterr().out


@pytest.mark.parametrize(("second_attempt_ends", "first_sample"), [(800, 600), (790, 400)])
def test_redo_replaces_a_trial_once_the_new_one_is_whole(tmp_path, second_attempt_ends, first_sample):
    lengths = {name: myograph.Length("1s") for name in ("countdown", "hold", "rest")}
    visit = Visit(
        plan(["a"], 1, 0), lengths | {"reaction": myograph.Length("0.5s")}, Folder(tmp_path, "p"), True
    )
    visit.begin(myograph.Signal(100, 1))
    for action, start, stop in [("start", 0, 0), ("redo", 0, 600), (None, 600, second_attempt_ends)]:
        visit.press(action)
        visit.feed(myograph.Chunk(np.arange(start, stop)[:, None], start))
    visit.close()
    (entry,) = read_manifest(tmp_path / "manifest.csv")
    assert read(entry.path)[0].data[0, 0] == first_sample
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "calibration.myo",
        "manifest.csv",
        "p-01-a.myo",
    ]


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        ("gestures", {"labels": "fist,,open"}, "^--labels: each needs"),
        ("gestures", {"labels": "fist,fist"}, "^--labels: 'fist' is there twice"),
        ("gestures", {"labels": "wave"}, "cannot do 'wave', only rest, .* --set input="),
        ("gestures", {"hold": "0.5"}, "^--hold is 0.5s, and its first 500ms get no label"),
        ("gestures", {"hold": "1h"}, "^--hold is 1h"),
        ("gestures", {"rest": "long"}, "^--rest: 'long' is not a length"),
        ("fingers", {}, "follows no prompts"),
    ],
)
def test_a_mistake_is_explained_before_anything_is_written(tmp_path, graph, options, message):
    with pytest.raises(myograph.InputError, match=message):
        guide(graph, out=tmp_path / "out", **{"labels": "fist"} | options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("scenario", "state"), [("gestures", "fist"), ("spasticity", "tonic")])
def test_the_simulator_follows_a_script_and_then_rests(scenario, state):
    graph = myograph.Graph()
    graph.add("emg", "simulator", scenario=scenario, duration="6s", script=[["rest", "1.5s"], [state, "2s"]])
    signal, labels = graph.collect("emg", "emg.labels").values()
    assert [(event.time, event.label) for event in labels.events][:3] == [
        (0, "rest"),
        (1.5, state),
        (3.5, "rest"),
    ]
    assert signal.data[2000:3000].std() > 2 * max(signal.data[:1000].std(), signal.data[4000:].std())
