"""The route `/changes` streams the changes after a given version, and can stay open to send later ones."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator

from starlette.responses import StreamingResponse

from triskel.cluster.log.commits import Commits
from triskel.errors import BadRequest, Trimmed, TriskelError
from triskel.features.changes.lines import line, lines_of
from triskel.router.routes.call import Call, Deferred
from triskel.router.routes.docs import described
from triskel.router.service import Router
from triskel.web.access import check_again
from triskel.web.app import ServiceApp
from triskel.web.problems import problem
from triskel.web.replies import Reply

_CHANGES = {
    "since": "The version after which to start: that of the last `commit` line seen. Without it, the latest.",
    "follow": "With true, stay open and send later changes as they come.",
}
_FOLLOW_SECONDS = 0.1


def add_routes(app: ServiceApp, router: Router) -> None:
    def start(since: str | None) -> tuple[Commits, int]:
        latest = router.tail.latest().version
        if since is not None and not (re.fullmatch("[0-9]{1,18}", since) and int(since) <= router.tail.seen):
            raise BadRequest(f"The parameter since should be a version, from 0 to {latest}.")
        return Commits(router.tail.log, latest if since is None else int(since), with_derived=True), latest

    def piece_of(pieces: Iterator[bytes]) -> bytes | None:
        return next(pieces, None)

    async def stream(call: Call, commits: Commits, version: int, follow: bool) -> AsyncIterator[bytes]:
        """Yield the feed in chunks. No thread is held between two, so an idle subscriber costs almost nothing."""
        try:
            while True:
                pieces = lines_of(commits, version)
                while (piece := await app.workers.run(piece_of, pieces)) is not None:
                    await check_again(call.scope)
                    yield piece
                if not follow:
                    return
                while (latest := (await app.workers.run(router.tail.latest)).version) == version:
                    await asyncio.sleep(_FOLLOW_SECONDS)
                    await check_again(call.scope)
                version = latest
        except TriskelError as error:
            yield line(action="error", detail=str(error))

    async def answer(call: Call) -> Reply:
        follow = bool(call.flag("follow"))
        try:
            commits, version = await app.workers.run(start, call.one("since"))
        except Trimmed as error:
            return problem(410, f"{error} Note the latest version, take a dump, and go on from there.", error="Trimmed")
        headers = {"x-triskel-version": str(version)}
        return StreamingResponse(stream(call, commits, version, follow), 200, headers, "application/x-ndjson")  # type: ignore[return-value]

    @app.get("/changes", summary="Asserted and inferred changes, as lines of JSON", openapi_extra=described(_CHANGES))
    async def changes() -> Reply:
        return Deferred(answer)
