"""projectord-helper turns feeds into bookings. Summer time begins in Berlin on 28 March 2027."""

import gzip
import json
import ssl
import subprocess
from datetime import datetime, timedelta, timezone

import pytest

from harness import ENVIRONMENT, needs_feature, run
from web_server import NO_PROXY, WebServer

pytestmark = needs_feature("ical")

MONDAY = int(datetime(2027, 3, 22, tzinfo=timezone.utc).timestamp())
BERLIN = "DTSTART;TZID=Europe/Berlin:20270301T090000 DURATION:PT1H"
WEEKLY = f"UID:a {BERLIN} RRULE:FREQ=WEEKLY"
OUTLOOK_ZONE = """BEGIN:VTIMEZONE TZID:Customized_Time_Zone
    BEGIN:STANDARD DTSTART:16010101T030000 TZOFFSETFROM:+0200 TZOFFSETTO:+0100
    RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=10 END:STANDARD
    BEGIN:DAYLIGHT DTSTART:16010101T020000 TZOFFSETFROM:+0100 TZOFFSETTO:+0200
    RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=3 END:DAYLIGHT END:VTIMEZONE"""
BOTH_MONDAYS = ["22 08:00-09:00", "29 07:00-08:00"]
NOON = "DTSTART:20270323T120000Z DURATION:PT1H"
MOVED = ["23 12:00-13:00", "29 07:00-08:00"]
OLD = "UID:old DTSTART:20190107T090000Z DURATION:PT1H"
OLD_RANGE = "UID:old RECURRENCE-ID;RANGE=THISANDFUTURE:20190114T090000Z DURATION:PT1H DTSTART:"
MANY_DATES = ",".join(f"{datetime(2027, 3, 22, 8) - timedelta(days):%Y%m%dT%H%M%SZ}"
                      for days in range(600, -1, -1))


def calendar(*events, zone=""):
    """White space parts the lines, and _ stands for a space."""
    text = " ".join(["BEGIN:VCALENDAR", zone, *(f"BEGIN:VEVENT {each} END:VEVENT"
                                                for each in events), "END:VCALENDAR"])
    return "".join(line.replace("_", " ") + "\r\n" for line in text.split()).encode()


def ask(rooms=({},), **request):
    """Returns the error, or each room's bookings in UTC, from 22 to 31 March."""
    request = {"from": MONDAY, "until": MONDAY + 10 * 86400, "timeout": 20, "rooms": rooms,
               **request}
    result = run("projectord-helper", input=json.dumps(request, default=str),
                 env={**ENVIRONMENT, **NO_PROXY, "TZ": "America/New_York"})
    *lines, outcome = map(json.loads, result.stdout.splitlines())
    found = [[] for _ in rooms]
    for room, *times in lines:
        start, end = (datetime.fromtimestamp(each, timezone.utc) for each in times)
        found[room].append(f"{start:%d %H:%M}-{end:%H:%M}")
    return outcome.get("error", found)


@pytest.fixture
def read(tmp_path):
    def read(content, **request):
        (tmp_path / "feed.ics").write_bytes(content)
        return ask(file=tmp_path / "feed.ics", **request)
    return read


