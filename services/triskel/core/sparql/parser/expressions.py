"""Parses expressions, with their built-in functions and aggregates."""

from abc import ABC, abstractmethod

from triskel.core.rdf.terms import iri
from triskel.core.sparql.algebra import Aggregate, Call, Exists, Expression, Pattern, Var
from triskel.core.sparql.parser.cursor import shown
from triskel.core.sparql.parser.keywords import AGGREGATES, ARITY, DISPERSIONS
from triskel.core.sparql.parser.terms import is_iri, is_number, is_variable
from triskel.core.sparql.parser.triples import Block, TripleParser
from triskel.core.sparql.triple_terms import as_expression, nodes_in
from triskel.core.sparql.vocabularies import AFN, AGG, FN, OLD_AFN, SPATIAL_AGGREGATES

_SYNONYMS = {"URI": "IRI", "ISURI": "ISIRI", "STDEV": "STDEV_SAMP", "VARIANCE": "VAR_SAMP"}
_AGGREGATE_IRIS = {iri(namespace + name.lower()): name for namespace in (AGG, AFN, OLD_AFN) for name in DISPERSIONS}
_FRESH_IRIS = {iri(FN + "current-dateTime"): "NOW"} | {
    iri(namespace + name.lower()): name for namespace in (AFN, OLD_AFN) for name in ("NOW", "UUID", "STRUUID")
}
"""Other names for the built-in functions that do not depend on arguments."""
_CALL_KEYWORDS = AGGREGATES | {*ARITY, "EXISTS", "NOT"}
_COMPARISONS = frozenset(("=", "!=", "<", ">", "<=", ">="))


def connect(operator: str, operands: list[Expression]) -> Expression:
    """Joins one or more operands with `&&` or `||`."""
    return Call(operator, tuple(operands)) if len(operands) > 1 else operands[0]


