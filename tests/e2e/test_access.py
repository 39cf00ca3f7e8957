"""Who is let in, what they may do, and what is kept from everyone."""

import base64
import json
import os
import re
import socket
import ssl
import subprocess
import time

import pytest

from harness import (ACK, FAST, EventStream, eventually, free_port, has_feature, needs_feature,
                     one_projector, run)
from probes import (HEALTH, QUIET, ask, ask_once, connect, descriptors, log_lines, post_bytes,
                    read_to_end, reset)

ROLES = ["read", "control", "admin"]
TOKENS = [{"name": f"{role} panel", "role": role, "token": f"secret-of-{role}"} for role in ROLES]
PANEL = "https://panel.example.org"


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def bearer(role):
    return {"Authorization": f"Bearer secret-of-{role}"}


def basic(text):
    return {"Authorization": "Basic " + base64.b64encode(text.encode()).decode()}


@pytest.fixture
def site(daemon):
    def start(model="sanyo-generic", **http):
        return daemon({**one_projector(model, **QUIET), "groups": {"g": ["p"]}, "http": http})
    return start


@pytest.fixture
def listeners(daemon, scripted):
    """A daemon with a listener of each kind, and the ports of those that are not HTTP."""
    def start(host="127.0.0.1", **rules):
        projector = scripted(lambda frame: b"1" if frame == b"CR1" else ACK)
        http, line, own, pjlink = ports = [free_port() for _ in range(4)]
        listen = {port: {"listen": f"{host}:{port}", **rules} for port in ports}
        config = one_projector("sanyo-generic", projector.device, {"raw": listen[line]},
                               raw=listen[own], pjlink=listen[pjlink], **QUIET)
        return daemon({**config, "http": listen[http]}, port=http), projector, (line, own, pjlink)
    return start


def is_served(port, **options):
    """Whether a raw or PJLink listener says anything."""
    with connect(port, **options) as client:
        try:
            client.sendall(b"CR1\r")
            return client.recv(100) != b""
        except ConnectionError:
            return False


def test_each_route_needs_its_role(site):
    started = site(tokens=TOKENS, get_writes=True)
    needs = {
        "read": ["GET projectors", "GET projectors/p", "GET projectors/p/controls",
                 "GET projectors/p/controls/power", "GET projectors/p/history", "GET groups",
                 "GET groups/g", "GET operations/999", "GET models/sanyo-generic", "GET ports",
                 "GET ports/line", "HEAD events", "GET session"],
        "control": ["POST projectors/p", "PUT projectors/p", "PATCH projectors/p",
                    "POST projectors/p/controls/power", "GET projectors/p/set", "POST groups/g",
                    "POST groups/g/controls/power", "GET groups/g/set",
                    "POST operations/999/cancel"],
        "admin": ["POST projectors/p/raw", "POST PROJECTORS/P/RAW/", "GET ports/line/trace",
                  "GET ports/line/simulator", "POST ports/line/simulator"],
    }
    for needed, routes in needs.items():
        for route in routes:
            assert started.request(*route.split()).status == 401, route
            for role in ROLES:
                status = started.request(*route.split(), headers=bearer(role)).status
                lacking = ROLES.index(role) < ROLES.index(needed)
                assert status != 401 and (status == 403) == lacking, (route, role)
    assert started.get("/healthz").status == 200


def test_resets_and_pins_need_admin_by_every_way_in(site):
    started = site("eiki-lc-hdt2000", tokens=TOKENS, get_writes=True)
    for route, body in {
        "POST projectors/p": {"power": "on", "FACTORY_RESET": None},
        "POST projectors/p/controls/unlock": {"value": "1234"},
        "POST groups/g": {"unlock": "1234"},
        "POST groups/g/controls/factory_reset": None,
        "GET projectors/p/set?unlock=1234": None,
    }.items():
        response = started.request(*route.split(), body, bearer("control"))
        assert response.error == (403, "forbidden"), route
    started.token = "secret-of-admin"
    assert started.sent() == []
    assert started.post("projectors/p", {"unlock": "1234"}).status != 403


def test_a_token_comes_as_bearer_as_basic_or_in_the_query(daemon, tmp_path):
    (tmp_path / "token").write_bytes("a:b+c\r\n".encode("utf-16"))
    started = daemon({"http": {"tokens": [{"name": "n", "role": "read", "token_file": "token"}]}})
    answers = [started.get("session", headers={"authorization": "bearer  a:b+c"}),
               started.get("session", headers=basic("anyone:a:b+c")),
               started.get("session", headers=basic(":a:b+c")),
               started.get("session?token=a:b%2Bc")]
    assert [answer.json for answer in answers] == [
        {"token_name": "n", "role": "read", "projectors": None}] * 4


