"""The help pages, and what the shell is offered."""

import pytest
from typer.main import get_command

from routerd.cli.main import build_app
from routerd.cli.render.help_pages import OTHER_WORDS, SECTIONS

from inline import inline
from terminal import on_terminal


def commands(group, words=()):
    yield words, group
    for name, command in getattr(group, "commands", {}).items():
        if not command.hidden:
            yield from commands(command, (*words, name))


def test_every_page_fits_80_columns_and_explains_every_argument(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for words, command in commands(get_command(build_app())):
        page = inline("help", *words).stdout
        assert page.startswith(" ".join(["Usage: routerd", *words]))
        assert max(map(len, page.split("\n"))) <= 80, page
        assert not any(notation in page for notation in ("{", "required]", "x>=", "<=x")), page
        assert all(parameter.help or parameter.hidden for parameter in command.params), words


def test_the_first_page_says_what_routerd_is_and_has_each_command_once():
    shown = [words[0] for words, _ in commands(get_command(build_app())) if len(words) == 1]
    assert sorted(name for names in SECTIONS.values() for name in names) == sorted(shown)
    assert "book bandwidth in advance" in inline("--help").stdout


def test_another_word_for_a_command_leads_to_it():
    real = {" ".join(words) for words, _ in commands(get_command(build_app()))} | {"--version"}
    for meant, others in OTHER_WORDS.items():
        assert meant in real
        assert real.isdisjoint(others)
        assert f"`routerd {meant}`?" in inline(*others[-1].split(), "A", status=2).stderr


def test_a_long_complaint_about_usage_breaks_between_words(routerd):
    status, shown = on_terminal([*routerd.argv, "reserve", "--bandwith", "1G"])
    assert (status, "--bandwith" in shown) == (2, True)
    assert max(map(len, shown.split("\n"))) <= 80, shown


@pytest.fixture
def offered(monkeypatch):
    def offered(line):
        with monkeypatch.context() as shell:
            shell.setenv("_ROUTERD_COMPLETE", "complete_bash")
            shell.setenv("COMP_WORDS", f"routerd {line}")
            shell.setenv("COMP_CWORD", str(len(f"{line}x".split())))
            return inline().stdout.split()

    return offered


def test_the_shell_is_offered_bundled_names_beside_files(offered, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "about.yaml").touch()
    assert offered("up ab") == ["abilene", "about.yaml"]
    assert offered("sim f") == ["failover"]
    assert offered("experiment tam") == ["tamcra-loop"]
    assert offered("up abo") == offered("reserve ") == offered("cancel ") == []


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("reserve A B --method d", "dar dmr"),
        ("reserve A B --refine prefer", "prefer-wide"),
        ("bookings --state b", "broken"),
        ("path abilene Denver Lo", "LosAngeles"),
        ("path nowhere Lo", ""),
        ("path line A B --algorithm jaffe", "jaffe1 jaffe2"),
        ("topo generate f", "fat-tree"),
        ("stop A", ""),
    ],
)
def test_the_shell_is_offered_the_values_of_a_choice(offered, line, words):
    assert offered(line) == words.split()


def test_the_shell_is_offered_the_routers_and_bookings_of_the_lab(offered, start_lab):
    lab = start_lab("A-B")
    booking = lab.reserve("A", "B", "1G", "1h")
    assert offered("link down A ") == offered(f"--lab {lab.name} reserve ") == ["A", "B"]
    assert offered("cancel ") == [booking["id"]]
    assert offered("down ") == offered("status --lab ") == [lab.name]
    assert offered("routes --lab other ") == []
