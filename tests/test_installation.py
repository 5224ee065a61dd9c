"""Installs Myograph as a stranger would: into a clean environment outside the checkout, with no extras."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from parts import need

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the environments are laid out for Linux")


def call(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def uv(*arguments, cwd=None):
    return call(sys.executable, "-m", "uv", "--no-python-downloads", *arguments, cwd=cwd)


def python(version):
    """That version if this machine has it, and else the one that is running."""
    candidates = [shutil.which(f"python{version}")]
    if shutil.which("pyenv"):
        prefix = subprocess.run(["pyenv", "prefix", version], capture_output=True, text=True).stdout.strip()
        candidates.append(prefix and f"{prefix}/bin/python")
    working = (
        each
        for each in candidates
        if each and not subprocess.run([each, "-V"], capture_output=True).returncode
    )
    return next(working, sys.executable)


def read_only(environment, *command):
    """Root ignores permissions, so for root the environment is mounted read-only, in a namespace of its own."""
    if os.geteuid():
        call("chmod", "-R", "a-w", environment)
        return command
    need(not subprocess.run(["unshare", "-m", "true"]).returncode, "a mount namespace")
    return [
        "unshare",
        "-m",
        "sh",
        "-ec",
        'mount --bind -o ro "$0" "$0"; test ! -w "$0"; exec "$@"',
        environment,
        *command,
    ]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    uv("build", "--python", sys.executable, "--out-dir", folder, ROOT)
    return {
        "wheel": next(folder.glob("*.whl")),
        "sdist": next(folder.glob("*.tar.gz")),
        "git": f"git+{ROOT.as_uri()}",
    }


def test_wheel_has_types_graphs_and_models(built):
    names = zipfile.ZipFile(built["wheel"]).namelist()
    wanted = [f"{package}/py.typed" for package in ("myograph", "myograph_plugins", "myograph_devices")]
    wanted += ["myograph_plugins/graphs/gait.yaml", "myograph_plugins/learning/starters/spasticity.model"]
    assert set(wanted) <= set(names)


@pytest.mark.parametrize(("source", "version"), [("wheel", "3.13"), ("sdist", "3.12"), ("git", "3.11")])
def test_demo_runs_from_a_read_only_install(built, source, version, tmp_path, monkeypatch):
    need(source != "git" or (ROOT / ".git").exists(), "the git repository")
    monkeypatch.setenv(
        "NUMBA_OPT", "0"
    )  # each install compiles afresh, and optimising would be most of its time
    environment = tmp_path / "environment"
    uv("venv", "--python", python(version), environment)
    uv(
        "pip",
        "install",
        "--python",
        environment,
        "--link-mode",
        "copy" if os.geteuid() else "hardlink",
        built[source],
    )
    if source == "wheel":
        generated_plugin_passes_at_once(environment, tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    try:
        printed = call(*read_only(environment, environment / "bin/myograph", "demo"), cwd=tmp_path)
    finally:
        call("chmod", "-R", "u+w", environment)
    assert "clonic       clonic" in printed
    assert "Spasticity report" in (tmp_path / "out/demo/report.html").read_text(encoding="utf-8")
    assert not list(environment.glob("lib/*/site-packages/torch"))


def generated_plugin_passes_at_once(environment, folder):
    call(environment / "bin/myograph", "new-plugin", "soft-limit", cwd=folder)
    plugin = folder / "soft-limit"
    uv("pip", "install", "--python", environment, "--editable", ".[test]", cwd=plugin)
    assert "2 passed" in call(environment / "bin/pytest", cwd=plugin)
    assert "limited" in call(environment / "bin/myograph", "run", "example.yaml", cwd=plugin)
    # Every node must load with no extras, and with the modules that only POSIX has out of reach.
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['termios', 'tty', 'pty', 'fcntl', 'resource']));"
        "import myograph; p = myograph.Plugins();"
        "print(len([p.get(k, n) for k in ('nodes', 'readers', 'commands') for n in p.names(k)]), p.problems)"
    )
    assert call(environment / "bin/python", "-c", program, cwd=folder).endswith(" []\n")
