"""A file server on loopback, which can be told to fail."""

import gzip
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests += 1
        path = server.folder / self.path.lstrip("/")
        if server.fault == "missing" or not path.is_file():
            return self.send_error(404)
        if server.drops:
            server.drops -= 1
            return None
        if server.fault == "busy":
            return self.send_error(503)
        if server.refusals:
            status, retry_after = server.refusals.pop(0)
            self.send_response(status)
            self.send_header("Retry-After", retry_after)
            return self.end_headers()
        if server.fault == "endless":
            return self.send_without_end()
        content = path.read_bytes()[:: -1 if server.fault == "changed" else 1]
        self.send_response(200)
        if server.fault in ("labelled as encoded", "encoded"):
            self.send_header("Content-Encoding", "gzip")
            content = gzip.compress(content) if server.fault == "encoded" else content
        if server.fault != "cut unannounced":
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        half = len(content) // 2
        self.wfile.write(content[:half])
        if server.barrier:
            server.barrier.wait()
        if server.fault not in ("cut", "cut unannounced"):
            self.wfile.write(content[half:])

    def send_without_end(self):
        self.send_response(200)
        self.end_headers()
        with suppress(OSError):
            while self.server.megabytes < 200:
                self.wfile.write(bytes(1 << 20))
                self.server.megabytes += 1

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    fault = None
    barrier = None
    """Where downloads wait for each other, half way through."""
    requests = 0
    drops = 0
    """How many of the first connections it closes without an answer."""
    megabytes = 0
    refusals = ()
    """The status and the Retry-After of its first answers."""

    def stop(self):
        self.shutdown()
        self.server_close()


@contextmanager
def serving(folder, cache, monkeypatch):
    """Make `folder` the mirror of the data sets."""
    server = Server(("127.0.0.1", 0), Handler)
    server.folder = folder
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("ADAPTBST_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("ADAPTBST_DATA", str(cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    try:
        yield server
    finally:
        server.stop()
