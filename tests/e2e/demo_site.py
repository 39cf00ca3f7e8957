"""config/demo.yaml, made quick and moved to free ports."""

import yaml

from harness import FAST, ROOT, eventually, free_port


def demo_config():
    """Returns the configuration, and a dict from each of the demo's ports to the one in use."""
    config = yaml.safe_load((ROOT / "config/demo.yaml").read_text())
    moved = {}
    for projector in config["projectors"].values():
        projector["timing"] = FAST
    for section in [*config["ports"].values(), *config["projectors"].values()]:
        for listener in filter(None, (section.get("raw"), section.get("pjlink"))):
            usual = int(str(listener["listen"]).split(":")[-1])
            moved[usual] = free_port()
            listener["listen"] = f"127.0.0.1:{moved[usual]}"
    return config, moved


def await_first_polls(daemon):
    eventually(lambda: all(state["online"] for state in daemon.get("projectors").json["projectors"])
               and daemon.state("hall")["lamps"] and daemon.state("hall")["temperatures"])
