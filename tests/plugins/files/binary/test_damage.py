"""Cut and corrupted files of every format."""

import warnings

import numpy as np
import pytest

FILES = ["a.bdf", "a.wav", "a.c3d", "a.xdf", "a.hea", "a.dat", "a.atr", "a.mat", "packed.mat", "hdf5.mat"]
FILES += ["a.npz", "a.xlsx"]
CHECKSUMMED = {"a.dat", "packed.mat", "a.npz", "a.xlsx"}
ROUNDS = 20


@pytest.fixture(autouse=True)
def nothing_leaks(capfd, caplog):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    assert not [str(each.message) for each in caught]
    assert not caplog.get_records("call")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_gives_only_true_samples_and_never_passes_as_whole(name, write, salvage):
    path = write(name)
    record = path.with_suffix(".hea") if name == "a.atr" else path
    raw, (whole, error, usual) = path.read_bytes(), salvage(record)
    assert (len(whole), error) == (200, None)
    for size in np.random.default_rng(1).integers(1, len(raw), ROUNDS):
        path.write_bytes(raw[:size])
        rows, error, warned = salvage(record)
        assert error is None or error.startswith(str(record))
        if name != "a.hea":  # its last fields are optional, so a cut header may be a valid one
            assert rows == whole[: len(rows)] or (name == "a.xdf" and "no footer" in warned[0])
            assert error or rows == whole or warned != usual


@pytest.mark.parametrize("name", FILES)
def test_a_changed_byte_gives_samples_or_an_input_error(name, write, salvage):
    path = write(name)
    record = path.with_suffix(".hea") if name == "a.atr" else path
    raw, whole, random = path.read_bytes(), salvage(record)[0], np.random.default_rng(2)
    for turn in range(2 * ROUNDS):
        changed = bytearray(raw)
        changed[int(len(raw) * random.random() ** (1 + 2 * (turn % 2)))] ^= random.choice([1, 8, 128, 255])
        path.write_bytes(changed)
        rows, error, _ = salvage(record)
        assert error.startswith(str(record)) if error else rows
        if name in CHECKSUMMED and not error:
            assert rows == whole


@pytest.mark.parametrize(
    ("name", "lost", "sound", "place"),
    [
        ("a.bdf", 10, 100, "1 of the 2 records"),
        ("a.wav", 10, 197, "197 of the 200 samples"),
        ("a.c3d", 512, 160, "16 of the 20 frames"),
        ("a.dat", 10, 197, "197 of the 200 samples"),
        ("a.xdf", 300, 150, "at byte"),
    ],
)
def test_the_sound_part_comes_before_the_error_that_says_where(name, lost, sound, place, write, salvage):
    path = write(name)
    whole = salvage(path)[0]
    path.write_bytes(path.read_bytes()[:-lost])
    rows, error, _ = salvage(path)
    assert rows == whole[:sound]
    assert place in error
