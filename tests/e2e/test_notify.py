"""Notifications from the real daemon, through the real helper, to a server on loopback.

tests/unit/test_notify.c has the rules and the formats.
"""

import re
import subprocess

import pytest
import yaml

from harness import FAST, PROGRAMS, ROOT, eventually, needs_feature, one_projector, run
from web_server import NO_PROXY, WebServer

pytestmark = needs_feature("curl")

SECRET = "T0P-s3cret"


@pytest.fixture
def hook(cleanup):
    return cleanup.enter_context(WebServer())


def one_room(url, **target):
    return {**one_projector("sanyo-generic", name="Hall", timing=FAST),
            "notify": {"desk": {"url": url, **target}}}


def ctl(started, *arguments):
    return run("projectorctl", "--url", f"http://127.0.0.1:{started.port}", "notify", *arguments)


def target(started):
    return started.get("notify").json["targets"][0]


@needs_feature("sqlite")
def test_ten_rooms_go_and_return_in_one_message_each_across_a_restart(daemon, hook, tmp_path):
    rooms = [f"r{number}" for number in range(10)]
    config = {
        "state_dir": str(tmp_path / "state"),
        "ports": {room: {"device": "simulated"} for room in rooms},
        "projectors": {room: {"model": "sanyo-generic", "port": room, "timing": FAST,
                              "poll": {"status": "1s"}} for room in rooms},
        "notify": {"desk": {"url": hook.url, "after": "0", "gather": "1h"}}}
    at_once = {**config, "notify": {"desk": {"url": hook.url, "after": "0", "gather": "0"}}}

    def told():
        return [sorted((event["state"], event["projector"]) for event in request.json["events"])
                for request in hook.requests]

    def restart(old, new):
        old.process.terminate()
        old.process.wait(30)
        return daemon(new, env=NO_PROXY)

    # A restart with no gathering time stands in for the end of that time. It also gives the
    # simulated projectors their power back.
    started = daemon(config, env=NO_PROXY)
    for room in rooms:
        started.order("silence on", room)
    eventually(lambda: target(started)["backlog"] == 10)
    started = restart(started, {**config, "notify": {"desk": {"url": hook.url, "after": "1h",
                                                              "gather": "0"}}})
    eventually(told)
    started = restart(started, config)
    eventually(lambda: target(started)["backlog"] == 10)
    started = restart(started, at_once)
    eventually(lambda: target(started)["backlog"] == 0)
    assert told() == [[(state, room) for room in rooms] for state in ("raised", "cleared")]


def test_a_webhook_that_hangs_delays_no_command_and_shows_no_url(daemon, hook):
    hook.answer = None
    started = daemon(one_room(f"{hook.url}/{SECRET}?sig={'a%2F' * 100}"), env=NO_PROXY,
                     arguments=["--log-level", "debug"])
    assert started.post("projectors/p/help").json == {"available": True, "state": "queued"}
    eventually(lambda: hook.requests)
    assert hook.requests[0].path == f"/{SECRET}?sig={'a%2F' * 100}"
    started.set(power="on")
    assert target(started)["last"] is None
    helper = subprocess.run(["ps", "-o", "args=", "--ppid", str(started.process.pid)],
                            capture_output=True, text=True).stdout
    assert helper.strip().endswith("/projectord-helper")

    hook.answer = (200, {}, b"ok")
    hook.closing.set()
    eventually(lambda: started.get("projectors/p/help").json["state"] == "sent")
    assert hook.requests[0].json == hook.requests[1].json
    assert "notify desk: cannot deliver" in started.log
    check = run("projectord", "--check", "--config", started.path)
    assert SECRET not in started.log + str(target(started)) + check.stdout + check.stderr


def test_projectorctl_sends_a_test_and_shows_the_answer(daemon, hook):
    started = daemon(one_room(f"{hook.url}/{SECRET}?auth=x", format="ntfy"), env=NO_PROXY)
    assert ctl(started, "desk").stdout == "delivered: HTTP 200\n"
    [request] = hook.requests
    assert (request.path, request.json["topic"]) == ("/?auth=x", SECRET)
    assert request.headers["Content-Type"] == "application/json"

    assert started.reload(one_room(f"{hook.url}/{SECRET}", format="discord"))
    for answer, error in [((302, {"Location": "/"}, b""), "HTTP 302"),
                          ((429, {"Retry-After": "900"}, b"rate_limited"), "429 rate_limited")]:
        hook.answer = answer
        result = ctl(started, "desk")
        assert result.returncode == 7 and result.stderr.endswith(f"{error}\n")
    assert [request.path for request in hook.requests[1:]] == [f"/{SECRET}?wait=true"] * 2
    started.post("projectors/p/help")
    assert re.search(r"desk +discord +1 +0 .*HTTP 429 rate_limited", ctl(started).stdout)
    assert target(started)["next"] > target(started)["last"]["at"]
    assert ctl(started, "dusk").returncode == 5
    assert started.reload(one_projector("sanyo-generic"))
    assert started.post("projectors/p/help").error == (404, "unsupported")


def test_a_new_url_does_not_wait_for_the_old_ones_retry_after(daemon, hook):
    hook.answer = (503, {"Retry-After": "3000"}, b"")
    started = daemon(one_room(f"{hook.url}/old"), env=NO_PROXY)
    started.post("projectors/p/help")
    eventually(lambda: target(started)["last"])
    hook.answer = (200, {}, b"ok")
    assert started.reload(one_room(f"{hook.url}/new"))
    eventually(lambda: target(started)["backlog"] == 0)
    assert [request.path for request in hook.requests] == ["/old", "/new"]


@pytest.mark.parametrize("keys, message", [
    ({"url": f"chat.example.org/{SECRET}"}, "must start with https://"),
    ({"url": f"https://{SECRET}.example.org", "format": "ntfy"}, "must end with the topic"),
    ({"format": "slak"}, "slack"),
    ({"events": []}, '"events" is empty'),
    ({"projectors": ["q"]}, 'target "desk"'),
])
def test_check_names_a_mistake_but_not_the_url(tmp_path, keys, message):
    config = one_room(**{"url": f"https://chat.example.org/{SECRET}", **keys})
    (tmp_path / "bad.yaml").write_text(yaml.safe_dump(config))
    result = run("projectord", "--check", "--config", tmp_path / "bad.yaml")
    assert result.returncode != 0 and message in result.stderr and SECRET not in result.stderr


def test_the_examples_of_the_guide_are_valid(tmp_path):
    (tmp_path / "helpdesk.url").write_text("https://chat.example.org/hook\n")
    blocks = re.findall(r"^```yaml\n(.*?)^```", (ROOT / "docs/guides/notifications.md").read_text(),
                        re.M | re.S)
    assert blocks
    for block in blocks:
        config = {"ports": {"hall": {"device": "simulated"}},
                  "projectors": {"hall": {"model": "sanyo-generic", "port": "hall"}},
                  **yaml.safe_load(block)}
        (tmp_path / "guide.yaml").write_text(yaml.safe_dump(config))
        result = run("projectord", "--check", "--config", tmp_path / "guide.yaml")
        assert result.returncode == 0, result.stderr


def test_the_daemon_links_none_of_the_helpers_libraries():
    libraries = subprocess.run(["ldd", PROGRAMS / "projectord"], capture_output=True, text=True)
    assert "libjansson" in libraries.stdout
    assert not re.search("libcurl|libical|libicu", libraries.stdout)