GOOD = {
    "summer time": (calendar(WEEKLY), BOTH_MONDAYS),
    "no events": (calendar(), []),
    "moved": (calendar(WEEKLY, "UID:a RECURRENCE-ID:20270322T080000Z DTSTART:20270323T120000Z "
                       "DTEND:20270323T123000Z"), ["23 12:00-12:30", "29 07:00-08:00"]),
    "moved out and in": (calendar(
        "UID:a RECURRENCE-ID;TZID=Europe/Berlin:20270329T090000 DTSTART:20270601T120000Z "
        "DURATION:PT1H", WEEKLY, "UID:a RECURRENCE-ID:20270308T080000Z DTSTART:20270324T120000Z "
        "DURATION:PT1H"), ["22 08:00-09:00", "24 12:00-13:00"]),
    "one cancelled": (calendar(WEEKLY, "UID:a RECURRENCE-ID:20270329T070000Z STATUS:CANCELLED"),
                      BOTH_MONDAYS[:1]),
    "all cancelled": (calendar(f"{WEEKLY} STATUS:CANCELLED", "UID:a RECURRENCE-ID:20270322T080000Z "
                               "DTSTART:20270323T120000Z DURATION:PT1H"), []),
    "cancelled in Outlook": (calendar(
        f"{WEEKLY} SUMMARY:Cancelled_cheques", "UID:a RECURRENCE-ID:20270329T070000Z "
        "STATUS:CONFIRMED DTSTART:20270329T070000Z DURATION:PT1H "
        "SUMMARY;LANGUAGE=en-US:Canceled:_Law"), BOTH_MONDAYS[:1]),
    "cancelled with one L": (calendar(f"{WEEKLY} STATUS:CANCELED"), []),
    "tentative": (calendar(f"{WEEKLY} STATUS:TENTATIVE"), BOTH_MONDAYS),
    "601 exceptions": (calendar(f"{WEEKLY} EXDATE:{MANY_DATES}"), BOTH_MONDAYS[1:]),
    "a local date excepted": (calendar(
        "DTSTART;TZID=Pacific/Auckland:20270323T090000 DURATION:PT1H RRULE:FREQ=DAILY;COUNT=3 "
        "EXDATE;VALUE=DATE:20270324"), ["22 20:00-21:00", "24 20:00-21:00"]),
    "until a date": (calendar(f"{WEEKLY};UNTIL=20270329"), BOTH_MONDAYS),
    "until the last start": (calendar(f"{WEEKLY};UNTIL=20270329T070000Z"), BOTH_MONDAYS),
    "until just before": (calendar(f"{WEEKLY};UNTIL=20270329T065959Z"), BOTH_MONDAYS[:1]),
    "until far ahead": (calendar(f"{WEEKLY};UNTIL=99991231T000000Z"), BOTH_MONDAYS),
    "a start off the rule": (calendar(
        "DTSTART:20270322T080000Z DURATION:PT1H RRULE:FREQ=WEEKLY;BYDAY=WE,TH;COUNT=2"),
        ["22 08:00-09:00", "24 08:00-09:00"]),
    "the last workday": (calendar(f"{BERLIN} RRULE:FREQ=MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=-1"),
                         ["31 07:00-08:00"]),
    "30 February": (calendar(f"{BERLIN} RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30"), []),
    "a skipped hour": (calendar(
        "DTSTART;TZID=Europe/Berlin:20270327T023000 DURATION:PT1H RRULE:FREQ=DAILY;COUNT=3"),
        ["27 01:30-02:30", "28 01:30-02:30", "29 00:30-01:30"]),
    "extra dates": (calendar(f"{BERLIN} RDATE;TZID=Asia/Tokyo:20270323T120000 "
                             "RDATE;VALUE=PERIOD:20270324T100000Z/PT2H,20270325T100000Z/"
                             "20270325T103000Z"),
                    ["23 03:00-04:00", "24 10:00-12:00", "25 10:00-10:30"]),
    "a Windows zone": (calendar(WEEKLY.replace("Europe/Berlin", "W._Europe_Standard_Time")),
                       BOTH_MONDAYS),
    "the feed's own zone": (calendar(WEEKLY.replace("Europe/Berlin", '"Customized_Time_Zone"'),
                                     zone=OUTLOOK_ZONE), BOTH_MONDAYS),
    "floating": (calendar("DTSTART:20270322T090000 DTEND:20270322T100000 DURATION:PT5H"),
                 ["22 13:00-14:00"]),
    "all day": (calendar("DTSTART;VALUE=DATE:20270322 DTEND;VALUE=DATE:20270324",
                         "DTSTART:20270325T000000 DTEND:20270326T000000 "
                         "X-MICROSOFT-CDO-ALLDAYEVENT:TRUE"), []),
    "folded, with a BOM, twice": (
        b"\xef\xbb\xbf" + calendar(f"{WEEKLY} LOCATION: ATTENDEE;;=:").replace(b"WEE", b"WE\r\n E")
        + calendar("DTSTART:20270330T080000Z DURATION:PT1H"), [*BOTH_MONDAYS, "30 08:00-09:00"]),
    "old mistakes": (calendar(WEEKLY, "DTSTART;TZID=Nowhere:20190101T090000 DURATION:PT1H "
                              "RRULE:FREQ=HOURLY;UNTIL=20190201T000000Z"), BOTH_MONDAYS),
    **{f"over, with {lines}": (calendar(WEEKLY, f"{OLD} {lines}"), BOTH_MONDAYS) for lines in (
        "RRULE:FREQ=WEEKLY;COUNT=9;UNTIL=20190601", "RRULE:FREQ=HOURLY;COUNT=9", "DTEND:soon",
        "RRULE:FREQ=MONTHLY;COUNT=9 EXDATE:never", "EXRULE:FREQ=DAILY", "DTEND:20190230T090000Z")},
    **{f"a range that is over by {end}": (calendar(
        WEEKLY, f"{OLD} RRULE:FREQ=WEEKLY;{end}", f"{OLD_RANGE}20190115T090000Z"), BOTH_MONDAYS)
       for end in ("COUNT=400", "UNTIL=20270301T090000Z")},
    "a mistake far ahead": (calendar(WEEKLY, OLD.replace("2019", "2028") + " RRULE:FREQ=OFTEN"),
                            BOTH_MONDAYS),
    "two revisions": (calendar(f"UID:a SEQUENCE:9 {NOON}", f"{WEEKLY} SEQUENCE:10",
                               f"UID:a {NOON} STATUS:CANCELLED"), BOTH_MONDAYS),
    "two revisions of an override": (calendar(
        WEEKLY, "UID:a RECURRENCE-ID:20270322T080000Z SEQUENCE:1 DTSTART:20270324T120000Z "
        "DURATION:PT1H", f"UID:a RECURRENCE-ID;TZID=Europe/Berlin:20270322T090000 SEQUENCE:2 "
        f"{NOON}"), MOVED),
    "cancelled by a revision": (calendar(WEEKLY, "UID:a SEQUENCE:1 STATUS:CANCELLED"), []),
    "one UID for two events": (calendar(f"UID:a {NOON}", "UID:a DTSTART:20270329T070000Z "
                                        "DURATION:PT1H"), MOVED),
    "revisions with no UID": (calendar(f"SEQUENCE:1 {NOON}", "DTSTART:20270329T070000Z "
                                       "DURATION:PT1H"), MOVED),
    **{f"moved by its day{day}": (calendar(WEEKLY, f"UID:a RECURRENCE-ID{day} {NOON}"), MOVED)
       for day in (";VALUE=DATE:20270322", ":20270322", ";TZID=Europe/Berlin:20270322T000000",
                   ":20270322T000000", ":20270322T000000Z", ":20270321T230000Z")},
    "an instance at midnight in UTC": (calendar(
        "UID:a DTSTART;TZID=America/Toronto:20270322T200000 DURATION:PT1H "
        "RRULE:FREQ=DAILY;COUNT=2", "UID:a RECURRENCE-ID:20270323T000000Z STATUS:CANCELLED"),
        ["24 00:00-01:00"]),
    "a cancellation": (calendar(WEEKLY, zone="METHOD:CANCEL"), []),
    "a cancellation of one of two": (calendar(WEEKLY, f"UID:b {NOON}", zone="METHOD:PUBLISH")
                                     + calendar("UID:b", zone="METHOD:CANCEL"), BOTH_MONDAYS),
    "a cancellation of an instance": (calendar(WEEKLY) + calendar(
        "UID:a RECURRENCE-ID:20270329T070000Z", zone="METHOD:CANCEL"), BOTH_MONDAYS[:1]),
    "floating in the calendar's zone": (calendar(
        WEEKLY.replace(";TZID=Europe/Berlin", ""), NOON, zone="X-WR-TIMEZONE:Europe/Berlin"),
        [BOTH_MONDAYS[0], *MOVED]),
}

