"""Parses the four forms of query: SELECT, ASK, CONSTRUCT and DESCRIBE."""

from triskel.core.rdf.readers import check_iri
from triskel.core.rdf.terms import TAGGED_DATATYPES, Term, iri, is_literal, split_literal
from triskel.core.sparql.algebra import (
    Ask,
    Construct,
    Dataset,
    Describe,
    Node,
    Pattern,
    Query,
    Select,
    Var,
)
from triskel.core.sparql.parser.keywords import UPDATE_KEYWORDS
from triskel.core.sparql.parser.modifiers import ModifierParser, Selection
from triskel.core.sparql.parser.patterns import EMPTY, join
from triskel.core.sparql.parser.terms import is_iri, is_variable
from triskel.core.sparql.parser.tokens import END
from triskel.core.sparql.parser.triples import Block
from triskel.errors import BadRequest

_GRAPH_DEFINES = ("input:default-graph-uri", "input:named-graph-uri")
"""Virtuoso's other way to say FROM and FROM NAMED."""


class QueryParser(ModifierParser):
    defines: tuple[tuple[str, str], ...] = ()

    def query(self) -> Query:
        self.prologue()
        defines = []
        while self.take("DEFINE"):
            defines.append(self._define())
            self.prologue()
        self.defines = tuple(defines)
        match self.keyword():
            case "SELECT":
                selection = self.selection()
                dataset = self.dataset("FROM")
                pattern, variables = self.modified(self.where(), selection)
                return self._finished(Select(variables), pattern, dataset)
            case "ASK":
                self.at += 1
                dataset = self.dataset("FROM")
                return self._finished(Ask(), self._unprojected(self.where()), dataset)
            case "CONSTRUCT":
                self.at += 1
                return self._construct() if self.tokens[self.at] == "{" else self._construct_where()
            case "DESCRIBE":
                self.at += 1
                return self._describe()
            case keyword if keyword in UPDATE_KEYWORDS:
                raise self.error(f"{keyword} begins an update, but this was sent as a query: send it as an update")
            case _:
                raise self.expected("SELECT, ASK, CONSTRUCT or DESCRIBE")

    def dataset(self, keyword: str) -> Dataset | None:
        default: dict[Term, None] = {}
        named: dict[Term, None] = {}
        while self.take(keyword):
            graphs = named if self.take("NAMED") else default
            graphs[self.iri("the IRI of a graph")] = None
        return Dataset(tuple(default), tuple(named)) if default or named else None

    def _define(self) -> tuple[str, str]:
        """Parses Virtuoso's `DEFINE prefix:name value`. The name only looks like an IRI: its prefix is
        never expanded.
        """
        name = self.tokens[self.at]
        if not is_iri(name) or name[0] == "<":
            raise self.expected("a name such as input:inference")
        self.at += 1
        value = self.constant("a string, a number or an IRI")
        text = split_literal(value).lexical if is_literal(value) else value[1:-1]
        if name.lower() in _GRAPH_DEFINES and _is_doubtful(iri(text)):
            raise self.error(f"DEFINE {name} takes the IRI of a graph", self.at - 1)
        return name.lower(), text

    def _construct(self) -> Query:
        template = self.template(Block("a CONSTRUCT template"))
        dataset = self.dataset("FROM")
        pattern = self._unprojected(self.where())
        may_be_invalid = any(not isinstance(node, Var) and _is_doubtful(node) for node in self.known.values())
        return self._finished(Construct(template, may_be_invalid), pattern, dataset)

    def _construct_where(self) -> Query:
        dataset = self.dataset("FROM")
        if not self.take("WHERE"):
            raise self.expected("a template in braces, or WHERE")
        template = self.template(Block("CONSTRUCT WHERE"))
        return self._finished(Construct(template), self._unprojected(join(self.matching(template))), dataset)

    def _describe(self) -> Query:
        targets: list[Node] = []
        if not self.take("*"):
            while not targets or is_variable(self.tokens[self.at]) or is_iri(self.tokens[self.at]):
                targets.append(self.variable_or_iri("'*', a variable or an IRI"))
        dataset = self.dataset("FROM")
        pattern = self._unprojected(self.where() if self.keyword() in ("WHERE", "{") else EMPTY)
        return self._finished(Describe(tuple(targets) or self.visible(pattern)), pattern, dataset)

    def _unprojected(self, pattern: Pattern) -> Pattern:
        return self.modified(pattern, Selection())[0]

    def _finished(self, form: Select | Ask | Construct | Describe, pattern: Pattern, dataset: Dataset | None) -> Query:
        if self.tokens[self.at] != END:
            raise self.expected("the end of the query (or, in this order, GROUP BY, HAVING, ORDER BY, LIMIT, VALUES)")
        defines = tuple(define for define in self.defines if define[0] not in _GRAPH_DEFINES)
        if len(defines) < len(self.defines):
            dataset = self._with_defined_graphs(dataset or Dataset((), ()))
        return Query(form, pattern, dataset, tuple(self.prefixes.items()), defines)

    def _with_defined_graphs(self, dataset: Dataset) -> Dataset:
        default, named = (
            tuple(dict.fromkeys([*graphs, *(iri(value) for name, value in self.defines if name == wanted)]))
            for wanted, graphs in zip(_GRAPH_DEFINES, (dataset.default, dataset.named), strict=True)
        )
        return Dataset(default, named)


def _is_doubtful(term: Term) -> bool:
    """Return whether an IRI is invalid, or is a datatype that needs a language tag."""
    try:
        check_iri(term[1:-1])
    except BadRequest:
        return True
    return term[1:-1] in TAGGED_DATATYPES
