"""Who may talk to the web view: a browser on this machine, on the view's own page."""

import hmac
from urllib.parse import urlsplit

from aiohttp import web

from routerd.lab.dashboard import page_token

LOOPBACK = "127.0.0.1", "localhost", "::1"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def is_local(request: web.Request) -> bool:
    """Another name in `Host` is a foreign page whose DNS leads here. Any port will do, since a
    container or an SSH tunnel changes it."""
    try:
        return urlsplit(f"//{request.headers.get('Host', '')}").hostname in LOOPBACK
    except ValueError:
        return False


def is_own_page(request: web.Request) -> bool:
    return request.headers.get("Origin") == f"http://{request.headers.get('Host')}"


def is_token(given: object, lab_token: str) -> bool:
    return isinstance(given, str) and any(
        hmac.compare_digest(given.encode(errors="replace"), token.encode())
        for token in (page_token(lab_token), lab_token)
    )


def has_bearer_token(request: web.Request, lab_token: str) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    return scheme.lower() == "bearer" and is_token(given, lab_token)
