import numpy as np
import pytest
from parts import cli

GAINS = {"rest": [1, 1, 1, 1], "grip": [6, 6, 1, 1], "point": [1, 1, 6, 6]}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Noise at 200 Hz whose level tells the label: three people to train on, and a fourth to test."""
    folder, random = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    for person in "abcd":
        labels = np.repeat([*GAINS, *GAINS], 300)
        samples = random.standard_normal((len(labels), 4)) * [GAINS[label] for label in labels]
        rows = [
            ",".join([*map("{:.4f}".format, row), label]) for row, label in zip(samples, labels, strict=True)
        ]
        (folder / f"{person}.csv").write_text("\n".join(["w,x,y,z,gesture", *rows]))
    for name, people in (("train.csv", "abc"), ("test.csv", "d")):
        rows = [f"{person}.csv,{person},200,gesture" for person in people]
        (folder / name).write_text("\n".join(["path,group,rate,label_column", *rows]))
    cli("train", "gestures", "train.csv", "--out", "lda.model", "--set", "network=lda", cwd=folder)
    return folder
