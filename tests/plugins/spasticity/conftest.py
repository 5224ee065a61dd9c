import itertools

import numpy as np
import pytest

import myograph


@pytest.fixture
def judge(tmp_path):
    """Gives the decisions of the bundled graph on an array, with the reason in place of ``unknown``."""
    numbers = itertools.count()

    def run(samples, rate, markers=(), port="classes", **vars):
        np.save(path := tmp_path / f"take{next(numbers)}.npy", samples)
        if markers:
            rows = "".join(f"{time},{label},{length}\n" for time, label, length in markers)
            (vars := vars | {"markers": path.with_suffix(".csv")})["markers"].write_text(
                f"time,label,duration\n{rows}"
            )
        result = myograph.load("spasticity", input=path, rate=rate, **vars).collect(port)[port]
        table = result.to_pandas()
        table.attrs["warnings"] = " ".join(result.warnings)
        if port == "classes":
            table["state"] = table.label.where(table.label != "unknown", table.reason)
        return table

    return run
