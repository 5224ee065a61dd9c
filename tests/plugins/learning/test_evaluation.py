import json

import pytest

import myograph
from myograph_plugins.learning.commands import evaluate, train

RAW = """\
vars: {input: null, rate: null, label_column: null}
nodes:
  emg:     {type: file, path: "${input}", rate: "${rate}", label_column: "${label_column}"}
  raw:     {type: windows, input: emg, window: 260ms, hop: 25ms}
  classes: {type: classify, input: raw, network: {type: cnn, epochs: 3}, copies: 1}
"""
QUICK = ["network={type: mlp, epochs: 4, width: 32}"]


@pytest.fixture
def scored(study, monkeypatch, capsys):
    monkeypatch.chdir(study)

    def scored(manifest, graph="gestures", **options):
        capsys.readouterr()
        evaluate(graph, manifest, as_json=True, **options)
        return json.loads(capsys.readouterr().out)

    return scored


def swapped_person(study):
    """Person d, with the electrodes on the other way round."""
    text = (
        (study / "d.csv").read_text().replace("grip", "was").replace("point", "grip").replace("was", "point")
    )
    (study / "e.csv").write_text(text)
    (study / "swapped.csv").write_text("path,group,rate,label_column\ne.csv,<b>e</b>,200,gesture")


def test_cross_validation_never_lets_a_group_teach_its_own_test(study, scored, tmp_path):
    swapped_person(study)
    (study / "all.csv").write_text((study / "train.csv").read_text() + "\ne.csv,<b>e</b>,200,gesture")
    result = scored("all.csv", folds=4, settings=["network=lda"], report=tmp_path / "r.html")
    assert result["groups"]["<b>e</b>"]["accuracy"] == pytest.approx(1 / 3)
    assert result["notes"] == []
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;e&lt;/b&gt;" in page
    assert "LDA baseline" in page
    with pytest.raises(myograph.InputError, match="at least two groups"):
        scored("test.csv", folds=4, settings=["network=lda"])


def test_scoring_on_the_training_recordings_is_pointed_out(study, scored):
    assert "trained on 3 of these" in scored("train.csv", model=study / "lda.model")["notes"][0]


def test_network_survives_a_dead_channel_and_fine_tuning_follows_a_new_person(study, scored, tmp_path):
    swapped_person(study)
    train("gestures", "train.csv", tmp_path / "all", settings=QUICK)
    spoilt = scored("test.csv", model=tmp_path / "all", robustness=True)["robustness"]
    assert len(spoilt) == 3 + 2 + 4
    assert min(spoilt[f"channel {number} dead"]["accuracy"] for number in range(1, 5)) > 0.95
    assert scored("swapped.csv", model=tmp_path / "all")["accuracy"] < 0.4
    train("gestures", "swapped.csv", tmp_path / "own", start=tmp_path / "all")
    assert scored("swapped.csv", model=tmp_path / "own")["accuracy"] > 0.95


def test_dead_channel_costs_the_label_that_only_it_shows(scored, tmp_path):
    settings = ["network=lda", "channels=w,y"]
    train("gestures", "train.csv", tmp_path / "m", settings=settings)
    spoilt = scored("test.csv", model=tmp_path / "m", robustness=True, settings=settings)["robustness"]
    assert spoilt["channel 1 dead"]["accuracy"] <= 2 / 3 < spoilt["noise at 30 dB"]["accuracy"]


def test_convolutional_network_learns_from_raw_windows(study, scored, tmp_path):
    (study / "raw.yaml").write_text(RAW)
    train("raw.yaml", "train.csv", tmp_path / "cnn")
    result = scored("test.csv", "raw.yaml", model=tmp_path / "cnn")
    assert min(result["accuracy"], result["baseline"]["accuracy"]) > 0.95


def test_merged_labels_are_learnt_as_one(study, scored, tmp_path):
    train("gestures", "train.csv", tmp_path / "m", merge=["point=grip"], settings=["network=lda"])
    assert scored("test.csv", model=tmp_path / "m")["confusion"] == [[100, 0, 0], [100, 0, 0], [0, 0, 100]]
