"""Records what a release promises, in a new folder named after its commit.

    cd tests && RELEASE/.venv/bin/python -m releases.recording.record COMMIT

It refuses unless the routerd that this Python imports is that commit's, file for file, and it never
writes over a record. Put the digest that it prints in tests/releases/test_records.py.
"""

import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import routerd

from releases.recording import stored_lab

HERE = Path(__file__).resolve().parent
RUNS = 3


def digest(folder):
    total = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        total.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
    return total.hexdigest()[:32]


def survey():
    """Every name of the routerd that this Python imports, from a process of its own."""
    argv = [sys.executable, "-m", "releases.recording.survey"]
    done = subprocess.run(argv, cwd=HERE.parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def _git(*arguments):
    return subprocess.check_output(["git", "-C", HERE.parents[2], *arguments], text=True).split()


def is_imported(commit):
    files = sorted(Path(routerd.__file__).parent.rglob("*.py"))
    listed = _git("ls-tree", "-r", "--format=%(objectname) %(path)", commit, "routerd")
    pairs = zip(listed[::2], listed[1::2], strict=True)
    committed = [blob for blob, path in pairs if path.endswith(".py")]
    return sorted(_git("hash-object", *files)) == sorted(committed)


def main(commit):
    (commit,) = _git("rev-parse", "--short=7", commit)
    if (folder := HERE.parent / commit).exists():
        sys.exit(f"{folder} exists, and a release's record never changes")
    if not is_imported(commit):
        sys.exit(f"{Path(routerd.__file__).parent} is not the code of {commit}")
    names, *others = (survey() for _ in range(RUNS))
    if unsteady := {name for other in others for name in other.keys() ^ names.keys()}:
        sys.exit(f"these come and go from run to run: {sorted(unsteady)}")
    with tempfile.TemporaryDirectory() as scratch:
        (draft := Path(scratch, "record")).mkdir()
        lines = (f"{json.dumps(name)}: {json.dumps(names[name])}" for name in sorted(names))
        (draft / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        stored_lab.write(draft, Path(scratch))
        for path in filter(Path.is_file, draft.rglob("*")):
            for local in (scratch, sys.prefix, Path(routerd.__file__).parent, HERE):
                assert str(local).encode() not in path.read_bytes(), f"{path} names {local}"
        shutil.copytree(draft, folder)
    print(commit, digest(folder))


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
