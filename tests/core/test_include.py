import numpy as np
import pytest

import myograph

PREPARATION = """\
vars: {gain: 2}
nodes:
  emg:    {type: simulator, duration: 1s}
  louder: {type: scale, input: emg, factor: "${gain}"}
  level:  {type: rectify, input: louder}
  table:  {type: csv, input: level, path: never.csv}
"""
STUDY = """\
nodes:
  raw:   {type: simulator, duration: 1s, seed: 5}
  clean: {type: graph, input: raw, path: parts/prepare.yaml, vars: {gain: -3}}
"""


@pytest.fixture
def load(tmp_path):
    def load(study=STUDY, preparation=PREPARATION):
        (tmp_path / "parts").mkdir(exist_ok=True)
        (tmp_path / "parts/prepare.yaml").write_text(preparation)
        (tmp_path / "study.yaml").write_text(study)
        return myograph.load(tmp_path / "study.yaml")

    return load


@pytest.mark.parametrize(
    "preparation", [PREPARATION, PREPARATION.replace("input: emg, ", "").replace("  emg: ", "  #")]
)
def test_input_replaces_the_source_and_sinks_are_left_out(load, preparation):
    graph = load(preparation=preparation)
    assert list(graph.nodes) == ["raw", "clean/louder", "clean"]
    results = graph.collect("raw", "clean", "clean/louder")
    assert np.array_equal(results["clean"].data, np.abs(-3 * results["raw"].data))
    assert np.array_equal(results["clean/louder"].data, -3 * results["raw"].data)


@pytest.mark.parametrize(
    ("study", "preparation", "message"),
    [
        (
            STUDY,
            PREPARATION.replace("factor", "fator"),
            r"prepare.yaml:4: node 'clean/louder': unknown parameter",
        ),
        (STUDY.replace("gain", "gian"), PREPARATION, "no var 'gian'; did you mean 'gain'"),
        (STUDY.replace("prepare", "absent"), PREPARATION, r"study.yaml:3: node 'clean': .*no such graph"),
        (STUDY.replace("parts/prepare", "study"), PREPARATION, "includes itself"),
        (STUDY.replace("vars:", "result: levl, vars:"), PREPARATION, "did you mean 'level'"),
    ],
)
def test_mistake_is_reported_once_in_the_file_that_has_it(load, study, preparation, message):
    with pytest.raises(myograph.GraphError, match=message) as caught:
        load(study, preparation)
    assert len(caught.value.problems) == 1
