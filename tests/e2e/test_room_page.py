"""The room page in a headless browser. What a key has done is judged by the simulator's own state.

The tests share one daemon, in which each has a room of its own. With PROJECTORD_SCREENSHOTS set to
a folder, the test of the layout leaves its pictures there.
"""

import base64
import hashlib
import os
import re
from pathlib import Path

import pytest

from browser import PATIENCE
from harness import FAST, ROOT, Daemon, eventually, needs_feature, one_projector
from relay import Relay
from web_server import NO_PROXY, WebServer

WGC500 = "eiki-lc-wgc500"
MAKES = ["benq-generic", "epson-generic", "hitachi-generic", "mitsubishi-generic",
         "mitsubishi-xl8u", "nec-generic", "optoma-generic", "panasonic-generic",
         "pjlink-generic", "sony-adcp-generic", "sony-generic", "viewsonic-generic", WGC500]
# A warm-up and a cooling that last until the test orders their end.
ENDLESS = {"timing": {**FAST, "warm_up": "4m", "cooling": "4m"}}
PROJECTORS = {
    **{make: {"model": make} for make in MAKES},
    "assumed": {"model": WGC500},
    **{name: {"model": "mitsubishi-xl8u"} for name in ("toggled", "stalled")},
    "deaf": {"model": "eiki-lc-hdt2000"},
    **{name: {"model": "nec-generic"} for name in ("nec", "muted", "showing", "near", "far")},
    "frozen": {"model": "eiki-lc-hdt2000", "input_labels": {"input2": "Camera"}},
    "starting": {"model": WGC500, **ENDLESS},
    "failing": {"model": WGC500, **ENDLESS},
    "silent": {"model": "mitsubishi-generic", "timing": {**FAST, "quiet_after_input": "4m"}},
    "short": {"model": WGC500, "auto_off": {"idle": "3m"}},
    "scenic": {"model": WGC500},
    "asked": {"model": WGC500},
    "unplugged": {"model": WGC500},
    "relayed": {"model": WGC500},
    "named": {"model": "nec-generic", "inputs": ["hdbaset", "displayport"]},
    "left": {"model": "nec-generic", "input_labels": {"hdmi1": "Laptop", "hdmi2": "Camera"}},
    "right": {"model": "mitsubishi-xl8u",
              "input_labels": {"video1": "camera", "computer": "Laptop"}},
    "front": {"model": WGC500, **ENDLESS},
    "rear": {"model": WGC500, **ENDLESS},
}
# The page's timers and performance.now() stand still until advance() moves them.
TEST_CLOCK = """
    const realTimeout = setTimeout.bind(window), realClear = clearTimeout.bind(window);
    const timers = new Map();
    let now = 1, last = 0;
    performance.now = () => now;
    window.setTimeout = (run, delay) =>
        delay ? (timers.set(--last, {run, at: now + delay}), last) : realTimeout(run);
    window.clearTimeout = (id) => timers.delete(id) || realClear(id);
    window.advance = async (milliseconds) => {
        for (const end = now + milliseconds; ; await new Promise((go) => realTimeout(go))) {
            const [id, timer] = [...timers].sort((one, other) => one[1].at - other[1].at)[0] ?? [];
            now = Math.min(timer?.at ?? end, end);
            if (!timer || timer.at > end) return;
            timers.delete(id);
            timer.run();
        }
    };
    window.isWaitingFor = (milliseconds) => [...timers.values()].some(
        ({at}) => at === now + milliseconds);
"""
# Where each key is, and whether a finger there would reach it.
KEY_PLACES = """
    return [...document.querySelectorAll(".room-keys button, .room-help-key")].map((key) => {
        const {x, y, width, height} = key.getBoundingClientRect();
        const reached = [y + 4, y + height - 4].map(
            (top) => key.contains(document.elementFromPoint(x + width / 2, top)));
        return [x, y, width, height, ...reached];
    });
"""


