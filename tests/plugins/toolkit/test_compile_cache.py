import importlib.util
import sys

import pytest


@pytest.fixture(params=["loops", "myograph_plugins.loops"], ids=["a stranger's", "built in"])
def fresh(request, tmp_path, monkeypatch):
    """Gives the same kernel as a new process would find it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    path = tmp_path / "loops.py"
    path.write_text("from myograph import kernel\n@kernel\ndef double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)

    def load():
        spec = importlib.util.spec_from_file_location(request.param, path)
        monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.double

    return load


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_emptied_or_cut_cache_file_heals(fresh, tmp_path, ending, kept):
    fresh()(1)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert fresh()(21) == 42
    healed = fresh()
    assert healed(4) == 8
    assert healed.stats.cache_hits


def test_kernel_runs_though_the_disk_is_full(fresh, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    assert fresh()(21) == 42
