"""Compiles SHACL-SPARQL: the values of sh:sparql, and the uses of the constraint components that a graph declares."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from triskel.core.engine.budget import Budget
from triskel.core.rdf.readers import check_iri
from triskel.core.rdf.terms import FALSE, Term, is_literal, literal, split_literal
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Call, Expression, Var
from triskel.core.sparql.parser import parse_query
from triskel.core.sparql.variables import in_scope
from triskel.errors import BadRequest
from triskel.features.shacl.parameters import Parameters
from triskel.features.shacl.shapes import THIS, VALUE, Shape, Sparql
from triskel.features.shacl.shapes_graph import ShapesGraph
from triskel.features.shacl.substitution import SHAPE_PATH, SHAPES_GRAPH, substitute
from triskel.features.shacl.trees import everything_in
from triskel.features.shacl.vocabulary import IMPORTS, local_name, sh, short

_SHAPES_GRAPH, _CURRENT_SHAPE, _MESSAGE = Var("shapesGraph"), Var("currentShape"), Var("message")
_RESERVED = (THIS, VALUE, _SHAPES_GRAPH, _CURRENT_SHAPE, SHAPE_PATH, "path")
_FORBIDDEN = {a.Minus: "MINUS", a.Service: "SERVICE", a.Values: "VALUES"}
_NEVER_BOUND = Var(".unbound")
_PLACEHOLDER = re.compile(r"\{[?$](\w+)\}")
_PREFIX = re.compile(r"[\w.-]*")
_PARAMETER_NAME = re.compile(r"[^\W\d]\w*(?=>$)")


@dataclass(frozen=True, slots=True)
class _Parameter:
    predicate: Term
    variable: Var
    is_optional: bool


class SparqlCompiler:
    def __init__(self, graph: ShapesGraph, budget: Budget) -> None:
        self._graph = graph
        self._budget = budget
        self._queries: dict[Term, a.Query] = {}
        declared = (it for it in graph.instances(sh("ConstraintComponent")) if local_name(it) is None)
        self._components = {component: self._parameters_of(component) for component in declared}
        self.without_validator: dict[Term, None] = {}
        """The components that a shape uses, but that have no validator in SPARQL for that kind of shape."""

    def constraints_of(self, shape: Shape) -> Iterator[Sparql]:
        graph, own = self._graph, Parameters(self._graph, shape.node)
        for node in own.all("sparql"):
            own.expect(not is_literal(node), "sparql", node, "a node with sh:select")
            if not (source := Parameters(graph, node)).flag("deactivated"):
                messages = source.messages() or own.messages() or (literal("The SPARQL constraint has a solution."),)
                yield self._constraint(shape, source, sh("SPARQLConstraintComponent"), {}, messages)
        for component in self._components:
            for arguments in self._arguments(shape, component):
                if (validator := self._validator(component, shape)) is None:
                    self.without_validator[component] = None
                    continue
                messages = own.messages() or validator.messages() or Parameters(graph, component).messages()
                default = literal(f"The constraint {short(component)} is violated.")
                yield self._constraint(shape, validator, component, arguments, messages or (default,))

    def _parameters_of(self, component: Term) -> list[_Parameter]:
        parameters: list[_Parameter] = []
        for node in self._graph.objects(component, sh("parameter")):
            declaration = Parameters(self._graph, node)
            if (path := declaration.one("path")) is None:
                raise declaration.ill_formed("a parameter needs sh:path")
            name = _PARAMETER_NAME.search(declaration.iri("path", path))
            if name is None or name[0] in (*_RESERVED, *(it.variable for it in parameters)):
                raise declaration.ill_formed(f"{path} does not end in a name that its variable can have")
            parameters.append(_Parameter(path, Var(name[0]), declaration.flag("optional")))
        return parameters

    def _arguments(self, shape: Shape, component: Term) -> list[dict[Var, Term]]:
        """Return the values of a component's parameters, for each constraint of that kind that the shape has."""
        graph, parameters = self._graph, self._components[component]
        given = [it for it in parameters if graph.objects(shape.node, it.predicate)]
        if not given or any(not it.is_optional and it not in given for it in parameters):
            return []
        if len(parameters) == 1:
            return [{given[0].variable: value} for value in graph.objects(shape.node, given[0].predicate)]
        return [{it.variable: value for it in given if (value := graph.one(shape.node, it.predicate))}]

    def _validator(self, component: Term, shape: Shape) -> Parameters | None:
        for name in ("nodeValidator" if shape.path is None else "propertyValidator", "validator"):
            for node in self._graph.objects(component, sh(name)):
                if (validator := Parameters(self._graph, node)).all("select") or validator.all("ask"):
                    return validator
        return None

    def _constraint(
        self, shape: Shape, source: Parameters, component: Term, arguments: dict[Var, Term], messages: tuple[Term, ...]
    ) -> Sparql:
        if source.node not in self._queries:
            self._queries[source.node] = self._parse(source, may_ask=bool(arguments))
        query = self._queries[source.node]
        constants = arguments | {_SHAPES_GRAPH: SHAPES_GRAPH, _CURRENT_SHAPE: shape.node}
        is_ask = isinstance(query.form, a.Ask)
        if cause := _forbidden_in(query, (THIS, VALUE) if is_ask else (THIS,), constants):
            raise source.ill_formed(f"its query {cause}")
        pattern = substitute(query.pattern, constants, shape.path, self._graph)
        if SHAPE_PATH in everything_in(pattern):
            raise source.ill_formed("$PATH may only be the predicate of a triple pattern, in a property shape")
        texts = [_filled_in(message, constants) for message in messages]
        if not is_ask and _MESSAGE in in_scope(pattern):
            has_own = Call("COALESCE", (Call("ISLITERAL", (_MESSAGE,)), FALSE))
            texts = [Call("IF", (has_own, _NEVER_BOUND if at else _MESSAGE, text)) for at, text in enumerate(texts)]
        return Sparql(pattern, is_ask, None if arguments else source.node, component=component, messages=tuple(texts))

    def _parse(self, source: Parameters, may_ask: bool) -> a.Query:
        name, form = ("ask", a.Ask) if may_ask and source.all("ask") else ("select", a.Select)
        if (value := source.one(name)) is None:
            raise source.ill_formed("a SPARQL constraint needs sh:select")
        text = self._prologue(source) + source.string(name, value)
        try:
            query = parse_query(text, check=self._budget.check)
        except BadRequest as error:
            advice = " (sh:prefixes and sh:declare give a query its prefixes)" if "prefix" in str(error) else ""
            raise source.ill_formed(f"its {str(error).removesuffix('.')}{advice}") from None
        if not isinstance(query.form, form):
            raise source.ill_formed(f"the query of sh:{name} should begin with {name.upper()}")
        return query

    def _prologue(self, source: Parameters) -> str:
        """Return the declared prefixes. They take no line of their own, so that errors cite the query's lines."""
        graph = self._graph
        namespaces: dict[str, str] = {}
        for owner in graph.reachable(source.all("prefixes"), IMPORTS):
            for declaration in (Parameters(graph, it) for it in graph.objects(owner, sh("declare"))):
                prefix, namespace = _declared(declaration)
                if namespaces.setdefault(prefix, namespace) != namespace:
                    raise source.ill_formed(f"its sh:prefixes give {prefix}: two namespaces")
        return "".join(f"PREFIX {prefix}: <{namespace}> " for prefix, namespace in namespaces.items())


