"""Makes a backup from shards' folders alone. The folders are only read.

Each folder holds a checkpoint: some partitions, at some version. A backup needs every quad once, from the partition of
its subject, so it takes each partition from one folder. Folders can be combined if no write lies between their
versions.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from triskel.cluster.log.records import LogState
from triskel.cluster.log.validation import share_history
from triskel.cluster.partitioning.routing import as_mask
from triskel.core.rdf.ids import Mask
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.terms import INFERRED_GRAPH
from triskel.core.storage.backup import write_backup
from triskel.core.storage.files import reading_folder
from triskel.core.storage.folder import open_layer, read_manifest
from triskel.core.storage.index import ORDER_OF_HOME, Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.partitions import rows_at_home
from triskel.core.storage.rows import GRAPH, SUBJECT
from triskel.errors import BadRequest, Conflict, Damaged, LaterFormat
from triskel.shard.checkpoints import unpack_checkpoint

_PARTIAL = "--allow-partial saves what there is, and says what is missing."


@dataclass(frozen=True, eq=False)
class _Checkpoint:
    """The last checkpoint in one shard's folder."""

    path: Path
    state: LogState
    held: Mask
    layers: list[Layer]
    """The layers whose files are undamaged."""
    damage: list[str]


class Salvage:
    """Chooses what to take from each folder, or raises with the cause and the remedy."""

    def __init__(self, folders: Sequence[Path], at_version: int | None, allow_partial: bool) -> None:
        self.warnings: list[str] = []
        self.is_whole = True
        """Whether the backup is exactly one version of the store."""
        self.quads = 0
        """How many quads have been written so far from the partitions of their subjects."""
        found = [checkpoint for path in folders if (checkpoint := self._open(path))]
        if not found:
            raise BadRequest(" ".join([*self.warnings, "None of the folders has a checkpoint that can be read."]))
        _check_one_history(found)
        self._warn_of_absent_replicas(found)
        usable = found if at_version is None else self._up_to(found, at_version)
        self._state = max((it.state for it in usable), key=lambda state: state.changed)
        self.version = self._state.changed
        self._current = [it for it in usable if it.state.asserted == self._state.asserted]
        self._sources: dict[_Checkpoint, Mask] = {}
        self._incomplete = np.zeros(self._state.catalog.routing.count, np.bool_)
        """The partitions that no sound folder has."""
        self._choose(usable, allow_partial)

    def pieces(self) -> Iterator[bytes]:
        """Yield the bytes of the backup."""
        return write_backup(self.version, self._state.catalog.metadata, self._all_quads())

    def _open(self, path: Path) -> _Checkpoint | None:
        try:
            if (manifest := read_manifest(path)) is None:
                if any(path.glob("*.segment")):
                    raise Damaged(f"{path / 'manifest'} is missing.")
                return None
            state, held = unpack_checkpoint(manifest["note"])
        except LaterFormat:
            raise
        except Damaged as error:
            self.warnings.append(f"{error} That folder is left out, and may have had later writes.")
            return None
        layers, damage = [], []
        for entry in manifest["layers"]:
            try:
                content = (layer := open_layer(path, **entry)).segment.file.bytes
                content.verify(0, content.blocks)
                layers.append(layer)
            except LaterFormat:
                raise
            except Damaged as error:
                damage.append(str(error))
        self.warnings += damage
        return _Checkpoint(path, state, as_mask(held), layers, damage)

    def _warn_of_absent_replicas(self, found: list[_Checkpoint]) -> None:
        """Warn if a folder that was not given may have later writes.

        An acknowledged write is on a replica of every partition. So all replicas of any one partition rule that out.
        """
        routing = max((it.state for it in found), key=lambda state: state.changed).catalog.routing
        if (np.sum([it.held for it in found], axis=0) < list(map(len, routing.replicas))).all():
            self.warnings.append(
                f"The store had the shards {', '.join(routing.shards)}. "
                "A folder that was not given may have later writes."
            )

    def _up_to(self, found: list[_Checkpoint], version: int) -> list[_Checkpoint]:
        chosen = next((it for it in found if it.state.changed == version), None)
        if chosen is None:
            raise BadRequest(f"No folder is at version {version}. {_versions_of(found)}")
        if later := [it for it in found if it.state.asserted > version]:
            self.warnings.append(f"The writes after version {version} are left out. {_versions_of(later)}")
        # A folder that is further on has the same quads, as long as no write came in between.
        return [it for it in found if it.state.asserted <= version]

    def _choose(self, usable: list[_Checkpoint], allow_partial: bool) -> None:
        open_ = np.ones(len(self._incomplete), np.bool_)
        faults = []
        for checkpoint in sorted(usable, key=lambda it: (bool(it.damage), -it.state.asserted)):
            if not (taken := checkpoint.held & open_).any():
                continue
            self._sources[checkpoint], open_ = taken, open_ & ~taken
            if checkpoint.damage:
                self._incomplete |= taken
                faults.append(f"Partitions {_listed(taken)} are only in {checkpoint.path}, which is damaged.")
            if checkpoint.state.asserted < self._state.asserted:
                faults.append(
                    f"Partitions {_listed(taken)} are at version {checkpoint.state.changed} in {checkpoint.path}, "
                    f"and lack the writes from there up to version {self.version}."
                )
        if open_.any():
            self._incomplete |= open_
            replicas = self._state.catalog.routing.replicas
            shards = sorted({shard for partition in open_.nonzero()[0] for shard in replicas[partition]})
            faults.append(f"Partitions {_listed(open_)} are in no folder. They were on {', '.join(shards)}.")
        if faults and not allow_partial:
            causes = " ".join([*(it for checkpoint in usable for it in checkpoint.damage), *faults])
            raise Conflict(f"The folders do not hold the whole of version {self.version}. {causes} {_remedy(usable)}")
        self.is_whole = not faults
        self.warnings += faults
        if any(it.state.asserted < self._state.asserted for it in self._sources):
            self.warnings.append("Those writes may be torn: inserted quads may be missing, and deleted ones present.")
        if self._incomplete.any():
            self.warnings.append(
                f"Quads whose subjects are in those {self._incomplete.sum()} of {len(open_)} partitions may be "
                "missing. The copies that were kept with their predicates or objects in a sound file are saved."
            )

    def _all_quads(self) -> Iterator[Quads]:
        for checkpoint, partitions in self._sources.items():
            for layer in checkpoint.layers:
                for quads in self._quads_in(layer, Order.SPO, partitions):
                    self.quads += len(quads)
                    yield quads
        if self._incomplete.any():
            # A quad may come more than once from here. A restore stores it once.
            for layer in (layer for checkpoint in self._current for layer in checkpoint.layers):
                for order in ORDER_OF_HOME:
                    yield from self._quads_in(layer, order, np.ones_like(self._incomplete), self._incomplete)

    def _quads_in(self, layer: Layer, order: Order, homes: Mask, subjects_in: Mask | None = None) -> Iterator[Quads]:
        """Yield the live, asserted quads of an order that have their home in some partitions."""
        catalog = self._state.catalog
        inferred = catalog.hasher.id(INFERRED_GRAPH)
        for chosen in rows_at_home(layer, order, homes):
            rows = layer.rows({order: chosen})
            wanted = rows.column(GRAPH) != inferred
            if subjects_in is not None:
                wanted &= subjects_in[catalog.routing.homes(rows.column(SUBJECT))]
            if wanted.any():
                yield rows.where(wanted).to_quads()


