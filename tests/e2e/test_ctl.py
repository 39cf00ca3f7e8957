"""projectorctl, always with the --url of a server that the test has started."""

import http.server
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import threading

import pytest

from demo_site import await_first_polls, demo_config
from harness import (ACK, ENVIRONMENT, FAST, PROGRAMS, ROOT, assert_no_sanitizer_report,
                     needs_feature, one_projector, run)

CLEAN = {name: value for name, value in ENVIRONMENT.items() if not name.startswith("PROJECTORD_")}
SLOW_WARM_UP = {**FAST, "warm_up": "4m"}


class Ctl:
    def __init__(self, daemon, url=None):
        self.daemon = daemon
        self.url = url or f"http://127.0.0.1:{daemon.port}"

    def __call__(self, *arguments, env=None, **options):
        return run("projectorctl", "--url", self.url, *arguments, env={**CLEAN, **(env or {})},
                   **options)

    def out(self, *arguments, **options):
        result = self(*arguments, **options)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def fails(self, status, *arguments, **options):
        result = self(*arguments, **options)
        assert (result.returncode, result.stdout) == (status, ""), result.stderr
        return result.stderr


@pytest.fixture
def single(daemon):
    def start(model="eiki-lc-wgc500", device="simulated", http=None, on=False, **projector):
        config = one_projector(model, device, **{"timing": FAST, **projector})
        started = daemon({**config, "http": http or {}})
        if on:
            started.set(power="on")
        return Ctl(started)
    return start


@pytest.fixture
def demo(daemon):
    config = demo_config()[0]
    config["groups"]["mixed"] = ["hall", "library"]
    started = daemon(config)
    await_first_polls(started)
    return Ctl(started)


@pytest.fixture
def background(cleanup):
    def finish(process):
        process.kill()
        assert_no_sanitizer_report(process.stderr.read())

    def start(ctl, *arguments):
        process = cleanup.enter_context(subprocess.Popen(
            [PROGRAMS / "projectorctl", "--url", ctl.url, *arguments], env=CLEAN, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)))
        watchdog = threading.Timer(90, process.kill)
        watchdog.start()
        cleanup.callback(watchdog.cancel)
        cleanup.callback(finish, process)
        return process
    return start


@pytest.fixture
def mock(cleanup):
    """A server whose answer(method, path) is (status, body), or None to hang up."""
    def start(answer, prefix=""):
        class Handler(http.server.BaseHTTPRequestHandler):
            def respond(self):
                self.rfile.read(int(self.headers.get("Content-Length", 0)))
                if reply := answer(self.command, self.path):
                    self.send_response(reply[0])
                    self.end_headers()
                    self.wfile.write(reply[1].encode())
            do_GET = do_POST = respond

        server = cleanup.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        cleanup.callback(server.shutdown)
        return Ctl(None, f"http://127.0.0.1:{server.server_port}{prefix}")
    return start


def rows(table):
    return {cells[0]: cells[1:] for cells in (re.split("  +", row) for row in table.splitlines())}


def lines_until(stream, wanted):
    lines = []
    for line in stream:
        lines.append(line)
        if wanted in line:
            return lines
    raise AssertionError(f"no {wanted!r} in {lines}")


def test_status_shows_all_a_group_or_one_in_full(demo):
    demo.daemon.set("hall", power="on", input="input2", video_mute=True)
    demo.daemon.order("unplug", "lab")
    demo.daemon.await_state("lab", online=False)
    table = rows(demo.out("status"))
    assert table["hall"][:-1] == ["Lecture hall", "on", "input2", "410, 410", "35.2 C"]
    assert re.fullmatch(r"video muted; auto-off at [\d: -]{19}", table["hall"][-1])
    assert table["lab"] == ["Lab", "offline", "-", "-", "-",
                            f"port_down; {demo.daemon.state('lab')['hint']}"]
    assert list(table)[-1] == "lab"
    assert list(rows(demo.out("status", "STAGE"))) == ["ID", "left", "center", "right"]
    hall = rows(demo.out("status", "hall"))
    assert (hall["status"], hall["temperatures"]) == (["on (00)"], ["31.5 C, 35.2 C, 33.4 C"])
    assert json.loads(demo.out("status", "hall", "--json"))["input"] == "input2"
    ports = rows(demo.out("ports"))
    assert (ports["stage"][2], ports["lab"][-1]) == ("left, center, right",
                                                     "the simulator is unplugged")


