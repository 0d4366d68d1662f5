"""No module imports itself through others, not even inside a function or for type checking."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp

import routerd

JS_IMPORT = re.compile(r"""\b(?:from|import)\s*\(?\s*["']\./([^"']+)["']""")


def cycle_in(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def python_imports(package):
    """Leaves out the top-level package, which loads its public names on first use."""
    graph = grimp.build_graph(package, cache_dir=None)
    return {m: graph.find_modules_directly_imported_by(m) for m in graph.modules - {package}}


def javascript_imports(folder):
    return {path.name: JS_IMPORT.findall(path.read_text()) for path in folder.glob("*.js")}


def test_the_python_modules_have_no_cycle():
    imports = python_imports("routerd")
    assert "routerd.router" in imports["routerd.daemon.shell"]
    assert cycle_in(imports) == []


def test_the_javascript_modules_have_no_cycle():
    imports = javascript_imports(Path(routerd.__file__).parent / "web" / "static")
    assert "replay.js" in imports["convergence.js"]
    assert cycle_in(imports) == []


def test_planted_cycles_are_found(tmp_path, monkeypatch):
    files = {
        "__init__.py": "",
        "a.py": "def late():\n    from planted import b\n",
        "b.py": "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import planted.a\n",
        "a.js": 'import {\n  b,\n} from "./b.js";\n',
        "b.js": 'import "./a.js";\n',
    }
    (folder := tmp_path / "planted").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert set(cycle_in(python_imports("planted"))) == {"planted.a", "planted.b"}
    assert set(cycle_in(javascript_imports(folder))) == {"a.js", "b.js"}
