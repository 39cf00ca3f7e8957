"""One panel for many boxes, and its report, in real browsers.

With PROJECTORD_SCREENSHOTS set to a folder, the tests leave pictures there. The test of six boxes
prints how soon the page was usable and a stopped box showed; pytest's -s shows that.
"""

import contextlib
import csv
import http.server
import json
import os
import signal
import sqlite3
import threading
import time
from pathlib import Path

import pytest
import yaml

from browser import Firefox, Keys
from harness import FAST, EventStream, eventually, free_port, needs_feature, one_projector, run
from test_history import at, seed
from test_released import released
from web_server import WebServer

SECRET = "the-campus-secret"
MARKUP = '=1+1;@A1,"<img src=x onerror=alert(1)>'
SIZES = {"phone": (360, 740), "desktop": (1440, 900)}
BUILDINGS = ["Main", "Library", "Physics", "Law", "Music", "Annex"]


def url_of(port):
    return f"http://127.0.0.1:{port}"


def token(secret=SECRET, role="admin", **keys):
    return {"name": secret[:12], "role": role, "token": secret, **keys}


def rooms(count=2, **changes):
    """The projectors room-1, room-2 and so on. Every box has the same ids."""
    ids = [f"room-{number + 1}" for number in range(count)]
    return {"ports": {id: {"device": "simulated"} for id in ids},
            "projectors": {id: {"name": id.replace("room-", "Room "), "model": "eiki-lc-wgc500",
                                "port": id, "timing": FAST, **changes.get(id, {})} for id in ids}}


class Campus:
    """Boxes by name, which share a token and a list of peers. The first serves the page."""

    def __init__(self, daemon, names):
        self.daemon, self.boxes, self.configs = daemon, {}, {}
        self.ports = {name: free_port() for name in names}
        self.origin = url_of(self.ports[names[0]])
        self.peers = {f"box{number}": {"name": name, "url": url_of(port)}
                      for number, (name, port) in enumerate(self.ports.items())}

    def start(self, name, site=None, **keys):
        """Without a site, starts the box again as it was."""
        if site:
            self.configs[name] = {
                "peers": self.peers, **site,
                "http": {"tokens": [token()], "cors_origins": [self.origin], **keys}}
        box = self.boxes[name] = self.daemon(self.configs[name], port=self.ports[name],
                                             env={"TZ": "UTC"})
        box.token = self.configs[name]["http"]["tokens"][0]["token"]
        return box

    def open(self, page, place="", secret=SECRET):
        page.visit(f"{self.origin}/?token={secret}#/{place}")

    def lit(self):
        return {(name, state["id"]) for name, box in self.boxes.items()
                for state in box.get("projectors").json["projectors"]
                if state["power"] in ("on", "warming")}


class ReleasedBox(contextlib.AbstractContextManager):
    """Stands in for 0.2.0. It passes on a daemon's answers, but only for the routes and with the
    state's fields that were recorded for that release. Its event stream has just the snapshot."""

    def __init__(self, daemon, origin):
        api, self.closing = released("0.2.0/api"), threading.Event()
        fields = api["state_fields"]
        with EventStream(daemon, f"?token={daemon.token}") as events:
            snapshot = next(events)[1]
        snapshot["projectors"] = [{name: value for name, value in state.items() if name in fields}
                                  for state in snapshot["projectors"]]
        closing = self.closing

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_OPTIONS(self):
                self.send_response(200 if self.path.split("?")[0] in api["paths"] else 404)
                self.send_header("Access-Control-Allow-Origin", origin)
                self.send_header("Access-Control-Allow-Headers", "Authorization, X-Requested-With")
                self.end_headers()

            def do_GET(self):
                with contextlib.suppress(OSError):
                    self.do_OPTIONS()
                    if self.path == "/api/v1/events":
                        event = f"event: snapshot\ndata: {json.dumps(snapshot)}\n\n"
                        self.wfile.write(event.encode())
                        while not closing.wait(5):
                            self.wfile.write(b": keep-alive\n\n")
                    else:
                        self.wfile.write(daemon.get(self.path).body)

            def log_message(self, *arguments):
                pass

        self.server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = url_of(self.server.server_port)
        threading.Thread(target=self.server.serve_forever, args=[0.02]).start()

    def __exit__(self, *exception):
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()


@pytest.fixture
def page(chromium, tmp_path):
    """At the end, the page must have thrown nothing and kept to its security policy."""
    chromium.emulate()
    chromium.command("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
    yield chromium
    chromium.driver.get("about:blank")
    assert [error for error in chromium.errors() if "blocked by CORS policy" not in error] == []


def sheet(path):
    eventually(path.exists)
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, strict=True))
    path.unlink()
    return rows


