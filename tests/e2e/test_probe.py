"""projectord --probe. It keeps the specifications' own times, so each search takes seconds."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from harness import eventually, free_port, one_projector, run


@pytest.fixture
def probe(tmp_path):
    """The result, with `config` as --check has understood the output."""
    def search(device, addresses, *arguments, **options):
        result = run("projectord", "--probe", device, "--addresses", addresses, *arguments,
                     timeout=180, **options)
        if result.returncode == 0:
            (tmp_path / "found.yaml").write_text(result.stdout)
            checked = run("projectord", "--check", "--config", tmp_path / "found.yaml")
            assert checked.returncode == 0, checked.stderr
            result.config = yaml.safe_load(checked.stdout)
        else:
            assert result.stdout == ""
        return result
    return search


def found(result):
    assert result.returncode == 0, result.stderr
    return [(each.get("address"), each["model"]) for each in result.config["projectors"].values()]


def assert_undisturbed(simulator, before):
    after = simulator.report()
    assert after["breaches"] == 0, after["last_breaches"]
    assert after["units"] == before["units"]


def test_a_mixed_chain_is_found_at_its_rate_with_no_collision(probe, simulator):
    chain = simulator("--baud", 9600, "sanyo-pdg-dht100l@2", "eiki-lc-hdt2000@3")
    before = chain.report()
    result = probe(chain.device, "2-3")
    assert found(result) == [(2, "sanyo-pdg-dht100l"), (3, "eiki-lc-hdt2000")]
    assert result.config["ports"]["main"]["baud"] == 9600
    assert result.config["ports"]["main"]["broadcast"]
    assert_undisturbed(chain, before)


def test_a_projector_without_addresses_is_found_behind_a_device_server(probe, simulator, daemon):
    projector = simulator("--listen", f"127.0.0.1:{free_port()}", "eiki-lc-wgc500")
    before = projector.report()
    result = probe(projector.device, "1-999")
    assert found(result) == [(None, "eiki-lc-wgc500")]
    assert "baud" not in result.stdout
    daemon(yaml.safe_load(result.stdout)).await_state("main", power="off")
    assert_undisturbed(projector, before)


def test_a_mitsubishi_is_found_and_the_siblings_that_fit_are_named(probe, simulator, tmp_path):
    projector = simulator("--pty", tmp_path / 'hall: "a" #1', "mitsubishi-xl8u")
    before = projector.order("power on")
    result = probe('hall: "a" #1', "1", cwd=tmp_path)
    assert found(result) == [(None, "mitsubishi-xl8u")]
    assert "also fit: mitsubishi-sl4u, mitsubishi-xl4u" in result.stdout
    assert result.config["ports"]["main"]["baud"] == 9600
    assert result.config["ports"]["main"]["device"] == projector.device
    assert_undisturbed(projector, before)


@pytest.mark.parametrize("model", ["sanyo-plv-z4", "sanyo-expand-generic", "mitsubishi-generic",
                                   "eiki-lc-xb40n"])
def test_siblings_are_told_apart(probe, simulator, model):
    projector = simulator("--listen", f"127.0.0.1:{free_port()}", model)
    before = projector.order("power on")
    assert [name for _, name in found(probe(projector.device, "1"))] == [model]
    assert_undisturbed(projector, before)


@pytest.mark.parametrize("model, address, baud", [
    ("epson-generic", None, 9600), ("nec-generic", None, 38400), ("panasonic-generic", 1, 9600)])
def test_each_brand_is_found_at_its_usual_rate_and_left_as_it_was(probe, simulator, model, address,
                                                                  baud):
    projector = simulator(model)
    before = projector.order("power on")
    result = probe(projector.device, "1")
    assert found(result) == [(address, model)]
    assert result.config["ports"]["main"]["baud"] == baud
    assert "power on" in result.stdout and "also fit" not in result.stdout
    assert_undisturbed(projector, before)


def test_a_make_that_its_model_file_describes_is_found(probe, simulator):
    projector = simulator("--listen", f"127.0.0.1:{free_port()}", "hitachi-generic")
    before = projector.order("power on")
    assert found(probe(projector.device, "999")) == [(None, "hitachi-generic")]
    assert projector.report()["units"] == before["units"]


def test_a_nec_is_found_at_another_rate_of_its_menu(probe, simulator):
    projector = simulator("--baud", 115200, "nec-generic")
    result = probe(projector.device, "999")
    assert found(result) == [(None, "nec-generic")]
    assert result.config["ports"]["main"]["baud"] == 115200


def test_an_epsons_events_are_no_second_projector(probe, scripted):
    event = b"IMEVENT=0001 03 00000002 00000000 T1 F1\r:"
    projector = scripted(
        lambda frame: projector.write(event + b"PWR=01\r:" if frame == b"PWR?" else b"ERR\r:"))
    assert found(probe(projector.device, "999")) == [(None, "epson-generic")]


def test_a_projector_that_keeps_the_frames_of_other_brands_in_its_buffer_is_found(probe, scripted):
    projector = scripted({b"00vP": b"00vP0", b"00vST": b"00vST0"})
    assert found(probe(projector.device, "1")) == [(None, "mitsubishi-generic")]
    assert any(frame.endswith(b"\00300vP") for frame in projector.frames)


def test_a_sibling_with_expand_commands_needs_no_address(probe, scripted):
    replies = {b"CR0": b"00", b"CR STATUS": b"000 00", b"CR LAMPSTS": b"000 1I",
               b"CR LAMPH": b"000 00410", b"CR LAMPREPL": b"000 1N", b"CR LAMPMODE": b"000 ECO1"}
    projector = scripted(lambda frame: replies.get(frame, b"?"))
    assert found(probe(projector.device, "1")) == [(None, "sanyo-expand-generic")]


def test_a_later_mitsubishi_gets_the_generic_model_whatever_else_it_lacks(probe, scripted):
    replies = {b"00vP": b"00vP1", b"00vST": b"00vST2"}
    projector = scripted(lambda frame: replies.get(frame, frame + b":N"))
    assert found(probe(projector.device, "999")) == [(None, "mitsubishi-generic")]


def test_only_reads_are_sent_and_a_sibling_gets_the_generic_model(probe, scripted):
    projector = scripted(lambda frame: b"80" if frame == b"A007CR0" else b"?")
    assert found(probe(projector.device, "7")) == [(7, "sanyo-generic")]
    assert all(re.fullmatch(rb"A007CR(\d| [A-Z-]+)", frame) for frame in projector.frames)


def test_an_address_that_two_projectors_share_is_reported_and_left_out(probe, scripted):
    replies = {b"A001CR0": b"80\r00", b"A002CR0": b"80"}
    result = probe(scripted(lambda frame: replies.get(frame, b"?")).device, "1-2")
    assert found(result) == [(2, "sanyo-generic")]
    assert "address 1 draws several replies" in result.stderr
    assert not result.config["ports"]["main"]["broadcast"]


def test_a_chain_outside_the_range_is_not_taken_for_one_projector(probe, simulator):
    chain = simulator("--listen", f"127.0.0.1:{free_port()}", "sanyo-generic@5", "sanyo-generic@6")
    result = probe(chain.device, "1")
    assert result.returncode == 1
    assert "Several projectors answer at once" in result.stderr and "--addresses" in result.stderr


def test_a_late_reply_does_not_make_a_projector_of_the_next_address(probe, scripted):
    late = [b"80"]

    def reply(frame):
        if frame.startswith(b"A003"):
            return b"80" if frame == b"A003CR0" else b"?"
        return late.pop() if frame == b"A002CR0" and late else None

    assert found(probe(scripted(reply).device, "2-3")) == [(3, "sanyo-generic")]


def test_a_sites_own_model_is_tried_too(probe, scripted, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/own.yaml").write_text(
        "extend: sanyo-generic\ncontrols:\n"
        "  serial: {type: text, length: 4, get: CR9, category: status, description: Its number.}")
    (tmp_path / "site.yaml").write_text("models_dir: models")
    replies = {b"A001CR0": b"80", b"A001CR9": b"G123"}
    projector = scripted(lambda frame: replies.get(frame, b"?"))
    assert found(probe(projector.device, "1", "--config", tmp_path / "site.yaml")) == [(1, "own")]


def test_silence_is_explained_after_every_read_and_rate(probe, scripted):
    projector = scripted({})
    result = probe(projector.device, "1")
    assert result.returncode == 1 and "eco standby" in result.stderr
    reads = [b"A001CR0\r", b"\2AD01;Q$S\3", b"00vP\r", b"CR0\r", b"PWR?\r", b"\2Q$S\3",
             bytes.fromhex("00 85 00 00 01 01 87")]
    benq, viewsonic = b"\r*pow=?#\r", bytes.fromhex("07 14 00 05 00 34 00 00 11 00 5E")
    described = [benq, bytes.fromhex("BE EF 03 06 00 19 D3 02 00 00 60 00 00"), b"~00124 1\r",
                 b"power_status ?\r\n", bytes.fromhex("A9 01 02 01 00 00 03 9A"), viewsonic]
    sent = re.findall(b"|".join(map(re.escape, reads + described)), projector.received)
    assert b"".join(sent) == projector.received
    sent, last = sent[:-18], sent[-18:]
    assert last == [read for read in described for _ in range(2)] + [benq] * 4 + [viewsonic] * 2
    assert sorted(sent[:-3]) == sorted(reads * 3 + reads[2:]) and sent[-3:] == reads[-1:] * 3
    assert set(sent[:6]) == set(reads[:2])


def test_a_port_that_the_daemon_has_open_is_left_alone(probe, scripted, daemon):
    projector = scripted({b"CR0": b"80"})
    daemon(one_projector("sanyo-generic", projector.device)).await_state(online=True)
    result = probe(projector.device, "1")
    assert result.returncode == 1 and "another program has it open" in result.stderr
    assert b"A001CR0" not in projector.frames


def test_a_device_that_vanishes_ends_the_search(probe, simulator):
    gone = simulator("--listen", f"127.0.0.1:{free_port()}", "sanyo-generic@999")
    with ThreadPoolExecutor() as pool:
        search = pool.submit(probe, gone.device, "1-998")
        eventually(lambda: gone.report()["frames"])
        gone.order("unplug")
        assert search.result().returncode == 1
        assert search.result().stderr.splitlines()[-1].startswith(f"{gone.device}: ")


def test_a_device_that_cannot_be_opened_is_named_with_the_reason(probe, tmp_path):
    (tmp_path / "file").touch()
    for device, reason in [(tmp_path / "none", "no such device"),
                           (tmp_path / "file", "not a serial port"),
                           (f"tcp://127.0.0.1:{free_port()}", "Connection refused")]:
        result = probe(device, "1")
        assert result.returncode == 1 and result.stderr.startswith(f"{device}: {reason}")


@pytest.mark.parametrize("arguments", [
    *(["--probe", "none", "--addresses", bad] for bad in ("0", "5-2", "1-1000", "1-", "-3", "a")),
    *(["--probe", bad] for bad in ("", "tcp://127.0.0.1", "udp://127.0.0.1:1", "a\nb")),
    ["--addresses", "1-3"],
])
def test_a_wrong_command_line_is_refused(arguments, tmp_path):
    result = run("projectord", *arguments, cwd=tmp_path)
    assert result.returncode == 2 and re.match("--(probe|addresses) ", result.stderr)