def test_a_token_that_is_nearly_right_is_refused_and_logged_once(site):
    started = site(tokens=TOKENS)
    near = ["", "secret-of-admi", "secret-of-admin1", "SECRET-OF-ADMIN", "admin panel", "x" * 5000]
    for guess in near:
        for headers in ({"Authorization": f"Bearer {guess}"}, basic(f"admin:{guess}")):
            assert started.get("session", headers=headers).error == (401, "unauthorized")
    for headers in (basic("secret-of-admin"), {"Authorization": "Basic \xff=="}):
        assert started.get("session", headers=headers).status == 401
    assert started.get("session?token").headers["WWW-Authenticate"].startswith("Basic ")
    assert len(log_lines(started, "wrong token from 127.0.0.1")) == 1


def test_a_token_is_good_for_one_request_and_not_for_the_connection(site):
    with connect(site(tokens=TOKENS).port) as client:
        statuses = [ask(client, b"GET /api/v1/session%s HTTP/1.1\r\n\r\n" % query).status
                    for query in (b"?token=secret-of-admin", b"")]
    assert statuses == [200, 401]


def test_an_allow_list_holds_on_every_listener(listeners):
    started, _, ports = listeners(allow=["127.0.0.2", "127.1.0.0/17"])
    for source, allowed in {"127.0.0.1": False, "127.0.0.2": True, "127.0.0.3": False,
                            "127.1.127.255": True, "127.1.128.0": False}.items():
        assert [is_served(port, source=source) for port in ports] == [allowed] * 3, source
        assert ask_once(started.port, source=source).status == (200 if allowed else 403), source
    assert len(log_lines(started, "127.0.0.1 is not in the allow list")) == 4


def test_neither_a_token_nor_a_header_gets_round_the_allow_list(site):
    started = site(tokens=TOKENS, allow=["127.0.0.2"])
    headers = {**bearer("admin"), "X-Forwarded-For": "127.0.0.2", "Forwarded": "for=127.0.0.2"}
    assert started.get("session", headers=headers).error == (403, "forbidden")


@pytest.mark.skipif(not has_ipv6(), reason="this machine has no ::1")
@pytest.mark.parametrize("allow, allowed", [("::1", True), ("any", True), ("0.0.0.0/0", False),
                                            ("2001:db8::/32", False)])
def test_every_listener_speaks_ipv6(listeners, allow, allowed):
    started, _, ports = listeners("[::1]", allow=[allow])
    request = HEALTH.replace(b"localhost", b"[::1]:%d" % started.port)
    assert [is_served(port, host="::1") for port in ports] == [allowed] * 3
    assert ask_once(started.port, request, host="::1").status == (200 if allowed else 403)


def test_a_page_of_another_site_cannot_operate_a_projector(site):
    started = site(get_writes=True, cors_origins=[PANEL])
    for headers in [{"Origin": "http://other.example"}, {"Origin": "null"},
                    {"Origin": f"{PANEL}.other.example"}, {"Origin": f"{PANEL}:444"},
                    {"Origin": PANEL.replace("https", "http")}, {"Origin": "http://127.0.0.1:1"},
                    {"Referer": f"http://other.example/{PANEL}/"}, {"Sec-Fetch-Site": "cross-site"},
                    {"Sec-Fetch-Site": "same-site"}]:
        for route in ("POST projectors/p?power=on", "GET projectors/p/set?power=on",
                      "OPTIONS projectors/p", "GET projectors/p"):
            response = started.request(*route.split(), headers=headers)
            assert response.error == (403, "forbidden"), (route, headers)
            assert "Access-Control-Allow-Origin" not in response.headers
    assert started.sent() == []


def test_the_daemons_own_page_and_the_address_bar_may_ask(site):
    started = site()
    own = f"http://127.0.0.1:{started.port}"
    for headers in [{"Origin": own, "Sec-Fetch-Site": "same-origin"}, {"Referer": f"{own}/"},
                    {"Sec-Fetch-Site": "none"},
                    {"Origin": own, "Sec-Fetch-Site": "same-origin", "Host": "127.0.0.1"}]:
        assert started.get("projectors/p", headers=headers).status == 200, headers


