"""The commands `query` and `update` send SPARQL to a running store, and print its reply."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from triskel.cli.files import write_output
from triskel.cli.flags import (
    DEFAULT_URL,
    Infer,
    Inference,
    Output,
    SameAs,
    Timeout,
    Token,
    Url,
    Wait,
    connect,
    option,
)
from triskel.cli.prefixes import FullIris, prefixes_to_show
from triskel.cli.terminal import outcome, say, say_warnings, table
from triskel.core.rdf.formats import JSON, RDF_FORMATS, RESULT_FORMATS, SPREADSHEET, TURTLE, accept_header, by_name
from triskel.core.rdf.prefixes import Abbreviator
from triskel.core.rdf.terms import TRIPLE_PARTS, XSD, XSD_STRING, iri, literal, triple_term
from triskel.errors import BadRequest
from triskel.plurals import counted

_FORMATS = "table, json, csv, spreadsheet, tsv, xml, arrow, ttl, nt, nq, trig, rdf or jsonld"
_DECLARATION = re.compile(r"\bPREFIX\s*([\w.-]*):\s*<([^<>\s]*)>", re.IGNORECASE)
_WRITTEN_BARE = {XSD + "integer", XSD + "decimal", XSD + "boolean"}


class Explain(StrEnum):
    PLAN = "plan"
    ANALYZE = "analyze"


class DeleteFrom(StrEnum):
    DEFAULT = "default"
    ALL = "all"


Text = Annotated[
    str, typer.Argument(metavar="TEXT|@FILE", help="SPARQL, or @ and a file's name, or - for standard input.")
]
Union = Annotated[bool, option("union-default-graph", "Take the union of all graphs as the default graph.")]


def query(
    text: Text,
    format: Annotated[
        str | None, option("format", f"{_FORMATS}. By the output's name, or table.", "FORMAT", "-f")
    ] = None,
    output: Output = None,
    timeout: Timeout = None,
    explain: Annotated[Explain | None, option("explain", "Show the plan; analyze also runs it.")] = None,
    union_default_graph: Union = False,
    infer: Infer = True,
    wait: Wait = False,
    inference: Inference = None,
    same_as: SameAs = False,
    full_iris: FullIris = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Answer a SPARQL query."""
    from triskel.client import hints

    params: dict[str, Any] = {
        "timeout": timeout,
        "union-default-graph": union_default_graph or None,
        "explain": explain,
    }
    params |= {"infer": infer, "wait": wait, "inference": inference, "same-as": same_as}
    format = format or _format_of(output)
    accept = f"{JSON.media_type}, {TURTLE.media_type}" if format == "table" else _media_type(format)
    if by_name(format, RESULT_FORMATS) is SPREADSHEET:
        params["format"] = SPREADSHEET.name  # Its media type alone would ask for plain CSV.
    sparql, beginning = text_of(text), bytearray()

    def keeping_start(pieces: Iterable[bytes]) -> Iterator[bytes]:
        for piece in pieces:
            beginning.extend(piece[: hints.LONGEST_EMPTY_ANSWER + 1 - len(beginning)])
            yield piece

    with connect(url, token) as connection:
        with connection.query(sparql, accept, params) as response:
            content_type, answer = response.headers.get("Content-Type", ""), keeping_start(response.iter_bytes())
            if explain:
                answer = iter([json.dumps(json.loads(response.read()), indent=2).encode() + b"\n"])
            elif format == "table" and content_type.startswith(JSON.media_type):
                results = json.loads(b"".join(answer))
                wanted = not full_iris and _has_iris(results)
                prefixes = _not_redeclared(prefixes_to_show(connection), sparql) if wanted else {}
                answer = (line.encode() for line in _tabulate(results, Abbreviator(prefixes)))
            write_output(output, answer)
        may_be_mistaken = not (union_default_graph or inference) and hints.is_empty(bytes(beginning), content_type)
        if may_be_mistaken and hints.misses_named_graphs(connection, sparql):
            say("The store has named graphs, which this query does not look in. Try --union-default-graph.")


def update(
    text: Text,
    timeout: Timeout = None,
    union_default_graph: Union = False,
    delete_from: Annotated[
        DeleteFrom | None, option("delete-from", "The graphs from which a triple with no GRAPH is deleted.")
    ] = None,
    create_silent: Annotated[bool, option("create-silent", "Take CREATE as CREATE SILENT.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Run a SPARQL update."""
    params = {"timeout": timeout, "union-default-graph": union_default_graph or None}
    with connect(url, token) as connection:
        reply = connection.update(
            text_of(text), params | {"delete-from": delete_from, "create-silent": create_silent or None}
        )
    say_warnings(reply)
    say(f"Updated. {outcome(reply)}")


def _format_of(output: Path | None) -> str:
    named = by_name(output.suffix, (*RESULT_FORMATS, *RDF_FORMATS)) if output else None
    return named.name if named else "table"


def _media_type(name: str) -> str:
    if not (accept := accept_header(name)):
        raise BadRequest(f"There is no format called {name!r}. See `triskel query --help`.")
    return accept


def text_of(argument: str) -> str:
    if argument != "-" and not argument.startswith("@"):
        if re.fullmatch(r"[^\s{}<>]+\.(rq|ru|sparql|txt)", argument):
            raise BadRequest(f"To read the text from a file, write @{argument}.")
        return argument
    name = argument.removeprefix("@")
    data = sys.stdin.buffer.read() if name == "-" else Path(name).expanduser().read_bytes()
    try:
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadRequest(f"{name}, line {line}: the text is not UTF-8.") from None


def _has_iris(results: Mapping[str, Any]) -> bool:
    solutions = results.get("results", {}).get("bindings", ())
    return any(_cell(binding).endswith(">") for solution in solutions for binding in solution.values())


def _not_redeclared(prefixes: Mapping[str, str], sparql: str) -> dict[str, str]:
    """Leave out the prefixes to which the query gives another meaning, since its reader would misread them."""
    declared = dict(_DECLARATION.findall(sparql))
    return {name: namespace for name, namespace in prefixes.items() if declared.get(name, namespace) == namespace}


def _tabulate(results: Mapping[str, Any], abbreviator: Abbreviator) -> Iterator[str]:
    if "boolean" in results:
        yield "true\n" if results["boolean"] else "false\n"
        return
    variables, solutions = results["head"]["vars"], results["results"]["bindings"]
    rows = (
        [_cell(solution[name], abbreviator.shorten) if name in solution else "" for name in variables]
        for solution in solutions
    )
    yield from table(variables, rows)
    say(counted(len(solutions), "row"))


def _cell(binding: Mapping[str, Any], shorten: Callable[[str], str] = str) -> str:
    if binding["type"] == "triple":
        return triple_term(*(_cell(binding["value"][name], shorten) for name in TRIPLE_PARTS))
    return shorten(_atom(binding))


def _atom(binding: Mapping[str, str]) -> str:
    value, datatype = binding["value"], binding.get("datatype", XSD_STRING)
    if binding["type"] == "uri":
        return iri(value)
    if binding["type"] == "bnode":
        return f"_:{value}"
    if datatype in _WRITTEN_BARE and (value in ("true", "false") or value.lstrip("+-").replace(".", "", 1).isdigit()):
        return value
    term = literal(value, datatype, "--".join(binding[key] for key in ("xml:lang", "its:dir") if key in binding))
    name = datatype.removeprefix(XSD)
    return term if name == datatype else term.replace(f'"^^<{datatype}>', f'"^^xsd:{name}')
