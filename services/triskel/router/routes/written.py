"""The reply to a write."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from triskel.cluster.rpc.messages import Written
from triskel.router.routes.call import version_header
from triskel.web.replies import Headers, Reply, json_reply


def written_reply(
    written: Written, status: int = 200, headers: Headers = (), members: Mapping[str, Any] | None = None
) -> Reply:
    """Build the reply. The counts are also headers, since a 204 has no body. `members` go into the body too."""
    counts = {b"x-triskel-inserted": written.inserted, b"x-triskel-deleted": written.deleted}
    headers = [
        *version_header(written.version),
        *((name, b"%d" % count) for name, count in counts.items() if count is not None),
        *headers,
    ]
    if status == 204:
        return Reply(status, headers)
    return json_reply(
        {
            "version": written.version,
            **(members or {}),
            "inserted": written.inserted,
            "deleted": written.deleted,
            "warnings": written.warnings,
        },
        status,
        headers,
    )


def warn_of_ignored(written: Written, ignored: Sequence[str], advice: str) -> Written:
    """Add a warning that names the first few parts of the request that had no effect."""
    if not ignored:
        return written
    names = ", ".join(name[:100] for name in ignored[:5])
    return replace(written, warnings=(*written.warnings, f"The write ignored {names}. {advice}"))