def trouble(name):
    return f".troubled [data-box={name}]"


def listed(page):
    return [tuple(row) for row in page.script("""return [...document.querySelectorAll(
        ".fleet tbody tr")].map(({dataset}) => [dataset.box, dataset.projector])""")]


def check_looks(page, title):
    for size, (width, height) in SIZES.items():
        page.emulate(width, height)
        if folder := os.environ.get("PROJECTORD_SCREENSHOTS"):
            Path(folder, f"{title}-{size}.png").write_bytes(page.screenshot())
        assert page.flaws() == [], (title, size)


def search(page, text):
    page.find("Search projectors").send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)


@pytest.mark.parametrize("peers, message", [
    ({"a": {"name": "A"}}, '"url"'),
    ({"a": {"url": "av-library:8232"}}, "address of the panel"),
    ({"a": {"url": "javascript://x/%0Aalert(1)"}}, "address of the panel"),
    ({"a": {"url": "https://user:word@av.example.org"}}, "no password"),
    ({"a": {"url": "https://av.example.org/?token=x"}}, "no query"),
    ({"a": {"url": "https://av.example.org:99999"}}, "port from 1 to 65535"),
    ({"a": {"url": "http://av.example.org", "token": "x"}}, '"token"'),
    ({"a": {"url": "http://av.example.org"}, "b": {"url": "http://AV.example.org/"}},
     'peer "a" has this url'),
    ({f"p{n}": {"url": f"http://av{n}.example.org"} for n in range(65)}, "more than 64"),
])
def test_a_peer_that_cannot_work_is_refused_with_its_cause(tmp_path, peers, message):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump({"peers": peers}))
    result = run("projectord", "--check", "--config", tmp_path / "site.yaml")
    assert result.returncode != 0 and message in result.stderr, result.stderr


def test_only_a_token_for_the_whole_box_learns_of_the_peers(daemon):
    config = one_projector("sanyo-generic")
    config["http"] = {"tokens": [token(role="read"), token("a-scoped-secret", projectors=["p"])],
                      "public_url": "https://main.example.org/av"}
    started = daemon(config)
    started.token = SECRET
    assert started.get("peers").json["peers"] == []
    assert "connect-src 'self';" in started.get("/").headers["Content-Security-Policy"]
    assert started.reload({**config, "peers": {
        "main": {"url": "https://main.example.org/av/"},
        "library": {"url": "https://library.example.org:8232", "name": MARKUP}}})
    peers = started.get("peers").json["peers"]
    assert peers == [
        {"id": "main", "name": "main", "url": "https://main.example.org/av", "self": True},
        {"id": "library", "name": MARKUP, "url": "https://library.example.org:8232", "self": False}]
    printed = yaml.safe_load(run("projectord", "--check", "--config", started.path).stdout)
    assert printed["peers"] == {peer["id"]: {"url": peer["url"], "name": peer["name"]}
                                for peer in peers}
    for started.token, status in (("a-scoped-secret", 403), (None, 401)):
        assert started.get("peers").status == status
        for path in ("peers", "/", "session", "/metrics", "/healthz"):
            response = started.get(path)
            assert "library" not in f"{response.headers}{response.body}", path


