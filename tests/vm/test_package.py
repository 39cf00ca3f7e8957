"""The life of one installation. `./run vm-test` runs it; each test goes on from the one before."""

import json
import os
import re
import shutil
import subprocess
import time
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from adapter import STABLE_NAME, StallingAdapter
from guest import SERIAL_NUMBER, Guest
from harness import ROOT, Simulator, eventually, free_port

CONFIG = "/etc/projectord/projectord.yaml"
STATE = "/var/lib/projectord"
ADAPTER = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_{}-if00-port0"
DEVICE = ADAPTER.format(SERIAL_NUMBER)
API = "http://127.0.0.1:8232/api/v1"
PROJECTOR = f"{API}/projectors/unit2"


def repack(package, target, version, default_config_addition=""):
    tree = target.with_suffix("")
    subprocess.run(["dpkg-deb", "--raw-extract", package, tree], check=True)
    control = tree / "DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", rf"\g<0>+{version}", control.read_text()))
    with open(f"{tree}{CONFIG}", "a") as config:
        config.write(default_config_addition)
    subprocess.run(["dpkg-deb", "--root-owner-group", "--build", tree, target], check=True,
                   stdout=subprocess.DEVNULL)
    shutil.rmtree(tree)


@pytest.fixture(scope="module")
def projector():
    with Simulator("--listen", f"127.0.0.1:{free_port()}", "sanyo-pdg-dht100l@2",
                   timing={"warm_up": "8s", "cooling": "2s"}) as simulator:
        yield simulator


@pytest.fixture(scope="module")
def guest(projector, tmp_path_factory):
    files, package = tmp_path_factory.mktemp("files"), os.environ["PROJECTORD_PACKAGE"]
    shutil.copy(package, files / "first.deb")
    repack(package, files / "second.deb", "2")
    repack(package, files / "third.deb", "3", "# A later version says more.\n")
    subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj",
                    "/CN=localhost", "-keyout", files / "key.pem", "-out", files / "cert.pem"],
                   check=True, capture_output=True)
    with Guest(Path(os.environ["PROJECTORD_IMAGE"]), tmp_path_factory.mktemp("guest"), files,
               int(projector.device.rsplit(":", 1)[1])) as started:
        yield started


def unit(guest, name):
    return guest.run(f"systemctl show --value -p {name} projectord")


def await_status(guest, text):
    eventually(lambda: unit(guest, "StatusText") == text, 120)


def journal(guest, options=""):
    return guest.run(f"journalctl --sync; journalctl -b -o cat -t projectord {options}")


def write(guest, **settings):
    operation = json.loads(guest.run(f"curl -sS '{PROJECTOR}?wait=2m' -d '{json.dumps(settings)}'"))
    assert operation.get("state") == "done", operation
    return operation


def activity(guest):
    """Oldest first."""
    return json.loads(guest.run(f"curl -sS '{API}/activity?limit=1000'"))["activity"][::-1]


def assert_activity_begins_with(guest, earlier):
    assert {"write", "power", "input"} <= {entry["kind"] for entry in earlier}
    assert activity(guest)[:len(earlier)] == earlier


def assert_it_operates(guest, projector):
    await_status(guest, "1 of 1 projector online")
    shown = projector.report()["units"][0]["values"]["input"]
    other = "input3" if shown == "input2" else "input2"
    write(guest, power="on", input=other)
    after = projector.report()["units"][0]
    assert (after["power"], after["values"]["input"]) == ("on", other)


def test_the_package_installs_and_starts_with_no_projector(guest):
    assert guest.attempt("type -P kill")[0] == 1, "the guest is not bare: it has procps"
    guest.run("dpkg -i /mnt/first.deb")
    assert (unit(guest, "ActiveState"), unit(guest, "UnitFileState")) == ("active", "enabled")
    assert unit(guest, "StatusText") == "No projectors are configured"
    assert json.loads(guest.run(f"curl -sS {API}/projectors")) == {"projectors": []}
    listening = guest.run("awk '$4 == \"0A\" {print $2}' /proc/net/tcp /proc/net/tcp6")
    assert listening == f"0100007F:{8232:X}"


