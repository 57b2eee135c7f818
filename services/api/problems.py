"""Every error as RFC 9457 problem details."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import structlog
from litestar import Request, Response
from litestar.exceptions import HTTPException
from litestar.types import Scope

from runcast.schemas.api import Problem
from runcast.schemas.errors import NotFoundError, RuncastError, StoreError

PROBLEM = "application/problem+json"
ROUTER_ERRORS = {404: "There is no such route. /docs lists them.", 405: "This service is read-only: use GET."}

log = structlog.get_logger()


class NotThereError(RuncastError):
    """The request is sound, but the store does not hold what it asks for."""


def problem_bytes(status: int, detail: str, path: str, request_id: str) -> bytes:
    title = HTTPStatus(status).phrase
    body = Problem(
        type="about:blank", title=title, status=status, detail=detail, instance=quote(path), request_id=request_id
    )
    return body.model_dump_json().encode()


def problem(scope: Scope, status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response[bytes]:
    body = problem_bytes(status, detail, scope["path"], scope["state"]["request_id"])
    return Response(body, status_code=status, media_type=PROBLEM, headers=headers)


def handle_error(request: Request[Any, Any, Any], error: Exception) -> Response[bytes]:
    """The store's address and any traceback go to the log, and not to the client."""
    scope = request.scope
    if isinstance(error, StoreError):
        log.error("store failed", reason=str(error), request_id=scope["state"]["request_id"])
        detail = "This needs a file of the store that cannot be read just now. The server's log says why."
        return problem(scope, 503, detail, {"Retry-After": "30"})
    if isinstance(error, RuncastError):
        return problem(scope, 404 if isinstance(error, NotFoundError | NotThereError) else 400, str(error))
    if isinstance(error, HTTPException) and error.status_code < 500:
        headers = {"Allow": "GET, HEAD, OPTIONS"} if error.status_code == 405 else None
        return problem(scope, error.status_code, ROUTER_ERRORS.get(error.status_code, error.detail), headers)
    log.error("request failed", exc_info=error, request_id=scope["state"]["request_id"])
    return problem(scope, 500, "Something went wrong in the server. Its log has the cause, under this request_id.")