def test_six_boxes_are_one_fleet_and_none_depends_on_another(daemon, page, tmp_path):
    campus = Campus(daemon, BUILDINGS)
    for name in BUILDINGS:
        worn = {"room-9": {"lamp_limit": 1}} if name in ("Law", "Annex") else {}
        campus.start(name, {**rooms(20, **worn), "groups": {"floor": ["room-1", "room-2"]}})
    left_on = [("Main", "room-3"), ("Library", "room-3"), ("Library", "room-7"), ("Law", "room-1")]
    for name, id in left_on:
        campus.boxes[name].post(f"projectors/{id}?wait=0", {"power": "on"})
    eventually(lambda: campus.lit() == set(left_on))

    campus.open(page)
    page.see(".summary", "120 projectors")
    print(f"\nusable after {page.script('return performance.now()') / 1000:.1f} s")
    page.press("2 need attention")
    assert listed(page) == [("Law", "room-9"), ("Annex", "room-9")]
    page.press("2 need attention")
    page.choose("Box or group", "Music: floor")
    assert listed(page) == [("Music", "room-1"), ("Music", "room-2")]
    page.choose("Box or group", "All boxes")
    page.press("4 on")
    assert listed(page) == left_on
    page.press("Select all")
    check_looks(page, "fleet")
    page.press("Export CSV")
    assert [(row["box"], row["id"]) for row in sheet(tmp_path / "projectors.csv")] == left_on
    page.press("Switch off")
    page.see("dialog", "Main: Room 3.\nLibrary: Room 3, Room 7.\nLaw: Room 1.")
    page.press("Switch off", "dialog")
    page.press("0 on")
    assert campus.lit() == set()

    # A stopped process closes no connection, like a box that has lost its power.
    search(page, "room 20")
    page.press("Select Room 20 of Law")
    frozen = campus.boxes["Physics"].process
    frozen.send_signal(signal.SIGSTOP)
    try:
        began = time.monotonic()
        campus.boxes["Main"].kill()
        page.see(trouble("Main"), "Does not answer")
        print(f"a box that has ended showed after {time.monotonic() - began:.1f} s")
        page.press("Switch on")
        page.press("Switch on", "dialog")
        campus.boxes["Law"].await_state("room-20", power="on")
        page.see(trouble("Physics"))
        print(f"a frozen box showed after {time.monotonic() - began:.1f} s")
        page.see(trouble("Physics"), "no answer in time")
        assert [name for name, _ in listed(page)] == ["Library", "Law", "Music", "Annex"]
    finally:
        frozen.send_signal(signal.SIGCONT)
    campus.start("Main")
    page.see(".summary", "1 of 6 selected")
    page.see_no(".troubled li")
    assert campus.lit() == {("Law", "room-20")}
    assert page.texts(".alert") == []


@pytest.mark.parametrize("browser", ["chromium", "firefox"])
def test_each_box_that_is_missing_says_why(daemon, request, cleanup, tmp_path, browser):
    page = (request.getfixturevalue("page") if browser == "chromium"
            else cleanup.enter_context(Firefox(tmp_path)))
    campus = Campus(daemon, ["Main", "Down", "Locked", "Closed", "Library"])
    campus.peers["slow"] = {"name": "Slow", "url": cleanup.enter_context(WebServer(None)).url}
    campus.start("Main", rooms())
    campus.start("Locked", rooms(), tokens=[token("another-secret")])
    closed = campus.start("Closed", rooms(), cors_origins=[])
    campus.start("Library", rooms())
    campus.open(page)
    page.see(".summary", "4 projectors")
    page.see(trouble("Down"), "Does not answer.")
    page.see(trouble("Locked"), "Does not accept the token.")
    page.see(trouble("Closed"), f"Add {campus.origin} to its http.cors_origins")
    page.see(trouble("Slow"), "no answer in time")
    check_looks(page, f"troubles-{browser}")
    campus.configs["Closed"]["http"]["cors_origins"] = [campus.origin]
    assert closed.reload(campus.configs["Closed"])
    page.see(".summary", "6 projectors")


def test_a_box_whose_token_has_expired_says_so(daemon, page):
    campus = Campus(daemon, ["Main", "Library"])
    campus.start("Main", rooms())
    campus.start("Library", rooms(), tokens=[token(expires="2025-03-31")])
    campus.open(page)
    page.see(trouble("Library"), "has expired; it was valid until 2025-03-31")


def test_writes_to_a_box_that_hangs_fail_with_it_and_are_not_sent_later(daemon, page):
    campus = Campus(daemon, ["Main", "Library"])
    campus.start("Main", rooms(1))
    library = campus.start("Library", rooms(6))
    campus.open(page)
    page.see(".summary", "7 projectors")
    page.press("Select all")
    page.press("Switch on")
    library.process.send_signal(signal.SIGSTOP)
    try:
        page.press("Switch on", "dialog")
        page.see(trouble("Library"))
        page.see(".alert", "Room 6: dropped, because projectord did not answer")
    finally:
        library.process.send_signal(signal.SIGCONT)
    page.see_no(".troubled li")
    assert campus.lit() == {("Main", "room-1")}
    assert not [url for url in page.requests() if "room-5" in url or "room-6" in url]


