"""The table of methods. ``trajlab run``, a study file, the pages and "Copy as Python" read it.

To add a statistic, write its module under ``stats`` and give it a record here.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from trajlab.core.selecting.grouping import TIME_GROUPINGS
from trajlab.stats.attribution.influence import regions_of_influence
from trajlab.stats.attribution.inversion import invert
from trajlab.stats.flow.climatology import flow_climatology
from trajlab.stats.flow.clustering import cluster
from trajlab.stats.nearby.polar import polar
from trajlab.stats.series.episodes import find_episodes
from trajlab.stats.series.exceedances import exceedances
from trajlab.stats.series.trends import trend
from trajlab.stats.series.weather.normalising import normalise
from trajlab.stats.source_maps.concentration import cwt, rtwc
from trajlab.stats.source_maps.pscf import incremental_probability, pscf
from trajlab.stats.source_maps.qtba import qtba
from trajlab.stats.source_maps.residence import residence_time
from trajlab.stats.uncertainty.significance import confidence_interval, significance
from trajlab.study.settings.options import option_types
from trajlab.study.settings.table import SETTINGS, SULPHUR_RATES
from trajlab.transport.sulphur import sulphur_model

THRESHOLD = ("percentile", "threshold")
# What ``methods`` can also name. Each is several calls: {name: (what it shows, what it needs)}.
WORKFLOWS = {
    "comparison": ("How two sets of trajectories differ.", ""),
    "disperse": ("Where emissions go and land, with scenarios and checks at the station.", "meteorology"),
    "verify_weather": ("How well the meteorology matches what stations measured.", "meteorology, observations"),
}


@dataclass(frozen=True)
class Method:
    """One statistic. A study file names it as its function is named."""

    function: Callable[..., Any]
    title: str
    help: str
    inputs: tuple[str, ...] = ("fp", "values")  # its first arguments: names from pipeline/inputs.py
    settings: tuple[str, ...] = ()  # those that it takes as keywords
    _: KW_ONLY
    optional_inputs: tuple[str, ...] = ()  # given by keyword, where the study has them
    only_with: Mapping[str, tuple[str, Any]] = field(default_factory=dict)  # {such an input: (setting, value)}
    variable: str | None = None  # the one to draw and rank, if not the result's first
    source_map: bool = False  # it is shown among the source maps, and can be smoothed
    grid_only: bool = False
    along_paths: bool = False  # it follows single paths, so a footprint of particles will not do
    several_receptors: bool = False  # it takes a dict of each input, by receptor
    adds_up: bool = False  # ``shares`` can add its cells up by region
    described: str = ""  # its sentence in the report's methods, with the result's attributes in braces

    @property
    def name(self) -> str:
        return self.function.__name__

    def splits_by(self, by: str) -> bool:
        """Tell whether it has panels by this grouping. With no trajectories there are no levels or clusters."""
        if "by" not in inspect.signature(self.function).parameters:
            return False
        return "fp" in self.inputs or ("wind" in self.inputs and by in (*TIME_GROUPINGS, "receptor"))

    def options(self) -> dict[str, tuple[type, ...]]:
        """The types of its other keywords, which no setting stands for. A study file can give them too."""
        taken = {*self.optional_inputs, "by", *(SETTINGS[name].keyword or name for name in self.settings)}
        keywords = list(option_types(self.function).items())[len(self.inputs) :]
        return {name: types for name, types in keywords if types and name not in taken}

    def keywords(self, chosen: Mapping[str, Any]) -> dict[str, Any]:
        """Its keyword arguments, from settings by their names in a study file."""
        options = (chosen.get("options") or {}).get(self.name, {})
        return keywords_for(self.function, self.settings, chosen) | options

    def optional_for(self, chosen: Mapping[str, Any]) -> list[str]:
        """Those of its optional inputs that it takes under these settings."""
        rules = self.only_with.items()
        refused = [name for name, (setting, value) in rules if chosen.get(setting, SETTINGS[setting].default) != value]
        return [name for name in self.optional_inputs if name not in refused]


def keywords_for(function: Callable[..., Any], names: tuple[str, ...], chosen: Mapping[str, Any]) -> dict[str, Any]:
    """Those settings that are on. One that is not chosen has its default, if the function names it as a parameter."""
    parameters = inspect.signature(function).parameters
    found = {}
    for setting in (SETTINGS[name] for name in names):
        keyword = setting.keyword or setting.name
        found[keyword] = chosen.get(setting.name, setting.default if keyword in parameters else None)
    if found.get("threshold") not in (None, "monthly"):
        found.pop("percentile", None)
    return {keyword: value for keyword, value in found.items() if value is not None}


# fmt: off
METHODS = {one.name: one for one in (
    Method(residence_time, "Residence time", "Where the air has been.", ("fp",),
           described="Residence time is each zone's share of that time (Ashbaugh et al., 1985)."),
    Method(pscf, "PSCF", "How often air from each zone arrived polluted.",
           settings=(*THRESHOLD, "count_weights"), source_map=True,
           described="The potential source contribution function (PSCF; Ashbaugh et al., 1985) was computed as the "
                     "share of a zone's time that belongs to polluted samples{weighted}."),
    Method(regions_of_influence, "Regions of Influence", "Residence time multiplied by emissions.",
           ("fp", "emissions"), adds_up=True,
           described="Regions of Influence are residence time multiplied by the emissions of {pollutant} "
                     "(Günaydın, 2000)."),
    Method(cwt, "CWT", "The mean concentration that air from each zone brought.",
           settings=("cwt_mean", "cwt_weights"), source_map=True,
           described="The concentration-weighted trajectory field (CWT; Seibert et al., 1994; Hsu et al., 2003) was "
                     "computed as the {mean} mean of the samples, weighted by time in each zone{weighted}."),
    Method(rtwc, "RTWC", "CWT, sharpened by sharing each sample out along its path.", source_map=True,
           described="Concentrations were redistributed along the paths by iteration (RTWC; Stohl, 1996)."),
    Method(qtba, "QTBA", "CWT with each path widened to a plume.",
           settings=("spread",), source_map=True, grid_only=True, along_paths=True,
           described="Quantitative transport bias analysis (QTBA; Zhou et al., 2004) widened each path by "
                     "{spread:g} km/h."),
    Method(incremental_probability, "Incremental probability",
           "Where polluted air has been more often than all air.", settings=THRESHOLD, source_map=True,
           described="Incremental probability is a zone's share of the polluted air's time, less its share of all."),
    Method(significance, "Significance", "Which zones' link with pollution is more than chance.",
           settings=(*THRESHOLD, "test", "min_samples"),
           optional_inputs=("covariates",), only_with={"covariates": ("test", "adjusted")},
           described="Each zone that {min_samples} or more samples crossed was tested for a link with pollution by "
                     "{test}, with the false discovery rate held at 5 % (Benjamini and Hochberg, 1995)."),
    Method(confidence_interval, "Confidence interval", "The range in which each zone's plain PSCF lies.",
           settings=THRESHOLD,
           described="{level:g} % confidence intervals come from {resamples} resamples of blocks of samples."),
    Method(invert, "Inversion", "How much of the mean is near, far and background, and from where.",
           optional_inputs=("wind", "prior", "covariates"), several_receptors=True, adds_up=True),
    Method(polar, "Nearby sources", "Which way the nearby sources lie, from the wind measured at the station.",
           ("record", "wind"), ("receptor",), optional_inputs=("position",),
           described="A bivariate polar plot was made from {samples_with_wind:,} samples of {species} and the measured "
                     "wind. The directions of sources were found by regression on the wind's direction, allowing for "
                     "season, hour, trend and wind speed, and tested at the 5 % level by circular shifts of the "
                     "residuals. Their 90 % intervals come from a block bootstrap and a standard error of 5° for the "
                     "vane."),
    Method(cluster, "Clusters", "The main routes by which the air arrives.", ("paths",),
           ("clusters", "cluster_method"), optional_inputs=("values",),
           described="The trajectories were grouped into {k} clusters by {clustering}."),
    Method(flow_climatology, "Flow climatology", "Trajectories and concentrations by direction and speed.",
           ("paths",), optional_inputs=("values",),
           described="The trajectories were classed by direction and speed (Miller, 1981)."),
    Method(find_episodes, "Episodes", "Runs of polluted samples, and where their air came from.", ("values",),
           (*THRESHOLD, "episode_samples", "padding_days"), optional_inputs=("paths",),
           described="Episodes are runs of consecutive polluted samples."),
    Method(exceedances, "Days above the limit", "The hours, days or years above a legal limit, or above your own.",
           ("record",), ("standard", "limit", "averaging", "local_time")),
    Method(trend, "Trend", "The slope of the monthly means, with its interval.", ("record",), ("local_time",)),
    Method(normalise, "Weather taken out", "The record as it would have been in average weather.", ("record",)),
    Method(sulphur_model, "Sulphur model", "SO2 and sulphate carried from the inventory along each path.",
           ("fp", "emissions"), ("scale", "species_lifetime", *SULPHUR_RATES), adds_up=True, along_paths=True,
           described="SO2 and sulphate were modelled in a box that follows each path and takes up the inventory's "
                     "emissions, with conversion and dry and wet deposition (Eliassen and Saltbones, 1983)."),
)}
# fmt: on
