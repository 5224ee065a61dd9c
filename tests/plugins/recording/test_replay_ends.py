import numpy as np

import myograph
from myograph_plugins.recording.writer import Writer


def test_gap_at_the_very_end_and_the_description_of_events_are_replayed(tmp_path):
    marks = myograph.Events(("size",), ("ch1",), durations=True)
    with Writer(tmp_path / "a.myo", {"emg": myograph.Signal(100, 1), "marks": marks}) as writer:
        writer.write("emg", myograph.Chunk(np.ones((10, 1)), 0))
        writer.write("emg", myograph.Chunk(np.empty((0, 1)), 25))
    result = myograph.apply("file", path=tmp_path / "a.myo", port="events")
    assert (result.stream, result.summary.nodes["file"].lost) == (marks, 15)