def test_the_service_is_unprivileged_and_its_folder_is_private(guest):
    pid = unit(guest, "MainPID")
    assert guest.run(f"stat -c %U /proc/{pid}") == "projectord"
    status = dict(re.findall(r"(\w+):\t(.*)", guest.run(f"cat /proc/{pid}/status")))
    assert int(status["CapEff"], 16) == int(status["CapBnd"], 16) == 0
    assert (status["NoNewPrivs"], status["Seccomp"]) == ("1", "2")
    assert guest.run("stat -c '%a %U %G' /etc/projectord") == "750 root projectord"
    soft, hard = guest.run(f"grep 'open files' /proc/{pid}/limits").split()[3:5]
    assert soft == hard, "the daemon could not raise its limit"


def test_systemd_rates_the_exposure_at_2_or_lower(guest):
    assert guest.run("systemd-analyze verify --man=no projectord.service") == ""
    verdict = guest.run("systemd-analyze security projectord").splitlines()[-1]
    print(verdict)
    assert float(re.search(r": (\d+\.\d)", verdict)[1]) <= 2.0


def test_the_probe_finds_the_projector_behind_the_adapter(guest, projector):
    guest.plug()
    eventually(lambda: DEVICE in guest.run("projectord --list-ports"), 120)
    print(guest.run(f"projectord --probe {DEVICE} --addresses 1-3 >>{CONFIG}; tail -13 {CONFIG}"))
    assert "model: sanyo-pdg-dht100l" in guest.run("projectord --check")
    assert projector.report()["units"][0]["power"] == "off"


def test_after_a_reload_it_operates_the_projector_through_the_by_id_path(guest, projector):
    pid = unit(guest, "MainPID")
    guest.run("systemctl reload projectord")
    assert_it_operates(guest, projector)
    assert unit(guest, "MainPID") == pid
    assert json.loads(guest.run(f"curl -sS {API}/ports/main"))["device"] == DEVICE
    assert "/dev/ttyUSB0" in guest.run(f"ls -l /proc/{pid}/fd")
    assert "speed 19200 baud" in guest.run(f"stty -F {DEVICE}")
    assert "unit2" in guest.run("projectorctl status")
    print(guest.run("systemctl status projectord"))


def test_a_second_opener_of_the_port_is_refused(guest, projector):
    status, output = guest.attempt(f"projectord --probe {DEVICE}")
    assert status == 1 and "another program has it open" in output
    status, output = guest.attempt(
        f"setpriv --reuid nobody --regid dialout --clear-groups stty -F {DEVICE} 9600")
    assert status == 1 and "Device or resource busy" in output
    assert_it_operates(guest, projector)


def test_a_wrong_file_fails_the_reload_and_the_service_runs_on(guest, projector):
    pid = unit(guest, "MainPID")
    guest.run(f"echo 'grups: {{}}' >>{CONFIG}")
    assert guest.attempt("systemctl reload projectord")[0] != 0
    assert 'did you mean "groups"' in journal(guest, "-p err")
    assert_it_operates(guest, projector)
    assert unit(guest, "MainPID") == pid


def test_a_wrong_file_fails_the_start_and_it_comes_up_once_mended(guest):
    assert guest.attempt("systemctl restart projectord")[0] != 0
    guest.run(f"sed -i '$d' {CONFIG}")
    eventually(lambda: unit(guest, "ActiveState") == "active", 120)
    await_status(guest, "1 of 1 projector online")


def test_it_survives_unplugging_and_replugging(guest, projector):
    pid = unit(guest, "MainPID")
    guest.unplug()
    await_status(guest, "0 of 1 projector online")
    assert "port_down" in guest.run(f"curl -sS {PROJECTOR} -d power=off")
    guest.plug()
    assert_it_operates(guest, projector)
    assert unit(guest, "MainPID") == pid


def test_log_levels_reach_the_journal(guest):
    assert "port main is down" in journal(guest, "-p warning..warning")
    assert "port main is open" in journal(guest, "-p info..info")
    assert "port main" not in journal(guest, "-p err")


def test_it_comes_back_after_kill_9(guest, projector):
    pid = unit(guest, "MainPID")
    guest.run(f"kill -9 {pid}")
    eventually(lambda: unit(guest, "MainPID") not in ("0", pid), 120)
    assert_it_operates(guest, projector)


def test_the_watchdog_replaces_a_daemon_that_hangs(guest, projector):
    pid = unit(guest, "MainPID")
    guest.run(f"kill -STOP {pid}")
    eventually(lambda: unit(guest, "MainPID") not in ("0", pid), 180)
    assert "Watchdog timeout" in guest.run("journalctl -b -o cat -u projectord")
    assert_it_operates(guest, projector)


