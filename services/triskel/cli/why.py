"""The command `why` asks `/why` for the proof of a triple, and prints it as a tree."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from triskel.cli.files import write_output
from triskel.cli.flags import DEFAULT_URL, Inference, SameAs, Timeout, Token, Url, Wait, connect, option
from triskel.cli.prefixes import FullIris, prefixes_to_show
from triskel.cli.terminal import harmless
from triskel.core.rdf.prefixes import Abbreviator
from triskel.core.rdf.terms import OWL, RDF, RDFS

_ALWAYS_KNOWN = {"rdf": RDF, "rdfs": RDFS, "owl": OWL}
"""A proof uses only prefixes that the command accepts, so that any line can be asked about in turn."""


def why(
    subject: Annotated[str, typer.Argument(metavar="S", help="An IRI, a name like owl:Thing, or a literal.")],
    predicate: Annotated[str, typer.Argument(metavar="P", help="The same, or `a`.")],
    object_: Annotated[str, typer.Argument(metavar="O", help="The same.")],
    inference: Inference = None,
    same_as: SameAs = False,
    wait: Wait = False,
    timeout: Timeout = None,
    as_json: Annotated[bool, option("json", "Print the tree as /why gives it.")] = False,
    full_iris: FullIris = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Show why a triple holds: a proof, down to asserted triples."""
    params = {"s": subject, "p": predicate, "o": object_, "wait": wait, "timeout": timeout}
    params |= {"inference": inference, "same-as": same_as}
    with connect(url, token) as connection:
        proof = connection.json("GET", "/why", params=params)
        prefixes = {} if full_iris or as_json else _ALWAYS_KNOWN | prefixes_to_show(connection)
    lines = [json.dumps(proof, indent=2) + "\n"] if as_json else _draw(proof, "", "", Abbreviator(prefixes))
    write_output(None, (line.encode() for line in lines))


def _draw(step: Mapping[str, Any], branch: str, indent: str, abbreviator: Abbreviator) -> Iterator[str]:
    rule = f"{step['rule']}, as above" if step.get("repeated") else step["rule"]
    yield branch + harmless(f"{' '.join(map(abbreviator.shorten, step['triple']))}  [{rule}]") + "\n"
    for number, premise in enumerate(step["premises"], 1):
        fork, trunk = ("└─ ", "   ") if number == len(step["premises"]) else ("├─ ", "│  ")
        yield from _draw(premise, indent + fork, indent + trunk, abbreviator)
