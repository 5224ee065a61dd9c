import os
import re
import shutil
import struct
import subprocess
import sys
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import myograph
from myograph import InputError, read

NAMES = [
    "a.vhdr",
    "a.set",
    "hdf5.set",
    "pair.set",
    "a.fif",
    "a.fif.gz",
    "a.gdf",
    "a.smr",
    "a.acq",
    "packed.acq",
    "a.tdms",
]
COMPANIONS = [("a.vhdr", ".eeg"), ("a.vhdr", ".vmrk"), ("pair.set", ".fdt"), ("a.tdms", ".tdms_index")]


@pytest.mark.parametrize(("name", "suffix"), [(name, Path(name).suffix) for name in NAMES] + COMPANIONS[::2])
def test_cut_file_never_loses_or_changes_a_sample_in_silence(write, salvage, capfd, name, suffix):
    whole, _, error, _ = salvage(path := write(name))
    assert error is None
    raw = (part := path.with_suffix(suffix)).read_bytes()
    capfd.readouterr()
    for size in [0, 1, 7, *range(30, len(raw), len(raw) // 17), len(raw) - 1]:
        part.write_bytes(raw[:size])
        rows, _, error, warned = salvage(path)
        assert rows == whole[: len(rows)], size
        assert rows == whole or error or warned, size
        assert "\n" not in (error or "")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "suffix", "lost", "sound"),
    [
        ("a.vhdr", ".eeg", 401, 99),
        ("pair.set", ".fdt", 800, 100),
        ("a.gdf", ".gdf", 32 + 400, 100),
        ("a.fif", ".fif", 56 + 5 * 256, 100),
        ("a.fif", ".fif", 56 + 5 * 256 + 8, 80),
        ("a.fif.gz", ".gz", 4, 200),
        ("a.smr", ".smr", 1024, 150),
        ("a.acq", ".acq", 80 + 1400, 100),
        ("a.tdms", ".tdms", 80, 150),
    ],
)
def test_cut_file_fails_and_gives_its_sound_part_on_request(write, name, suffix, lost, sound):
    whole = read(path := write(name)).data
    (part := path.with_suffix(suffix)).write_bytes(part.read_bytes()[:-lost])
    with pytest.raises(InputError, match=r"cut.*partial=true"):
        read(path)
    result = read(path, partial=True).data
    assert sound <= len(result) < sound + 50
    assert_array_equal(result, whole[: len(result)])


def test_tdms_cut_between_segments_is_told_by_its_index(write):
    raw = (path := write("a.tdms")).read_bytes()
    path.write_bytes(raw[: raw.rindex(b"TDSm")])
    with pytest.raises(InputError, match="lists more segments"):
        read(path)


def test_tdms_index_that_is_out_of_date_shortens_nothing(write):
    raw = (index := write("a.tdms").with_suffix(".tdms_index")).read_bytes()
    index.write_bytes(raw[: raw.rindex(b"TDSh")])
    assert len(read(index.with_suffix(".tdms"))) == 200


def test_brainvision_cut_between_samples_is_told_by_its_markers(write):
    os.truncate((path := write("a.vhdr")).with_suffix(".eeg"), 400)
    assert "1 marker(s) lie after the end of a.eeg" in read(path).warnings[0]


@pytest.mark.parametrize("name", NAMES)
def test_overwritten_bytes_give_no_other_error_than_input_error(write, salvage, name):
    raw, random = (path := write(name)).read_bytes(), np.random.default_rng(1)
    for at in random.integers(0, len(raw) - 4, 8):
        path.write_bytes(raw[:at] + b"\x7f\xff\xff\x7f" + raw[at + 4 :])
        assert "\n" not in (salvage(path)[2] or "")


@pytest.mark.parametrize(
    ("name", "at", "value"),
    [
        ("a.fif", 48, struct.pack(">i", 36)),
        ("a.smr", 5124, struct.pack("<i", 5120)),
        ("a.gdf", 236, struct.pack("<q", 2**60)),
        ("a.acq", 2488, struct.pack(">i", 2**31 - 1)),
        ("packed.acq", 2488, struct.pack(">i", 2**31 - 1)),
    ],
)
def test_circles_and_absurd_lengths_are_refused(write, name, at, value):
    raw = (path := write(name)).read_bytes()
    path.write_bytes(raw[:at] + value + raw[at + len(value) :])
    with pytest.raises(InputError, match=r"damaged|cut|limit"):
        read(path)


@pytest.mark.parametrize(("name", "suffix"), COMPANIONS)
def test_companion_opens_the_recording_or_names_the_file_that_is_missing(write, tmp_path, name, suffix):
    whole = read(path := write(name)).data
    assert_array_equal(read(path.with_suffix(suffix)).data, whole)
    path.rename(tmp_path / "away")
    with pytest.raises(InputError) as failure:
        read(path.with_suffix(suffix))
    (tmp_path / "away").rename(path.with_name(re.search(r"put (\S+) beside it", str(failure.value))[1]))
    assert_array_equal(read(path.with_suffix(suffix)).data, whole)


