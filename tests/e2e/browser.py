"""Drives the panel in headless Chromium, finding things by the names that a person sees."""

import contextlib
import os
import shutil

from harness import eventually
from platforms import need

try:
    from selenium import webdriver
    from selenium.common.exceptions import (ElementClickInterceptedException,
                                            StaleElementReferenceException)
    from selenium.webdriver.chrome.service import Service
    from selenium.webdriver.common.action_chains import ActionChains
    from selenium.webdriver.common.keys import Keys
    from selenium.webdriver.support.select import Select
except ModuleNotFoundError:
    need("Selenium", False)

__all__ = ["Browser", "Keys"]

FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage",
    "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--hide-scrollbars",
]
PATIENCE = 60

FIND = """
    const [scope, name] = arguments;
    const kinds = `${scope} :is(button, a, select, input)`;
    return [...document.querySelectorAll(kinds)].find((each) =>
        (each.ariaLabel ?? (each.labels?.[0] ?? each).textContent) === name &&
        each.checkVisibility() && !each.matches(":disabled") && !each.closest("[inert]"));
"""


class Browser(contextlib.AbstractContextManager):
    """Every method that looks for something waits until it is there."""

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

    def open(self, daemon, place=""):
        self.driver.get(f"http://127.0.0.1:{daemon.port}/#/{place}")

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

    def press(self, name, scope=""):
        def attempt():
            with contextlib.suppress(StaleElementReferenceException,
                                     ElementClickInterceptedException):
                self.find(name, scope).click()
                return True
        eventually(attempt, PATIENCE)

    def choose(self, name, option, scope=""):
        Select(self.find(name, scope)).select_by_visible_text(option)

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