def test_wide_characters_keep_the_columns_straight(single):
    heading, row = single(name="講堂講堂 é").out("status").splitlines()
    assert heading.index("POWER") == len("ID  ") + 10 + 2
    assert re.match("p   講堂講堂 é  o", row)


def test_nothing_from_a_server_can_steer_the_terminal(mock):
    ctl = mock(lambda *_: (200, json.dumps({"projectors": [{"name": "a\x1b[2Jb\x9b2J\nc"}]})))
    assert "a?[2Jb??2J?c" in ctl.out("status")
    assert ctl.out("status", "--json").isascii()


def test_get_prints_the_bare_value(single):
    ctl = single(on=True)
    assert ctl.out("get", "p", "power") == "on\n"
    assert ctl.out("get", "p", "lamp_hours") == "[410,410]\n"
    assert '"celsius":35.2,' in ctl.out("get", "p", "temperatures")
    assert ctl.out("get", "p", "input", env={"PROJECTORD_JSON": "1"}) == '{"value":"input1"}\n'


def test_max_age_spares_the_line(single, scripted):
    projector = scripted({b"CR3": b"00001 00002"})
    ctl = single(device=projector.device, poll="off")
    for extra in [], [], ["--max-age", "10 min"]:
        assert ctl.out("get", "p", "lamp_hours", *extra) == "[1,2]\n"
    assert projector.frames == [b"CR3"] * 2


def test_set_says_what_it_waits_for_and_returns_when_it_is_done(single, background):
    ctl = single(timing=SLOW_WARM_UP)
    process = background(ctl, "set", "p", "power=on", "input=input2")
    lines_until(process.stderr, "p: waiting for the warm-up")
    ctl.daemon.await_state(status={"code": "40", "name": "countdown"})
    assert process.poll() is None
    ctl.daemon.order("power on")
    assert (process.stdout.read(), process.wait()) == ("p: done\n", 0)
    assert "warm-up" not in process.stderr.read()
    assert ctl.daemon.state()["input"] == "input2"


def test_set_takes_numbers_steps_and_objects(single):
    ctl = single("eiki-lc-hdt2000", on=True)
    ctl.out("set", "p", "brightness=20", "contrast=20", "v_scale=-3",
            'color_match_measured_red={"x":5,"y":6}')
    ctl.out("set", "p", "brightness+=3", "contrast-=2")
    values = ctl.daemon.order("report")["units"][0]["values"]
    assert [values[name] for name in ("brightness", "contrast", "v_scale")] == [23, 18, -3]
    assert values["color_match_measured_red"] == {"x": 5, "y": 6}


def test_a_group_reports_on_each_member(demo):
    assert demo.out("set", "stage", "power=on") == "left: done\ncenter: done\nright: done\n"
    demo.daemon.order("unplug", "library")
    result = demo("set", "mixed", "power=on")
    assert result.returncode == 8
    assert re.fullmatch("hall: done\nlibrary: failed: .*unplugged\n", result.stdout)
    assert "left, center, right" in demo.fails(2, "get", "stage", "power")


def test_do_repeats_an_action_and_owns_up_to_not_reading_it_back(single):
    ctl = single(on=True)
    assert ctl.out("do", "p", "volume_up", "--repeat", "3") == "p: done, but not read back\n"
    assert ctl.daemon.sent().count("C09") == 3


def test_ctrl_c_releases_a_hold(single, background):
    ctl = single(on=True)
    process = background(ctl, "do", "p", "zoom_in", "--hold", "10s")
    lines_until(process.stderr, "the hold to end")
    process.send_signal(signal.SIGINT)
    assert process.wait() == -signal.SIGINT
    assert ctl.daemon.last_operation()["state"] == "done"


