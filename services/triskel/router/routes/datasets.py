"""The routes under /admin/datasets, which list, make, change and drop datasets, and /datasets, which names them."""

from typing import Any

import orjson
from starlette.requests import Request

from triskel.cluster.datasets.definitions import OPTIONS, Definition, checked_options, no_dataset
from triskel.errors import BadRequest, TooLarge
from triskel.router.api import Datasets
from triskel.router.routes.call import Call, Deferred
from triskel.router.routes.docs import described
from triskel.web.access import may_administer, may_read
from triskel.web.app import ServiceApp
from triskel.web.bodies import read_body
from triskel.web.dataset_paths import check_dataset_name
from triskel.web.replies import Reply, json_reply

_LARGEST_BODY = 1 << 14


def add_routes(app: ServiceApp, datasets: Datasets) -> None:
    run = app.workers.run

    async def define(call: Call, name: str) -> Reply:
        check_dataset_name(name)
        if call.header(b"if-match") or call.header(b"if-none-match") not in ("", "*"):
            raise BadRequest("A dataset has no ETag. The only condition that it takes is If-None-Match: *.")
        options = checked_options(_parsed(await read_body(call.receive, _check_size)))
        definition, is_new = await run(datasets.define, name, options, bool(call.header(b"if-none-match")))
        location = [(b"location", f"/ds/{name}".encode())] if is_new else []
        return json_reply(_described(definition), 201 if is_new else 200, location)

    extra = described({}, ["application/json"])
    extra["requestBody"]["required"] = False
    extra["description"] = f"The body may set {', '.join(OPTIONS)}. With If-None-Match: *, the name has to be new."

    @app.get("/datasets", summary="The names of the datasets that the caller may read")
    async def names(request: Request) -> Reply:
        every = [definition.name for definition in await run(datasets.definitions)]
        return json_reply({"datasets": [name for name in every if may_read(request.scope, name)]})

    @app.get("/admin/datasets", summary="The datasets, with their options")
    async def listing(request: Request) -> Reply:
        shown = [it for it in await run(datasets.definitions) if may_administer(request.scope, it.name)]
        return json_reply({"datasets": list(map(_described, shown))})

    @app.get("/admin/datasets/{name}", summary="One dataset's options")
    async def one(name: str) -> Reply:
        check_dataset_name(name)
        for definition in await run(datasets.definitions):
            if definition.name == name:
                return json_reply(_described(definition))
        raise no_dataset(name)

    @app.put("/admin/datasets/{name}", summary="Make a dataset, or change its options", openapi_extra=extra)
    async def put(name: str) -> Reply:
        return Deferred(lambda call: define(call, name))

    @app.delete("/admin/datasets/{name}", summary="Drop a dataset, and delete its data", status_code=204)
    async def drop(name: str) -> Reply:
        check_dataset_name(name)
        await run(datasets.drop, name)
        return Reply(204)


def _described(definition: Definition) -> dict[str, Any]:
    return {"name": definition.name, "id": definition.id} | definition.options


def _parsed(body: bytes) -> Any:
    try:
        return orjson.loads(body.strip() or b"{}")
    except orjson.JSONDecodeError as error:
        raise BadRequest(f"The body is not valid JSON: {error}.") from None


def _check_size(size: int) -> None:
    if size > _LARGEST_BODY:
        raise TooLarge(f"A dataset's options may have {_LARGEST_BODY:,} bytes.")
