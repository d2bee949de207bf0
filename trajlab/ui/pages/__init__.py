"""The finished dashboards. Most are made from their analysis alone; those here add taps, uploads or a player."""

from trajlab._util.errors import require_choice
from trajlab.study.analyses import ANALYSES
from trajlab.ui.framework.analysis_page import AnalysisPage
from trajlab.ui.framework.dashboard import Dashboard
from trajlab.ui.pages import compute, episodes, known_source, overview
from trajlab.ui.pages.plume import page as plume

OWN_PAGES = {
    "compute": compute.build,
    "episodes": episodes.build,
    "known_source": known_source.build,
    "overview": overview.build,
    "plume": plume.build,
}


def open_page(name: str) -> Dashboard:
    """One of the finished dashboards. Display it to see its controls beside its maps.

    Parameters
    ----------
    name : str
        That of an analysis, such as ``"pscf"`` or ``"attribution"`` (Who caused it?). The manual's page on dashboards
        lists them.

    Returns
    -------
    Page or WeatherPage
        ``page["fp"]`` gives the present value of a result or control, and ``page.set(step=2)`` moves a control.

    Examples
    --------
    >>> from trajlab import ui
    >>> page = ui.open_page("compute")
    >>> page.set(hours=-24)
    >>> page.title, page["hours"]
    ('Where did this air come from?', -24)
    """
    require_choice("name", name, ANALYSES)
    return OWN_PAGES[name]() if name in OWN_PAGES else AnalysisPage(ANALYSES[name]).lay_out()