class ExpressionParser(TripleParser, ABC):
    aggregates: dict[Aggregate, Var] | None = None
    """The current query's aggregates, each with the variable that replaces it. None where aggregates are
    not allowed.
    """

    @abstractmethod
    def group(self) -> Pattern:
        """Parses a graph pattern in braces."""

    def expression(self) -> Expression:
        alternatives = []
        while True:
            conditions = [self._comparison()]
            while self.take("&&"):
                conditions.append(self._comparison())
            alternatives.append(connect("&&", conditions))
            if not self.take("||"):
                return connect("||", alternatives)

    def at_constraint(self) -> bool:
        token = self.tokens[self.at]
        return token == "(" or is_iri(token) or token.upper() in _CALL_KEYWORDS

    def constraint(self) -> Expression:
        """Parses an expression in brackets, or a call."""
        if not self.at_constraint():
            raise self.expected("an expression in brackets or a function call")
        if is_iri(self.tokens[self.at]):
            return self._function_call(self.iri())
        return self._primary()

    def bracketed(self) -> Expression:
        self.open("(")
        expression = self.expression()
        self.close(")", "an operator")
        return expression

    def aggregate_variable(self, aggregate: Aggregate, aggregates: dict[Aggregate, Var]) -> Var:
        return aggregates.setdefault(aggregate, self.hidden_variable("a"))

    def _comparison(self) -> Expression:
        left = self._sum()
        operator = self.keyword()
        if operator in _COMPARISONS:
            self.at += 1
            return Call(operator, (left, self._sum()))
        if operator == "IN":
            self.at += 1
            return Call("IN", (left, *self._arguments()))
        if operator == "NOT":
            self.at += 1
            self.expect("IN")
            return Call("NOT IN", (left, *self._arguments()))
        return left

    def _sum(self) -> Expression:
        outer_links = self.begin_chain()
        total = self._product()
        while (token := self.tokens[self.at]).startswith(("+", "-")):
            if is_number(token):
                # In `?a -1` the sign of the number is the operator.
                self.tokens[self.at] = token[1:]
            else:
                self.at += 1
            total = Call(token[0], (total, self._product()))
            self.link()
        self.end_chain(outer_links)
        return total

    def _product(self) -> Expression:
        outer_links = self.begin_chain()
        product = self._signed()
        while (operator := self.tokens[self.at]) in ("*", "/"):
            self.at += 1
            product = Call(operator, (product, self._signed()))
            self.link()
        self.end_chain(outer_links)
        return product

    def _signed(self) -> Expression:
        operator = self.tokens[self.at]
        if operator == "!":
            return self._negated()
        if operator in ("+", "-"):
            self.at += 1
            return Call(operator, (self._primary(),))
        return self._primary()

    def _negated(self) -> Expression:
        outer_links, count = self.begin_chain(), 0
        while self.take("!"):
            count += 1
        expression = self._signed()
        for _ in range(count):
            expression = Call("!", (expression,))
            self.link()
        self.end_chain(outer_links)
        return expression

    def _triple_term_call(self) -> Expression:
        term = self.triple_term(Block("an expression", allows_blanks=False), is_value=True)
        nodes = nodes_in(term)
        return as_expression(nodes) if any(isinstance(node, Var) for node in nodes) else term

    def _primary(self) -> Expression:
        token = self.tokens[self.at]
        if is_variable(token):
            return self.variable()
        if token == "(":
            return self.bracketed()
        if token == "<<(":
            return self._triple_term_call()
        if token == "<<":
            raise self.error("an expression cannot hold << s p o >>, as it could in SPARQL-star: write <<( s p o )>>")
        if is_iri(token):
            name = self.iri()
            return self._function_call(name) if self.tokens[self.at] == "(" else name
        keyword = token.upper()
        if keyword in ARITY:
            return self._built_in(keyword)
        if keyword in AGGREGATES:
            self.at += 1
            return self._aggregate(keyword)
        if keyword in ("EXISTS", "NOT"):
            negated = self.take("NOT")
            self.expect("EXISTS")
            exists = Exists(self.group())
            return Call("!", (exists,)) if negated else exists
        if token[:1].isalpha() and self.tokens[self.at + 1] == "(":
            raise self.error(f"SPARQL has no function {shown(token)}")
        return self.constant("an expression")

    def _arguments(self) -> tuple[Expression, ...]:
        self.open("(")
        arguments = []
        if self.tokens[self.at] != ")":
            arguments.append(self.expression())
            while self.take(","):
                arguments.append(self.expression())
        self.close(")", "an operator, ','")
        return tuple(arguments)

    def _built_in(self, keyword: str) -> Call:
        start = self.at
        self.at += 1
        arguments = self._arguments()
        least, most = ARITY[keyword]
        if most is not None and not least <= len(arguments) <= most:
            count = str(least) if least == most else f"{least} or {most}"
            raise self.error(f"{keyword} takes {count} argument{'' if most == 1 else 's'}, not {len(arguments)}", start)
        if keyword == "BOUND" and not (is_variable(self.tokens[start + 2]) and self.at == start + 4):
            raise self.error("BOUND takes a variable", start)
        name = _SYNONYMS.get(keyword, keyword)
        if name == "IRI" and self.base is not None:
            arguments += (iri(self.base),)
        return Call(name, arguments)

    def _function_call(self, name: str) -> Expression:
        if name in _AGGREGATE_IRIS:
            return self._aggregate(_AGGREGATE_IRIS[name])
        if name in SPATIAL_AGGREGATES:
            return self._aggregate(name)
        if self.tokens[self.at] == "(" and self.tokens[self.at + 1].upper() == "DISTINCT":
            return self._aggregate(name)
        arguments = self._arguments()
        return Call(name if arguments else _FRESH_IRIS.get(name, name), arguments)

    def _aggregate(self, name: str) -> Var:
        aggregates = self.aggregates
        if aggregates is None:
            cause = f"{name} is an aggregate: it belongs in SELECT, HAVING or ORDER BY, and not inside another"
            raise self.error(cause, self.at - 1)
        self.aggregates = None
        self.open("(")
        distinct = self.take("DISTINCT")
        argument = None if name == "COUNT" and self.take("*") else self.expression()
        separator = " "
        if name == "GROUP_CONCAT" and self.take(";"):
            self.expect("SEPARATOR")
            self.expect("=")
            separator = self.string()
        self.close(")")
        self.aggregates = aggregates
        return self.aggregate_variable(Aggregate(_SYNONYMS.get(name, name), argument, distinct, separator), aggregates)
