import pytest

import myograph


@pytest.fixture
def read(tmp_path):
    """Save text as a file and replay it."""

    def replay(text, saved_as="utf-8", **params):
        path = tmp_path / "walk.csv"
        path.write_bytes(text.encode(saved_as))
        return myograph.apply("file", path=path, **params)

    return replay


@pytest.fixture
def until_failure():
    """Replay a damaged file. Gives the rows that reached a sink, and the error's message."""

    def replay(path, **params):
        rows = []

        class Keep(myograph.Sink):
            def write(self, chunk):
                rows.extend(chunk.data.tolist())

        graph = myograph.Graph()
        graph.add("emg", "file", path=path, **params)
        graph.add("keep", Keep, input="emg")
        with pytest.raises(myograph.InputError) as failure:
            graph.run()
        assert not isinstance(failure.value, myograph.GraphError)
        return rows, str(failure.value)

    return replay
