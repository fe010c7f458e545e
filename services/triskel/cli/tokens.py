"""The commands under `token` make, list and revoke a store's named tokens."""

import json
import re
from collections.abc import Callable
from typing import Annotated, Any
from urllib.parse import quote

import typer

from triskel.cli.files import write_output
from triskel.cli.flags import DEFAULT_URL, Token, Url, connect, option, store_url
from triskel.cli.terminal import say, say_warnings, table
from triskel.errors import BadRequest

_PATH = "/admin/tokens"
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
_Name = Annotated[str, typer.Argument(metavar="NAME", help="The token's name, which the log shows.")]


def list_tokens(
    as_json: Annotated[bool, option("json", "Print them as JSON.")] = False, url: Url = DEFAULT_URL, token: Token = None
) -> None:
    """Show the tokens' names, grants and expiry."""
    with connect(store_url(url), token) as connection:
        reply = connection.json("GET", _PATH)
    rows = (
        (
            it["name"],
            " ".join(f"{dataset}={right}" for dataset, right in it["grants"].items()),
            it["created"],
            (it["expires"] or "never") + " (expired)" * it["expired"],
        )
        for it in reply["tokens"]
    )
    lines = [json.dumps(reply, indent=2) + "\n"] if as_json else table(("name", "grants", "created", "expires"), rows)
    write_output(None, (line.encode() for line in lines))


def create_token(
    name: _Name,
    grant: Annotated[
        list[str], option("grant", "read, write or admin, on a dataset or on * for all. May repeat.", "DATASET=RIGHT")
    ],
    expires: Annotated[str | None, option("expires", "A date, a time, or a span such as 12h or 90d.", "WHEN")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Make a token, and print it. It cannot be shown again."""
    wanted: dict[str, Any] = {"name": name, "grants": _grants(grant)}
    if expires and (span := re.fullmatch(r"([0-9]{1,7})([smhd]?)", expires)):
        wanted["expires_in"] = int(span[1]) * _SECONDS_IN[span[2]]
    elif expires:
        wanted["expires"] = expires
    with connect(store_url(url), token) as connection:
        reply = connection.json("POST", _PATH, content=json.dumps(wanted).encode())
    write_output(None, [f"{reply['token']}\n".encode()])
    say_warnings(reply)
    say("Keep this token now. The store has only its hash.")


def revoke_token(name: _Name, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Revoke a token. Every router refuses it within a second."""
    with connect(store_url(url), token) as connection:
        connection.request("DELETE", f"{_PATH}/{quote(name, safe='', errors='replace')}")
    say(f"{name} is revoked.")


def _grants(given: list[str]) -> dict[str, str]:
    grants: dict[str, str] = {}
    for grant in given:
        dataset, equals, right = grant.partition("=")
        if not equals or dataset in grants:
            raise BadRequest(f"--grant takes DATASET=RIGHT once for each dataset, as in default=read, not {grant!r}.")
        grants[dataset] = right
    return grants


COMMANDS: dict[str, Callable[..., None]] = {"list": list_tokens, "create": create_token, "revoke": revoke_token}
