"""projectorctl report, and the replay of what it writes. Every file in data/reports is replayed."""

import json
import time
from pathlib import Path

import pytest

from harness import one_projector, run
from replay import ReplayedProjector
from specs import AT_ONCE, FAST_PORT, HDT2000, spec_of

BRISK = {**AT_ONCE, "timing": {**AT_ONCE["timing"], "timeout": "1s"}}
LATER = "mitsubishi-generic"


def ctl(started, *arguments):
    return run("projectorctl", "--url", f"http://127.0.0.1:{started.port}", *arguments)


def report_of(started):
    result = ctl(started, "report", "p")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def by_command(report, key):
    return {read["command"]: read.get(key) for read in report["reads"]}


@pytest.fixture
def replay(daemon, cleanup):
    """The report that today's model makes of the projector in an earlier one."""
    def play(report):
        projector = cleanup.enter_context(ReplayedProjector(report))
        address = {"address": report["address"]} if report["address"] else {}
        return report_of(daemon(one_projector(report["model"], projector.device, FAST_PORT,
                                              **BRISK, **address)))
    return play


def test_each_read_is_marked_by_what_came_and_can_be_replayed(daemon, scripted, replay):
    replies = {b"00vST": b"00vST2", b"00vI": b"00vIz9", b"00vLE": b"00vLE041030", b"00vMDL": None,
               b"00VL": b"00VL45", b"00vP": b"00vP1"}

    def answer(frame):
        time.sleep(0.2 * (frame == b"00vP"))
        return replies.get(frame, frame + b":N")

    started = daemon(one_projector(LATER, scripted(answer).device, FAST_PORT, **BRISK))
    result = ctl(started, "report", "p")
    report = json.loads(result.stdout)
    outcomes = by_command(report, "outcome")
    assert {command: each for command, each in outcomes.items() if each != "refused"} == {
        "vST": "understood", "vP": "understood", "vLE": "understood", "vI": "unexpected",
        "VL": "unexpected", "vMDL": "silence"}
    assert by_command(report, "values")["vLE"] == {"lamp_hours": 410}
    assert by_command(report, "reply_hex")["vST"] == "30 30 76 53 54 32 0D"
    assert by_command(report, "milliseconds")["vP"] >= 200
    assert report["power"] == "on" and "p: vI: unexpected: 00vIz9" in result.stderr
    again = replay(report)
    assert by_command(again, "outcome") == outcomes
    assert by_command(again, "values") == by_command(report, "values")


@pytest.mark.parametrize("model, replies, command, outcome", [
    (LATER, {b"00vST": b"00vST2", b"00vER": b"00vER880"}, "vER", "understood"),
    (LATER, {b"00vST": b"00vST2", b"00vER": b"00vER801"}, "vER", "unexpected"),
    ("epson-generic", {b"PWR?": b"PWR=01\r:", b"LAMP?": b"LAMP=7 123456\r:"}, "LAMP?",
     "unexpected")])
def test_a_bit_or_an_item_that_the_model_lacks_is_marked(daemon, scripted, model, replies, command,
                                                         outcome):
    def answer(frame):
        if model == LATER:
            return replies.get(frame, frame + b":N")
        return projector.write(replies.get(frame, b"ERR\r:"))

    projector = scripted(answer)
    started = daemon(one_projector(model, projector.device, FAST_PORT, **BRISK))
    assert by_command(report_of(started), "outcome")[command] == outcome


def test_it_sends_every_read_and_nothing_else_and_keeps_secrets(daemon):
    started = daemon(one_projector(HDT2000, port=FAST_PORT, name="Dean's office", **BRISK))
    before = started.order("power on")
    report = report_of(started)
    assert set(by_command(report, "outcome").values()) == {"understood"}
    assert {each.encode() for each in by_command(report, "outcome")} == {
        read.frame for read in spec_of(HDT2000).reads}
    after = started.order("report")
    assert after["units"] == before["units"] and after["frames"] == len(report["reads"])
    assert by_command(report, "withheld")["CR SERIALNO"]
    for secret in "G1234567", b"G1234567".hex(" ").upper(), "Dean":
        assert secret not in json.dumps(report)


def test_a_unit_on_a_chain_can_be_replayed(daemon, replay):
    report = report_of(daemon(one_projector("sanyo-generic", address=7, **BRISK)))
    assert by_command(report, "hex")["CR0"] == b"A007CR0\r".hex(" ").upper()
    assert by_command(replay(report), "values") == by_command(report, "values")


def test_a_projector_that_is_silent_gets_no_report(daemon, scripted):
    started = daemon(one_projector(LATER, scripted({}).device, FAST_PORT, **BRISK))
    result = ctl(started, "report", "p")
    assert (result.returncode, result.stdout) == (8, "")
    for number in "0", "99", "x":
        assert started.get(f"projectors/p/reads/{number}").error == (404, "not_found")


@pytest.mark.parametrize("path", sorted((Path(__file__).parent / "data/reports").glob("*.json")),
                         ids=lambda path: path.stem)
def test_the_models_understand_the_reports_that_are_kept(replay, path):
    report = json.loads(path.read_text())
    again = replay(report)
    assert "unexpected" not in by_command(again, "outcome").values()
    for read in report["reads"]:
        if read["outcome"] == "understood" and "values" in read:
            assert by_command(again, "values")[read["command"]] == read["values"]
