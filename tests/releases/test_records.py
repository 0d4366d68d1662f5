"""A release's record never changes. If a test against one fails, mend routerd, not the record."""

import subprocess
from pathlib import Path

import pytest

from releases.recording import record

HERE = Path(__file__).parent
DIGESTS = {"c5a94d5": "a9db7a8e7298c4bfa65ba14f66d984f7"}


def test_the_records_are_as_they_were_made():
    folders = [path.parent for path in HERE.glob("*/names.json")]
    assert {folder.name: record.digest(folder) for folder in folders} == DIGESTS


def test_other_code_is_not_recorded_as_a_release(tmp_path, monkeypatch):
    def git(*arguments):
        identity = "-c", "user.name=Test", "-c", "user.email=test@example.org"
        subprocess.run(["git", "-C", tmp_path, *identity, *arguments], check=True)

    (tmp_path / "routerd").mkdir()
    (source := tmp_path / "routerd/__init__.py").write_text("released = True\n")
    git("init", "--quiet")
    git("add", ".")
    git("commit", "--quiet", "--no-gpg-sign", "--message", "Release")
    monkeypatch.setattr(record, "HERE", tmp_path / "tests/releases/recording")
    monkeypatch.setattr(record.routerd, "__file__", str(source))
    assert record.is_imported("HEAD")
    source.write_text("released = False\n")
    with pytest.raises(SystemExit, match="is not the code of"):
        record.main("HEAD")
