import pytest

from tests.browser import driving
from tests.support import require


@pytest.fixture(scope="module")
def window():
    require(driving.chromium(), "Chromium")
    with driving.launched() as browser:
        yield driving.new_tab(browser)


@pytest.fixture
def tab(window):
    yield window
    window.goto("about:blank")  # which ends the page's kernel


@pytest.fixture(scope="module")
def voila(window, teaching, tmp_path_factory):
    with driving.served("dashboard", cwd=tmp_path_factory.mktemp("elsewhere")) as (address, _):
        yield address