def site_of(projectors, **sections):
    return {"ports": {name: {"device": "simulated"} for name in projectors},
            "projectors": {name: {"name": name.title(), "port": name, "timing": FAST,
                                  "poll": {"status": "1s", "input": "1s"}, **keys}
                           for name, keys in projectors.items()}, **sections}


class Site(Daemon):
    """Each projector has the port of its own name."""

    def unit(self, name):
        """The simulator's account of a projector: its power, its values and its key presses."""
        [unit] = self.order("report", name)["units"]
        return {**unit["values"], "power": unit["power"], "presses": unit["events"]}

    def await_unit(self, name, **wanted):
        """Also waits until the daemon has nothing more to do to it."""
        def check():
            return not self.state(name)["target"] and wanted.items() <= self.unit(name).items()
        try:
            eventually(check, PATIENCE)
        except AssertionError:
            raise AssertionError(f"wanted {wanted}, have {self.unit(name)}") from None


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    config = site_of(
        PROJECTORS,
        groups={"mixed": ["left", "right"], "pair": ["front", "rear"],
                "necs": ["showing", "muted"], "halved": ["near", "far"]},
        scenes={"talk": {"name": "Talk", "set": {"scenic": {"power": "on", "input": "input2"}}},
                "end": {"name": "End", "set": {"scenic": {"power": "off"}}}})
    with Site(tmp_path_factory.mktemp("site"), config) as started:
        yield started


@pytest.fixture
def page(chromium):
    """At the end, the page must have thrown nothing and kept to its security policy."""
    chromium.emulate(1024, 768)
    yield chromium
    chromium.visit("about:blank")
    assert chromium.errors() == []


@pytest.fixture
def advance(page):
    """Stops the clock of the pages to come, and returns a function that moves it by seconds."""
    script = page.command("Page.addScriptToEvaluateOnNewDocument", source=f"{{{TEST_CLOCK}}}")
    yield lambda seconds: page.script("return advance(arguments[0])", seconds * 1000)
    page.command("Page.removeScriptToEvaluateOnNewDocument", **script)


@pytest.fixture
def room(site, page):
    """Switches a projector on with these values, and opens its room page."""
    def enter(name, **values):
        site.set(name, power="on", **values)
        page.open(site, f"room/{name}")
        page.see(".room-status", "On")
    return enter


@pytest.fixture
def relay(site, cleanup):
    return cleanup.enter_context(Relay(site))


def lit(key):
    return f"[aria-label={key}][aria-pressed=true]"


def note(page, key, scope=""):
    """The words that a toggle shows about its value."""
    return page.script("""const {content, display} = getComputedStyle(arguments[0], "::before");
        return display === "none" ? "" : JSON.parse(content)""", page.find(key, scope))


# How sure the page is


def test_a_blank_that_cannot_be_read_is_shown_as_only_what_was_last_asked(site, room, page):
    room("assumed")
    page.press("Blank")
    site.await_unit("assumed", video_mute=True)
    site.order("remote video_mute false", "assumed")
    site.await_unit("assumed", video_mute=False)
    page.see(".room-status", "On, blanked as last asked")
    assert note(page, "Blank") == "as last asked"
    page.see(".room-remark", "does not report Blank")
    page.see(".room-remark", "This model does not report whether a picture is coming in")
    assert page.flaws() == []
    page.open(site, "assumed/health")
    page.see("dl", "Not reported by this model\nSignal")


def test_a_silent_projector_is_never_a_plain_on(site, room, page):
    room("silent", input="hdmi1")  # after which this model may be silent without being offline
    page.see(".on[aria-pressed=true]")
    site.order("silence", "silent")
    page.see(".room-status", "Not answering")
    page.see(".room-notice", "has stopped answering")
    assert page.texts(".room-keys [aria-pressed=true]") == []
    page.open(site, "silent")
    page.see(".condition[data-condition=silent]", "Not answering")
    assert site.state("silent")["online"]


def test_blank_is_not_known_while_a_member_is_offline(site, page):
    for name in ("near", "far"):
        site.set(name, power="on", video_mute=True)
    page.open(site, "room/halved")
    page.see(lit("Blank"))
    site.order("unplug", "far")
    page.see(".room-status", "1 on, 1 not connected")
    assert note(page, "Blank") == "not known" and page.texts(lit("Blank")) == []
    page.see(".room-remark", "Near: On, with the picture blanked.")
    page.press("Blank")
    site.await_unit("near", video_mute=False)
    assert site.unit("far")["video_mute"]


def test_a_lamp_that_fails_in_warm_up_is_a_reason_to_call_for_help(site, page):
    page.open(site, "room/failing")
    page.press("On")
    page.see(".room-status", "Warming up")
    eventually(lambda: site.unit("failing")["power"] == "warming")
    site.order("lamp_failure", "failing")
    page.see(".alert", "Please call for help")
    page.see(".trouble", "trouble with a lamp")
    assert "try again" not in page.texts(".room-messages")[0].lower()


def test_members_in_different_states_are_each_described(site, page):
    for name in ("front", "rear"):
        site.order("power on", name)
    page.open(site, "room/pair")
    page.see(".on[aria-pressed=true]")
    site.order("remote off", "rear")
    page.see(".room-status", "1 on, 1 cooling down")
    page.see(".room-remark", "Front: On.")
    page.see(".room-remark", "Rear: Cooling down.")


# A room is one thing, whatever its makes


def test_a_group_of_two_makes_has_its_inputs_by_label_and_one_freeze(site, page):
    page.open(site, "room/mixed")
    page.find("Laptop")
    assert page.texts(".room-controls section:first-child button")[:2] == ["Laptop", "Camera"]
    for label, left, right in (("Laptop", "hdmi1", "computer"), ("Camera", "hdmi2", "video1")):
        page.press(label)
        page.see("[aria-pressed=true]", label)
        site.await_unit("left", power="on", input=left)
        site.await_unit("right", power="on", input=right)
    site.set("left", input="hdmi1")
    page.see(".room-remark", "different inputs: Left on Laptop; Right on Camera.")
    page.press("Camera")
    site.await_unit("left", input="hdmi2")
    page.see("[aria-pressed=true]", "Camera")
    assert "different inputs" not in page.texts(".room-messages")[0]
    page.press("Freeze")
    site.await_unit("left", freeze=True)
    site.await_unit("right", presses={"freeze_toggle": 1})
    page.see(lit("Freeze"))
    page.open(site, "mixed")
    page.choose("Input", "Laptop")
    site.await_unit("left", input="hdmi1", freeze=False)
    site.await_unit("right", input="computer", presses={"freeze_toggle": 2})


@pytest.mark.parametrize("make", MAKES)
def test_louder_works_and_leaves_blank_and_mute_alone_on_every_make(site, room, page, make):
    controls = site.get(f"projectors/{make}/controls").json["controls"]
    mutes = {name: True for name in ("video_mute", "audio_mute") if name in controls}
    room(make, **mutes)
    before = site.unit(make)

    def is_louder():
        unit = site.unit(make)
        return (unit["presses"].keys() & {"volume", "volume_up"}
                or unit.get("volume", 0) > before.get("volume", 0))
    page.press("Louder")
    eventually(is_louder, PATIENCE)
    site.await_unit(make, **mutes)
    assert page.texts(".alert") == []


def test_a_blanked_nec_stays_blanked_when_the_remote_tab_changes_its_input(site, page):
    site.set("nec", power="on", video_mute=True, audio_mute=True)
    page.open(site, "nec")
    page.press("HDMI 2")
    site.await_unit("nec", input="hdmi2", video_mute=True, audio_mute=True)


def test_a_group_keeps_the_mutes_of_each_member_only_on_request(site):
    def write(query, **values):
        return site.post(f"groups/necs?wait=100s&{query}", values)
    site.set("muted", power="on", video_mute=True)
    site.set("showing", power="on")
    assert write("keep_mutes=true", input="hdmi1").status == 200
    assert [site.unit(name)["video_mute"] for name in ("muted", "showing")] == [True, False]
    assert write("keep_mutes=maybe", input="hdmi2").error == (400, "bad_request")
    assert write("keep_mutes=false", input="hdmi2").status == 200
    assert site.unit("muted")["video_mute"] is False


def test_a_freeze_that_only_toggles_is_shown_and_ends_with_the_next_input(site, room, page):
    room("toggled")
    page.press("Freeze")
    page.see(".room-status", "On, frozen as last asked")
    site.await_unit("toggled", presses={"freeze_toggle": 1})
    page.press("Video 2")
    site.await_unit("toggled", input="video2", presses={"freeze_toggle": 2})
    page.see_no(lit("Freeze"))


def test_choosing_an_input_while_frozen_gives_a_live_picture(site, room, page):
    room("frozen", freeze=True)
    page.see(lit("Freeze"))
    page.press("Camera")
    site.await_unit("frozen", input="input2", freeze=False)


def test_only_the_chosen_keys_blink_during_a_warm_up(site, page):
    page.open(site, "room/starting")
    page.press("Input 2")
    page.see(".room-status", "Warming up")
    assert page.texts(".wanted") == ["On", "Input 2"]


def test_inputs_have_their_proper_names(site, page):
    page.open(site, "room/named")
    page.find("HDBaseT")
    page.find("DisplayPort")
    names = page.script("""return import("./panel/format.js").then(({title}) =>
        arguments[0].map(title))""", ["bnc", "usb", "usb_c", "usb_display", "input_a"])
    assert names == ["BNC", "USB", "USB-C", "USB display", "Input A"]


def test_a_scene_is_confirmed_and_named_and_asks_before_it_switches_off(site, page):
    page.open(site, "room/scenic")
    page.press("Talk")
    page.see(".success", "Talk: done")
    site.await_unit("scenic", power="on", input="input2")
    page.press("End")
    page.see("dialog", "This switches off Scenic")
    page.press("Cancel", "dialog")
    page.press("End")
    assert site.unit("scenic")["power"] == "on"
    page.press("Go ahead")
    site.await_unit("scenic", power="off")
    page.open(site, "scenic/activity")
    page.see(".entries", "Scene End")
    assert re.findall(r"Scene (\w+)", page.texts(".entries")[0]) == ["End", "Talk"]


def test_keep_it_on_is_confirmed_under_a_short_rule(site, advance, room, page):
    room("short")
    page.see(".room-notice", "Switches off by itself in about 3 minutes")
    page.press("Keep it on")
    page.see(".room-notice", "Kept on for about 3 minutes more")
    assert "has put off the auto_off of short" in site.log
    advance(11)
    page.see(".room-notice", "Kept on")


def test_a_room_token_with_many_rooms_sees_the_state_of_each(daemon, page):
    tokens = [{"name": role, "role": role, "token": f"the-secret-of-{role}"}
              for role in ("room", "admin")]
    started = daemon(site_of({name: {"model": WGC500} for name in ("a", "b", "c")},
                             http={"tokens": tokens}))
    started.token = "the-secret-of-admin"
    page.open(started, query="?token=the-secret-of-room")
    page.see("li", "A\n\nOff")
    started.order("power on", "a")
    started.order("unplug", "c")
    eventually(lambda: [text.split(None, 1) for text in page.texts("li")] == [
        ["A", "On"], ["B", "Off"], ["C", "Not connected"]], PATIENCE)
    assert page.flaws() == []
    page.press("B")
    page.see("h1", "B")


# Messages


