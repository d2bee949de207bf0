import pytest

from tests.browser import driving
from tests.support import require


@pytest.fixture
def tab():
    require(driving.chromium(), "Chromium")
    with driving.launched() as browser:
        yield driving.new_tab(browser)


@pytest.fixture
def voila(tab, teaching, tmp_path):
    """A server for each test, so that no page's kernel outlives it. The teaching study is already cached."""
    with driving.served("dashboard", cwd=tmp_path) as (address, _):
        yield address
