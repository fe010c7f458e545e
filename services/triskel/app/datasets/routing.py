"""The router's side of datasets: makes, changes and drops them, and hands each request to its dataset's app."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Protocol

from triskel.app.wiring import make_router_app
from triskel.cluster.datasets.definitions import (
    MOST_DATASETS,
    DatasetOptions,
    Definition,
    declared_datasets,
    no_dataset,
    options_of,
)
from triskel.cluster.datasets.pool import Pool
from triskel.errors import Conflict, Forbidden, PreconditionFailed, TriskelError, Unavailable
from triskel.router.routes import RouterApp
from triskel.router.routes.datasets import add_routes
from triskel.router.service import Router
from triskel.settings import Settings
from triskel.web.app import ServiceApp
from triskel.web.dataset_paths import DEFAULT_DATASET


class Directory(Protocol):
    """The durable list of a store's datasets. A change returns False if another came first, and so was not made."""

    def by_name(self) -> Mapping[str, Definition]:
        """Return the definitions, with every change that was acknowledged before this call."""

    def cached(self, name: str) -> Definition | None:
        """Return a definition that is known to be current, or None. This does not block."""

    def by_id(self, dataset: str) -> Definition | None:
        """Return a definition as it was last known. This does not block."""

    def create(self, definition: Definition) -> bool: ...

    def change(self, definition: Definition) -> bool: ...

    def drop(self, definition: Definition) -> bool: ...


class DatasetRouter:
    """One dataset's router and HTTP app. `stack` stops the router, and whatever else runs for the dataset."""

    def __init__(self, router: Router, root: RouterApp, stack: ExitStack) -> None:
        self.router = router
        self.app = make_router_app(router, root)
        self.close = stack.pop_all().close

    def interrupt(self, error: TriskelError) -> None:
        self.router.log.refusal = error
        self.app.running.cancel_all(str(error))


class DatasetRouting:
    """Implements `router.api.Datasets` and `web.app.DatasetApps`, and adds itself to the root's app."""

    def __init__(self, directory: Directory, pool: Pool[DatasetRouter], root: RouterApp, settings: Settings) -> None:
        self._directory = directory
        self._pool = pool
        self._settings = settings
        self._declared = declared_datasets(settings)
        self._default = Definition(DEFAULT_DATASET, DEFAULT_DATASET, options_of(settings))
        root.datasets = self
        add_routes(root, self)

    def definitions(self) -> list[Definition]:
        return [self._default, *sorted(self._directory.by_name().values(), key=lambda it: it.name)]

    def define(self, name: str, options: DatasetOptions, must_be_new: bool) -> tuple[Definition, bool]:
        self._check_writable()
        return self._define(name, options, must_be_new)

    def define_declared(self) -> None:
        """Make the datasets that the settings list, and give them the options listed. None is ever dropped."""
        for name, options in self._declared.items():
            self._define(name, options, must_be_new=False)

    def drop(self, name: str) -> None:
        self._check_writable()
        if name == DEFAULT_DATASET:
            raise Conflict("The dataset default cannot be dropped. The update DROP ALL empties it.")
        definition = self._directory.by_name().get(name)
        if definition is None or not self._directory.drop(definition):
            raise no_dataset(name)

    def acquire_if_open(self, name: str) -> tuple[ServiceApp, Callable[[], None]] | None:
        definition = self._directory.cached(name)
        held = definition and self._pool.acquire_if_open(definition.id)
        return (held.services.app, partial(self._pool.release, held)) if held else None

    def acquire(self, name: str) -> tuple[ServiceApp, Callable[[], None]]:
        try:
            definition = self._directory.by_name().get(name)
        except Unavailable:
            if (definition := self._directory.cached(name)) is None:
                raise
        if definition is None:
            raise no_dataset(name)
        held = self._pool.acquire(definition.id)
        return held.services.app, partial(self._pool.release, held)

    def _define(self, name: str, options: DatasetOptions, must_be_new: bool) -> tuple[Definition, bool]:
        while True:
            known = self._directory.by_name()
            current = self._default if name == DEFAULT_DATASET else known.get(name)
            if current is None:
                if len(known) >= MOST_DATASETS:
                    raise Conflict(f"A store may have {MOST_DATASETS:,} datasets. Drop one first.")
                if self._directory.create(new := Definition.new(name, options, self._settings)):
                    return new, True
            elif must_be_new:
                raise PreconditionFailed(f"The dataset {name} exists already.")
            elif options.get("placement") not in (None, placement := current.options.get("placement", "hash")):
                raise Conflict(
                    f"The dataset {name} has the placement {placement}, which was fixed when it was made. "
                    "For another, restore its backup into a new dataset."
                )
            elif (changed := replace(current, options=current.options | options)) == current:
                return current, False
            elif current is self._default:
                raise Conflict("The options of the dataset default are the store's settings. Restart it with others.")
            elif self._directory.change(changed):
                return changed, False

    def _check_writable(self) -> None:
        if self._settings.read_only:
            raise Forbidden("This store is read-only (read-only).")
