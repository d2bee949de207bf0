"""A dashboard about meteorology: its picker, a start, and the way to save a run as a study."""

import datetime as dt
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util import markup
from trajlab._util.errors import InputError
from trajlab.core.places import place_names
from trajlab.core.sphere import wrap_longitude
from trajlab.io.samples.read import read_samples
from trajlab.met.formats.teaching import TeachingFlow
from trajlab.met.meteorology import Meteorology
from trajlab.met.opening import open_meteorology
from trajlab.plot.exporting import export
from trajlab.plot.words import latitude_label, longitude_label
from trajlab.study.examples.teaching import RECEPTORS
from trajlab.study.file.opening import open_study
from trajlab.study.settings.record import NUMBER, Setting
from trajlab.ui import saved_studies
from trajlab.ui.controls import Spec, choice, spec_of
from trajlab.ui.controls.dependencies import parameters
from trajlab.ui.controls.shared import CONTROLS
from trajlab.ui.framework.dashboard import Dashboard, Function
from trajlab.ui.widgets import wiring
from trajlab.ui.widgets.transfer import Files

TEACHING_ARRIVAL = pd.Timestamp("1990-04-16 12:00")
STUDY_NAME = Setting("study_name", str, "Study name", "What the other dashboards will list it as.", "My run")
MEASUREMENTS = Setting("measurements", str, "Measurements", "Optional. CSV, text, Excel or EBAS.")
WINDS = Setting("uploaded", str, "Gridded winds", "ERA5, NCEP, WRF or ARL.")
LENGTHS = (3, 6, 12, 24, 48, 72, 96, 120, 168, 240)


def is_inside(met: Meteorology, lon: Any, lat: Any) -> np.ndarray:
    return np.isfinite(met.mesh(0).cell(np.atleast_1d(lon), np.atleast_1d(lat))[0])


def outside(met: Meteorology) -> str:
    return f"That place lies outside the meteorology, which covers {met.area()}. Choose one within it."


def _is_teaching(met: Meteorology) -> bool:
    return isinstance(met, TeachingFlow)


def _first_place(met: Meteorology) -> tuple[float, float]:
    if _is_teaching(met):
        return RECEPTORS["Çubuk"]
    west, east, south, north = met.mesh(len(met.times) - 1).extent()
    lat = 45 if north - south > 170 else (south + north) / 2
    return round(float(wrap_longitude((west + east) / 2)), 1), round(lat, 1)


def _first_time(met: Meteorology, hours: int) -> pd.Timestamp:
    """At that end of the weather which leaves room for the path."""
    if _is_teaching(met):
        return TEACHING_ARRIVAL
    return met.times[-1].floor("h") if hours < 0 else met.times[0].ceil("h")


def _lengths(met: Meteorology) -> dict[str, int]:
    span = (met.times[-1] - met.times[0]) / pd.Timedelta(hours=1)
    possible = [hours for hours in LENGTHS if hours <= span] or [max(1, int(span))]
    return {f"{hours} h {way}": sign * hours for way, sign in (("back", -1), ("forward", 1)) for hours in possible}


def _start(lon: float, lat: float, day: dt.date | None, hour: int, height: float) -> pd.DataFrame:
    if day is None:
        raise InputError("Choose a day.")
    return pd.DataFrame(
        [{"time": pd.Timestamp(day) + pd.Timedelta(hours=hour), "lon": lon, "lat": lat, "height": height}]
    )


def _start_name(lon: float, lat: float, met: Meteorology) -> str:
    named = [name for name, place in RECEPTORS.items() if _is_teaching(met) and place == (lon, lat)]
    return named[0] if named else f"{latitude_label(lat)} {longitude_label(lon)} ({place_names([lon], [lat])[0]})"


def _first_height(met: Meteorology) -> float:
    """Below the top of winds that end within the lowest kilometre or so."""
    return 300 if met.levels is not None and len(met.levels) > 1 and met.levels[-1] > 850 else 1000


def _field(name: str, label: str, help: str, low: float, high: float, **rules: Any) -> Spec:
    return spec_of(Setting(name, NUMBER, label, help, 0, limits=(low, high)), **rules)


START = {
    "lon": _field(
        "lon", "Longitude", "Of the start, in degrees east.", -360, 360, default=lambda met: _first_place(met)[0]
    ),
    "lat": _field(
        "lat", "Latitude", "Of the start, in degrees north.", -90, 90, default=lambda met: _first_place(met)[1]
    ),
    "height": _field("height", "Height (m)", "Of the start, above the ground.", 0, 50_000, default=_first_height),
    "hours": choice(
        "hours",
        "Length",
        "Back shows where the air came from, and forward where it goes.",
        _lengths,
        default=lambda met: min(one for one in _lengths(met).values() if one >= -72),
    ),
    "day": spec_of(
        Setting("day", dt.date, "Day", "The day of the start, in UTC."),
        default=lambda met, hours: _first_time(met, hours).date(),
    ),
    "hour": choice(
        "hour",
        "Hour",
        "The hour of the start.",
        {f"{hour:02d}:00 UTC": hour for hour in range(24)},
        default=lambda met, hours: _first_time(met, hours).hour,
    ),
}