def test_ctrl_c_cancels_the_operation(single, background):
    ctl = single(timing=SLOW_WARM_UP)
    process = background(ctl, "set", "p", "power=on", "input=input2")
    lines_until(process.stderr, "warm-up")
    process.send_signal(signal.SIGINT)
    assert process.wait() == -signal.SIGINT
    assert ctl.daemon.last_operation()["state"] == "cancelled"


def test_an_operation_can_be_left_pending_and_cancelled_later(single):
    ctl = single(timing=SLOW_WARM_UP)
    assert re.fullmatch(r"p: pending as operation \d+\n",
                        ctl.out("set", "p", "power=on", "--no-wait"))
    result = ctl("set", "p", "input=input2", "--wait", "300ms")
    assert result.returncode == 10
    [number] = re.findall(r"projectorctl cancel (\d+)", result.stderr)
    assert ctl.out("cancel", number).startswith("p: cancelled")
    assert ctl.daemon.state()["target"] == {"power": "on"}


def test_each_kind_of_refusal_has_its_exit_status(single):
    ctl = single("eiki-lc-hdt2000", poll="off")
    assert "brightness takes 0 to 63" in ctl.fails(2, "set", "p", "brightness=99")
    assert 'did you mean "brightness"' in ctl.fails(5, "get", "p", "brigtness")
    assert "no projector" in ctl.fails(5, "status", "../../ports?")
    assert "needs it on" in ctl.fails(6, "set", "p", "brightness=1")
    ctl.daemon.order("power on")
    ctl.daemon.order("ignore 3")
    assert "did not carry it out" in ctl.fails(7, "set", "p", "brightness=1")
    ctl.daemon.order("unplug")
    assert "unplugged" in ctl.fails(8, "get", "p", "power")
    result = ctl("--json", "set", "p", "power=off")
    assert (result.returncode, json.loads(result.stdout)["error"]["code"]) == (8, "port_down")


def test_a_busy_daemon_has_its_exit_status(mock):
    ctl = mock(lambda *_: (429, '{"error":{"code":"busy","message":"try later"}}'))
    assert ctl.fails(9, "status") == "projectorctl: try later\n"


def test_a_misspelled_id_draws_a_suggestion(demo):
    assert 'did you mean "hall"' in demo.fails(5, "set", "hal", "power=on")
    assert 'did you mean "stage"' in demo.fails(5, "watch", "stag")


def test_mistakes_in_the_command_line_are_named_and_send_nothing(mock):
    requests = []
    ctl = mock(lambda *request: requests.append(request))
    for line, complaint in {
        "": "name a command", "stauts": 'did you mean "status"', "status --bogus": "--bogus",
        "get p": "get ID CONTROL", "status ''": "is empty", "raw p \udcff": "not UTF-8",
        "set p power": "not CONTROL=VALUE", "set p power=": "not CONTROL=VALUE",
        "set p power=on POWER=off": "power is given twice", "set p volume+=x": "number of steps",
        "set p a={": "must be JSON", "do p zoom_in --hold 2": "--hold takes a duration",
        "set p a=1 --repeat 2": "set does not take --repeat",
        "set p a=1 --wait 1s --no-wait": "not both",
    }.items():
        assert complaint in ctl.fails(2, *shlex.split(line))
    assert "PROJECTORD_TIMEOUT takes" in ctl.fails(2, "status", env={"PROJECTORD_TIMEOUT": "x"})
    for url in ctl.url.replace("http", "ftp"), ctl.url.replace("//", "//me:secret@"):
        complaint = Ctl(None, url).fails(2, "status")
        assert "must look like" in complaint and "secret" not in complaint
    assert requests == []


def test_controls_lists_and_explains(demo):
    table = [re.split("  +", row) for row in demo.out("controls", "cinema").splitlines()]
    assert ["picture", "brightness", "get set step", "0 to 63"] in table
    assert ["setup", "factory_reset", "do admin", "-"] in table
    assert rows(demo.out("controls", "library", "contrast"))["values"][0].startswith(
        "-30 to 30, or {")
    explained = rows(demo.out("controls", "hall", "INPUT"))
    assert "input3_s_video" in explained["values"][0] and "Lectern" in explained["labels"][0]
    shared = json.loads(demo.out("controls", "mixed", "--json"))["controls"]
    assert "power" in shared and "zoom_in" not in shared
    assert 'did you mean "power"' in demo.fails(5, "controls", "hall", "powr")