def test_it_boots_with_no_adapter_and_takes_one_whose_driver_loads_later(guest, projector):
    guest.unplug()
    guest.reboot()
    assert unit(guest, "ActiveState") == "active"
    await_status(guest, "0 of 1 projector online")
    assert "usbserial" not in guest.run("cat /proc/modules")
    guest.plug()
    assert_it_operates(guest, projector)
    assert unit(guest, "NRestarts") == "0"


def test_the_sample_udev_rule_names_the_port_and_warns_off_modem_manager(guest, projector):
    guest.run("cp /usr/share/doc/projectord/examples/70-projectord.rules /etc/udev/rules.d/\n"
              "udevadm control --reload && udevadm trigger --settle --subsystem-match=tty")
    assert "ID_MM_DEVICE_IGNORE=1" in guest.run("udevadm info /dev/projector/hall")
    guest.run(f"sed -i 's,{DEVICE},/dev/projector/hall,' {CONFIG}; systemctl reload projectord")
    eventually(lambda: "/dev/projector/hall" in guest.run(f"curl -sS {API}/ports/main"), 120)
    assert_it_operates(guest, projector)


@pytest.mark.parametrize("package, asks", [("second", False), ("third", True)],
                         ids=["same default file", "new default file"])
def test_an_upgrade_keeps_the_configuration_and_the_activity(guest, projector, package, asks):
    before, pid, earlier = guest.run(f"cat {CONFIG}"), unit(guest, "MainPID"), activity(guest)
    output = guest.run(f"echo | dpkg -i /mnt/{package}.deb")
    assert ("What would you like to do" in output) == asks
    assert guest.run(f"cat {CONFIG}") == before
    assert guest.run("stat -c '%a %G' /etc/projectord") == "750 projectord"
    assert unit(guest, "MainPID") not in ("0", pid)
    assert_activity_begins_with(guest, earlier)
    assert_it_operates(guest, projector)


def test_a_power_cut_keeps_the_activity_and_the_outcomes(guest, projector):
    guest.run("sync")
    operation = write(guest, video_mute=False)
    earlier = activity(guest)
    guest.run("echo lost >/var/lib/unsynced")
    time.sleep(2)
    guest.cut_power()
    assert guest.attempt("grep lost /var/lib/unsynced")[0] != 0, "the cut was too gentle"
    assert_activity_begins_with(guest, earlier)
    assert earlier[-1]["operation"] == operation["id"]
    assert json.loads(guest.run(f"curl -sS {API}/operations/{operation['id']}")) == operation
    assert guest.run(f"stat -c '%a %U' {STATE}; ls {STATE}").split() == [
        "700", "projectord", "projectord.db", "projectord.db-wal"]
    assert_it_operates(guest, projector)


def test_a_node_under_another_name_opens_as_in_a_container(guest, projector):
    guest.run(f"""systemctl stop projectord
stty -F {DEVICE} 1200 cstopb crtscts
mknod -m 660 /dev/beamer c $(stat -L -c '%Hr %Lr' {DEVICE}); chgrp dialout /dev/beamer
mv $(realpath {DEVICE}) /dev/hidden
sed -i 's,/dev/projector/hall,/dev/beamer,' {CONFIG}; systemctl start projectord""")
    assert_it_operates(guest, projector)
    assert {"19200", "-cstopb", "-crtscts"} <= set(guest.run("stty -a -F /dev/beamer").split())


@pytest.fixture(scope="module")
def stalling(guest):
    """An adapter on the port "weak", beside the one that is there."""
    with StallingAdapter() as adapter:
        guest.plug_redirected(adapter.port)
        eventually(lambda: guest.attempt(f"test -e {STABLE_NAME}")[0] == 0, 120)
        guest.run(f"""cat >{CONFIG} <<END
ports:
  main: {{device: /dev/beamer}}
  weak: {{device: {STABLE_NAME}, baud: 19200}}
projectors:
  unit2: {{model: sanyo-pdg-dht100l, port: main, address: 2}}
  weak: {{model: sanyo-generic, port: weak, poll: off}}
END
systemctl reload projectord""")
        yield adapter


def await_weak_port(guest):
    eventually(lambda: '"open":true' in guest.run(f"curl -sS {API}/ports/weak"), 20)


