"""The `triskel` command. Commands import what they need when they run, so that starting one is quick."""

import os
import sys
from collections.abc import Callable, Mapping
from typing import Annotated

import typer

from triskel.app.process import choose_instructions, collect_less_often
from triskel.cli import (
    admin,
    check,
    datasets,
    match,
    prefixes,
    salvage,
    search,
    servers,
    shapes,
    sparql,
    tokens,
    transfer,
    why,
)
from triskel.cli.flags import with_settings
from triskel.cli.terminal import say
from triskel.errors import TriskelError

_CLIENT_COMMANDS: tuple[Callable[..., None], ...] = (
    transfer.load,
    sparql.query,
    sparql.update,
    match.match,
    why.why,
    shapes.validate,
    search.search,
    search.rank,
    admin.status,
    transfer.dump,
    transfer.backup,
    transfer.restore,
    salvage.salvage,
    admin.compact,
    admin.drain,
    check.check,
)
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main() -> None:
    choose_instructions()
    collect_less_often()
    try:
        build_app(sys.argv[1] if sys.argv[1:] else "")(prog_name="triskel")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_PIPE_CLOSED)
    except TriskelError as error:
        say(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        say(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error.strerror or error}.")
        sys.exit(1)


def build_app(command: str) -> typer.Typer:
    """Build the command tree.

    The settings' flags are slow to build, so only `command`, the one being run, gets them.
    """
    app = _group("Triskel, an open, distributed RDF store.")
    app.callback()(_version_flag)
    app.command()(with_settings(servers.serve, command == "serve", cluster=False))
    for function in _CLIENT_COMMANDS:
        app.command()(function)
    app.command()(with_settings(servers.service, command == "service"))
    cluster = _group("Run a cluster on this machine, or take a shard out of one.")
    cluster.command()(with_settings(servers.up, command == "cluster", shards=3, replicas=2))
    cluster.command()(with_settings(servers.hand_over, command == "cluster"))
    cluster.command()(with_settings(servers.rollout, command == "cluster"))
    app.add_typer(cluster, name="cluster")
    app.add_typer(_group_of(datasets.COMMANDS, "List, make, change and drop datasets."), name="dataset")
    app.add_typer(_group_of(prefixes.COMMANDS, "List and edit the dataset's prefixes."), name="prefix")
    app.add_typer(_group_of(tokens.COMMANDS, "Make, list and revoke named tokens."), name="token")
    app.add_typer(_group_of(shapes.COMMANDS, "Store SHACL shapes, and have them enforced."), name="shapes")
    return app


def _group_of(commands: Mapping[str, Callable[..., None]], summary: str) -> typer.Typer:
    group = _group(summary)
    for name, function in commands.items():
        group.command(name)(function)
    return group


def _group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"triskel {version('triskel')}")
        raise typer.Exit


def _version_flag(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass
