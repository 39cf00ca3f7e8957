"""The guide upgrade.md, with the package of the last release and the real apt."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from guest import Guest
from harness import ROOT, Simulator, free_port
from test_package import (API, DEVICE, activity, assert_activity_begins_with, assert_it_operates,
                          write)


@pytest.fixture
def projector():
    with Simulator("--listen", f"127.0.0.1:{free_port()}", "sanyo-pdg-dht100l@2",
                   timing={"warm_up": "8s"}) as simulator:
        yield simulator


@pytest.fixture
def guest(projector, tmp_path_factory):
    files = tmp_path_factory.mktemp("files")
    old = subprocess.check_output(["tests/vm/make-old-package"], cwd=ROOT, text=True).strip()
    shutil.copy(old, files / "old.deb")
    shutil.copy(os.environ["PROJECTORD_PACKAGE"], files / "new.deb")
    with Guest(Path(os.environ["PROJECTORD_IMAGE"]), tmp_path_factory.mktemp("guest"), files,
               int(projector.device.rsplit(":", 1)[1])) as started:
        yield started


def follow_guide(guest, heading):
    page = (ROOT / "docs/guides/upgrade.md").read_text()
    commands = re.search(f"^## {heading}\n.*?```sh\n(.*?)```", page, re.M | re.S)[1]
    guest.run(f'cd /root; cp /mnt/*.deb .; sudo() {{ yes | "$@"; }}\n{commands}')


def starts(guest):
    return json.loads(guest.run(f"curl -sS {API}/usage"))["usage"][0]["starts"]


def test_the_history_outlasts_an_upgrade_and_going_back(guest, projector):
    guest.plug()
    guest.run(f"""dpkg -i /mnt/old.deb
mkdir -p /etc/projectord/projectord.d; cat >/etc/projectord/projectord.d/room.yaml <<END
ports:
  main: {{device: {DEVICE}}}
projectors:
  unit2: {{model: sanyo-pdg-dht100l, port: main, address: 2}}
END
systemctl reload projectord""")
    assert_it_operates(guest, projector)
    versions = [guest.run("projectord --version")]
    for heading in ("Upgrade", "Go back"):
        operation, earlier = write(guest, video_mute=False), activity(guest)
        follow_guide(guest, heading)
        versions.append(guest.run("projectord --version"))
        assert_activity_begins_with(guest, earlier)
        assert json.loads(guest.run(f"curl -sS {API}/operations/{operation['id']}")) == operation
        assert starts(guest) == 1
        assert_it_operates(guest, projector)
    assert versions[0] == versions[2] != versions[1]
