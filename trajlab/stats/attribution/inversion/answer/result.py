"""An inversion as a Dataset."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from trajlab._util.errors import Notes, listing
from trajlab.core.results import thin_zones
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.answer.ensemble import DRAWS_PER_FIT, Draws, Ensemble
from trajlab.stats.attribution.inversion.answer.judging import Judgement
from trajlab.stats.attribution.inversion.answer.patches import MOST_STORED_VALUES, patch_variables
from trajlab.stats.attribution.inversion.answer.skill import skills
from trajlab.stats.attribution.inversion.fitting.model import PARTS
from trajlab.stats.attribution.inversion.fitting.prior import CorrectedPrior
from trajlab.stats.attribution.inversion.fitting.search import Search
from trajlab.stats.attribution.split import LIMITS, broad_split, by_sample
from trajlab.stats.series.matching import Variables, ratio


def as_dataset(
    search: Search, judged: Judgement, draws: Draws, support: Variables, notes: Notes, **settings: Any
) -> xr.Dataset:
    ensemble = judged.ensemble
    record = ensemble.record
    design = ensemble.model.candidates.design
    stations = record.stations
    units = stations[0].found.units
    is_losses = judged.verdict == "losses"

    amount_draws = np.repeat(ensemble.amounts, DRAWS_PER_FIT, axis=0) * draws.candidates
    contribution_draws = (record.scale * amount_draws).astype(np.float32) @ ensemble.patterns.astype(np.float32)
    maps = _maps(judged, draws, contribution_draws, units)
    variables = {
        name: (design.on_zones(0 * values if is_losses else values, np.nan), label, unit)
        for name, (values, label, unit) in maps.items()
    }
    seen = np.where(np.isnan(support["hours"][0]), np.nan, np.isfinite(variables["source"][0]))
    variables |= {"seen": (seen, "Seen by the trajectories", "1"), **support}
    if is_losses:
        variables["loss"] = design.on_zones(maps["contribution"][0], np.nan), "Loss from the mean", units

    parts = record.scale * ensemble.parts
    attrs = {
        "verdict": judged.verdict,
        **skills(search),
        "gain_in_standard_errors": judged.gain,
        **_shares(ensemble, draws, amount_draws.sum(axis=1), is_losses),
        "mean": float(record.concentration.mean()),
        "fitted_samples": len(record.start),
        "episodes": _episodes(judged),
        **{f"fitted_{name}": value if np.isfinite(value) else "none" for name, value in asdict(search.best).items()},
        "covariates": ", ".join(search.model.problem.terms.covariates) or "none",
        "wind": _wind_used(ensemble),
    }
    if record.ceiling is not None:
        attrs["local_loss"] = float(parts[:, 1].mean())
        attrs["mapped_loss"] = float(parts[:, 2].mean())
        parts = np.array([record.ceiling, 0, 0]) - parts
    attrs["background"] = float(parts[:, 0].mean())
    _note_doubts(attrs, notes)

    pooled = replace(stations[0].fp, settings=_pooled([station.fp.settings for station in stations]))
    found = _pooled([station.found.settings() for station in stations]) | {"species_mean": attrs["mean"]}
    result = pooled.result(variables, notes, method="invert", **attrs, **settings, **found)
    if (thin := thin_zones(result)) is not None:
        result["robust"].values[thin.values] = 0
    if len(stations) > 1:
        result.attrs["receptor"] = listing((station.name for station in stations), len(stations))

    step = -(-len(contribution_draws) // max(10, MOST_STORED_VALUES // design.zones.size))
    stored = design.on_zones((not is_losses) * contribution_draws[::step], np.nan)
    described = {"long_name": "Contributions that the data allow", "units": units}
    result["contribution_draws"] = ("draw", *design.zones.dims), stored.reshape(-1, *design.zones.shape), described
    result = result.merge(_series(search, parts, units))
    result = result.merge(patch_variables(ensemble, draws, settings["near_km"], units))
    near, far = (parts[:, 1:] if is_losses else by_sample(result)[:, :2]).T
    result["fitted_near"] = "sample", near, {"long_name": "Near", "units": units}
    result["fitted_far"] = "sample", far, {"long_name": "Far", "units": units}
    split = broad_split(result)
    for name, row in (("near", "Nearby"), ("far", "Far")):
        for end, column in (("", "share"), ("_low", "low"), ("_high", "high")):
            result.attrs[f"{name}_share{end}"] = float(split.loc[row, column])
    return result


def _maps(judged: Judgement, draws: Draws, contribution_draws: np.ndarray, units: str) -> Variables:
    """Give the maps by seen zone."""
    ensemble = judged.ensemble
    scale = ensemble.record.scale
    has_prior = isinstance(ensemble.model, CorrectedPrior)
    contribution = scale * ensemble.contribution
    source = scale * ensemble.maps.mean(axis=0)
    if judged.verdict == "sources" and not has_prior:
        # What comes and goes from fit to fit gives way to what stays, and the total is kept.
        steady = source**3 / (source**2 + scale**2 * ensemble.maps.var(axis=0) + 1e-300)
        source = steady * (source @ ensemble.sensitivity) / (steady @ ensemble.sensitivity + 1e-300)
    source_draws = scale * (np.repeat(ensemble.strengths, DRAWS_PER_FIT, axis=0) * draws.candidates) @ ensemble.shapes
    # So that source ± 1.645 uncertainty holds 90 % of the draws, however skewed they are.
    uncertainty = np.percentile(np.abs(source_draws - source), 90, axis=0) / 1.645
    low, high = np.percentile(contribution_draws, LIMITS, axis=0)
    maps = {
        "source": (source, "Source", f"{units}/h"),
        "uncertainty": (uncertainty, "Uncertainty of the source", f"{units}/h"),
        "support": (100 * judged.support, "Fits with a source here", "%"),
        "contribution": (contribution, "Contribution to the mean", units),
        "contribution_low": (np.minimum(low, contribution), "Contribution, lower 90 % limit", units),
        "contribution_high": (np.maximum(high, contribution), "Contribution, upper 90 % limit", units),
        "robust": (1.0 * judged.robust, "Robust", "1"),
    }
    return maps | (_corrections(ensemble, contribution_draws, units) if has_prior else {})


def _corrections(ensemble: Ensemble, contribution_draws: np.ndarray, units: str) -> Variables:
    """Compare with the prior. Only its pattern is corrected, so each draw is compared at its own total."""
    candidates = ensemble.model.candidates
    total = ensemble.record.scale * ensemble.contribution.sum()
    prior = candidates.shapes(np.arange(len(candidates.zone))).sum(axis=0)
    prior *= total / (prior @ ensemble.sensitivity)
    by_prior = prior * ensemble.sensitivity
    mapped = contribution_draws[contribution_draws.any(axis=1)] if total else contribution_draws + 1
    relative = total * mapped / mapped.sum(axis=1, keepdims=True)
    median, low, high = (ratio(field, by_prior) for field in np.percentile(relative, (50, *LIMITS), axis=0))
    return {
        "prior": (prior, "Prior, at the fitted level", f"{units}/h"),
        "prior_contribution": (by_prior, "Contribution by the prior", units),
        "correction": (median, "Correction of the prior", "1"),
        "correction_low": (low, "Correction, lower 90 % limit", "1"),
        "correction_high": (high, "Correction, upper 90 % limit", "1"),
    }


def _series(search: Search, parts: np.ndarray, units: str) -> xr.Dataset:
    record = search.record
    series = {
        "measured": (record.concentration, "Measured"),
        "fitted": (parts.sum(axis=1), "Fitted"),
        "fitted_background": (parts[:, 0], "Background"),
        "fitted_local": (parts[:, 1], "Local"),
        "fitted_mapped": (parts[:, 2], "Carried in"),
        "held_out": (record.in_units(search.held_out()), "Predicted without its block of time"),
    }
    names = np.array([station.name for station in record.stations], dtype=object)
    return xr.Dataset(
        {name: ("sample", values, {"long_name": label, "units": units}) for name, (values, label) in series.items()},
        {
            "time": ("sample", record.start),
            "end": ("sample", record.end),
            "receptor": ("sample", names[record.station]),
        },
    )


def _shares(ensemble: Ensemble, draws: Draws, mapped_draws: np.ndarray, is_losses: bool) -> dict[str, float]:
    if is_losses:
        return {f"{name}_share{end}": float(name == "background") for name in PARTS for end in ("", "_low", "_high")}
    rest = ensemble.fitted_parts[:, :2].mean(axis=2, dtype=float) * ensemble.scales[:, None]
    drawn = np.column_stack([np.repeat(rest, DRAWS_PER_FIT, axis=0) * draws.rest[:, None], mapped_draws])
    limits = np.percentile(drawn, LIMITS, axis=0).T.tolist()
    shares: dict[str, float] = {}
    for name, share, (low, high) in zip(PARTS, ensemble.parts.mean(axis=0).tolist(), limits, strict=True):
        shares |= {f"{name}_share": share, f"{name}_share_low": min(low, share), f"{name}_share_high": max(high, share)}
    return shares


def _wind_used(ensemble: Ensemble) -> str:
    measured = [station.wind is not None for station in ensemble.record.stations]
    return "measured" if all(measured) else "partly measured" if any(measured) else "none"


def _episodes(judged: Judgement) -> str:
    """List as JSON, strongest first, where each feature that rests on one episode is, and when that was."""
    ensemble = judged.ensemble
    record = ensemble.record
    design = ensemble.model.candidates.design
    source = record.scale * ensemble.maps.mean(axis=0)
    listed = []
    for episode in judged.episodes:
        days = record.start[episode.samples].astype("datetime64[D]")
        strongest = episode.zones[source[episode.zones].argmax()]
        listed.append(
            {
                **design.whereabouts(design.seen[strongest]),
                "first": str(days.min()),
                "last": str(days.max()),
                "peak": float(record.concentration[episode.samples].max()),
                "source": float(source[strongest]),
                "contribution": float(record.scale * ensemble.contribution[episode.zones].sum()),
                "extraordinary": episode.extraordinary,
            }
        )
    return json.dumps(sorted(listed, key=lambda episode: -episode["source"]), ensure_ascii=False)


def _note_doubts(attrs: dict[str, Any], notes: Notes) -> None:
    if attrs["verdict"] == "losses":
        notes.add("Losses explain this record better than sources do, so source is 0. The variable loss maps them")
    elif attrs["skill"] < constants.LEAST_SKILL:
        notes.add(f"The map predicts left-out samples hardly better than their mean (skill {attrs['skill']:.2f})")
    elif attrs["verdict"] != "sources":
        notes.add("The map predicts left-out samples no better than cycles and local wind alone, so it is scaled down")


def _pooled(settings: list[dict[str, Any]]) -> dict[str, Any]:
    """Give the first receptor's settings, with the counts, places and period of all."""
    pooled = {name: value for own in settings[::-1] for name, value in own.items()}
    for name in pooled:
        values = [own[name] for own in settings if name in own]
        if name in ("trajectories", "matched_trajectories", "matched_samples"):
            pooled[name] = sum(values)
        elif name in ("receptor_lon", "receptor_lat"):
            pooled[name] = np.concatenate(values)
        elif name.startswith(("first_", "last_")):
            pooled[name] = (min if name.startswith("first_") else max)(values)
    return pooled
