"""Drives the panel in headless browsers, finding things by the names that a person sees."""

import base64
import contextlib
import itertools
import json
import os
import shutil
import subprocess

from harness import ROOT, eventually, free_port
from platforms import need

try:
    import websocket
    from selenium import webdriver
    from selenium.common.exceptions import (ElementClickInterceptedException,
                                            StaleElementReferenceException)
    from selenium.webdriver.chrome.service import Service
    from selenium.webdriver.common.action_chains import ActionChains
    from selenium.webdriver.common.keys import Keys
    from selenium.webdriver.support.select import Select
except ModuleNotFoundError as missing:
    need(f"Python's {missing.name}", False)

__all__ = ["Chromium", "Firefox", "Keys"]

FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage",
    "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--hide-scrollbars",
]
PATIENCE = 60
AXE = ROOT / "node_modules/axe-core/axe.min.js"

FIND = """
    const [scope, name] = arguments;
    const kinds = `${scope} :is(button, a, select, input)`;
    return [...document.querySelectorAll(kinds)].find((each) =>
        (each.ariaLabel ?? (each.labels?.[0] ?? each).textContent) === name &&
        each.checkVisibility() && !each.matches(":disabled") && !each.closest("[inert]"));
"""
AUDIT = """
    return axe.run({resultTypes: ["violations"]}).then(({violations}) => violations.map(
        ({id, nodes}) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`));
"""


class Browser(contextlib.AbstractContextManager):
    """Every method that looks for something waits until it is there."""

    def open(self, daemon, place="", query=""):
        self.visit(f"http://127.0.0.1:{daemon.port}/{query}#/{place}")

    def texts(self, selector):
        """What is shown now."""
        return self.script("""return [...document.querySelectorAll(arguments[0])]
            .filter((each) => each.checkVisibility()).map((each) => each.innerText)""", selector)

    def see(self, selector, text=""):
        try:
            eventually(lambda: any(text in each for each in self.texts(selector)), PATIENCE)
        except AssertionError:
            raise AssertionError(f"no {text!r} in {selector}: {self.texts('body')}") from None

    def see_no(self, selector):
        eventually(lambda: not self.texts(selector), PATIENCE)

    def usable(self, name, scope=""):
        """The key, link or field of that name, if it can be used now."""
        return self.script(FIND, scope, name)

    def find(self, name, scope=""):
        return eventually(lambda: self.usable(name, scope), PATIENCE)

    def flaws(self):
        """What axe-core objects to, and whether the page is wider than the screen."""
        if not self.script("return 'axe' in window"):
            need("axe-core", AXE.exists())
            self.script(AXE.read_text())
        excess = self.script("return document.documentElement.scrollWidth - innerWidth")
        return self.script(AUDIT) + ([f"{excess} px too wide"] if excess > 0 else [])


