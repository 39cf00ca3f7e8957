"""Calendars in the real daemon, through the real helper, from a server on loopback.

tests/unit/test_calendars.c has the rules, and test_feeds.py the reading of feeds.
"""

import json
import re
import socket
import time

import pytest
import yaml

from harness import FAST, ROOT, eventually, needs_feature, run
from test_openapi import Checked
from web_server import NO_PROXY, WebServer

pytestmark = [needs_feature("ical"), needs_feature("curl")]

SECRET = "T0P-s3cret"
ROOMS = {"ports": {id: {"device": "simulated"} for id in ("hall", "annex")},
         "projectors": {id: {"model": "sanyo-generic", "port": id, "timing": FAST}
                        for id in ("hall", "annex")}}
ON, OFF = ({"set": {"hall": {"power": power}}} for power in ("on", "off"))


def stamp(seconds, form="%Y-%m-%dT%H:%M:%SZ"):
    return time.strftime(form, time.gmtime(seconds))


def feed(*events):
    """Each event is a location, a start in seconds since 1970, and more lines."""
    return (200, {}, "".join(["BEGIN:VCALENDAR\r\n", *(
        f"BEGIN:VEVENT\r\nUID:{room}-talk\r\nLOCATION:{room}\r\nDURATION:PT1H\r\n"
        f"DTSTART:{stamp(start, '%Y%m%dT%H%M%SZ')}\r\n{''.join(more)}END:VEVENT\r\n"
        for room, start, *more in events), "END:VCALENDAR\r\n"]).encode())


def site(server, **more):
    return {**ROOMS, **more, "calendars": {
        id: {"url": f"{server.url}/{SECRET}.ics", "location": id, "user_agent": "Browser/1",
             "start": {"before": "1h", "set": {id: {"power": "on"}}},
             "end": {"set": {id: {"power": "off"}}, "unless_used_within": "15m"}}
        for id in ("hall", "annex")}}


@pytest.fixture
def server(cleanup):
    return cleanup.enter_context(WebServer())


def hall(started):
    return started.get("calendars").json["calendars"][0]


def await_error(started, words):
    eventually(lambda: words in ((hall(started)["fetch"] or {}).get("error") or ""))


def ctl(started, *arguments):
    return run("projectorctl", "--url", f"http://127.0.0.1:{started.port}", "calendars", *arguments)


def test_a_shared_feed_is_fetched_once_and_switches_the_room_that_is_booked(daemon, server):
    soon = int(time.time()) + 1800
    server.answer = feed(("hall", soon), ("annex", soon + 86400))
    started = daemon(site(server), env=NO_PROXY)
    eventually(lambda: (hall(started)["last"] or {}).get("state") == "done")
    assert (started.state("hall")["power"], started.state("annex")["power"]) == ("on", "off")
    assert [each.headers["User-Agent"] for each in server.requests] == ["Browser/1"]
    check = Checked(started)
    shown = check(200, "GET", "calendars")["calendars"][0]
    assert shown["bookings"] == [{"start": stamp(soon), "end": stamp(soon + 3600)}]
    assert check(200, "GET", f"operations/{shown['last']['operation']}")["calendar"] == "hall"
    assert "calendar hall" in [each["sender"] for each in started.get("activity").json["activity"]]
    assert re.search(r"^hall +\S+ \S+ +\S+ \S+ +done +\S+ \S+ +good$", ctl(started).stdout, re.M)
    assert len(ctl(started, "Annex").stdout.splitlines()) == 2
    assert json.loads(ctl(started, "hall", "--json").stdout) == shown
    assert ctl(started, "attic").returncode == 5