def test_a_token_goes_only_to_the_box_that_it_is_for(daemon, page, cleanup):
    campus = Campus(daemon, ["Main", "Library", "Locked"])
    stranger = cleanup.enter_context(WebServer())
    scoped = token("a-scoped-secret", projectors=["room-1"])
    main = campus.start("Main", rooms(), tokens=[token(), scoped])
    campus.start("Library", {**rooms(), "peers": {"stranger": {"url": stranger.url}}})
    locked = campus.start("Locked", rooms(), tokens=[token("another-secret")])

    campus.open(page, "@table", scoped["token"])
    page.see(".summary", "1 projector")
    assert all(url.startswith(campus.origin) for url in page.requests())
    assert "Library" not in page.texts("body")[0]
    page.press("Sign out")
    page.find("Token").send_keys(SECRET, Keys.ENTER)
    page.see(".summary", "4 projectors")
    page.driver.find_element("css selector", f"{trouble('Locked')} summary").click()
    page.find("Token").send_keys("another-secret", Keys.ENTER)
    page.see(".summary", "6 projectors")
    assert stranger.requests == []
    assert "wrong token" not in main.log + campus.boxes["Library"].log

    # The link leads into the box's own panel, with no second sign-in and no token in the address.
    fleet_tab = page.driver.current_window_handle
    page.press("Room 2", "[data-box=Locked]")
    page.driver.switch_to.window(eventually(lambda: page.driver.window_handles[1:])[0])
    page.see("h1", "Room 2")
    assert page.driver.current_url == f"{url_of(locked.port)}/#/room-2"
    page.press("Sign out")
    page.find("Token")
    page.driver.close()
    page.driver.switch_to.window(fleet_tab)

    # A peer's own token stays with its address, even if the peer's id moves to another.
    moved = campus.peers["box2"]["url"] = url_of(free_port())
    elsewhere = daemon({**rooms(), "http": campus.configs["Locked"]["http"]}, port=int(moved[-5:]))
    assert main.reload(campus.configs["Main"])
    page.see(trouble("Locked"), "Does not accept the token.")
    assert "wrong token" in elsewhere.log
    page.press("Sign out", ".account")
    page.find("Token")
    assert page.script("return localStorage.length + sessionStorage.length") == 0


def test_a_failure_names_its_box_and_another_boxs_success_leaves_it(daemon, page):
    campus = Campus(daemon, ["Main", "Library"])
    campus.start("Main", rooms())
    campus.start("Library", rooms(), tokens=[token(role="read")])
    campus.open(page)
    for name in campus.boxes:
        page.press(f"Select Room 1 of {name}")
    page.press("Switch on")
    page.press("Switch on", "dialog")
    page.see("[data-box=Main][data-projector=room-1] .condition", "On")
    assert page.texts(".alert") == [
        "Library: Room 1 · Switch on failed\nthis needs the room role, and the token has read"]
    assert campus.lit() == {("Main", "room-1")}


def test_peers_that_are_added_later_ask_for_a_reload(daemon, page):
    campus = Campus(daemon, ["Main", "Library"])
    main = campus.start("Main", {**rooms(), "peers": {}})
    campus.start("Library", rooms())
    campus.open(page, "@table")
    page.see(".summary", "2 projectors")
    assert main.reload({**campus.configs["Main"], "peers": campus.peers})
    page.see(trouble("Library"), "Reload the page")
    page.driver.refresh()
    page.see(".summary", "4 projectors")
    assert all("Content Security Policy" in error for error in page.errors())


def test_names_and_tags_stay_text_beside_an_older_release(daemon, page, cleanup, tmp_path):
    campus = Campus(daemon, ["Main", "Library", "Down"])
    older = cleanup.enter_context(ReleasedBox(daemon(rooms(1)), campus.origin))
    campus.peers["older"] = {"name": "Older", "url": older.url}
    campus.peers["box1"]["name"] = MARKUP
    tags = {"floor": "2", "box": MARKUP, "name": "+x"}
    campus.start("Main", rooms(1))
    campus.start("Library", rooms(1, **{"room-1": {"name": MARKUP, "tags": tags}}))
    campus.open(page)
    page.see(".summary", "3 projectors")
    page.see(".box-list summary", "3 of 4 boxes connected · older release on Older")
    page.see(trouble("Down"), "Does not answer")
    assert page.texts("td[data-column=Box]") == ["Main", MARKUP, "Older"]
    assert page.texts(".tag") == ["floor: 2", f"box: {MARKUP}", "name: +x"]
    page.driver.find_element("css selector", ".box-list > details > summary").click()
    check_looks(page, "tags")
    assert page.texts("main img") == []

    page.press("Export CSV")
    down, main, library, old = sheet(tmp_path / "projectors.csv")
    safe = "'=1+1;'@A1,\"<img src=x onerror=alert(1)>"
    assert (down["box"], down["id"], down["box_error"]) == ("Down", "", "Does not answer.")
    assert (main["box"], main["floor"], old["box"], old["id"]) == ("Main", "", "Older", "room-1")
    assert library.items() >= {"box": safe, "name": safe, "floor": "2", "tags.box": safe,
                               "tags.name": "'+x", "box_error": ""}.items()
    page.see(".alert", "The export is not complete\nDown: Does not answer.")
    search(page, "Floor=2")
    assert listed(page) == [(MARKUP, "room-1")]
    page.press("Report")
    page.see(".report li", "Older: Not counted. Its older release cannot report on dates.")