def send_to_weak_port(guest, command):
    return guest.run(f"curl -sS -m 20 {API}/projectors/weak/raw -d command={command}")


# The limits in the next two tests are below the 30 s for which the driver waits for unsent bytes.

def test_an_adapter_that_stops_taking_output_holds_up_nothing(guest, stalling):
    await_weak_port(guest)
    assert "reply" in json.loads(send_to_weak_port(guest, "C05"))
    assert "ftdi_sio" in guest.run(f"udevadm info {STABLE_NAME}")
    guest.run(f"""ask() {{
    curl -sS -m 10 -o /dev/null -w '%{{http_code}} %{{time_total}}\\n' "$@" || true
}}
while [[ ! -e /run/enough ]]; do
    ask http://127.0.0.1:8232/healthz
    ask {PROJECTOR}/raw -d command=CR0
done >/run/served 2>&1 &""")
    stalling.stall()
    for _ in range(3):
        assert "port_down" in send_to_weak_port(guest, "C01")
        await_weak_port(guest)
    stalling.recover()
    assert "reply" in json.loads(send_to_weak_port(guest, "C06"))
    served = [line.split() for line in guest.run("touch /run/enough; cat /run/served").splitlines()]
    assert len(served) > 6 and {status for status, *_ in served} == {"200"}, served
    print(len(served), "requests; the slowest took", max(float(each[1]) for each in served), "s")
    assert stalling.taken == b"C05\rC06\r"
    assert "port weak is down: the device does not take" in journal(guest)
    assert "port weak is down: busy" not in journal(guest)


def test_a_stalled_adapter_holds_up_no_reload_and_no_stop(guest, stalling):
    stalling.stall()
    for command in (f"sed -i s/19200/9600/ {CONFIG}; systemctl reload projectord; "
                    f"until curl -sS {API}/ports/weak | grep 9600; do :; done",
                    "systemctl stop projectord"):
        await_weak_port(guest)
        guest.run(f"curl -sS '{API}/projectors/weak?wait=0s' -d power=on")
        eventually(lambda: stalling.held)
        print(guest.run(f"time timeout 15 bash -ec '{command}'"))
        eventually(lambda: not stalling.held, 10)
    assert unit(guest, "Result") == "success"


def test_tls_and_device_servers_by_name_work_under_the_hardening(guest):
    guest.run(f"""install -m 644 /mnt/*.pem /etc/projectord/
echo '127.0.0.1 localhost server.example.org' >/etc/hosts
systemd-run --quiet projectorsim --listen 127.0.0.1:4001 eiki-lc-xb40n
systemd-run --quiet projectorsim --listen 0.0.0.0:4002 eiki-lc-xb40n
cat >{CONFIG} <<END
http: {{tls: {{certificate: cert.pem, key: key.pem}}}}
ports:
  main: {{device: "tcp://server.example.org:4001"}}
  mdns: {{device: "tcp://guest.local:4002"}}
projectors:
  main: {{model: eiki-lc-xb40n, port: main}}
  mdns: {{model: eiki-lc-xb40n, port: mdns}}
END
systemctl restart projectord""")
    await_status(guest, "2 of 2 projectors online")
    state = guest.run("curl -sS --cacert /mnt/cert.pem https://localhost:8232/api/v1/projectors")
    assert json.loads(state)["projectors"][0]["power"] == "off"


@pytest.fixture(scope="module")
def sony(guest):
    """A Sony behind an adapter of its own. It is the only projector in the configuration."""
    port = free_port()
    with Simulator("--listen", f"127.0.0.1:{port}", "sony-generic",
                   timing={"warm_up": "4s", "cooling": "2s"}) as simulator:
        guest.plug(port, "SONY")
        eventually(lambda: guest.attempt(f"test -e {ADAPTER.format('SONY')}")[0] == 0, 120)
        guest.run(f"""cat >{CONFIG} <<END
ports:
  sony: {{device: {ADAPTER.format('SONY')}}}
projectors:
  sony: {{model: sony-generic, port: sony, name: Cinema}}
END
systemctl restart projectord""")
        await_status(guest, "1 of 1 projector online")
        yield simulator


