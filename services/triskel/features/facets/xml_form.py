"""Reads facet queries, and writes their replies, in the XML of Virtuoso's facets service."""

import re
from dataclasses import dataclass, field
from html import escape
from typing import NoReturn
from xml.parsers import expat

from triskel.core.rdf.prefixes import expanded
from triskel.core.rdf.terms import XSD, Term, is_triple, literal
from triskel.errors import BadRequest, BadSyntax, TooLarge
from triskel.features.facets import model
from triskel.features.facets.browsing import Outcome, Row
from triskel.features.facets.model import Class, Conditions, FacetQuery, Link, Show, Step, Text, Value
from triskel.features.facets.names import Names
from triskel.features.search.labels import languages_of

NAMESPACE = "http://openlinksw.com/services/facets/1.0/"
_LANGUAGE = "http://www.w3.org/XML/1998/namespace lang"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_TRUTH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NOT_IN_XML = {*map(chr, range(0x20)), "\ufffe", "\uffff"} - {"\t", "\n"}
"""XML 1.0 cannot hold these characters, even as references. The exception is a carriage return, which needs one."""
_ESCAPES = str.maketrans(dict.fromkeys(_NOT_IN_XML, "\ufffd") | {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_LEADING = ("score", "rank", "graph")


@dataclass(slots=True)
class _Element:
    name: str
    attributes: dict[str, str]
    """Attributes with an empty value are left out."""
    children: list["_Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    def optional_iri(self, attribute: str) -> Term | None:
        return self.iri(attribute) if attribute in self.attributes else None

    def iri(self, attribute: str) -> Term:
        if attribute not in self.attributes:
            raise BadRequest(f"The element {self.name} needs the attribute {attribute}.")
        return model.checked_iri(expanded(self.attributes[attribute]), self._naming(attribute))

    def flag(self, attribute: str, default: str = "no") -> bool:
        value = self.attributes.get(attribute, default)
        if value.lower() not in _TRUTH:
            raise BadRequest(f"{self._naming(attribute)} should be yes or no, not {value[:40]!r}.")
        return _TRUTH[value.lower()]

    def number(self, attribute: str) -> int:
        return model.whole_number(self.attributes.get(attribute, "0"), self._naming(attribute))

    def _naming(self, attribute: str) -> str:
        return f"The attribute {attribute} of {self.name}"


def read_query(body: bytes, accepted_languages: str, deepest: int) -> FacetQuery:
    """Parse a facet query. Unknown attributes are ignored, since Virtuoso's own browser sends several."""
    root = _parse(body, deepest)
    if root.name != "query":
        raise BadRequest(f"The root element should be query, not {root.name[:40]}.")
    conditions = Conditions(
        tuple(languages_of(f"{root.attributes.get(_LANGUAGE, '')},{accepted_languages}")),
        root.number("timeout"),
        root.attributes.get("inference"),
        root.flag("same-as"),
        root.flag("infer", "yes"),
        root.flag("wait"),
    )
    return FacetQuery(tuple(map(_step, root.children)), root.optional_iri("graph"), conditions)


def _parse(body: bytes, deepest: int) -> _Element:
    """Parse the XML. A DOCTYPE is refused, so there are no entities to fetch or to expand."""
    path = [_Element("", {})]

    def start(name: str, attributes: dict[str, str]) -> None:
        namespace, _, local = name.rpartition(" ")
        if namespace not in ("", NAMESPACE, NAMESPACE[:-1]):
            raise BadRequest(f"The element {local[:40]} should be in the namespace {NAMESPACE}, or in none.")
        if len(path) > deepest + 2:
            raise TooLarge("The elements are nested too deeply (max-nesting).")
        element = _Element(local, {key: value.strip() for key, value in attributes.items() if value.strip()})
        path[-1].children.append(element)
        path.append(element)

    def refuse_document_type(*_: object) -> NoReturn:
        raise BadRequest("A facet query may not have a DOCTYPE.")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartDoctypeDeclHandler = refuse_document_type
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: path.pop()
    parser.CharacterDataHandler = lambda text: path[-1].pieces.append(text)
    try:
        parser.Parse(body.lstrip(), True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise BadSyntax(f"The body is not XML: {error}.") from None
    return path[0].children[0]


def _step(element: _Element) -> Step:
    attributes = element.attributes
    if element.name in ("property", "property-of"):
        steps = tuple(map(_step, element.children))
        return Link(element.iri("iri"), element.name == "property-of", steps, element.flag("exclude"))
    if element.children:
        raise BadRequest(f"Only query, property and property-of hold other elements, and {element.name[:40]} does not.")
    match element.name:
        case "text":
            return Text("".join(element.pieces).strip(), element.optional_iri("property"))
        case "class":
            return Class(element.iri("iri"), element.flag("exclude"))
        case "value":
            return _value(element)
        case "view":
            anywhere = attributes.get("location-prop") == model.ANY_LOCATION
            location = model.ANY_LOCATION if anywhere else element.optional_iri("location-prop")
            return Show(attributes.get("type", ""), element.number("limit") or None, element.number("offset"), location)
    raise BadRequest(
        f"There is no element {element.name[:40]}. There are: text, class, property, property-of, value and view."
    )


def _value(element: _Element) -> Value:
    text, operator = "".join(element.pieces), element.attributes.get("op", "=")
    datatype, language = element.attributes.get("datatype"), element.attributes.get(_LANGUAGE)
    if datatype in ("uri", "url", "iri"):
        return Value((model.checked_iri(expanded(text.strip()), "A value of the datatype uri"),), operator)
    if datatype is None and language is None and (digits := _NUMBER.fullmatch(text.strip())):
        number = literal(digits[0], XSD + ("double" if digits[2] else "decimal"))
        return Value((number, literal(text)) if operator == "=" else (number,), operator)
    datatype = datatype and expanded(datatype)
    is_text = language or datatype in (None, XSD + "string")
    return Value((model.checked_literal(text if is_text else text.strip(), datatype, language),), operator)


def write_row(row: Row, names: Names) -> str:
    """Write one `<row>`. The text view's score, rank and graph come first, and the value is followed by its label."""
    cells = [_column(row[key]) for key in _LEADING if key in row]
    if "value" in row:
        label = names.labels.get(row["value"] or "")
        cells += [_column(row["value"]), _column(literal(label) if label else None)]
    cells += [_column(term) for key, term in row.items() if key not in ("value", "wkt", *_LEADING)]
    return f"<row>{''.join(cells)}</row>\n"


def _column(term: Term | None) -> str:
    if term is None:
        return "<column/>"
    shown = {"type": "triple", "value": term} if is_triple(term) else Names().show(term)
    attributes = {
        "datatype": shown.get("datatype") if shown["type"] == "literal" else shown["type"],
        "shortform": shown.get("short"),
        "xml:lang": shown.get("xml:lang"),
    }
    written = "".join(f' {name}="{escape(value)}"' for name, value in attributes.items() if value)
    return f"<column{written}>{(term if shown['type'] == 'bnode' else shown['value']).translate(_ESCAPES)}</column>"


def write_reply(query: FacetQuery, outcome: Outcome) -> bytes:
    return (
        f'{_DECLARATION}<facets xmlns="{NAMESPACE}">\n'
        f"<sparql>{outcome.sparql.translate(_ESCAPES)}</sparql>\n"
        f"<time>{outcome.milliseconds}</time>\n"
        f"<complete>{'no' if outcome.partial else 'yes'}</complete>\n"
        f"<timeout>{query.conditions.timeout}</timeout>\n"
        f'<result type="{query.view.type}">\n{"".join(outcome.rows)}</result>\n'
        "</facets>\n"
    ).encode()


def write_error(code: str, message: str) -> bytes:
    reply = f"{_DECLARATION}<error><code>{code}</code><message>{message.translate(_ESCAPES)}</message></error>\n"
    return reply.encode(errors="replace")
