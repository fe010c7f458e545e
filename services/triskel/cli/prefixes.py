"""The commands under `prefix` list and edit a dataset's prefixes."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from triskel.cli.files import write_output
from triskel.cli.flags import DEFAULT_URL, Token, Url, connect, option
from triskel.cli.terminal import say, table
from triskel.errors import UnknownRoute

if TYPE_CHECKING:
    from triskel.client.connection import Connection

FullIris = Annotated[bool, option("full-iris", "Do not abbreviate IRIs by the dataset's prefixes.")]
_Name = Annotated[str, typer.Argument(metavar="NAME", help="Such as ex or ex:. The empty prefix is a lone colon.")]


def list_prefixes(url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Show the prefixes and their namespaces."""
    with connect(url, token) as connection:
        rows = [(f"{name}:", namespace) for name, namespace in connection.prefixes().items()]
    write_output(None, (line.encode() for line in table(("prefix", "namespace"), rows)))


def set_prefix(
    name: _Name,
    namespace: Annotated[str, typer.Argument(metavar="IRI", help="What the prefix stands for.")],
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Add a prefix, or change its namespace."""
    with connect(url, token) as connection:
        connection.set_prefix(name.removesuffix(":"), namespace)
    say(f"{name.removesuffix(':')}: stands for {namespace}")


def remove_prefix(name: _Name, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Remove a prefix."""
    with connect(url, token) as connection:
        connection.set_prefix(name.removesuffix(":"), None)
    say("Removed.")


def prefixes_to_show(connection: "Connection") -> dict[str, str]:
    """Return the dataset's prefixes. A server of release 0.1 has none."""
    with suppress(UnknownRoute):
        return connection.prefixes()
    return {}


COMMANDS: dict[str, Callable[..., None]] = {"list": list_prefixes, "set": set_prefix, "remove": remove_prefix}