def set_dates(page, *dates):
    page.find("From")
    page.script("""document.querySelectorAll("[type=date]").forEach((field, i) => {
        field.value = arguments[i];
        field.dispatchEvent(new Event("change"));
    })""", *dates)


@needs_feature("sqlite")
def test_a_report_adds_up_hours_and_lamps_between_two_dates(daemon, page, tmp_path):
    def noon(date):
        return at(f"{date}T12:00:00+00:00")
    changes = {"lamp": {"lamp": 1, "hours": 2, "previous_hours": 1950},
               "replaced": {"model": "eiki-lc-wgc500", "serial_number": "<b>7",
                            "previous_model": "old-model", "previous_serial_number": None}}
    seed(tmp_path / "Main", [(noon("2026-03-03"), "room-1", "lamp")],
         [(noon("2026-03-01"), "room-1", 7), (noon("2026-03-02"), "room-1", 3),
          (noon("2026-03-08"), "room-2", 2), (noon("2026-03-09"), "room-1", 5)])
    seed(tmp_path / "Library", [(noon("2026-03-04"), "room-2", "replaced"),
                                (noon("2026-03-09"), "room-1", "lamp")],
         [(noon("2026-03-02"), "room-1", 1), (noon("2026-03-04"), "room-2", 6)])
    campus = Campus(daemon, ["Main", "Library"])
    for name, tag in (("Main", "asset"), ("Library", "floor")):
        with contextlib.closing(sqlite3.connect(tmp_path / name / "projectord.db")) as db, db:
            db.executemany("UPDATE activity SET value = ? WHERE kind = ?",
                           [(json.dumps(values), kind) for kind, values in changes.items()])
        campus.start(name, {**rooms(**{"room-1": {"tags": {tag: "=1"}}}), "keep_activity": "3650d",
                            "state_dir": str(tmp_path / name), "groups": {"east": ["room-2"]}})
    campus.open(page, "@report")
    set_dates(page, "2026-03-02", "2026-03-08")
    page.see(".total", "12.0 h and 4 starts on 4 projectors")
    assert page.texts(".hours-chart th + td") == [
        "4.0 h", "0.0 h", "6.0 h", "0.0 h", "0.0 h", "0.0 h", "2.0 h"]
    assert page.texts(".entries span") == [
        "New projector: Eiki LC-WGC500 (serial number <b>7), in place of old-model",
        "New lamp: the hours fell from 1,950 to 2"]
    check_looks(page, "report")
    page.press("Export hours")
    assert [(row["box"], row["projector"], row["hours"], row["asset"], row["floor"])
            for row in sheet(tmp_path / "hours-2026-03-02-2026-03-08.csv")] == [
        ("Main", "room-1", "3.00", "'=1", ""), ("Main", "room-2", "2.00", "", ""),
        ("Library", "room-1", "1.00", "", "'=1"), ("Library", "room-2", "6.00", "", "")]
    page.press("Export changes")
    assert [(row["box"], row["kind"], json.loads(row["values"]))
            for row in sheet(tmp_path / "lamps-2026-03-02-2026-03-08.csv")] == [
        ("Main", "lamp", changes["lamp"]), ("Library", "replaced", changes["replaced"])]

    set_dates(page, "2026-03-01", "2026-04-05")  # a Sunday, and then five whole weeks
    page.see(".total", "24.0 h")
    assert page.texts(".hours-chart th + td") == ["7.0 h", "12.0 h", "5.0 h"] + ["0.0 h"] * 3
    page.choose("Box or group", "Library: east")
    page.see(".total", "6.0 h and 1 start on 1 projector")
    page.choose("Box or group", "Main")
    set_dates(page, "2025-09-15", "2026-04-05")
    page.see(".total", "17.0 h")
    assert page.texts(".hours-chart th + td")[-3:] == ["0.0 h", "17.0 h", "0.0 h"]
    check_looks(page, "report-months")
    set_dates(page, "2026-04-05", "2026-03-01")
    page.see(".report li", "Choose two dates")
    page.open(campus.boxes["Main"], "room-1/activity")
    page.see("[data-kind=lamp]", "New lamp: the hours fell from 1,950 to 2")
