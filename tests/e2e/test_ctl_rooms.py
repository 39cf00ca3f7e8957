"""projectorctl for those who look after many rooms: filters, patterns, campuses and backups."""

import csv
import io
import json
import os
import resource
import socket
import threading

import pytest

from harness import FAST, ROOT, eventually, free_port, run
from test_ctl import (CLEAN, SLOW_WARM_UP, Ctl, background, complete, lines_until, mock, rows,
                      single)

__all__ = ["background", "mock", "single"]  # fixtures

XL8U = "mitsubishi-xl8u"


@pytest.fixture
def site(daemon):
    def start(timing=FAST):
        own = {"b1-a": {"name": "=1+1", "input_labels": {"input2": "Laptop"}},
               "b1-b": {"lamp_limit": 400}, "b2-a": {"auto_off": {"idle": "4h"}}}
        started = daemon({
            "ports": {f"to-{id}": {"device": "simulated"} for id in own},
            "projectors": {id: {"model": "eiki-lc-wgc500", "port": f"to-{id}", "timing": timing,
                                **keys} for id, keys in own.items()},
            "groups": {"all": ["*"]},
            "scenes": {"talk": {"name": "A talk", "set": {"b1-*": {"power": "on"}}}},
            "schedules": {"never": {"at": "07:45", "dates": ["2020-01-01"],
                                    "scene": "talk"}}})
        for id in own:
            started.await_state(id, power="off")
        return Ctl(started)
    return start


def sheet(text):
    assert text.startswith("\ufeff")
    return list(csv.DictReader(io.StringIO(text[1:])))


def campus(*arguments, **options):
    return run("projectorctl", *arguments, env=CLEAN, **options)


def test_status_finds_what_is_on_or_needs_attention(site):
    ctl = site()
    ctl.out("set", "b2-a", "power=on")
    ctl.daemon.await_state("b1-b", attention=["lamp_limit"])
    on = rows(ctl.out("status", "--on"))
    assert list(on) == ["ID", "b2-a"] and on["ID"][2] == "SINCE" and on["b2-a"][2][:2] == "20"
    assert on["b2-a"][-1].startswith("auto-off at 20")
    worn = rows(ctl.out("status", "--attention"))
    assert list(worn) == ["ID", "b1-b"] and worn["b1-b"][-1] == "lamp hours over 400"
    assert list(rows(ctl.out("status"))) == ["ID", "b1-a", "b2-a", "b1-b"]
    assert list(rows(ctl.out("status", "*-A", "b1-a"))) == ["ID", "b1-a", "b2-a"]
    assert json.loads(ctl.out("status", "b1-a", "--on", "--json")) == {"projectors": []}
    assert '"b3-*" matches no projector' in ctl.fails(5, "status", "b1-a", "b3-*")


def test_a_pattern_reaches_all_that_match_and_failures_come_last(site):
    ctl = site()
    assert ctl.out("set", "*-a", "power=on") == "b1-a: done\nb2-a: done\n"
    assert ctl.daemon.state("b1-b")["power"] == "off"
    for target in "b*", "all":
        result = ctl("set", target, "freeze=true")
        assert result.returncode == 6
        assert [line[:10] for line in result.stdout.splitlines()] == [
            "b1-a: done", "b2-a: done", "b1-b: fail"]
    result = ctl("set", "*-a", "input=laptop", "--json")
    whole = json.loads(result.stdout)
    assert (result.returncode, whole["error"]["code"]) == (2, "invalid_value")
    assert {id: each["state"] for id, each in whole["members"].items()} == {
        "b1-a": "done", "b2-a": "failed"}
    assert ctl.daemon.state("b1-a")["input"] == "input2"
    assert list(rows(ctl.out("usage", "b1-*"))) == ["ID", "b1-a", "b1-b"]
    assert {row["projector"] for row in sheet(ctl.out("log", "b2*", "--csv"))} == {"b2-a"}
    assert "matches no projector" in ctl.fails(5, "log", "c*")
    assert "name one of its projectors: b1-a, b1-b" in ctl.fails(2, "get", "b1-?", "power")


def test_a_pattern_starts_all_before_it_waits_and_ctrl_c_cancels_all(site, background):
    ctl = site(SLOW_WARM_UP)
    process = background(ctl, "set", "b1-*", "power=on", "input=input2")
    ctl.daemon.await_state("b1-b", power="warming")
    process.send_signal(2)
    assert [line[:15] for line in process.stdout] == ["b1-a: cancelled", "b1-b: cancelled"]
    result = ctl("set", "b1-*", "input=input2", "--wait", "100ms")
    assert result.returncode == 10 and result.stdout.count("pending as operation") == 2


