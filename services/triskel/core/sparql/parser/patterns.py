"""Parses group graph patterns, and translates them as in SPARQL 1.1 Query, section 18.2.2."""

from abc import abstractmethod

from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import (
    Bgp,
    Expression,
    Extend,
    Filter,
    Graph,
    Join,
    Lateral,
    LeftJoin,
    Minus,
    Pattern,
    Project,
    Service,
    Union,
    Values,
    Var,
)
from triskel.core.sparql.parser.expressions import ExpressionParser, connect
from triskel.core.sparql.parser.terms import PREDECLARED
from triskel.core.sparql.parser.triples import Block
from triskel.core.sparql.rewrite.walking import children
from triskel.core.sparql.variables import in_scope

EMPTY = Bgp(())
_NOT_TRIPLES = frozenset(("{", "}", "BIND", "FILTER", "GRAPH", "LATERAL", "MINUS", "OPTIONAL", "SERVICE", "VALUES"))


def join(parts: list[Pattern]) -> Pattern:
    if len(parts) > 1:
        parts = [part for part in parts if not isinstance(part, Bgp) or part.triples]
    return Join(tuple(parts)) if len(parts) > 1 else parts[0] if parts else EMPTY


class PatternParser(ExpressionParser):
    @abstractmethod
    def subselect(self) -> Pattern: ...

    def group(self) -> Pattern:
        pattern, condition = self._group_and_condition()
        return pattern if condition is None else Filter(pattern, condition)

    def values(self) -> Values:
        """Parses what follows the keyword VALUES."""
        start = self.at
        bracketed = self.take("(")
        variables = [] if bracketed else [self.variable()]
        while bracketed and not self.take(")"):
            variables.append(self.variable())
        if len(set(variables)) < len(variables):
            raise self.error("VALUES names a variable twice", start)
        rows = []
        self.expect("{")
        while not self.take("}"):
            rows.append(self._row(len(variables)) if bracketed else (self._value("}"),))
        return Values(tuple(variables), tuple(rows))

    def _row(self, width: int) -> tuple[Term | None, ...]:
        start = self.at
        if not self.take("("):
            raise self.expected("'(' or '}'")
        row = []
        while not self.take(")"):
            row.append(self._value(")"))
        if len(row) != width:
            raise self.error(f"expected as many values as VALUES has variables ({width}), found {len(row)}", start)
        return tuple(row)

    def _value(self, closer: str) -> Term | None:
        if self.tokens[self.at] == "<<(":
            return self.triple_term(Block("VALUES", allows_variables=False, allows_blanks=False))
        return None if self.take("UNDEF") else self.constant(f"an IRI, a literal, UNDEF or '{closer}'")

    def _group_and_condition(self) -> tuple[Pattern, Expression | None]:
        """Parses a group, and returns its own filters separately, since OPTIONAL makes them its join condition."""
        self.open("{")
        aggregates, self.aggregates = self.aggregates, None
        outer_links = self.begin_chain()
        filters: list[Expression] = []
        pattern = self.subselect() if self.keyword() == "SELECT" else self._elements(filters)
        self.end_chain(outer_links)
        self.aggregates = aggregates
        self.close("}")
        return pattern, connect("&&", filters) if filters else None

    def _elements(self, filters: list[Expression]) -> Pattern:
        parts: list[Pattern] = []
        # Only BIND and LATERAL ask what is in scope, so the patterns since the last of them wait in `unscoped`.
        scope: set[Var] = set()
        unscoped: list[Pattern] = []
        while True:
            basic = self._basic_pattern(filters)
            parts += basic
            unscoped += basic
            keyword = self.keyword()
            if keyword == "}":
                return join(parts)
            if keyword == "OPTIONAL":
                self.at += 1
                right, condition = self._group_and_condition()
                unscoped.append(right)
                parts = [LeftJoin(join(parts), right, condition)]
                self.link()
            elif keyword == "MINUS":
                self.at += 1
                parts = [Minus(join(parts), self.group())]
                self.link()
            elif keyword in ("BIND", "LATERAL"):
                self.at += 1
                scope.update(in_scope(Join(tuple(unscoped))))
                unscoped.clear()
                parts = [(self._bind if keyword == "BIND" else self._lateral)(join(parts), scope)]
                self.link()
            else:
                parts.append(self._joined_element())
                unscoped.append(parts[-1])
            self.take(".")

    def _basic_pattern(self, filters: list[Expression]) -> list[Pattern]:
        """Parses triples and the filters among them, up to the next element of another kind."""
        tokens = self.tokens
        block = Block()
        while True:
            keyword = tokens[self.at].upper()
            if keyword == "FILTER":
                self.at += 1
                filters.append(self.constraint())
                self.take(".")
            elif keyword in _NOT_TRIPLES:
                return block.patterns()
            elif keyword == "SELECT":
                raise self.error("a subquery needs braces of its own: { SELECT … }")
            else:
                self.same_subject(block, "a triple pattern, a keyword such as FILTER or OPTIONAL, or '}'")
                if tokens[self.at] == ".":
                    self.at += 1
                elif self.keyword() not in _NOT_TRIPLES:
                    raise self.expected("'.', ';', ',' or '}'")

    def _bind(self, pattern: Pattern, scope: set[Var]) -> Extend:
        self.open("(")
        expression = self.expression()
        self.expect("AS")
        variable = self.variable()
        if variable in scope:
            raise self.error(f"BIND cannot assign {variable!r}, which the group has already used", self.at - 1)
        scope.add(variable)
        self.close(")")
        return Extend(pattern, variable, expression)

    def _lateral(self, left: Pattern, scope: set[Var]) -> Lateral:
        start, right = self.at, self.group()
        if clashing := _assigned(right) & scope:
            raise self.error(f"LATERAL cannot assign {min(clashing)!r}, which the group has already used", start)
        scope.update(in_scope(right))
        return Lateral(left, right)

    def _joined_element(self) -> Pattern:
        if self.take("GRAPH"):
            return Graph(self.variable_or_iri(), self.group())
        if self.take("VALUES"):
            return self.values()
        if self.take("SERVICE"):
            return self._service()
        branches = [self.group()]
        while self.take("UNION"):
            branches.append(self.group())
        return Union(tuple(branches)) if len(branches) > 1 else branches[0]

    def _service(self) -> Service:
        silent = self.take("SILENT")
        endpoint = self.variable_or_iri()
        start = self.at
        pattern = self.group()
        used = {token.partition(":")[0] for token in self.tokens[start : self.at] if ":" in token}
        lines = [f"BASE <{self.base}>"] if self.base else []
        for prefix in sorted(used):
            namespace = self.prefixes.get(prefix) or PREDECLARED.get(prefix)
            # Virtuoso reserves `bif:`, and Triskel knows it undeclared.
            if namespace and namespace != PREDECLARED["bif"]:
                lines.append(f"PREFIX {prefix}: <{namespace}>")
        lines.append("SELECT * WHERE " + self.text[self.offsets[start] : self.offsets[self.at - 1] + 1])
        return Service(endpoint, pattern, silent, "\n".join(lines))


def _assigned(pattern: Pattern) -> set[Var]:
    """Returns the variables that AS or VALUES assigns in a pattern, but for those that a subquery does not select."""
    found = set[Var]().union(*map(_assigned, children(pattern)))
    match pattern:
        case Extend(_, variable):
            return found | {variable}
        case Values(variables):
            return set(variables)
        case Project(_, variables):
            return found.intersection(variables)
    return found
