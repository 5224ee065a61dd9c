from pathlib import Path

import numpy as np
import pytest

import myograph
from myograph_plugins.batch.pool import Pool
from myograph_plugins.comparison.design import design_of, simulated_recordings
from myograph_plugins.comparison.study import Study
from myograph_plugins.comparison.tables import TABLES, table
from myograph_plugins.learning.commands import evaluate, train
from myograph_plugins.learning.fitting import one_device
from myograph_plugins.learning.recordings import recordings_of
from myograph_plugins.learning.training import gather


@pytest.fixture(scope="module")
def scheduler():
    with pytest.importorskip("distributed").LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def takes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random, lines = np.random.default_rng(0), ["path,label,group,rate"]
    for number in range(4):
        np.savetxt(f"{number}.csv", random.normal(size=(300, 2)) * [1, 1 + number % 2], delimiter=",")
        lines.append(f"{number}.csv,{'ab'[number % 2]},{number // 2},200")
    Path("takes.csv").write_text("\n".join(lines))


def test_train_and_evaluate_give_the_serial_results_on_workers(scheduler, takes, capsys):
    said = []
    for name, address in (("serial", None), ("spread", scheduler)):
        train("gestures", "takes.csv", Path(name), settings=["network=lda"], scheduler=address)
        capsys.readouterr()
        evaluate("gestures", "takes.csv", Path(name), robustness=True, as_json=True, scheduler=address)
        said.append(capsys.readouterr().out)
    assert Path("serial").read_bytes() == Path("spread").read_bytes()
    assert said[0] == said[1]
    assert "channel 2 dead" in said[0]


def test_disturbed_copies_are_the_same_on_workers_and_errors_name_their_row(scheduler, takes):
    with Pool("gestures", scheduler=scheduler) as pool:
        recordings = recordings_of("gestures", "takes.csv", {}, pool.plugins, pytest.fail)
        serial, spread = (gather(recordings, pytest.fail, copies=True, pool=each) for each in (None, pool))
        assert serial.copies.size
        assert serial.to_plain() == spread.to_plain()
        Path("2.csv").write_text("")
        with pytest.raises(myograph.InputError, match=r"^takes.csv:4: gestures"):
            gather(recordings, pytest.fail, pool=pool)


def test_comparison_gives_the_serial_tables_on_workers(scheduler):
    recordings = simulated_recordings(1, 0)[3::-1]
    for recording in recordings:
        recording.vars["input"]["duration"] = "10s"
    tables = []
    with Pool("gait", scheduler=scheduler) as pool:
        design = design_of(recordings, pool.load, "no brace", "simulated")
        for each in (None, pool):
            study = Study(design, 100, 0, lambda message: None)
            study.run(pool=each)
            tables.append([table(study, name) for name in TABLES])
    assert tables[0] == tables[1]


@pytest.mark.parametrize("devices", ["2", "-1", "[0,1]", "0", "many"])
def test_anything_but_one_device_is_refused_with_the_reason(devices):
    with pytest.raises(myograph.InputError, match="once per device"):
        one_device(devices)


def test_accelerator_reaches_the_trainer_and_a_missing_one_is_explained(takes, monkeypatch):
    lightning = pytest.importorskip("lightning")
    for kind, message in (("tpu", "finds no such device"), ("cdua", "did you mean 'cuda'")):
        with pytest.raises(myograph.InputError, match=message):
            train("gestures", "takes.csv", Path("model"), accelerator=kind)

    def trainer(accelerator, devices, **others):
        if "max_epochs" in others:
            raise LookupError(accelerator, devices)

    monkeypatch.setattr(lightning.pytorch, "Trainer", trainer)
    with pytest.raises(LookupError, match=r"'cuda', \[1\]"):
        train("gestures", "takes.csv", Path("model"), accelerator="cuda", devices="[1]")