def test_scenes_are_listed_run_and_watched(site, background):
    ctl = site()
    assert rows(ctl.out("scene"))["talk"] == ["A talk", "-", "b1-a, b1-b"]
    assert rows(ctl.out("schedules"))["never"] == ["-", "-", "-", "talk", "b1-a, b1-b"]
    assert complete(ctl, "scene t") == ["talk"]
    assert complete(ctl, "scene talk --only b2") == ["b2-a"]
    watcher = background(ctl, "watch")
    lines_until(watcher.stdout, "b2-a")
    assert ctl.out("scene", "talk") == "b1-a: done\nb1-b: done\n"
    lines_until(watcher.stdout, " talk  operation")
    assert 'did you mean "talk"' in ctl.fails(5, "scene", "tallk")


def test_a_projector_stands_for_its_port_and_errors_quote_what_was_typed(site):
    ctl = site()
    ctl.out("raw", "b1-b", "CR TYPED")
    assert "CR TYPED" in ctl.out("trace", "b1-b") and "CR TYPED" not in ctl.out("trace", "b1-a")
    assert 'no port "attic"' in ctl.fails(5, "trace", "attic")
    assert '"b1-a,b1-b"' in ctl.fails(5, "set", "b1-a,b1-b", "power=on")
    assert '"lamp hours/é"' in ctl.fails(5, "get", "b1-a", "lamp hours/é")
    assert ctl.daemon.get("/api/v1/projectors/b1%2Da").status == 200
    for odd in "b1-a%00", "%FF%0A":
        assert ctl.daemon.get(f"/api/v1/projectors/{odd}").error == (404, "not_found")


def test_csv_is_the_daemons_own_and_can_be_filtered(site):
    ctl = site()
    for command, route in ("status", "projectors"), ("usage", "usage"), ("log", "activity"):
        def agree():
            served = ctl.daemon.get(f"/api/v1/{route}?format=csv").body.decode()
            return sheet(ctl.out(command, "--csv")) == sheet(served)
        eventually(agree)
    found = sheet(ctl.out("status", "b1-a", "--csv", env={"PROJECTORD_JSON": "1"}))
    assert [row["name"] for row in found] == ["'=1+1"]
    assert "not both" in ctl.fails(2, "status", "--csv", "--json")


def test_a_daemon_that_ignores_a_filter_gives_no_wrong_report(mock):
    old = mock(lambda *_: (200, json.dumps({"activity": [], "usage": []})))
    assert "too old for --until" in old.fails(1, "usage", "--until", "2026-12-18")
    assert "too old for --kind" in old.fails(1, "log", "--kind", "lamp", "--csv")


def test_csv_from_a_server_can_neither_steer_the_terminal_nor_hold_a_formula(mock):
    odd = {"id": "a\x1b[2J", "name": "x\r\n=1", "faults": [1, "@b"], "lamps": 3}
    text = mock(lambda *_: (200, json.dumps({"projectors": [odd, 7]}))).out("status", "--csv")
    assert (sheet(text)[0]["id"], sheet(text)[0]["name"]) == ("a?[2J", "x?'?'=1")


def test_status_covers_a_campus_and_a_daemon_that_is_down_is_a_row(site, single, tmp_path):
    secret = "a-secret-of-this-room"
    first, down = site(), f"http://127.0.0.1:{free_port()}"
    second = single(http={"tokens": [{"name": "t", "role": "read", "token": secret}]})
    (tmp_path / "own.token").write_text(secret)
    listed = tmp_path / "campus.txt"
    listed.write_text(f"# Rooms\r\n{down}\r\n\r\n{first.url}/ # again below\r\n"
                      f"{second.url[7:]}\town.token", "utf-16")
    result = campus("status", "--url-file", listed, "--url", first.url)
    table = [line.split()[:2] for line in result.stdout.splitlines()]
    assert result.returncode == 3 and "1 of 3 daemons" in result.stderr
    assert len(table) == 6 and [second.url, "p"] in table and table[-1] == [down, "-"]
    found = sheet(campus("status", "--url-file", listed, "--on", "--csv").stdout)
    assert [(row["daemon"], row["error"][:14]) for row in found] == [(down, "cannot connect")]
    result = second("status", "--url", first.url, "--json", "b2-*")
    answer = json.loads(result.stdout)
    assert [(each["daemon"], each["id"]) for each in answer["projectors"]] == [(first.url, "b2-a")]
    assert (result.returncode, answer["failures"][0]["error"]["code"]) == (4, "unauthorized")
    both = "status", "--url", first.url, "--token-file", tmp_path / "own.token"
    assert len(second.out(*both, "p", "all").splitlines()) == 5
    assert 'no daemon has "attic"' in second.fails(5, *both, "attic")
    assert "only status" in second.fails(2, "--url", first.url, "get", "p", "power")


def test_the_daemons_of_a_campus_are_asked_at_once(mock):
    all_asked = threading.Barrier(3, timeout=20)

    def answer(*_):
        all_asked.wait()
        return 200, json.dumps({"projectors": [{"id": "old", "online": False}]})
    first, *others = [mock(answer) for _ in range(3)]
    table = first.out("status", "--attention", *(f"--url={each.url}" for each in others))
    assert table.count("offline") == 3


