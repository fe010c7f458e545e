"""/prefixes: the names by which a dataset's queries and answers abbreviate IRIs."""

import orjson

from triskel.errors import BadRequest, NotFound, TooLarge
from triskel.router.api import Store
from triskel.router.prefixes import LONGEST_NAMESPACE
from triskel.router.routes.call import Call, Deferred, version_header
from triskel.router.routes.docs import described
from triskel.web.app import ServiceApp
from triskel.web.bodies import read_body
from triskel.web.replies import Reply, json_reply

_ONE = "/prefixes/{name}"
_BODY = 'The body should be the namespace, as plain text or as JSON: {"namespace": "http://example.org/"}.'


def add_routes(app: ServiceApp, store: Store) -> None:
    run = app.workers.run

    @app.get("/prefixes", summary="The dataset's prefixes, with their namespaces")
    async def list_prefixes() -> Reply:
        return json_reply({"prefixes": await run(store.prefixes)})

    @app.get(_ONE, summary="One of them. The empty prefix is /prefixes/:")
    async def get_prefix(name: str) -> Reply:
        name, prefixes = name.removesuffix(":"), await run(store.prefixes)
        if name not in prefixes:
            raise NotFound(f"There is no prefix {name}:. GET /prefixes lists those that there are.")
        return json_reply({"name": name, "namespace": prefixes[name]})

    @app.put(_ONE, summary="Set a prefix", openapi_extra=described({}, ["text/plain", "application/json"]))
    async def put_prefix(name: str) -> Reply:
        name = name.removesuffix(":")

        async def put(call: Call) -> Reply:
            namespace = _namespace_in(await read_body(call.receive, _check_size))
            status = 200 if name in await run(store.prefixes) else 201
            version = await run(store.set_prefix, name, namespace)
            content = {"name": name, "namespace": namespace, "version": version}
            return json_reply(content, status, version_header(version))

        return Deferred(put)

    @app.delete(_ONE, summary="Remove a prefix", status_code=204)
    async def delete_prefix(name: str) -> Reply:
        return Reply(204, version_header(await run(store.set_prefix, name.removesuffix(":"), None)))


def _check_size(size: int) -> None:
    if size > 16 * LONGEST_NAMESPACE:
        raise TooLarge(f"A namespace may have {LONGEST_NAMESPACE:,} characters.")


def _namespace_in(body: bytes) -> str:
    """Read the body by its content, since no IRI starts as JSON does, and `curl -d` names another type."""
    try:
        content = orjson.loads(body) if body.lstrip().startswith((b"{", b'"')) else body.decode().strip()
    except ValueError:
        raise BadRequest(_BODY) from None
    namespace = content.get("namespace") if isinstance(content, dict) else content
    if not (namespace and isinstance(namespace, str)):
        raise BadRequest(_BODY)
    return namespace[1:-1] if namespace.startswith("<") and namespace.endswith(">") else namespace
