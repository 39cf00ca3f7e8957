"""The life of the panel's commands, and the full panel's other pages, in a headless browser. What a
command has done is judged by the simulator's own state.

The tests share one daemon, in which each has projectors of its own. With PROJECTORD_SCREENSHOTS set
to a folder, they leave their pictures there.
"""

import datetime
import json
import os
import socket
from pathlib import Path

import pytest

from browser import PATIENCE, Keys
from harness import FAST, eventually, needs_feature
from relay import Relay
from test_fleet import Campus
from test_room_page import ENDLESS, WGC500, Site, note, site_of

HDT2000 = "eiki-lc-hdt2000"
ROWS = [f"row{number}" for number in range(1, 26)]
PROJECTORS = {
    **{name: {"model": WGC500} for name in [*ROWS, "dead", "gone", "hung", "ticked", "unticked"]},
    **{name: {"model": WGC500, **ENDLESS} for name in ["lead", "second"]},
    "slow": {"model": "mitsubishi-xl8u", "timing": {**FAST, "power_lock": "4m"}},
    "stuck": {"model": HDT2000, "timing": {**FAST, "after_input": "4m"}},
    **{name: {"model": HDT2000} for name in ["saved", "compared", "restored"]},
    **{name: {"model": WGC500} for name in ["used1", "used2", "clock", "quick"]},
    "warm": {"model": WGC500},
    "searched": {"model": HDT2000},
    "nec": {"model": "nec-generic"},
}
SIZES = {"phone": (360, 740), "desktop": (1280, 900)}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    config = site_of(
        PROJECTORS, groups={"used": ["used1", "used2"]},
        scenes={"talk": {"name": "Talk",
                         "set": {"lead": {"power": "on"}, "second": {"power": "on"}}}})
    for projector in config["projectors"].values():
        projector["poll"] = {"status": "2s"}
    with Site(tmp_path_factory.mktemp("site"), config) as started:
        yield started


@pytest.fixture
def page(chromium):
    """At the end, the page must have thrown nothing. What it has stored is removed."""
    chromium.emulate()
    yield chromium
    chromium.script("if (location.host) [sessionStorage, localStorage].forEach((s) => s.clear())")
    chromium.visit("about:blank")
    assert chromium.errors() == []