@contextmanager
def salvaging(paths: Sequence[Path], at_version: int | None = None, allow_partial: bool = False) -> Iterator[Salvage]:
    """Hold the folders, so that no server starts on them. Each path is a shard's folder, or a data folder with some."""
    folders = {folder.resolve(): folder for path in paths for folder in _shard_folders(path)}
    with ExitStack() as stack:
        for folder in (*paths, *folders.values()):
            stack.enter_context(reading_folder(folder))
        yield Salvage(list(folders.values()), at_version, allow_partial)


def _shard_folders(path: Path) -> list[Path]:
    if not path.is_dir():
        raise BadRequest(f"{path} is not a folder.")
    if inside := sorted(it for it in path.iterdir() if re.fullmatch(r"shard-\d+", it.name) and it.is_dir()):
        return inside
    if not ((path / "manifest").exists() or (path / "lock").exists() or any(path.glob("*.segment"))):
        raise BadRequest(f"{path} is not the folder of a shard, and has no folders like shard-0 in it.")
    return [path]


def _check_one_history(found: list[_Checkpoint]) -> None:
    stores: dict[str, list[str]] = {}
    for checkpoint in found:
        stores.setdefault(checkpoint.state.catalog.store, []).append(str(checkpoint.path))
    if len(stores) > 1:
        groups = "; ".join(", ".join(paths) for paths in stores.values())
        raise Conflict(f"The folders are of {len(stores)} different stores: {groups}. Name those of one store.")
    for one, other in combinations(found, 2):
        if not share_history(one.state, other.state):
            raise Conflict(
                f"{one.path} and {other.path} have applied different writes, since the log lost records and then grew "
                "again. Name only folders of one of the two histories."
            )


def _remedy(usable: list[_Checkpoint]) -> str:
    sound = [it for it in usable if not it.damage]
    for checkpoint in sorted(sound, key=lambda it: -it.state.changed):
        if np.any([it.held for it in sound if it.state.asserted == checkpoint.state.asserted], axis=0).all():
            return (
                f"Name the folders of the other replicas too. Or else --at-version {checkpoint.state.changed} saves "
                f"that earlier version whole, and {_PARTIAL}"
            )
    return f"Name the folders of the other shards too, or let the shards catch up if the log is there. {_PARTIAL}"


def _versions_of(checkpoints: list[_Checkpoint]) -> str:
    return " ".join(f"{it.path} is at version {it.state.changed}." for it in checkpoints)


def _listed(partitions: Mask) -> str:
    """Write a set of partitions as runs, such as 0-3, 8."""
    edges = np.diff(partitions.astype(np.int8), prepend=0, append=0).nonzero()[0].tolist()
    runs = zip(edges[::2], edges[1::2], strict=True)
    return ", ".join(f"{start}-{stop - 1}" if stop - start > 1 else str(start) for start, stop in runs)
