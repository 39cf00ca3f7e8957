"""The web panel, in headless browsers against the demo's projectors.

With PROJECTORD_SCREENSHOTS set to a folder, the test of all sizes leaves its pictures there.
"""

import csv
import functools
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
import yaml

from browser import Firefox, Keys
from harness import FAST, ROOT, EventStream, eventually, needs_feature, one_projector
from platforms import need
from web_server import NO_PROXY, WebServer

MARKUP = '<img src=x onerror="document.title=1"><b>A&amp;B</b>'
TOKENS = [{"name": role, "role": role, "token": f"the-secret-of-{role}"}
          for role in ("read", "control", "admin")]
LECTERN = {"name": "lectern", "role": "room", "projectors": ["hall"], "token": "a+lectern/secret"}
SIZES = {"phone": (360, 740), "tablet": (1024, 768), "desktop": (1440, 900)}
# Takes from Chromium what the panel might use and Safari 12 lacks, and sets its clock wrong.
OLD_TABLET = """
    delete HTMLDialogElement.prototype.showModal;
    delete HTMLElement.prototype.inert;
    delete Element.prototype.replaceChildren;
    delete Object.fromEntries;
    delete Promise.allSettled;
    delete window.IntersectionObserver;
    delete window.TextDecoderStream;
    const now = Date.now;
    Date.now = () => now() - 5 * 3600 * 1000;
"""
# A warm-up that lasts until the test orders its end.
ENDLESS = {"timing": {**FAST, "warm_up": "4m"}}


def demo_config(http=None, **changes):
    config = yaml.safe_load((ROOT / "config/demo.yaml").read_text())
    config["http"].update(http or {})
    for port in config["ports"].values():
        port.pop("raw", None)
    for name, projector in config["projectors"].items():
        projector.update({"timing": FAST, "poll": {"status": "1s"}, **changes.get(name, {})})
    return config


def campus_config():
    """1,000 projectors on 125 chains, in ten buildings."""
    ids = [f"b{number // 100}-{number % 100}" for number in range(1000)]
    return {
        "ports": {f"line{number}": {"device": "simulated"} for number in range(125)},
        "projectors": {name: {"name": f"Room {name.upper()}", "model": "sanyo-pdg-dht100l",
                              "port": f"line{number // 8}", "address": number % 8 + 1,
                              "timing": FAST, "poll": {"status": "60s"},
                              "input_labels": {"input1": "Lectern"},
                              "lamp_limit": 400 if number == 3 else 2000}
                       for number, name in enumerate(ids)},
        "groups": {f"b{number}": {"name": f"Building {number}", "members": [f"b{number}-*"]}
                   for number in range(10)},
    }


def card(projector):
    return f"[data-projector={projector}]"


def row(control):
    return f"[data-control={control}]"


@pytest.fixture
def page(chromium):
    """At the end, the page must have thrown nothing and kept to its security policy."""
    chromium.emulate()
    yield chromium
    chromium.driver.get("about:blank")
    assert chromium.errors() == []


