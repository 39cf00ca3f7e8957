"""Clients that shut down their sending side after the request, as `nc -N` does."""

import re
import socket
import ssl
import subprocess

import pytest

from harness import FAST, needs_feature, one_projector
from probes import HEALTH, connect, post_bytes, read_to_end

WRITE = "projectors/p?wait=60s"
REQUESTS = {
    "at once": (HEALTH, [200]),
    "closing": (b"GET /healthz HTTP/1.0\r\n\r\n", [200]),
    "held": (post_bytes(WRITE, b"power=on"), [200]),
    "pipelined": (post_bytes(WRITE, b"power=on") + HEALTH * 3, [200] * 4),
    "long answer": (b"GET /api/v1/models/eiki-lc-hdt2000 HTTP/1.1\r\n\r\n", [200]),
    "malformed": (b"nonsense\r\n\r\n", [400]),
    **{f"body of {size}": (post_bytes(WRITE, b'{"power":"on"}'.ljust(size)), [200])
       for size in range(5000, 65000, 5000)},
}


def answers(received):
    """The statuses, of which each must have its whole body."""
    statuses = []
    while received:
        head, _, rest = received.partition(b"\r\n\r\n")
        length = int(re.search(rb"Content-Length: (\d+)", head)[1])
        assert len(rest) >= length
        statuses.append(int(head.split()[1]))
        received = rest[length:]
    return statuses


def exchange_plainly(client, request):
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)  # so the end comes with the request
    client.sendall(request)
    client.shutdown(socket.SHUT_WR)
    return read_to_end(client)


def exchange_securely(client, request, context, notify):
    """Insists on the server's close_notify."""
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    tls = context.wrap_bio(incoming, outgoing, server_hostname="127.0.0.1")
    while True:
        try:
            tls.do_handshake()
            break
        except ssl.SSLWantReadError:
            client.sendall(outgoing.read())
            assert incoming.write(client.recv(65536))
    tls.write(request)
    if notify:
        with pytest.raises(ssl.SSLWantReadError):
            tls.unwrap()
    incoming.write(exchange_plainly(client, outgoing.read()))
    received = b""
    try:
        while data := tls.read(65536):  # with no close_notify it would want more
            received += data
    except ssl.SSLZeroReturnError:
        pass
    return received


def start(daemon, **http):
    return daemon({**one_projector("sanyo-generic", timing=FAST), "http": http})


def test_http_answers_in_full(daemon):
    started = start(daemon)
    for name, (request, statuses) in REQUESTS.items():
        with connect(started.port, small_window=name == "long answer") as client:
            assert answers(exchange_plainly(client, request)) == statuses, name


@needs_feature("openssl")
@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3],
                         ids=["1.2", "1.3"])
@pytest.mark.parametrize("notify", [True, False], ids=["close_notify", "bare"])
def test_https_answers_in_full_and_ends_with_close_notify(daemon, tmp_path, version, notify):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test",
                    "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", "site.key", "-out",
                    "site.pem"], cwd=tmp_path, check=True, capture_output=True)
    context = ssl.create_default_context(cafile=tmp_path / "site.pem")
    context.maximum_version = version
    started = start(daemon, tls={"certificate": "site.pem", "key": "site.key"})
    for name, (request, statuses) in REQUESTS.items():
        with connect(started.port, small_window=name == "long answer") as client:
            assert answers(exchange_securely(client, request, context, notify)) == statuses, name
    assert "TLS" not in started.log
