"""EDF, BDF, XDF and WFDB files that are sound but irregular."""

import struct

import numpy as np
import pytest
import pyxdf
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import myograph

COUNTS = np.random.default_rng(0).integers(-100, 100, (300, 2))
BOUNDARY = b"\x01\x12\x05\x00" + bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


@pytest.fixture(params=["edf", "bdf"])
def edf(request, tmp_path):
    """Three records of half a second, in which a count is 0.25 uV."""
    kind, width = request.param.upper().encode(), 2 + (request.param == "bdf")

    def saved(second=(), notes=(), *, first=(), seconds=b"0.5", size=b"1024", pad=b" ", form=b"+C"):
        plain = {
            "label": b"a",
            "sensor": b"",
            "unit": b"uV",
            "low": b"-25.5",
            "high": b"25.5",
            "least": b"-102",
        }
        plain |= {"most": b"102", "filter": b"", "samples": b"100", "spare": b""}
        signals = [plain | dict(first), plain | {"label": b"b"} | dict(second)]
        signals.append(dict.fromkeys(plain, b"") | {"label": kind + b" Annotations", "samples": b"40"})
        raw = (b"0" if width == 2 else b"\xffBIOSEMI").ljust(168) + b"01.01.2000.00.00"
        for field, room in ((size, 8), (kind + form, 44), (b"3", 8), (seconds, 8), (b"3", 4)):
            raw += field.ljust(room, pad)
        for key, room in zip(plain, (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
            raw += b"".join(signal[key].ljust(room, pad) for signal in signals)
        for at, record in enumerate(COUNTS.reshape(3, 100, 2)):
            values = record.T[: 1 + (signals[1]["samples"] != b"0")].ravel().tolist()
            raw += b"".join(value.to_bytes(width, "little", signed=True) for value in values)
            raw += dict(notes).get(at, b"+%g\x14\x14" % (at / 2)).ljust(40 * width, b"\0")
        (path := tmp_path / f"a.{request.param}").write_bytes(raw)
        return path

    return saved


def test_an_unused_edf_channel_blocks_no_other(data):
    result = myograph.read(path := data / "faults/edf_unused_channel_physical.edf")
    assert result.signal == myograph.Signal(200, ["EMG"], "uV")
    counts = np.fromfile(path, "<i2", offset=768).reshape(2, 2, 200)[:, 0].ravel()
    assert_allclose(result.data[:, 0], np.interp(counts, [-2048, 2047], [-500, 500]))
    assert "'unused'" in result.warnings[0]


def test_the_latin_1_annotation_is_an_event(data):
    result = myograph.read(data / "faults/edf_latin1_annotation.edf")
    assert (result.rate, len(result), list(result.events)) == (200, 400, [myograph.Event(0.5, "très")])


@pytest.mark.parametrize(
    "flaw",
    [{"low": b"25.5"}, {"most": b"-102"}, {"low": b"", "most": b""}, {"high": b"nan"}, {"samples": b"0"}],
)
def test_a_channel_without_a_scale_or_samples_is_left_out(edf, flaw):
    (warning,) = (result := myograph.read(edf(flaw))).warnings
    assert (result.channels, "'b'" in warning) == (["a"], True)
    assert_allclose(result.data, COUNTS[:, :1] / 4, atol=1e-12)


def test_if_no_channel_has_a_scale_the_counts_are_read_without_a_unit(edf):
    result = myograph.read(edf({"low": b"25.5"}, first={"low": b"25.5"}))
    assert result.signal == myograph.Signal(200, ["a", "b"])
    assert_array_equal(result.data, COUNTS)


@pytest.mark.parametrize(
    ("flaw", "warned"),
    [
        ({}, 0),
        ({"second": {"low": b"-25,5", "high": b"25,5"}}, 1),
        ({"seconds": b"0,5"}, 1),
        ({"second": {"least": b"-102.0", "most": b"1.02e2", "samples": b"100.0"}}, 0),
        ({"pad": b"\0"}, 0),
        ({"size": b"256"}, 1),
        ({"notes": {0: b"", 1: b"", 2: b""}}, 0),
    ],
)
def test_a_header_is_read_however_its_numbers_are_written(edf, flaw, warned):
    result = myograph.read(edf(**flaw))
    assert (result.signal, len(result.warnings)) == (myograph.Signal(200, ["a", "b"], "uV"), warned)
    assert_allclose(result.data, COUNTS / 4, atol=1e-12)


@pytest.mark.parametrize(
    ("written", "label", "params"),
    [
        (b"+0.5\x14\x14\0+0.75\x150.5\x14ferm\xe9\x14", "fermé", {}),
        (b"+0.5\x14\x14\0+0.75\x150.5\x14\x8ele\x14", "Žle", {"encoding": "cp1250"}),
        (b"+0,5\x14\x14\0+0,75\x150,5\x14go\x14", "go", {}),
        (b"+0.5\x14\x14+0.75\x150.5\x14go\x14", "go", {}),
        (b"+0.75\x150.5\x14two\nlines\x14", "two\nlines", {}),
        (b"+0.5\x14\x14\0?!\0+0.75\x150.5\x14go\x14", "go", {}),
    ],
)
def test_an_irregular_annotation_is_read_and_spoils_no_other(edf, written, label, params):
    result = myograph.read(edf(notes={1: written, 2: "+1\x14\x14\0+1.25\x14größer\x14".encode()}), **params)
    assert list(result.events) == [myograph.Event(0.75, label, 0.5), myograph.Event(1.25, "größer")]
    assert any("damaged" in each for each in result.warnings) == (b"?!" in written)


def test_a_continuous_file_whose_records_are_stamped_otherwise_is_reported(edf):
    (warning,) = myograph.read(edf(notes={2: b"+9\x14\x14"})).warnings
    assert "record 3 is stamped 9 s, not 1 s" in warning


def test_a_discontinuous_file_is_sound_up_to_the_record_without_a_time(edf, salvage):
    rows, error, _ = salvage(edf(notes={2: b""}, form=b"+D"))
    assert (len(rows), "record 3 does not say" in error) == (200, True)


def test_the_xdf_hole_is_a_gap_among_what_pyxdf_recovers(data):
    with pytest.raises(myograph.InputError, match=r"byte 4,481 .*more follows.*partial=true"):
        myograph.read(path := data / "faults/xdf_hole_in_middle.xdf")
    result = myograph.read(path, partial=True)
    assert_array_equal(result.data, pyxdf.load_xdf(path)[0][0]["time_series"])
    assert_array_equal(result.index, np.r_[0:300, 400:1000])
    assert list(result.events) == [myograph.Event(0.5, "go")]


@pytest.mark.parametrize("filler", [b"\0", b"\xff", b""])
def test_each_hole_in_an_xdf_file_is_a_gap(write, filler):
    values = np.resize(COUNTS, (400, 2))
    start = struct.pack("<BIHI", 4, 50 * 17 + 11, 3, 2)
    head, *chunks = (path := write("a.xdf", values)).read_bytes().split(start)
    for at in (2, 5):
        chunks[at] = chunks[at][:100] + filler * 200 + chunks[at][300:]
    path.write_bytes((BOUNDARY + start).join([head, *chunks]))
    result, kept = myograph.read(path, partial=True), np.r_[0:100, 150:250, 300:400]
    assert_array_equal(result.index, kept)
    assert_array_equal(result.data, values[kept])


def packed(form, flat):
    if form in ("310", "311"):
        a, b, c = flat.reshape(-1, 3).T & 0x3FF
        words = a << 1 | (c & 31) << 11 | b << 17 | c >> 5 << 27 if form == "310" else a | b << 10 | c << 20
        return words.astype("<u4")
    kind, offset = {"61": (">i2", 0), "80": ("u1", 128), "160": ("<u2", 32768), "32": ("<i4", 0)}[form]
    return (flat + offset).astype(kind)


@pytest.mark.parametrize(
    ("form", "bits"), [("61", 16), ("80", 8), ("160", 16), ("32", 32), ("310", 10), ("311", 10)]
)
def test_wfdb_formats_are_read_and_checked_with_their_invalid_samples(tmp_path, form, bits):
    counts, expected = COUNTS.copy(), (COUNTS - 9) / 3.3
    counts[5, 1], expected[5, 1] = -(2 ** (bits - 1)), np.nan
    lines = [
        f"a.dat {form} 3.3(9)/mV {bits} 0 0 {total % 65536} 0 m{at}" for at, total in enumerate(counts.sum(0))
    ]
    (path := tmp_path / "a.hea").write_text("\n".join(["a 2 100 300", *lines]))
    packed(form, counts.ravel()).tofile(tmp_path / "a.dat")
    assert_allclose(wfdb.rdrecord(tmp_path / "a").p_signal, expected)
    assert_allclose(myograph.read(path).data, expected)
    counts[7, 0] += 1
    packed(form, counts.ravel()).tofile(tmp_path / "a.dat")
    with pytest.raises(myograph.InputError, match="checksum"):
        myograph.read(path)


def test_wfdb_differences_are_summed(tmp_path):
    (tmp_path / "a.hea").write_text(f"a 1 100 300\na.dat 8 1 8 0 5 {(5 + COUNTS[:, 0].cumsum()).sum()} 0 m\n")
    COUNTS[:, 0].astype("i1").tofile(tmp_path / "a.dat")
    assert_array_equal(myograph.read(tmp_path / "a.hea").data[:, 0], 5 + COUNTS[:, 0].cumsum())


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_wfdb_microvolts_do_not_become_volts(tmp_path, encoding):
    (tmp_path / "a.hea").write_text("# été\na 1 100 600\na.dat 16 1/µV 16 0 0 0 0 long péronier\n", encoding)
    COUNTS.astype("<i2").tofile(tmp_path / "a.dat")
    assert myograph.read(tmp_path / "a.hea").signal == myograph.Signal(100, ["long péronier"], "µV")