@pytest.fixture
def silent():
    """A listener that stands for many daemons, each under a path of its own, and answers none."""
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
        listener.settimeout(20)
        yield listener, [f"--url=127.0.0.1:{listener.getsockname()[1]}/{n}" for n in range(200)]


def test_hundreds_of_daemons_are_asked_at_once_even_under_a_low_soft_limit(silent):
    listener, urls = silent
    asked = []

    def answer_when_all_have_asked():
        while len(asked) < len(urls):
            connection = listener.accept()[0]
            if connection.recv(4096):
                asked.append(connection)
            else:
                connection.close()
        for connection in asked:
            with connection:
                connection.sendall(b'HTTP/1.0 200 OK\r\n\r\n{"projectors":[{"id":"p"}]}')
    server = threading.Thread(target=answer_when_all_have_asked)
    server.start()
    limits = 64, resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    result = campus("status", "--json", "--timeout=10s", *urls,
                    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits))
    server.join()
    assert result.returncode == 0, result.stderr
    assert len(json.loads(result.stdout)["projectors"]) == len(urls)


@pytest.mark.parametrize("inherited", [0, 150])
def test_with_few_descriptors_daemons_take_turns_and_each_is_a_row(silent, single, inherited):
    def limit():
        for fd in range(256 - inherited, 256):
            os.dup2(1, fd)
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
    urls = silent[1][:100]
    result = campus("status", "--json", "--timeout=1s", *urls, "--url", single().url,
                    preexec_fn=limit, close_fds=False)
    assert result.returncode == 3, result.stderr
    answer = json.loads(result.stdout)
    assert [each["id"] for each in answer["projectors"]] == ["p"]
    assert sum("was silent" in each["error"]["message"] for each in answer["failures"]) == 100


def test_a_mistake_in_the_list_of_daemons_is_named_with_its_line(tmp_path):
    for text, message in ("\r\n\rftp://127.0.0.1\n", "list:3: the URL"), ("# none\n", "no daemon"):
        (tmp_path / "list").write_text(text)
        result = campus("status", "--url-file", tmp_path / "list")
        assert (result.returncode, result.stdout) == (2, "") and message in result.stderr


def test_backup_diff_and_restore_bring_a_projector_back(single, tmp_path):
    ctl, path = single(XL8U, on=True), tmp_path / "p.json"
    result = ctl("backup", "p")
    assert result.stderr.startswith("p: 0%\n") and "p: 100%\n" in result.stderr
    saved = json.loads(result.stdout)
    assert saved["model"] == XL8U and len(saved["settings"]) > 20
    saved["settings"] = {name: saved["settings"][name] for name in ("volume", "contrast", "scart")}
    volume = saved["settings"]["volume"]
    saved["settings"].update(contrast=0.0, scart=" No")
    path.write_text(json.dumps(saved), "utf-16")
    ctl.out("set", "p", f"volume={volume + 1}")
    result = ctl("diff", "p", path)
    assert result.returncode == 11 and "1 of 3 settings differ" in result.stderr
    assert rows(result.stdout) == {"CONTROL": ["FILE", "PROJECTOR"],
                                   "volume": [str(volume), str(volume + 1)]}
    assert ctl.out("restore", "p", path) == "p: changed volume\np: done\n"
    assert ctl.out("diff", "p", path, "--json") == '{"differences":{}}\n'
    path.write_text(json.dumps({"model": XL8U, "settings": {"video_mute": True}}))
    result = ctl("restore", "p", path)
    assert result.returncode == 7 and "could not set video_mute" in result.stdout
    assert '"video_mute", which no backup' in ctl.fails(2, "diff", "p", path)


def test_a_wrong_file_or_a_projector_that_is_off_says_why(single, tmp_path):
    ctl, data = single(XL8U), ROOT / "tests/e2e/data"
    (tmp_path / "cut").write_text('{\n"model":')
    (tmp_path / "state").write_text(ctl.out("status", "p", "--json"))
    ctl.daemon.await_state(power="off")
    for command in "restore", "diff":
        assert "cut:2: this is not valid JSON" in ctl.fails(2, command, "p", tmp_path / "cut")
        assert "not a backup" in ctl.fails(2, command, "p", tmp_path / "state")
        assert "No such file" in ctl.fails(2, command, "p", tmp_path / "none")
        assert "eiki-lc-hdt2000" in ctl.fails(2, command, "p",
                                              data / "backup-1-eiki-lc-hdt2000.json")
        assert "need it on" in ctl.fails(6, command, "p", data / f"backup-1-{XL8U}.json")
    assert "need it on" in ctl.fails(6, "backup", "p")


def test_a_backup_that_breaks_off_prints_nothing(mock):
    ctl = mock(lambda _, path: (200, 'event: progress\ndata: {"done":1,"total":9}\n\n'
                                if "settings" in path else '{"id":"p"}'))
    assert "closed the connection" in ctl.fails(3, "backup", "p")