def test_the_off_question_goes_when_the_projector_does_or_nobody_answers(site, advance, room, page):
    room("asked")
    page.press("Off")
    page.see("dialog")
    page.script("performance.now = ((now) => () => now() + 61000)(performance.now)")
    advance(1)
    page.see_no("dialog")
    assert site.unit("asked")["power"] == "on"
    page.press("Off")
    page.see("dialog")
    site.order("remote off", "asked")
    page.see_no("dialog")


def test_blank_and_on_do_not_take_away_the_failure_of_an_input(site, advance, room, page):
    room("deaf")
    site.order("disregard input", "deaf")
    page.press("Input 2")
    page.see(".alert", "That did not work")
    advance(1)
    page.press("Blank")
    site.await_unit("deaf", input="input1", video_mute=True)
    page.see(lit("Blank"))
    page.see_no(".wanted, .sending")
    assert len(page.texts(".alert")) == 1
    page.press("On")
    page.see_no(".wanted, .sending")
    site.set("deaf", power="on", video_mute=False)
    page.see_no(lit("Blank"))
    assert site.unit("deaf")["input"] == "input1" and len(page.texts(".alert")) == 1
    site.order("disregard", "deaf")
    site.set("deaf", input="input3")
    page.see_no(".alert")


def test_a_dropped_tap_on_an_input_does_not_switch_under_a_frozen_picture(site, relay, page):
    site.set("stalled", power="on", input="computer")
    page.open(relay, "room/stalled")
    page.press("Freeze")
    page.see(".room-status", "frozen")
    relay.stalling = b"POST "
    page.press("Video 2")
    eventually(lambda: relay.stalled, PATIENCE)
    relay.stalling = None
    page.see(".alert", "this was dropped")
    page.press("Freeze")
    site.await_unit("stalled", input="computer", presses={"freeze_toggle": 2})


@pytest.mark.parametrize("stop", ["kill", "terminate"])
def test_a_command_that_a_restart_has_lost_is_not_blamed_on_the_projector(daemon, page, stop):
    config = one_projector(model=WGC500, **ENDLESS)
    first = daemon(config)
    page.open(first, "room/p")
    page.press("On")
    page.see(".room-status", "Warming up")
    page.see_no(".sending")
    getattr(first.process, stop)()
    first.process.wait()
    daemon(config, port=first.port)
    page.see(".alert", "may not have been carried out. Try again")


def test_an_alert_goes_when_the_projector_answers_again(site, advance, page):
    page.open(site, "room/unplugged")
    page.see(".room-status", "Off")
    site.order("unplug", "unplugged")
    page.see(".trouble", "its connection is down")
    page.press("On")
    page.see(".alert", "its connection is down")
    advance(2)
    assert len(page.texts(".alert")) == 1
    site.order("plug", "unplugged")
    page.see(".room-status", "Off")
    advance(1)
    assert page.texts(".alert, .trouble") == []


@needs_feature("curl")
@pytest.mark.parametrize("size", [(1024, 768), (360, 740)], ids=["tablet", "phone"])
def test_no_message_moves_or_covers_a_key(daemon, advance, page, cleanup, size):
    hook = cleanup.enter_context(WebServer((200, {}, b"ok")))
    hall = {"name": "Lecture hall", "model": WGC500, "auto_off": {"idle": "9m"},
            "inputs": ["input1", "input2", "input3"],
            "input_labels": {"input1": "Lectern", "input2": "Laptop", "input3": "Camera"}}
    started = daemon({**one_projector(timing=FAST, poll={"status": "1s"}, **hall),
                      "scenes": {"talk": {"name": "Talk", "set": {"p": {"power": "on"}}}},
                      "notify": {"desk": {"url": hook.url, "events": ["help"]}}}, env=NO_PROXY)
    page.emulate(*size)
    page.open(started, "room/p")
    page.find("Ask for help")
    page.find("Laptop")
    places = page.script(KEY_PLACES)
    assert all(top and bottom for *_, top, bottom in places)

    def check(title, is_usable=True):
        for scheme in ("light", "dark") if "PROJECTORD_SCREENSHOTS" in os.environ else ():
            page.emulate(*size, scheme)
            Path(os.environ["PROJECTORD_SCREENSHOTS"],
                 f"room-{title}-{size[0]}-{scheme}.png").write_bytes(page.screenshot())
        width = 6 if is_usable else 4
        assert [each[:width] for each in page.script(KEY_PLACES)] == [
            each[:width] for each in places], title
        assert page.flaws() == [], title
    page.press("Talk")
    page.see(".success")
    page.press("Blank")
    page.see(".room-status", "blanked")
    page.see(".room-notice", "Switches off")
    check("on")
    started.order("unplug")
    page.see(".trouble")
    page.press("On")
    page.see(".alert")
    page.press("Ask for help")
    page.see(".room-help")
    check("trouble")
    assert page.script("return document.querySelector('.room-notices').clientHeight") >= 100
    started.kill()
    page.see(".banner")
    check("lost", is_usable=False)


