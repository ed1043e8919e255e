"""A web server on the loopback address, which serves ranges of a folder's files and misbehaves to order."""

import os
import re
import threading
import time
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from urllib.parse import unquote

# Longer than the timeout that the tests set.
STALL_SECONDS = 1.5


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def answer(self, status, **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": 0} | headers).items():
            if value is not None:
                self.send_header(name.replace("_", "-"), value)
        self.end_headers()

    def do_GET(self):
        server, (name, _, query) = self.server, self.path[1:].partition("?")
        path, (first, last) = server.folder / unquote(name), re.findall(r"(\d+)-(\d*)", self.headers["Range"])[0]
        with server.lock:
            server.requests.append(self.path)
            fault = server.fault(name, len(server.requests), int(first))
        if fault == "other region":
            return self.answer(301, x_amz_bucket_region="eu-west-2")
        if isinstance(fault, int) or not server.admits(name, query) or not path.is_file():
            return self.answer(fault if isinstance(fault, int) else 404 if server.admits(name, query) else 403)
        size = path.stat().st_size
        start, end = (0, size) if fault == "whole" else (int(first), min(size, int(last or size) + 1))
        if start >= end:
            return self.answer(416)
        # With no stated length, a closed connection looks like the end of the body.
        length = None if fault == "cut silently" else end - start
        stated = f"bytes {start}-{end - 1}/{size}"
        if fault == "shifted":
            stated = f"bytes {start + 1}-{end}/{size}"
        status, stated = (200, None) if fault == "whole" else (206, stated)
        self.answer(status, Content_Length=length, Content_Range=stated, ETag=f'"{path.stat().st_mtime_ns}"')
        if fault in ("cut", "cut silently", "stall"):
            end, self.close_connection = (start + end) // 2, True
        server.sent[name].append((start, end))
        with path.open("rb") as file:
            self.wfile.write(bytes(end - start) if fault == "zeros" else os.pread(file.fileno(), end - start, start))
        return time.sleep(STALL_SECONDS) if fault == "stall" else None


class WebServer(ThreadingHTTPServer):
    """`fault` is given a request's file, number and first byte. `sent` has the ranges that were sent of each file."""

    daemon_threads = True

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.lock, self.host = folder, threading.Lock(), f"127.0.0.1:{self.server_port}"
        self.fault = lambda name, number, start: None
        self.admits = lambda name, query: True
        self.requests, self.sent = [], defaultdict(list)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Clients hang up on a faulty answer."""

    def url(self, name):
        return f"http://{self.host}/{name}"

    def bytes_sent(self, name):
        return sum(end - start for start, end in self.sent[name])

    def sent_twice(self):
        ordered = {name: sorted(ranges) for name, ranges in self.sent.items()}
        return [name for name, r in ordered.items() if any(a[1] > b[0] for a, b in pairwise(r))]


def unreliable(name, number, start):
    """One transfer in four is cut off, and others stall or get a 503."""
    if number % 4 == 0:
        return "cut" if number % 8 else "cut silently"
    return 503 if number % 7 == 0 else "stall" if number % 19 == 0 else None
