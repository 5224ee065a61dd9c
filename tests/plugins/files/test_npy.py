import numpy as np
import pytest
from numpy.testing import assert_array_equal

import myograph


@pytest.mark.parametrize("dtype", ["i1", ">i2", "f4", "f8"])
@pytest.mark.parametrize("order", "CF")
def test_arrays_longer_than_a_block_read_back(tmp_path, dtype, order):
    array = np.random.default_rng(0).integers(-99, 99, (100_000, 3)).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(myograph.apply("file", path=tmp_path / "a.npy", rate=200).data, array)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((4, 3, 2)), r"shape is \(4, 3, 2\)"),
        (np.zeros((0, 3)), r"shape is \(0, 3\)"),
        (np.zeros(3, complex), "real numbers"),
        (np.array([{}, 1], object), "type object"),
    ],
)
def test_an_array_that_is_no_signal_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(myograph.GraphError, match=cause):
        myograph.apply("file", path=tmp_path / "a.npy", rate=200)


def test_a_header_that_overstates_gives_the_sound_part_and_then_fails(tmp_path, until_failure):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**15, 2)}
        )
        file.write(np.arange(5.0).tobytes())
    rows, message = until_failure(tmp_path / "a.npy", rate=200)
    assert rows == [[0, 1], [2, 3]]
    assert "is cut: it holds 2 of the 1000000000000000 samples" in message


def test_a_damaged_header_is_refused(tmp_path):
    (tmp_path / "a.npy").write_bytes(b"\x93NUMPY\x01\x00\x08\x00{'descr(")
    with pytest.raises(myograph.GraphError, match="header is damaged"):
        myograph.apply("file", path=tmp_path / "a.npy", rate=200)
