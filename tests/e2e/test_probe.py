"""projectord --probe. It keeps the specifications' own times, so each search takes seconds.

tests/unit/test_search.c tries every make, rate and failure in simulated time.
"""

import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from harness import eventually, free_port, one_projector, run


@pytest.fixture
def probe(tmp_path):
    """The result, with `config` as --check has understood the output."""
    def search(device, addresses, *arguments, **options):
        arguments += ("--addresses", addresses) if addresses else ()
        result = run("projectord", "--probe", device, *arguments, timeout=180, **options)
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
    result = probe('hall: "a" #1', None, "--make", "Mitsubishi", cwd=tmp_path)
    assert found(result) == [(None, "mitsubishi-xl8u")]
    assert "also fit: mitsubishi-sl4u, mitsubishi-xl4u" in result.stdout
    assert result.config["ports"]["main"]["baud"] == 9600
    assert result.config["ports"]["main"]["device"] == projector.device
    assert_undisturbed(projector, before)


def test_a_named_make_is_found_with_progress_and_the_time_left(probe, simulator):
    projector = simulator("viewsonic-generic")
    before = projector.order("power on")
    result = probe(projector.device, None, "--make", "viewsonic")
    assert found(result) == [(None, "viewsonic-generic")] and "power on" in result.stdout
    assert re.match(r"\[1/8] Trying viewsonic at 115200 baud \(about \d+ s left\)\n", result.stderr)
    assert_undisturbed(projector, before)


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


def test_a_sites_own_model_is_tried_too(probe, scripted, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/own.yaml").write_text(
        "extend: sanyo-generic\ncontrols:\n"
        "  serial: {type: text, length: 4, get: CR9, category: status, description: Its number.}")
    (tmp_path / "site.yaml").write_text("models_dir: models")
    replies = {b"A001CR0": b"80", b"A001CR9": b"G123"}
    projector = scripted(lambda frame: replies.get(frame, b"?"))
    assert found(probe(projector.device, "1", "--config", tmp_path / "site.yaml")) == [(1, "own")]


def test_silence_is_explained_with_what_else_to_try(probe):
    with socket.create_server(("127.0.0.1", 0)) as server:
        result = probe(f"tcp://127.0.0.1:{server.getsockname()[1]}", None, "--make", "nec")
        with server.accept()[0] as listening_for_pjlink:
            assert listening_for_pjlink.recv(100) == b""
        with server.accept()[0] as connection:
            assert connection.recv(100) == bytes.fromhex("00 85 00 00 01 01 87")
    assert result.returncode == 1
    assert re.search("eco standby.*--make.*--addresses", result.stderr.splitlines()[-1])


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
    *(["--probe", "none", "--make", bad] for bad in ("", "epsom")),
    ["--addresses", "1-3"], ["--make", "epson"],
])
def test_a_wrong_command_line_is_refused(arguments, tmp_path):
    result = run("projectord", *arguments, cwd=tmp_path)
    assert result.returncode == 2 and re.match("--(probe|addresses|make) ", result.stderr)
