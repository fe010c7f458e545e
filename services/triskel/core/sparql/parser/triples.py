"""Parses triples with their abbreviations (`;`, `,`, `[ ]` and `( )`), in patterns, templates and data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from triskel.core.rdf.terms import RDF, RDF_TYPE
from triskel.core.sparql.algebra import Node, Optioned, Path, PathPattern, Pattern, Triple, Var
from triskel.core.sparql.parser.cursor import shown
from triskel.core.sparql.parser.paths import PATH_OPENERS, PATH_OPERATORS, PathParser
from triskel.core.sparql.parser.terms import is_iri, is_variable

_FIRST, _REST, _NIL = (f"<{RDF}{name}>" for name in ("first", "rest", "nil"))


@dataclass(slots=True)
class Block:
    """Collects one basic graph pattern or one template."""

    template: str = ""
    """The template's name in error messages. Empty for a pattern, which may hold paths and has variables for blanks."""
    allows_variables: bool = True
    allows_blanks: bool = True
    label_scope: object = None
    """For data, the operation that its blank node labels belong to."""
    triples: list[Triple] = field(default_factory=list)
    others: list[Pattern] = field(default_factory=list)
    """Paths, and triples with options."""


class TripleParser(PathParser):
    def __init__(
        self,
        source: str,
        text: str,
        base: str | None,
        max_nesting: int,
        check: Callable[[], None],
        stored_prefixes: Callable[[], Mapping[str, str]],
    ) -> None:
        super().__init__(source, text, base, max_nesting, check, stored_prefixes)
        self.pattern_labels: dict[str, tuple[Block, Var]] = {}
        self._data_labels: dict[str, object] = {}

    def template(self, block: Block) -> tuple[Triple, ...]:
        """Parses triples in braces."""
        self.open("{")
        while self.tokens[self.at] != "}":
            self.same_subject(block, "a triple or '}'")
            if not self.take("."):
                break
        self.close("}", "'.'")
        return tuple(block.triples)

    def same_subject(self, block: Block, description: str) -> None:
        """Parses a subject with its predicate-object list."""
        start = self.at
        subject = self._node(block, description)
        if not block.allows_variables and subject[0] == '"':
            raise self.error("a literal cannot be the subject of a triple", start)
        # `[ :p :o ]` and `( 1 )` make triples themselves, so unlike `[]` and `()` they need no predicate.
        if self.tokens[start] not in "[(" or self.at == start + 2 or self._at_verb():
            self._properties(block, subject)

    def _at_verb(self) -> bool:
        token = self.tokens[self.at]
        return token == "a" or is_iri(token) or is_variable(token) or token in PATH_OPENERS

    def _properties(self, block: Block, subject: Node) -> None:
        tokens = self.tokens
        while True:
            verb = self._verb(block)
            self._object(block, subject, verb)
            while tokens[self.at] == ",":
                self.at += 1
                self._object(block, subject, verb)
            if tokens[self.at] != ";":
                return
            while tokens[self.at] == ";":
                self.at += 1
            if not self._at_verb():
                return

    def _verb(self, block: Block) -> Var | Path:
        token = self.tokens[self.at]
        if is_variable(token):
            return self._node(block, "a predicate")
        if token and (token in PATH_OPENERS or self.tokens[self.at + 1] in PATH_OPERATORS):
            if block.template:
                raise self.error(f"{block.template} cannot hold a property path")
            return self.path()
        if known := RDF_TYPE if token == "a" else self.known.get(token):
            self.at += 1
            return known
        return self.iri("a predicate")

    def _object(self, block: Block, subject: Node, verb: Var | Path) -> None:
        target = self._node(block, "an object")
        pattern = Triple(subject, verb, target) if isinstance(verb, str) else PathPattern(subject, verb, target)
        if self.tokens[self.at].upper() == "OPTION" and not block.template:
            options = self._options()
            nodes = (subject, verb, target, *[value for _, value in options])
            variables = dict.fromkeys(node for node in nodes if isinstance(node, Var))
            block.others.append(Optioned(tuple(variables), pattern, options))
        elif isinstance(pattern, Triple):
            block.triples.append(pattern)
        else:
            block.others.append(pattern)

    def _options(self) -> tuple[tuple[str, Node | None], ...]:
        """Parses Virtuoso's `OPTION (name, name value, name(value))`. No comma need follow `transitive`."""
        self.expect("OPTION")
        self.open("(")
        options = [self._option()]
        while self.take(",") or (options[-1][0] == "transitive" and self.tokens[self.at].isidentifier()):
            options.append(self._option())
        self.close(")", "','")
        return tuple(options)

    def _option(self) -> tuple[str, Node | None]:
        name = self.tokens[self.at].lower()
        if not name.isidentifier():
            raise self.expected("the name of an option")
        self.at += 1
        if name == "transitive" or self.tokens[self.at] in (",", ")"):
            return name, None
        bracketed = self.take("(")
        value = self.variable() if is_variable(self.tokens[self.at]) else self.constant("the option's value")
        if bracketed:
            self.expect(")")
        return name, value

    def _node(self, block: Block, description: str) -> Node:
        self.check()
        token = self.tokens[self.at]
        if not block.allows_variables and is_variable(token):
            raise self.error(f"{block.template} cannot hold a variable")
        if known := self.known.get(token):
            self.at += 1
            return known
        if is_variable(token):
            return self.variable()
        if token == "[":
            return self._bracketed_blank(block)
        if token == "(":
            return self._collection(block)
        if token.startswith("_:"):
            return self._labelled_blank(block, token)
        return self.constant(description)

    def _bracketed_blank(self, block: Block) -> Node:
        blank = self._new_blank(block)
        self.open("[")
        if self.tokens[self.at] != "]":
            self._properties(block, blank)
        self.close("]", "';'")
        return blank

    def _collection(self, block: Block) -> Node:
        self.open("(")
        head = cell = self._next_cell(block)
        while cell != _NIL:
            block.triples.append(Triple(cell, _FIRST, self._node(block, "a member of the list or ')'")))
            previous, cell = cell, self._next_cell(block)
            block.triples.append(Triple(previous, _REST, cell))
        self.close(")")
        return head

    def _next_cell(self, block: Block) -> Node:
        return _NIL if self.tokens[self.at] == ")" else self._new_blank(block)

    def _new_blank(self, block: Block) -> Node:
        if not block.template:
            return self.hidden_variable("b")
        self._check_blanks_allowed(block)
        self.invented += 1
        return f"_:a{self.invented}"

    def _labelled_blank(self, block: Block, label: str) -> Node:
        blank: Node
        if block.template:
            self._check_blanks_allowed(block)
            scope = block.label_scope
            if scope is not None and self._data_labels.setdefault(label, scope) != scope:
                raise self.error(f"the blank node {shown(label)} is already used by an earlier INSERT DATA")
            # The first letter keeps the user's labels apart from generated ones.
            blank = f"_:b{label[2:]}"
        else:
            if label not in self.pattern_labels:
                self.pattern_labels[label] = block, self.hidden_variable("b")
            owner, blank = self.pattern_labels[label]
            if owner is not block:
                raise self.error(f"the blank node {shown(label)} is used in two basic graph patterns: use a variable")
        self.at += 1
        return blank

    def _check_blanks_allowed(self, block: Block) -> None:
        if not block.allows_blanks:
            raise self.error(f"{block.template} cannot hold a blank node")
