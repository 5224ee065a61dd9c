import contextlib
import json
import sqlite3
import unicodedata

import numpy as np
import pytest
import safetensors
import safetensors.numpy
from parts import cli

import myograph
from myograph_plugins.learning import base_commands, reference_base
from myograph_plugins.learning.commands import evaluate, train

GAINS = {"rest": [1, 1, 1, 1, 1], "grip": [6, 6, 1, 1, 2], "point": [1, 1, 6, 6, 2], "für": [1, 6, 1, 2, 6]}
LDA = ["network=lda"]
NFD = unicodedata.normalize("NFD", "für")


def take(label, seed, length=800):
    noise = np.random.default_rng([seed, list(GAINS).index(label)]).standard_normal((length, 5))
    return (noise + 0.7 * np.roll(noise, 1, axis=1)) * GAINS[label]


def takes(group, seed, change=lambda x: x, labels=GAINS, header="ch1,ch2,ch3,ch4,ch5"):
    return [(change(take(label, seed)), label, group, header) for label in labels]


@pytest.fixture
def lab(tmp_path, capsys):
    class Lab:
        model, base = tmp_path / "m.model", tmp_path / "lab.db"

        def manifest(self, rows, name="train"):
            lines = ["path,label,group,rate"]
            for number, (samples, label, group, header) in enumerate(rows):
                np.savetxt(tmp_path / f"{name}{number}.csv", samples, "%.5g", ",", header=header, comments="")
                lines.append(f"{name}{number}.csv,{label},{group},200")
            (tmp_path / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
            return str(tmp_path / f"{name}.csv")

        def train(self, rows=None, graph="gestures"):
            source = self.manifest(rows) if rows else str(self.base)
            train(graph, source, self.model, settings=LDA, overwrite=True)
            return capsys.readouterr().out

        def score(self, rows, graph="gestures", **options):
            options = options or {"model": self.model}
            capsys.readouterr()
            evaluate(graph, self.manifest(rows, "test"), as_json=True, settings=LDA, **options)
            return json.loads(capsys.readouterr().out)

        def add(self, rows):
            base_commands.add(self.base, "gestures", self.manifest(rows))

        def graph(self, row, graph="gestures"):
            self.manifest([row], "run")
            return myograph.load(graph, input=tmp_path / "run0.csv", rate=200, model=self.model)

    return Lab()


def test_classes_that_one_group_alone_has_are_named_beside_the_figure(lab):
    said = lab.train(takes("a", 1) + takes("b", 2, labels=["rest", "grip"]))
    assert "does not cover 'für', 'point'" in said
    assert "Note" not in lab.train(takes("a", 1) + takes("b", 2))


def test_classes_that_the_test_recordings_lack_are_named(lab):
    lab.train(takes("a", 1))
    (note,) = lab.score(takes("b", 2, labels=["rest", "grip"]))["notes"]
    assert "do not cover 'für', 'point'" in note


def test_class_whose_only_recording_is_nan_is_named(lab):
    dead = takes("a", 1, lambda x: x * np.nan, ["point"])
    assert "nothing was learnt of 'point'" in lab.train(takes("a", 1, labels=["rest", "grip"]) + dead)


def test_class_that_is_shorter_than_a_window_is_named(lab, caplog):
    lab.train(takes("a", 1, labels=["rest", "grip"]) + takes("a", 1, lambda x: x[:30], ["point"]))
    assert "within 'point'" in caplog.text


COPIES = {
    "less five samples": lambda x: x[5:],
    "half": lambda x: x[403:],
    "another gain and offset, in whole counts": lambda x: np.round(-130 * x[7:600] + 40),
    "amid new signal": lambda x: np.r_[x[::-1], x[100:400]],
}


@pytest.mark.parametrize("copy", COPIES)
def test_overlap_with_training_is_noted_in_a_test_set_and_in_a_second_group(lab, copy, caplog):
    lab.train(takes("a", 1))
    (note,) = lab.score(takes("b", 1, COPIES[copy]))["notes"]
    assert "overlaps with 4 of these recordings (test.csv:2" in note.replace(f"{lab.model.parent}/", "")
    assert lab.score(takes("b", 2, COPIES[copy]))["notes"] == []
    both = takes("a", 1) + takes("b", 1, COPIES[copy])
    assert "8 of the held-out recordings overlap" in lab.train(both)
    assert "train.csv:6: this recording shares signal with" in caplog.text
    assert "overlaps with 8" in lab.score(both, folds=2)["notes"][0]


def test_overlap_is_noted_through_a_reference_base_and_is_erased_with_the_person(lab):
    lab.add(takes("a", 1))
    lab.add(takes("b", 1, COPIES["half"]))
    assert "8 of the held-out recordings overlap" in lab.train()
    reference_base.remove(lab.base, "b")
    with contextlib.closing(sqlite3.connect(lab.base)) as base:
        assert base.execute("SELECT count(*) FROM marks").fetchone() == (4,)


def test_real_overlap_is_noted_after_cropping_and_saving_as_edf(data, tmp_path, capsys):
    model = tmp_path / "wrist.model"
    train("gestures", str(data / "wrist/take1.csv"), model, settings=LDA)
    assert "Note" not in capsys.readouterr().out
    evaluate("gestures", str(data / "wrist/take2.csv"), model, as_json=True)
    assert json.loads(capsys.readouterr().out)["notes"] == []
    np.save(
        tmp_path / "part.npy", 0.37 * np.loadtxt(data / "wrist/take1/0.txt", delimiter=",")[1003:2003, :8]
    )
    cli("convert", "part.npy", "part.edf", "--rate", "200", cwd=tmp_path)
    (tmp_path / "test.csv").write_text("path,label\npart.edf,0\n")
    evaluate("gestures", str(tmp_path / "test.csv"), model)
    assert "overlaps with 1 of these" in capsys.readouterr().out


def test_hum_pulses_and_flat_or_clipped_stretches_are_no_overlap():
    from myograph_plugins.learning.overlap import marks_of, repeats

    time = np.arange(20_000) / 1000
    hum = np.sin(2 * np.pi * 50 * time) + 0.3 * np.sin(2 * np.pi * 150 * time)
    marks = []
    for seed in (1, 2, 1):
        noise = np.random.default_rng(seed).standard_normal(len(time))
        channels = [
            np.round(100 * hum),
            hum + 0.01 * noise,
            np.sin(2 * np.pi * 50 * time) + 0.01 * noise,
            np.sign(noise),
            0 * time,
            time,
            time % 0.1 < 0.01,
        ]
        marks.append(marks_of(np.column_stack(channels), time, time[250::25], 0.25))
    assert repeats(np.concatenate(marks), np.arange(3).repeat(len(marks[0]))) == [(2, 0)]


def shuffled(rows, order):
    return [(x[:, order], *rest, ",".join(np.array(header.split(","))[order])) for x, *rest, header in rows]


def decisions(graph):
    result = graph.collect("classes")["classes"]
    return [e.label for e in result.events], [e.values["confidence"] for e in result.events], result.warnings


def variant(tmp_path, old, new):
    (tmp_path / "g.yaml").write_text(
        myograph.Plugins().get("graphs", "gestures").read_text().replace(old, new)
    )
    return str(tmp_path / "g.yaml")


@pytest.mark.parametrize("pairs", [", neighbours: 4", ""])
@pytest.mark.parametrize("header", ["ch1,ch2,ch3,ch4,ch5", "v,w,x,y,z"])
@pytest.mark.parametrize("order", [[4, 3, 2, 1, 0], [2, 0, 1, 4, 3]])
def test_columns_in_another_order_are_matched_by_name(lab, tmp_path, order, header, pairs):
    graph = variant(tmp_path, ", neighbours: 4", pairs)
    lab.train(takes("a", 1, header=header), graph)
    rows = takes("b", 2, header=header)
    plain, moved = lab.score(rows, graph), lab.score(shuffled(rows, order), graph)
    assert moved["confusion"] == plain["confusion"]
    assert moved["calibration_error"] == pytest.approx(plain["calibration_error"])
    labels, confidence, _ = decisions(lab.graph(rows[1], graph))
    found = decisions(lab.graph(shuffled(rows, order)[1], graph))
    assert found[:2] == (labels, pytest.approx(confidence))
    assert "matched by name" in found[2][0]


def test_training_and_a_base_match_columns_by_name(lab):
    mixed = takes("a", 1) + shuffled(takes("b", 2), [4, 3, 2, 1, 0])
    assert lab.train(mixed) == lab.train(takes("a", 1) + takes("b", 2))
    lab.add(mixed[:4])
    lab.add(shuffled(takes("b", 1, lambda x: 2 * x), [4, 3, 2, 1, 0]))
    first, second = np.split(reference_base.read(lab.base).inputs[:, :, 0], 2)
    np.testing.assert_allclose(second - first, np.log(2), atol=1e-3)


def test_other_order_is_refused_where_the_features_depend_on_it(lab, tmp_path):
    graph = variant(tmp_path, "neighbours: 4", "neighbours: 1")
    lab.train(takes("a", 1), graph)
    with pytest.raises(myograph.GraphError, match="these features depend on the order"):
        lab.graph(shuffled(takes("b", 2), [2, 0, 1, 4, 3])[0], graph).check()


def test_select_node_still_turns_an_armband_and_says_so(lab, tmp_path):
    lab.train(takes("a", 1))
    turn = "turn: {type: select, input: emg, channels: [2, 3, 4, 5, 1]}\n  band: {type: highpass, input: turn"
    graph = variant(tmp_path, "band: {type: highpass, input: emg", turn)
    labels, _, warnings = decisions(lab.graph(takes("b", 2, lambda x: np.roll(x, 1, axis=1))[1], graph))
    assert set(labels) == {"grip"}
    assert "are taken, in this order, for ch1, ch2" in warnings[0]


def in_unit(unit, group, seed):
    return takes(group, seed, header=",".join(f"ch{n} ({unit})" for n in range(1, 6)))


def test_units_are_compared_though_the_first_recording_has_none(lab, caplog):
    with pytest.raises(myograph.InputError, match=r"unlike .*train.csv:6, which has samples in mV, not in V"):
        lab.train(takes("a", 1) + in_unit("mV", "b", 2) + in_unit("V", "c", 3))
    lab.train(takes("a", 1) + in_unit("mV", "b", 2))
    assert "taken to be in mV" in caplog.text
    with pytest.raises(myograph.InputError, match="samples in mV, not in V"):
        lab.score(in_unit("V", "c", 3))


def test_base_holds_to_the_first_unit_that_it_is_given(lab):
    lab.add(takes("a", 1))
    lab.add(in_unit("mV", "b", 2))
    with pytest.raises(myograph.InputError, match="samples in mV, not in V"):
        lab.add(in_unit("V", "c", 3))


def test_groups_that_differ_only_in_case_are_one(lab, caplog):
    assert "held-out groups" not in lab.train(takes("Anna", 1) + takes("anna", 2))
    assert "'Anna' and 'anna' are taken as one" in caplog.text
    short = [
        row
        for seed, group in enumerate(["Bo", "BO"], 3)
        for row in takes(group, seed, lambda x: x[:99], ["rest"])
    ]
    assert list(lab.score(short, model=lab.model, robustness=True)["groups"]) == ["Bo"]


def test_model_with_decomposed_labels_matches_composed_ones(lab):
    lab.train(takes("a", 1))
    with safetensors.safe_open(lab.model, "numpy") as file:
        header = json.loads(file.metadata()["myograph"])
    header["card"] = header["card"].replace("für", NFD)
    arrays = safetensors.numpy.load(lab.model.read_bytes())
    lab.model.write_bytes(safetensors.numpy.save(arrays, {"myograph": json.dumps(header)}))
    assert lab.score(takes("b", 2))["classes"]["für"]["recall"] > 0.9


def test_base_with_decomposed_labels_and_names_matches_composed_ones(lab):
    lab.add(takes("für", 1))
    with contextlib.closing(sqlite3.connect(lab.base)) as base, base:
        base.execute("UPDATE vectors SET label = ? WHERE label = 'für'", [NFD])
        base.execute("UPDATE recordings SET person = ?", [NFD])
    lab.add(takes("für", 2))
    ((*_, counts),) = reference_base.listing(lab.base)
    assert set(counts) == set(GAINS)
    assert "Labels: für, grip, point, rest\n" in lab.train()
    assert reference_base.remove(lab.base, "für") == 8


def test_network_trains_within_a_slurm_job_of_several_tasks(lab, monkeypatch):
    pytest.importorskip("lightning")
    for name, value in {
        "NTASKS": "4",
        "JOB_NAME": "study",
        "PROCID": "2",
        "LOCALID": "2",
        "NODEID": "0",
    }.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    manifest = lab.manifest(takes("a", 1, labels=["rest", "grip"]))
    train("gestures", manifest, lab.model, settings=["network={type: mlp, epochs: 1}"])
    assert lab.score(takes("b", 2, labels=["rest", "grip"]))["accuracy"] > 0.9
