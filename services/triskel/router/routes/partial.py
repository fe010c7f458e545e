"""The reply to an anytime query. Its headers say whether it is complete, so all of it is made before any is sent."""

import json
from collections.abc import Iterator
from typing import Any

import orjson

from triskel.core.engine.anytime import Anytime
from triskel.core.rdf.answers import Answer
from triskel.core.rdf.formats import JSON, Format
from triskel.web.replies import Headers


def completeness(report: dict[str, Any] | None) -> Headers:
    if report is None:
        return [(b"x-triskel-complete", b"true")]
    return [
        (b"x-triskel-complete", b"false"),
        (b"x-sql-state", b"S1TAT"),
        # A variable's name may be in any script, and a header has to be ASCII.
        (b"x-triskel-partial", json.dumps(report, separators=(",", ":")).encode()),
    ]


def marked(answer: Answer, pieces: Iterator[bytes], format: Format, anytime: Anytime) -> tuple[Headers, list[bytes]]:
    whole = list(pieces)
    report = anytime.report()
    if report is not None and isinstance(answer, bool):
        report["values"] = {"boolean": "exact" if answer and report["rows_certain"] else "unknown"}
    if report is not None and format is JSON:
        whole[0] = b'{"partial":%b,%b' % (orjson.dumps(report), whole[0][1:])
    return completeness(report), whole