class Chromium(Browser):
    def __init__(self):
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        driver = shutil.which("chromedriver")
        need("Chromium", chromium)
        need("ChromeDriver", driver)
        options = webdriver.ChromeOptions()
        options.binary_location = chromium
        for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        self.driver = webdriver.Chrome(service=Service(driver), options=options)

    def emulate(self, width=1280, height=900, scheme="light"):
        self.command("Emulation.setDeviceMetricsOverride", width=width, height=height,
                     deviceScaleFactor=1, mobile=False)
        self.command("Emulation.setEmulatedMedia", features=[
            {"name": "prefers-color-scheme", "value": scheme},
            {"name": "prefers-reduced-motion", "value": "reduce"}])  # spares the CPU

    def command(self, method, **parameters):
        return self.driver.execute_cdp_cmd(method, parameters)

    def script(self, source, *arguments):
        return self.driver.execute_script(source, *arguments)

    def visit(self, url):
        self.driver.get(url)

    def screenshot(self):
        return self.driver.get_screenshot_as_png()

    def press(self, name, scope=""):
        def attempt():
            with contextlib.suppress(StaleElementReferenceException,
                                     ElementClickInterceptedException):
                self.find(name, scope).click()
                return True
        eventually(attempt, PATIENCE)

    def tick(self, name, ticked=True):
        """A click misses its box if a row above it grows at that moment, so it may be repeated."""
        assert self.find(name).is_selected() != ticked
        eventually(lambda: self.press(name) or self.find(name).is_selected() == ticked, PATIENCE)

    def choose(self, name, option, scope=""):
        def attempt():
            with contextlib.suppress(StaleElementReferenceException):
                Select(self.find(name, scope)).select_by_visible_text(option)
                return True
        eventually(attempt, PATIENCE)

    def value(self, selector):
        return self.script("return document.querySelector(arguments[0])?.value", selector)

    def see_value(self, selector, value):
        eventually(lambda: self.value(selector) == value, PATIENCE)

    def actions(self):
        return ActionChains(self.driver, duration=0)

    def requests(self):
        """The addresses of the page's requests that have been answered, oldest first."""
        return self.script("return performance.getEntriesByType('resource').map((e) => e.name)")

    def errors(self):
        """Exceptions and breaches of the security policy since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["source"] != "network"]

    def __exit__(self, *exception):
        self.driver.quit()


class Firefox(Browser):
    """Debian has no geckodriver, so this speaks WebDriver BiDi to the browser itself."""

    PREFERENCES = {"network.dns.disabled": True, "network.proxy.type": 0,
                   "ui.prefersReducedMotion": 1, "fission.autostart": False,
                   "dom.ipc.processPrelaunch.enabled": False}

    def __init__(self, profile):
        need("Firefox ESR", shutil.which("firefox-esr"))
        (profile / "user.js").write_text("".join(
            f'user_pref("{name}", {json.dumps(value)});\n'
            for name, value in self.PREFERENCES.items()))
        port, log = free_port(), profile / "log"
        self.numbers, self.logged = itertools.count(), []
        with contextlib.ExitStack() as stack:
            process = stack.enter_context(subprocess.Popen(
                ["firefox-esr", "--headless", "--no-remote", "--profile", profile,
                 f"--remote-debugging-port={port}"], env={**os.environ, "HOME": str(profile)},
                stdout=stack.enter_context(log.open("w")), stderr=subprocess.STDOUT))
            stack.callback(process.terminate)
            eventually(lambda: "BiDi listening" in log.read_text(), 2 * PATIENCE)
            self.socket = websocket.create_connection(
                f"ws://127.0.0.1:{port}/session", 2 * PATIENCE, suppress_origin=True)
            stack.callback(self.socket.shutdown)
            self.command("session.new", capabilities={})
            self.command("session.subscribe", events=["log.entryAdded"])
            self.tab = self.command("browsingContext.create", type="tab")["context"]
            self.stack = stack.pop_all()

    def command(self, method, **parameters):
        number = next(self.numbers)
        self.socket.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (message := json.loads(self.socket.recv())).get("id") != number:
            self.logged.append(message["params"])
        assert message["type"] == "success", message
        return message["result"]

    def emulate(self, width=1280, height=900):
        self.command("browsingContext.setViewport", context=self.tab,
                     viewport={"width": width, "height": height})

    def visit(self, url):
        self.command("browsingContext.navigate", context=self.tab, url=url, wait="complete")

    def script(self, source, *arguments):
        """Only what JSON can hold comes back."""
        call = f"(async function () {{{source}\n}})(...{json.dumps(arguments)})"
        answer = self.command("script.evaluate", target={"context": self.tab}, awaitPromise=True,
                              expression=f"{call}.then((value) => JSON.stringify(value ?? null))")
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def usable(self, name, scope=""):
        """Scrolls to it, and returns where it is."""
        return self.script(f"""const found = (() => {{{FIND}}})();
            found?.scrollIntoView({{block: "center"}});
            return found?.getBoundingClientRect();""", scope, name)

    def press(self, name, scope=""):
        box = self.find(name, scope)
        move = {"type": "pointerMove", "x": int(box["x"] + box["width"] / 2),
                "y": int(box["y"] + box["height"] / 2)}
        click = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self.command("input.performActions", context=self.tab,
                     actions=[{"type": "pointer", "id": "mouse", "actions": [move, *click]}])

    def screenshot(self):
        return base64.b64decode(
            self.command("browsingContext.captureScreenshot", context=self.tab)["data"])

    def errors(self):
        return [entry["text"] for entry in self.logged if entry["level"] == "error"]

    def __exit__(self, *exception):
        self.stack.close()
