"""The report that `Client.validate` returns."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from rdflib.term import Identifier

from triskel.client.nodes import from_term

logger = logging.getLogger("triskel")


class ValidationResult(NamedTuple):
    focus_node: Identifier
    path: str | None
    """In SPARQL's syntax."""
    value: Identifier | None
    message: str
    severity: Identifier
    component: Identifier
    shape: Identifier


@dataclass(frozen=True, slots=True)
class ValidationReport:
    """It is true if the data conforms."""

    conforms: bool
    count: int
    """The number of all results. With a limit, `results` may have fewer."""
    results: list[ValidationResult]
    warnings: list[str]
    version: int

    def __bool__(self) -> bool:
        return self.conforms

    @classmethod
    def from_reply(cls, reply: Mapping[str, Any]) -> Self:
        for warning in reply["warnings"]:
            logger.warning("%s", warning)
        results = list(map(_result, reply["results"]))
        return cls(reply["conforms"], reply["count"], results, reply["warnings"], reply["version"])


def _result(result: Mapping[str, Any]) -> ValidationResult:
    return ValidationResult(
        from_term(result["focusNode"]),
        result["resultPath"],
        None if result["value"] is None else from_term(result["value"]),
        result["resultMessage"],
        *(from_term(result[name]) for name in ("resultSeverity", "sourceConstraintComponent", "sourceShape")),
    )