BAD = {
    "html": (b"<!DOCTYPE html><p>Sign in</p>", "not an iCalendar feed"),
    "empty": (b"", "not an iCalendar feed"),
    "cut short": (calendar(WEEKLY)[:-15], "cut short"),
    "the second cut short": (calendar(WEEKLY) + b"BEGIN:VCAL", "cut short"),
    "nested": (b"BEGIN:VCALENDAR\n" * 100000, "nested too deeply"),
    "every second": (calendar(f"{BERLIN} RRULE:FREQ=SECONDLY;BYMONTH=2;BYMONTHDAY=30"),
                     "more often than daily"),
    "a runaway zone": (calendar(WEEKLY, zone=OUTLOOK_ZONE.replace("YEARLY", "MINUTELY")),
                       "not yearly"),
    "an unreadable rule": (calendar(f"{WEEKLY};COUNT=9;UNTIL=20280101"), '"a" cannot be read'),
    "an unknown zone": (calendar(WEEKLY.replace("Europe/Berlin", "Nowhere")), "define: Nowhere"),
    "month 13": (calendar("DTSTART:20271322T090000Z"), "DTSTART"),
    "a range": (calendar(WEEKLY, "UID:a RECURRENCE-ID;RANGE=THISANDFUTURE:20270308T080000Z "
                         "DTSTART:20270308T120000Z DURATION:PT1H"), "THISANDFUTURE"),
    "an old range that goes on": (calendar(f"{OLD} RRULE:FREQ=WEEKLY;COUNT=500",
                                           f"{OLD_RANGE}20190115T090000Z"), "THISANDFUTURE"),
    "a range that moves the end in": (calendar(f"{OLD} RRULE:FREQ=WEEKLY;UNTIL=20270301T090000Z",
                                               f"{OLD_RANGE}20190214T090000Z"), "THISANDFUTURE"),
    **{f"not over, with {lines}": (calendar(f"{OLD} {lines}"), "cannot be read") for lines in (
        "RRULE:FREQ=OFTEN", "RDATE:soon", "RDATE:20270323T090000Z EXDATE:never")},
    "an unreadable override": (calendar(WEEKLY, "UID:a SEQUENCE:1 RECURRENCE-ID:monday "
                                        "DTSTART:20270601T120000Z"), "cannot be read"),
    "an end before the start": (calendar("DTSTART:20270322T220000Z DTEND:20270322T010000Z"),
                                "ends before it starts"),
    "a negative duration": (calendar(WEEKLY.replace("PT1H", "-PT1H")), "ends before it starts"),
    "an unknown zone of the calendar": (calendar("DTSTART:20270322T090000 DURATION:PT1H",
                                                 zone="X-WR-TIMEZONE:Nowhere"), "define: Nowhere"),
}


