"""Starts the real app, and drives it in Chromium as a user would."""

import atexit
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pandas as pd
from playwright.sync_api import TimeoutError as Timeout
from playwright.sync_api import expect, sync_playwright
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_FLAGS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # Unlike a route, this leaves the cache on.
    "--disable-gpu",
]
_NEXT_FRAMES = "new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(drawn))))"
_WORDS_IN_VIEW = """[...document.querySelectorAll("[data-testid=stMain] :is(p, h3, li)")]
  .filter(own => own.offsetParent && !own.closest("button") && own.getBoundingClientRect().top < innerHeight)
  .flatMap(own => own.innerText.match(/\\S+/g) ?? []).length"""
expect.set_options(timeout=60_000)


@contextmanager
def server(command=(sys.executable, "-m", "ssmimpute"), cwd=None):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    process = subprocess.Popen([*command, "app", "--port", str(port), "--no-browser"], cwd=cwd, start_new_session=True)
    address = f"http://127.0.0.1:{port}"
    try:
        for _ in range(600):
            assert process.poll() is None, "The app stopped while starting."
            try:
                build_opener(ProxyHandler({})).open(f"{address}/_stcore/health", timeout=1).close()
                break
            except OSError:
                time.sleep(0.1)
        yield address
    finally:
        if hasattr(os, "killpg") and process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)  # With the workers that a simulation has started.
        process.kill()
        process.wait()


@contextmanager
def visitor(address):
    """A new tab. Fails on leaving if the page asked any other host for anything. Such requests are never sent."""
    with _profile().new_page() as page:
        app = App(page, address)
        yield app
        assert app.foreign_requests == []
        assert page.get_by_test_id("stException").count() == 0


@cache
def _profile():
    """One for each process, so that the app's scripts are fetched and compiled once."""
    playwright = sync_playwright().start()
    atexit.register(playwright.stop)
    browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
    return browser.new_context(viewport={"width": 1366, "height": 768}, reduced_motion="reduce")


@contextmanager
def running_app():
    with server() as address, visitor(address) as app:
        yield app


class App:
    def __init__(self, page, address):
        self.page, self.address, self.foreign_requests = page, address, []
        page.on("request", lambda request: self._note(request.url))
        page.on("websocket", self._listen)
        self._socket, self._running = None, False

    def _listen(self, socket):
        """Follows the app's own messages: the browser asks for a run, and the server says when it has finished."""

        def sent(frame):
            self._running |= BackMsg.FromString(frame).HasField("rerun_script")

        def received(frame):
            message = ForwardMsg.FromString(frame)
            if message.HasField("script_finished"):
                self._running = message.script_finished == ForwardMsg.FINISHED_EARLY_FOR_RERUN

        self._note(socket.url)
        self._socket = socket
        socket.on("framesent", sent)
        socket.on("framereceived", received)

    def _is_foreign(self, url):
        parts = urlsplit(url)
        return parts.scheme not in ("data", "blob", "file") and parts.netloc != urlsplit(self.address).netloc

    def _note(self, url):
        if self._is_foreign(url):
            self.foreign_requests.append(url)

    def settle(self):
        """Waits until the run that the last action asked for, if any, has ended and is drawn."""
        self.page.evaluate(_NEXT_FRAMES)
        while self._running:
            self._socket.wait_for_event("framereceived", timeout=60_000)
        self.page.locator("[data-testid=stApp][data-test-script-state=notRunning]").wait_for(timeout=60_000)
        expect(self.page.get_by_test_id("stSkeleton").locator("visible=true")).to_have_count(0)

    def open(self, path):
        self.page.goto(self.address + path)
        self.keyed("tools").wait_for()
        self.settle()

    def menu(self, title):
        return self.page.get_by_test_id("stTopNavLink").get_by_text(title, exact=True).locator("visible=true")

    def go(self, title):
        self.menu(title).click()
        self.page.wait_for_url(re.compile(r"/(\?|$)" if title == "Start" else f"/{title.lower()}"))
        self.settle()

    def pick(self, key, option):
        """One of a row of buttons."""
        self.keyed(key).get_by_text(option, exact=True).click()
        self.settle()

    def keyed(self, key):
        return self.page.locator(f".st-key-{key}, [class*=st-key-{key}--]")

    def click(self, label):
        self.page.get_by_role("button", name=label).locator("visible=true").first.click()
        self.settle()

    def tab(self, label):
        self.page.get_by_role("tab", name=label).click()
        self.settle()

    def choose(self, key, option):
        """The list closes if the page scrolls or redraws under it, and is then opened again."""
        field = self.keyed(key).get_by_role("combobox")
        for tries_left in (2, 1, 0):
            field.scroll_into_view_if_needed()
            field.click()
            try:
                self.page.get_by_role("option", name=option).first.click(timeout=4_000)
                break
            except Timeout:
                if not tries_left:
                    raise
                self.page.keyboard.press("Escape")
        self.settle()

    def type(self, key, text):
        field = self.keyed(key).locator("input")
        field.fill(text)
        field.press("Enter")
        self.settle()

    def upload(self, key, path):
        with self.page.expect_response(lambda response: "upload_file" in response.url):
            self.keyed(key).locator("input[type=file]").set_input_files(path)
        self.settle()

    def download(self, label):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=label).locator("visible=true").first.click()
        return download.value.path()

    def download_table(self, label):
        return pd.read_csv(self.download(label))

    def fitted(self):
        """The Model page's plot, once it shows the open model's fit."""
        expect(self.keyed("runs").locator("[aria-checked=true]")).to_have_count(1)
        return self.wait_for_plot("trajectories")

    def wait_for_plot(self, key):
        plot = self.keyed(key)
        plot.locator(".trace").first.wait_for(state="attached", timeout=120_000)
        self.settle()
        return plot

    def words_in_view(self):
        """Of prose: not those of figures, buttons and the menu."""
        return self.page.evaluate(_WORDS_IN_VIEW)

    def sees(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible()

    def lacks(self, text):
        expect(self.page.get_by_text(text)).to_have_count(0)
