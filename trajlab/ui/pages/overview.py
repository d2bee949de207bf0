"""The Overview is about the whole study, so it has no filters. Each cell of its tables leads to another page."""

from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from trajlab.study.analyses import ANALYSES
from trajlab.study.analyses.overview import ANALYSIS, scripts_of
from trajlab.study.analyses.overview.headlines import COLUMNS
from trajlab.study.pipeline.analysis import Topic
from trajlab.study.settings.table import SETTINGS
from trajlab.ui import visitors
from trajlab.ui.framework.analysis_page import AnalysisPage
from trajlab.ui.widgets.items import Table

# What a study file says about one run, and not about the study.
OF_A_RUN = ("methods", "analyses", "choices", "by")


class OverviewPage(AnalysisPage):
    def _side_panel(self) -> tuple[dict[str, Any], dict[str, Any]]:
        study = self["study"]
        of_its_format = {"endpoint_step": study.defaults["endpoint_step"]}
        differing = {name: value for name, value in of_its_format.items() if value != SETTINGS[name].default}
        stated = {name: value for name, value in study.settings.items() if name not in OF_A_RUN}
        if options := stated.pop("options", None):
            stated["options"] = {method: own for method, own in options.items() if method in COLUMNS}
        return study.zones, differing | stated

    def _items(self, topic: Topic, sources: Any, **controls: Any) -> list[Any]:
        items = super()._items(topic, sources, **controls)
        for number, item in enumerate(items):
            if isinstance(item, Table) and "explained_by" in item.data.attrs and "links" not in item.data.attrs:
                items[number] = self._linked(item)
        return items

    def _linked(self, table: Table) -> Table:
        """Give each cell the address of its station and species on the page that explains it."""
        analysis = ANALYSES[table.data.attrs["explained_by"]]
        links = {}
        for species, scripts in scripts_of(self.script()).items():
            for station in scripts:
                settings = {"study": self["picked"], "receptor": station, "species": species}
                others = [name for name in scripts if name != station]
                if "receptors" in analysis.settings and others:
                    settings["receptors"] = SETTINGS["receptors"].to_text(others)
                links[station, species] = f"{analysis.notebook}.ipynb?{urlencode(settings)}"
        data = table.data.copy()
        data.attrs["links"] = links if visitors.is_voila() else {}
        return replace(table, data=data)


def build() -> AnalysisPage:
    return OverviewPage(ANALYSIS, filters=()).lay_out()
