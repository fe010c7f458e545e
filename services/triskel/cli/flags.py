"""Defines the flags that commands share: one for each field of `Settings`, and those that name a running store."""

import ast
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

import typer

from triskel.errors import BadRequest

if TYPE_CHECKING:
    from triskel.client.connection import Connection
    from triskel.settings import Settings

DEFAULT_URL = "http://127.0.0.1:7070"


def variable(name: str) -> str:
    return "TRISKEL_" + name.upper().replace("-", "_")


def option(name: str, summary: str, metavar: str | None = None, *aliases: str) -> Any:
    """Return a flag that can also be set by an environment variable."""
    return typer.Option(f"--{name}", *aliases, envvar=variable(name), help=summary, metavar=metavar)


Url = Annotated[str, option("url", "The address of the store.", "URL")]
Token = Annotated[str | None, option("token", "Sent as a bearer token.", "TOKEN")]
Timeout = Annotated[int | None, option("timeout", "Give up after this many milliseconds.", "MS")]
Wait = Annotated[bool, option("wait", "First wait for reasoning and the text index to catch up.")]
Infer = Annotated[
    bool, typer.Option("--infer/--no-infer", envvar=variable("infer"), help="See what the reasoner derived.")
]
Inference = Annotated[str | None, option("inference", "Reason with this inference context.", "NAME")]
SameAs = Annotated[bool, option("same-as", "Follow owl:sameAs.")]
Output = Annotated[Path | None, option("output", "Write to this file, whole or not at all.", "FILE", "-o")]


def connect(url: str, token: str | None) -> "closing[Connection]":
    from triskel.client.connection import Connection

    return closing(Connection(url, token))


def store_url(url: str) -> str:
    """Drop a dataset's path, for a command that is about the whole store."""
    return re.sub(r"/ds/[^/]+(/(sparql|query|update|data))?/?$", "", url)


def with_settings(
    command: Callable[..., None], wanted: bool, cluster: bool = True, **defaults: Any
) -> Callable[..., None]:
    """Wrap a command so that its first parameter, the settings, is replaced by a flag for each setting.

    Unless `wanted`, the flags are not built, since the command is only going to be listed in the help.
    """
    own = list(inspect.signature(command).parameters.values())[1:]

    def run(**arguments: Any) -> None:
        positional = [arguments.pop(parameter.name) for parameter in own]
        command(_settings(arguments, defaults), *positional)

    parameters = [*own, *_flags(cluster, defaults)] if wanted else own
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    return run


def _flags(cluster: bool, defaults: Mapping[str, Any]) -> Iterator[inspect.Parameter]:
    """Yield a parameter for each setting. Values stay text, so that pydantic parses a flag and its variable alike."""
    from triskel.settings import IN_CLUSTER, Settings

    for name, field in Settings.model_fields.items():
        if IN_CLUSTER in field.metadata and not cluster:
            continue
        flag = name.replace("_", "-")
        default = shown(defaults.get(name, field.default))
        summary = (
            f"{_descriptions().get(name, '')}  [env var: {variable(name)}{f'; default: {default}' if default else ''}]"
        )
        annotation: Any
        if field.annotation is bool:
            annotation = Annotated[bool | None, typer.Option(f"--{flag}/--no-{flag}", help=summary, show_default=False)]
        else:
            annotation = Annotated[
                str | None, typer.Option(f"--{flag}", help=summary, metavar=_metavar(field.annotation))
            ]
        yield inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


@cache
def _descriptions() -> dict[str, str]:
    """Return the docstring under each setting. pydantic can read them, but would slow down every import with it."""
    from triskel import settings

    module = ast.parse(inspect.getsource(settings))
    (definition,) = (it for it in module.body if isinstance(it, ast.ClassDef) and it.name == "Settings")
    return {
        ast.unparse(setting.target): inspect.cleandoc(ast.literal_eval(following.value))
        for setting, following in pairwise(definition.body)
        if isinstance(setting, ast.AnnAssign) and isinstance(following, ast.Expr)
    }


def shown(default: Any) -> str:
    """Return a default value as a user would type it."""
    if hasattr(default, "human_readable"):
        return str(default.human_readable()).replace(".0", "")
    return "" if default is None else str(default).lower() if isinstance(default, bool) else str(default)


def _metavar(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "|".join(get_args(kind))
    name = (get_args(kind) or [kind])[0].__name__
    return {"int": "N", "float": "NUMBER", "Path": "PATH", "ByteSize": "SIZE"}.get(name, "TEXT")


def _settings(flags: Mapping[str, Any], defaults: Mapping[str, Any]) -> "Settings":
    from pydantic import ValidationError

    from triskel.settings import Settings

    try:
        settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            name = str(fault["loc"][0])
            source = variable(name) if flags.get(name) is None else "--" + name.replace("_", "-")
            faults.append(f"{source} cannot be {fault['input']!r}: {fault['msg'].removeprefix('Value error, ')}.")
        raise BadRequest(" ".join(faults)) from None
    unset = {name: value for name, value in defaults.items() if name not in settings.model_fields_set}
    return settings.model_copy(update=unset)