# A tablet that nobody tends


def test_the_security_policy_lets_the_inline_script_run(site):
    [script] = re.findall(r"<script>(.*?)</script>",
                          (ROOT / "daemon/web/index.html").read_text(), re.DOTALL)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert f"'sha256-{digest}'" in site.get("/").headers["Content-Security-Policy"]


@pytest.mark.parametrize("file", ["main.js", "toggles.js", "room.css"])
def test_a_file_that_fails_to_load_is_tried_again(relay, advance, page, file):
    relay.refusals = {f"/panel/{file}": 502}
    page.open(relay, "room/relayed")
    if file.endswith(".js"):
        page.see("main", "The panel did not load. Trying again")
    page.script("window.isFirstLoad = true")
    relay.refusals = {"/": 502}
    advance(3)
    eventually(lambda: "/" in relay.refused and page.script("return isWaitingFor(3000)"), PATIENCE)
    assert page.script("return window.isFirstLoad")  # a reload would have ended on an error page
    relay.refusals = {}
    page.script("advance(3000)")
    eventually(lambda: not page.script("return window.isFirstLoad"), PATIENCE)
    page.see(".room-status")
    assert page.script("return getComputedStyle(document.querySelector('.room')).display") == "flex"


def test_a_load_that_never_ends_is_tried_again_and_claims_no_failure_before(relay, advance, page):
    relay.refusals = {"/panel/main.js": 200}  # an empty script, which raises no error
    page.open(relay, "room/relayed")
    advance(29)
    assert page.texts("main") == ["Loading…"]
    relay.refusals = {}
    page.script("advance(4000)")
    page.see(".room-status")


def test_a_tablet_whose_connections_all_go_mute_is_live_within_20_s(site, relay, advance, page):
    site.set("relayed", power="off")
    page.open(relay, "room/relayed")
    page.see(".room-status", "Off")
    page.find("Input 2")
    relay.mute()
    assert len(relay.muted) > 1
    site.set("relayed", power="on")
    advance(12)
    page.see(".banner", "Connection lost")
    advance(1.5)
    advance(3)
    page.see(".room-status", "On")
    assert page.texts(".banner") == []


def test_it_works_behind_a_proxy_and_gives_the_reason_for_a_refusal(site, relay, advance, page):
    def reconnect():
        eventually(lambda: page.script("return isWaitingFor(1500)"), PATIENCE)
        advance(1.5)
    relay.withheld = ["Sec-Fetch-Site"]  # as a browser does over plain HTTP
    page.open(relay, "room/relayed")
    page.see(".banner", "Connection refused")
    page.see(".banner", "have the proxy pass on Host with its port")
    relay.withheld = []
    reconnect()
    page.press("Input 3")
    site.await_unit("relayed", power="on", input="input3")
    relay.refusals = {"/": 502}
    relay.cut()
    reconnect()
    page.see(".banner", "the server answered 502")
    assert page.flaws() == []
    relay.refusals = {}
    reconnect()
    page.see_no(".banner")
