"""Parses the operations of SPARQL 1.1 Update."""

from dataclasses import replace
from itertools import groupby

from triskel.core.rdf.terms import DEFAULT_GRAPH, Term
from triskel.core.sparql.algebra import (
    Clear,
    Create,
    DeleteData,
    Graph,
    InsertData,
    Load,
    Modify,
    Node,
    Operation,
    Pattern,
    Quad,
    Transfer,
    Triple,
    Var,
)
from triskel.core.sparql.parser.keywords import QUERY_KEYWORDS, UPDATE_KEYWORDS
from triskel.core.sparql.parser.patterns import join
from triskel.core.sparql.parser.queries import QueryParser
from triskel.core.sparql.parser.tokens import END
from triskel.core.sparql.parser.triples import Block

_WHOLE_TARGETS = {"DEFAULT": DEFAULT_GRAPH, "NAMED": "named", "ALL": "all"}


class UpdateParser(QueryParser):
    def update(self) -> tuple[Operation, ...]:
        operations = []
        self.prologue()
        while self.tokens[self.at] != END:
            self.pattern_labels.clear()
            operations.append(self._operation())
            if self.take(";"):
                self.prologue()
            elif self.tokens[self.at] != END:
                raise self.expected("';' or the end of the update")
        return tuple(operations)

    def _operation(self) -> Operation:
        keyword = self.keyword()
        if keyword in QUERY_KEYWORDS:
            raise self.error(f"{keyword} begins a query, but this was sent as an update: send it as a query")
        if keyword == "DEFINE":
            raise self.error("DEFINE is for queries only")
        if keyword not in UPDATE_KEYWORDS:
            raise self.expected(f"{', '.join(UPDATE_KEYWORDS[:-1])} or {UPDATE_KEYWORDS[-1]}")
        if keyword in ("INSERT", "DELETE", "WITH"):
            return self._change(keyword)
        self.at += 1
        silent = self.take("SILENT")
        match keyword:
            case "LOAD":
                return Load(self.iri(), self._named_graph() if self.take("INTO") else DEFAULT_GRAPH, silent)
            case "CREATE":
                return Create(self._named_graph(), silent)
            case "ADD" | "COPY" | "MOVE":
                source = self._graph_or_default()
                self.expect("TO")
                return Transfer(keyword, source, self._graph_or_default(), silent)
            case _:
                return Clear(self._target(), silent)

    def _named_graph(self) -> Term:
        self.expect("GRAPH")
        return self.iri("the IRI of a graph")

    def _graph_or_default(self) -> Term:
        if self.take("DEFAULT"):
            return DEFAULT_GRAPH
        self.take("GRAPH")
        return self.iri("DEFAULT or the IRI of a graph")

    def _target(self) -> Term:
        if target := _WHOLE_TARGETS.get(self.keyword()):
            self.at += 1
            return target
        if self.keyword() != "GRAPH":
            raise self.expected("GRAPH, DEFAULT, NAMED or ALL")
        return self._named_graph()

    def _change(self, keyword: str) -> Operation:
        match keyword, self.tokens[self.at + 1].upper():
            case "INSERT", "DATA":
                self.at += 2
                return InsertData(self._quads(Block("INSERT DATA", allows_variables=False, label_scope=self.at)))
            case "DELETE", "DATA":
                self.at += 2
                return DeleteData(self._quads(Block("DELETE DATA", allows_variables=False, allows_blanks=False)))
            case "DELETE", "WHERE":
                self.at += 2
                quads = self._quads(Block("DELETE WHERE", allows_blanks=False))
                return Modify(quads, (), self._matching_quads(quads))
            case _:
                return self._modify()

    def _modify(self) -> Modify:
        with_graph = self.iri("the IRI of a graph") if self.take("WITH") else None
        if self.keyword() not in ("DELETE", "INSERT"):
            raise self.expected("DELETE or INSERT")
        graph = with_graph or DEFAULT_GRAPH
        delete = self._quads(Block("a DELETE template", allows_blanks=False), graph) if self.take("DELETE") else ()
        insert = self._quads(Block("an INSERT template"), graph) if self.take("INSERT") else ()
        using = self.dataset("USING")
        if not self.take("WHERE"):
            raise self.expected("WHERE (only INSERT DATA and DELETE DATA go without it)")
        return Modify(delete, insert, self.group(), using, with_graph)

    def _quads(self, rules: Block, default: Term = DEFAULT_GRAPH) -> tuple[Quad, ...]:
        """Parses triples and GRAPH blocks in braces. `rules` is an empty block that says what they may hold."""
        quads: list[Quad] = []
        self.open("{")
        while self.tokens[self.at] != "}":
            block = replace(rules, triples=[])
            graph: Node = default
            if self.take("GRAPH"):
                graph = self.variable_or_iri() if rules.allows_variables else self.iri("the IRI of a graph")
                self.template(block)
                self.take(".")
            else:
                self._loose_triples(block)
            for triple in block.triples:
                self.check()
                quads.append(Quad(triple.subject, triple.predicate, triple.object, graph))
        self.close("}")
        return tuple(quads)

    def _loose_triples(self, block: Block) -> None:
        while self.keyword() not in ("GRAPH", "}"):
            self.same_subject(block, "a triple, GRAPH or '}'")
            if not self.take(".") and self.keyword() not in ("GRAPH", "}"):
                raise self.expected("'.', ';', ',' or '}'")

    def _matching_quads(self, quads: tuple[Quad, ...]) -> Pattern:
        """Returns the pattern that the quads of DELETE WHERE stand for."""
        parts: list[Pattern] = []
        # As a string, the variable ?default equals `DEFAULT_GRAPH`.
        for (graph, is_variable), run in groupby(quads, lambda quad: (quad.graph, isinstance(quad.graph, Var))):
            triples = join(self.matching(Triple(quad.subject, quad.predicate, quad.object) for quad in run))
            parts.append(Graph(graph, triples) if is_variable or graph != DEFAULT_GRAPH else triples)
        return join(parts)
