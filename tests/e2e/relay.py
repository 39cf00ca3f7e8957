"""A proxy between the browser and the daemon, which a test can make misbehave."""

import contextlib
import re
import socket
import socketserver
import threading


class Relay(contextlib.AbstractContextManager):
    """Passes on HTTP. Like nginx with Debian's proxy_params, it drops the port from Host.

    `refusals` maps the start of a path to the status that the relay answers in the daemon's place,
    with an empty body. `refused` lists those paths as they come. Headers that are named in
    `withheld` are not passed on. A request that begins with `stalling` is kept in `stalled`.
    """

    def __init__(self, daemon):
        self.refusals, self.refused, self.withheld = {}, [], []
        self.stalling, self.stalled = None, {}
        self.clients, self.muted = set(), set()
        self.target = ("127.0.0.1", daemon.port)
        self.server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), self._serve)
        self.server.daemon_threads = True
        self.port = self.server.server_address[1]
        threading.Thread(target=self.server.serve_forever, args=[0.02]).start()

    def mute(self):
        """Every connection that is open now stays open and carries nothing more."""
        self.muted = set(self.clients)

    def cut(self):
        for client in list(self.clients):
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _serve(self, client, *_):
        self.clients.add(client)
        with contextlib.suppress(OSError), socket.create_connection(self.target) as upstream:
            threading.Thread(target=self._pass_back, args=[upstream, client], daemon=True).start()
            while data := client.recv(65536):
                if client in self.stalled or (self.stalling and data.startswith(self.stalling)):
                    self.stalled[client] = self.stalled.get(client, b"") + data
                elif client not in self.muted and not self._refuse(client, data):
                    upstream.sendall(self._rewritten(data))
            upstream.shutdown(socket.SHUT_RDWR)
        self.clients.discard(client)

    def _pass_back(self, upstream, client):
        with contextlib.suppress(OSError):
            while data := upstream.recv(65536):
                if client not in self.muted:
                    client.sendall(data)
            if client not in self.muted:
                client.shutdown(socket.SHUT_RDWR)

    def _refuse(self, client, data):
        request = re.match(rb"[A-Z]+ (/\S*) HTTP", data)
        for start, status in list(self.refusals.items()):
            if request and request[1].decode().startswith(start):
                self.refused.append(request[1].decode())
                client.sendall(b"HTTP/1.1 %d Relay\r\nContent-Type: text/javascript\r\n"
                               b"Content-Length: 0\r\n\r\n" % status)
                return True
        return False

    def _rewritten(self, data):
        for name in self.withheld:
            data = re.sub(rb"\r\n%s: [^\r]*" % name.encode(), b"", data)
        return re.sub(rb"(\r\nHost: [^:\r]*):\d+", rb"\1", data)

    def __exit__(self, *exception):
        self.server.shutdown()
        self.cut()
        self.server.server_close()
