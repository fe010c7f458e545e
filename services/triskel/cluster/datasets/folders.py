"""The datasets' folders, which are `datasets/ID/` in the folder of `triskel serve` or of a cluster's shard.

Each has its definition in `dataset.json`. Renaming that file to `dropped` drops the dataset in one step, so a folder is
deleted only where it says so itself.
"""

import shutil
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import orjson
from pydantic import TypeAdapter

from triskel.cluster.datasets.definitions import Definition
from triskel.core.storage.files import replacing, reporting_disk_errors, sync_folder
from triskel.errors import Damaged, LaterFormat, StorageError

_FORMAT = 1
_DEFINITION, _DROPPED = "dataset.json", "dropped"
_DEFINITIONS = TypeAdapter(Definition)


class DatasetFolders:
    def __init__(self, data_folder: Path) -> None:
        self._root = data_folder / "datasets"

    def path(self, dataset: str) -> Path:
        return self._root / dataset

    def ids(self) -> list[str]:
        return sorted(path.parent.name for path in self._root.glob(f"*/{_DEFINITION}"))

    def read(self, dataset: str) -> Definition:
        path = self.path(dataset) / _DEFINITION
        with reporting_disk_errors(path):
            text = path.read_bytes()
        try:
            content = orjson.loads(text)
            if content["format"] > _FORMAT:
                raise LaterFormat.of(path, content["format"], _FORMAT)
            return _DEFINITIONS.validate_python(content | {"id": dataset})
        except (ValueError, KeyError, TypeError):
            raise Damaged(
                f"{path} cannot be read. It should hold JSON like "
                '{"format": 1, "name": "sales", "options": {"reasoning": "none"}}.'
            ) from None

    def holds(self, definition: Definition) -> bool:
        """Whether the dataset's folder has this definition."""
        try:
            return self.read(definition.id) == definition
        except LaterFormat:
            raise
        except StorageError:
            return False

    def write(self, definition: Definition) -> None:
        """Make a dataset's folder if need be, and store its definition durably."""
        folder = self.path(definition.id)
        with reporting_disk_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            sync_folder(self._root)
            sync_folder(self._root.parent)
        with replacing(folder / _DEFINITION) as file:
            file.write(orjson.dumps({"format": _FORMAT} | asdict(definition), option=orjson.OPT_INDENT_2))

    def mark_dropped(self, dataset: str) -> None:
        """Drop a dataset durably. This needs no room on the disk."""
        folder = self.path(dataset)
        with reporting_disk_errors(folder):
            if not (folder / _DROPPED).exists():
                (folder / _DEFINITION).rename(folder / _DROPPED)
            sync_folder(folder)

    def dropped_ids(self) -> list[str]:
        return [path.parent.name for path in self._root.glob(f"*/{_DROPPED}")]

    def delete(self, dataset: str) -> None:
        """Delete a dropped dataset's files. The mark goes last, so that a crash leaves the rest to be deleted later."""
        folder = self.path(dataset)
        with reporting_disk_errors(folder):
            for path in sorted(folder.iterdir(), key=lambda it: it.name == _DROPPED):
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()
            folder.rmdir()


def datasets_in(paths: Iterable[Path]) -> dict[Path, Definition]:
    """Find the datasets' folders in some shards' folders or data folders."""
    holders = [DatasetFolders(it) for path in paths for it in (path, *sorted(path.glob("shard-*")))]
    return {folders.path(dataset): folders.read(dataset) for folders in holders for dataset in folders.ids()}
