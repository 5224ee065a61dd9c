"""myograph.read against pandas.read_csv, on 8 channels of noise with a header; wall clock, both warmed up"""

import functools
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas
from timing import Figure, race

import myograph

KINDS = {"6 decimals": ("%.6f", 1), "integers": ("%d", 500), "17 digits": ("%.17g", 1)}


def write(path, style, scale, megabytes):
    """Repeat some rows up to the size, and return the values that Python itself reads from the text."""
    rows = io.StringIO()
    np.savetxt(rows, scale * np.random.default_rng(0).standard_normal((20_000, 8)), style, ",")
    text = rows.getvalue()
    copies = round(megabytes * 1e6 / len(text))
    path.write_text(",".join(f"emg{number}" for number in range(8)) + "\n" + text * copies)
    return np.tile([[float(cell) for cell in line.split(",")] for line in text.splitlines()], (copies, 1))


def measure():
    for megabytes in (10, 100):
        for kind, (style, scale) in KINDS.items():
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "noise.csv")
                expected = write(path, style, scale, megabytes)
                read = functools.partial(myograph.read, path, rate=2000)
                read_csv = functools.partial(pandas.read_csv, path)
                assert np.array_equal(read().data, expected)
                assert np.allclose(read_csv().to_numpy(), expected, rtol=0, atol=1e-14)
                ours, theirs = race(read, read_csv, rounds=5 if megabytes == 10 else 3)
                size = path.stat().st_size / 1e6
            detail = f"{size / ours:,.0f} against {size / theirs:,.0f} MB/s"
            yield Figure(f"{megabytes} MB, {kind}", theirs / ours, at_least=1, detail=detail)
