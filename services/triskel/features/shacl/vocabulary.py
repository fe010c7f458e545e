"""The terms of SHACL and of RDF lists, and their short forms for messages."""

from triskel.core.rdf.terms import OWL, RDF, RDFS, XSD, Term, is_literal, split_literal

SH = "http://www.w3.org/ns/shacl#"
FIRST, REST, NIL = f"<{RDF}first>", f"<{RDF}rest>", f"<{RDF}nil>"
SUBCLASS_OF = f"<{RDFS}subClassOf>"
IMPORTS = f"<{OWL}imports>"
VIOLATION = f"<{SH}Violation>"

_PREFIXES = {"sh": SH, "xsd": XSD, "rdf": RDF, "rdfs": RDFS, "owl": OWL}
_LONGEST_SHOWN = 200


def sh(name: str) -> Term:
    return f"<{SH}{name}>"


def local_name(term: Term) -> str | None:
    """Return the name of a term in SHACL's namespace, or None for any other term."""
    return term[len(SH) + 1 : -1] if term.startswith(SH, 1) and term[0] == "<" else None


def short(term: Term) -> str:
    """Return a term as a message shows it."""
    for prefix, namespace in _PREFIXES.items():
        if term.startswith(f"<{namespace}"):
            return f"{prefix}:{term[len(namespace) + 1 : -1]}"
    if is_literal(term) and term.endswith(">"):
        lexical, datatype, _ = split_literal(term)
        is_plain = datatype.removeprefix(XSD) in ("integer", "decimal", "boolean")
        term = lexical if is_plain else f'"{lexical}"^^{short(f"<{datatype}>")}'
    return term if len(term) <= _LONGEST_SHOWN else term[:_LONGEST_SHOWN] + "…"
