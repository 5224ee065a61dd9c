import pytest
from hypothesis import given
from hypothesis import strategies as st

import myograph
from myograph.commands import parse_vars

GOOD = """\
version: 1
description: Übung
vars:
  low: 20
  output: out
nodes:
  emg:   {type: simulator, rate: 640, duration: 1s}
  band:  {type: bandpass, input: emg, low: "${low}", high: 300}
  table:
    type: csv
    input: band
    path: ${output}/band.csv
"""

EVERY_MISTAKE = """\
version: 1
vars: {input: null}
nodes:
  emg:   {type: simulator, rate: 640}
  band:  {type: bandpass, input: emg, low: 20, high: 450}
  mains: {type: noch, input: band, frequency: 50}
  low:   {type: lowpass, input: mains, cutoff: 400}
  level: {type: time_features, input: emg, windw: 200ms}
  level: {type: rectify, input: emg}
  lost:  {type: rectify, input: emgg}
  alone: {type: rectify}
  a:     {type: rectify, input: b}
  b:     {type: rectify, input: a}
  kind:  {type: rectify, input: emg.labels}
  file:  {type: file, path: "${input}"}
  out:   {type: discard, input: emg.lables, runtime: {run_in: tread}}
colour: red
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, **vars):
        (tmp_path / "g.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return myograph.load("g.yaml", **vars)

    return load


def test_every_mistake_is_reported_at_once_with_line_and_remedy(load):
    with pytest.raises(myograph.GraphError) as caught:
        load(EVERY_MISTAKE)
    expected = [
        "g.yaml:5: node 'band': high is 450 Hz, but 'emg' is sampled at 640 Hz; it must be below 320 Hz",
        "g.yaml:6: node 'mains': unknown node type 'noch'; did you mean 'notch'?",
        "g.yaml:7: node 'low': cutoff is 400 Hz, but 'mains' is sampled at 640 Hz; it must be below 320 Hz",
        "g.yaml:8: node 'level': unknown parameter 'windw'; did you mean 'window'?",
        "g.yaml:9: duplicate key 'level', first on line 8; rename or remove one",
        "g.yaml:10: node 'lost': its input 'emgg' is not a node; did you mean 'emg'?",
        "g.yaml:11: node 'alone': input is missing; write  input: NODE",
        "g.yaml:13: node 'b': it is part of the cycle a -> b -> a; feed one of them from elsewhere",
        "g.yaml:14: node 'kind': it needs a signal, but 'emg.labels' gives events; did you mean 'emg.signal'?",
        "g.yaml:15: node 'file': var 'input' is not set; pass --set input=... or give it a value under vars",
        "g.yaml:16: node 'out': run_in is 'tread'; did you mean 'thread'?",
        "g.yaml:16: node 'out': 'emg' has no output 'lables'; did you mean 'labels'?",
        "g.yaml:17: unknown key 'colour'; choose from version, description, vars, nodes",
    ]
    assert str(caught.value).splitlines() == expected


def test_mistake_in_a_block_points_at_its_own_line(load):
    with pytest.raises(myograph.GraphError, match=r"g.yaml:12: node 'table': var 'outptu' .* 'output'\?"):
        load(GOOD.replace("${output}", "${outptu}"))


def test_vars_keep_their_type_and_can_be_overridden(load):
    graph = load(GOOD, output="elsewhere")
    assert graph.nodes["band"].params["low"] == 20
    assert graph.nodes["table"].params["path"] == "elsewhere/band.csv"
    with pytest.raises(myograph.GraphError, match="no var 'lwo'; did you mean 'low'"):
        load(GOOD, lwo=30)


def test_set_options_stay_text_unless_they_are_lists_or_mappings():
    given = ["a=007", "b=", "c=[1, x]", "d={k: 2}", "e=[old] walk.csv", "f=x=y"]
    assert parse_vars(given) == {
        "a": "007",
        "b": None,
        "c": [1, "x"],
        "d": {"k": 2},
        "e": "[old] walk.csv",
        "f": "x=y",
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\n"])
def test_graph_reads_the_same_however_it_was_saved(load, encoding, ending):
    graph = load(GOOD.replace("\n", ending).encode(encoding))
    assert (graph.description, graph.nodes["table"].params) == ("Übung", {"path": "out/band.csv"})


def test_anchors_and_merges_work(load):
    graph = load(GOOD.replace("band:  {", "band: &band {") + "  other: {<<: *band, high: 200}\n")
    assert graph.nodes["other"].params == {"low": 20, "high": 200}


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 12))
VAR_BOMB = "vars:\n  a0: xxxx\n" + "".join(f"  a{i}:\n" + f"  - ${{a{i - 1}}}\n" * 9 for i in range(1, 12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOMB, "with aliases expanded"),
        (VAR_BOMB + "nodes: {a: {type: simulator}}", "vars expand to too much"),
        ("a: " + "[" * 50_000, "nested more than 20 deep"),
        ("a: &a [*a]", "no finished &a"),
        ("#" * 300_000, "at most 256 KiB"),
        ("nodes: !!python/object/apply:os.getcwd []", "plain data"),
        ("nodes:\n\temg: {type: simulator}", "g.yaml:2: .*spaces, not tabs"),
        ("nodes:\n  emg: {type: file, path: ${input}}", "g.yaml:2: .*put quotes around a var"),
        ('nodes:\n  emg: {type: file, path: "C:\\Users\\walk.csv"}', "Windows path"),
        ("version: 2\nnodes: {}", "reads version 1"),
        ("", "not a graph"),
        (b"\x00\x01\x02\xff" * 9, "g.yaml"),
        (GOOD + "---\n" + GOOD, "one document"),
        (GOOD.replace("1s", "1"), "write it with a unit"),
        (GOOD.replace("300", "true"), "high is true; give a number"),
        (GOOD.replace("input: band", "input: [band, emg]"), "a 'join' node"),
        (GOOD.replace("input: emg", "input: table").replace("input: band", "input: emg"), "is a sink"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_file_is_refused_with_its_cause(load, text, message):
    with pytest.raises(myograph.GraphError, match=message):
        load(text).check()


@given(
    st.lists(
        st.tuples(st.integers(0, len(GOOD)), st.sampled_from([*"{}[]:,&*!\"'-?$ \n\t", "null", "<<", ""])),
        max_size=4,
    )
)
def test_mangled_graph_loads_or_is_refused_but_never_crashes(tmp_path_factory, edits):
    text = GOOD
    for position, insert in edits:
        text = text[:position] + insert + text[position + 1 :]
    path = tmp_path_factory.mktemp("mangled") / "g.yaml"
    path.write_text(text, encoding="utf-8")
    try:
        outcome = list(myograph.load(path).check())
    except myograph.GraphError as error:
        outcome = [problem.file for problem in error.problems]
    assert outcome
    assert all(outcome)


def test_existing_output_is_kept_unless_overwriting_is_asked_for(load, tmp_path):
    graph = load(GOOD)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/band.csv").write_text("precious")
    with pytest.raises(myograph.GraphError, match=r"g.yaml:12: .*exists already.*--overwrite"):
        graph.run()
    assert (tmp_path / "out/band.csv").read_text() == "precious"
    graph.run(overwrite=True)
    assert len((tmp_path / "out/band.csv").read_text().splitlines()) == 641


def test_input_is_never_overwritten_and_no_file_has_two_writers(tmp_path):
    walk = tmp_path / "walk.csv"
    walk.write_text("1\n2\n")
    graph = myograph.Graph()
    graph.add("emg", "file", path=walk, rate=10)
    for name, path in [
        ("a", tmp_path / "x/../walk.csv"),
        ("b", tmp_path / "new.csv"),
        ("c", tmp_path / "new.csv"),
    ]:
        graph.add(name, "csv", input="emg", path=path)
    with pytest.raises(myograph.GraphError, match=r"(?s)is read by 'emg'.*also written by 'b'"):
        graph.run(overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["walk.csv"]


@pytest.mark.parametrize(
    ("head", "encoding"),
    [
        ("Müller Zoë".encode() + b"\xff", "utf-8"),
        ("Müller".encode("cp1252"), "cp1252"),
        ("Время, мс".encode("cp1251"), "cp1251"),
    ],
)
def test_one_stray_byte_does_not_turn_utf8_into_a_code_page(head, encoding):
    assert myograph.guess_encoding(head) == encoding
