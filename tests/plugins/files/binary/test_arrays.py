"""Files of named arrays, MAT and npz, and workbooks."""

import re
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import myograph


@pytest.fixture(params=["a.mat", "a.npz"])
def save(request, tmp_path):
    def saved(**arrays):
        path = tmp_path / request.param
        savemat(path, arrays) if path.suffix == ".mat" else np.savez(path, **arrays)
        return path

    return saved


def edit(path, part, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert change(parts[part]) != parts[part]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if name == part else content)


@pytest.mark.parametrize("name", ["a.mat", "packed.mat", "hdf5.mat", "a.npz"])
def test_the_matrix_its_rate_and_its_names_are_found(write, read, name):
    samples = np.random.default_rng(0).integers(-9, 9, (140_000, 2))
    result = read(write(name, samples))
    assert result.signal == myograph.Signal(100, ["a", "b"])
    assert_array_equal(result.data, samples)


def test_the_exported_layout_keeps_start_gaps_units_and_events(save, read):
    index, data = np.array([3, 9]), np.arange(6.0).reshape(2, 3)
    marks = {"event_time": [2.05], "event_duration": [0.5], "event_label": ["go"]}
    names = {"channels": ["a", "long", "é"], "units": ["mV", "", "N"]}
    path = save(data=data, time=2 + index / 100, rate=100.0, start=2.0, index=index, **names, **marks)
    result = read(path)
    assert result.signal == myograph.Signal(100, *names.values(), start=2)
    assert_array_equal(result.data, data)
    assert_array_equal(result.index, index)
    assert list(read(path, port="events").events) == [myograph.Event(2.05, "go", 0.5)]


def test_several_matrices_need_a_choice(save, read, samples):
    path = save(left=samples[:, 0], right=samples[:, 1], Fs=100)
    with pytest.raises(myograph.GraphError, match=r"2 arrays: left .* options=\{'variable': 'left'\}"):
        read(path)
    result = read(path, options={"variable": ["Right", "left"]})
    assert result.channels == ["right", "left"]
    assert_array_equal(result.data, samples[:, ::-1])


def test_structs_with_a_rate_each_are_streams(tmp_path, read, samples):
    savemat(tmp_path / "a.mat", {"acc": {"x": samples[:20], "fs": 10}, "emg": {"x": samples, "fs": 100}})
    assert [read(tmp_path / "a.mat", stream=name).rate for name in (None, "acc.x")] == [100, 10]


def test_a_time_vector_or_column_gives_the_rate_and_is_no_channel(save, read, samples):
    time = 1 + np.r_[0:100, 110:210] / 500
    for arrays in ({"emg": samples, "t": time}, {"emg": np.column_stack([time, samples])}):
        result = read(save(**arrays))
        assert result.rate == 500
        assert_allclose(result.time, time)
        assert_array_equal(result.data, samples)


def test_times_that_may_be_milliseconds_give_no_rate(save, read, samples):
    with pytest.raises(myograph.GraphError, match="rate="):
        read(save(emg=samples, time=2 * np.arange(200)))


def test_a_square_matrix_needs_its_time_axis(save, read, samples):
    path = save(emg=samples[:2], fs=100)
    with pytest.raises(myograph.GraphError, match="time_axis"):
        read(path)
    assert_array_equal(read(path, options={"time_axis": "columns"}).data, samples[:2].T)


def test_npz_objects_are_never_unpickled(tmp_path, salvage, samples):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    np.savez(tmp_path / "a.npz", emg=samples, fs=100, meta=np.array([Trap()]))
    rows, _, warned = salvage(tmp_path / "a.npz")
    assert rows == samples.tolist()
    assert "'meta' is left out" in warned[0]
    assert not (tmp_path / "ran").exists()


def test_sizes_past_the_file_are_refused(write, salvage):
    edit(
        path := write("a.npz"),
        "emg.npy",
        lambda raw: raw.replace(b"(200, 2), }" + b" " * 9, b"(200000000000, 2), }"),
    )
    assert "do not make up its shape" in salvage(path)[1]
    with h5py.File(path := write("hdf5.mat"), "a") as file:
        file.create_dataset("huge", (2, 10**12), "f8", chunks=(2, 100))
    assert "more than the file can hold" in salvage(path)[1]


def test_a_sheet_has_the_layouts_of_text(write, read, samples):
    result = read(write("a.xlsx"))
    assert result.signal == myograph.Signal(100, ["a", "b"], "mV")
    assert_array_equal(result.data, samples)


def test_sheets_are_streams_and_errors_name_the_sheet_and_row(write, read, salvage):
    book = openpyxl.load_workbook(path := write("a.xlsx"))
    book["walk"]["B150"] = "loose"
    knee = book.create_sheet("knee")
    for row in [["time (s)", "angle"], *([n / 10, n * n] for n in range(9))]:
        knee.append(row)
    book.save(path)
    assert read(path, stream="Knee").signal == myograph.Signal(10, ["angle"])
    assert read(path, options={"sheet": "knee"}).channels == ["angle"]
    rows, error, _ = salvage(path)
    assert len(rows) == 145
    assert error.startswith(f"{path}[walk]:150")


def test_the_declared_size_of_a_sheet_is_not_believed(write, salvage, samples):
    part = "xl/worksheets/sheet2.xml"
    edit(path := write("a.xlsx"), part, lambda raw: re.sub(rb'ref="A1:\w+"', b'ref="A1:XFD1048576"', raw))
    assert salvage(path)[:2] == (samples.tolist(), None)
    edit(path, part, lambda raw: raw.replace(b'<row r="204"', b'<row r="2000000000"'))
    assert "past the limit" in salvage(path)[1]


def test_a_mat_73_file_can_be_saved_again_after_reading(write, read, samples):
    read(write("hdf5.mat"))
    assert_array_equal(read(write("hdf5.mat", -samples)).data, -samples)