def test_raw_joins_its_words_and_shows_every_byte(single, scripted):
    projector = scripted({b"C05": ACK, b"NEW X 1": b"\x1b[0m\r\xe4 ok"})
    ctl = single(device=projector.device, poll="off")
    assert ctl.out("raw", "p", "C05") == "<ACK>\n"
    assert ctl.out("raw", "p", "NEW", "X", "1") == "<E4> ok\n"
    trace = [row.split()[1:4] for row in ctl.out("trace", "line").splitlines()]
    assert trace[:2] == [["sent", "C05", "http"], ["received", "<ACK>", "http"]]
    assert ["stray", "<1B>[0m"] in trace


def test_trace_follows_without_gaps_or_repeats(single, background):
    ctl = single(poll="off")
    process = background(ctl, "trace", "line", "-f", "--json")
    lines = []
    for command in "CR1", "CR3", "CR6":
        ctl.daemon.post("projectors/p/raw", {"command": command})
        lines += lines_until(process.stdout, command)
    assert [json.loads(line)["number"] for line in lines] == [1, 2, 3, 4, 5]


def test_trace_says_when_the_line_has_outrun_it(mock):
    answers = iter([{"trace": [{"number": 4}], "last": 4}, {"trace": [{"number": 9}], "last": 9}])
    ctl = mock(lambda *_: (answer := next(answers, None)) and (200, json.dumps(answer)))
    assert "missed 4 entries" in ctl("trace", "line", "--follow").stderr


def test_watch_prints_the_changes_of_what_it_was_given_until_the_daemon_goes(demo, background):
    text, data = background(demo, "watch", "stage"), background(demo, "watch", "hall", "--json")
    lines = lines_until(text.stdout, "right  online: true; power: off")
    snapshot = json.loads(data.stdout.readline())
    assert [state["id"] for state in snapshot["data"]["projectors"]] == ["hall"]
    operation = demo.daemon.set("left", power="on")
    demo.daemon.set("hall", power="on")
    lines += lines_until(text.stdout, f"left  operation {operation['id']}: done")
    assert json.loads(lines_until(data.stdout, '"done"')[-1])["data"]["projector"] == "hall"
    demo.daemon.kill()
    lines += text.stdout.readlines()
    assert {line.split()[1] for line in lines} == {"left", "center", "right"}
    assert sum("left  power: on;" in line for line in lines) == 1
    assert text.wait() == 3 and "closed the connection" in text.stderr.read()


