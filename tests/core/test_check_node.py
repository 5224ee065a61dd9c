import numpy as np
import pytest

import myograph
from myograph.testing import check_node


def transform(process, **more):
    return type("Faulty", (myograph.Transform,), {"process": process, **more})


def running_sum(self, chunk):
    sums = np.cumsum(np.vstack([self.total, chunk.data]), axis=0)
    self.total = sums[-1]
    return chunk.with_data(sums[1:])


def reused_buffer(self, chunk):
    self.buffer[: len(chunk)] = chunk.data
    return chunk.with_data(self.buffer[: len(chunk)])


def refuse_flat(self, chunk):
    return chunk.with_data([[1 / float(value) for value in row] for row in chunk.data])


FAULTS = {
    "changes with": transform(lambda self, chunk: chunk.with_data(chunk.data + 1e-7 * (len(chunk) % 2))),
    "empty chunks: .*IndexError": transform(
        lambda self, chunk: chunk.with_data(chunk.data + 0 * len(chunk.data[0]))
    ),
    "never comes back": transform(running_sum, total=np.zeros(3)),
    "flat input.*ZeroDivisionError": transform(refuse_flat),
    "changes with ordinary": transform(reused_buffer, buffer=np.zeros((4000, 3))),
    "gaps": transform(
        lambda self, chunk: chunk, reset=lambda self: setattr(self, "n", 1 / (1 - self.n)), n=0
    ),
    "no output": transform(lambda self, chunk: None),
}


@pytest.mark.parametrize("message", FAULTS)
def test_each_kind_of_fault_is_caught(message):
    with pytest.raises(AssertionError, match=message):
        check_node(FAULTS[message])


def test_source_that_is_not_repeatable_is_caught():
    class Unseeded(myograph.Source):
        def setup(self):
            return myograph.Signal(100, 1)

        def read(self):
            yield np.random.default_rng().random(100)

    with pytest.raises(AssertionError, match="second run"):
        check_node(Unseeded)
