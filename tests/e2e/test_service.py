"""What a service manager and an installer see. tests/vm has the same under real systemd."""

import json
import os
import re
import socket
import subprocess

import pytest
import yaml

from harness import (BUILD, ENVIRONMENT, FAST, PROGRAMS, ROOT, eventually, free_port, has_feature,
                     needs_feature, one_projector, run)

EXAMPLE = (ROOT / "config/projectord.yaml").read_text()
BRISK = {"timing": FAST, "poll": {"status": "50ms"}}


class Manager:
    """Listens where systemd would."""

    def __init__(self, cleanup, folder):
        self.socket = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.socket.bind(str(folder / "notify"))
        self.socket.settimeout(30)
        self.env = {"NOTIFY_SOCKET": self.socket.getsockname()}

    def receive(self):
        return dict(line.split("=", 1) for line in self.socket.recv(4096).decode().splitlines())

    def await_status(self, text):
        eventually(lambda: self.receive().get("STATUS") == text)


@pytest.fixture
def manager(cleanup, tmp_path):
    return Manager(cleanup, tmp_path)


@needs_feature("systemd")
def test_it_listens_by_the_time_it_says_ready(manager, cleanup, tmp_path):
    port, path = free_port(), tmp_path / "projectord.yaml"
    path.write_text(f"http: {{listen: {port}}}")
    process = cleanup.enter_context(subprocess.Popen([PROGRAMS / "projectord", "--config", path],
                                                     env={**ENVIRONMENT, **manager.env}))
    cleanup.callback(process.terminate)
    assert manager.receive() == {"READY": "1", "STATUS": "No projectors are configured"}
    socket.create_connection(("127.0.0.1", port)).close()
    process.terminate()
    assert manager.receive()["STOPPING"] == "1"
    assert process.wait(30) == 0


@needs_feature("systemd")
def test_it_never_says_ready_if_it_cannot_listen(manager, tmp_path):
    port, path = free_port(), tmp_path / "projectord.yaml"
    path.write_text(f"http: {{listen: {port}}}")
    with socket.create_server(("127.0.0.1", port)):
        result = run("projectord", "--config", path, env={**ENVIRONMENT, **manager.env})
    assert result.returncode == 1
    manager.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        manager.receive()


@needs_feature("systemd")
def test_the_status_line_follows_how_many_are_online_and_nothing_else(daemon, manager):
    unit = {"model": "sanyo-generic", **BRISK}
    started = daemon({"ports": {"a": {"device": "simulated"}, "b": {"device": "simulated"}},
                      "projectors": {"a": {**unit, "port": "a"}, "b": {**unit, "port": "b"}}},
                     env=manager.env)
    manager.await_status("2 of 2 projectors online")
    started.set("a", power="on", input="input2")
    started.order("unplug", "b")
    assert manager.receive() == {"STATUS": "1 of 2 projectors online"}
    started.order("plug", "b")
    assert manager.receive() == {"STATUS": "2 of 2 projectors online"}


@needs_feature("systemd")
def test_a_reload_ends_in_ready_and_a_failed_one_shows_until_the_next(daemon, manager):
    started = daemon({}, env=manager.env)
    assert manager.receive()["READY"] == "1"

    assert not started.reload("grups: {}")
    reloading, ready = manager.receive(), manager.receive()
    assert reloading["RELOADING"] == "1" and int(reloading["MONOTONIC_USEC"]) > 0
    assert ready["READY"] == "1"
    assert re.search('not reloaded: .*:1: unknown key "grups"', ready["STATUS"])

    assert started.reload(one_projector("sanyo-generic", **BRISK))
    assert "RELOADING" in manager.receive()
    assert manager.receive() == {"READY": "1", "STATUS": "0 of 1 projector online"}


@needs_feature("systemd")
def test_text_from_the_file_cannot_forge_a_notification(daemon, manager):
    started = daemon({}, env=manager.env)
    assert not started.reload('"x\\nSTOPPING=1": 1')
    assert [set(manager.receive()) for _ in range(3)][2] == {"READY", "STATUS"}


@needs_feature("systemd")
def test_it_feeds_the_watchdog_again_and_again(daemon, manager):
    daemon({}, env={**manager.env, "WATCHDOG_USEC": "200000"})
    assert [manager.receive() for _ in range(4)][1:] == [{"WATCHDOG": "1"}] * 3
    manager.socket.close()  # a full queue would hold the daemon up


