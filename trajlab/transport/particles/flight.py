"""Sets a particle run up, and passes once through the meteorology with it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.capacity import require_time
from trajlab._util.errors import InputError, Notes, listing, require_count
from trajlab._util.forks import core_count
from trajlab.core.sphere import position_label, unit_vectors
from trajlab.core.weights import positive
from trajlab.met import open_files, slices
from trajlab.met.boundary_layer import with_boundary_layer
from trajlab.met.meteorology import Meteorology
from trajlab.transport import checks, codes
from trajlab.transport.compute import SECOND, vertical_coordinate
from trajlab.transport.particles.records import PARTICLE, SIGHTING
from trajlab.transport.time_loop import PARCELS_PER_TASK

STEP = 1200.0  # s
ASSUMED_DEPTH = 1000.0  # m
LOW_TOP_HPA = 700
# So many fly together. It bounds the memory, and is what a cluster's worker takes at a time.
PARTITION_PARTICLES = 200_000
LONGEST_HOURS = 100_000
# Measured on one ordinary core: to release a particle, and to take it through one step.
SECONDS_PER_PARTICLE = 0.7e-6
SECONDS_PER_PARTICLE_STEP = 1.3e-6
# A young particle takes shorter steps, from a minute up, and so about this many more.
EARLY_STEPS = 7


@dataclass(frozen=True)
class Flight:
    """All that the particles of one call share. It travels to a cluster's workers."""

    met: Meteorology
    vertical: str
    recipe: slices.Recipe
    run: codes.Settings
    mixing_depth: float | None
    seed: int
    threads: int | None

    def clock(self, times: Any) -> np.ndarray:
        """Seconds along the run."""
        return self.run.direction * ((np.asarray(times) - self.met.times.values[0]) / SECOND)

    def settings(self) -> dict[str, Any]:
        depth = "from the meteorology" if self.mixing_depth is None else self.mixing_depth
        label = {"synthetic": self.met.synthetic_label} if self.met.synthetic else {}
        return {"meteorology": self.met.name, "mixing_depth": depth, "seed": self.seed, **label}

    def particles(self, table: pd.DataFrame, dies: np.ndarray | float, part: int) -> np.ndarray:
        """From ``born``, ``lon``, ``lat`` and ``height``. Each ``part`` of a run has its own random numbers."""
        particles = np.zeros(len(table), PARTICLE)
        particles["born"], particles["height"], particles["dies"] = table["born"], table["height"], dies
        particles["x"], particles["y"], particles["z"] = unit_vectors(table["lon"].values, table["lat"].values).T
        particles["random"] = np.random.default_rng([self.seed, part]).integers(2**64, size=len(table), dtype="u8")
        particles["upper"] = 1
        return particles

    def steps(self, particles: np.ndarray, stops: Any = ()) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """Move particles that are in order of birth. After each step: its beginning, the rows moved, their sightings.

        Steps also end at the ``stops``.
        """
        from trajlab.transport.kernel import Interval
        from trajlab.transport.particles.kernel import advance
        from trajlab.transport.particles.turbulence import SHEETS

        met, direction = self.met, self.run.direction
        seconds = direction * self.clock(met.times.values)
        born, dies, status = particles["born"].copy(), particles["dies"].copy(), particles["status"]
        first, last = born[0], dies.max()
        edges = np.concatenate([STEP * np.arange(first // STEP, last // STEP + 1), direction * seconds, stops])
        edges = np.unique(np.append(edges, last).clip(first, last))
        under_way = np.searchsorted(dies, edges[:-1], "right"), np.searchsorted(born, edges[1:])
        held: dict[int, np.ndarray] = {}
        workers = self.threads or core_count()
        with ThreadPoolExecutor(workers) as pool, open_files.released():
            for begins, ends, low, high in zip(edges[:-1], edges[1:], *under_way, strict=True):
                rows = low + np.flatnonzero(status[low:high] <= codes.RUNNING)
                if not rows.size:
                    continue
                index = int(np.searchsorted(seconds, direction * (begins + ends) / 2)) - 1
                held = {number: held[number] for number in (index, index + 1) if number in held}
                held |= {number: self._slice(number) for number in (index, index + 1) if number not in held}
                meshes = met.mesh(index), met.mesh(index + 1)
                interval = Interval(held[index], held[index + 1], *meshes, seconds[index], seconds[index + 1])
                sightings = np.zeros(len(rows), SIGHTING)
                tasks = max(1, min(len(rows) // PARCELS_PER_TASK, workers))
                work = [
                    (particles, own, interval, self.run, begins, ends, seen, np.empty((SHEETS, 3)))
                    for own, seen in zip(np.array_split(rows, tasks), np.array_split(sightings, tasks), strict=True)
                ]
                others = [pool.submit(advance, *one) for one in work[1:]]
                advance(*work[0])
                for task in others:
                    task.result()
                del interval, work
                self._require_begun(particles[low:high])
                yield begins, rows, sightings

    def _slice(self, index: int) -> np.ndarray:
        planes = slices.load(self.met, index, self.recipe)
        return with_boundary_layer(planes, self.met.mesh(index), self.recipe.names, self.mixing_depth)

    def _require_begun(self, particles: np.ndarray) -> None:
        """A moving nest may have left a source behind. Any other failure to begin is the user's to mend."""
        status = particles["status"]
        if status.min() >= 0:
            return
        status[status == -codes.OUTSIDE] = codes.OUTSIDE
        if (failed := particles[status < 0]).size:
            one = failed[0]
            place = position_label(np.degrees(np.arctan2(one["y"], one["x"])), np.degrees(np.arcsin(one["z"])))
            cause = "has missing values" if one["status"] == -codes.NO_VALUE else "has no level as high"
            raise InputError(
                f"{self.met.name} {cause} where particles are released: {place}, {one['height']:g} m above ground. "
                "Release them lower or elsewhere."
            )


def prepare(
    met: Meteorology, hours: float, mixing_depth: float | None, seed: int, workers: int | None, notes: Notes
) -> Flight:
    """Check the options, and choose the best vertical motion and mixing depth that the meteorology allows."""
    checks.require_meteorology(met)
    require_count("seed", seed, 0)
    require_count("workers", 1 if workers is None else workers)
    if mixing_depth is not None:
        mixing_depth = positive("mixing_depth", mixing_depth, "metres")
        if mixing_depth < codes.SHALLOWEST_LAYER:
            raise InputError(
                f"mixing_depth is in metres, and at least {codes.SHALLOWEST_LAYER:g}, not {mixing_depth:g}."
            )
    if len(met.times) < 2:
        raise InputError(f"{met.name} has one time only, so no air can be followed through it. Add more times.")
    vertical = "kinematic"
    if met.levels_with("u").sum() == 1:
        vertical = "isobaric"
        notes.add(f"{met.name} has winds on one level only. They stand for all heights, and no air rises or sinks")
    elif not {"omega", "w"} & set(met.variables):
        vertical = "divergence"
        notes.add(f"{met.name} has no vertical velocity, so it is worked out from the divergence")
    recipe = checks.choose_recipe(met, vertical, "kinematic" in met.like_hysplit, False, False, notes)
    has_profile = "temperature" in recipe.names and len(recipe.levels) > 1
    if has_profile:
        notes.add("Friction and stability are diagnosed from the profiles of wind and temperature", quiet=True)
        if "temperature_2m" not in recipe.names:
            missed = "the model misses daytime convection, and a low plume rises too slowly by day"
            notes.add(f"{met.name} has no temperature at 2 m, so {missed}", quiet=True)
    else:
        notes.add("With no profile of temperature, the boundary layer is taken as neutral")
    if mixing_depth is None and "mixing_depth" not in recipe.names:
        if has_profile:
            notes.add("The mixing depth is diagnosed, as the height where potential temperature has risen by 2 K")
        else:
            mixing_depth = ASSUMED_DEPTH
            notes.add(f"The mixing depth is taken as {ASSUMED_DEPTH:g} m; the option mixing_depth sets another")
    if met.levels is not None and (top := met.levels[recipe.levels[-1]]) > LOW_TOP_HPA:
        notes.add(f"The top level is {top:g} hPa, so mixing ends below that however deep the boundary layer is")
    coordinate = codes.ON_HEIGHT if vertical == "isobaric" else vertical_coordinate(vertical, recipe)
    run = codes.Settings(
        float(np.sign(hours)), STEP, STEP, len(recipe.levels), coordinate, recipe.has_omega, 0.0, 0.0, 0.0
    )
    checks.require_room_for_slices(met, recipe)
    return Flight(met, vertical, recipe, run, mixing_depth, int(seed), workers)


def require_hours(hours: float) -> None:
    if not isinstance(hours, Real) or not abs(hours) >= 1 / 60:
        raise InputError(f"hours is the length of the run: at least a minute, and negative to go back. Not {hours!r}.")
    if abs(hours) > LONGEST_HOURS:
        raise InputError(f"A run of {abs(hours):,.8g} h is over the limit of {LONGEST_HOURS:,} h. Use fewer hours.")


def require_weather(flight: Flight, times: np.ndarray, hours: float, notes: Notes) -> None:
    """Refuse runs from these times unless the meteorology covers them whole."""
    met, duration = flight.met, round(hours * 3600) * SECOND
    crossed = checks.passed_through(*checks.interval_ranges(met, times, duration), len(met.times) - 1)
    met.look_over(np.flatnonzero(checks.times_read(crossed)), notes)
    if missing := checks.missing_times(met, flight.recipe, times, duration):
        raise checks.lacks_times(met, missing, "Add them, or change the times or hours.", "particles")
    if absent := checks.missing_variables(met, flight.recipe.optional, crossed):
        notes.add("The run does without variables at times that lack them", *absent)


def estimated_seconds(particles: int, hours: float, every: float = 1) -> float:
    """Estimate the wait on this machine for one run, whose steps also end ``every`` so many hours."""
    steps = min(abs(hours) / min(every, STEP / 3600) + EARLY_STEPS, 60 * abs(hours))
    # Particles are released on one core, and fly on all.
    return particles * (SECONDS_PER_PARTICLE + SECONDS_PER_PARTICLE_STEP * steps / core_count())


def require_patience(particles: int, hours: float, client: Any, every: float = 1) -> None:
    if client is None:
        work = f"Following {particles:,} particles for {abs(hours):.4g} h"
        require_time(estimated_seconds(particles, hours, every), work, "Use fewer particles.")


def note_losses(endings: np.ndarray, notes: Notes) -> None:
    """``endings`` counts the particles by their last status."""
    lost = {reason: endings[status] for status, reason in codes.END_REASONS.items() if endings[status]}
    if lost:
        shares = listing(
            f"{round(100 * count / endings.sum(), 1) or 'under 0.1'} % {reason}" for reason, count in lost.items()
        )
        notes.add(f"Of the particles, {shares}, with whatever mass they still held")


def endings_of(particles: np.ndarray) -> np.ndarray:
    return np.bincount(particles["status"], minlength=max(codes.END_REASONS) + 1)