@pytest.fixture
def downloads(page, tmp_path):
    """Waits for the download of that name, and returns its path."""
    page.command("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
    return lambda name: eventually((tmp_path / name).exists) and tmp_path / name


@pytest.fixture
def demo(daemon, page):
    """Starts the demo and opens the panel at a place. That place's projector is on."""
    def start(place="", **changes):
        started = daemon(demo_config(**changes))
        if place:
            started.set(place.split("/")[0], power="on")
        page.open(started, place)
        return started
    return start


def read(started, projector, control):
    return started.get(f"projectors/{projector}/controls/{control}").json.get("value")


def sent_by_http(started, port):
    return [entry["frame"] for entry in started.get(f"ports/{port}/trace").json["trace"]
            if entry["kind"] == "sent" and entry["sender"].startswith("http")]


def test_every_file_is_served_without_a_token_under_a_strict_policy(daemon):
    started = daemon({**one_projector("sanyo-generic"), "http": {"tokens": TOKENS}})
    types = {".html": "text/html", ".css": "text/css", ".js": "text/javascript",
             ".svg": "image/svg+xml"}
    files = {f"/panel/{file.name}": file for file in (ROOT / "daemon/web").iterdir()
             if file.suffix in types}
    for path, file in {"/": ROOT / "daemon/web/index.html", **files}.items():
        response = started.get(path)
        policy = response.headers["Content-Security-Policy"]
        assert response.body == file.read_bytes(), path
        assert response.headers.get_content_type() == types[file.suffix]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
    for path in ("/panel/meson.build", "/panel/../panel/main.js", "/panel/"):
        assert started.get(path).error == (404, "not_found")


def test_power_goes_from_standby_through_warm_up_to_on_and_back(demo, page):
    started = demo(hall=ENDLESS)
    page.see(card("hall"), "Standby")
    page.press("Switch on Lecture hall")
    page.see(card("hall"), "Warming up")
    page.see(card("hall"), "Waiting for warm-up")
    started.order("power on", "hall")
    page.see(f"{card('hall')} [data-condition=on]", "On")
    page.see(card("hall"), "410 h")
    page.see(card("hall"), "°C")
    page.press("Switch off Lecture hall")
    page.press("Switch off", "dialog")
    started.await_state("hall", power="off")
    page.see(card("hall"), "Standby")


def test_an_input_is_lit_only_once_the_projector_shows_it(demo, page):
    started = demo(hall=ENDLESS)
    page.press("Lecture hall")
    page.press("Guest laptop")
    page.see(".heading", "Warming up")
    page.see(".activity", "Waiting for warm-up")
    page.see(".inputs .wanted", "Guest laptop")
    assert "Guest laptop" not in page.texts(".inputs [aria-pressed=true]")
    started.order("power on", "hall")
    page.see(".inputs [aria-pressed=true]", "Guest laptop")
    assert read(started, "hall", "input") == "input2"
    assert page.flaws() == []


def test_a_pending_operation_can_be_cancelled(demo, page):
    started = demo(hall=ENDLESS)
    page.choose("Input", "Document camera", card("hall"))
    started.await_state("hall", power="warming", target={"power": "on", "input": "input3"})
    page.press("Cancel", card("hall"))
    started.await_state("hall", target={})
    page.see_no(".activity")
    assert page.texts(".alert") == []


def test_a_group_switches_all_members_and_names_those_that_fail(demo, page):
    started = demo()
    page.choose("Input", "Input 2", "[data-group=stage]")
    for member in ("left", "center", "right"):
        started.await_state(member, power="on", input="input2", target={})
    started.order("2 power off", "stage")
    page.see("[data-group=stage]", "2 of 3 on")
    page.press("Blank", "[data-group=stage]")
    page.see(f"{card('left')} .assumed[aria-pressed=true]")
    assert page.texts(".alert") == []  # the member that is off was left alone
    started.order("unplug", "stage")
    page.press("All on")
    page.see(".alert", "Stage left, Stage center, Stage right: ")
    page.press("Dismiss")
    page.see_no(".alert")


def test_a_slider_follows_a_drag_the_keyboard_and_another_client(demo, page):
    started = demo("cinema/settings/picture")
    number = f"{row('brightness')} [type=number]"
    page.see_value(number, "32")
    slider = page.find("Brightness")
    page.actions().drag_and_drop_by_offset(slider, 200, 0).perform()
    eventually(lambda: read(started, "cinema", "brightness") == 63)
    slider.send_keys(Keys.LEFT * 3)
    eventually(lambda: read(started, "cinema", "brightness") == 60)
    started.set("cinema", brightness=7)
    page.see_value(number, "7")


def test_a_refused_value_is_reported_and_the_slider_goes_back(demo, page):
    started = demo("cinema/settings/screen")
    started.set("cinema", screen="normal")
    before = read(started, "cinema", "v_scale")
    page.find("V scale").send_keys(Keys.END)  # which needs the custom screen mode
    page.see(".alert", "Cinema")
    page.see_value(f"{row('v_scale')} [type=number]", str(before))


@pytest.mark.parametrize("device", ["mouse", "keyboard", "finger"])
def test_a_held_lens_key_repeats_until_it_is_let_go(demo, page, device):
    started = demo("hall")
    key = page.find("Zoom in")
    page.script("arguments[0].focus()", key)
    if device == "mouse":
        page.actions().click_and_hold(key).perform()
        release = page.actions().release().perform
    elif device == "keyboard":
        page.actions().key_down(Keys.SPACE).perform()
        release = page.actions().key_up(Keys.SPACE).perform
    else:
        touch = functools.partial(page.command, "Input.dispatchTouchEvent")
        touch(type="touchStart", touchPoints=[{"x": key.rect["x"] + 20, "y": key.rect["y"] + 20}])
        release = functools.partial(touch, type="touchEnd", touchPoints=[])
    eventually(lambda: started.sent("hall").count("C47") >= 20)  # longer than one hold_ms
    page.see(".held")
    release()
    eventually(lambda: any("/cancel" in url for url in page.requests()))
    page.see_no(".held, .activity")
    writes = [url for url in page.requests() if "wait=0" in url]
    assert "/cancel" in writes[-1]


def test_a_motor_stops_when_the_page_is_closed_during_a_hold(demo, page):
    started = demo("hall")

    def waits():
        with EventStream(started) as events:
            return [operation["waiting_for"] for operation in next(events)[1]["operations"]]
    page.actions().click_and_hold(page.find("Lens shift up")).perform()
    eventually(lambda: waits() == ["hold"])
    page.driver.get("about:blank")
    eventually(lambda: waits() == [])
    page.actions().release().perform()


def test_a_hidden_tab_catches_up_when_it_is_shown_again(demo, page):
    started = demo()
    page.see(card("hall"), "Standby")
    page.driver.minimize_window()
    try:
        eventually(lambda: page.script("return document.hidden"))
        started.set("hall", power="on", input="input3")
        assert page.value(f"{card('hall')} select") != "input3"
    finally:
        page.driver.maximize_window()
    page.see_value(f"{card('hall')} select", "input3")


def test_a_tap_is_one_step_and_arrow_keys_work_the_menu(demo, page):
    started = demo("hall")
    # Within one task, so that no load on this machine can turn the tap into a hold.
    page.script("""for (const type of ["pointerdown", "pointerup", "click"])
        arguments[0].dispatchEvent(new PointerEvent(type, {bubbles: true, detail: 1}))""",
                page.find("Focus far"))
    eventually(lambda: "C4B" in sent_by_http(started, "hall"))
    page.find("OK").send_keys(Keys.DOWN)
    eventually(lambda: "C3D" in sent_by_http(started, "hall"))
    assert sent_by_http(started, "hall").count("C4B") == 1


def test_changes_by_another_client_and_faults_appear_by_themselves(demo, page):
    started = demo()
    page.see(card("library"), "Standby")
    started.set("library", power="on", input="video2", video_mute=True)
    page.see_value(f"{card('library')} select", "video2")
    page.see(f"{card('library')} [aria-label=Blank][aria-pressed=true]")
    started.await_state("studio", power="off")
    started.order("lamp_failure", "theatre")
    started.order("unplug", "lab")
    started.order("silence", "studio")
    page.see(card("theatre"), "Lamp fault")
    page.see(card("lab"), "Port lab is down: the simulator is unplugged")
    page.see(card("studio"), "No reply. It was off when it fell silent")
    assert page.flaws() == []
    page.press("3 need attention")
    assert page.texts(".card h2") == ["Theatre", "Studio", "Lab"]
    page.find("Search projectors").send_keys("sanyo")
    assert page.texts(".card h2") == ["Theatre"]
    page.open(started, "room/studio")
    page.see(".trouble", "For the technician: It was off when it fell silent")


def test_only_controls_on_screen_are_read(demo, page):
    started = demo("cinema/settings/picture")
    page.see_value(f"{row('color')} [type=number]", "32")
    assert not [url for url in page.requests() if "controls/image_mode" in url]
    page.script("scrollTo(0, document.body.scrollHeight)")
    page.see_value(f"{row('image_mode')} select", read(started, "cinema", "image_mode"))
    page.press("Health")
    page.see(".box", "Frames sent")
    reads = [url for url in page.requests() if "/controls/" in url]
    started.set("cinema", power="off")  # which makes every value stale
    page.see(".heading", "Standby")
    assert len([url for url in page.requests() if "/controls/" in url]) <= len(reads) + 1


def test_every_control_of_every_model_has_a_row_that_fits_a_phone(demo, page):
    started = demo()
    page.emulate(360, 740, "dark")
    page.see(".card")
    for projector in ("hall", "seminar", "theatre", "cinema", "library"):
        controls = started.get(f"projectors/{projector}/controls").json["controls"]
        for category in {control["category"] for control in controls.values()}:
            names = [name for name in controls if controls[name]["category"] == category]
            shown = page.driver.execute_async_script("""
                const [hash, done] = arguments;
                new MutationObserver((_, observer) => {
                    observer.disconnect();
                    done([...document.querySelectorAll("[data-control]")].map((row) => [
                        row.dataset.control, !!row.querySelector("button, select, input"),
                        row.scrollWidth <= row.clientWidth]));
                }).observe(document.querySelector(".content"), {childList: true});
                location.hash = hash;""", f"#/{projector}/settings/{category}")
            assert shown == [[name, controls[name]["write"] or controls[name]["step"], True]
                             for name in names]


def test_objects_lists_steps_and_slots_reach_the_projector(demo, page):
    started = demo("cinema/settings/pip")
    page.choose("PIP", "User 2", row("pip"))
    eventually(lambda: read(started, "cinema", "pip") == "user2")
    page.find("PIP size, sub").send_keys(Keys.END)
    eventually(lambda: read(started, "cinema", "pip_size")["sub"] == 50)
    page.press("Input 3", row("pip_sub_input"))
    page.choose("PIP sub input, source", "HDMI")
    page.press("Apply PIP sub input")
    eventually(lambda: read(started, "cinema", "pip_sub_input") ==
               {"input": "input3", "source": "hdmi"})
    page.press("PIP main size down")
    eventually(lambda: "CF PIPSIZEMAIN DN" in started.sent("cinema"))
    page.choose("PIP store", "2")
    page.press("Apply PIP store")
    page.press("Go ahead")
    eventually(lambda: "CF PIPSTORE USER2" in started.sent("cinema"))
    assert page.flaws() == []
    page.press("Lamp")
    page.see(row("lamp_hours"), "410 h, 410 h, 410 h, 410 h")


def test_a_wrong_pin_is_reported_and_no_pin_stays_in_its_field(demo, page):
    started = demo("cinema/settings/security")
    field = f"{row('unlock')} [type=password]"
    started.order("pin 0471", "cinema")
    page.find("Unlock").send_keys("1234", Keys.ENTER)
    page.press("Dismiss")
    page.see_value(field, "")
    page.find("Unlock").send_keys("0471", Keys.ENTER)
    page.see_value(field, "")
    assert page.texts(".alert") == []
    assert sum("PJPINCODE" in frame for frame in started.sent("cinema")) == 2


def test_a_reset_is_sent_only_after_confirmation(demo, page):
    started = demo("cinema/settings/setup")
    page.press("Run: Factory reset")
    page.see("dialog", "Factory reset on Cinema?")
    assert page.flaws() == []
    page.actions().send_keys(Keys.ENTER).perform()  # the safe answer has the focus
    page.see_no("dialog")
    page.press("Max", row("fan_speed"))
    eventually(lambda: read(started, "cinema", "fan_speed") == "max")
    assert "CF FDEFAULT RST" not in started.sent("cinema")
    page.press("Run: Factory reset")
    page.press("Go ahead")
    eventually(lambda: "CF FDEFAULT RST" in started.sent("cinema"))


def test_health_plots_each_sensor_and_the_console_shows_in_the_trace(demo, page):
    started = demo("left/health")
    page.see(".legend", "35.2 °C")
    eventually(lambda: len(page.texts(".plot circle")) == 3, 60)
    assert page.flaws() == []
    page.press("Wire")
    page.find("Raw command").send_keys("C06", Keys.ENTER)
    page.see(".console", "<ACK>")
    page.see(".trace .sent", "A001C06")
    started.order("1 stray <b>x</b>", "stage")
    page.see(".trace", "<b>x</b>")
    assert page.flaws() == []


def test_activity_charts_the_hours_and_lists_changes_as_they_come(demo, page):
    started = demo("hall/health")
    eventually(lambda: started.get("usage?projector=hall").json["usage"][0]["on_seconds"])
    page.press("Activity")
    page.see(".summary", "and 1 start in 30 days")
    page.see(".entries li", "Power: On")
    assert page.script("return document.querySelectorAll('.hours-bar').length") > 0
    started.set("hall", power="off")
    page.see(".entries li:first-child", "Power: Off")
    assert page.flaws() == []


def sign_in(page, token):
    page.find("Token").send_keys(token, Keys.ENTER)


def test_sign_in_refuses_a_wrong_token_and_each_role_gets_its_own_keys(demo, page):
    started = demo(http={"tokens": TOKENS})
    started.token = "the-secret-of-admin"
    started.set("cinema", power="on")
    page.open(started, "cinema/settings/setup")
    sign_in(page, "wrong-ünïcode-€")
    page.see(".problem", "the token is not known")
    assert page.flaws() == []
    for role, keys in (("read", [False, False, False]), ("control", [True, False, False]),
                       ("admin", [True, True, True])):
        sign_in(page, f"the-secret-of-{role}")
        page.see(".account", role)
        page.see(row("factory_reset"))
        assert keys == [bool(page.usable(name))
                        for name in ("Switch off Cinema", "Run: Factory reset", "Wire")]
        assert not [url for url in page.requests() if "secret" in url]
        page.press("Sign out")
    assert page.script("return localStorage.length + sessionStorage.length") == 0


def test_a_kept_token_outlives_the_tab_until_it_is_revoked(demo, page):
    started = demo(http={"tokens": TOKENS})
    page.press("Stay signed in on this device")
    sign_in(page, "the-secret-of-control")
    page.see(card("hall"))
    page.script("sessionStorage.clear()")
    page.driver.refresh()
    page.see(card("hall"))
    assert started.reload(demo_config(http={"tokens": TOKENS[:1]}))
    page.see("h1", "Sign in")


def test_names_that_are_markup_stay_text(demo, page):
    demo("hall", hall={"name": MARKUP, "input_labels": {"input1": MARKUP}})
    page.see("h1", MARKUP)
    page.see(".inputs", MARKUP)
    assert page.driver.title == f"{MARKUP} · projectord"
    page.press("All projectors")
    page.see(f"{card('hall')} h2", MARKUP)
    page.press(f"Switch off {MARKUP}")
    page.see("dialog", MARKUP)
    for place, shown in (("@table", "tbody"), ("room/hall", ".room-keys")):
        page.script("location.hash = arguments[0]", f"#/{place}")
        page.see(shown, MARKUP)
    assert page.script("return document.querySelectorAll('b, img[onerror]').length") == 0


def test_a_control_that_the_unit_lacks_is_taken_off_the_page(daemon, page):
    started = daemon(one_projector("sanyo-expand-generic", timing=FAST, poll={"input": "1s"}))
    started.order("lack freeze")
    page.open(started, "p")
    page.see("main", "Freeze")
    started.order("power on")
    eventually(lambda: "Blank" in (text := page.texts("main")[0]) and "Freeze" not in text)


def test_a_reload_changes_names_and_labels_in_place(demo, page):
    started = demo("hall")
    page.see(".inputs", "Lectern")
    assert started.reload(demo_config(hall={"input_labels": {"input1": "Desk"}}))
    page.see(".inputs", "Desk")
    config = demo_config()
    del config["projectors"]["hall"], config["ports"]["hall"], config["scenes"]["lecture"]
    assert started.reload(config)
    page.see("main", 'There is no projector "hall"')
    assert page.flaws() == []


def test_a_restart_is_obvious_and_a_command_lost_in_it_is_reported(demo, page, daemon):
    started = demo(hall=ENDLESS)
    page.press("Switch on Lecture hall")
    page.see(card("hall"), "Warming up")
    eventually(lambda: any("wait=0" in url for url in page.requests()))
    started.kill()
    page.see(".banner", "Connection lost")
    assert not page.usable("Switch on Cinema")
    assert page.flaws() == []
    daemon(demo_config(), port=started.port)
    page.see_no(".banner")
    page.see(card("hall"), "Standby")
    page.see(".alert", "may not have been carried out")


def test_a_daemon_that_falls_silent_is_noticed(demo, page):
    started = demo()
    page.see(card("hall"), "Standby")
    started.process.send_signal(signal.SIGSTOP)
    try:
        page.see(".banner", "Connection lost")
    finally:
        started.process.send_signal(signal.SIGCONT)
    page.see_no(".banner")


@pytest.mark.parametrize("model", ["epson-generic", "nec-generic", "panasonic-generic"])
def test_another_brand_is_switched_on_and_to_an_input(daemon, page, model):
    started = daemon(one_projector(model, timing=FAST, input_labels={"hdmi1": "Lectern"}))
    page.open(started, "p")
    page.press("Lectern")
    page.see(".inputs [aria-pressed=true]", "Lectern")
    assert read(started, "p", "input") == "hdmi1"
    volume = read(started, "p", "volume")
    page.open(started, "room/p")
    page.press("Louder")
    eventually(lambda: read(started, "p", "volume") > volume)


def test_a_blanked_mitsubishi_takes_an_input_and_a_setting(demo, page):
    started = demo("library")
    started.set("library", video_mute=True)
    page.see("[aria-label=Blank][aria-pressed=true]")
    page.press("Video 2")
    started.await_state("library", input="video2", video_mute=True, target={})
    page.open(started, "library/settings/picture")
    page.see(".notice", "The picture is blanked")
    page.find("Brightness, main").send_keys(Keys.END)
    eventually(lambda: read(started, "library", "brightness")["main"] == 30)
    started.await_state("library", video_mute=True, target={})
    page.open(started, "room/library")
    page.press("Computer")
    started.await_state("library", input="computer", video_mute=False)
    assert page.texts(".alert") == []


def test_an_unknown_mute_is_drawn_so_and_a_success_withdraws_its_failure(demo, page):
    started = demo()
    started.order("power on", "hall")
    page.see(f"{card('hall')} [aria-label=Blank][aria-pressed=mixed][title*='not known']")
    started.order("unplug", "hall")
    page.see(card("hall"), "is down")
    page.press("Switch on Lecture hall")
    page.see(".alert", "Lecture hall")
    started.order("plug", "hall")
    page.press("Switch off Lecture hall")
    page.press("Switch off", "dialog")
    page.see_no(".alert")


def test_the_model_says_which_settings_are_asked_about(demo, page):
    started = demo("cinema/settings/security")
    page.press("Panel", row("key_lock"))
    page.see("dialog", "Key lock on Cinema?")
    page.actions().send_keys(Keys.ESCAPE).perform()
    page.see_no(".veil")
    page.press("Remote", row("key_lock"))
    page.press("Go ahead")
    eventually(lambda: read(started, "cinema", "key_lock") == "remote")
    assert sum(frame.startswith("CF KEYDIS") for frame in sent_by_http(started, "cinema")) == 1


def test_an_open_room_follows_the_inputs_that_a_network_projector_tells(demo, page):
    started = demo()
    page.open(started, "room/atrium")
    page.find("HDMI 2")
    started.order("set input_list 11 51", "atrium")
    started.get("projectors/atrium/controls/input_list?max_age=0")
    page.find("Network 1")
    eventually(lambda: page.texts(".room-controls > div > section button") ==
               ["Computer 1", "Network 1"])


def test_a_room_offers_the_inputs_that_the_site_lists_or_else_the_main_ones(demo, page):
    started = demo(cinema={"inputs": ["input2", "input1_hdmi", "input1"]})
    for room, names in (("cinema", ["Input 2", "Input 1 HDMI", "Input 1"]),
                        ("seminar", ["Computer 1", "Computer 2", "Video", "Wired", "Wireless",
                                     "Viewer"])):
        page.open(started, f"room/{room}")
        page.find(names[1])
        assert page.texts(".room-controls > div > section button") == names


def test_a_room_runs_a_per_room_scene_for_itself_alone(daemon, page):
    config = demo_config()
    config["scenes"]["start"] = {"name": "Begin", "per_room": True, "set": {"*": {"power": "on"}}}
    started = daemon(config)
    page.open(started, "room/stage")
    page.press("Begin")
    started.await_state("center", power="on")
    assert {each["id"] for each in started.get("projectors").json["projectors"]
            if each["power"] in ("on", "warming") or each["target"]} == {"left", "center", "right"}


def test_a_lectern_signs_in_by_its_address_and_gets_only_its_room(daemon, page):
    started = daemon(demo_config(http={"tokens": [*TOKENS, LECTERN]}))
    started.token = "the-secret-of-admin"
    page.open(started, "cinema/settings", f"?token={LECTERN['token']}")
    page.see("h1", "Lecture hall")
    assert "secret" not in page.driver.current_url
    page.driver.refresh()
    page.find("Lectern")
    assert page.texts("a, button, input, select") == [
        "On", "Off", "Lectern", "Guest laptop", "Document camera", "Lecture", "Blank", "Freeze",
        "Quieter", "Louder", "Mute"]
    page.press("Lecture")
    started.await_state("hall", power="on", input="input1", target={})
    page.press("Blank")
    page.see(".room-status", "blanked")
    page.press("Guest laptop")
    started.await_state("hall", input="input2", video_mute=False, target={})
    page.press("Louder")
    eventually(lambda: "C09" in sent_by_http(started, "hall"))
    started.order("unplug", "hall")
    page.see(".trouble", "The projector does not answer")
    page.press("On")
    page.see(".alert", "its connection is down")
    assert page.flaws() == []
    page.script("const now = performance.now(); performance.now = () => now + 61000")
    page.see_no(".alert")
    page.see(".trouble", "The projector does not answer")
    page.open(started, query="?token=")
    page.see("h1", "Sign in")


def test_an_old_tablet_runs_the_room_page_and_is_told_about_the_rest(daemon, page, cleanup):
    script = page.command("Page.addScriptToEvaluateOnNewDocument", source=OLD_TABLET)
    cleanup.callback(page.command, "Page.removeScriptToEvaluateOnNewDocument", **script)
    started = daemon(demo_config(hall={**ENDLESS, "auto_off": {"idle": "9m"}}))
    started.await_state("hall", power="off")
    page.open(started)
    page.see("h1", "This browser is too old")
    page.press("Lecture hall")
    page.press("On")
    page.see(".room-progress", "Please wait")  # no warm-up has been measured yet
    time.sleep(1)
    started.order("power on", "hall")
    page.see(".room-notice", "Switches off by itself in about 9 minutes")
    due = started.await_state("hall", power="on")["auto_off_at"]
    eventually(lambda: page.press("Keep it on") or started.state("hall")["auto_off_at"] > due)
    page.press("Off")
    page.press("Switch off", "dialog")
    started.await_state("hall", power="off", target={})
    page.press("Lectern")
    eventually(lambda: page.script("""const bar = document.querySelector("[role=progressbar]");
        return bar.ariaLabel === "Warming up" && bar.ariaValueNow > 10"""))
    assert not [url for url in page.requests() if "full.js" in url]


def test_a_double_tap_neither_undoes_a_toggle_nor_hits_the_key_behind_a_question(daemon, page):
    def double_tap(name, scope=""):
        """The taps carry their own times, so they are 0.1 s apart however slowly they arrive."""
        box, now = page.find(name, scope).rect, time.time()
        for timestamp in (now - 0.1, now):
            for kind in ("mousePressed", "mouseReleased"):
                page.command("Input.dispatchMouseEvent", type=kind, timestamp=timestamp,
                             x=box["x"] + box["width"] / 2, y=box["y"] + box["height"] / 2,
                             button="left", clickCount=1)

    started = daemon(demo_config())
    started.set("hall", power="on", video_mute=False)
    page.open(started, "room/hall")
    double_tap("Louder")
    eventually(lambda: sent_by_http(started, "hall").count("C09") == 2)
    double_tap("Blank")
    started.await_state("hall", video_mute=True, target={})
    # Wherever the answer comes to lie, a key that switches on is behind it.
    page.script("arguments[0].style.cssText = 'position: fixed; inset: 30% 0'",
                page.find("Lecture"))
    page.press("Off")
    double_tap("Switch off", "dialog")
    started.await_state("hall", power="off", target={})
    assert [entry["values"] for entry in started.get("activity").json["activity"]
            if entry["kind"] == "write"][:2] == [{"power": "off"}, {"video_mute": True}]


def test_a_tablet_comes_back_by_itself_when_its_token_does(daemon, page):
    config = demo_config(http={"tokens": [*TOKENS, LECTERN]})
    started = daemon(config)
    page.open(started, "room/hall", f"?token={LECTERN['token']}")
    page.find("Lectern")
    assert started.reload(demo_config(http={"tokens": TOKENS}))
    page.see(".problem", "not accepted")
    sign_in(page, "a lecturer's guess")
    page.see(".problem", "the token is not known")
    page.driver.refresh()
    page.see(".problem", "not accepted")
    assert started.reload(config)
    page.find("Lectern")


def test_a_tablet_whose_room_is_gone_for_a_while_leads_to_no_other(daemon, page):
    started = daemon(demo_config())
    page.open(started, "room/lab")
    page.see("h1", "Lab")
    without = demo_config()
    del without["projectors"]["lab"]
    assert started.reload(without)
    page.see("h1", "This room is not set up")
    assert (page.texts("a, button"), page.flaws()) == ([], [])
    assert started.reload(demo_config())
    page.see("h1", "Lab")
    assert page.texts("a") == []


def test_projectors_with_the_same_trouble_share_a_notice(daemon, page):
    started = daemon(demo_config())
    page.open(started, "room/stage")
    page.see(".room-status", "Off")
    started.order("unplug", "stage")
    page.see(".trouble", "Stage left, Stage center, Stage right: The projector does not answer")
    assert len(page.texts(".trouble")) == 1
    started.order("plug", "stage")
    page.see_no(".trouble")


def test_the_linter_knows_what_an_old_tablet_lacks(tmp_path):
    need("doiuse", (ROOT / "node_modules/doiuse").exists())
    files = {
        "index.html": '<link href="panel/old.css" /><link href="panel/new.css" class="full" />',
        "old.css": "a { display: flex; gap: 1px; }\nb { width: min(1px, 1%); }",
        "new.css": ":is(a) { inset: 0; }",
        "main.js": 'import "./part.js";\nimport("./full.js");\n[[1]].flat();\nwindow?.name;',
        "part.js": "document.body.replaceChildren();\n[1].at(0);\nnew EventTarget();\n"
                   'document.addEventListener("a", () => {}, {signal: undefined});',
        "full.js": "export const last = [1]?.at(0);",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = subprocess.run([ROOT / "tools/check_old_browsers.js", tmp_path], text=True,
                            capture_output=True, timeout=120)
    assert result.returncode == 1
    assert [Path(line.split(": ")[0]).name for line in result.stderr.splitlines()] == [
        "main.js:4", "part.js:1", "part.js:2", "part.js:3", "part.js:4", "old.css:1", "old.css:2"]


def test_a_thousand_projectors_are_filtered_sorted_switched_and_exported(daemon, page, downloads):
    started = daemon(campus_config())
    for name in ("b0-3", "b7-10", "b7-9"):
        started.set(name, power="on", input="input1")
    page.open(started)
    page.see(card("b0-3"), "Lamp hours over the limit")
    page.see(card("b0-3"), "410 h of 400")
    assert page.find("Room B0-0").rect["y"] < 300
    page.press("3 on")
    page.press("Projector")
    page.press("Projector")
    assert page.texts("tbody th") == ["Room B7-10", "Room B7-9", "Room B0-3"]
    page.press("Select all")
    page.choose("Group", "Building 7")  # which unticks what it hides
    page.see(card("b7-9"), "Lectern")
    page.press("Export CSV")
    with downloads("projectors.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [(each["id"], each["power"]) for each in csv.DictReader(file)] == [
            ("b7-10", "on"), ("b7-9", "on")]
    page.press("Switch off")
    page.see("dialog", "Room B7-10, Room B7-9.")
    page.press("Switch off", "dialog")
    page.see_no("tbody tr")
    assert started.state("b0-3")["power"] == "on"
    page.press("Groups")
    page.press("Building 2")
    page.press("All on")
    page.see("dialog", "This reaches 100 projectors")
    assert started.state("b2-0")["target"] == {}
    page.press("Go ahead")
    page.find("100 on")


def test_scenes_run_and_schedules_show_their_next_run(demo, page):
    started = demo()
    page.press("Scenes")
    page.see(".rows", ", every day")
    assert page.texts(".when")[0].startswith("22:30 ")
    page.press("Run Show")
    started.await_state("center", power="on", input="input2")
    assert page.flaws() == []


def test_settings_are_saved_compared_and_restored(demo, page, downloads):
    def choose_file(name, path):
        page.find(name)
        page.driver.find_element("css selector", f"input[aria-label='{name}']").send_keys(str(path))
    started = demo("library/backup")
    page.press("Save to a file")
    backup = downloads("library.json")
    before = json.loads(backup.read_text())["settings"]["brightness"]
    started.set("library", brightness=7)
    choose_file("Compare with a file", backup)
    page.see(".outcome", "1 difference")
    page.see(".outcome", "Main: 7, Blue: 0 now, Red: 0, Main: 0, Blue: 0 in the file")
    assert page.flaws() == []
    choose_file("Restore from a file", ROOT / "tests/e2e/data/backup-1-eiki-lc-hdt2000.json")
    page.see(".outcome", "is for the model eiki-lc-hdt2000")
    choose_file("Restore from a file", backup)
    page.press("Restore", "dialog")
    page.see(".outcome", "Changed 1 setting")
    assert read(started, "library", "brightness") == before


@pytest.mark.parametrize("name", ["chromium", "firefox"])
def test_the_room_page_and_the_table_suit_every_size(daemon, request, cleanup, tmp_path, name):
    started = daemon(demo_config(hall={"lamp_limit": 400, "auto_off": {"idle": "9m"}}))
    started.order("silence", "studio")
    page = (request.getfixturevalue("page") if name == "chromium"
            else cleanup.enter_context(Firefox(tmp_path)))

    def check(title):
        for size, (width, height) in SIZES.items():
            page.emulate(width, height)
            if folder := os.environ.get("PROJECTORD_SCREENSHOTS"):
                Path(folder, f"{title}-{size}-{name}.png").write_bytes(page.screenshot())
            assert page.flaws() == [], (title, size)
    page.open(started, "room/hall")
    page.press("Guest laptop")
    page.see("[aria-pressed=true]", "Guest laptop")
    page.see(".room-notice", "Switches off")
    check("room")
    page.open(started, "@table")
    page.see(card("studio"), "No reply")
    page.press("Select Cinema")
    page.press("Switch on")
    page.press("Switch on", "dialog")
    page.see(card("cinema"), "Input 1")
    check("table")
    assert page.errors() == []


@needs_feature("curl")
def test_the_help_key_says_whether_the_message_went_out(daemon, page, cleanup):
    hook = cleanup.enter_context(WebServer((503, {}, b"")))
    config = {**demo_config(), "notify": {"desk": {"url": hook.url, "events": ["help"]}}}
    started = daemon(config, env=NO_PROXY)
    page.open(started, "room/stage")
    page.press("Ask for help")
    page.see(".room-help", "has not gone out yet")
    hook.answer = (200, {}, b"ok")
    assert started.reload()
    page.see(".room-help", "has been sent")
    assert hook.requests[-1].json["events"][0]["group"] == "stage"
    assert page.flaws() == []
