"""A map on which to place the station, or each site of a network."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ipywidgets
import numpy as np

from trajlab._util import markup
from trajlab._util.errors import InputError
from trajlab.core.sphere import wrap_longitude
from trajlab.plot.framing import Extent, Spread, frame_for
from trajlab.plot.kinds.parts.overlays import borders, receptor_marks
from trajlab.plot.scene import Scene
from trajlab.study.settings.record import Setting
from trajlab.ui.controls import Control, spec_of
from trajlab.ui.controls.dependencies import Graph
from trajlab.ui.widgets.figures import Figure, Figures
from trajlab.ui.widgets.items import Chart
from trajlab.ui.your_data.options import text_box
from trajlab.ui.your_data.time_zones import Position

WORLD = (-180.0, 180.0, -75.0, 85.0)
# Degrees of latitude on each side of the station, once the map has closed in.
CLOSE_VIEW = 4
LONGITUDE = Setting("lon", str, "Longitude", "Degrees east. West is negative.")
LATITUDE = Setting("lat", str, "Latitude", "Degrees north. South is negative.")
STATION = Setting("station", str, "Station name", "What the results call the station.")
PLACING = Setting(
    "placing", str, "Site to place", "The site that a tap on the map, or the two numbers below, will place."
)

# The sites of a table of measurements, each with the position that the table states. A table with none has the site "".
Sites = Mapping[str, Position | None]


def position_of(lon: str, lat: str) -> Position | None:
    """From the two fields; None until both are filled."""
    if not (lon and lat):
        return None
    try:
        x, y = (float(text.replace(",", ".").replace("−", "-")) for text in (lon, lat))
    except ValueError:
        x = y = math.nan
    if not (abs(x) <= 360 and abs(y) <= 90):
        raise InputError(f"Longitude {lon} and latitude {lat} are not on Earth. Give degrees, as 33.18 and -40.17.")
    return round(float(wrap_longitude(x)), 6), y


class StationPicker:
    """``typed`` holds the longitude and latitude that the user gave for each site, as text."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        specs = {
            "station": spec_of(STATION, text_box(STATION.label, "")),
            "placing": spec_of(PLACING, lambda: ipywidgets.Dropdown(description=PLACING.label)),
            "lon": spec_of(LONGITUDE, text_box("Longitude", "such as 33.18")),
            "lat": spec_of(LATITUDE, text_box("Latitude", "such as 40.17")),
        }
        self.controls = {name: Control(name, spec) for name, spec in specs.items()}
        for name, control in self.controls.items():
            control.sync(Graph(), None)  # which puts its help in place
            control.on_change(self._position_typed if name in ("lon", "lat") else self._changed)
        self._name, self._placing, self._lon, self._lat = (control.widget for control in self.controls.values())
        self._on_change = on_change
        self._is_filling = False
        self.typed: dict[str, tuple[str, str]] = {}
        self._extent = WORLD
        self._drawn: tuple[Any, ...] | None = None
        self.map = Figures(self.tap)
        self._heading = ipywidgets.HTML()
        world = ipywidgets.Button(description="Whole world", tooltip="Zoom out, to pick a place far from this one.")
        world.add_class("tl-action").on_click(lambda _: self._draw(WORLD, *(self._drawn or ({}, None))))
        side = ipywidgets.VBox([*(control.box for control in self.controls.values()), world]).add_class("tl-tables")
        body = ipywidgets.HBox([self.map.widget, side]).add_class("tl-body")
        self.widget = ipywidgets.VBox([self._heading, body]).add_class("tl-station")

    @property
    def site(self) -> str:
        """The site that is being placed."""
        return self._placing.value or ""

    @property
    def name(self) -> str:
        """What the user calls a lone station; empty for the name that its file suggests."""
        return str(self._name.value).strip()

    def clear(self) -> None:
        """Forget all that was said of one file's stations, which does not hold for the next."""
        self.typed = {}
        self._extent = WORLD
        self._drawn = None
        with self._filling():
            self._name.value = self._lon.value = self._lat.value = ""

    def tap(self, lon: float, lat: float) -> None:
        self.typed[self.site] = f"{float(wrap_longitude(lon)):.3f}", f"{lat:.3f}"
        self._on_change()

    def offer(self, sites: Sites, usual_name: str) -> None:
        """List these sites, and fill in the position of the one that is being placed."""
        is_network = len(sites) > 1
        question = f"Where are the {len(sites):,} sites?" if is_network else "Where is the station?"
        self._heading.value = markup.paragraph(question, "tl-table-title")
        self.controls["placing"].box.layout.display = None if is_network else "none"
        self.controls["station"].box.layout.display = "none" if is_network else None
        self._name.placeholder = usual_name
        placed = {site for site, stated in sites.items() if stated or all(self.typed.get(site, [""]))}
        options = [(site if site in placed else f"{site} (not placed)", site) for site in sites]
        with self._filling():
            site = self.site if self.site in sites else next(iter(sites))
            self._placing.options = options
            self._placing.value = site
            stated = [f"{degrees:.7g}" for degrees in sites[site] or ()]
            self._lon.value, self._lat.value = self.typed.get(site) or stated or ("", "")

    def show(self, places: Mapping[str, Position], position: Position | None) -> None:
        """Draw the stations round ``position``. The first tap closes in on its place, so that a second can be exact."""
        if self._drawn == (places, position):
            return
        extent = self._extent
        if position is not None:
            lon, lat = position
            west, east, south, north = extent
            if extent == WORLD or not ((lon - west) % 360 < east - west and south < lat < north):
                across = min(2 * CLOSE_VIEW / max(math.cos(math.radians(lat)), 0.01), 90)
                extent = (lon - across, lon + across, max(lat - CLOSE_VIEW, -90), min(lat + CLOSE_VIEW, 90))
        self._draw(extent, places, position)

    def _draw(self, extent: Extent, places: Mapping[str, Position], position: Position | None) -> None:
        lon, lat = np.array(list(places.values())).reshape(-1, 2).T
        frame = frame_for([Spread(lon, lat, "lonlat", extent)])
        marks: list[Any] = [borders(extent != WORLD, lon[:0], lat[:0]), *receptor_marks(frame, lon, lat)]
        title = "Tap its place" if extent == WORLD or not places else "Tap again, or type the exact position"
        self.map.show([Figure(Chart(None), Scene(title, marks, frame))], 1, 0.6, False)
        self._extent = extent
        self._drawn = (places, position)

    @contextmanager
    def _filling(self) -> Iterator[None]:
        """Let the page write into the controls, without taking that for the user's word."""
        self._is_filling = True
        try:
            yield
        finally:
            self._is_filling = False

    def _position_typed(self) -> None:
        if not self._is_filling:
            self.typed[self.site] = self._lon.value.strip(), self._lat.value.strip()
        self._changed()

    def _changed(self) -> None:
        if not self._is_filling:
            self._on_change()