@needs_feature("sqlite")
def test_bad_feeds_leave_the_last_good_copy_in_force(daemon, server, cleanup, tmp_path):
    hook = cleanup.enter_context(WebServer())
    config = site(server, state_dir=str(tmp_path / "state"),
                  notify={"desk": {"url": hook.url, "after": "0", "gather": "0"}})
    tomorrow = int(time.time()) + 86400
    server.answer = good = feed(("hall", tomorrow))
    started = daemon(config, env=NO_PROXY)
    eventually(lambda: hall(started)["bookings"])
    bookings = hall(started)["bookings"]
    for answer, words in [
            ((200, {}, b"<html>Sign in</html>"), "not an iCalendar feed"),
            ((200, {}, good[2][:-20]), "cut short"),
            ((200, {}, b" " * (9 << 20)), "larger than 8 MB"),
            ((302, {"Location": f"/{SECRET}"}, b""), "redirects"),
            (feed(("hall", tomorrow, "RRULE:FREQ=SECONDLY\r\n")), "more often than daily")]:
        server.answer = answer
        assert started.reload()
        await_error(started, words)
        assert hall(started)["bookings"] == bookings
    eventually(lambda: hook.requests and started.get("notify").json["targets"][0]["last"])
    assert words in ctl(started).stdout
    assert SECRET not in started.log + started.get("calendars").body.decode()
    started.process.terminate()
    started.process.wait(30)

    server.answer = None
    started = daemon(config, env=NO_PROXY)
    eventually(lambda: hall(started)["bookings"] == bookings)
    server.answer = feed()
    assert started.reload()
    eventually(lambda: len(hook.requests) == 2)
    assert hall(started)["bookings"] == []
    assert [(event["kind"], event["state"], event["source"]) for request in hook.requests
            for event in request.json["events"]] == [
                ("schedule", state, "feed of calendar hall") for state in ("raised", "cleared")]
    assert len(list(tmp_path.glob("state/feed-*"))) == 1
    assert started.reload({**config, "calendars": {}})
    eventually(lambda: not list(tmp_path.glob("state/feed-*")))


def test_a_scoped_token_learns_nothing_of_another_room(daemon, server):
    server.answer = feed(("annex", int(time.time()), "RRULE:FREQ=SECONDLY\r\n"))
    started = daemon(site(server, http={"tokens": [
        {"name": "boss", "role": "read", "token": "boss"},
        {"name": "wall", "role": "admin", "token": "wall", "projectors": ["hall"]}]}), env=NO_PROXY)
    started.token = "boss"
    await_error(started, "annex-talk")
    started.token = "wall"
    assert hall(started)["fetch"]["error"] and b"annex" not in started.get("calendars").body


@pytest.fixture
def check(tmp_path):
    def check(**sections):
        (tmp_path / "site.yaml").write_text(yaml.safe_dump({**ROOMS, **sections}))
        return run("projectord", "--check", "--config", tmp_path / "site.yaml")
    return check


def test_a_webcal_address_is_fetched_over_tls(daemon, cleanup):
    listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.settimeout(60)
    url = f"webcal://127.0.0.1:{listener.getsockname()[1]}/feed.ics"
    daemon({**ROOMS, "calendars": {"hall": {"url": url, "start": ON}}}, env=NO_PROXY)
    with listener.accept()[0] as connection:
        assert connection.recv(2) == b"\x16\x03"


def test_the_guide_is_valid_and_check_hides_the_address(check, tmp_path):
    page = (ROOT / "docs/guides/timetable.md").read_text()
    guide = re.search(r"```yaml\n(.*?)```", page, re.S)[1]
    (tmp_path / "b1.url").write_text(f"webcal://127.0.0.1/{SECRET}.ics\n")
    result = check(**yaml.load(guide, yaml.BaseLoader))
    assert (result.returncode, result.stderr) == (0, "") and SECRET not in result.stdout
    assert "unless_used_within: 15m" in result.stdout
    assert check(**yaml.load(result.stdout, yaml.BaseLoader)).stdout == result.stdout


URL = {"url": f"https://127.0.0.1/{SECRET}"}


@pytest.mark.parametrize("calendar, words", [
    ({"start": ON}, 'one of "url", "url_file" and "file"'),
    ({**URL, "file": "/dev/null", "start": ON}, 'one of "url", "url_file" and "file"'),
    ({"url": f"127.0.0.1/{SECRET}", "start": ON}, "must start with https://"),
    ({"file": URL["url"], "start": ON}, 'did you mean "url"'),
    ({"url_file": URL["url"], "start": ON}, "takes the path of a file, not a URL"),
    (URL, 'needs a "start", an "end" or both'),
    ({**URL, "start": {"before": "5m"}}, 'needs either "scene" or "set"'),
    ({**URL, "end": {"scene": "gone"}}, 'no scene "gone"'),
    ({**URL, "end": {**ON, "unless_used_within": "5m"}}, "nothing is switched off"),
    ({**URL, "end": OFF, "location": None}, '"location" is empty'),
    ({**URL, "end": OFF, "refresh": "5s"}, "1m or more")])
def test_a_wrong_calendar_is_refused_without_its_address(check, calendar, words):
    result = check(calendars={"hall": calendar})
    assert result.returncode == 1 and result.stderr.count("\n") == 1, result.stderr
    assert words in result.stderr and SECRET not in result.stderr
