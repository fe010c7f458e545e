"""Parses triples with their abbreviations, triple terms and reifiers, in patterns, templates and data."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from triskel.core.rdf.terms import DEEPEST_TRIPLE, RDF, RDF_REIFIES, RDF_TYPE, TOO_DEEP, is_literal, is_triple
from triskel.core.sparql.algebra import Bgp, Node, Optioned, Path, PathPattern, Pattern, Triple, TripleTermPattern, Var
from triskel.core.sparql.parser.cursor import shown
from triskel.core.sparql.parser.paths import PATH_OPENERS, PATH_OPERATORS, PathParser
from triskel.core.sparql.parser.terms import is_iri, is_variable
from triskel.core.sparql.triple_terms import nodes_in, triple_node

_FIRST, _REST, _NIL = (f"<{RDF}{name}>" for name in ("first", "rest", "nil"))
_NO_SUBJECT = '""'
"""Stands for a literal or a triple term as a triple term's subject. The grammar allows those, but RDF has none."""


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
    """Paths, triples with options, and triple terms with variables."""

    def patterns(self) -> list[Pattern]:
        return [Bgp(tuple(self.triples)), *self.others] if self.triples else self.others


class TripleParser(PathParser):
    @cached_property
    def pattern_labels(self) -> dict[str, tuple[Block, Var]]:
        """The basic graph pattern that has each blank node label, and the variable that stands for the label."""
        return {}

    @cached_property
    def _data_labels(self) -> dict[str, object]:
        """The INSERT DATA that has each blank node label."""
        return {}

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
        if not block.allows_variables:
            self._check_subject(subject, start)
        # `[ :p :o ]`, `( 1 )` and `<< :s :p :o >>` make triples, so unlike `[]` and `()` they need no predicate.
        if self.tokens[start] not in ("[", "(", "<<") or self.at == start + 2 or self._at_verb():
            self._properties(block, subject)

    def matching(self, template: Iterable[Triple]) -> list[Pattern]:
        """Returns the patterns that a template stands for in CONSTRUCT WHERE and DELETE WHERE."""
        block = Block()
        for triple in template:
            self._add(block, _without_blanks(triple.subject), triple.predicate, _without_blanks(triple.object))
        return block.patterns()

    def triple_term(self, block: Block, is_value: bool = False) -> Node:
        """Parses `<<( s p o )>>`. In a value, as in data, the subject has to be one that RDF allows."""
        start = self.at
        self.open("<<(")
        subject = self._part(block, "a subject", "<<(", is_value)
        if is_value or not block.allows_variables:
            self._check_subject(subject, start + 1)
        term = self._term_of(subject, self._plain_verb(block), self._part(block, "an object", "<<(", is_value))
        self.close(")>>")
        return term

    def _check_subject(self, subject: Node, at: int) -> None:
        if subject[0] == '"' or is_triple(subject):
            kind = "triple term" if is_triple(subject) else "literal"
            raise self.error(f"a {kind} cannot be the subject of a triple", at)

    def _term_of(self, subject: Node, predicate: Node, object_: Node) -> Node:
        if len(nodes_in(object_)) > 2 * DEEPEST_TRIPLE:
            raise self.error(TOO_DEEP)
        return triple_node(_NO_SUBJECT if is_literal(subject) or is_triple(subject) else subject, predicate, object_)

    def _plain_verb(self, block: Block) -> Node:
        return self._node(block, "a predicate") if is_variable(self.tokens[self.at]) else self.predicate()

    def _part(self, block: Block, description: str, within: str, is_value: bool = False) -> Node:
        """Parses the subject or the object within `<<(` or `<<`."""
        token = self.tokens[self.at]
        if token == "<<(":
            return self.triple_term(block, is_value)
        if token == "(" or (token == "[" and self.tokens[self.at + 1] != "]") or (token == "<<" and within != "<<"):
            raise self.expected(f"{description} that makes no triples of its own")
        return self._node(block, description)

    def _reified_triple(self, block: Block) -> Node:
        """Parses `<< s p o ~ r >>`, which stands for a reifier of the triple and does not assert it."""
        start = self.at
        self.open("<<")
        subject = self._part(block, "a subject", "<<")
        if not block.allows_variables:
            self._check_subject(subject, start + 1)
        term = self._term_of(subject, self._plain_verb(block), self._part(block, "an object", "<<"))
        reifier = self._reifier(block, term)
        self.close(">>", "'~'")
        return reifier

    def _reifier(self, block: Block, term: Node) -> Node:
        """Parses `~` and a reifier, of which either may be left out, and adds that it reifies the triple term."""
        token = self.tokens[self.at] if self.take("~") else ""
        if is_variable(token) or is_iri(token) or token.startswith(("_:", "[")):
            reifier = self._part(block, "a reifier", "<<")
        elif block.allows_blanks:
            reifier = self._new_blank(block)
        else:
            example = "~ ?reifier" if block.allows_variables else "~ and its IRI"
            raise self.error(f"{block.template} cannot hold a blank node, so name the reifier with {example}")
        self._add(block, reifier, RDF_REIFIES, term)
        return reifier

    def _annotations(self, block: Block, term: Node) -> None:
        """Parses reifiers and `{| … |}` blocks. A block describes the reifier just before it, or else a new one."""
        while self.tokens[self.at] in ("~", "{|"):
            reifier = self._reifier(block, term)
            if self.tokens[self.at] == "{|":
                self.open("{|")
                self._properties(block, reifier)
                self.close("|}", "';'")

    def _add(self, block: Block, subject: Node, predicate: Node, object_: Node) -> None:
        block.triples.append(Triple(self._matched(block, subject), predicate, self._matched(block, object_)))

    def _matched(self, block: Block, node: Node) -> Node:
        """In a pattern, replaces a triple term that has variables by a hidden variable and a pattern for its parts."""
        if block.template or not is_triple(node):
            return node
        atoms = tuple(nodes_in(node))
        if not (variables := dict.fromkeys(atom for atom in atoms if isinstance(atom, Var))):
            return node
        term = self.hidden_variable("t")
        block.others.append(TripleTermPattern((*variables, term), term, atoms))
        return term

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
        start, end = (
            (subject, target) if block.template else (self._matched(block, subject), self._matched(block, target))
        )
        pattern = Triple(start, verb, end) if isinstance(verb, str) else PathPattern(start, verb, end)
        if self.tokens[self.at].upper() == "OPTION" and not block.template:
            options = self._options()
            nodes = (start, verb, end, *[value for _, value in options])
            variables = dict.fromkeys(node for node in nodes if isinstance(node, Var))
            block.others.append(Optioned(tuple(variables), pattern, options))
        elif isinstance(pattern, Triple):
            block.triples.append(pattern)
        else:
            block.others.append(pattern)
        if self.tokens[self.at] in ("~", "{|"):
            if not isinstance(verb, str):
                raise self.error("a property path is not a triple, so it cannot have a reifier or an annotation")
            self._annotations(block, self._term_of(subject, verb, target))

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
        if token == "<<(":
            return self.triple_term(block)
        if token == "<<":
            return self._reified_triple(block)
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
            self._add(block, cell, _FIRST, self._node(block, "a member of the list or ')'"))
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


def _without_blanks(node: Node) -> Node:
    """Converts a template's node to a pattern's: a blank node becomes a hidden variable."""
    nodes = [Var("." + inner) if inner.startswith("_:") else inner for inner in nodes_in(node)]
    return triple_node(*nodes) if is_triple(node) else nodes[0]