def test_a_browser_that_hides_where_it_comes_from_cannot_write_by_get(site):
    browser = {"User-Agent": "Mozilla/5.0 (X11; Linux x86_64)", "Accept-Language": ""}
    write = "projectors/p/set?power=on&wait=0"
    open_site, guarded = site(get_writes=True), site(get_writes=True, tokens=TOKENS)
    assert open_site.get(write, headers=browser).error == (403, "forbidden")
    assert open_site.get(f"{write}&token=any", headers=browser).status == 403
    remembered = {**browser, **basic(":secret-of-control")}
    assert guarded.get(write, headers=remembered).status == 403
    assert guarded.get(f"{write}&token=any", headers=remembered).status == 403
    assert open_site.sent() == []

    assert open_site.get("projectors/p", headers=browser).status == 200
    assert guarded.get(f"{write}&token=secret-of-control", headers=browser).status == 202
    for headers in ({**browser, "Sec-Fetch-Site": "none"}, {"User-Agent": browser["User-Agent"]}):
        assert open_site.get(write, headers=headers).status in (200, 202)


def test_a_listed_origin_gets_cors_headers_on_every_kind_of_answer(site):
    started = site(tokens=TOKENS, cors_origins=[PANEL])
    page = {"Origin": PANEL, "Sec-Fetch-Site": "cross-site"}
    preflight = started.request("OPTIONS", "projectors/p", headers=page)
    assert "POST" in preflight.headers["Access-Control-Allow-Methods"]
    assert "Authorization" in preflight.headers["Access-Control-Allow-Headers"]
    answers = [preflight, started.get("projectors/p", headers=page),
               started.get("nothing", headers=page),
               started.post("projectors/p?power=on&wait=0", headers={**page, **bearer("control")}),
               started.request("HEAD", "events", headers={**page, **bearer("read")})]
    assert [answer.status for answer in answers] == [200, 401, 404, 202, 200]
    assert {answer.headers["Access-Control-Allow-Origin"] for answer in answers} == {PANEL}


def test_writes_by_get_are_off_unless_asked_for(site):
    started = site()
    assert started.get("projectors/p/set?power=on").error == (403, "forbidden")
    assert started.request("HEAD", "projectors/p/set?power=on").status == 405
    assert started.sent() == []


def test_an_unknown_host_is_refused_where_there_are_no_tokens(site):
    started = site(hosts=["AV.example.org"])
    for host, status in {"av.example.ORG:80": 200, "localhost": 200, "192.0.2.1:8232": 200,
                         socket.gethostname(): 200, "other.example": 403,
                         "av.example.org.other.example": 403, "127.0.0.1.other.example": 403,
                         "localhost@other.example": 403}.items():
        assert started.get("projectors", headers={"Host": host}).status == status, host
    guarded = site(tokens=TOKENS)
    guarded.token = "secret-of-read"
    assert guarded.get("projectors", headers={"Host": "other.example"}).status == 200


@pytest.mark.parametrize("start", [b"POST / HTTP/1.1", b"POST /" + b"a" * 300 + b" HTTP/1.1",
                                   b"\x16\x03\x01\x02\0\x01"], ids=["short", "long", "TLS"])
def test_http_spoken_to_a_raw_or_pjlink_port_reaches_no_projector(listeners, raw_client, start):
    started, projector, ports = listeners()
    for port in ports:
        with connect(port) as client:
            client.sendall(start + b"\r\nHost: a\r\n\r\nC00\r%1POWR 1\r")
            assert read_to_end(client) in (b"", b"PJLINK 0\r")
    assert raw_client(ports[0]).ask(b"CR1") == b"1"
    assert projector.frames == [b"CR1"]
    assert len(log_lines(started, "this is not the HTTP port")) == 3


def test_no_value_carries_a_control_character_onto_the_line(daemon, scripted):
    projector = scripted(lambda frame: b"000")
    started = daemon(one_projector("eiki-lc-hdt2000", projector.device, **QUIET))
    for character in "\r\n\0\x1a\x7f":
        for path, name, value in [("/raw", "command", "CR0"), ("", "system", "xga1"),
                                  ("", "unlock", "1234"), ("", "brightness", "1")]:
            response = started.post(f"projectors/p{path}", {name: f"{value}{character}C00"})
            assert response.status == 400, (name, character)
    assert projector.frames == []


