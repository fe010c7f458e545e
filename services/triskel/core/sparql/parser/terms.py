"""Parses the prologue, variables, IRIs and literals."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property

from triskel.core.rdf.prefixes import PREFIXES
from triskel.core.rdf.terms import DIRECTIONS, FALSE, TRUE, XSD, Term, literal
from triskel.core.sparql.algebra import Node, Var
from triskel.core.sparql.parser.cursor import Cursor, shown
from triskel.core.sparql.parser.iris import is_absolute, resolve
from triskel.core.sparql.vocabularies import AFN, AGG, FN, GEOF, MATH
from triskel.errors import BadRequest, BadSyntax

PREDECLARED = {
    "bif": "bif:",
    "hint": "http://www.bigdata.com/queryHints#",
    "text": "http://jena.apache.org/text#",
    "triskel": "urn:triskel:",
}
_WELL_KNOWN = PREFIXES | {
    "afn": AFN,
    "agg": AGG,
    "fn": FN,
    "geof": GEOF,
    "math": MATH,
    "dbr": "http://dbpedia.org/resource/",
    "dcat": "http://www.w3.org/ns/dcat#",
    "dct": PREFIXES["dcterms"],
    "sh": "http://www.w3.org/ns/shacl#",
}
_BOOLEANS = {"TRUE": TRUE, "FALSE": FALSE}
_ESCAPE = re.compile(r"\\(?:u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.?)", re.DOTALL)
_SHORT_ESCAPES = {"\\" + letter: meant for letter, meant in zip("tbnrf\"'\\", "\t\b\n\r\f\"'\\", strict=True)}
_NOT_IN_IRI = re.compile(r'[<>"{}|^`\\\x00-\x20]')


def is_variable(token: str) -> bool:
    return len(token) > 1 and token[0] in "?$"


def is_iri(token: str) -> bool:
    """Whether the token is an IRI in brackets or a prefixed name."""
    if token.startswith("<"):
        return token[-1] == ">"
    return ":" in token and token[0] not in "\"'_"


def is_number(token: str) -> bool:
    return token != "" and token[0] in "0123456789+-." and token[-1] in "0123456789"


class TermParser(Cursor):
    def __init__(
        self,
        source: str,
        text: str,
        base: str | None,
        max_nesting: int,
        check: Callable[[], None],
        stored_prefixes: Callable[[], Mapping[str, str]],
    ) -> None:
        super().__init__(source, text, max_nesting, check)
        self._fetch_prefixes = stored_prefixes
        if base is not None and (not is_absolute(base) or _NOT_IN_IRI.search(base)):
            raise BadRequest(f"the base {shown(base)} is not an absolute IRI")
        self.base = base
        self.prefixes: dict[str, str] = {}
        self.known: dict[str, Node] = {}
        """A cache from the variable and IRI tokens seen so far to their nodes."""
        self.appearance: dict[Var, int] = {}
        """The index of each visible variable's first token."""
        self.invented = 0

    def prologue(self) -> None:
        while (keyword := self.keyword()) in ("PREFIX", "BASE", "VERSION"):
            self.at += 1
            self.check()
            if keyword == "VERSION":
                self._version()
                continue
            self.known.clear()
            if keyword == "BASE":
                self.base = self._address()
                continue
            prefix, colon, local = self.tokens[self.at].partition(":")
            if not colon or local or not is_iri(prefix + colon):
                raise self.expected("a prefix that ends in a colon, such as 'ex:'")
            self.at += 1
            self.prefixes[prefix] = self._address()

    def _version(self) -> None:
        """Parses the label after VERSION. It is only an announcement, and every version is read alike."""
        if self.tokens[self.at].startswith(('"""', "'''")):
            raise self.expected('a version in single quotation marks, such as "1.2"')
        self.string()

    def hidden_variable(self, kind: str) -> Var:
        self.invented += 1
        return Var(f".{kind}{self.invented}")

    def variable(self) -> Var:
        self.check()
        token = self.tokens[self.at]
        if not is_variable(token):
            raise self.expected("a variable")
        variable = self.known[token] = Var(token[1:])
        self.appearance.setdefault(variable, self.at)
        self.at += 1
        return variable

    def iri(self, description: str = "an IRI") -> Term:
        self.check()
        token = self.tokens[self.at]
        if not is_iri(token):
            raise self.expected(description)
        if token[0] == "<":
            term = f"<{self._address()}>"
        else:
            prefix, _, local = token.partition(":")
            namespace = self.prefixes.get(prefix) or PREDECLARED.get(prefix) or self._adopt(prefix)
            term = "<" + namespace + local.replace("\\", "") + ">"
            self.at += 1
        self.known[token] = term
        return term

    def variable_or_iri(self, description: str = "a variable or an IRI") -> Node:
        self.check()
        token = self.tokens[self.at]
        if known := self.known.get(token):
            self.at += 1
            return known
        return self.variable() if is_variable(token) else self.iri(description)

    def constant(self, description: str) -> Term:
        """Parses an IRI or a literal. `description` describes it in the error message."""
        self.check()
        token = self.tokens[self.at]
        if is_iri(token):
            return self.iri()
        if token.startswith(('"', "'")):
            return self._quoted_literal()
        if is_number(token):
            self.at += 1
            datatype = "double" if "e" in token or "E" in token else "decimal" if "." in token else "integer"
            return f'"{token}"^^<{XSD}{datatype}>'
        if boolean := _BOOLEANS.get(token.upper()):
            self.at += 1
            return boolean
        raise self.expected(description)

    def string(self) -> str:
        token = self.tokens[self.at]
        if not token.startswith(('"', "'")):
            raise self.expected("a string")
        text = token[3:-3] if token.startswith(('"""', "'''")) else token[1:-1]
        if "\\" in text:
            text = _ESCAPE.sub(lambda found: _SHORT_ESCAPES.get(found[0]) or self._code_point(found[0]), text)
        self.at += 1
        return text

    def _quoted_literal(self) -> Term:
        lexical = self.string()
        suffix = self.tokens[self.at]
        if suffix == "^^":
            self.at += 1
            return literal(lexical, self.iri("the IRI of a datatype")[1:-1])
        if len(suffix) > 1 and suffix[0] == "@":
            if (direction := suffix.partition("--")[2]) and direction not in DIRECTIONS:
                raise self.error(f"{shown(direction)} is not a base direction, which is ltr or rtl")
            self.at += 1
            return literal(lexical, language=suffix[1:])
        return literal(lexical)

    def _address(self) -> str:
        """Parses an IRI in angle brackets, and returns it resolved and without them."""
        token = self.tokens[self.at]
        if token[:1] != "<" or token[-1] != ">":
            raise self.expected("an IRI in angle brackets")
        address = token[1:-1]
        if "\\" in address:
            address = _ESCAPE.sub(lambda found: self._code_point(found[0]), address)
            if found := _NOT_IN_IRI.search(address):
                raise self.error(f"an IRI cannot hold {shown(found[0])}, even as an escape")
        if not is_absolute(address):
            if self.base is None:
                raise self.error(f"{shown(token)} is a relative IRI and there is no base: write it in full or add BASE")
            address = resolve(address, self.base)
        self.at += 1
        return address

    def _code_point(self, escape: str) -> str:
        if len(escape) <= 2:
            raise self.error(f"{escape} is not a valid escape here (in a string, a backslash is written \\\\)")
        code = int(escape[2:], 16)
        if 0xD800 <= code <= 0xDFFF:
            raise self.error(f"{escape} is a lone surrogate, not a character: write the whole code point with \\U")
        if code > 0x10FFFF:
            raise self.error(f"{escape} is past the last Unicode character")
        return chr(code)

    @cached_property
    def _stored_prefixes(self) -> Mapping[str, str]:
        return self._fetch_prefixes()

    def _adopt(self, prefix: str) -> str:
        """Declares one of the dataset's prefixes, and returns its namespace."""
        if prefix not in self._stored_prefixes:
            raise self._undeclared(prefix)
        return self.prefixes.setdefault(prefix, self._stored_prefixes[prefix])

    def _undeclared(self, prefix: str) -> BadSyntax:
        advice = f": add PREFIX {prefix}: <{_WELL_KNOWN[prefix]}>" if prefix in _WELL_KNOWN else ""
        return self.error(f"the prefix {shown(prefix + ':')} is not declared{advice}")
