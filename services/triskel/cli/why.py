"""The command `why` asks `/why` for the proof of a triple, and prints it as a tree."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from triskel.cli.files import write_output
from triskel.cli.flags import DEFAULT_URL, Inference, SameAs, Timeout, Token, Url, Wait, connect, option
from triskel.cli.terminal import harmless
from triskel.core.rdf.terms import OWL, RDF, RDFS


def why(
    subject: Annotated[str, typer.Argument(metavar="S", help="An IRI, a name like owl:Thing, or a literal.")],
    predicate: Annotated[str, typer.Argument(metavar="P", help="The same, or `a`.")],
    object_: Annotated[str, typer.Argument(metavar="O", help="The same.")],
    inference: Inference = None,
    same_as: SameAs = False,
    wait: Wait = False,
    timeout: Timeout = None,
    as_json: Annotated[bool, option("json", "Print the tree as /why gives it.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Show why a triple holds: a proof, down to asserted triples."""
    params = {"s": subject, "p": predicate, "o": object_, "wait": wait, "timeout": timeout}
    params |= {"inference": inference, "same-as": same_as}
    with connect(url, token) as connection:
        proof = connection.json("GET", "/why", params=params)
    lines = [json.dumps(proof, indent=2) + "\n"] if as_json else _draw(proof, "", "")
    write_output(None, (line.encode() for line in lines))


def _short(term: str) -> str:
    """Abbreviate an IRI, only with prefixes that the command accepts, so that any line can be asked about in turn."""
    for prefix, namespace in (("rdf", RDF), ("rdfs", RDFS), ("owl", OWL)):
        if term.startswith(f"<{namespace}") and (name := term[len(namespace) + 1 : -1]).isalpha():
            return f"{prefix}:{name}"
    return term


def _draw(step: Mapping[str, Any], branch: str, indent: str) -> Iterator[str]:
    rule = f"{step['rule']}, as above" if step.get("repeated") else step["rule"]
    yield branch + harmless(f"{' '.join(map(_short, step['triple']))}  [{rule}]") + "\n"
    for number, premise in enumerate(step["premises"], 1):
        fork, trunk = ("└─ ", "   ") if number == len(step["premises"]) else ("├─ ", "│  ")
        yield from _draw(premise, indent + fork, indent + trunk)
