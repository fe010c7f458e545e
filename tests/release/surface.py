"""Lists what users' programs can depend on, a fact a line. `python -m tests.release.surface` pins what is new."""

import inspect
import json
import re
import tempfile
from enum import EnumType
from functools import cache
from pathlib import Path

import typer
import yaml

import triskel
from tests.stores import store
from triskel.app.datasets.local import LocalDatasets
from triskel.app.single_process import open_store
from triskel.app.wiring import make_router_app
from triskel.cli.flags import variable
from triskel.cli.main import build_app
from triskel.settings import Settings

PINS = Path(__file__).parent / "pins"
NEXT_RELEASE = "0.2.0"
CHART = Path(__file__).parents[2] / "charts" / "triskel"


def routes():
    with tempfile.TemporaryDirectory() as folder, store(Path(folder)) as it:
        app = make_router_app(it.router)
        LocalDatasets(app, it.router.settings, open_store)
    lines = set()
    for path, operations in app.openapi()["paths"].items():
        for method, operation in operations.items():
            route = f"{path} {method.upper()}"
            lines.add(route)
            lines |= {f"{route} ?{it['name']}" for it in operation.get("parameters", ()) if it["in"] == "query"}
            lines |= {f"{route} body {it}" for it in operation.get("requestBody", {}).get("content", ())}
    # These are served, but left out of the description.
    return lines | {f"{it.path_format} {method}" for it in app.api.routes for method in it.methods}


@cache
def _commands():
    """By their words. Each is taken from the app that is built when it is asked for."""
    top = typer.main.get_command(build_app(""))
    found = {"triskel": top}
    for name in top.commands:
        command = (
            typer.main.get_command(build_app(name)) if name in ("serve", "service", "cluster") else top
        ).commands[name]
        found[f"triskel {name}"] = command
        found |= {f"triskel {name} {word}": it for word, it in getattr(command, "commands", {}).items()}
    return found


def commands():
    lines = set(_commands())
    for words, command in _commands().items():
        arguments = [it for it in command.params if it.param_type_name == "argument"]
        for place, it in enumerate(arguments, 1):
            form = ("required" if it.required else "optional") + (", repeated" if it.nargs == -1 else "")
            lines.add(f"{words} argument {place}: {form}")
            lines |= {f"{words} argument {place} may be {choice}" for choice in _choices(it)}
        for it in command.params:
            if it not in arguments:
                default = _default(it)
                lines.add(
                    f"{words} {it.opts[0]}{'' if it.is_flag else ' VALUE'}{f' (default: {default})' if default else ''}"
                )
                lines |= {f"{words} {it.opts[0]} or {other}" for other in [*it.opts[1:], *it.secondary_opts]}
                lines |= {f"{words} {it.opts[0]} may be {choice}" for choice in _choices(it)}
    return lines


def _default(option):
    """A setting's default and choices are only in its help, since it is pydantic that applies them."""
    if found := re.search(r"; default: (.*)\]$", option.help or ""):
        return found[1]
    return "" if option.default is None else str(option.default).lower()


def _choices(parameter):
    if isinstance(kind := parameter.type_descriptor.annotation, EnumType):
        return list(kind)
    return parameter.metavar.split("|") if re.fullmatch(r"[\w-]+(\|[\w-]+)+", parameter.metavar or "") else ()


def flags():
    options = (it for command in _commands().values() for it in command.params)
    return {"--help", *(flag for it in options for flag in [*it.opts, *it.secondary_opts])}


def variables():
    of_flags = {it.envvar for command in _commands().values() for it in command.params if it.envvar}
    return of_flags | set(map(variable, Settings.model_fields))


def python_names():
    lines = {f"triskel.{name}" for name in triskel.__all__}
    lines |= {f"triskel.Loaded[{place}] is {name}" for place, name in enumerate(triskel.Loaded._fields)}
    methods = [name for name in vars(triskel.Client) if re.fullmatch("[a-z].*|__(init|enter|exit)__", name)]
    lines |= {f"triskel.Client.{name}{_signature(getattr(triskel.Client, name))}" for name in methods}
    lines.add(f"triskel.open{_signature(triskel.open)}")
    # Its other methods are those of rdflib's Store.
    lines.add(f"triskel.TriskelStore.__init__{_signature(triskel.TriskelStore.__init__)}")
    for name, kind in vars(triskel.errors).items():
        if isinstance(kind, type) and issubclass(kind, Exception):
            lines.add(f"triskel.errors.{name}({kind.__base__.__name__})")
    return lines


def _signature(function):
    """Without annotations, whose spelling differs between versions of Python."""
    bare = [it.replace(annotation=it.empty) for it in inspect.signature(function).parameters.values()]
    return inspect.Signature(bare)


@cache
def chart_values():
    """The keys of values.yaml, and those that only the schema has."""
    schema = json.loads((CHART / "values.schema.json").read_text())

    def properties(node):
        if "$ref" in node:
            *_, section, name = node["$ref"].split("/")
            yield from properties(schema[section][name])
        for part in node.get("allOf", ()):
            yield from properties(part)
        yield from ((name, it) for name, it in node.get("properties", {}).items())

    def in_schema(node, prefix):
        for name, child in properties(node):
            yield prefix + name
            if isinstance(child, dict):
                yield from in_schema(child, f"{prefix}{name}.")

    def in_values(values, prefix):
        for name, child in values.items():
            yield prefix + name
            # Below these, the keys are Kubernetes' own or the names of settings.
            if isinstance(child, dict) and name not in ("resources", "settings"):
                yield from in_values(child, f"{prefix}{name}.")

    return {*in_schema(schema, ""), *in_values(yaml.safe_load((CHART / "values.yaml").read_text()), "")}


SURFACES = {
    "routes": routes,
    "commands": commands,
    "variables": variables,
    "python": python_names,
    "chart-values": chart_values,
}


def pinned(name):
    """The lines of all releases: those of 0.1 are in pins/ itself, and what each later one added is in its folder."""
    return {line for path in PINS.rglob(f"{name}.txt") for line in path.read_text().splitlines()}


if __name__ == "__main__":
    # It never takes a line away, so it cannot hide a break.
    for name, current in SURFACES.items():
        path = PINS / NEXT_RELEASE / f"{name}.txt"
        lines = {*path.read_text().splitlines(), *(current() - pinned(name))}
        path.write_text("".join(f"{line}\n" for line in sorted(lines)))