@pytest.fixture
def downloads(page, tmp_path):
    page.command("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
    return lambda name: eventually((tmp_path / name).exists, PATIENCE) and tmp_path / name


def row(projector):
    return f"[data-projector={projector}]"


def check_looks(page, title):
    """The page must be free of flaws on a phone and on a desktop."""
    for size, (width, height) in SIZES.items():
        for scheme in ("dark", "light") if "PROJECTORD_SCREENSHOTS" in os.environ else ():
            page.emulate(width, height, scheme)
            Path(os.environ["PROJECTORD_SCREENSHOTS"],
                 f"{title}-{size}-{scheme}.png").write_bytes(page.screenshot())
        page.emulate(width, height)
        assert page.flaws() == [], (title, size)


def switch_ticked(page, power):
    page.press(f"Switch {power}", ".toolbar")
    page.press(f"Switch {power}", "dialog")


def search(page, text):
    page.script("""const [field, text] = arguments;
        field.value = text;
        field.dispatchEvent(new Event("input"))""", page.find("Search projectors"), text)


def choose_file(page, key, path):
    page.find(key)
    page.driver.find_element("css selector", f"input[aria-label='{key}']").send_keys(str(path))


def reload_when_delivered(page):
    """Until the daemon has answered, a command is only in this tab's own storage."""
    eventually(lambda: not page.script(
        "return Object.values(sessionStorage).some((each) => each.includes('\"sending\"'))"))
    page.driver.refresh()


# The life of a command


def test_three_failures_of_24_stay_through_other_commands_tabs_and_a_reload(site, page):
    failing = ["row3", "row10", "row17"]
    for name in ROWS:
        site.order("power on", name)
    for name in ROWS:
        site.await_state(name, power="on")
    for name in failing:
        site.order("unplug", name)
    page.open(site, "@table")
    search(page, "row")
    page.see(".summary", "25 projectors")
    page.press("Select all")
    page.press("Select Row25")
    switch_ticked(page, "off")
    for name in set(ROWS[:24]) - set(failing):
        site.await_unit(name, power="off")
    search(page, "row25")  # which unticks the others
    page.press("Select Row25")
    switch_ticked(page, "off")
    site.await_unit("row25", power="off")
    page.see(f"{row('row25')} .condition", "Standby")
    search(page, "row")

    def see_failures(names):
        eventually(lambda: [name for name in ROWS if any(
            f"{name.title()}:" in alert for alert in page.texts(".alert"))] == names, PATIENCE)
        for name in names:
            page.see(f"{row(name)} .problem", "Switch off failed")
    see_failures(failing)
    page.driver.refresh()
    see_failures(failing)
    first = page.driver.current_window_handle
    page.driver.switch_to.new_window("tab")
    page.open(site, "@table")
    see_failures(failing)

    site.order("plug", "row3")
    site.await_state("row3", online=True, power="on")
    see_failures(failing)  # it answers again, but is still on
    site.set("row3", power="off")
    see_failures(["row10", "row17"])
    site.order("power off", "row10")
    site.order("plug", "row10")
    see_failures(["row17"])
    page.press("Dismiss")
    page.driver.close()
    page.driver.switch_to.window(first)
    see_failures([])
    assert site.unit("row17")["power"] == "on"


def test_rows_that_fail_one_after_the_other_are_each_named(site, page):
    page.open(site, "@table")
    for name in ("Dead", "Gone"):
        site.order("unplug", name.lower())
        page.tick(f"Select {name}")
        switch_ticked(page, "on")
        page.see(".alert", f"{name} · Switch on")
        page.tick(f"Select {name}", False)
    assert [alert.split("\n")[0] for alert in page.texts(".alert")] == [
        "Dead · Switch on failed", "Gone · Switch on failed"]
    assert site.unit("dead")["power"] == site.unit("gone")["power"] == "off"


def test_a_slow_command_shows_on_its_row_and_holds_up_no_failure(site, page):
    site.set("slow", power="on")  # after which it takes no power off for minutes
    site.order("unplug", "quick")
    page.open(site, "@table")
    page.tick("Select Slow")
    page.tick("Select Quick")
    switch_ticked(page, "off")
    page.see(".alert", "Quick: ")
    page.see(f"{row('slow')} .activity", "Switching off")
    reload_when_delivered(page)
    page.see(f"{row('slow')} .activity", "Switching off")
    search(page, "slow")
    check_looks(page, "under-way")
    assert "Slow" not in page.texts(".alert")[0]
    assert site.unit("slow")["power"] == "on"

    page.visit("about:blank")  # the failure comes while no page is open
    site.order("unplug", "slow")
    eventually(lambda: not site.state("slow")["target"], PATIENCE)
    page.open(site, "@table")
    page.see(".alert", "Slow")
    page.see(f"{row('slow')} .problem", "Switch off failed")
    assert page.texts(f"{row('slow')} .activity") == []


def test_a_scene_blinks_across_a_reload_and_names_a_failure_while_others_warm_up(site, page):
    page.open(site, "@scenes")
    page.press("Run Talk")
    eventually(lambda: site.unit("second")["power"] == "warming", PATIENCE)
    reload_when_delivered(page)
    page.see("[aria-label='Run Talk'].wanted")
    site.await_state("second", power="warming")
    site.order("lamp_failure", "second")
    site.order("power off", "second")
    page.see(".alert", "Talk · Scene failed\nSecond: ")
    assert site.unit("lead")["power"] == "warming"
    assert page.texts(".wanted") == ["Run"]
    site.order("power on", "lead")
    page.see_no(".wanted")
    assert "Lead" not in page.texts(".alert")[0]


def test_a_peers_command_and_ticks_outlast_a_reload(daemon, page):
    campus = Campus(daemon, ["Main", "Library"])
    campus.start("Main", site_of({"hall": {"model": WGC500}}))
    campus.start("Library", site_of({"hall": {"model": WGC500, **ENDLESS}}))
    library, there = campus.boxes["Library"], "[data-box=Library]"
    campus.open(page)
    page.press("Select Hall of Library")
    switch_ticked(page, "on")
    library.await_state("hall", power="warming")
    eventually(lambda: any("deadline=" in url for url in page.requests()))
    reload_when_delivered(page)
    page.see(f"{there} .activity", "Switching on")
    page.see(".summary", "1 of 2 selected")
    library.order("unplug", "hall")
    page.see(".alert", "Library: Hall · Switch on failed")
    page.see(f"{there} .problem", "Switch on failed")
    assert page.texts("[data-box=Main] :is(.problem, .activity)") == []
    assert campus.boxes["Main"].order("report", "hall")["units"][0]["power"] == "off"


def test_a_tap_into_a_stalled_network_shows_at_once_is_dropped_and_is_never_obeyed(
        site, page, cleanup):
    relay = cleanup.enter_context(Relay(site))
    page.open(relay, "room/hung")
    page.see(".room-status", "Off")
    relay.stalling = b"POST "
    assert page.script("arguments[0].click(); return arguments[0].className",
                       page.find("On")) == "on sending"
    page.see(".alert", "this was dropped")
    assert page.texts(".sending") == []
    [request] = relay.stalled.values()
    with socket.create_connection(("127.0.0.1", site.port)) as late:
        late.sendall(request)
        assert late.recv(4096).startswith(b"HTTP/1.1 409")
    assert site.state("hung")["target"] == {}
    assert site.unit("hung")["power"] == "off"
    relay.stalling = None
    page.press("On")
    site.await_unit("hung", power="on")
    page.see_no(".alert")


def test_a_tap_is_carried_out_although_the_devices_clock_has_just_been_set_back(site, page):
    page.open(site, "clock/health")
    page.script("""const now = Date.now;
        Date.now = () => now() - 3600e3;
        arguments[0].click()""", page.find("Switch on Clock"))
    site.await_unit("clock", power="on")
    assert page.texts(".alert") == []


def test_a_deadline_is_checked_before_anything_is_done(site):
    now = site.get("session").headers["Projectord-Time"]
    assert site.post(f"projectors/unticked?deadline={now}", {"power": "on"}).error == (
        409, "cancelled")
    for bad in ("deadline", "deadline=5s"):
        assert site.post(f"projectors/unticked?{bad}", {"power": "on"}).error == (
            400, "bad_request")
    assert site.unit("unticked")["power"] == "off"


# The Backup tab


def test_a_save_outlasts_a_change_of_tab_and_a_reload(site, page, downloads, cleanup):
    relay = cleanup.enter_context(Relay(site))
    relay.stalling = b"GET /api/v1/projectors/saved/settings"
    site.set("saved", power="on", tint=11)
    page.open(relay, "saved/backup")
    page.press("Save to a file")
    page.press("Health")
    page.see(".floating", "Reading the settings")
    page.press("Backup")
    page.see("progress")
    page.press("Health")
    eventually(lambda: relay.stalled)
    relay.stalling = None
    page.driver.refresh()
    backup = downloads("saved.json")
    assert json.loads(backup.read_text())["settings"]["tint"] == site.unit("saved")["tint"]
    backup.unlink()
    page.driver.refresh()
    page.press("Backup")
    page.see(".outcome", "Saved ")
    page.press("Download again")
    assert json.loads(downloads("saved.json").read_text())["model"] == HDT2000


def test_a_restore_shows_its_progress_and_its_failure_on_return(site, page, tmp_path):
    site.set("stuck", power="on", tint=1)
    site.post("projectors/stuck?wait=0", {"input": "input2"})  # writes now wait for minutes
    file = tmp_path / "old.json"
    file.write_text(json.dumps({"model": HDT2000, "settings": {"tint": 5}}))
    page.open(site, "stuck/backup")
    choose_file(page, "Restore from a file", file)
    page.press("Restore", "dialog")
    page.press("Health")
    page.see(".floating", "Restoring the settings")
    reload_when_delivered(page)
    page.press("Backup")
    page.see("progress")
    page.press("Health")
    site.order("unplug", "stuck")
    page.see(".alert", "Stuck · Restore settings")
    page.press("Backup")
    page.see(".outcome .problem", "Failed: ")
    assert site.unit("stuck")["tint"] == 1


def test_the_result_of_a_restore_outlasts_a_reload(site, page, tmp_path):
    site.set("restored", power="on", tint=1, sharpness=1)
    site.order("disregard sharpness", "restored")
    file = tmp_path / "old.json"
    file.write_text(json.dumps({"model": HDT2000, "settings": {"tint": 5, "sharpness": 5}}))
    page.open(site, "restored/backup")
    choose_file(page, "Restore from a file", file)
    page.press("Restore", "dialog")
    page.see(".alert", "Restored · Restore settings")
    page.driver.refresh()
    page.see(".outcome", "Changed 1 setting")
    page.see(".outcome", "Sharpness\nNot set")
    assert (site.unit("restored")["tint"], site.unit("restored")["sharpness"]) == (5, 1)
    check_looks(page, "restore")


def test_compare_judges_a_file_as_restore_does(site, page, tmp_path):
    site.set("compared", power="on", input="input1", tint=32)
    page.open(site, "compared/backup")

    def compare(name, settings, padding="", **more):
        file = tmp_path / f"{name}.json"
        file.write_text(json.dumps({"model": HDT2000, "settings": settings, **more}) + padding)
        choose_file(page, "Compare with a file", file)
    for name, settings in [("empty", {}), ("wild", {"tint": 999})]:
        refusal = site.post("projectors/compared/settings",
                            {"model": HDT2000, "settings": settings})
        compare(name, settings)
        page.see(".outcome .problem", refusal.json["error"]["message"])
    compare("quoted", {"Tint": "32"}, " " * 70000)
    page.see(".outcome", "0 differences from quoted.json")
    page.see_no(".alert")
    compare("large", {"tint": 32}, skipped={"note": "x" * 70000})
    page.see(".outcome .problem", "large.json is too large for a backup")
    site.set("compared", input="input2")
    saved = site.get("projectors/compared/settings").json
    site.set("compared", input="input1", tint=32)
    compare("other", {"tint": 7}, input=saved["input"])
    page.see(".outcome", "32 now, 7 in the file")
    page.see(".outcome", "other.json was saved on Input 2, and the projector is on Input 1")
    choose_file(page, "Restore from a file", tmp_path / "other.json")
    page.see("dialog", "was saved on Input 2")
    page.press("Cancel", "dialog")
    assert site.unit("compared")["tint"] == 32


def test_backup_is_not_offered_where_there_is_nothing_to_save(site, page):
    assert site.get("projectors/ticked/settings").error == (404, "unsupported")
    page.open(site, "ticked/backup")
    page.see(".tabs [aria-current=true]", "Remote")
    assert "Backup" not in page.texts(".tabs a")


# The other pages


def test_settings_are_searched_across_categories(site, page):
    site.set("searched", power="on")
    page.open(site, "searched/settings/lens")
    field = page.find("Search settings")
    field.send_keys("SHARP")
    page.see(".settings h2", "found")
    assert page.texts(".rows h3")[0] == "Sharpness"
    page.see_value("[data-control=sharpness] input", str(site.unit("searched")["sharpness"]))
    before = site.unit("searched")["sharpness"]
    page.find("Sharpness").send_keys(Keys.ARROW_RIGHT)
    site.await_unit("searched", sharpness=before + 1)
    check_looks(page, "search")
    field.send_keys(" nonsense")
    page.see(".settings h2", "0 settings found")
    page.press("Lens")
    page.see(".settings h2", "Lens")


def test_wire_takes_whole_frames_in_hex_for_a_binary_make(site, page):
    page.open(site, "nec/wire")
    page.see(".wire .hint", "one whole frame in hex")
    assert "CR" not in page.texts(".wire .hint")[0]
    page.find("Raw command").send_keys("02 00 00 00 00 02\n")
    page.see(".console", "22 00")
    site.await_unit("nec", power="on")


def test_hours_are_readable_for_a_projector_and_summed_for_a_group(site, page):
    assert site.post("groups/used?wait=60s", {"power": "on"}).status == 200
    eventually(lambda: all(each["on_seconds"]
                           for each in site.get("usage?projector=used").json["usage"]))
    page.emulate(*SIZES["phone"])
    for place, starts in [("used1/activity", "1 start "), ("used", "2 starts")]:
        page.open(site, place)
        page.see(".summary", starts)
        assert len(page.texts(".hours-chart th")) == 30
        assert page.texts(".hours-chart td:nth-child(2)")[0] == "0.0 h"
        width = page.script("return document.querySelector('.hours-bar').style.width")
        assert 0 < float(width.rstrip("%")) < 5
        check_looks(page, f"hours-{place[:5]}")


def test_a_card_says_in_words_what_is_not_known_and_has_room_for_its_input(daemon, page):
    started = daemon(site_of({name: {"model": WGC500, "input_labels": {"input1": "Document camera"}}
                              for name in ("one", "two", "three")}))
    started.order("power on", "one")
    started.await_state("one", power="on", input="input1")
    page.emulate(1024, 768)
    page.open(started)
    assert note(page, "Blank", row("one")) == "not known"
    assert page.script("""const menu = arguments[0], style = getComputedStyle(menu);
        const canvas = document.createElement("canvas").getContext("2d");
        canvas.font = style.font;
        return canvas.measureText("Document camera").width + parseFloat(style.paddingLeft) +
            parseFloat(style.paddingRight) <= menu.clientWidth""", page.find("Input", row("one")))
    check_looks(page, "cards")


def test_the_temperature_chart_has_a_reading_as_soon_as_the_page_does(site, page, cleanup):
    site.set("warm", power="on")
    relay = cleanup.enter_context(Relay(site))
    relay.stalling = b"GET /api/v1/projectors/warm/history"
    page.open(relay, "warm/health")
    page.see(".legend", "°C")
    eventually(lambda: relay.stalled, PATIENCE)
    assert page.texts(".plot circle") and page.texts(".plot p") == []


def test_ticks_filters_and_the_order_outlast_a_visit_and_a_reload(site, page):
    page.open(site, "@table")
    search(page, "ticked")
    page.press("Projector")
    page.press("Projector")
    page.tick("Select Ticked")
    page.press("Ticked")
    page.press("All projectors")
    page.see(".summary", "1 of 2 selected")
    page.driver.refresh()
    page.see(".summary", "1 of 2 selected")
    assert page.value("[type=search]") == "ticked"
    assert page.texts("tbody th") == ["Unticked", "Ticked"]
    switch_ticked(page, "on")
    site.await_unit("ticked", power="on")
    assert site.unit("unticked")["power"] == "off"


def test_a_schedule_says_what_it_does_and_why_it_failed(daemon, page):
    zone = datetime.timezone(datetime.timedelta(hours=5, minutes=30))
    config = site_of({"hall": {"model": WGC500, "input_labels": {"input2": "Laptop"}},
                      "lab": {"model": WGC500}})
    started = daemon(config, env={"TZ": "IST-5:30"})
    started.set("hall", power="on")
    started.await_state("lab", power="off")  # so it refuses an input
    at = (datetime.datetime.now(zone) + datetime.timedelta(seconds=3)).strftime("%H:%M:%S")
    assert started.reload({**config, "schedules": {"morning": {
        "at": at, "except": ["2001-12-24..2001-12-26"],
        "set": {"hall": {"input": "input2"}, "lab": {"input": "input2"}}}}})
    eventually(lambda: (started.get("schedules").json["schedules"][0]["last"] or {}).get(
        "state") == "failed", PATIENCE)
    page.open(started, "@scenes")
    page.see(".runs", "IST (UTC+05:30), every day, except 2001-12-24 to 2001-12-26")
    page.see(".runs", "Input: Laptop for Hall.\n\nInput: Input 2 for Lab.")
    page.see(".run-failures", "Lab: ")
    [failure] = page.texts(".run-failures li")
    run = started.get("schedules").json["schedules"][0]["last"]["operation"]
    assert failure == "Lab: " + started.get(
        f"operations/{run}").json["members"]["lab"]["error"]["message"]
    assert started.order("report", "hall")["units"][0]["values"]["input"] == "input2"
    check_looks(page, "schedules")
    page.press("Lab")
    page.see(".entries", "failed")


@needs_feature("ical")
def test_a_calendar_shows_what_it_does_its_bookings_and_a_failed_fetch(daemon, page, tmp_path):
    day = datetime.date.today() + datetime.timedelta(days=2)
    (tmp_path / "good.ics").write_text("\r\n".join([
        "BEGIN:VCALENDAR", "VERSION:2.0", "BEGIN:VEVENT", "UID:1", f"DTSTART:{day:%Y%m%d}T120000Z",
        f"DTEND:{day:%Y%m%d}T130000Z", "END:VEVENT", "END:VCALENDAR", ""]))
    (tmp_path / "bad.ics").write_text("<html>")
    runs = {"start": {"before": "5m", "set": {"hall": {"power": "on"}}},
            "end": {"after": "10m", "set": {"hall": {"power": "off"}}, "unless_used_within": "15m"}}
    started = daemon(site_of({"hall": {"model": WGC500}}, calendars={
        name: {"file": str(tmp_path / f"{name}.ics"), **runs} for name in ("good", "bad")}))
    eventually(lambda: all(each["fetch"] for each in started.get("calendars").json["calendars"]))
    page.open(started, "@scenes")
    page.see(".runs > li:first-child", "5m before each booking\n\nPower: On for Hall.")
    page.see(".runs > li:first-child", "left alone for 15m")
    page.see(".runs > li:first-child", f"Next bookings\n\n{day:%a}")
    bad = started.get("calendars").json["calendars"][1]
    page.see(".runs > li:last-child", bad["fetch"]["error"])
    check_looks(page, "calendars")
