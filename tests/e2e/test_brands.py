"""Epson, NEC and Panasonic through the front ends. The bytes are the vendors' own."""

import pytest

from harness import FAST, eventually, free_port, one_projector, run

EPSON, NEC, PANASONIC = BRANDS = "epson-generic", "nec-generic", "panasonic-generic"
BRISK = {"status": "200ms", "input": "200ms", "temperature": "200ms", "lamps": "200ms"}


def receive(client, size):
    data = b""
    while len(data) < size and (more := client.socket.recv(size - len(data))):
        data += more
    return data


def test_one_request_takes_five_brands_on_ptys_to_a_muted_input(daemon, simulator):
    models = ["sanyo-plv-z4", "mitsubishi-generic", *BRANDS]
    units = {model: simulator(model, timing=FAST) for model in models}
    started = daemon({
        "ports": {model: {"device": unit.device} for model, unit in units.items()},
        "projectors": {model: {"model": model, "port": model, "timing": FAST} for model in models},
        "groups": {"all": models}})
    done = started.post("groups/all?wait=100s",
                        {"power": "on", "input": "hdmi1", "video_mute": True})
    assert done.status == 200, done
    assert [done.json["members"][model]["verified"] for model in models] == [False] + [True] * 4
    for unit in units.values():
        shown = unit.report()["units"][0]
        assert shown["power"] == "on"
        assert {"input": "hdmi1", "video_mute": True}.items() <= shown["values"].items()


@pytest.mark.parametrize("model, frames, replies", [
    (EPSON, b"\rMUTE ON\r\nSOURCE 99\rMUTE?\r", b"::ERR\r:MUTE=ON\r:"),
    (NEC, bytes.fromhex("FF 02 10 00 00 00 12  02 01 00 00 00 F3  02 03 00 00 02 01 A1 A9"
                        "02 10 00 00 00 12"),
     bytes.fromhex("22 10 01 10 00 43  22 03 01 10 01 00 37  22 10 01 10 00 43")),
    (PANASONIC, b"\2ADZZ;OSH:1\3\r\n\2XYZ\3\2AD0A;POF\3\2QSH\3",
     b"\2OSH:1\3\2ER401\3\2ER401\3\x021\3")])
def test_a_raw_client_speaks_the_brands_own_framing_and_the_state_follows(daemon, raw_client, model,
                                                                          frames, replies):
    port = free_port()
    started = daemon(one_projector(model, timing={**FAST, "after_input": "0s"},
                                   raw={"listen": port}))
    started.set(power="on")
    client = raw_client(port)
    for byte in frames:
        client.send(bytes([byte]))
    assert receive(client, len(replies)) == replies
    started.await_state(power="on", video_mute=True)


def test_a_long_reply_reaches_raw_and_http_clients_whole(daemon, scripted, raw_client):
    text = "SOURCELIST=" + " ".join(f"{code:02X} HDMI{code}" for code in range(50))
    reply, port = text.encode() + b"\r:", free_port()
    projector = scripted(
        lambda frame: projector.write(reply if frame == b"SOURCELIST?" else b"PWR=01\r:"))
    started = daemon(one_projector(EPSON, projector.device, poll="off", raw={"listen": port}))
    eventually(lambda: started.post("projectors/p/raw", {"command": "PWR?"}).status == 200)
    client = raw_client(port)
    client.send(b"SOURCELIST?\rPWR?\r")
    assert receive(client, len(reply) + 8) == reply + b"PWR=01\r:"
    assert started.post("projectors/p/raw", {"hex": b"SOURCELIST?\r".hex()}).json == {
        "reply": text, "hex": reply.hex(" ").upper()}


def test_nec_frames_are_given_and_shown_in_hex(daemon):
    started = daemon(one_projector(NEC, timing=FAST, poll="off"))
    request, reply = "03 96 00 00 02 00 01 9C", "23 96 01 10 06 00 01 C0 65 52 00 48"
    started.order("set lamp_hours [1500]")
    for body in {"hex": request}, {"command": request}, {"command": "03960000020001"}:
        assert started.post("projectors/p/raw", body).json == {"reply": reply, "hex": reply}
    for body in {"hex": request[:-1] + "D"}, {"command": request[:-1] + "D"}, {"command": "PON"}:
        assert started.post("projectors/p/raw", body).error == (400, "bad_request")
    assert set(started.sent()) == {request}


@pytest.mark.parametrize("model, serial, errors", [
    (EPSON, "X4JK8300123", "002000"), (NEC, "1200123AB", "002000"),
    (PANASONIC, "SW0101234", "002000")])
def test_pjlink_operates_each_brand(daemon, raw_client, model, serial, errors):
    port = free_port()
    started = daemon(one_projector(model, timing=FAST, poll=BRISK, pjlink={"listen": port}))
    started.await_state(power="off")
    client = raw_client(port)
    assert client.receive() == b"PJLINK 0"

    def ask(command):
        return client.ask(command.encode()).decode()[7:]

    assert ask("%1POWR 1") == "OK"
    started.await_state(power="on", target={})
    assert [ask("%1INPT 31"), ask("%1AVMT 11")] == ["OK", "OK"]
    started.await_state(input="hdmi1", video_mute=True, target={})
    eventually(lambda: (ask("%1LAMP ?"), ask("%2SNUM ?")) == ("410 1", serial))
    started.order("overheat")
    started.await_state(power="off")
    eventually(lambda: ask("%1ERST ?") == errors)


@pytest.mark.parametrize("projectors, message", [
    (f"a: {{model: {PANASONIC}, port: l, address: 65}}", "64"),
    (f"a: {{model: {NEC}, port: l, address: 1}}", "has no addresses"),
    (f"a: {{model: {PANASONIC}, port: l, address: 1}}, "
     "b: {model: sanyo-generic, port: l, address: 2}", "their protocols differ")])
def test_a_chain_that_cannot_work_is_refused(tmp_path, projectors, message):
    path = tmp_path / "site.yaml"
    path.write_text(f"ports: {{l: {{device: simulated}}}}\nprojectors: {{{projectors}}}")
    result = run("projectord", "--check", "--config", path)
    assert result.returncode == 1 and message in result.stderr and ":2:" in result.stderr
