import asyncio

import numpy as np
import pytest

import myograph
from myograph_plugins.view._history import History
from myograph_plugins.view._overview import Overview

GRIP = np.random.default_rng(5).standard_normal((1200, 4)) * [6, 6, 1, 1]


def fed(study, **runtime):
    graph = myograph.load("gestures", model=study / "lda.model", output=runtime.pop("output"))
    graph = graph.replace("emg", "feed", rate=200, channels=list("wxyz"))
    node = graph.nodes["classes"]
    return graph.replace("classes", "classify", node.input, **node.params, runtime=runtime)


def rows(path):
    return [line.split(",") for line in path.read_text().splitlines()[1:]]


@pytest.mark.parametrize("run_in", [None, "thread", "process"])
def test_change_in_front_of_a_model_reaches_the_caller_and_the_table(study, tmp_path, caplog, run_in):
    with fed(study, output=tmp_path, run_in=run_in).background() as run:
        assert run.set("band", at=2, cutoff=60) == 2
        (warning,) = run.summary.warnings
        assert "from 2 s the model no longer fits" in warning
        assert "highpass with cutoff 10, not 60" in warning
        assert "no longer fits" in caplog.text
        run.set("classes", at=3, min_confidence=0)
        run.set("band", at=4, cutoff=10)
        run.push("emg", GRIP)
        run.end("emg")
        run.wait()
    assert len(run.summary.warnings) == 2
    assert "from 4 s the model fits again" in run.summary.warnings[1]
    table = rows(tmp_path / "classes.csv")
    # The last window with a sample from before 4 s ends 255 ms after that sample.
    spoilt = [row[1:] for row in table if 2 <= float(row[0]) < 4.251]
    assert {(label, float(confidence)) for label, confidence in spoilt} == {("unknown", 0)}
    assert [row[1] for row in table].count("grip") == len(table) - len(spoilt)


def test_view_is_told_at_once(study, tmp_path):
    async def status():
        async with fed(study, output=tmp_path).start() as run:
            await run.set("band", cutoff="60")
            return Overview(run, History(run)).status()

    assert "the model no longer fits" in asyncio.run(status())["warnings"][0]


def test_harmless_changes_are_taken_after_one_that_spoils_the_fit(tmp_path):
    graph = myograph.load("spasticity", output=tmp_path)
    with graph.background(duration="16s") as run:
        run.set("clean", at=4, frequency=60)
        assert not run.summary.warnings
        run.set("band", at=8, low=150)
        run.set("classes", at=12, min_confidence=0.5)
        run.wait()
    assert len(run.summary.changes) == 3
    table = rows(tmp_path / "classes.csv")
    assert all((row[3] == "model does not fit") == (float(row[0]) >= 8) for row in table)
    assert "the model no longer fits" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_change_that_the_graph_declares_is_noticed_too(study, tmp_path):
    graph = myograph.load(
        "gestures", input=study / "d.csv", rate=200, label_column="gesture", model=study / "lda.model"
    )
    changes = {"changes": [{"at": 3, "set": {"cutoff": 60}}]}
    result = graph.replace("band", "highpass", "emg", cutoff=10, order=2, runtime=changes).collect("classes")[
        "classes"
    ]
    assert all((event.label == "unknown") == (event.time >= 3) for event in result.events)
    assert "no longer fits" in result.warnings[0]