@pytest.mark.parametrize("name", GOOD)
def test_a_feed_gives_its_bookings(read, name):
    assert read(GOOD[name][0]) == [GOOD[name][1]]


@pytest.mark.parametrize("name", BAD)
def test_a_bad_feed_gets_a_clear_error_and_the_copy_stays(read, tmp_path, name):
    copy = tmp_path / "copy.ics"
    read(calendar(WEEKLY), copy=copy)
    assert BAD[name][1] in read(BAD[name][0], copy=copy)
    assert ask(file=copy) == [BOTH_MONDAYS]


def test_a_location_matches_in_any_letter_case_beyond_ascii(read):
    feed = calendar(f"{WEEKLY} LOCATION:{'Ö' * 300};GROSSER_HÖRSAAL;Аула")
    rooms = [{"location": name} for name in ("Großer Hörsaal", "аула", "Grosser Horsaal")]
    assert read(feed, rooms=rooms) == [BOTH_MONDAYS, BOTH_MONDAYS, []]


def test_a_location_that_is_not_utf8_is_refused_if_it_may_hide_a_booking(read):
    def latin(*events):
        return calendar(*events).decode().encode("latin-1")
    feed, rooms = latin(f"{WEEKLY} LOCATION:Hörsaal;Aula"), [{"location": "Hörsaal"}]
    assert '"a" has a LOCATION that is not UTF-8' in read(feed, rooms=rooms)
    assert read(feed, rooms=[{"location": "Aula"}, {"location": "Lab"}]) == [BOTH_MONDAYS, []]
    assert read(latin(f"{OLD} LOCATION:Hörsaal"), rooms=rooms) == [[]]


