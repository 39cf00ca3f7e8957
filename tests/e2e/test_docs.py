"""Runs the examples in the manual against the demo.

In a block marked `console`, a command follows "$ " and its output follows it. In the output, "..."
stands for anything, and a time for any time. Only commands that call a client are run.
"""

import re
import shlex
import subprocess

import pytest
import yaml

from demo_site import await_first_polls, demo_config
from harness import ENVIRONMENT, PROGRAMS, ROOT, assert_no_sanitizer_report, eventually, run

PAGES = ["docs/guides/activity.md", "docs/guides/control-processors.md",
         "docs/guides/monitoring.md", "docs/guides/projectorctl.md", "docs/guides/simulator.md",
         "docs/reference/api.md", "docs/reference/raw-tcp.md"]
CLIENT = re.compile(r"(?:^|[|;&(] *)(?:\S*/)?(curl|nc|projectorctl) ([^|;]*)")
ENDLESS = re.compile(r"/events|projectorctl watch|--follow")
OPERATION_ID = r"\b\d{16}\b"
LOCAL = r"(?:localhost|127\.0\.0\.1)([: ])(\d+)"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def examples(page):
    for block in blocks(page, "console"):
        for command, output in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            if CLIENT.search(command):
                yield command.replace("\\\n", " "), output


def pattern_of(output):
    pattern = re.sub(r"\d{4}\\-\d\d\\-\d\dT[\d:.\\]+Z", r"\\S+Z", re.escape(output.rstrip()))
    pattern = re.sub(r"(?m)^(\\\.){3}(\\\n|\Z)", "(?s:.*)", pattern)
    pattern = re.sub(OPERATION_ID, r"\\d+", pattern)
    return re.compile(pattern.replace(r"\.\.\.", ".*"))


class Shell:
    """Runs commands with the demo's usual ports turned into those of the test's own daemon."""

    def __init__(self, daemon, folder):
        config, self.ports = demo_config()
        self.daemon = daemon(config)
        self.ports[8232] = self.daemon.port
        self.folder = folder
        await_first_polls(self.daemon)

    def script(self, command):
        for program, arguments in CLIENT.findall(command):
            assert "--url" not in arguments and "PROJECTORD_URL" not in command, command
            assert program == "projectorctl" or re.search(LOCAL, arguments), command
        command = re.sub(LOCAL, lambda old: f"127.0.0.1{old[1]}{self.ports[int(old[2])]}", command)
        program = shlex.quote(str(PROGRAMS / "projectorctl"))
        return re.sub(r"[\w./-]*projectorctl ",
                      lambda _: f"{program} --url http://127.0.0.1:{self.daemon.port} ", command)

    def run(self, command, enough):
        """Returns the output, stderr included. An endless command is stopped at enough(output)."""
        endless, log = ENDLESS.search(command), self.folder / "output"
        env = {name: ENVIRONMENT[name] for name in ("PATH", "UBSAN_OPTIONS")}
        script = "exec " * bool(endless) + self.script(command)
        with log.open("w") as output, subprocess.Popen(
                ["bash", "-o", "pipefail", "-c", script], stdin=subprocess.DEVNULL, stdout=output,
                stderr=output, cwd=self.folder, env=env) as process:
            try:
                if endless:
                    eventually(lambda: enough(log.read_text()))
                else:
                    assert process.wait(100) == 0, f"{command}\n{log.read_text()}"
            finally:
                process.kill()
        assert_no_sanitizer_report(log.read_text())
        return log.read_text()


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_print_what_the_page_shows(daemon, tmp_path, page):
    shell, found = Shell(daemon, tmp_path), list(examples(page))
    assert found
    ids = {}
    for command, shown in found:
        pattern = pattern_of(shown)
        output = shell.run(re.sub(OPERATION_ID, lambda old: ids[old[0]], command), pattern.match)
        ids.update(zip(re.findall(OPERATION_ID, shown), re.findall(OPERATION_ID, output)))
        assert ENDLESS.search(command) or pattern.fullmatch(output.rstrip()), (
            f"$ {command}\n{output}\nbut the page shows\n{shown}")


def test_the_examples_of_the_readme_succeed(daemon, tmp_path):
    """Its output is not compared, because it shows a warm-up at the projectors' own pace."""
    shell, found = Shell(daemon, tmp_path), list(examples("README.md"))
    assert found
    for command, shown in found:
        output = shell.run(command, bool)
        assert ('"error":{' in output) == ('"error":{' in shown), f"$ {command}\n{output}"


def test_the_urls_for_buttons_work(daemon, tmp_path):
    page = (ROOT / "docs/guides/control-processors.md").read_text()
    started, urls = Shell(daemon, tmp_path).daemon, re.findall(r"\| `(/\S+/set\?\S+)` \|", page)
    assert {started.get(f"/api/v1{url}&wait=100s").status for url in urls} == {200}


def test_the_configurations_for_control_processors_are_valid(tmp_path):
    found = blocks("docs/guides/control-processors.md", "yaml")
    assert found
    for block in found:
        (tmp_path / "example.yaml").write_text(block)
        result = run("projectord", "--check", "--config", tmp_path / "example.yaml")
        assert result.returncode == 0, result.stderr


def test_the_guides_for_rooms_add_up_to_a_valid_configuration(tmp_path):
    config = {"ports": {"hall": {"device": "simulated"}},
              "projectors": {"hall": {"model": "eiki-lc-wgc500", "port": "hall"}}}
    for block in blocks("docs/guides/rooms.md", "yaml"):
        keys_of_a_projector = block.startswith(" ")
        (config["projectors"]["hall"] if keys_of_a_projector else config).update(
            yaml.load(block, yaml.BaseLoader))
    for token in config["http"]["tokens"]:
        (tmp_path / token["token_file"]).write_text(token["name"])
    (tmp_path / "rooms.yaml").write_text(yaml.safe_dump(config))
    result = run("projectord", "--check", "--config", tmp_path / "rooms.yaml")
    assert result.returncode == 0, result.stderr


def test_the_error_table_has_every_code_with_its_status():
    statuses = re.findall(r"\[ERROR_(\w+)\] = ([45]\d\d)",
                          (ROOT / "daemon/serve/http/request.c").read_text())
    table = re.findall(r"^\| (\d+) \| `(\w+)`", (ROOT / "docs/reference/api.md").read_text(), re.M)
    assert table and table == [(status, code.lower()) for code, status in statuses]


def test_the_man_page_has_every_order_of_the_simulator():
    orders = re.findall(r'\{"(\w+)", order_', (ROOT / "daemon/sim/orders.c").read_text())
    page = (ROOT / "man/projectorsim.1.scd").read_text()
    assert "overheat" in orders
    assert [order for order in orders if f"*{order}*" not in page] == []


def anchors(page):
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", page.read_text(), re.M)}


def test_every_link_leads_somewhere():
    links = [(page, *link) for page in [ROOT / "README.md", *ROOT.glob("docs/*/*.md")]
             for link in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())]
    assert links
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (page, path, anchor)
