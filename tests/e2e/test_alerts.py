"""The sample rules and the Alertmanager sample, in a real Prometheus and a real Alertmanager."""

import re
import shutil
import subprocess

import yaml

from harness import FAST, ROOT, eventually, free_port
from platforms import need
from web_server import WebServer


def test_one_message_names_the_silent_rooms_and_a_dead_port_mutes_its_own(daemon, cleanup,
                                                                          tmp_path):
    need("Prometheus", shutil.which("prometheus") and shutil.which("prometheus-alertmanager"))
    hook, alertmanager = cleanup.enter_context(WebServer()), f"127.0.0.1:{free_port()}"
    keys = {"r0": {}, "r1": {}, "mending": {"maintenance": "new lamp on order"},
            "worn": {"lamp_limit": 1}, "cut": {"lamp_limit": 1}}
    started = daemon({
        "ports": {room: {"device": "simulated"} for room in keys},
        "projectors": {room: {"name": f"Room {room}", "model": "eiki-lc-hdt2000", "port": room,
                              "timing": FAST, "poll": {"status": "1s"}, **keys[room]}
                       for room in keys}})
    for room in ("worn", "cut"):
        started.set(room, power="on")
        eventually(lambda: "lamp_limit" in started.state(room)["attention"])
    silent = ("r0", "r1", "mending")
    for room in silent:
        started.order("silence on", room)
    started.order("unplug", "cut")
    for room in (*silent, "cut"):
        eventually(lambda: "offline" in started.state(room)["attention"])

    def start(program, config, *arguments):
        (tmp_path / f"{program}.yml").write_text(config)
        process = cleanup.enter_context(subprocess.Popen(
            [program, f"--config.file={program}.yml", *arguments], cwd=tmp_path))
        cleanup.callback(process.kill)

    # The samples are used as they are, but for their times and the receiver's address.
    sample = (ROOT / "config/alertmanager.yaml").read_text()
    sample = re.sub(r"https://\S+", hook.url, re.sub(r"(group_\w+): \d+m", r"\1: 2s", sample))
    start("prometheus-alertmanager", sample, f"--web.listen-address={alertmanager}",
          "--cluster.listen-address=", "--storage.path=alertmanager")
    (tmp_path / "alerts.yaml").write_text(
        re.sub(r"for: \d+m", "for: 0s", (ROOT / "config/alerts.yaml").read_text()))
    start("prometheus", yaml.safe_dump({
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": ["alerts.yaml"],
        "alerting": {"alertmanagers": [{"static_configs": [{"targets": [alertmanager]}]}]},
        "scrape_configs": [{"job_name": "projectord",
                            "static_configs": [{"targets": [f"127.0.0.1:{started.port}"]}]}],
    }), f"--web.listen-address=127.0.0.1:{free_port()}", "--storage.tsdb.path=prometheus",
        "--rules.alert.resend-delay=1s")

    def last_message():
        return {(alert["labels"]["alertname"], alert["labels"].get("port")): alert["annotations"]
                for request in hook.requests[-1:] for alert in request.json["alerts"]
                if alert["status"] == "firing"}

    eventually(lambda: last_message().keys() == {
        ("ProjectorOffline", "r0"), ("ProjectorOffline", "r1"), ("ProjectorLampOld", "worn"),
        ("ProjectorPortDown", "cut")}, 90)
    assert last_message()["ProjectorOffline", "r1"] == {
        "summary": "Room r1 does not answer", "description": started.state("r1")["hint"],
        "link": f"http://127.0.0.1:{started.port}/#/r1"}
    assert "Room cut" in last_message()["ProjectorPortDown", "cut"]["description"]
