"""Evaluations in a notebook."""

import numpy as np

from myograph_plugins.learning.api import Take, evaluate, train
from myograph_plugins.learning.evaluation import Evaluation
from myograph_plugins.learning.scores import Scores


def test_evaluation_shows_its_tables_and_keeps_labels_as_text():
    scores = Scores(["<b>", "rest"], np.array([[3, 1], [0, 4]]))
    html = Evaluation(scores, scores, [], {}, {}, ["the signals are <simulated>"])._repr_html_()
    assert "<td>&lt;b&gt;</td><td>3</td><td>1</td><td>75.0%</td>" in html
    assert "<td>model</td><td>87.5%</td>" in html
    assert "Note: the signals are &lt;simulated&gt;" in html


def test_tracking_shows_each_target_as_text():
    force = 2 + np.sin(np.arange(3000) / 100)
    take = Take(
        force[:, None] * np.random.default_rng(0).standard_normal((3000, 2)), 200, targets={"<i>": force}
    )
    found = evaluate("control", take, train("control", take, network="linear"))
    assert f"<td>&lt;i&gt;</td><td>{found.as_json()['r2']:.3f}</td>" in found._repr_html_()
    assert "flatter" in found._repr_html_()
