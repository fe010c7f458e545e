"""The routes for operators: /status and /admin."""

from triskel.core.engine.budget import Budget
from triskel.router.api import Store
from triskel.router.routes.call import Call, Deferred
from triskel.router.routes.conditions import refuse_conditions
from triskel.router.routes.docs import described
from triskel.router.routes.options import graph_of
from triskel.router.routes.running import Running
from triskel.router.routes.uploads import upload
from triskel.router.routes.written import written_reply
from triskel.settings import Settings
from triskel.web.app import ServiceApp
from triskel.web.replies import Reply, json_reply
from triskel.web.streaming import ResponseStream

_BACKUP_HEADERS = (
    (b"content-type", b"application/octet-stream"),
    (b"content-disposition", b'attachment; filename="triskel.backup"'),
)


def add_routes(app: ServiceApp, store: Store, settings: Settings, running: Running) -> None:
    workers = app.workers

    def write_backup(response_stream: ResponseStream) -> Reply:
        with store.backup() as pieces:
            # `restore` refuses a backup that lacks its end, so a failure needs no marker in the stream.
            return response_stream.deliver(_BACKUP_HEADERS, pieces, lambda message: b"")

    async def send_backup(call: Call) -> Reply:
        budget = Budget()
        with running.admit("backup", "", budget):
            return await workers.run_watched(call.receive, budget, write_backup, ResponseStream(call.send, budget))

    async def take_backup(call: Call) -> Reply:
        refuse_conditions(call, "a restore")
        budget, graph = Budget(), graph_of(call, "graph")
        with running.admit("restore", graph or "", budget):
            async with upload(call, budget, settings.max_body_size) as body:
                return written_reply(await workers.run(store.restore, body, graph))

    @app.get("/status", summary="The store's version, size and shards")
    async def status() -> Reply:
        return json_reply(await workers.run(store.status))

    @app.get("/admin/backup", summary="One version of the whole store, as a file")
    async def backup() -> Reply:
        return Deferred(send_backup)

    @app.post(
        "/admin/restore",
        summary="Fill an empty store from a backup, or replace one graph",
        openapi_extra=described(
            {"graph": "An IRI, or default: replaces only that graph, in any store."}, ["application/octet-stream"]
        ),
    )
    async def restore() -> Reply:
        return Deferred(take_backup)

    @app.post("/admin/compact", summary="Merge segments and free the room of deleted quads", status_code=204)
    async def compact() -> Reply:
        await workers.run(store.compact)
        return Reply(204)

    @app.post("/admin/shards/{id}/drain", summary="Have a shard hand over all its partitions", status_code=202)
    async def drain(id: str) -> Reply:
        await workers.run(store.drain, id)
        return json_reply({"draining": id}, 202)

    @app.get("/admin/queries", summary="The queries, updates, loads and dumps that this router is running")
    async def queries() -> Reply:
        return json_reply({"queries": running.listing()})

    @app.delete("/admin/queries/{id}", summary="Cancel one of them", status_code=204)
    async def cancel(id: int) -> Reply:
        running.cancel(id)
        return Reply(204)

    @app.delete("/admin/queries", summary="Cancel all of them", status_code=204)
    async def cancel_all() -> Reply:
        running.cancel_all("The query was cancelled.")
        return Reply(204)
