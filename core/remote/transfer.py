"""Fetch bytes over HTTP, so that a transfer either arrives whole or is an error.

htslib can read URLs, but it can hang, and can take a broken transfer for the end of the reads (its issues 604 and
1877). The libraries' own messages are never passed on, since they quote the query.
"""

import functools
import logging
import math
import os
import random
import re
import time
from collections.abc import Iterator
from http import HTTPStatus

import requests
import urllib3

from retrobench.core.errors import TransferError, UsageError
from retrobench.core.progress import log
from retrobench.core.remote.s3 import web_address
from retrobench.core.urls import without_secrets

_TIMEOUT_VARIABLE, _DEFAULT_TIMEOUT = "RETROBENCH_NETWORK_TIMEOUT", 20.0
# Where half of all attempts bring nothing, one range in 1,000 fails this often in a row. The waits between them
# double, up to half of the timeout, and add up to about two timeouts.
_ATTEMPTS, _FIRST_WAIT, _LONGEST_WAIT = 10, 1 / 160, 1 / 2
# A server that has sent nothing for this many timeouts is down.
_TIMEOUTS_ALLOWED = 6
# A connection that trickles is as good as stalled.
_MIN_BYTES_PER_SECOND = _MIN_PROGRESS_BYTES = 1_000
_CHUNK_BYTES = 1 << 18
_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_CONTENT_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+)")


class AbsentError(TransferError):
    """The server has no such file, or will not show it."""


class _Setback(Exception):  # noqa: N818
    """A failure that may pass. `wait` is the seconds that the server has asked for."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


def _timeout() -> float:
    text = os.environ.get(_TIMEOUT_VARIABLE) or str(_DEFAULT_TIMEOUT)
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise UsageError(f"{_TIMEOUT_VARIABLE} must be a number of seconds above 0, not {text!r}")


def _drop_queries(record: logging.LogRecord) -> bool:
    record.msg, record.args, record.exc_info = re.sub(r"\?\S+", "", record.getMessage()), None, None
    return True


@functools.cache
def _session(_process: int) -> requests.Session:
    """A forked worker must not share its parent's connections."""
    for name in ("urllib3.connectionpool", "urllib3.connection"):
        logging.getLogger(name).addFilter(_drop_queries)
    return requests.Session()


def _in_words(error: Exception) -> str:
    if isinstance(error, (requests.Timeout, urllib3.exceptions.TimeoutError)):
        return "the server did not answer in time"
    return "no connection could be made" if isinstance(error, requests.ConnectionError) else "the transfer was cut off"


class Transfer:
    """Requests for one URL. `size` is the file's, once a response has stated it."""

    def __init__(self, url: str, size: int | None = None) -> None:
        self._url, self._name, self.size = url, without_secrets(url), size
        self._region: str | None = None
        # What the server gives to tell versions of a file apart.
        self.version = ""

    def chunks(self, start: int, end: int | None) -> Iterator[bytes]:
        """The bytes up to `end`, or to the end of the file. A broken transfer goes on from where it stopped."""
        timeout, failures = _timeout(), 0
        last_progress, progress_time = start, time.monotonic()
        while start < min(end or math.inf, math.inf if self.size is None else self.size):
            try:
                for chunk in self._attempt(start, end, timeout):
                    yield chunk
                    if (start := start + len(chunk)) - last_progress >= _MIN_PROGRESS_BYTES:
                        failures, last_progress, progress_time = 0, start, time.monotonic()
            except _Setback as setback:
                failures += 1
                if failures == _ATTEMPTS or time.monotonic() - progress_time > _TIMEOUTS_ALLOWED * timeout:
                    raise TransferError(self._name, f"{setback}, {failures} times in a row") from None
                log.debug("%s: %s; trying again", self._name, setback)
                # Jobs that failed together should not all come back together.
                backoff = timeout * min(_LONGEST_WAIT, _FIRST_WAIT * 2**failures) * random.uniform(0.75, 1)
                time.sleep(max(backoff, min(setback.wait, timeout)))

    def _attempt(self, start: int, end: int | None, timeout: float) -> Iterator[bytes]:
        address = web_address(self._url, self._region) if self._url.startswith("s3") else self._url
        headers = {"Range": f"bytes={start}-{'' if end is None else end - 1}", "Accept-Encoding": "identity"}
        try:
            with _session(os.getpid()).get(address, headers=headers, timeout=timeout, stream=True) as response:
                size = self._check(response, start, is_whole=(start, end) == (0, None))
                wanted, received, began = min(end or size, size) - start, 0, time.monotonic()
                while received < wanted:
                    if time.monotonic() - began > timeout + received / _MIN_BYTES_PER_SECOND:
                        raise _Setback("the server sent too slowly")
                    if not (chunk := response.raw.read1(min(_CHUNK_BYTES, wanted - received))):
                        raise _Setback("the transfer was cut off")
                    received += len(chunk)
                    yield chunk
                # Reading on to the end frees the connection for the next request.
                response.raw.read1(1)
        except requests.exceptions.SSLError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise TransferError(self._name, "the server's certificate could not be verified") from None
            raise _Setback("no secure connection could be made") from None
        except (ValueError, requests.TooManyRedirects):
            raise TransferError(self._name, "is not a valid URL, or its redirections lead nowhere") from None
        except (OSError, urllib3.exceptions.HTTPError) as error:
            raise _Setback(_in_words(error)) from None

    def _check(self, response: requests.Response, start: int, is_whole: bool) -> int:
        """The size of the file, if the response holds its bytes from `start` on."""
        self._require_success(response)
        if response.status_code == HTTPStatus.PARTIAL_CONTENT:
            stated = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
            length = stated[2] if stated and int(stated[1]) == start else ""
        else:
            length = response.headers.get("Content-Length", "") if is_whole else ""
        if not length.isdecimal():
            raise TransferError(self._name, "the server does not send parts of a file, so download it instead")
        if self.size not in (None, size := int(length)):
            raise TransferError(self._name, "has changed on the server while it was being read")
        self.size, self.version = size, response.headers.get("ETag") or response.headers.get("Last-Modified", "")
        return size

    def _require_success(self, response: requests.Response) -> None:
        status = response.status_code
        if status < HTTPStatus.MULTIPLE_CHOICES:
            return
        region = response.headers.get("x-amz-bucket-region")
        if region and region != self._region and self._url.startswith("s3"):
            self._region = region
            raise _Setback(f"the bucket is in {region}")
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _WORTH_RETRYING:
            asked = response.headers.get("Retry-After", "")
            raise _Setback(f"the server answered {status}", int(asked) if asked.isdecimal() else 0)
        if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            raise TransferError(self._name, "is empty" if self.size is None else "has changed on the server")
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise AbsentError(self._name, f"access is denied ({status}); a signature may be missing, or have expired")
        raise AbsentError(self._name, f"the server has no such file ({status})")
