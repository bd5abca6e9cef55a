"""JSON over HTTP, with limits on time and size, retries with a pause, and a cache on disk."""

import hashlib
import json
import time
import urllib.request
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import urllib3

from grid_env._util.exceptions import BudgetError, InputError, printable
from grid_env._util.files import write_text

MAX_REPLY_BYTES = 2_000_000
ATTEMPTS = 4
PAUSE_SECONDS = 0.5  # after the first failure; later pauses are longer
MOST_PAUSE_SECONDS = 30.0
TIMEOUT_SECONDS = 15.0  # to connect, and for each reply as a whole
CACHE_FORMAT = 1
_TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")
_BLOCK_BYTES = 2**16


class _TransientError(Exception):
    """A request failed for a reason that may pass. `retry_after` is the reply's header of that name, if it has one."""

    def __init__(self, cause: str, retry_after: str | None = None) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


class Service:
    """One server. It follows no redirect, so it talks to the address that it was given and to no other."""

    def __init__(self, base_url: str, cache: Path) -> None:
        if not _is_base_url(base_url):
            raise InputError(
                f"base_url: must be an address such as https://example.org/app, got {base_url[:100]!r}"
            )
        self._base = base_url.rstrip("/")
        self._folder = cache / hashlib.sha256(self._base.encode()).hexdigest()[:16]
        proxy = _proxy_for(base_url)
        self._pool = urllib3.ProxyManager(proxy) if proxy else urllib3.PoolManager()

    def url(self, path: str) -> str:
        """Return the address of a path on the server."""
        return f"{self._base}/{path}"

    def get(self, path: str) -> dict[str, Any] | None:
        """Return the JSON object at a path, or None where the server has nothing there."""
        url = self.url(path)
        # urllib3's own retries end with a reply's headers, and a body that is read within limits can fail too.
        retry = urllib3.Retry(ATTEMPTS - 1, backoff_factor=PAUSE_SECONDS, redirect=False)
        while True:
            try:
                return self._get_once(url)
            except _TransientError as failure:
                if retry.total == 0:
                    raise InputError(
                        f"{url}: failed {ATTEMPTS} times ({failure}); repeat the command to go on"
                    ) from None
                retry = retry.increment("GET", url)
                time.sleep(_pause_seconds(retry, failure.retry_after))

    def _get_once(self, url: str) -> dict[str, Any] | None:
        try:
            reply = self._pool.request(
                "GET", url, timeout=TIMEOUT_SECONDS, retries=False, redirect=False, preload_content=False
            )
            with closing(reply):
                if reply.status == 404:
                    return None
                _check_status(url, reply)
                return _parse_object(url, _read_body(url, reply))
        except urllib3.exceptions.HTTPError as error:
            innermost_cause = str(error).rpartition(": ")[2]
            raise _TransientError(printable(innermost_cause[:200])) from None

    def recall(self, name: str) -> Any:
        """Return what `remember` kept under a name, or None if that is absent or damaged."""
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            kept = json.loads(self._file(name).read_text(encoding="utf-8"))
            if kept["format_version"] == CACHE_FORMAT:
                return kept["value"]
        return None

    def remember(self, name: str, value: Any) -> None:
        """Keep a value for later runs. A cache that cannot be written only makes those slower."""
        with suppress(InputError):
            write_text(self._file(name), json.dumps({"format_version": CACHE_FORMAT, "value": value}))

    def _file(self, name: str) -> Path:
        digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()
        return self._folder / f"{digest[:24]}.json"


def _is_base_url(text: str) -> bool:
    """Return whether a text is a web address to which a path can be appended."""
    try:
        parts = urlsplit(text)
        names_a_server = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return names_a_server and not parts.query and not parts.fragment


def _proxy_for(url: str) -> str | None:
    """Return the proxy that the system's settings name for an address, if any."""
    parts = urlsplit(url)
    if parts.hostname in _LOOPBACK_HOSTS or urllib.request.proxy_bypass(parts.netloc):
        return None
    return urllib.request.getproxies().get(parts.scheme)


def _pause_seconds(retry: urllib3.Retry, retry_after: str | None) -> float:
    """Return how long to wait before the next attempt. A server may ask for longer, up to a limit."""
    seconds = max(PAUSE_SECONDS, retry.get_backoff_time())
    if retry_after is not None:
        with suppress(urllib3.exceptions.InvalidHeader):
            seconds = max(seconds, retry.parse_retry_after(retry_after))
    return min(seconds, MOST_PAUSE_SECONDS)


def _check_status(url: str, reply: urllib3.BaseHTTPResponse) -> None:
    if reply.status == 200:
        return
    cause = f"the server answered {reply.status}"
    if reply.status in _TRANSIENT_STATUSES:
        raise _TransientError(cause, reply.headers.get("Retry-After"))
    location = reply.get_redirect_location()
    if location:
        cause += f", and points to {printable(location[:200])}"
    raise InputError(f"{url}: {cause}")


def _read_body(url: str, reply: urllib3.BaseHTTPResponse) -> bytes:
    """Return a reply's body, unpacked, if it keeps within the limits on size and time."""
    body = bytearray()
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while block := reply.read1(_BLOCK_BYTES, decode_content=True):
        body += block
        if len(body) > MAX_REPLY_BYTES:
            raise BudgetError(f"{url}: the reply is larger than the limit of {MAX_REPLY_BYTES // 10**6} MB")
        if time.monotonic() > deadline:
            raise _TransientError(f"the reply took more than {TIMEOUT_SECONDS:g} s")
    return bytes(body)


def _parse_object(url: str, body: bytes) -> dict[str, Any]:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError(f"{url}: the reply is not a JSON object; it begins {body[:40]!r}")
    return document
