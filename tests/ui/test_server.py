"""The server of ``trajlab dashboard`` on loopback, with a notebook that costs nothing to run."""

import os
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import nbformat
import psutil
import pytest
import requests
import websocket

import trajlab as tl
from tests.browser.driving import fetched, served
from trajlab import cli
from trajlab.ui.server import launch

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="The server is started in another way there.")
# Elsewhere a page that finds no warm process does its own imports.
IS_FORKED = sys.platform == "linux"
# Says what its process knew before the page ran, and leaves a trace for a later page to find.
PROBE = """
import os, sys
print("seen", int("trajlab.ui.pages" in sys.modules), int(hasattr(sys, "trace_of_a_page")),
      os.environ.get("QUERY_STRING"), os.environ["HTTP_COOKIE"].partition("visitor=")[2][:4], "end")
sys.trace_of_a_page = True
"""
# On a busy machine a cell's output reaches the server long after the reply that the cell has run.
LATE_OUTPUT = """
import time

def after_the_reply():
    del get_ipython().kernel.post_handler_hook
    time.sleep(6)
    display("seen 1 late end")

get_ipython().kernel.post_handler_hook = after_the_reply
"""


@pytest.fixture
def start(monkeypatch, tmp_path):
    """Runs the command line up to where it would become the server, and gives what then serves."""
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(PROBE)]), tmp_path / "probe.ipynb")
    monkeypatch.setattr(launch, "notebooks_folder", lambda: tmp_path)
    commands = []

    def instead(_, command, environment):
        commands.append(command)
        for name, value in environment.items() - os.environ.items():
            monkeypatch.setenv(name, value)
        return 0

    monkeypatch.setattr(os, "execve", instead)

    def start(*arguments):
        assert cli.main([*map(str, arguments), "--no-browser"]) == 0
        return commands[-1]

    return start


def browser(digit):
    session = requests.Session()
    session.trust_env = False
    session.cookies.set("trajlab_visitor", digit * 32)
    return session


def visit(session, address, query=""):
    reply = session.get(f"{address}/voila/render/probe.ipynb?{query}", timeout=300)
    reply.kernel = (re.search(r'"kernelId": "(.*?)"', reply.text) or [None, None])[1]
    reply.seen = (re.search(r"seen (\d.*?) end", reply.text) or [None, None])[1]
    return reply


def connect(address, page):
    url = f"ws{address[4:]}/api/kernels/{page.kernel}/channels"
    return websocket.create_connection(url, http_no_proxy=["127.0.0.1"])


def test_a_shared_server_limits_its_pages_and_each_gets_a_fresh_process(start, tmp_path):
    (tmp_path / "a.png").write_text("private")
    command = start("dashboard", "--shared", "--max-pages=2", "--visitor-pages=1")
    timing = "--PageKernels.refill_delay=600", "--PageKernels.abandoned_after=600"
    ann, bob, eve = map(browser, "abe")
    with served(*timing, command=command) as (address, _):
        for route in ("files/a.png", "render/a.png", "api/contents", "api/contents/a.png"):
            reply = ann.get(f"{address}/voila/{route}")
            assert reply.status_code >= 400 and "private" not in reply.text
        ann = browser("a")  # who comes by a direct link
        first = visit(ann, address, "who=ann")
        assert first.seen == "1 0 who=ann aaaa"
        line = connect(address, first)
        again = visit(ann, address)
        assert again.status_code == 503 and "Close one" in again.text
        second = visit(bob, address, "who=bob")
        assert second.seen == f"{IS_FORKED:d} 0 who=bob bbbb"
        full = visit(eve, address)
        assert full.status_code == 503 and "as many pages open as it has room for" in full.text
        leaving = ann.post(f"{address}/voila/api/shutdown/{first.kernel}", {"_xsrf": first.cookies["_xsrf"]})
        assert leaving.status_code == 204
        eve.cookies.clear()
        new = visit(eve, address)
        assert new.seen == f"{IS_FORKED:d} 0  {new.cookies['trajlab_visitor'][:4]}"
        line.close()
        # No browser ever connected to Bob's page, so it gives way to his next.
        assert visit(bob, address).ok and bob.get(f"{address}/api/kernels/{second.kernel}").status_code == 404


@pytest.mark.skipif(not IS_FORKED, reason="Only Linux forks its pages.")
def test_pages_outlive_the_process_that_forked_them_but_not_the_server(start):
    with served("--PageKernels.refill_delay=600", command=start("dashboard")) as (address, server):
        first = visit(ann := browser("a"), address)
        (parent,) = server.children()
        (page,) = parent.children()
        parent.kill()
        assert visit(ann, address, "who=ann").seen == "1 0 who=ann aaaa"
        assert ann.get(f"{address}/api/kernels/{first.kernel}").ok and is_at_work(page)
        others = [page, *server.children(recursive=True)]
        server.kill()
        deadline = time.monotonic() + 60
        while any(map(is_at_work, others)) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert len(others) == 3 and not any(map(is_at_work, others))


def test_eight_pages_at_once_all_come_though_their_output_is_late(start, tmp_path):
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(LATE_OUTPUT)]), tmp_path / "probe.ipynb")
    command = start("dashboard", "--shared", "--max-pages=8")
    with served(command=command) as (address, _), ThreadPoolExecutor(8) as pupils:
        pages = list(pupils.map(lambda digit: visit(browser(digit), address), "12345678"))
    assert [page.seen for page in pages] == ["1 late"] * 8


def is_at_work(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_an_idle_page_is_ended_though_its_browser_is_connected(start):
    with served(command=start("dashboard", "--shared", "--idle-minutes=0.1", "--warm=0")) as (address, _):
        page = visit(ann := browser("a"), address)
        kernel = f"{address}/api/kernels/{page.kernel}"
        line = connect(address, page)
        deadline, connections = time.monotonic() + 120, 0
        while (reply := ann.get(kernel)).ok and time.monotonic() < deadline:
            connections = max(connections, reply.json()["connections"])
            time.sleep(0.5)
        line.close()
    assert reply.status_code == 404 and connections == 1


def test_a_plain_voila_with_the_template_lists_the_notebooks(monkeypatch):
    monkeypatch.setenv("JUPYTER_PATH", str(launch.JUPYTER_DATA))
    flags = "--template=trajlab", "--classic-tree", "--Voila.ip=127.0.0.1"
    with served(launch.notebooks_folder(), *flags, command=(sys.executable, "-m", "voila")) as (address, _):
        assert 'href="/voila/render/03-pscf-weighting.ipynb"' in fetched(address)


def test_limits_hold_only_where_they_are_asked_for(start):
    assert {"--PageKernels.max_pages=0", "--PageKernels.warm=1"} <= set(alone := start("dashboard"))
    assert not any("cull_connected" in flag for flag in alone)
    with pytest.raises(tl.InputError, match="--max-pages must be more than 0"):
        launch.Limits(max_pages=0)


def test_the_lab_opens_on_the_first_lesson_even_with_no_cache(start, tmp_path, monkeypatch, capsys):
    (tmp_path / launch.FIRST_NOTEBOOK).write_text("{}")
    monkeypatch.setenv("TRAJLAB_CACHE", str(tmp_path / "probe.ipynb" / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert "--LabApp.default_url=/lab/tree/00-start-here.ipynb" in start("lab", tmp_path / "mine")
    assert "Set TRAJLAB_CACHE" in capsys.readouterr().out
