"""A scenario can ask for a backup path, and expect one or its lack."""

import pytest

from inline import inline

SCENARIO = """\
topology:
  links: [{endpoints: [A, B]}, {endpoints: [B, C]}, {endpoints: [A, C]}]
steps:
  - reserve: {name: x, source: A, destination: C, bandwidth: 6G, duration: 3h, protect: true}
    expect: {protected: true, backup: A > B > C}
  - link_drain: {link: [B, C], start: 1h, end: 2h}
    expect: {booking: x, protected: false, state: active}
"""


@pytest.mark.parametrize(
    ("right", "wrong", "status", "said"),
    [
        ("", "", 0, "backup, 0s to 3h: A > B > C"),
        ("backup: A > B > C", "backup: A > C", 1, "has the backup A > C"),
        ("protected: false", "protected: true", 1, "no backup from 1h to 2h"),
        ("protect: true", "protect: false", 1, "no backup"),
        ("backup: A > B > C", "backup: A > Z > C", 2, "'Z'"),
    ],
)
def test_an_expectation_on_the_backup(tmp_path, right, wrong, status, said):
    (file := tmp_path / "protect.yaml").write_text(SCENARIO.replace(right, wrong))
    result = inline("sim", str(file), status=status)
    assert said in " ".join((result.stdout + result.stderr).split())
