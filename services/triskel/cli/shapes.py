"""The command `validate` checks the data against SHACL shapes, and those under `shapes` store and enforce them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from triskel.cli.files import STANDARD_STREAM, open_input, write_output
from triskel.cli.flags import DEFAULT_URL, Infer, Output, Timeout, Token, Url, Wait, connect, option
from triskel.cli.prefixes import FullIris, prefixes_to_show
from triskel.cli.terminal import say, say_warnings, table
from triskel.core.rdf.prefixes import Abbreviator
from triskel.errors import NotFound
from triskel.plurals import counted

if TYPE_CHECKING:
    from triskel.client.loading import Upload

_Graphs = Annotated[
    list[str] | None, option("graph", "A graph of the data: an IRI, or `default`. May repeat. By default, all.", "IRI")
]
_Name = Annotated[str, typer.Argument(metavar="NAME", help="The name of the stored shapes.")]
_SH = "<http://www.w3.org/ns/shacl#"


def validate(
    shapes: Annotated[
        str, typer.Argument(metavar="SHAPES", help="A file, - for standard input, or the name of stored shapes.")
    ],
    graph: _Graphs = None,
    infer: Infer = True,
    format: Annotated[str, option("format", "table, json, or an RDF format such as ttl.", "FORMAT", "-f")] = "table",
    limit: Annotated[int | None, option("limit", "The most results to list.", "N")] = None,
    output: Output = None,
    full_iris: FullIris = False,
    wait: Wait = False,
    timeout: Timeout = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Validate the data against SHACL shapes. Exits with 1 if it does not conform."""
    from triskel.client.validation import Validation

    path, seconds = Path(shapes), None if timeout is None else timeout / 1000
    with connect(url, token) as connection:
        is_file = path == STANDARD_STREAM or (path.exists() and not path.is_dir())
        if not is_file and all(it["name"] != shapes for it in connection.json("GET", "/shapes")["shapes"]):
            raise NotFound(f"There is no file {shapes}, and there are no stored shapes of that name.")
        validation = Validation(_upload(path) if is_file else shapes, graph or (), infer, wait, seconds, limit)
        if format == "table":
            report = connection.json("POST", "/validate", **validation.request("json"))
            count, abbreviator = report["count"], Abbreviator({} if full_iris else prefixes_to_show(connection))
            write_output(output, (line.encode() for line in _tabulate(report["results"], abbreviator)))
            say_warnings(report)
        else:
            with connection.stream("POST", "/validate", **validation.request(format)) as response:
                count = int(response.headers["x-triskel-results"])
                write_output(output, response.iter_bytes())
    say(f"The data does not conform: {counted(count, 'result')}." if count else "The data conforms.")
    if count:
        raise typer.Exit(1)


def _tabulate(results: Sequence[Mapping[str, Any]], abbreviator: Abbreviator) -> Iterator[str]:
    def row(result: Mapping[str, Any]) -> list[str]:
        severity = result["resultSeverity"]
        path = re.sub("<[^<>]*>", lambda found: abbreviator.shorten(found[0]), result["resultPath"] or "")
        return [
            severity[len(_SH) : -1] if severity.startswith(_SH) else abbreviator.shorten(severity),
            abbreviator.shorten(result["focusNode"]),
            path,
            abbreviator.shorten(result["value"] or ""),
            " ".join(result["resultMessage"].split()),
        ]

    return table(("severity", "focus node", "path", "value", "message"), map(row, results)) if results else iter(())


def list_shapes(url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Show the stored shapes, and whether each is enforced."""
    with connect(url, token) as connection:
        stored = connection.json("GET", "/shapes")["shapes"]
    rows = [(it["name"], "yes" if it["enforce"] else "no", " ".join(it["graphs"]) or "all") for it in stored]
    write_output(None, (line.encode() for line in table(("name", "enforced", "graphs"), rows)))


def put_shapes(
    name: _Name,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The shapes, or - for standard input.")],
    enforce: Annotated[bool, option("enforce", "Refuse every write that adds a violation.")] = False,
    graph: _Graphs = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Store shapes under a name, in place of any that have it."""
    from triskel.client import validation

    with connect(url, token) as connection:
        say_warnings(validation.put_shapes(connection, name, _upload(file), enforce, graph or ()))
    say(f"Stored {name}. From now on, a write that adds a violation is refused." if enforce else f"Stored {name}.")


def drop_shapes(name: _Name, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Remove stored shapes."""
    from triskel.client.validation import path_of

    with connect(url, token) as connection:
        connection.request("DELETE", path_of(name))
    say("Removed.")


def _upload(path: Path) -> "Upload":
    from triskel.client.loading import Upload

    with open_input(path) as (file, _):
        if path == STANDARD_STREAM:
            return Upload([file.read()], "standard input")
        return Upload([file.read()], str(path), path.resolve().as_uri())


COMMANDS: dict[str, Callable[..., None]] = {"list": list_shapes, "put": put_shapes, "drop": drop_shapes}
