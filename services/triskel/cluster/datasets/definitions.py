"""A dataset's definition: its name, its id, and the settings that it has for itself."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import orjson
from pydantic import TypeAdapter, ValidationError

from triskel.errors import BadRequest, DatasetDropped, NotFound
from triskel.settings import Settings
from triskel.web.dataset_paths import DEFAULT_DATASET, check_dataset_name

OPTIONS = (
    "reasoning",
    "datatype_axioms",
    "union_default_graph",
    "create_silent",
    "text_index",
    "auto_rank",
    "placement",
)
"""The settings that each dataset has for itself."""
MOST_DATASETS = 2000
"""In a cluster, the list of all datasets has to fit in one record of the log."""

DatasetOptions: TypeAlias = dict[str, bool | str]


@dataclass(frozen=True, slots=True)
class Definition:
    """What a dataset is. It is a stored format."""

    id: str
    """Names the dataset's files and records. One that is dropped and made again under the same name has a new id."""
    name: str
    options: DatasetOptions

    @classmethod
    def new(cls, name: str, options: DatasetOptions, settings: Settings) -> Self:
        """Define a new dataset. Options that are left out take the values that the store has now, and keep them."""
        return cls(secrets.token_hex(8), name, options_of(settings) | options)

    def applied_to(self, settings: Settings) -> Settings:
        return settings.model_copy(update={name: self.options[name] for name in OPTIONS if name in self.options})


def options_of(settings: Settings) -> DatasetOptions:
    return {name: getattr(settings, name) for name in OPTIONS}


def no_dataset(name: str) -> NotFound:
    return NotFound(f"There is no dataset {name}. `triskel dataset create {name}` makes it.")


def dropped() -> DatasetDropped:
    return DatasetDropped("The dataset has been dropped.")


def checked_options(given: Any) -> DatasetOptions:
    """Check options that came as JSON. One that is null counts as left out."""
    if not isinstance(given, Mapping):
        raise BadRequest('A dataset\'s options should be a JSON object, such as {"reasoning": "owl-rl"}.')
    for name, value in given.items():
        if name not in OPTIONS:
            raise BadRequest(f"A dataset has no option {name[:80]!r}. Its options are {', '.join(OPTIONS)}.")
        kind: Any = Settings.model_fields[name].annotation
        try:
            if value is not None:
                TypeAdapter(kind).validate_python(value, strict=True)
        except ValidationError as error:
            raise BadRequest(f"The option {name} is wrong: {error.errors()[0]['msg']}.") from None
    return {name: value for name, value in given.items() if value is not None}


def declared_datasets(settings: Settings) -> dict[str, DatasetOptions]:
    """Parse the setting `datasets`: names by commas, or a JSON object with the options of each."""
    text = settings.datasets.strip()
    try:
        given = orjson.loads(text) if text.startswith("{") else {it.strip(): {} for it in text.split(",") if it.strip()}
    except orjson.JSONDecodeError as error:
        raise BadRequest(f"The setting datasets is not valid JSON: {error}.") from None
    for name in given:
        check_dataset_name(name)
    if DEFAULT_DATASET in given:
        raise BadRequest("The setting datasets cannot list default, which always exists and has the store's settings.")
    return {name: checked_options({} if options is None else options) for name, options in given.items()}
