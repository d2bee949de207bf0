"""Source inversion.

``measurements`` holds the record and what does not depend on places. ``fitting`` adds transport, and gives a fitted
model. ``answer`` makes many fits, decides what to believe, and writes it down. ``constants`` has the tuned numbers.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.capacity import require_time, within_memory
from trajlab._util.errors import InputError, Notes, require_count
from trajlab._util.forks import one_blas_thread
from trajlab.core.footprints import Footprint
from trajlab.core.weights import positive
from trajlab.stats.attribution.inversion.answer.clearest import clearest_source
from trajlab.stats.attribution.inversion.answer.ensemble import Ensemble
from trajlab.stats.attribution.inversion.answer.judging import judge
from trajlab.stats.attribution.inversion.answer.result import as_dataset
from trajlab.stats.attribution.inversion.fitting.candidates import MOST_CANDIDATES, free_candidates
from trajlab.stats.attribution.inversion.fitting.choosing import sources_or_losses, start_search
from trajlab.stats.attribution.inversion.fitting.design import Design
from trajlab.stats.attribution.inversion.fitting.free_map import FreeMap
from trajlab.stats.attribution.inversion.fitting.inventory import prior_map
from trajlab.stats.attribution.inversion.fitting.prior import CorrectedPrior, prior_candidates
from trajlab.stats.attribution.inversion.fitting.search import Tick
from trajlab.stats.attribution.inversion.measurements.inputs import stations_of, support_of
from trajlab.stats.attribution.inversion.measurements.periods import with_periods
from trajlab.stats.attribution.inversion.measurements.record import Record
from trajlab.stats.attribution.inversion.measurements.terms import Terms
from trajlab.stats.attribution.split import names_places

MOST_RESAMPLES = 2000
WIDEST_KM = 5000
# One fit's time on an ordinary core, for each arrival and candidate source; and the fits besides the resamples.
SECONDS_PER_VALUE = 8e-9
OTHER_FITS = 100


def invert(
    fp: Footprint | Sequence[Footprint] | Mapping[str, Footprint],
    values: pd.Series | Sequence[pd.Series] | Mapping[str, pd.Series],
    *,
    wind: Any = None,
    near_km: float = 100,
    periods: str | Sequence[Any] | None = None,
    prior: xr.Dataset | xr.DataArray | None = None,
    covariates: Any = None,
    width: float | None = None,
    min_samples: int = 5,
    resamples: int = 24,
    seed: int = 0,
    progress: Callable[[int], object] | None = None,
) -> xr.Dataset:
    """Split a record into what comes from nearby, from far away and from the background, and map the far part.

    The model is::

        concentration = background(t) + local(t, wind) + footprint @ source(t)

    The local part follows the measured wind: sources by direction and speed, and a town's build-up over hours. It is
    fitted together with the map. Samples between two arrivals of trajectories are used too. The trajectories' error,
    the lifetime, the washout by rain and the map's sparsity are chosen by how well they predict blocks of time that
    were left out. A footprint with its own lifetime, rain screening or height weights fixes that choice.

    Parameters
    ----------
    fp : Footprint, or a list or dict of them
        Of back trajectories. Several receptors, on the same zones, are inverted together for one map. Receptors that
        have the same footprint share its far part, and do not count as more evidence.
    values : pandas.Series, or a list or dict of them
        Concentrations by time, in any unit; one Series for each footprint.
    wind : pandas.DataFrame, or a list or dict like ``values``, optional
        The measured wind, as ``read_wind`` gives it. Without it a town can pass for distant sources, so the far part
        is then only an upper estimate, and its interval reaches further down.
    near_km : float
        The map within this distance counts as near. A cell goes by its centre, and the receptor's own cell is near.
    periods : "year" or list of dates, optional
        Let emissions change from one period to the next, for :func:`changes`. A date begins a new period, in UTC.
    prior : xarray.Dataset or xarray.DataArray, optional
        An inventory to correct, by a factor for each country and cell: what ``read_emissions`` gives, or emission per
        area by ``lat`` and ``lon`` (mass per cell if its units are ``"t/yr"``). Only its pattern counts.
    covariates : pandas.DataFrame or pandas.Series, optional
        Other weather at the station by time, in any units, such as mixing depth or temperature. For several
        receptors, a list or dict like ``values``.
    width : float, optional
        The width (standard deviation) of every source in km. By default sources of about 50, 110 and 180 km are mixed.
    min_samples : int
        Zones crossed by fewer samples have ``seen`` 0, and are blank.
    resamples : int
        The number of fits to reweighted blocks of time. Their mean is the result, and their spread its intervals.
    seed : int
        For the resampling.
    progress : callable, optional
        Called now and then with the number of settings tried so far, which ends near 10. An exception that it raises
        stops the work. By default a bar shows in a notebook or terminal once the work has taken two seconds.

    Returns
    -------
    xarray.Dataset
        By zone: ``source``, the concentration that air gains in an hour there, with its ``uncertainty`` and the
        ``support`` of the fits in %; ``contribution``, the part of the mean concentration that the zone causes, with
        90 % limits; and ``robust``, 1 where the source survives resampling and other settings and rests on more than
        one episode. With a prior also ``correction``. By sample: ``measured``, ``fitted`` and its three parts.

        The attributes ``near_share``, ``far_share`` and ``background_share`` are fractions of the measured mean, and
        sum to 1. So do ``local_share``, ``mapped_share`` and ``background_share``. Each has a ``_low`` and a ``_high``.
        ``skill`` is 1 - MSE / (MSE of the mean) on the blocks left out, and ``skill_gain`` is what the map adds to it.
        ``verdict`` is ``"sources"``, ``"episode"``, ``"nothing"``, or ``"losses"`` with the map in ``loss``.

    See Also
    --------
    contributions : The parts by day, season or year, and by region.
    changes : Which parts changed between the periods.
    spike_test : How well this record can tell a nearby source from a distant one.

    Notes
    -----
    The model is linear. For a pollutant that forms in the air, a source is where the air gains it, and not where its
    precursors were emitted. A good prediction does not prove a right attribution: ``spike_test`` checks that.

    Examples
    --------
    Air comes from the east on every fourth day, and gains 2 µg/m³ in each of its five hours there.

    >>> days = pd.date_range("2021-01-01", periods=60)
    >>> east = np.arange(60) % 4 == 0
    >>> table = pd.DataFrame({"date": days.repeat(5), "hour.inc": np.tile(-np.arange(1, 6), 60), "lat": 50.0})
    >>> table["lon"] = -0.2 * table["hour.inc"] * np.where(east, 1, -1).repeat(5)
    >>> halves = tl.Regions({"west": [(-9, 50), (0, 40), (0, 60)], "east": [(9, 50), (0, 40), (0, 60)]})
    >>> result = tl.invert(tl.footprint(tl.read_trajectories(table), halves), pd.Series(5 + 10.0 * east, days))
    >>> print(f"{result.contribution.sel(zone='east'):.1f} of {result.attrs['mean']:.1f}")
    2.5 of 7.5
    """
    require_count("min_samples", min_samples)
    require_count("resamples", resamples, 2)
    if resamples > MOST_RESAMPLES:
        raise InputError(f"Each of the resamples is a whole fit, so give at most {MOST_RESAMPLES:,}. 24 will do.")
    near_km = positive("near_km", near_km, "kilometres")
    if width is not None and positive("width", width, "kilometres") > WIDEST_KM:
        raise InputError(f"width is {width:g} km, and a source can be at most {WIDEST_KM:,} km wide. Leave it out.")
    notes = Notes()
    stations = stations_of(fp, values, wind, covariates, notes)
    support = support_of(stations)
    seen = support["samples"][0] >= min_samples
    if not seen.any():
        raise InputError(f"No zone is crossed by {min_samples} samples. Use larger zones, or lower min_samples.")
    record = with_periods(Record.of(stations), periods, notes)
    if negative := int((record.concentration < 0).sum()):
        notes.add(f"Negative values count as 0 in the fit; the record has {negative:,}")
    if prior is not None and width is not None:
        notes.add("With a prior the sources are its cells, so width is not used")

    work = f"An inversion of {len(record.start):,} samples"
    remedy = "Use daily means, fewer receptors, a shorter period or larger zones."
    matrix_size = len(record.arrival_time) * min(MOST_CANDIDATES, int(seen.sum()))
    require_time(SECONDS_PER_VALUE * matrix_size * (OTHER_FITS + resamples), work, remedy)
    with (
        within_memory(work, remedy, 12 * matrix_size + 2000 * len(record.start)),
        _ticks(progress) as tick,
        one_blas_thread(),
    ):
        design = Design(record.arrivals, stations[0].fp.zones, seen)
        terms = Terms.of(record, notes)
        if prior is None:
            candidates = free_candidates(design, width)
            search, settings = sources_or_losses(partial(FreeMap, candidates=candidates), terms, tick)
        else:
            inventory, settings = prior_map(stations[0].fp, prior, notes)
            candidates, countries = prior_candidates(design, inventory)
            search = start_search(partial(CorrectedPrior, candidates=candidates, countries=countries), terms, tick)
        search.climb()
        random = np.random.default_rng(seed)
        judged = judge(search, Ensemble.of(search, resamples, random))
        settings |= {"near_km": near_km, "min_samples": min_samples, "resamples": resamples, "seed": seed}
        result = as_dataset(search, judged, judged.ensemble.draws(random), support, notes, **settings)
        if names_places(result.attrs) and (zone := clearest_source(judged, near_km, width)) is not None:
            result.attrs |= {f"clearest_{axis}": place for axis, place in design.whereabouts(zone).items()}
    return result


@contextmanager
def _ticks(progress: Callable[[int], object] | None) -> Iterator[Tick]:
    if progress:
        tried = 0

        def tick(new_settings: int) -> None:
            nonlocal tried
            tried += new_settings
            progress(tried)

        yield tick
        return
    from tqdm import tqdm

    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    layout = "Inverting: {n} settings tried of about 10, {elapsed}"
    with tqdm(bar_format=layout, delay=2, leave=False, disable=not watched, file=sys.stdout) as bar:
        yield bar.update
