"""What the store has kept: reports on it, renamed projectors, and copies of the database."""

import contextlib
import csv
import http.client
import io
import itertools
import socket
import sqlite3
import subprocess
from datetime import datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from harness import ENVIRONMENT, FAST, PROGRAMS, ROOT, eventually, needs_feature, run

pytestmark = needs_feature("sqlite")
BERLIN = {"TZ": "CET-1CEST,M3.5.0,M10.5.0/3"}
HOUR = 3_600_000_000


def at(text):
    return int(datetime.fromisoformat(text).timestamp()) * 1_000_000


def seed(folder, activity=(), usage=()):
    """Writes a database. Activity is (time, projector, kind); usage is (end, projector, hours)."""
    folder.mkdir(exist_ok=True)
    with contextlib.closing(sqlite3.connect(folder / "projectord.db")) as database:
        database.executescript((ROOT / "tests/e2e/data/store-1.sql").read_text() + """
            DELETE FROM activity; DELETE FROM hours; DELETE FROM usage; DELETE FROM kept""")
        database.executemany("INSERT INTO activity VALUES (NULL, ?, 0, 1, ?, ?, NULL, '{}', NULL,"
                             " NULL, NULL)", activity)
        database.executemany(f"INSERT INTO usage VALUES (?, ?, ? * {HOUR}, 1)", usage)
        database.executescript(f"""
            INSERT INTO hours SELECT at / {HOUR}, min(id), max(id) FROM activity GROUP BY 1;
            UPDATE run SET last_id = (SELECT count(*) FROM activity)""")


def site(folder, **projectors):
    """Each projector has a simulated port of its own id, unless it names another."""
    projectors = {id: {"model": "eiki-lc-wgc500", "port": id, "timing": FAST, **keys}
                  for id, keys in projectors.items()}
    return {"state_dir": str(folder), "keep_activity": "3650d", "projectors": projectors,
            "ports": {each["port"]: {"device": "simulated"} for each in projectors.values()}}


def sheet(body):
    return list(csv.DictReader(io.StringIO(body.decode("utf-8-sig")), strict=True))


def ctl(started, *arguments, status=0):
    result = run("projectorctl", "--url", f"127.0.0.1:{started.port}", *arguments, text=False,
                 env={**ENVIRONMENT, **BERLIN, "PROJECTORD_TOKEN": started.token or ""})
    assert result.returncode == status, result.stderr
    return result.stderr.decode() if status else result.stdout


def ids(started, query):
    return [entry["id"] for entry in started.get(f"activity?{query}").json["activity"]]


def test_a_date_is_a_whole_local_day_even_one_of_23_hours(daemon, tmp_path):
    seed(tmp_path, [(at("2026-03-28T23:59:59+01:00"), "p", "power"),
                    (at("2026-03-29T00:00:00+01:00"), "p", "power"),
                    (at("2026-03-29T12:00:00+02:00"), "p", "lamp"),
                    (at("2026-03-29T23:59:59+02:00"), "p", "replaced"),
                    (at("2026-03-30T00:00:00+02:00"), "p", "lamp")],
         [(at("2026-03-29T01:00:00+01:00"), "p", 3), (at("2026-03-30T05:00:00+02:00"), "p", 7),
          (at("2026-03-30T09:00:00+02:00"), "p", 1)])
    started = daemon(site(tmp_path, p={}), env=BERLIN)
    started.set(power="on")
    day = "since=2026-03-29&until=2026-03-29"
    assert ids(started, day) == ids(started, f"{day}&projector=p") == [4, 3, 2]
    assert ids(started, f"{day}&kind=lamp,Replaced") == [4, 3]
    assert ids(started, "kind=lamp&limit=1") == [5]
    assert ids(started, "until=2026-03-28T23:00:00Z") == [1]
    usage = started.get(f"usage?{day}").json
    assert usage["days"] == [{"date": "2026-03-29", "on_seconds": 3 * 3600, "starts": 1}]
    assert usage["until"] == "2026-03-29T22:00:00Z"
    assert usage["usage"][0].items() >= {"on_seconds": 3 * 3600, "starts": 1}.items()
    assert len(started.get("usage?until=2026-02-28").json["days"]) == 30
    assert started.get("usage?until=1970-01-01T00:00:00Z").json["days"] == []
    options = "--since", "2026-03-29", "--until", "2026-03-29", "--csv"
    assert [row["hours"] for row in sheet(ctl(started, "usage", *options))] == ["3.00"]
    assert [row["at"] for row in sheet(ctl(started, "log", "--kind", "lamp", *options))] == [
        "2026-03-29 12:00:00"]
    assert "lamp, replaced" in ctl(started, "log", "--kind", "bulb", status=2)


