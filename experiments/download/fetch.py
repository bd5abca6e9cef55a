"""JSON over HTTP, with limits on time and size, retries with a pause, and a cache on disk."""

import hashlib
import json
import time
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import urllib3

from grid_env._util.exceptions import BudgetError, InputError, printable
from grid_env._util.files import cache_folder, write_text

MAX_REPLY_BYTES = 2_000_000
ATTEMPTS, PAUSE_SECONDS, MOST_PAUSE_SECONDS = 4, 0.5, 30.0
TIMEOUT_SECONDS = 15.0  # to connect, and for each reply as a whole
CACHE_FORMAT = 1
_PASSING = (408, 425, 429, 500, 502, 503, 504)


def default_cache() -> Path:
    """The user's own cache folder, by the usual variables."""
    return cache_folder()


class Service:
    """One server. It follows no redirect, so it talks to the address that it was given and to no other."""

    def __init__(self, base_url: str, cache: Path) -> None:
        try:
            parts = urlsplit(base_url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.query or parts.fragment:
            raise InputError(
                f"base_url: must be an address such as https://example.org/app, got {base_url[:100]!r}"
            )
        self._base, self.fetched = base_url.rstrip("/"), 0
        self._folder = cache / hashlib.sha256(self._base.encode()).hexdigest()[:16]
        local = parts.hostname in ("127.0.0.1", "localhost", "::1") or urllib.request.proxy_bypass(
            parts.netloc
        )
        proxy = None if local else urllib.request.getproxies().get(parts.scheme)
        self._pool = urllib3.ProxyManager(proxy) if proxy else urllib3.PoolManager()

    def get(self, path: str) -> Any:
        """The JSON at a path, or None where the server has nothing there."""
        url = f"{self._base}/{path}"
        retry = urllib3.Retry(ATTEMPTS - 1, backoff_factor=PAUSE_SECONDS, redirect=False)
        while True:
            reply = None
            try:
                reply = self._pool.request(
                    "GET", url, timeout=TIMEOUT_SECONDS, retries=False, redirect=False, preload_content=False
                )
                if reply.status == 200:
                    return self._read(url, reply)
                if reply.status == 404:
                    return None
                cause = f"the server answered {reply.status}"
                if reply.status not in _PASSING:
                    moved = (
                        f", and points to {printable(str(to)[:200])}"
                        if (to := reply.get_redirect_location())
                        else ""
                    )
                    raise InputError(f"{url}: {cause}{moved}")
            except urllib3.exceptions.HTTPError as error:
                cause = printable(str(error).rpartition(": ")[2][:200])
            finally:
                if reply is not None:
                    reply.close()
            try:
                retry = retry.increment("GET", url)
            except urllib3.exceptions.MaxRetryError:
                raise InputError(
                    f"{url}: failed {ATTEMPTS} times ({cause}); repeat the command to go on"
                ) from None
            asked = 0.0
            with suppress(urllib3.exceptions.InvalidHeader):
                asked = (reply is not None and retry.get_retry_after(reply)) or 0.0
            time.sleep(min(max(asked, PAUSE_SECONDS, retry.get_backoff_time()), MOST_PAUSE_SECONDS))

    def _read(self, url: str, reply: Any) -> Any:
        content, deadline = bytearray(), time.monotonic() + TIMEOUT_SECONDS
        while block := reply.read1(1 << 16, decode_content=True):
            content += block
            if len(content) > MAX_REPLY_BYTES:
                raise BudgetError(
                    f"{url}: the reply is larger than the limit of {MAX_REPLY_BYTES // 10**6} MB"
                )
            if time.monotonic() > deadline:
                raise urllib3.exceptions.TimeoutError(f"the reply took more than {TIMEOUT_SECONDS:g} s")
        self.fetched += 1
        try:
            document = json.loads(content)
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict):
            raise InputError(f"{url}: the reply is not a JSON object; it begins {bytes(content[:40])!r}")
        return document

    def recall(self, name: str) -> Any:
        """What `remember` kept under a name. None if that is absent or damaged."""
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            kept = json.loads(self._file(name).read_text(encoding="utf-8"))
            return kept["value"] if kept["format_version"] == CACHE_FORMAT else None
        return None

    def remember(self, name: str, value: Any) -> None:
        """Keep a value for later runs. A cache that cannot be written only makes those slower."""
        with suppress(InputError):
            write_text(self._file(name), json.dumps({"format_version": CACHE_FORMAT, "value": value}))

    def _file(self, name: str) -> Path:
        return self._folder / f"{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:24]}.json"
