"""Every front end tells the same truth about a projector."""

import csv
import io

import pytest

from harness import FAST, RawClient, eventually, free_port, one_projector, run


def metric(started, name):
    lines = started.get("/metrics").body.decode().splitlines()
    return next(line.split()[-1] for line in lines if line.startswith(f"projectord_{name} "))


def csv_row(started):
    text = started.get("projectors?format=csv").body.decode("utf-8-sig")
    return next(csv.DictReader(io.StringIO(text)))


def status(started):
    return run("projectorctl", "--url", f"http://127.0.0.1:{started.port}", "status").stdout


@pytest.mark.parametrize("model", ["eiki-lc-wgc500", "panasonic-generic"])
def test_an_unknown_status_needs_attention_everywhere(daemon, model):
    port = free_port()
    started = daemon(one_projector(model, timing=FAST, poll={"status": "100ms"},
                                   pjlink={"listen": port}))
    started.order("status 77")
    started.await_state(attention=["unknown_status"])
    with RawClient(port) as client:
        client.receive()
        assert client.ask(b"%1ERST ?") == b"%1ERST=000001"
    assert csv_row(started)["attention"] == "unknown_status"
    assert metric(started, 'projector_attention{projector="p",reason="unknown_status"}') == "1"
    assert "unknown status" in status(started)


def test_a_silent_standby_is_off_and_says_that_this_is_assumed(daemon):
    port = free_port()
    started = daemon(one_projector("epson-generic", timing=FAST, pjlink={"listen": port}))
    started.order("power on")
    started.order("eco waking")
    started.set(power="off")
    assert started.await_state(power="off", assumed=["power"])["silent_since"]
    row = csv_row(started)
    assert (row["power"], row["assumed"]) == ("off", "power") and row["silent_since"]
    assert metric(started, 'projector_silent{projector="p"}') == "1"
    assert metric(started, 'projector_power_assumed{projector="p"}') == "1"
    assert "silent since" in status(started) and "power is assumed" in status(started)
    with RawClient(port) as client:
        client.receive()
        assert client.ask(b"%1POWR ?") == b"%1POWR=0"


def test_an_input_that_the_model_does_not_list_is_a_change(daemon):
    port = free_port()
    started = daemon(one_projector("epson-generic", timing=FAST, poll="off",
                                   pjlink={"listen": port}))
    started.order("power on")
    started.set(input="hdmi1")
    started.order("reply 100x SOURCE=EE")
    assert started.get("projectors/p/controls/input").error == (502, "unexpected_reply")
    with RawClient(port) as client:
        client.receive()
        assert client.ask(b"%1INPT ?") == b"%1INPT=ERR3"
    eventually(lambda: {"input": None} in [
        each["values"] for each in started.get("activity").json["activity"]])


def test_a_port_that_has_never_opened_needs_attention_everywhere(daemon, tmp_path):
    port = free_port()
    config = one_projector("sanyo-pdg-dht100l", str(tmp_path / "missing"), address=1,
                           pjlink={"listen": port})
    started = daemon(config)
    started.await_state(attention=["offline"], offline_reason="port_down")
    assert csv_row(started)["attention"] == "offline"
    assert metric(started, 'projector_attention{projector="p",reason="offline"}') == "1"
    with RawClient(port) as client:
        client.receive()
        assert client.ask(b"%1ERST ?") == b"%1ERST=000002"
    config["projectors"]["added"] = {"model": "sanyo-pdg-dht100l", "port": "line", "address": 2}
    assert started.reload(config)
    started.await_state("added", attention=["offline"])
