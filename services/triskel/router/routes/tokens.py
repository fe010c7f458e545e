"""/admin/tokens: makes, lists and revokes the named tokens."""

import time
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from triskel.errors import BadRequest, TooLarge
from triskel.router.routes.call import Call, Deferred, version_header
from triskel.router.routes.docs import described
from triskel.router.tokens import NamedTokens, Token
from triskel.settings import Settings
from triskel.web.app import ServiceApp
from triskel.web.bodies import read_body
from triskel.web.callers import EVERY_DATASET
from triskel.web.dataset_paths import check_dataset_name
from triskel.web.replies import Reply, json_reply

_LARGEST_BODY = 1 << 14
_LONGEST_LIFE_SECONDS = 100 * 365 * 86400
_EXAMPLE = '{"name": "ci", "grants": {"sales": "write", "*": "read"}, "expires": "2030-01-01T00:00:00Z"}'
_OPEN_STORE = "This store was started without tokens, so a request needs none. Restart it with --admin-token."


class _NewToken(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._@-]*$", max_length=64)]
    grants: Annotated[dict[str, Literal["read", "write", "admin"]], Field(min_length=1)]
    expires: str | None = None
    expires_in: Annotated[float | None, Field(gt=0)] = None


def add_routes(app: ServiceApp, tokens: NamedTokens, settings: Settings) -> None:
    run = app.workers.run

    async def create(call: Call) -> Reply:
        wanted = _parse(await read_body(call.receive, _check_size))
        text, token, version = await run(tokens.create, wanted.name, wanted.grants, _expiry(wanted))
        content = {"token": text, **_described(wanted.name, token), "version": version}
        content["warnings"] = [] if settings.has_tokens else [_OPEN_STORE]
        return json_reply(content, 201, [(b"cache-control", b"no-store"), *version_header(version)])

    @app.get("/admin/tokens", summary="The named tokens, with their grants")
    async def list_tokens() -> Reply:
        return json_reply({"tokens": [_described(*named) for named in (await run(tokens.by_name)).items()]})

    @app.post(
        "/admin/tokens",
        summary="Make a token. The reply is the only place that shows it",
        description=f"The body is like {_EXAMPLE}.",
        status_code=201,
        openapi_extra=described({}, ["application/json"]),
    )
    async def create_token() -> Reply:
        return Deferred(create)

    @app.delete("/admin/tokens/{name}", summary="Revoke a token", status_code=204)
    async def revoke_token(name: str) -> Reply:
        version = await run(tokens.revoke, name)
        await tokens.refresh()
        return Reply(204, version_header(version))


def _check_size(size: int) -> None:
    if size > _LARGEST_BODY:
        raise TooLarge(f"The description of a token may have {_LARGEST_BODY:,} bytes.")


def _parse(body: bytes) -> _NewToken:
    try:
        wanted = _NewToken.model_validate_json(body)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "The body"
        raise BadRequest(f"{place}: {fault['msg']}. The body should be like {_EXAMPLE}.") from None
    for dataset in wanted.grants.keys() - {EVERY_DATASET}:
        check_dataset_name(dataset)
    return wanted


def _expiry(wanted: _NewToken) -> float | None:
    now = time.time()
    if wanted.expires is None:
        expires = wanted.expires_in and now + wanted.expires_in
    elif wanted.expires_in is not None:
        raise BadRequest("Give expires or expires_in, not both.")
    else:
        try:
            moment = datetime.fromisoformat(wanted.expires)
        except ValueError:
            raise BadRequest("expires should be a date or a time, such as 2030-01-01T00:00:00Z.") from None
        expires = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if expires is not None and not now < expires < now + _LONGEST_LIFE_SECONDS:
        raise BadRequest("A token should expire in the future, and within 100 years. To never expire, give no time.")
    return expires


def _described(name: str, token: Token) -> dict[str, Any]:
    def written(moment: float) -> str:
        return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%dT%H:%M:%SZ}"

    return {
        "name": name,
        "grants": token.grants,
        "created": written(token.created),
        "expires": token.expires and written(token.expires),
        "expired": token.expires is not None and token.expires <= time.time(),
    }
