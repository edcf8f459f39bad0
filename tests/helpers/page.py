"""`seamwright web` as a real process, and Chromium to work its page as a user would: by the controls' names."""

import json
import os
import shutil
import signal
import ssl
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import urlsplit

from selenium.common import ElementClickInterceptedException, StaleElementReferenceException
from selenium.webdriver import ActionChains, Chrome, ChromeOptions, ChromeService, Keys
from selenium.webdriver.support.select import Select

from helpers import PROGRAM
from helpers.desktop import Running, eventually

PHONE = {"width": 390, "height": 844, "deviceScaleFactor": 2, "mobile": True}
_CONTROLS = (
    "return [...document.querySelectorAll('button, a, input, select, summary')].filter(c => c.checkVisibility())"
)
_NAMED = f"""
const name = (c) => (c.ariaLabel ?? (c.closest('label.field')?.firstChild ?? c.labels?.[0] ?? c).textContent).trim();
{_CONTROLS}.find((c) => !c.disabled && name(c).startsWith(arguments[0]))"""


class Served:
    """A served site. Requests go to loopback, whichever address was printed."""

    def __init__(self, site, log, *options, environment=None):
        headless = {k: v for k, v in os.environ.items() if k != "DISPLAY" and not k.startswith("WAYLAND_")}
        command = [PROGRAM, "web", site, "--port", 0, "--no-browser", *options]
        self.running = Running(command, environment or headless, log)
        self.running.says("Ctrl+C")
        self.printed = self.running.said().partition("\n")[0]
        parts = urlsplit(self.printed)
        self.port, self.query, self._secure = parts.port, parts.query, parts.scheme == "https"
        self.address = parts._replace(netloc=f"127.0.0.1:{self.port}").geturl()

    def connection(self):
        if not self._secure:
            return HTTPConnection("127.0.0.1", self.port, timeout=60)
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return HTTPSConnection("127.0.0.1", self.port, timeout=60, context=context)

    def send(self, method, path, body=None, **headers):
        """Return the response, with its bytes as `data`."""
        connection = self.connection()
        connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        response.data = response.read()
        connection.close()
        return response

    def get(self, path):
        return json.loads(self.send("GET", f"/api/{path}{'&' if '?' in path else '?'}{self.query}").data)

    def post(self, path, **values):
        answer = self.send("POST", f"/api/{path}?{self.query}", json.dumps(values), Content_Type="application/json")
        return json.loads(answer.data)

    def ended(self, kind, patience_s=240):
        """Wait for a job to end, and return it."""

        def job():
            found = self.get("state")["jobs"].get(kind)
            return found and found["status"] != "running" and found

        return self.running.until(job, patience_s)

    def close(self):
        self.running.process.send_signal(signal.SIGINT)
        try:
            assert self.running.ends() == 0
        finally:
            self.running.process.kill()


class Browser:
    def __init__(self, profile, *flags, phone=False):
        driver, options = shutil.which("chromedriver"), ChromeOptions()
        assert driver, "this test needs Chromium and its driver"
        quiet = "disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
        as_root = ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        for flag in ("headless", "disable-gpu", f"user-data-dir={profile}", *quiet.split(), *as_root, *flags):
            options.add_argument(f"--{flag}")
        options.accept_insecure_certs = True
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.chrome = Chrome(options, ChromeService(driver))
        self.chrome.set_window_size(1360, 1000)
        self.run, self.open, self.close = self.chrome.execute_script, self.chrome.get, self.chrome.quit
        if phone:
            self.chrome.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
            self.chrome.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})

    @property
    def text(self):
        return self.run("return document.body.innerText")

    def says(self, text, patience_s=60):
        eventually(lambda: text in self.text, lambda: f"{text!r} is not in: {self.text}", patience_s)

    def control(self, name):
        """Wait for the first visible and enabled control whose name starts so."""
        return eventually(lambda: self.run(_NAMED, name), lambda: f"no control {name!r} in: {self.text}")

    def _with(self, name, use):
        def used():
            try:
                self.run("arguments[0].scrollIntoView({block: 'center'})", control := self.control(name))
                use(control)
            except (StaleElementReferenceException, ElementClickInterceptedException):  # it was just drawn anew
                return False
            return True

        eventually(used, lambda: f"{name!r} cannot be used in: {self.text}")

    def click(self, name):
        self._with(name, lambda control: control.click())

    def enter(self, name, text):
        self._with(name, lambda control: control.send_keys(Keys.CONTROL, "a", Keys.NULL, text, Keys.ENTER))

    def choose(self, name, text):
        self._with(name, lambda control: Select(control).select_by_visible_text(text))

    def step(self, name):
        eventually(lambda: self.run("return document.querySelector(`nav a[href='#${arguments[0]}']`)", name)).click()

    def press(self, *keys, holding=None):
        chain = ActionChains(self.chrome, duration=0)
        (chain.key_down(holding).send_keys(*keys).key_up(holding) if holding else chain.send_keys(*keys)).perform()

    def touch(self, kind, *points):
        event = {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(points)]}
        self.chrome.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def box(self, element):
        """Return the left, top, width and height of an element or a selector's, in the viewport."""
        script = """const [e] = arguments, b = (e.tagName ? e : document.querySelector(e)).getBoundingClientRect();
            return [b.left, b.top, b.width, b.height]"""
        return self.run(script, element)

    def offline(self, offline):
        self.chrome.execute_cdp_cmd("Network.enable", {})
        conditions = {"offline": offline, "latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}
        self.chrome.execute_cdp_cmd("Network.emulateNetworkConditions", conditions)

    def errors(self):
        """Return what scripts have complained of. A refused or lost request is no fault of theirs."""
        return [line["message"] for line in self.chrome.get_log("browser") if line["source"] != "network"]

    def check_controls(self):
        """Require that all controls have a name, can be reached by Tab and are large, and that the page fits."""

        def faults():
            found = []
            for control in self.run(_CONTROLS):
                target = self.run("return arguments[0].closest('label') ?? arguments[0]", control)
                small = min(self.box(target)[2:]) < 43.5 and not self.run("return !!arguments[0].closest('p')", control)
                if not control.accessible_name.strip() or control.get_property("tabIndex") < 0 or small:
                    found.append(control.get_attribute("outerHTML"))
            return found

        def settled():
            try:
                return [faults()]
            except StaleElementReferenceException:
                return None

        assert eventually(settled) == [[]]
        assert self.run("return document.documentElement.scrollWidth <= document.documentElement.clientWidth")