def test_a_sony_is_operated_at_even_parity(guest, sony):
    settings = set(guest.run(f"stty -a -F {ADAPTER.format('SONY')}").split())
    assert {"38400", "cs8", "parenb", "-parodd", "-cstopb"} <= settings
    assert "done" in guest.run("projectorctl set sony power=on video_mute=true")
    after = sony.report()["units"][0]
    assert (after["power"], after["values"]["video_mute"]) == ("on", True)


# It adds each body that is posted to /run/posted, and answers every request with /run/feed.ics.
WEB_SERVER = r"""
length=0
while read -r name value && [[ $name != $'\r' ]]; do
    [[ ${name,,} != content-length: ]] || length=${value%$'\r'}
done
head -c "$length" >>/run/posted
printf 'HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n' "$(wc -c </run/feed.ics)"
cat /run/feed.ics
"""


@pytest.fixture(scope="module")
def web_server(guest):
    """The address of an HTTPS server in the guest, whose certificate the system trusts."""
    guest.run(f"""cat >/run/serve <<'END'{WEB_SERVER}END
touch /run/posted /run/feed.ics
mkdir -p /etc/ssl/certs; cat /mnt/cert.pem >>/etc/ssl/certs/ca-certificates.crt
systemd-run --quiet socat \
    OPENSSL-LISTEN:8443,bind=127.0.0.1,fork,cert=/mnt/cert.pem,key=/mnt/key.pem,verify=0 \
    'EXEC:bash /run/serve'""")
    eventually(lambda: guest.attempt("curl -sSf https://localhost:8443")[0] == 0, 120)
    return "https://localhost:8443"


def test_a_calendar_switches_the_room_from_inside_the_sandbox(guest, sony, web_server):
    guest.run("projectorctl set sony power=off")
    start = datetime.fromtimestamp(int(guest.run("date +%s")), ZoneInfo("Europe/Berlin"))
    start += timedelta(minutes=1)
    guest.run(f"""cat >/run/feed.ics <<END
BEGIN:VCALENDAR
BEGIN:VEVENT
UID:lecture
DTSTART;TZID=W. Europe Standard Time:{start:%Y%m%dT%H%M%S}
DURATION:PT1H
END:VEVENT
END:VCALENDAR
END
cat >>{CONFIG} <<END
calendars:
  cinema: {{url: "{web_server}/feed.ics", start: {{before: 40s, set: {{sony: {{power: on}}}}}}}}
END
systemctl reload projectord""")
    eventually(lambda: sony.report()["units"][0]["power"] == "on", 180)
    assert activity(guest)[-1]["sender"] == "calendar cinema"
    guest.run(f"cmp /run/feed.ics {STATE}/feed-*.ics")


def test_a_failed_lamp_reaches_a_webhook_from_inside_the_sandbox(guest, sony, web_server):
    guest.run(f"""cat >>{CONFIG} <<END
notify:
  helpdesk: {{url: "{web_server}/secret-path", events: [fault], after: 1s, gather: 1s}}
END
systemctl reload projectord""")
    sony.order("lamp_failure")
    told, = json.loads(eventually(lambda: guest.run("cat /run/posted"), 180))["events"]
    assert (told["name"], told["fault"], told["state"]) == ("Cinema", "lamp", "raised")
    eventually(lambda: "delivered" in guest.run("projectorctl notify"), 60)
    assert "secret-path" not in journal(guest)


def test_the_manuals_drop_in_allows_a_port_below_1024(guest):
    page = (ROOT / "docs/reference/service.md").read_text()
    drop_in = re.search("```ini\n(.*?)```", page, re.S)[1]
    guest.run(f"echo 'http: {{listen: 80}}' >{CONFIG}; systemctl reload projectord")
    eventually(lambda: re.search("not reloaded.*Permission denied", unit(guest, "StatusText")), 120)
    guest.run(f"""mkdir /etc/systemd/system/projectord.service.d
echo '{drop_in}' >/etc/systemd/system/projectord.service.d/override.conf
systemctl daemon-reload; systemctl restart projectord
curl -sSf http://127.0.0.1/api/v1/projectors""")


def test_removing_keeps_the_configuration_and_the_activity_and_purging_deletes_them(guest):
    pid = unit(guest, "MainPID")
    guest.run(f"test -d /proc/{pid}; dpkg --remove projectord; test ! -d /proc/{pid}")
    guest.run(f"test -f {CONFIG}; test -s {STATE}/projectord.db")
    guest.run(f"dpkg --purge projectord; test ! -e {CONFIG}; test ! -e {STATE}")
