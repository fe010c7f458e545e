"""Stores a shard's snapshot on disk: segment files, tombstone files, and a manifest that lists them.

Files never change once written. A checkpoint writes the new ones, replaces the manifest, and only then deletes the old.
"""

import secrets
import threading
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import orjson

from triskel.core.storage import format_1
from triskel.core.storage.checked import FORMAT, format_of, map_checked, writing_checked
from triskel.core.storage.columns import unpack_columns, write_columns
from triskel.core.storage.dictionary import OrderedDictionary
from triskel.core.storage.files import lock_folder, replacing, reporting_disk_errors
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.segment import Segment
from triskel.core.storage.segment_file import SegmentFile
from triskel.core.storage.snapshot import Snapshot
from triskel.core.storage.tombstones import Tombstones
from triskel.errors import Damaged

_WORTH_MAPPING = 1 << 20
_CHECKED_AT_START = 64 << 20
"""A segment up to this size is verified whole when a shard starts. All are checked as they are read."""
_DATA_FILES = (".segment", ".tombstones", ".draft")


class Folder:
    """A shard's data folder, locked against other processes until `close`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock_file = lock_folder(path)
        self._writing = threading.Lock()
        self._awaiting_use: WeakSet[Segment] = WeakSet()
        self._tombstone_files: WeakKeyDictionary[Layer, str] = WeakKeyDictionary()

    def open(self) -> tuple[Snapshot, Any] | None:
        """Returns the last checkpoint's snapshot and metadata, or None if there is none."""
        if (manifest := read_manifest(self.path)) is None:
            return None
        return Snapshot.of(self._open_layer(entry) for entry in manifest["layers"]), manifest["note"]

    def spill(self, segment: Segment) -> Segment:
        """Writes a large segment to disk and returns it memory-mapped. A small segment is returned as it is."""
        if segment.nbytes < _WORTH_MAPPING:
            return segment
        with self._writing:
            self._write_segment(segment)
            mapped = _open_segment(self.path, segment.name)
            self._awaiting_use.add(mapped)
        return mapped

    def checkpoint(self, snapshot: Snapshot, metadata: Any) -> None:
        with self._writing:
            entries = [self._save_layer(layer) for layer in snapshot.layers]
            with writing_checked(self.path / "manifest") as sink:
                sink.write(orjson.dumps({"layers": entries, "note": metadata}))
            self._awaiting_use -= {layer.segment for layer in snapshot.layers}
            needed = {entry[key] for entry in entries for key in ("segment", "tombstones")}
            needed |= {segment.name for segment in self._awaiting_use}
            with reporting_disk_errors(self.path):
                for path in self.path.iterdir():
                    if path.suffix in _DATA_FILES and path.stem not in needed:
                        path.unlink()

    def set_aside(self) -> None:
        """Moves the data files into a `damaged-*` subfolder for an operator to inspect, which leaves this one empty."""
        aside = self.path / f"damaged-{secrets.token_hex(4)}"
        with reporting_disk_errors(aside):
            aside.mkdir()
            for path in sorted(self.path.iterdir(), key=lambda it: it.name != "manifest"):
                if path.suffix in _DATA_FILES or path.name == "manifest":
                    path.rename(aside / path.name)

    def scrub(self, segment: Segment, first: int, stop: int) -> None:
        """Checks some blocks of a segment's file. One that is served from memory has its file mended."""
        path = self.path / f"{segment.name}.segment"
        if isinstance(segment.file, SegmentFile) and not segment.file.is_mapped:
            with self._writing:
                if path.exists() and not _is_sound(path):
                    self._write_segment(segment)
        else:
            segment.file.bytes.verify(first, stop)

    def close(self) -> None:
        self._lock_file.close()

    def _open_layer(self, entry: dict[str, Any]) -> Layer:
        layer = open_layer(self.path, **entry)
        if isinstance(file := layer.segment.file, SegmentFile) and file.nbytes <= _CHECKED_AT_START:
            file.bytes.verify(0, file.bytes.blocks)
            file.bytes.forget()
        if entry["tombstones"]:
            self._tombstone_files[layer] = entry["tombstones"]
        return layer

    def _save_layer(self, layer: Layer) -> dict[str, Any]:
        if not (self.path / f"{layer.segment.name}.segment").exists():
            self._write_segment(layer.segment)
        if layer.dead and layer not in self._tombstone_files:
            name = secrets.token_hex(8)
            self._write(f"{name}.tombstones", {order.name: dead.rows() for order, dead in layer.dead.items()})
            self._tombstone_files[layer] = name
        return {"segment": layer.segment.name, "tombstones": self._tombstone_files.get(layer), "repeats": layer.repeats}

    def _write_segment(self, segment: Segment) -> None:
        assert isinstance(segment.file, SegmentFile)  # A segment of format 1 has its file already.
        with replacing(self.path / f"{segment.name}.segment") as file:
            segment.file.write(file)

    def _write(self, name: str, columns: Any) -> None:
        with writing_checked(self.path / name) as sink:
            write_columns(sink, columns)


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """Return a folder's manifest, or None if it has had no checkpoint."""
    path = folder / "manifest"
    return orjson.loads(map_checked(path).to_pybytes()) if path.exists() else None


def open_layer(folder: Path, segment: str, tombstones: str | None, repeats: bool) -> Layer:
    """Map the files of one entry of a manifest."""
    columns = unpack_columns(map_checked(folder / f"{tombstones}.tombstones"))[0] if tombstones else {}
    dead = {Order[name]: Tombstones((rows.to_numpy(),)) for name, rows in columns.items()}
    return Layer(_open_segment(folder, segment), dead, repeats)


def _open_segment(folder: Path, name: str) -> Segment:
    path = folder / f"{name}.segment"
    if format_of(path) != FORMAT:
        return format_1.open_segment(path)  # It refuses a later format.
    file = SegmentFile.open(path)
    return Segment(name, file, OrderedDictionary(file))


def _is_sound(path: Path) -> bool:
    try:
        content = SegmentFile.open(path).bytes
        content.verify(0, content.blocks)
    except Damaged:
        return False
    return True
