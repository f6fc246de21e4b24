"""Lets through only the requests of the app's own page, web sockets too."""

import secrets
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any
from urllib.parse import parse_qs

LOOPBACK = "127.0.0.1"
UPLOAD_LIMIT_MB = 200

Message = MutableMapping[str, Any]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[[Message, Any, Send], Awaitable[None]]

_FORM_OVERHEAD = 2**16  # bytes around the files of an upload
_HEADERS = [
    # Vue compiles its templates in the page, which takes inline scripts and eval.
    (b"content-security-policy", b"default-src 'self' data: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"),
    (b"referrer-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
]


class Guard:
    """ASGI middleware that refuses a request from another site, without the token, or with too large a body.

    The page's address has the token as its query, and all that the page asks for has it as the start of its path.
    A cookie would also be sent to every other server on this machine.
    """

    def __init__(self, app: Application, port: int, token: str) -> None:
        self.app = app
        self._token = token
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Message, receive: Any, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_HEADERS]
            await send(message)

        query = parse_qs(scope.get("query_string", b"").decode("latin-1"))
        if scope.get("path") == "/" and self._is_token(query.get("token", [""])[0]):
            scope = {**scope, "path": f"/{self._token}/", "raw_path": f"/{self._token}/".encode()}
        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if refusal is None:
            await self.app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            status, text = refusal
            await send({"type": "http.response.start", "status": status, "headers": [(b"content-type", b"text/plain")]})
            await send({"type": "http.response.body", "body": text.encode()})

    def _refusal(self, scope: Message) -> tuple[int, str] | None:
        """The HTTP status and the reason, if the request is to be refused."""
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        host = headers.get("host", "")
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "This request comes from another site."
        if not self._is_token(scope["path"][1:].partition("/")[0]):
            return 403, "Open the whole address that `rdsim app` printed, with its token."
        if "transfer-encoding" in headers:
            return 411, "An upload must state its length."
        if int(headers.get("content-length", 0)) > UPLOAD_LIMIT_MB * 2**20 + _FORM_OVERHEAD:
            return 413, f"The limit for an upload is {UPLOAD_LIMIT_MB} MB."
        return None

    def _is_token(self, text: str) -> bool:
        return secrets.compare_digest(text.encode(errors="replace"), self._token.encode())
