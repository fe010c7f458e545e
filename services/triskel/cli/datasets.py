"""The commands under `dataset` list, make, change and drop a store's datasets."""

import json
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any
from urllib.parse import quote

import typer

from triskel.cli.files import write_output
from triskel.cli.flags import DEFAULT_URL, Token, Url, connect, option, store_url, variable
from triskel.cli.terminal import harmless, say, table
from triskel.errors import BadRequest, TriskelError

_PATH = "/admin/datasets"


class _Profile(StrEnum):
    NONE = "none"
    RDFS = "rdfs"
    OWL_RL = "owl-rl"


class _Placement(StrEnum):
    HASH = "hash"
    SIMILAR = "similar"


def _switch(name: str, summary: str) -> Any:
    return typer.Option(f"--{name}/--no-{name}", envvar=variable(name), help=summary, show_default=False)


_Name = Annotated[str, typer.Argument(metavar="NAME", help="Lower-case letters, digits, - and _.")]
_Reasoning = Annotated[_Profile | None, option("reasoning", "The rules by which triples are derived and stored.")]
_Axioms = Annotated[bool | None, _switch("datatype-axioms", "Have owl-rl know which datatypes lie within which.")]
_Union = Annotated[bool | None, _switch("union-default-graph", "Query the union of all graphs as the default graph.")]
_Silent = Annotated[bool | None, _switch("create-silent", "Take CREATE GRAPH as CREATE SILENT GRAPH.")]
_TextIndex = Annotated[bool | None, _switch("text-index", "Keep a text index.")]
_AutoRank = Annotated[bool | None, _switch("auto-rank", "Rank the entities again after large changes.")]
_Placing = Annotated[
    _Placement | None, option("placement", "Whether similar IRIs share a shard. It cannot be changed.")
]


def list_datasets(
    as_json: Annotated[bool, option("json", "Print them as JSON.")] = False,
    names: Annotated[bool, option("names", "Print only the names, one on each line.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Show the datasets and their options."""
    with connect(store_url(url), token) as connection:
        reply = connection.json("GET", _PATH)
    rows = [
        (it["name"], it["reasoning"], " ".join(key.replace("_", "-") for key, value in it.items() if value is True))
        for it in reply["datasets"]
    ]
    if as_json:
        lines = [json.dumps(reply, indent=2) + "\n"]
    else:
        lines = [f"{row[0]}\n" for row in rows] if names else list(table(("name", "reasoning", "options"), rows))
    write_output(None, (line.encode() for line in lines))


def _defining(is_new: bool, summary: str) -> Callable[..., None]:
    def define(
        name: _Name,
        reasoning: _Reasoning = None,
        datatype_axioms: _Axioms = None,
        union_default_graph: _Union = None,
        create_silent: _Silent = None,
        text_index: _TextIndex = None,
        auto_rank: _AutoRank = None,
        placement: _Placing = None,
        url: Url = DEFAULT_URL,
        token: Token = None,
    ) -> None:
        options = {
            "reasoning": reasoning,
            "datatype_axioms": datatype_axioms,
            "union_default_graph": union_default_graph,
            "create_silent": create_silent,
            "text_index": text_index,
            "auto_rank": auto_rank,
            "placement": placement,
        }
        with connect(store_url(url), token) as connection:
            if not is_new:
                connection.json("GET", _path_of(name))
            headers = {"If-None-Match": "*"} if is_new else {}
            connection.json("PUT", _path_of(name), headers=headers, content=json.dumps(options).encode())
            say(
                f"{name} is {'made' if is_new else 'changed'}. Use it with --url {connection.url.rstrip('/')}/ds/{name}"
            )

    define.__doc__ = summary
    return define


def drop_dataset(
    name: _Name,
    yes: Annotated[bool, option("yes", "Do not ask first.", None, "-y")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Drop a dataset, and delete all its data. Asks first."""
    with connect(store_url(url), token) as connection:
        if not yes and name != "default":  # The store refuses that one, and says why.
            connection.json("GET", _path_of(name))
            if not _confirms(f"Drop the dataset {name} at {connection.url}, and delete all its data for good?"):
                raise TriskelError("Nothing was dropped. To drop it without being asked, add --yes.")
        connection.request("DELETE", _path_of(name))
    say(f"{name} is dropped.")


def _confirms(question: str) -> bool:
    try:
        return typer.confirm(harmless(question), err=True)
    except typer.Abort:
        say("")
        return False


def _path_of(name: str) -> str:
    if not name.strip("."):  # No URL can hold such a segment.
        raise BadRequest(f"{name!r} is not the name of a dataset.")
    return f"{_PATH}/{quote(name, safe='', errors='replace')}"


COMMANDS: dict[str, Callable[..., None]] = {
    "list": list_datasets,
    "create": _defining(True, "Make a dataset. Options that are left out take the store's values."),
    "change": _defining(False, "Change some of a dataset's options."),
    "drop": drop_dataset,
}