@pytest.mark.parametrize("name", ["a.vhdr", "pair.set"])
def test_renamed_recording_is_read_with_a_warning(write, name):
    whole = read(path := write(name))
    for each in list(path.parent.iterdir()):
        each.rename(each.with_stem("walk"))
    result = read(path.with_stem("walk"))
    assert (result.data.tolist(), result.events) == (whole.data.tolist(), whole.events)
    assert "reading walk." in result.warnings[0]


@pytest.mark.parametrize("way", ["relative", "absolute", "link"])
@pytest.mark.parametrize("suffix", [".eeg", ".fdt"])
def test_samples_outside_the_folder_are_not_read(write, tmp_path, way, suffix):
    outside = tmp_path / f"outside{suffix}"
    name = {"relative": f"../{outside.name}", "absolute": str(outside), "link": outside.name}[way]
    if suffix == ".fdt":
        path = write("pair.set", data=name)
    else:
        path = write("a.vhdr")
        path.write_bytes(path.read_bytes().replace(b"=a.eeg", b"=" + name.encode()))
    path.with_suffix(suffix).rename(outside)
    if way == "link":
        path.with_name(name).symlink_to(outside)
    with pytest.raises(InputError, match="its folder"):
        read(path)


def test_markers_outside_the_folder_are_not_read(write, tmp_path):
    (path := write("a.vhdr")).with_suffix(".vmrk").rename(tmp_path / "a.vmrk")
    path.write_bytes(path.read_bytes().replace(b"=a.vmrk", b"=../a.vmrk"))
    result = read(path)
    assert (len(result.events), "markers and pauses are unknown" in result.warnings[0]) == (0, True)


def test_fif_part_outside_the_folder_is_not_read_and_a_circle_of_parts_ends(write, samples, tmp_path):
    path = write("a.fif", samples=np.tile(samples, (700, 1)), split_size="2MB", seconds=100)
    path.with_name("a-1.fif").rename(tmp_path / "b.fi")
    shutil.copy(path, path.with_name("a-1.fif"))
    with pytest.raises(InputError, match="circle"):
        read(path)
    path.write_bytes(path.read_bytes().replace(b"a-1.fif", b"../b.fi"))
    with pytest.raises(InputError, match="not in its folder"):
        read(path)


def test_eeglab_link_into_another_file_is_not_followed(write, tmp_path):
    shutil.copy(path := write("hdf5.set"), tmp_path / "other.set")
    with h5py.File(path, "r+") as file:
        del file["data"]
        file["data"] = h5py.ExternalLink(tmp_path / "other.set", "data")
    with pytest.raises(InputError, match="is a link"):
        read(path)


def test_recognising_imports_no_library_and_reading_unpickles_nothing(write, tmp_path):
    program = """
import sys, pathlib, myograph
from myograph_plugins.files.reader import find_reader
for path in sys.argv[1:]:
    assert ".labs." in find_reader(pathlib.Path(path), myograph.Plugins()).__module__
assert not {"mne", "neo", "bioread", "nptdms", "pymatreader", "scipy", "h5py"} & set(sys.modules)
loaded = []
sys.addaudithook(lambda event, what: event == "pickle.find_class" and loaded.append(what))
for path in sys.argv[1:]:
    myograph.read(path)
assert not loaded, loaded
"""
    subprocess.run([sys.executable, "-c", program, *(write(name) for name in NAMES)], check=True)


@pytest.mark.parametrize(
    ("name", "module"),
    [
        *((name, "mne") for name in ("a.vhdr", "a.gdf", "a.fif", "pair.set")),
        ("a.set", "pymatreader"),
        ("a.smr", "neo.rawio.spike2rawio"),
        ("a.acq", "bioread"),
        ("a.tdms", "nptdms"),
    ],
)
def test_missing_library_is_named_with_an_extra_that_has_it(write, monkeypatch, name, module):
    path = write(name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError) as failure:
        read(path)
    extra = re.search(r'pip install "\.\[(\w+)]"', str(failure.value))[1]
    project = tomllib.loads((Path(__file__).parents[4] / "pyproject.toml").read_text("utf-8"))["project"]
    assert any(each.startswith(module.split(".")[0]) for each in project["optional-dependencies"][extra])


@pytest.mark.parametrize("name", ["walk.eeg", "walk.dat", "walk.set"])
def test_text_under_one_of_these_names_is_still_text(tmp_path, name):
    (tmp_path / name).write_text("a,b\n1,5\n4,2\n3,3\n")
    assert read(tmp_path / name, rate=100).signal.channels == ("a", "b")


def test_an_accent_at_the_end_of_a_text_is_not_taken_for_a_cut_letter(write, samples):
    path = write("a.gdf", more=[(b"lev\xe9", "uV", 4275, 3, samples[:, 0])])
    assert myograph.read(path).channels[-1] == "lev\xe9"
    path = write("a.smr")
    path.write_bytes(path.read_bytes().replace(b"rest\0", b"lev\xe9\0"))
    assert "lev\xe9" in [event.label for event in myograph.read(path).events]