class WeatherPage(Dashboard):
    """As ``Page``, but about meteorology. Steps and sections may name ``met``, ``start`` and ``hours``.

    Parameters
    ----------
    title : str
        As for ``Page``.

    Examples
    --------
    >>> from trajlab import ui
    >>> page = ui.WeatherPage()
    >>> page.move_start(20, 45)
    >>> page["lon"], page["lat"], page["hours"]
    (20.0, 45.0, -72)
    """

    _subject = "met"

    def __init__(self, *, title: str = "") -> None:
        super().__init__(title)
        self._last_saved: tuple[Any, Path] | None = None
        self._sources = saved_studies.meteorologies()
        # The weather of the study that the user came with is the first choice.
        keys = sorted(self._sources, key=lambda key: key not in ("given", self._asked.get("study")))
        titles = {self._sources[key][0]: key for key in keys} | {"Upload files …": "upload"}
        steps: dict[str, Function] = {
            "weather": self._weather,
            "met": self._open,
            "start": _start,
            "start_name": _start_name,
        }
        for name, function in steps.items():
            self._graph.define(name, function)
        self._pick_with(
            picked=choice("meteorology", "Winds", "The gridded weather that carries the air.", lambda: titles),
            uploaded=spec_of(
                WINDS,
                partial(Files, WINDS.label, WINDS.help),
                in_address=False,
                visible=lambda picked: picked == "upload",
            ),
        )
        self.controls("Start", **START)
        if title:
            self.controls("Map", projection=CONTROLS["projection"])
        self.refresh()

    def move_start(self, lon: float, lat: float) -> None:
        """Give this as a section's ``tap``. A tap beyond the winds leaves the map, so that there is one to tap."""
        if is_inside(self["met"], lon, lat).all():
            self.set(lon=round(float(wrap_longitude(lon)), 2), lat=round(lat, 2))
        else:
            self._alert.value = markup.paragraph(outside(self["met"]), "tl-caution")

    def _kept_with_new_subject(self) -> dict[str, str]:
        return self._asked  # the study and its settings, which only pass through here

    def _weather(self, picked: str, uploaded: Path | None) -> dict[str, Any]:
        if picked == "upload" and uploaded is None:
            raise InputError(
                "Add your meteorology in the side panel. For many or large files, start the dashboards with: "
                "trajlab dashboard --meteorology FOLDER"
            )
        return {"source": str(uploaded)} if picked == "upload" else self._sources[picked][1]

    def _open(self, weather: dict[str, Any]) -> Meteorology:
        self.say("Indexing the meteorology")
        return open_meteorology(**weather)

    def _introduction(self, subject: Meteorology | None) -> str:
        if subject is None:
            return ""
        badge = markup.paragraph("Synthetic data", "tl-badge") if subject.synthetic else ""
        about = f"{subject.times[0]:%Y-%m-%d %H:%M} to {subject.times[-1]:%Y-%m-%d %H:%M}; {subject.area()}."
        return badge + markup.paragraph(about, "tl-hint") + markup.notes(subject.notes)

    def saves(self, **controls: Any) -> Callable[[Function], Function]:
        """Show controls and a button that saves, as a study, the trajectories that the function returns."""

        def register(function: Function) -> Function:
            named = {**controls, "study_name": spec_of(STUDY_NAME, in_address=False)}
            boxes = [self._add(name, control).box for name, control in named.items()]
            files = spec_of(MEASUREMENTS, partial(Files, "Measurements", MEASUREMENTS.help), in_address=False)
            samples = self._add("measurements", files).box
            self.save_button = ipywidgets.Button(description="Compute and save", button_style="primary")
            self.saved = ipywidgets.HTML()
            self.save_button.add_class("tl-action").on_click(lambda _: self._save(function))
            rows = [ipywidgets.HBox(row).add_class("tl-toolbar") for row in (boxes, [samples, self.save_button])]
            self._place(ipywidgets.VBox([*rows, self.saved]).add_class("tl-section"))
            return function

        return register

    def _save(self, function: Function) -> None:
        self._prepare(parameters(function))
        wanted = (self._graph.state(function), self["study_name"], self["measurements"])
        if self._last_saved and self._last_saved[0] == wanted and self._last_saved[1].exists():  # a double click
            return
        self.saved.value = ""
        try:
            self.say("Computing")
            fill = partial(self._write, self._graph.call(function).get())
            folder = saved_studies.save(self["study_name"] or "", fill)
            self._last_saved = (wanted, folder)
            study = open_study(folder / saved_studies.STUDY_FILE)
            summary = markup.facts(study.summary()) + markup.notes(study.notes(), is_open=True)
            self.saved.value = saved_studies.saved_message(folder) + summary
        except Exception as error:
            self.saved.value = markup.paragraph(self.in_page_words(wiring.sentence(error)), "tl-error")
        finally:
            self.say("")

    def _write(self, paths: xr.Dataset, folder: Path) -> dict[str, Any]:
        content = {"trajectories": {"source": "trajectories.nc"}, "meteorology": self["weather"]}
        if self["measurements"]:
            read_samples(self["measurements"])  # so that no study is saved that cannot be opened
            content["measurements"] = saved_studies.keep(self["measurements"], folder / "measurements")
        if self["picked"] == "upload":
            content["meteorology"] = saved_studies.keep(self["uploaded"], folder / "meteorology")
        export(paths, folder / "trajectories.nc")
        return content