def test_guessing_a_raw_password_is_slow_however_many_connections_try(daemon, scripted, raw_client):
    projector, port = scripted({b"CR1": b"1"}), free_port()
    daemon(one_projector("sanyo-generic", projector.device,
                         raw={"listen": port, "login": {"password": "door"}}, **QUIET))
    guessers = [raw_client(port) for _ in range(2)]
    began = time.monotonic()
    for guesser in guessers:
        assert guesser.receive(end=b":") == b"PASSWORD"
        guesser.send(b"C00\r")
    assert [guesser.receive(end=b":") for guesser in guessers] == [b"PASSWORD"] * 2
    assert time.monotonic() - began >= 4
    assert [guessers[0].ask(frame) for frame in (b"door", b"CR1")] == [b"Hello", b"1"]
    assert projector.frames == [b"CR1"]


def test_an_empty_raw_password_may_have_a_space_before_its_cr(daemon, raw_client):
    port = free_port()
    daemon(one_projector("sanyo-generic", raw={"listen": port, "login": {"password": ""}}))
    assert raw_client(port).ask(b" ") == b"PASSWORD:Hello"


def test_tokens_and_passwords_are_shown_nowhere(daemon, raw_client):
    port = free_port()
    pjlink = {"listen": free_port(), "password": "secret-of-pjlink"}
    config = one_projector("sanyo-generic", timing=FAST,
                           pjlink=pjlink if has_feature("openssl") else None,
                           raw={"listen": port, "login": {"password": "secret-of-raw"}})
    started = daemon({**config, "http": {"tokens": TOKENS}}, arguments=["--log-level", "debug"])
    started.token = "secret-of-admin"
    with EventStream(started, "?token=secret-of-read") as events:
        assert raw_client(port).ask(b"secret-of-raw") == b"PASSWORD:Hello"
        raw_client(port).send(b"secret-of-nobody\r")
        eventually(lambda: "wrong password" in started.log)
        assert started.get("projectors", headers=bearer("nobody")).status == 401
        started.post("projectors/p?power=on&token=secret-of-admin&wait=60s")
        shown = everything_shown(started, events)
    checked = run("projectord", "--check", "--config", started.path).stdout
    assert "admin panel" in shown and "(hidden)" in checked
    assert "secret-of" not in shown + checked


def everything_shown(started, events):
    """A reload ends the events with a second snapshot."""
    assert started.reload()
    told = [next(events), next(events)]
    while told[-1][0] != "snapshot":
        told.append(next(events))
    routes = ["projectors", "ports", "ports/line/trace", "operations/1", "operations/2"]
    metric_names = re.sub(r"(?m) \S+$", "", started.get("/metrics").body.decode())
    return "".join([started.log, json.dumps(told), metric_names,
                    *(started.get(route).body.decode() for route in routes)])


@pytest.mark.parametrize("model, settings, frames", [
    ("eiki-lc-hdt2000", [{"unlock": "7391"}, {"logo": {"mode": "off", "pin": "7391"}}],
     [b"CF PJPINCODE 7391", b"cf pjpincode 7391", b"CF LOGO 7391 OFF", b"CF PJPINCODE  7391"]),
    ("mitsubishi-xl8u", [{"unlock": "7391"}], [b"00PASS7391", b"00PSLOCK17391", b"00PASS 7391"])])
def test_pins_are_shown_nowhere(daemon, raw_client, model, settings, frames):
    port = free_port()
    started = daemon(one_projector(model, raw={"listen": port}, **QUIET),
                     arguments=["--log-level", "debug"])
    with EventStream(started) as events:
        for each in settings:
            started.order("pin 1111")
            started.post("projectors/p?wait=60s", {"power": "on", **each})
        client = raw_client(port)
        for order, frame in zip(["garble", "double", "drop", "split"], frames):
            started.order(order)
            client.send(frame + b"\r")
            eventually(lambda: any(frame.decode()[2:6] in sent for sent in started.sent()[-1:]))
        eventually(lambda: started.get("ports/line").json["queue"] == 0)
        shown = everything_shown(started, events)
    for number in (started.port, port, client.socket.getsockname()[1]):
        shown = shown.replace(str(number), "")
    assert "****" in shown and "7391" not in shown


def test_a_clients_text_cannot_forge_a_log_line(daemon, scripted):
    projector = scripted(lambda frame: b"\x1b[2J\x0bforged")
    token = {"name": "é" * 40, "role": "admin", "token": "t"}
    started = daemon({**one_projector("sanyo-generic", projector.device, **QUIET),
                      "http": {"tokens": [token]}}, arguments=["--log-level", "debug"])
    started.token = "t"
    started.post("projectors/p/raw", {"command": "%s%n"})
    assert started.sent() == ["%s%n"]
    assert log_lines(started, "?[2J?forged") and "\ufffd" not in started.log