@needs_feature("mqtt")
def test_the_check_refuses_broker_certificates_that_a_start_would(tmp_path):
    (tmp_path / "ca.pem").write_text("no certificate")
    (tmp_path / "projectord.yaml").write_text("mqtt: {broker: 127.0.0.1, tls: {ca_file: ca.pem}}")
    result = run("projectord", "--check", "--config", tmp_path / "projectord.yaml")
    assert result.returncode == 1 and re.search("ca.pem|OpenSSL", result.stderr)


def test_the_example_as_it_stands_runs_nothing_and_stays_on_loopback():
    checked = yaml.safe_load(run("projectord", "--check", "--config",
                                 ROOT / "config/projectord.yaml").stdout)
    assert checked["http"]["listen"] == "127.0.0.1:8232"
    assert checked["ports"] == checked["projectors"] == {} and "mqtt" not in checked


@pytest.mark.parametrize("mark, projectors", [(r"#(?=\w|  \w|    \w)", ["main"]),
                                              (r"#> ?", ["left", "right"])])
def test_each_example_is_accepted_once_uncommented(tmp_path, mark, projectors):
    (tmp_path / "lectern.token").write_text("a-secret\n")
    (tmp_path / "projectord.yaml").write_text(re.sub(f"(?m)^{mark}", "", EXAMPLE))
    result = run("projectord", "--check", "--config", tmp_path / "projectord.yaml")
    assert result.returncode == 0, result.stderr
    assert list(yaml.safe_load(result.stdout)["projectors"]) == projectors


def test_the_examples_in_the_manual_are_accepted(tmp_path):
    page = (ROOT / "docs/guides/configuration.md").read_text()
    examples = re.findall("```yaml\n(.*?)```", page, re.S)
    assert examples
    for example in examples:
        (tmp_path / "projectord.yaml").write_text(example)
        result = run("projectord", "--check", "--config", tmp_path / "projectord.yaml")
        assert result.returncode == 0, result.stderr


def test_the_man_page_has_every_key_of_the_configuration():
    sources = "".join(path.read_text() for path in (ROOT / "daemon/config").glob("*.c"))
    keys = set(re.findall(r'"(\w+)"', "".join(re.findall(r"READ_KEYS\((.*?)\);", sources, re.S))))
    keys |= set(re.findall(r'"(\w+)"', re.search(r"sections\[\] = {(.*?)}", sources, re.S)[1]))
    keys |= set(re.findall(r"KEY\((\w+)\),", (ROOT / "daemon/model/model.c").read_text()))
    page = (ROOT / "man/projectord.yaml.5.scd").read_text()
    assert {"device", "discovery_prefix", "gap", "state_dir"} <= keys
    assert {key for key in keys if f"*{key}*" not in page} == set()


@pytest.mark.parametrize("program, section", [("projectord", 8), ("projectorsim", 1)])
def test_the_man_page_has_every_option(program, section):
    options = set(re.findall(r"--[a-z-]+", run(program, "--help").stdout))
    page = (ROOT / f"man/{program}.{section}.scd").read_text()
    assert "--version" in options
    assert {option for option in options if f"*{option}*" not in page} == set()


def makes_man_pages():
    targets = json.loads((BUILD / "meson-info/intro-targets.json").read_text())
    return any(target["name"] == "projectord.8" for target in targets)


def test_installing_puts_everything_in_place_and_keeps_the_users_configuration(tmp_path):
    def install():
        subprocess.run(["meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", tmp_path],
                       check=True, capture_output=True)
        return {path.name: path for path in tmp_path.rglob("*") if path.is_file()}

    files = install()
    programs = {path.name for path in tmp_path.rglob("bin/*") if os.access(path, os.X_OK)}
    assert programs == {"projectord", "projectorctl", "projectorsim"}
    pages = {name for name in files if name[-1].isdigit()}
    assert pages == ({path.stem for path in ROOT.glob("man/*.scd")} if makes_man_pages() else set())
    assert ("projectord.service" in files) == ("projectord.conf" in files) == has_feature("systemd")
    if has_feature("systemd"):
        program = re.search("ExecStart=/(.*)", files["projectord.service"].read_text())[1]
        assert tmp_path / program == files["projectord"]

    config = tmp_path / re.search("default: /(.*)", run("projectord", "--help").stdout)[1]
    assert config.read_text() == EXAMPLE and config.with_name("projectord.d").is_dir()
    config.write_text("# mine")
    install()
    assert config.read_text() == "# mine"
