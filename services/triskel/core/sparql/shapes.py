"""Recognises queries and updates that differ only in some constants, without parsing them.

A query's *shape* is its text without comments and constants. The constants that are seen to vary within a shape become
parameters. Whether one can is found out by parsing the query once with a marker in its place, so the cutting here only
has to agree with the tokeniser on where IRIs, strings and comments are.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

from triskel.core.rdf.terms import Term, is_iri
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Query, Var
from triskel.core.sparql.parameters import parameter
from triskel.core.sparql.parser.iris import is_absolute
from triskel.errors import TriskelError

LONGEST_TEXT = 4096

_CONSTANT = re.compile(
    r"""([<"':\#0-9](?:
        (?<=<) [^<>"{}|^`\x00-\x20]*+ >
      | (?<=:) [A-Za-z0-9_] [A-Za-z0-9_-]*+ (?:\.++ [A-Za-z0-9_-]++)*+
      | (?<=") (?:[^"\\\n\r]++ | \\.)*+ "
      | (?<=') (?:[^'\\\n\r]++ | \\.)*+ '
      | (?<=[0-9]) (?<![\w?$.][0-9]) [0-9]*+ (?:\.[0-9]++)?+
      | (?<=\#) [^\r\n]*+
    ))""",
    re.VERBOSE,
)
_TOO_SUBTLE = ("\\", "<<", '""', "''")
"""Outside its constants, a text with one of these may be cut in another way than the tokeniser cuts it."""
_MARK = "7418529630741852"
_MARKED = re.compile(rf"(.*?){_MARK}(\d{{4}})(?:\.0)?(.*)", re.DOTALL)
_LIFTED_FIELDS: dict[type, tuple[str, ...]] = {
    a.Triple: ("subject", "object"),
    a.Quad: ("subject", "object"),
    a.PathPattern: ("subject", "object"),
    a.Values: ("rows",),
    a.Describe: ("targets",),
    a.Call: ("arguments",),
    a.Extend: ("expression",),
}
"""Where the engine can take a parameter."""


def cut(text: str) -> list[str]:
    """Returns the pieces of a text without its comments. The odd ones are its constants, and the others its shape."""
    pieces = _CONSTANT.split(text)
    if "\0#" in "\0".join(pieces):
        for place in range(len(pieces) - 2, 0, -2):
            if pieces[place][0] == "#":
                pieces[place - 1 : place + 2] = [pieces[place - 1] + pieces[place + 1]]
    return pieces


def can_be_lifted(pieces: Sequence[str]) -> bool:
    shape, text = " ".join(pieces[::2]), "".join(pieces)
    return not any(it in shape for it in _TOO_SUBTLE) and not any(it in text for it in ("<<", '"""', "'''", _MARK))


def kind_of(constant: str) -> str:
    """Returns what two constants must have in common to be the same kind of token."""
    return constant[0] if constant[0] > "9" or constant[0] < "0" else "." if "." in constant else "0"


def body_of(constant: str) -> str | None:
    """Returns the part of a constant that goes into its term, or None if it needs the parser: to be unescaped, say."""
    first = constant[0]
    if first == "<":
        body = constant[1:-1]
        return body if "\\" not in body and is_absolute(body) and body.isprintable() else None
    if first in "\"'":
        body = constant[1:-1]
        return body if "\\" not in body and '"' not in body and body.isprintable() else None
    return constant[1:] if first == ":" else constant


@dataclass(frozen=True, slots=True)
class Lifted:
    parsed: Any
    """The query or the update, with parameters."""
    frames: tuple[tuple[str, str], ...]
    """For each parameter, what goes before and after a constant's body to make its term."""
    constants: frozenset[Term]
    """The terms that stayed in the query."""


def lift(pieces: Sequence[str], groups: Sequence[Sequence[int]], parse: Callable[[str], Any]) -> Lifted | None:
    """Makes one parameter of each group of pieces. Returns None if one of them is where no parameter can be."""
    marked = list(pieces)
    for number, group in enumerate(groups):
        for place in group:
            marked[place] = _marker(pieces[place], number)
    lifter = _Lifter([pieces[group[0]][0] == "<" for group in groups])
    try:
        query = lifter.visit(parse("".join(marked)), False)
    except (TriskelError, _Unliftable, RecursionError):
        return None
    if len(lifter.frames) < len(groups):
        return None
    if groups and isinstance(query, Query) and isinstance(query.form, a.Construct):
        query = replace(query, form=replace(query.form, may_be_invalid=True))
    return Lifted(query, tuple(lifter.frames[number] for number in range(len(groups))), frozenset(lifter.constants))


def _marker(constant: str, number: int) -> str:
    mark = f"{_MARK}{number:04}"
    markers = {"<": f"<urn:{mark}>", ":": f":{mark}", '"': f'"{mark}"', "'": f"'{mark}'", ".": f"{mark}.0"}
    return markers.get(kind_of(constant), mark)


class _Unliftable(Exception):
    pass


class _Lifter:
    """Replaces the markers in a query's algebra by parameters."""

    def __init__(self, are_whole_iris: Sequence[bool]) -> None:
        self.frames: dict[int, tuple[str, str]] = {}
        self.constants: set[Term] = set()
        self._are_whole_iris = are_whole_iris

    def visit(self, node: Any, may_vary: bool) -> Any:
        if isinstance(node, tuple):
            return tuple(self.visit(item, may_vary) for item in node)
        if is_dataclass(node) and not isinstance(node, type):
            return replace(node, **dict(self._fields(node)))
        if not isinstance(node, str | int) or _MARK not in str(node):
            if type(node) is str:
                self.constants.add(node)
            return node
        if not may_vary or isinstance(node, Var | int) or node.count(_MARK) > 1 or node[0] not in '<"':
            raise _Unliftable
        return self._parameter(node)

    def _fields(self, node: Any) -> Iterator[tuple[str, Any]]:
        # Features look at the constants that their functions are called with.
        is_foreign = isinstance(node, a.Call) and node.name.endswith(">") and len(node.name) > 2
        lifted = () if is_foreign else _LIFTED_FIELDS.get(type(node), ())
        return ((it.name, self.visit(getattr(node, it.name), it.name in lifted)) for it in fields(node))

    def _parameter(self, term: Term) -> Term:
        if (found := _MARKED.fullmatch(term)) is None:
            raise _Unliftable
        before, number, after = found[1], int(found[2]), found[3]
        if self._are_whole_iris[number]:
            if (before, after) != ("<urn:", ">"):
                raise _Unliftable
            before = "<"
        # In a literal, only the lexical form may vary.
        if not (is_iri(term) or after.startswith('"')) or self.frames.setdefault(number, (before, after)) != (
            before,
            after,
        ):
            raise _Unliftable
        return parameter(number, is_iri(term))
