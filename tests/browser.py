"""Headless Chromium through chromedriver. It can reach 127.0.0.1 and nothing else."""

import base64
import contextlib
import re
import shutil
import subprocess

import httpx
import pytest

from tests.commands import eventually

OPTIONS = [
    "--headless=new",
    "--no-sandbox",  # CI runs as root
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--enable-unsafe-swiftshader",
]


class Page:
    def __init__(self, client, session):
        self._client, self._session = client, session

    def _post(self, command, **body):
        answer = self._client.post(f"{self._session}/{command}", json=body)
        assert answer.is_success, answer.text
        return answer.json()["value"]

    def open(self, url):
        self._post("url", url=url)

    def evaluate(self, expression):
        return self._post("execute/sync", script=f"return {expression}", args=[])

    def wait_for_text(self, *words):
        def shown():
            text = self.evaluate("document.body.innerText")
            return text if all(word in text for word in words) else None

        return eventually(shown, what=f"the page to show {words}")

    def screenshot(self, path):
        image = self._client.get(f"{self._session}/screenshot").json()["value"]
        path.write_bytes(base64.b64decode(image))


@contextlib.contextmanager
def browser(width=1400, height=1000):
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("needs Debian's chromium and chromium-driver, which .ci/run installs")
    options = {
        "binary": shutil.which("chromium"),
        "args": [*OPTIONS, f"--window-size={width},{height}"],
    }
    with contextlib.ExitStack() as stack:
        driver = stack.enter_context(
            subprocess.Popen(["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True)
        )
        stack.callback(driver.terminate)
        ports = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
        address = f"http://127.0.0.1:{next(filter(None, ports))[1]}"
        client = stack.enter_context(httpx.Client(base_url=address, timeout=300, trust_env=False))
        wanted = {"capabilities": {"alwaysMatch": {"goog:chromeOptions": options}}}
        answer = client.post("/session", json=wanted)
        assert answer.is_success, answer.text
        session = f"/session/{answer.json()['value']['sessionId']}"
        stack.callback(client.delete, session)
        yield Page(client, session)
