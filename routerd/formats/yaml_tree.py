"""YAML as plain lists, dicts and text, with the line that each value came from."""

import re
import warnings
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, ReusedAnchorWarning, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode
from ruamel.yaml.reader import ReaderError

from routerd.formats.decoding import whole_characters
from routerd.model.errors import InputError, brief
from routerd.model.fields import Place

MAX_DEPTH = 32
VALUES_PER_CHARACTER = 20
"""How far aliases may expand a file. Honest use stays well below; a bomb passes it at once."""
MAX_VALUES_FROM_ALIASES = 500_000
"""Aliases may add no more values than this, however long the file is."""

_STANDARD_TAG = "tag:yaml.org,2002:"
_CUT_SHORT = "the file ends in the middle of a value, so it may be cut short"
_OPEN_AT_END = re.compile(r' *(?:- )?(?:[\w.-]+: +)?[\[{](?:"[^"\\]*+"?|[^"\'#])*+')


class YamlTree:
    def __init__(self, text: str, path: Path) -> None:
        self._path = path
        self._lines: dict[Place, int] = {(): 1}
        self._sizes: dict[int, int] = {}
        root = self._compose(text)
        if root is not None:
            added = self._size(root, 0) - len(self._sizes)
            if added > min(VALUES_PER_CHARACTER * len(text), MAX_VALUES_FROM_ALIASES):
                raise self._error(root, "aliases expand the file past the limit")
        self.data = None if root is None else self._plain(root, ())

    def line_of(self, place: Place) -> int:
        """The line of the value, or of the nearest one around it if it is missing."""
        while place not in self._lines:
            place = place[:-1]
        return self._lines[place]

    def _compose(self, text: str) -> Node | None:
        # The scanner looks far ahead at each bracket, and would take seconds to get this deep.
        if brackets := re.search(r"(?:[\[{]\s{0,8}+){250}", text):
            line = text.count("\n", 0, brackets.start()) + 1
            raise InputError(f"{self._path}:{line}: nested deeper than {MAX_DEPTH} levels")
        if _ends_inside_brackets(text):
            line = text.rstrip().count("\n") + 1
            raise InputError(f"{self._path}:{line}: not valid YAML or JSON: {_CUT_SHORT}")
        try:
            with warnings.catch_warnings(action="ignore", category=ReusedAnchorWarning):
                root: Node | None = YAML(typ="safe", pure=True).compose(text)
        except MarkedYAMLError as error:
            line = error.problem_mark.line + 1
            problem = str(error.problem)
            if "'\\t'" in problem:
                if (spaced := _without_inner_tabs(text)) != text:
                    return self._compose(spaced)
                problem = "expected spaces, not a tab"
            elif "<stream end>" in problem or "end of stream" in problem:
                problem = _CUT_SHORT
            elif "\xa0" in text:
                line = text.count("\n", 0, text.index("\xa0")) + 1
                problem += "; this line has a no-break space, which YAML does not take for a space"
            elif error.context_mark and error.context_mark.line + 1 != line:
                problem += f", {error.context} from line {error.context_mark.line + 1}"
            raise InputError(f"{self._path}:{line}: not valid YAML or JSON: {problem}") from None
        except ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError(f"{self._path}:{line}: a control character in the text") from None
        except RecursionError:
            raise InputError(f"{self._path}:1: nested deeper than {MAX_DEPTH} levels") from None
        except (YAMLError, ValueError, OverflowError, AssertionError) as error:
            raise InputError(f"{self._path}:1: not valid YAML or JSON: {error}") from None
        return root

    def _size(self, node: Node, depth: int) -> int:
        """The values that a node would expand to, counted without expanding it."""
        if depth > MAX_DEPTH:
            raise self._error(node, f"nested deeper than {MAX_DEPTH} levels")
        if id(node) not in self._sizes:
            inner = () if isinstance(node, ScalarNode) else node.value
            values = (value for _, value in inner) if isinstance(node, MappingNode) else inner
            self._sizes[id(node)] = 1 + sum(self._size(value, depth + 1) for value in values)
        return self._sizes[id(node)]

    def _plain(self, node: Node, place: Place) -> Any:
        self._lines.setdefault(place, node.start_mark.line + 1)
        if len(place) > MAX_DEPTH:
            raise self._error(node, f"nested deeper than {MAX_DEPTH} levels")
        if (tag := str(node.tag)) != "!" and not tag.startswith(_STANDARD_TAG):
            raise self._error(node, f"the tag {brief(tag)} means nothing here")
        if isinstance(node, ScalarNode):
            return None if tag == f"{_STANDARD_TAG}null" else whole_characters(node.value)
        if isinstance(node, MappingNode):
            return self._mapping(node, place)
        return [self._plain(item, (*place, index)) for index, item in enumerate(node.value)]

    def _mapping(self, node: MappingNode, place: Place) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise self._error(key, "expected a plain key")
            if key.value in mapping:
                raise self._error(key, f"the key {key.value!r} appears twice")
            self._lines[*place, key.value] = key.start_mark.line + 1
            plain = self._plain(value, (*place, key.value))
            if key.value != "<<" or key.style is not None:
                mapping[whole_characters(key.value)] = plain
                continue
            for merged in plain if isinstance(plain, list) else [plain]:
                if not isinstance(merged, dict):
                    raise self._error(key, "expected keys with values to merge")
                inherited = merged | inherited
        return inherited | mapping

    def _error(self, node: Node, message: str) -> InputError:
        return InputError(f"{self._path}:{node.start_mark.line + 1}: {message}")


def _without_inner_tabs(text: str) -> str:
    """YAML forbids tabs only as indentation, but ruamel.yaml also between a key and its value."""
    return re.sub(r"\S.*", lambda rest: rest[0].replace("\t", " "), text)


def _ends_inside_brackets(text: str) -> bool:
    """Spots a truncated file by its open brackets, without the seconds that parsing takes."""
    last = text.rstrip().rpartition("\n")[2]
    if not _OPEN_AT_END.fullmatch(last) or re.search(r"[|>][0-9+-]* *(?:#.*)?\n", text):
        return False
    bare = re.sub(r'"[^"]*"?', "", last)
    return sum(map(bare.count, "[{")) > sum(map(bare.count, "]}"))
