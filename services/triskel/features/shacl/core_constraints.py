"""Compiles the parameters of SHACL Core's constraint components into constraints."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions import holds
from triskel.core.engine.table import UNIT
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import Hasher, as_texts
from triskel.core.rdf.terms import FALSE, XSD, Term, is_iri, is_literal, literal
from triskel.core.sparql.algebra import Call, Expression
from triskel.features.shacl import shapes as s
from triskel.features.shacl.parameters import Parameters
from triskel.features.shacl.shapes import VALUE, Constraint, Shape
from triskel.features.shacl.vocabulary import local_name, sh, short
from triskel.plurals import counted

ShapeOf: TypeAlias = Callable[[Term], Shape]
_Described: TypeAlias = tuple[Constraint, str]
"""A constraint, and the message of its results if the shape has none."""

_RANGES = {
    "minInclusive": (">=", "at least"),
    "minExclusive": (">", "more than"),
    "maxInclusive": ("<=", "at most"),
    "maxExclusive": ("<", "less than"),
}
_COMPARISONS = {
    "equals": ("equals", "The values should be the same as those of {}."),
    "disjoint": ("disjoint", "The value should not also be a value of {}."),
    "lessThan": ("<", "The value should be less than each value of {}."),
    "lessThanOrEquals": ("<=", "The value should be at most each value of {}."),
}
_KINDS = {"BlankNode": ("ISBLANK", "a blank node"), "IRI": ("ISIRI", "an IRI"), "Literal": ("ISLITERAL", "a literal")}
_NODE_KINDS = (*_KINDS, "BlankNodeOrIRI", "BlankNodeOrLiteral", "IRIOrLiteral")
_QUALIFIED = ("qualifiedMinCount", "qualifiedMaxCount")
_ONLY_WITH_PATH = frozenset({"minCount", "maxCount", "uniqueLang", "lessThan", "lessThanOrEquals"})
_SINGLE = frozenset(
    {*_RANGES, *_QUALIFIED, "datatype", "nodeKind", "minCount", "maxCount", "minLength", "maxLength"}
    | {"languageIn", "uniqueLang", "in", "closed"}
)
PARAMETERS = _SINGLE | {*_COMPARISONS, "class", "pattern", "hasValue", "not", "and", "or", "xone", "node", "property"}
"""The properties that give a shape a constraint. Each is also the start of its component's name."""
_MOST_LISTED = 10
_TEXT = Call("STR", (VALUE,))


def core_constraints(parameters: Parameters, is_property_shape: bool, shape_of: ShapeOf) -> Iterator[Constraint]:
    reader, messages = _Reader(parameters, shape_of), parameters.messages()
    for predicate, values in parameters.graph.outgoing.get(parameters.node, {}).items():
        if (name := local_name(predicate)) is None or name not in PARAMETERS:
            continue
        if name in _ONLY_WITH_PATH and not is_property_shape:
            raise parameters.ill_formed(f"it has sh:{name} but no sh:path")
        if name in _SINGLE:
            parameters.one(name)
        component = sh(f"{name[0].upper()}{name[1:]}ConstraintComponent")
        for constraint, message in filter(None, (reader.read(name, value) for value in values)):
            yield replace(constraint, component=component, messages=messages or (literal(message),))


