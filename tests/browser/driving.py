"""Starts the real servers, and drives them in Chromium with every outside request blocked."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request

import psutil
from playwright.sync_api import sync_playwright

PATIENCE_MS = 120_000
# A checksum of every number in the plots under an element, as the browser holds them.
PLOTTED = """(root) => {
  const found = [];
  const walk = (node) => { for (const el of node.querySelectorAll("*")) { found.push(el); if (el.shadowRoot) walk(el.shadowRoot); } };
  walk(root);
  const inside = new Set(found);
  let sum = 0, count = 0;
  const add = (value) => {
    if (typeof value === "number") { if (isFinite(value)) { sum += value * (1 + (count++ % 7)); } }
    else if (value && typeof value !== "string" && value[Symbol.iterator]) for (const one of value) add(one);
  };
  for (const view of window.Bokeh?.index?.roots ?? []) {
    if (!inside.has(view.el)) continue;
    for (const model of view.model.references()) if (model.type === "ColumnDataSource") add(Object.values(model.data));
  }
  return count && sum;
}"""  # noqa: E501


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@contextlib.contextmanager
def served(*arguments, command=(sys.executable, "-m", "trajlab"), **options):
    """The address and process of a server that is started as a user would start it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    environment = {**os.environ, "JUPYTER_TOKEN": "test"}
    server = psutil.Popen(
        [*command, *map(str, arguments), f"--port={port}", "--no-browser"], env=environment, **options
    )
    address = f"http://127.0.0.1:{port}"
    try:
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while not _answers(address):
            assert server.poll() is None and time.monotonic() < deadline, "The server did not start."
            time.sleep(0.2)
        yield address, server
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            for process in [*server.children(recursive=True), server]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
        server.wait()


def fetched(address):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        address, timeout=PATIENCE_MS / 1000
    ) as reply:
        return reply.read().decode()


def _answers(address):
    try:
        return bool(fetched(address))
    except OSError:
        return False


@contextlib.contextmanager
def launched():
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
        flags += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=chromium(), args=flags)
        yield browser
        browser.close()


def new_tab(browser, width=1366, height=768):
    context = browser.new_context(viewport={"width": width, "height": height})
    context.set_default_timeout(PATIENCE_MS)
    return context.new_page()


def section(tab, number=0):
    return tab.locator(".tl-section").nth(number)


def plotted(part, unlike=0):
    """Wait until the plots in a part of the page hold data other than ``unlike``, and give their checksum."""
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while (found := part.evaluate(PLOTTED)) in (0, unlike):
        assert time.monotonic() < deadline, f"The plots did not change. The page says: {part.inner_text()[:500]}"
        part.page.wait_for_timeout(200)
    return found


def control(tab, label):
    row = tab.locator(".widget-inline-hbox").filter(has=tab.get_by_text(label, exact=True))
    return row.locator("select:visible, input:visible").first


def choose(tab, label, option):
    control(tab, label).select_option(label=option)


def download(part, title, kind):
    part.get_by_text("Download", exact=True).click()
    with part.page.expect_download() as coming:
        part.locator(".tl-menu p", has_text=title).get_by_role("button", name=kind).click()
    return coming.value
