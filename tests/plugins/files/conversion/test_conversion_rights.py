import os
from pathlib import Path

from myograph_plugins.files.conversion.commands import convert


def test_converted_file_comes_from_a_folder_with_ordinary_rights(tmp_path, monkeypatch):
    """On Windows, a file keeps the rights of the folder that it was made in; mode 700 means the owner only."""
    replace, modes = Path.replace, []

    def watched(path, target):
        modes.append(path.parent.stat().st_mode)
        return replace(path, target)

    (tmp_path / "in.csv").write_text("time,a\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(100)))
    monkeypatch.setattr(Path, "replace", watched)
    before = os.umask(0o022)
    try:
        (tmp_path / "plain").mkdir()
        convert(tmp_path / "in.csv", tmp_path / "out.myo")
    finally:
        os.umask(before)
    assert modes == [(tmp_path / "plain").stat().st_mode]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.myo", "plain"]
