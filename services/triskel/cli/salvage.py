"""The `salvage` command, which needs no running store."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from triskel.cli.files import STANDARD_STREAM, write_output
from triskel.cli.flags import option
from triskel.cli.terminal import say
from triskel.errors import BadRequest, Conflict, NotFound, StorageError
from triskel.plurals import counted


def salvage(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER", help="Shards' folders, or a data folder that has them.")
    ],
    output: Annotated[Path, option("output", "The backup to write, or - for standard output.", "FILE", "-o")],
    at_version: Annotated[
        int | None, option("at-version", "Save this version, though some folders have later writes.", "N")
    ] = None,
    allow_partial: Annotated[
        bool, option("allow-partial", "If the folders hold no whole version, save what there is.")
    ] = False,
    dataset: Annotated[str, option("dataset", "The dataset to save, by its name or its id.", "NAME")] = "default",
) -> None:
    """Make a backup from the folders of stopped shards, with no log."""
    from triskel.core.storage.files import reading_folder
    from triskel.shard.salvage import salvaging

    for folder in folders:
        if output != STANDARD_STREAM and output.resolve().is_relative_to(folder.resolve()):
            raise BadRequest(f"{output} is inside {folder}, which is to stay as it is. Choose another --output.")
    with ExitStack() as stack:
        chosen = folders if dataset == "default" else _folders_of(dataset, folders)
        # A running server does not lock the folder of a dataset that is idle.
        for folder in {path.parents[1] for path in chosen} if dataset != "default" else ():
            stack.enter_context(reading_folder(folder))
        salvaged = stack.enter_context(salvaging(chosen, at_version, allow_partial))
        write_output(output, salvaged.pieces())
    for warning in salvaged.warnings:
        say(f"Warning: {warning}")
    if salvaged.is_whole:
        say(f"Saved version {salvaged.version} of the store, with {counted(salvaged.quads, 'quad')}, in {output}.")
    else:
        say(f"Saved a PART of the store, with at least {counted(salvaged.quads, 'quad')}, in {output}.")
    say("Any later write that the shards had not saved yet is only in the log.")
    if dataset == "default":
        _mention_other_datasets(folders)


def _folders_of(dataset: str, folders: list[Path]) -> list[Path]:
    from triskel.cluster.datasets.folders import datasets_in

    if absent := next((folder for folder in folders if not folder.is_dir()), None):
        raise BadRequest(f"{absent} is not a folder.")
    stored = datasets_in(folders)
    found = {path: definition for path, definition in stored.items() if dataset in (definition.name, definition.id)}
    if not found:
        names = ", ".join(["default", *sorted({definition.name for definition in stored.values()})])
        raise NotFound(f"The folders hold no dataset {dataset}, only {names}.")
    if len(ids := sorted({definition.id for definition in found.values()})) > 1:
        raise Conflict(f"The folders hold {len(ids)} datasets named {dataset}. Give one id instead: {', '.join(ids)}.")
    return list(found)


def _mention_other_datasets(folders: list[Path]) -> None:
    from triskel.cluster.datasets.folders import datasets_in

    with suppress(StorageError):  # It is reported when that dataset is asked for.
        if names := sorted({definition.name for definition in datasets_in(folders).values()}):
            say(f"That is the dataset default. Save each of the others with --dataset NAME: {', '.join(names)}.")
