"""A server on this machine's loopback that serves a folder as a web server, as S3 and as Google Cloud Storage would.

It speaks only as much of each protocol as reading needs. The folder is the bucket, under any name.
"""

import json
import re
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

# With these, no library looks for credentials or asks a cloud's metadata service.
NO_DISCOVERY = {"AWS_EC2_METADATA_DISABLED": "true", "NO_GCE_CHECK": "true", "NO_PROXY": "*"}


class Request(NamedTuple):
    method: str
    key: str
    range: str | None
    query: str
    headers: dict


class Answer(NamedTuple):
    status: int
    body: bytes = b""
    headers: tuple = ()
    promised: int | None = None  # the length that is stated, if the connection breaks before the body ends


class Server(ThreadingHTTPServer):
    """``fault(request, answer)`` may give another answer, or None to hang up. ``log`` has what was asked and sent."""

    request_queue_size = 256

    def __init__(self, folder, delay=0.0):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.delay, self.log = Path(folder), delay, []
        self.fault = lambda request, answer: answer
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.waiting = self.most_waiting = 0
        self.lock = threading.Lock()

    def address(self, scheme, key):
        """What open_grid takes to reach ``key``, as its first argument and its storage_options."""
        if scheme == "http":
            return f"{self.url}/bucket/{key}", None
        anonymous = {"anon": True} if scheme == "s3" else {"token": "anon"}
        return f"{scheme}://bucket/{key}", anonymous | {"endpoint_url": self.url}

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        google = re.match(r"(/download)?/storage/v1/b/\w+/o/?", url.path)
        key = unquote(url.path[google.end() :] if google else re.sub(r"^/\w+/?", "", url.path))
        request = Request(self.command, key, self.headers.get("Range"), url.query, dict(self.headers))
        with server.lock:
            server.waiting += 1
            server.most_waiting = max(server.most_waiting, server.waiting)
        time.sleep(server.delay)
        with server.lock:
            server.waiting -= 1
        answer = server.fault(request, self.answer(request, google))
        server.log.append((request, len(answer.body) if answer and self.command == "GET" else 0))
        self.close_connection = answer is None or answer.promised is not None
        if answer is not None:
            self.send_response(answer.status)
            for name, value in (("Content-Length", answer.promised or len(answer.body)), *answer.headers):
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(answer.body if self.command == "GET" else b"")

    do_HEAD = do_GET

    def answer(self, request, google):
        query = {name: values[0] for name, values in parse_qs(request.query).items()}
        path = self.server.folder / request.key
        if "list-type" in query or (google and not request.key):
            return self.listing(query.get("prefix", ""), google)
        if path.is_dir() and self.path.partition("?")[0].endswith("/"):
            links = "".join(f'<a href="{each.name}">{each.name}</a>' for each in path.iterdir())
            return Answer(200, links.encode(), (("Content-Type", "text/html"),))
        if not path.is_file():
            return Answer(404, b"<Error><Code>NoSuchKey</Code></Error>")
        state = path.stat()
        if google and not google[1]:
            return Answer(200, json.dumps(self.about(path)).encode())
        headers, size = (("ETag", f'"{state.st_mtime_ns}"'),), state.st_size
        if not request.range:
            return Answer(200, path.read_bytes(), headers)
        first, last = request.range.removeprefix("bytes=").split("-")
        start, stop = (
            (int(first), min(int(last or size) + 1, size)) if first else (max(size - int(last), 0), size)
        )
        if start >= size:
            return Answer(416)
        with path.open("rb") as file:
            file.seek(start)
            span = ("Content-Range", f"bytes {start}-{stop - 1}/{size}")
            return Answer(206, file.read(stop - start), (*headers, span))

    def about(self, path):
        name, state = path.relative_to(self.server.folder).as_posix(), path.stat()
        return {"name": name, "size": str(state.st_size), "generation": str(state.st_mtime_ns)}

    def listing(self, prefix, google):
        paths = sorted(self.server.folder.glob(f"{prefix}*"))
        files = [self.about(path) for path in paths if path.is_file()]
        folders = [self.about(path)["name"] + "/" for path in paths if path.is_dir()]
        if google:
            listed = {"kind": "storage#objects", "items": files, "prefixes": folders}
            return Answer(200, json.dumps(listed).encode())
        entries = [f"<Contents><Key>{f['name']}</Key><Size>{f['size']}</Size></Contents>" for f in files]
        entries += [f"<CommonPrefixes><Prefix>{name}</Prefix></CommonPrefixes>" for name in folders]
        return Answer(200, f"<ListBucketResult>{''.join(entries)}</ListBucketResult>".encode())


@contextmanager
def serving(folder, delay=0.0):
    with Server(folder, delay) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


if __name__ == "__main__":  # for a benchmark, whose server must not share its process
    with Server(sys.argv[1], float(sys.argv[2])) as server, suppress(KeyboardInterrupt):
        print(server.url, flush=True)
        server.serve_forever()
