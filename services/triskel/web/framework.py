"""Sets up FastAPI so that every error is a problem document. It is slow to import, so only a server does."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from triskel.web.collectable_route import CollectableRoute
from triskel.web.problems import problem, problem_of
from triskel.web.replies import Reply


def make_api(title: str) -> FastAPI:
    api = FastAPI(title=title, docs_url=None, redoc_url=None, default_response_class=Response)
    api.router.route_class = CollectableRoute
    api.add_middleware(_ErrorsAsProblems)
    api.exception_handler(HTTPException)(_refused)
    api.exception_handler(RequestValidationError)(_invalid)
    return api


class _ErrorsAsProblems:
    """Middleware that answers for a route that raises, before the framework turns that into a bare 500."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        begun = False

        async def send_tracked(message: Message) -> None:
            nonlocal begun
            begun = True
            await send(message)

        try:
            await self._app(scope, receive, send_tracked)
        except Exception as error:
            if begun:
                raise
            await problem_of(error)(scope, receive, send)


async def _refused(request: Request, error: HTTPException) -> Reply:
    path = request.scope["path"]
    if error.status_code == 405:
        # The error itself knows the methods of only the first route with this path.
        routes = [route for route in request.app.routes if isinstance(route, Route) and route.path_regex.match(path)]
        methods = ", ".join(sorted({method for route in routes for method in route.methods or ()}))
        return problem(405, f"{path} does not take {request.method}.", [(b"allow", methods.encode())])
    headers = [(name.encode(), value.encode()) for name, value in (error.headers or {}).items()]
    return problem(
        error.status_code, f"There is nothing at {path}." if error.status_code == 404 else error.detail, headers
    )


async def _invalid(request: Request, error: RequestValidationError) -> Reply:
    return problem(400, " ".join(f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors()))