def _declared(declaration: Parameters) -> tuple[str, str]:
    name, value = declaration.one("prefix"), declaration.one("namespace")
    if name is None or value is None:
        raise declaration.ill_formed("a declaration needs sh:prefix and sh:namespace")
    prefix = declaration.string("prefix", name)
    declaration.expect(bool(_PREFIX.fullmatch(prefix)), "prefix", name, "a prefix without its colon")
    namespace = split_literal(value).lexical if is_literal(value) else value[1:-1]
    try:
        check_iri(namespace)
    except BadRequest:
        raise declaration.ill_formed(f"sh:namespace takes an absolute IRI, not {short(value)}") from None
    return prefix, namespace


def _forbidden_in(query: a.Query, keys: tuple[Var, ...], constants: Mapping[Var, Term]) -> str | None:
    """Say what keeps the query's variables from being pre-bound (SHACL, appendix A), or return None."""
    if query.dataset or query.defines:
        return "may not have FROM or DEFINE"
    for part in everything_in(query.pattern):
        match part:
            case a.Minus() | a.Service() | a.Values():
                return f"has {_FORBIDDEN[type(part)]}, which SHACL does not allow"
            case a.Extend(_, variable) if variable in keys or variable in constants:
                return f"gives ${variable} a value with AS, which SHACL does not allow"
            case a.Project(_, variables) if missing := [key for key in keys if key not in variables]:
                return f"has to return ${missing[0]} from each SELECT"
            case a.Graph(name, inner) if name != _SHAPES_GRAPH and a.Slice in map(type, everything_in(inner)):
                return "has LIMIT or OFFSET inside GRAPH, which is not supported"
    return None


def _filled_in(message: Term, constants: Mapping[Var, Term]) -> Expression:
    """Return the expression that puts the values of variables in the places of `{$name}` and `{?name}`."""
    text, _, language = split_literal(message)
    first, *pieces = _PLACEHOLDER.split(text)
    if not pieces:
        return message
    parts: list[Expression] = [literal(first)]
    for name, after in zip(map(Var, pieces[::2]), pieces[1::2], strict=True):
        value = constants.get(name, name)
        shown = Call("IF", (Call("ISBLANK", (value,)), literal("[]"), Call("STR", (value,))))
        parts += [Call("COALESCE", (shown, literal(f"{{?{name}}}"))), literal(after)]
    whole = Call("CONCAT", tuple(parts))
    return Call("STRLANG", (whole, literal(language))) if language else whole