def test_output_that_cannot_be_written_is_a_failure(single):
    ctl = single()
    with open("/dev/full", "w") as full:
        result = ctl("status", capture_output=False, stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 1 and "No space left" in result.stderr
    reader, writer = os.pipe()
    os.close(reader)
    result = ctl("watch", capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (1, "")


def test_a_token_comes_from_a_file_or_the_environment(single, tmp_path):
    ctl = single(http={"tokens": [{"name": "viewer", "role": "read", "token": "sesame"}]})
    good, bad = tmp_path / "good", tmp_path / "bad"
    good.write_text("sesame\r\n", encoding="utf-16")
    bad.write_text("sesame\nX-More: 1\n")
    assert "--token-file" in ctl.fails(4, "watch")
    assert "not known" in ctl.fails(4, "status", env={"PROJECTORD_TOKEN": "wrong"})
    assert "room role" in ctl.fails(4, "set", "p", "power=on", "--token-file", good)
    assert "one line" in ctl.fails(2, "status", "--token-file", bad)
    assert "No such file" in ctl.fails(2, "status", "--token-file", tmp_path / "none")
    ctl.out("status", env={"PROJECTORD_TOKEN": "sesame"})
    ctl.out("status", env={"PROJECTORD_TOKEN_FILE": str(good), "PROJECTORD_TOKEN": "wrong"})
    ctl.out("status", "--token-file", good, env={"PROJECTORD_TOKEN_FILE": str(bad)})


def test_a_url_may_be_a_bare_host_or_have_a_prefix(single, mock):
    daemon, paths = single().daemon, []
    assert "POWER" in Ctl(daemon, f"localhost:{daemon.port}").out("status")
    mock(lambda _, path: paths.append(path) or (200, '{"ports":[]}'), "/av/").out("ports")
    assert paths == ["/av/api/v1/ports"]


def test_a_daemon_that_is_lost_or_gone_is_reported(single, background):
    ctl = single(timing=SLOW_WARM_UP)
    process = background(ctl, "set", "p", "power=on")
    lines_until(process.stderr, "warm-up")
    ctl.daemon.kill()
    assert process.wait() == 3 and re.search(r"operation \d+ is not known", process.stderr.read())
    assert f"{ctl.url}: Connection refused" in ctl.fails(3, "status")


def test_a_silent_server_runs_into_the_timeout(mock):
    over = threading.Event()
    ctl = mock(lambda *_: over.wait(60) and None)
    complaint = ctl.fails(3, "status", "--timeout", "1s")
    over.set()
    assert "was silent for 1s" in complaint


def test_a_command_whose_answer_is_lost_is_not_sent_again(mock):
    posts = []
    ctl = mock(lambda method, path: (200, '{"id":"p"}') if method == "GET" else posts.append(path))
    assert "may or may not have been carried out" in ctl.fails(3, "do", "p", "zoom_in")
    assert len(posts) == 1


@pytest.mark.parametrize("answer", [(200, "<html>"), (200, "{}"), (502, ""), (200, "[1]")])
def test_another_servers_answer_is_never_a_success(mock, answer):
    ctl = mock(lambda *_: answer)
    for command in ["set", "p", "power=on"], ["watch"]:
        assert f"HTTP status {answer[0]}, is not one of projectord's" in ctl.fails(1, *command)


@pytest.fixture
def secure(single, tmp_path):
    def certify(name, subject):
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test", "-addext",
                        f"subjectAltName={subject}", "-keyout", f"{name}.key", "-out", name],
                       cwd=tmp_path, check=True, capture_output=True)
        return tmp_path / name

    def start(subject, host):
        certificate = certify("own", subject)
        daemon = single(http={"tls": {"certificate": "own", "key": "own.key"}}).daemon
        return Ctl(daemon, f"https://{host}:{daemon.port}"), certificate, certify("other", subject)
    return start


@needs_feature("openssl")
@pytest.mark.parametrize("subject, host", [("DNS:localhost", "localhost"),
                                           ("IP:127.0.0.1", "127.0.0.1")])
def test_https_works_with_a_trusted_certificate_only(secure, background, subject, host):
    ctl, own, other = secure(subject, host)
    assert "--ca-file" in ctl.fails(3, "status")
    assert "not trusted" in ctl.fails(3, "status", "--ca-file", other)
    assert "certificates in PEM" in ctl.fails(2, "status", "--ca-file", f"{own}.key")
    watcher = background(ctl, "watch", "--ca-file", own)
    lines_until(watcher.stdout, "power: off")
    assert ctl.out("set", "p", "power=on", env={"PROJECTORD_CA_FILE": str(own)}) == "p: done\n"
    lines_until(watcher.stdout, "power: on")


@needs_feature("openssl")
@pytest.mark.parametrize("subject, host", [("DNS:elsewhere.example", "localhost"),
                                           ("DNS:localhost", "127.0.0.1")])
def test_a_certificate_for_another_host_is_refused(secure, subject, host):
    ctl, own, _ = secure(subject, host)
    assert "mismatch" in ctl.fails(3, "status", "--ca-file", own)


@needs_feature("openssl")
@pytest.mark.parametrize("subject, host, wrong", [("DNS:localhost", "localhost", "127.0.0.1"),
                                                  ("IP:127.0.0.1", "127.0.0.1", "localhost")])
