"""A web server on loopback that stands in for a webhook or a timetable."""

import contextlib
import http.server
import json
import threading

# libcurl obeys the environment, and a test's request must not go to a proxy.
NO_PROXY = {"no_proxy": "*"}


class WebServer(contextlib.AbstractContextManager):
    """`answer` is (status, headers, body), or None to hang. `requests` lists what has come."""

    def __init__(self, answer=(200, {}, b"ok"), tls=None):
        self.answer, self.requests, self.closing = answer, [], threading.Event()
        owner = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                self.json, self.answer = body and json.loads(body), owner.answer
                owner.requests.append(self)
                if not self.answer:
                    owner.closing.wait()
                    return
                status, headers, content = self.answer
                with contextlib.suppress(OSError):
                    self.send_response(status)
                    for header in headers.items():
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(content)

            do_POST = do_GET

            def log_message(self, *arguments):
                pass

        self.server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self.server.socket = tls.wrap_socket(self.server.socket, server_side=True)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=[0.02]).start()

    def __exit__(self, *exception):
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()
