#!/usr/bin/env python3
"""Prints the table of what each built-in model can do: controls_doc.py PATH_OF_PROJECTORD

It runs that daemon for a moment, with a simulated projector of each model, and asks it.
"""

import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]

INTRODUCTION = """\
# What each model can do

Every built-in [model](models.md) switches the power and the input. This table has the other
everyday controls. "Yes" means that the daemon can set the value and read it back. "Unread" means
that it can send the command, but must assume the result. A generic model lists more than any one
projector has.

`projectorctl controls ID` lists all the controls of a projector. `projectorctl controls ID NAME`
gives the values, the role and the wire commands of one.
"""

# A column shows the best of the controls that serve its purpose.
SETTINGS = {"Blank": ["video_mute"], "Freeze": ["freeze", "freeze_toggle"], "Mute": ["audio_mute"],
            "Volume": ["volume", "volume_up"], "Zoom": ["zoom_in"]}
# These are named as in the state's blind_to.
READINGS = {"faults": "faults", "lamps": "lamp hours", "temperatures": "temperatures",
            "signal": "signal"}


@contextlib.contextmanager
def daemon_with(program: str, models: list[str]) -> Iterator[str]:
    """Yields the daemon's URL. Each projector has the id of its model."""
    with socket.create_server(("127.0.0.1", 0)) as vacant:
        address = f"127.0.0.1:{vacant.getsockname()[1]}"
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as config:
        json.dump({"http": {"listen": address},
                   "ports": {each: {"device": "simulated"} for each in models},
                   "projectors": {each: {"model": each, "port": each} for each in models}}, config)
        config.flush()
        with subprocess.Popen([program, "--config", config.name], stderr=subprocess.PIPE,
                              text=True) as process:
            try:
                if not any("is running" in line for line in process.stderr or []):
                    sys.exit(f"{program} did not start")
                yield f"http://{address}/api/v1"
            finally:
                process.terminate()
                process.communicate()


def get(url: str) -> Json:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, timeout=30) as response:
        answer: Json = json.load(response)
        return answer


def support(controls: list[Json]) -> str:
    writable = [control for control in controls if control["write"] or control["step"]]
    return "yes" if any(each["read"] for each in writable) else "unread" if writable else "no"


def row(model: Json, state: Json) -> list[str]:
    controls = model["controls"]
    settings = [support([controls[name] for name in names if name in controls])
                for names in SETTINGS.values()]
    readings = [text for name, text in READINGS.items() if name not in state["blind_to"]]
    readings += ["serial number"] * ("serial_number" in controls)
    backed_up = sum(control["backup"] for control in controls.values())
    return [f"`{model['id']}`", *settings, ", ".join(readings) or "none of these", str(backed_up),
            str(len(controls))]


def main(program: str) -> None:
    listing = subprocess.check_output([program, "--list-models"], text=True)
    models = [line.split()[0] for line in listing.splitlines()[1:]]
    with daemon_with(program, models) as url:
        rows = [row(get(f"{url}/models/{each}"), get(f"{url}/projectors/{each}"))
                for each in models]
    heading = ["Model", *SETTINGS, "Reports", "Settings in a backup", "All controls"]
    print(INTRODUCTION)
    for cells in heading, ["---"] * len(heading), *rows:
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
