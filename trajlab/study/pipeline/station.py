"""What a station's own data settle where the settings are silent: its clock, its limit and its weather."""

from collections.abc import Callable, Mapping
from typing import Any

from trajlab.core.measuring.station_clocks import likely_zone
from trajlab.core.measuring.time_zones import time_zone
from trajlab.core.samples import as_samples
from trajlab.core.trajectories import is_forward
from trajlab.io.samples.wind.titles import wind_quantities
from trajlab.stats.series import averaging
from trajlab.stats.series.exceedances import usual_limit
from trajlab.stats.series.standards import limits_for, usual_standard
from trajlab.study.pipeline.calls import Name
from trajlab.study.pipeline.script import Script
from trajlab.study.study import Study

# For a species that no standard knows, the limit leaves about this share of the days above it.
SHARE_ABOVE = 0.05


def local_time(script: Script) -> str:
    """Name the station's time zone: the chosen one, or the one that its file was read in, or else that of its place."""
    if script.chosen["local_time"]:
        return script.chosen["local_time"]
    stated = script["samples"].attrs.get("timezone", "")
    if "/" in stated and "," not in stated:
        return stated
    return likely_zone(*script.study.position(script.chosen["receptor"]))


def standard_of(study: Study, chosen: Mapping[str, Any]) -> str | None:
    """Name the chosen standard, or else the usual one for the species and the station's country."""
    return chosen["standard"] or usual_standard(chosen["species"], *study.position(chosen["receptor"]))


def _for_exceedances(script: Script) -> dict[str, Any]:
    keywords: dict[str, Any] = {"timezone": local_time(script)}
    if script.chosen["limit"] is not None:
        return keywords
    samples = as_samples(script["samples"])
    standard = standard_of(script.study, script.chosen)
    if standard is None:
        days = averaging.period_means(samples, time_zone(keywords["timezone"]), "D")
        return keywords | {"limit": float(f"{days['mean'].quantile(1 - SHARE_ABOVE):.2g}")}
    if script.chosen["averaging"] is None and (limits := limits_for(samples.species, standard)):
        keywords["mean"] = usual_limit(samples, limits).mean
    return keywords | {"limit": standard}


def _for_normalise(script: Script) -> dict[str, Any]:
    """Give all the weather that the study has for the station."""
    study = script.study
    receptor = script.chosen["receptor"]
    weather = [name for name in study.species(receptor) if name not in study.pollutants(receptor)]
    others = [name for name in weather if name not in wind_quantities(weather) and name != script.chosen["species"]]
    keywords = {}
    if study.has_wind(receptor):
        keywords["wind"] = script.need("wind")
    if names := script.chosen["covariates"] or others:
        keywords["covariates"] = script.add("weather", Name("study.covariates"), names, receptor, also=("covariates",))
    if study.has_paths and not study.footprints and not is_forward(study.paths).any():
        keywords["paths"] = script.need("paths")
    return keywords


# By method: what gives those of its keywords that depend on the data.
KEYWORDS: dict[str, Callable[[Script], dict[str, Any]]] = {
    "exceedances": _for_exceedances,
    "trend": lambda script: {"timezone": local_time(script)},
    "normalise": _for_normalise,
}