def test_a_campus_reads_its_authorities_once_and_checks_each_host(secure, subject, host, wrong):
    ctl, own, other = secure(subject, host)
    misnamed = ctl.url.replace(host, wrong)

    def ask(authority):  # a pipe can be read only once
        result = run("projectorctl", "status", "--json", "--url", misnamed, "--url", ctl.url,
                     "--ca-file", "/dev/stdin", input=authority.read_text(), env=CLEAN)
        return json.loads(result.stdout)
    answer = ask(own)
    assert [each["daemon"] for each in answer["projectors"]] == [ctl.url]
    assert "mismatch" in answer["failures"][0]["error"]["message"]
    assert ["not trusted" in each["error"]["message"] for each in ask(other)["failures"]] == [
        True, True]


@needs_feature("openssl")
def test_the_wrong_scheme_is_pointed_out(secure, single):
    ctl, plain = secure("IP:127.0.0.1", "127.0.0.1")[0], single()
    assert "use https://" in Ctl(None, ctl.url.replace("https", "http")).fails(3, "status")
    assert "use http://" in Ctl(None, plain.url.replace("http", "https")).fails(
        3, "status", "--timeout", "1s")


@needs_feature("openssl")
def test_a_daemon_that_hangs_is_called_silent_over_https_too():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        ctl = Ctl(None, f"https://127.0.0.1:{listener.getsockname()[1]}")
        assert "was silent for 1s" in ctl.fails(3, "status", "--timeout", "1s")


def complete(ctl, line):
    """What Tab offers at the end of the line, which bash has cut up at ":" and "=" too."""
    line = f"{PROGRAMS}/projectorctl --url {ctl.url} {line}"
    words = re.findall("[:=]|[^ :=]+", line) + [""] * line.endswith(" ")
    script = f"""
        source /usr/share/bash-completion/bash_completion
        source {ROOT}/daemon/ctl/projectorctl.bash
        compopt() {{ :; }}
        COMP_LINE={shlex.quote(line)} COMP_POINT={len(line)}
        COMP_WORDS=({shlex.join(words)}) COMP_CWORD={len(words) - 1}
        _projectorctl
        echo "${{COMPREPLY[@]}}"
    """
    result = subprocess.run(["bash", "-c", script], env=CLEAN, capture_output=True, text=True)
    assert result.stderr == ""
    return result.stdout.split()


def test_tab_completes_from_the_daemon(demo):
    expected = {
        "s": ["status", "set", "scene", "schedules"], "do --h": ["--help", "--hold"],
        "set st": ["studio", "stage"],
        "get st": ["studio"], "trace sta": ["stage"], "trace le": ["left"],
        "get hall lamp_h": ["lamp_hours"],
        "do hall --repeat 2 zoom": ["zoom_in", "zoom_out"], "set hall vol": ["volume+="],
        "set stage power=": ["on", "off"], "set hall power=on fre": ["freeze="],
        "set hall power=on freeze=t": ["true"], "set nothing ": [], "--timeout ": [],
        "--json set hall input=input3_": ["input3_video", "input3_s_video"],
    }
    assert {line: complete(demo, line) for line in expected} == expected


def test_tab_offers_no_word_that_a_shell_would_act_on(mock):
    listed = {"ports": [{"id": "$(date)"}, {"id": "a b"}, {"id": "rack"}]}
    assert complete(mock(lambda *_: (200, json.dumps(listed))), "trace ") == ["rack"]


def test_help_manual_and_completion_know_the_same_commands_and_options(mock):
    ctl = mock(lambda *_: None)
    usage, manual = ctl.out("--help"), (ROOT / "man/projectorctl.1.scd").read_text()
    commands, options = re.findall(r"^  (\w+)", usage, re.M), set(re.findall(r"--[\w-]+", usage))
    assert re.findall(r"^\*([a-z]+)\*", manual.split("# COMMANDS")[1].split("\n# ")[0],
                      re.M) == commands == complete(ctl, "")
    assert set(re.findall(r"\*(--[\w-]+)\*", manual)) == options
    assert {word for command in commands for word in complete(ctl, f"{command} -")} == options