@pytest.mark.parametrize("location, expected", [
    ("", [MOVED, []]), ("LOCATION:Lab", [MOVED[1:], MOVED[:1]]), ("LOCATION:", [MOVED[1:], []])])
def test_an_override_is_in_the_room_of_its_series_unless_it_says_otherwise(read, location,
                                                                           expected):
    feed = calendar(f"{WEEKLY} LOCATION:Hall",
                    f"UID:a RECURRENCE-ID:20270322T080000Z {NOON} {location}")
    assert read(feed, rooms=[{"location": "Hall"}, {"location": "Lab"}]) == expected


def test_each_room_gets_its_own_events_and_close_ones_are_joined(read):
    feed = calendar(*(f"LOCATION:{place} DTSTART:20270322T{time}00Z DURATION:PT1H"
                      for place, time in [("Hall_1", "0800"), (r"hall_1\;_Hall_2", "0900"),
                                          ("Hall_1", "1015"), ("Hall_10", "1400")]),
                    "LOCATION:Elsewhere DTSTART:nonsense")
    rooms = [{"location": "Hall 1"}, {"location": "Hall 1", "join": 1800}, {"location": "Hall 2"}]
    assert read(feed, rooms=rooms) == [["22 08:00-10:00", "22 10:15-11:15"], ["22 08:00-11:15"],
                                       ["22 09:00-10:00"]]


@needs_feature("curl")
def test_a_feed_is_fetched_through_a_redirect_and_unpacked():
    with (WebServer((200, {"Content-Encoding": "gzip"}, gzip.compress(calendar(WEEKLY)))) as real,
          WebServer((302, {"Location": real.url}, b"")) as front):
        assert ask(url=front.url, user_agent="Mozilla/5.0") == [BOTH_MONDAYS]
        assert real.requests[0].headers["User-Agent"] == "Mozilla/5.0"


@needs_feature("curl")
@pytest.mark.parametrize("answer, error", [
    (None, "no complete answer came within 1 s"),
    ((302, {"Location": "/secret"}, b""), "it redirects more than 5 times"),
    ((404, {}, b"Cannot GET /secret"), "HTTP 404"),
    ((404, {}, b"secret"), "HTTP 404"),
    ((200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(9 << 20), mtime=0)),
     "it is larger than 8 MB"),
], ids=["slow", "loop", "page", "word", "huge"])
def test_a_bad_server_gets_a_clear_error_without_the_url(answer, error):
    with WebServer(answer) as server:
        assert ask(url=f"{server.url}/secret", timeout=20 if answer else 1) == error


@needs_feature("curl")
def test_a_redirect_cannot_reach_a_file(tmp_path):
    (tmp_path / "feed.ics").write_bytes(calendar(WEEKLY))
    with WebServer((302, {"Location": (tmp_path / "feed.ics").as_uri()}, b"")) as server:
        assert ask(url=server.url) == "Unsupported protocol"


@needs_feature("curl")
def test_an_unknown_certificate_is_refused(tmp_path):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj",
                    "/CN=127.0.0.1", "-keyout", "key", "-out", "certificate"],
                   cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "certificate", tmp_path / "key")
    with WebServer((200, {}, calendar(WEEKLY)), tls) as server:
        assert "certificate" in ask(url=server.url.replace("http", "https"))
        assert server.requests == []
