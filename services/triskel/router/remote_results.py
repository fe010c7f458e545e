"""Reads another endpoint's SPARQL results, in JSON or XML, into terms."""

import codecs
import re
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias
from xml.etree import ElementTree

import orjson

from triskel.core.rdf.readers import check_iri
from triskel.core.rdf.terms import (
    DEEPEST_TRIPLE,
    TAGGED_DATATYPES,
    TOO_DEEP,
    TRIPLE_PARTS,
    XSD_STRING,
    Term,
    iri,
    is_blank,
    is_iri,
    literal,
    triple_term,
)
from triskel.errors import BadRequest, RemoteFailed

_Solution: TypeAlias = Mapping[str, Mapping[str, Any]]
"""A solution in the shape that it has in JSON."""

_NAMESPACES = {"": "http://www.w3.org/2005/sparql-results#"}
_XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"
_ITS_DIR = "{http://www.w3.org/2005/11/its}dir"
_LANGUAGE = re.compile(r"[a-zA-Z]+(-[a-zA-Z0-9]+)*(--ltr|--rtl)?")


def read_results(content: bytes, endpoint: str) -> tuple[list[str], list[list[Term | None]]]:
    """Parse the variables and rows. The format is detected from the content, since endpoints label it loosely."""
    content = content.removeprefix(codecs.BOM_UTF8).lstrip()
    terms = _Terms()
    try:
        variables, solutions = _from_json(content) if content.startswith(b"{") else _from_xml(content)
        rows = [[terms.of(found[name]) if name in found else None for name in variables] for found in solutions]
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        ElementTree.ParseError,
        BadRequest,
    ) as error:
        raise RemoteFailed(f"{endpoint} did not answer with SPARQL results ({error}).") from None
    return variables, rows


def _from_json(content: bytes) -> tuple[list[str], Sequence[_Solution]]:
    results = orjson.loads(content)
    return [str(name) for name in results["head"]["vars"]], results["results"]["bindings"]


def _from_xml(content: bytes) -> tuple[list[str], Sequence[_Solution]]:
    # ElementTree resolves no external entity, and expat bounds the growth of internal ones.
    root = ElementTree.fromstring(content)
    results = root.find("results", _NAMESPACES)
    if results is None:
        raise ValueError("there is no results element")
    variables = [variable.attrib["name"] for variable in root.iterfind("head/variable", _NAMESPACES)]
    return variables, [{binding.attrib["name"]: _binding(binding[0]) for binding in result} for result in results]


def _binding(element: ElementTree.Element) -> dict[str, Any]:
    kind = element.tag.rpartition("}")[2]
    if kind == "triple":
        return {"type": kind, "value": {part.tag.rpartition("}")[2]: _binding(part[0]) for part in element}}
    return {
        "type": kind,
        "value": element.text or "",
        "its:dir": element.get(_ITS_DIR, ""),
        "datatype": element.get("datatype", XSD_STRING),
        "xml:lang": element.get(_XML_LANG, ""),
    }


class _Terms:
    """Makes the terms of one reply, with fresh labels for its blank nodes."""

    def __init__(self) -> None:
        self._scope = secrets.token_hex(12)
        self._blanks: dict[str, Term] = {}
        self._checked = {XSD_STRING}

    def of(self, binding: Mapping[str, Any], depth: int = 0) -> Term:
        value = binding["value"]
        match binding["type"]:
            case "uri":
                return iri(self._address(value))
            case "bnode":
                return self._blanks.setdefault(value, f"_:r{self._scope}n{len(self._blanks)}")
            case "literal" | "typed-literal":
                language = binding.get("xml:lang", "")
                if direction := binding.get("its:dir"):
                    language += f"--{direction}"
                if language and not _LANGUAGE.fullmatch(language):
                    raise ValueError(f"{language!r} is not a language tag")
                datatype = self._address(binding.get("datatype", XSD_STRING))
                if not language and datatype in TAGGED_DATATYPES:
                    raise ValueError(f"a literal of the datatype <{datatype}> has no language tag")
                return literal(value, datatype, language)
            case "triple":
                if depth == DEEPEST_TRIPLE:
                    raise ValueError(TOO_DEEP)
                subject, predicate, object_ = (self.of(value[name], depth + 1) for name in TRIPLE_PARTS)
                if not ((is_iri(subject) or is_blank(subject)) and is_iri(predicate)):
                    raise ValueError("a triple term has a subject or a predicate that RDF 1.2 does not allow")
                return triple_term(subject, predicate, object_)
            case kind:
                raise ValueError(f"{kind!r} is not a kind of term")

    def _address(self, address: str) -> str:
        if address not in self._checked:
            check_iri(address)
            self._checked.add(address)
        return address