@pytest.fixture
def certify(tmp_path):
    """Makes a new certificate, and returns a client's context that trusts it alone."""
    def certify(name="site"):
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test", "-addext",
                        "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key", "-out",
                        f"{name}.pem"], cwd=tmp_path, check=True, capture_output=True)
        return ssl.create_default_context(cafile=tmp_path / f"{name}.pem")
    return certify


TLS = {"certificate": "site.pem", "key": "site.key"}


def secure(context, started, **options):
    return context.wrap_socket(connect(started.port, **options), server_hostname="127.0.0.1")


@needs_feature("openssl")
def test_https_serves_writes_events_and_refusals(site, certify):
    context = certify()
    started = site(tls=TLS, allow=["127.0.0.1"])
    with secure(context, started) as client, secure(context, started) as listener:
        listener.sendall(b"GET /api/v1/events HTTP/1.0\r\n\r\n")
        body = b'{"power":"on"}'.ljust(60000)
        assert ask(client, post_bytes("projectors/p?wait=60s", body) + b"\r\n").status == 200
        assert ask(client).status == 200
        assert any(b'"power":"on"' in line for line in listener.makefile("rb"))
    with secure(context, started, source="127.0.0.2") as client:
        assert ask(client).error == (403, "forbidden")
    assert not log_lines(started, "TLS")


@needs_feature("openssl")
def test_https_gives_nothing_to_plain_http_and_says_so_in_the_log(site, certify):
    certify()
    started = site(tls=TLS)
    with connect(started.port) as client:
        client.sendall(HEALTH)
        assert b"HTTP" not in read_to_end(client)
    eventually(lambda: "it speaks plain HTTP; use https://" in started.log)


@needs_feature("openssl")
def test_a_record_that_is_spoilt_after_the_handshake_is_logged(site, certify):
    context = certify()
    started = site(tls=TLS)
    with secure(context, started) as client:
        assert ask(client).status == 200
        os.write(client.fileno(), b"\x17\x03\x03\x00\x20" + bytes(32))
        eventually(lambda: "bad record mac" in started.log)


@needs_feature("openssl")
def test_https_refuses_tls_before_1_2(site, certify):
    certify()
    started = site(tls=TLS)
    statuses = [subprocess.run(["openssl", "s_client", "-connect", f"127.0.0.1:{started.port}",
                                version, "-cipher", "DEFAULT@SECLEVEL=0"], input=b"",
                               capture_output=True).returncode
                for version in ("-tls1_1", "-tls1_2")]
    assert statuses == [1, 0]
    eventually(lambda: "unsupported protocol" in started.log)


@needs_feature("openssl")
def test_https_clients_that_vanish_leave_nothing_behind(site, certify):
    context = certify()
    started = site(tls=TLS)
    before = descriptors(started)
    for leave in (reset, socket.socket.close):
        for data in (b"", b"\x16\x03\x01\x02\0\x01"):
            client = connect(started.port)
            client.sendall(data)
            leave(client)
        for data in (b"", HEALTH[:9], HEALTH, b"GET /api/v1/events HTTP/1.1\r\n\r\n",
                     post_bytes("projectors/p?power=on")):
            client = secure(context, started)
            client.sendall(data)
            leave(client)
    eventually(lambda: descriptors(started) == before)


@needs_feature("openssl")
def test_a_reload_takes_a_renewed_certificate_but_not_a_wrong_key(site, certify, tmp_path):
    old = certify()
    started = site(tls=TLS)
    with secure(old, started) as kept:
        new = certify()
        assert started.reload()
        certify("other")
        (tmp_path / "other.key").replace(tmp_path / "site.key")
        assert not started.reload() and "site.key is not the certificate's key" in started.log
        with secure(new, started) as fresh:
            assert [ask(client).status for client in (kept, fresh)] == [200, 200]


@needs_feature("openssl")
def test_turning_https_on_ends_the_plain_connections(daemon, certify):
    context, started = certify(), daemon({})
    with connect(started.port) as plain:
        assert ask(plain).status == 200
        assert started.reload({"http": {"tls": TLS}})
        assert read_to_end(plain) == b""
    with secure(context, started) as client:
        assert ask(client).status == 200