@pytest.mark.parametrize("count", [250, 2000, 2345])
def test_a_csv_without_a_limit_is_whole(daemon, tmp_path, count):
    first = at("2026-03-01T00:00:00+00:00")
    seed(tmp_path, [(first + i * HOUR // 10, "pq"[i % 2], "input") for i in range(count + 1)])
    with contextlib.closing(sqlite3.connect(tmp_path / "projectord.db")) as database, database:
        database.execute("UPDATE activity SET value = 'damaged' WHERE id = ?", [count - 5])
    started = daemon(site(tmp_path, p={}, q={}), env=BERLIN)
    wanted = [str(id) for id in range(count + 1, 0, -1) if id != count - 5]
    response = started.get("activity?format=csv&kind=input")
    assert [row["id"] for row in sheet(response.body)] == wanted
    assert "activity.csv" in response.headers["Content-Disposition"]
    assert ctl(started, "log", "--kind", "input", "--csv") == response.body
    assert [row["id"] for row in sheet(started.get(
        "activity?format=csv&kind=input&projector=p").body)] == [id for id in wanted if int(id) % 2]
    assert len(sheet(started.get("activity?format=csv&limit=7").body)) == 7
    assert started.request("HEAD", "activity?format=csv").status == 200

    def ask(version):
        client = socket.create_connection(("127.0.0.1", started.port), 30)
        client.sendall(b"GET /api/v1/activity?format=csv&kind=input HTTP/%s\r\n"
                       b"Host: localhost\r\n\r\n" % version)
        return client

    with ask(b"1.1") as leaves_early:
        assert leaves_early.recv(12) == b"HTTP/1.1 200"
    with ask(b"1.0") as old, old.makefile("rb") as answer:
        assert answer.read().partition(b"\r\n\r\n")[2] == response.body


def test_tags_stay_text_and_a_scoped_token_sees_only_its_own(daemon, tmp_path):
    tags = {"asset": "007", "hours": "9 to 5", '=a,"b"\\': "=1+1",
            "bought_at": "2026-01-05T09:30:00Z"}
    seed(tmp_path, usage=[(at("2026-03-01T12:00:00+00:00"), id, 1.5) for id in ("p", "removed")])
    config = site(tmp_path, p={"name": "@Hall", "tags": tags}, q={"tags": {"floor": 1}})
    config["http"] = {"tokens": [{"name": "all", "role": "read", "token": "all"},
                                 {"name": "q", "role": "read", "token": "q", "projectors": ["q"]}]}
    started = daemon(config)
    started.token = "all"
    started.await_state(tags=tags, serial_number=None)
    eventually(lambda: started.state("p")["lamps"] and started.state("q")["lamps"])
    body = started.get("usage?since=2026-01-01&format=csv").body
    assert list(csv.reader(io.StringIO(body.decode("utf-8-sig")))) == [
        ["projector", "on_seconds", "starts", "name", "hours", "lamp_hours",
         "asset", "tags.hours", "'=a,\"b\"\\", "bought_at", "floor"],
        ["p", "5400", "1", "'@Hall", "1.50", "410", "007", "9 to 5", "'=1+1", tags["bought_at"],
         ""],
        ["q", "0", "0", "q", "0.00", "410", "", "", "", "", "1"],
        ["removed", "5400", "1", "", "1.50", "", "", "", "", "", ""]]
    assert ctl(started, "usage", "--since", "2026-01-01", "--csv") == body
    [family] = [each for each in text_string_to_metric_families(
        started.get("/metrics").body.decode()) if each.name == "projectord_projector_tag"]
    assert {each.labels["tag"]: each.labels["value"] for each in family.samples} == {
        **tags, "floor": "1"}
    started.token = "q"
    assert list(sheet(started.get("usage?format=csv").body)[0])[6:] == ["floor"]
    for wrong, words in ({"a": ["b"]}, '"a"'), (["a"], '"tags"'), ({"a" * 65: "b"}, "1 to 64"):
        config["projectors"]["q"]["tags"] = wrong
        assert not started.reload(config) and words in started.log.splitlines()[-1]
    config["projectors"]["q"]["tags"] = {"floor": "2"}
    assert started.reload(config) and started.state("q")["tags"] == {"floor": "2"}


def test_a_swap_gives_each_token_the_history_of_its_own_room(daemon, tmp_path):
    def configured(**projectors):
        return {**site(tmp_path, **projectors), "http": {"tokens": [
            {"name": id, "role": "control", "token": id, "projectors": [id]} for id in "ab"]}}

    def seen_by(token):
        started.token = token
        entries = started.get("activity?kind=lamp,fault,write").json["activity"]
        return ([(entry["projector"], entry["kind"]) for entry in entries],
                [(row["projector"], row["hours"])
                 for row in sheet(started.get("usage?since=2026-01-01&format=csv").body)])

    past = at("2026-03-01T12:00:00+00:00")
    seed(tmp_path, [(past, "a", "lamp"), (past, "b", "fault")], [(past, "a", 1), (past, "b", 2)])
    started = daemon(configured(a={}, b={}))
    started.token = "a"
    earlier = started.set("a", power="off")
    swapped = configured(b={"port": "a", "formerly": "a"}, a={"port": "b", "formerly": ["B"]})
    assert started.reload(swapped)
    later = started.set("a", power="off")
    for _ in "after the reload", "after a crash":
        assert seen_by("a") == ([("a", "write"), ("a", "fault")], [("a", "2.00")])
        assert [started.get(f"operations/{each['id']}").status for each in (earlier, later)] == [
            404, 200]
        assert seen_by("b") == ([("b", "write"), ("b", "lamp")], [("b", "1.00")])
        started.kill()
        started = daemon(swapped)
    for former, words in ("b", 'both formerly "b"'), ("c", "present id"), ("c-*", "takes the ids"):
        wrong = configured(a={"formerly": "b"}, b={}, c={"formerly": former})
        assert not started.reload(wrong) and words in started.log.splitlines()[-1]


def begin_copy(started):
    """Returns the response before its body is read, so that the daemon is left in mid-copy."""
    connection = http.client.HTTPConnection("127.0.0.1", started.port, timeout=60)
    connection.request("GET", "/api/v1/database", headers={"Connection": "close"})
    return connection.getresponse()


@pytest.fixture
def large(daemon, tmp_path):
    """A daemon whose database is too large for the buffers of a socket."""
    seed(tmp_path, [(at("2026-03-01T00:00:00+00:00") + i, "p", "input") for i in range(2000)])
    with contextlib.closing(sqlite3.connect(tmp_path / "projectord.db")) as database, database:
        database.execute("UPDATE activity SET sender = hex(randomblob(4000))")
    started = daemon(site(tmp_path, p={}))
    started.set(power="on")
    return started


def test_a_copy_taken_under_load_restores_whole_on_a_new_box(daemon, large, tmp_path):
    log, inputs = tmp_path / "projectord.db-wal", itertools.cycle(["input1", "input2"])

    def write():
        return large.post("projectors/p?wait=0", {"input": next(inputs)})

    for _ in range(5):
        write()
    last = large.set(input="input3")
    before = large.get("activity?format=csv").body
    with begin_copy(large) as response:
        assert large.get("database").error == (429, "busy")
        # That is twice the size at which the log is normally merged into the file.
        eventually(lambda: write() and log.stat().st_size > 2 << 20, 100)
        (tmp_path / "new").mkdir()
        (tmp_path / "new/projectord.db").write_bytes(response.read())
    with contextlib.closing(sqlite3.connect(tmp_path / "new/projectord.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    new = daemon(site(tmp_path / "new", p={}))
    newest = int(sheet(before)[0]["id"])
    assert new.get(f"activity?format=csv&before={newest + 1}").body == before
    assert new.get(f"operations/{last['id']}").json == last
    writes = new.get("activity?kind=write").json["activity"]
    assert sum(entry.get("count", 1) for entry in writes) == 7
    assert new.get("usage").json["usage"][0]["starts"] == 1
    eventually(lambda: write() and log.stat().st_size <= 2_000_000)


def test_a_copy_that_is_broken_off_harms_neither_side(large, tmp_path):
    begin_copy(large).close()
    eventually(lambda: large.request("HEAD", "database").status == 200)
    copy = tmp_path / "copy.db"
    ctl(large, "database", copy)
    assert copy.stat().st_mode & 0o077 == 0 and copy.stat().st_size > 16_000_000
    assert "not a plain file" in ctl(large, "database", tmp_path, status=2)
    assert "cannot write" in ctl(large, "database", tmp_path / "no/copy.db", status=1)
    assert "would override" in ctl(large, "database", tmp_path / "projectord.db", status=2)
    with subprocess.Popen([PROGRAMS / "projectorctl", "--url", f"127.0.0.1:{large.port}",
                           "database"], stdout=subprocess.PIPE, env=ENVIRONMENT) as process:
        assert process.stdout.read(15) == b"SQLite format 3"
        large.__exit__()
        assert len(process.stdout.read()) < 16_000_000 and process.wait() == 3
    saved = copy.read_bytes()
    ctl(large, "database", copy, status=3)
    assert list(tmp_path.glob("copy.db*")) == [copy] and copy.read_bytes() == saved


def test_only_an_admin_of_the_whole_box_gets_a_copy_and_only_of_a_database(daemon, tmp_path):
    tokens = [{"name": "boss", "role": "admin", "token": "boss"},
              {"name": "desk", "role": "control", "token": "desk"},
              {"name": "room", "role": "admin", "token": "room", "projectors": ["p"]}]
    config = {**site(tmp_path, p={}), "http": {"tokens": tokens}}
    started = daemon(config)
    for started.token, status in ("desk", 403), ("room", 403), ("boss", 200):
        assert started.get("database").status == status
    locked_out = daemon(config)
    del config["state_dir"]
    for other, words in (locked_out, "cannot be read"), (daemon(config), "no state_dir"):
        other.token = "boss"
        assert words in other.get("database").json["error"]["message"]