class _Reader:
    def __init__(self, parameters: Parameters, shape_of: ShapeOf) -> None:
        self._parameters = parameters
        self._graph = parameters.graph
        self._shape_of = shape_of

    def read(self, name: str, value: Term) -> _Described | None:
        """Compile one value of a parameter. Returns None if it constrains nothing."""
        parameters = self._parameters
        match name:
            case "class":
                return s.InstanceOf(parameters.iri(name, value)), f"The value should be an instance of {short(value)}."
            case "datatype":
                return s.Datatype(parameters.iri(name, value)), f"The value should be a valid {short(value)}."
            case "nodeKind":
                return self._node_kind(value)
            case "minCount":
                least = parameters.count(name, value)
                return s.Count(least=least), f"There should be at least {counted(least, 'value')}."
            case "maxCount":
                most = parameters.count(name, value)
                return s.Count(most=most), f"There should be at most {counted(most, 'value')}."
            case "minLength" | "maxLength":
                return self._length(name, parameters.count(name, value))
            case "pattern":
                return self._pattern(value)
            case "languageIn":
                return self._language_in(parameters.members(name, value))
            case "uniqueLang" if parameters.flag(name):
                return s.UniqueLanguage(), "No two values should have the same language."
            case "hasValue":
                return s.HasValue(value), f"One of the values should be {short(value)}."
            case "in":
                terms = parameters.members(name, value)
                return s.OneOf(tuple(terms)), f"The value should be one of {_listed(terms)}."
            case "closed" if parameters.flag(name):
                return s.Closed(self._allowed()), "The shape is closed, and does not allow this property."
            case "property":
                parameters.expect(self._has_path(value), name, value, "a shape with sh:path")
                return s.Property(self._shape(name, value)), ""
            case "node" | "not" | "and" | "or" | "xone":
                return self._logical(name, value)
            case _ if name in _RANGES:
                parameters.expect(is_literal(value), name, value, "a literal")
                operator, words = _RANGES[name]
                return s.Range(operator, value), f"The value should be {words} {short(value)}."
            case _ if name in _COMPARISONS:
                operator, words = _COMPARISONS[name]
                return s.Comparison(operator, parameters.iri(name, value)), words.format(short(value))
            case _ if name in _QUALIFIED:
                return self._qualified(name, parameters.count(name, value))
        return None

    def _node_kind(self, value: Term) -> _Described:
        name = local_name(value) or ""
        self._parameters.expect(name in _NODE_KINDS, "nodeKind", value, f"one of sh:{', sh:'.join(_NODE_KINDS)}")
        functions, words = zip(*(_KINDS[kind] for kind in name.split("Or")), strict=True)
        return s.Condition(_any([Call(it, (VALUE,)) for it in functions])), f"The value should be {' or '.join(words)}."

    def _length(self, name: str, length: int) -> _Described:
        operator, words = (">=", "at least") if name == "minLength" else ("<=", "at most")
        test = Call(operator, (Call("STRLEN", (_TEXT,)), literal(str(length), XSD + "integer")))
        return s.Condition(test), f"The value should have {words} {counted(length, 'character')}."

    def _pattern(self, pattern: Term) -> _Described:
        parameters = self._parameters
        flags = parameters.one("flags") or '""'
        text, _ = parameters.string("pattern", pattern), parameters.string("flags", flags)
        parameters.expect(_is_regex(pattern, flags), "pattern", pattern, "a regular expression with valid sh:flags")
        return s.Condition(Call("REGEX", (_TEXT, pattern, flags))), f"The value should match {text}"

    def _language_in(self, ranges: list[Term]) -> _Described:
        names = [self._parameters.string("languageIn", it) for it in ranges]
        test = _any([Call("LANGMATCHES", (Call("LANG", (VALUE,)), it)) for it in ranges])
        return s.Condition(test), f"The value's language should be one of {', '.join(names)}."

    def _allowed(self) -> tuple[Term, ...]:
        parameters, name = self._parameters, "ignoredProperties"
        ignored = [] if (head := parameters.one(name)) is None else parameters.members(name, head)
        paths = [path for shape in parameters.all("property") for path in self._graph.objects(shape, sh("path"))]
        return (*(parameters.iri(name, it) for it in ignored), *filter(is_iri, paths))

    def _logical(self, name: str, value: Term) -> _Described:
        if name in ("node", "not"):
            number, verb = (1, "should") if name == "node" else (0, "should not")
            which = short(value) if is_iri(value) else f"the shape of sh:{name}"
            return s.Logical((self._shape(name, value),), number, number), f"The value {verb} conform to {which}."
        shapes = tuple(self._shape(name, it) for it in self._parameters.members(name, value))
        count = len(shapes)
        least, most, words = {"and": (count, count, "all"), "or": (1, count, "one"), "xone": (1, 1, "just one")}[name]
        return s.Logical(shapes, least, most), f"The value should conform to {words} of the shapes of sh:{name}."

    def _qualified(self, name: str, count: int) -> _Described | None:
        parameters, graph = self._parameters, self._graph
        if (node := parameters.one("qualifiedValueShape")) is None:
            return None
        others = [
            other
            for parent in graph.subjects(sh("property"), parameters.node)
            for sibling in graph.objects(parent, sh("property"))
            for other in graph.objects(sibling, sh("qualifiedValueShape"))
            if other != node and parameters.flag("qualifiedValueShapesDisjoint")
        ]
        shape, *siblings = (self._shape("qualifiedValueShape", it) for it in (node, *others))
        which = short(node) if is_iri(node) else "the qualified value shape"
        words = f"{counted(count, 'value')} should conform to {which}."
        if name == "qualifiedMinCount":
            return s.Qualified(shape, tuple(siblings), least=count), f"At least {words}"
        return s.Qualified(shape, tuple(siblings), most=count), f"At most {words}"

    def _shape(self, name: str, node: Term) -> Shape:
        self._parameters.expect(not is_literal(node), name, node, "a shape")
        return self._shape_of(node)

    def _has_path(self, node: Term) -> bool:
        return bool(self._graph.objects(node, sh("path")))


def _any(tests: list[Call]) -> Expression:
    return Call("||", tuple(tests)) if len(tests) > 1 else tests[0] if tests else FALSE


def _listed(terms: list[Term]) -> str:
    more = len(terms) - _MOST_LISTED
    return ", ".join(map(short, terms[:_MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "") or "no values"


def _is_regex(pattern: Term, flags: Term) -> bool:
    """REGEX gives an error for a bad pattern, which is neither true nor false."""
    matches = Call("REGEX", ('""', pattern, flags))
    scope = Scope(TermDictionary(Hasher(0), lambda _: as_texts([])), Budget(), 0)
    return bool(holds(Call("||", (matches, Call("!", (matches,)))), UNIT, scope)[0])
