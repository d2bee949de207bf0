"""Whether a record is better explained by sources, or by losses from a ceiling, as ozone is."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trajlab._util.errors import Notes
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.fitting.model import NoMap, Problem
from trajlab.stats.attribution.inversion.fitting.search import MapModel, Search, Tick, standard_errors, usual_settings
from trajlab.stats.attribution.inversion.measurements.terms import Terms
from trajlab.stats.series.cycles import ranks

# Calm air has a say if its rank correlation with the record is at least this.
TELLING_CALM = 0.1
# A record more skewed than this has peaks and no ceiling, so losses must predict it clearly better.
PEAKED = 1.0

Builder = Callable[[Problem], MapModel]


def start_search(build: Builder, terms: Terms, tick: Tick) -> Search:
    """Weight the samples by their cycles, fit once, and weight them again by what that fit expects.

    The model with no map gets weights of its own. Under the map's it would predict worse than it can.
    """
    by_cycles = Problem(terms, terms.usual)
    pilot = build(by_cycles)
    settings = usual_settings(pilot.ladders)
    everything = np.ones(constants.BLOCKS)
    with_map = Problem(terms, pilot.fit(settings, everything).predict())
    without_map = Problem(terms, NoMap(by_cycles).fit(settings, everything).predict())
    return Search(build(with_map), NoMap(without_map), tick)


def sources_or_losses(build: Builder, terms: Terms, tick: Tick) -> tuple[Search, dict[str, Any]]:
    """Give the search that won, at its usual settings, and remarks for the result.

    Sources in some places predict nearly as well as losses in all the others. So calm air has a say too: what is
    emitted builds up in it, and what is destroyed runs out.
    """
    record = terms.record
    sources = start_search(build, terms, tick)
    calm_air = effect_of_calm(terms)
    remarks = {"calm_air": calm_air}
    if calm_air == "raises":
        return sources, remarks
    losses = start_search(build, Terms.of(record.mirrored(), Notes()), tick)

    def errors(estimate: np.ndarray) -> np.ndarray:
        return record.by_block((estimate - record.concentration) ** 2)

    without_map = record.in_units(sources.without_map)
    of_losses = errors(losses.record.in_units(losses.held_out()))
    skill = 1 - of_losses.sum() / (len(without_map) * record.concentration.var() + 1e-300)
    if skill < constants.LEAST_SKILL or standard_errors(errors(without_map) - of_losses) < constants.CONVINCING:
        return sources, remarks

    gains = errors(record.in_units(sources.held_out())) - of_losses
    is_negligible = abs(gains.sum()) < constants.NEGLIGIBLE_GAIN * errors(without_map).sum()
    lead = 0.0 if is_negligible else standard_errors(gains)
    surplus = record.concentration - without_map
    if np.mean((surplus - surplus.mean()) ** 3) > PEAKED * surplus.std() ** 3:
        needed = constants.CONVINCING
    else:
        needed = -constants.CONVINCING if calm_air == "lowers" else constants.CONVINCING / 2
    if lead > needed:
        return losses, remarks
    if calm_air == "neither" and lead > -constants.CONVINCING / 2:
        remarks["rival"] = "losses"
    return sources, remarks


def effect_of_calm(terms: Terms) -> str:
    """Say whether calm air "raises" or "lowers" the record beyond its cycles, or does "neither"."""
    calm = np.concatenate([ranks(station.calm) for station in terms.stations]) - 0.5
    excess = ranks(terms.record.measured / (terms.usual + 1e-9)) - 0.5
    correlation = 12 * np.mean(calm * excess)
    is_steady = abs(standard_errors(terms.record.by_block(calm * excess))) > constants.CONVINCING
    if not is_steady or abs(correlation) < TELLING_CALM:
        return "neither"
    return "raises" if correlation > 0 else "lowers"
