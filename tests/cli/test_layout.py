"""Lines and tables fit a terminal, and stay whole anywhere else."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from routerd import load_topology
from routerd.cli.render import layout, text

from inline import inline
from terminal import on_terminal

SOUTH = "Seattle > Sunnyvale > LosAngeles > Houston > Atlanta > Washington > NewYork"
WORDS = st.lists(st.text("abcü", min_size=1, max_size=12), min_size=1, max_size=30).map(" ".join)


@pytest.fixture
def narrow(monkeypatch):
    monkeypatch.setattr(layout, "terminal_width", lambda: 40)


@given(WORDS, st.integers(40, 100))
def test_a_fitted_line_keeps_its_words_and_its_indent(words, width):
    lines = layout.fit(f"    {words}", width).split("\n")
    assert " ".join(lines).split() == words.split()
    assert all(len(line) <= width and line.startswith("    ") for line in lines)


@pytest.mark.parametrize(
    "whole", ["`routerd up abilene`", "pip install 'routerd[plot]'", "Denver >", "x" * 70]
)
def test_what_belongs_together_is_not_broken(whole):
    for before in range(40):
        assert whole in layout.fit(f"{'a' * before} {whole} and so on", 40)


@pytest.mark.usefixtures("narrow")
def test_a_long_cell_takes_several_lines():
    assert layout.table(("HOPS", "PATH"), [(6, SOUTH), (1, "A > B")]).split("\n") == [
        "HOPS  PATH",
        "6     Seattle > Sunnyvale > LosAngeles >",
        "      Houston > Atlanta > Washington >",
        "      NewYork",
        "1     A > B",
    ]


@pytest.mark.usefixtures("narrow")
def test_columns_that_cannot_shrink_follow_below():
    shown = layout.table(("ID", "A", "B", "C"), [("x", "a" * 15, "b" * 15, "c" * 15)])
    assert [block.split() for block in shown.split("\n\n")] == [
        ["ID", "A", "B", "x", "a" * 15, "b" * 15],
        ["ID", "C", "x", "c" * 15],
    ]


@pytest.mark.usefixtures("narrow")
def test_a_table_of_links_first_drops_what_their_ids_say():
    links = load_topology("abilene").describe()["links"]
    assert text.link_rows(links).split("\n")[0].split() == ["LINK", "RATE", "DELAY"]


def test_a_terminal_gets_80_columns_and_a_pipe_whole_lines(routerd):
    command = "path", "abilene", "Seattle", "NewYork", "--compare"
    status, shown = on_terminal([*routerd.argv, *command])
    assert (status, max(map(len, shown.split("\n"))) <= 80) == (0, True)
    assert max(map(len, inline(*command).stdout.split("\n"))) > 80


def test_an_experiments_tables_fit_80_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("routerd.cli.commands.experiment.find_spec", lambda _: None)
    shown = inline("experiment", "rmcp-fig7", "--quick", "--trials", 5, "--jobs", 1).stdout
    assert "0.9868" in shown
    assert max(map(len, shown.split("\n"))) <= 80
