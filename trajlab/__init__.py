"""Where does the pollution measured at this station come from? Statistics of back trajectories."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trajlab.errors import InputError, InputWarning
from trajlab.footprints import footprint
from trajlab.io.read_emissions import read_emissions
from trajlab.io.read_samples import read_samples
from trajlab.io.read_trajectories import read_trajectories
from trajlab.io.write import export
from trajlab.met.compute import compute_trajectories
from trajlab.met.ensembles import ensemble_spread, ensemble_starts
from trajlab.met.opening import open_meteorology
from trajlab.met.starts import start_schedule
from trajlab.results import land_only
from trajlab.stats.deviation import pair_trajectories, transport_deviation
from trajlab.stats.differences import agreement_classes, percent_difference, weighting_effect
from trajlab.stats.influence import regions_of_influence
from trajlab.stats.pscf import pscf, samples_behind
from trajlab.stats.residence import residence_time
from trajlab.study_file import open_study
from trajlab.trajectories import select
from trajlab.zones import Grid, Regions, Sectors

if TYPE_CHECKING:
    from trajlab import plot

__all__ = [
    "Grid",
    "InputError",
    "InputWarning",
    "Regions",
    "Sectors",
    "agreement_classes",
    "compute_trajectories",
    "ensemble_spread",
    "ensemble_starts",
    "export",
    "footprint",
    "land_only",
    "open_meteorology",
    "open_study",
    "pair_trajectories",
    "percent_difference",
    "plot",
    "pscf",
    "read_emissions",
    "read_samples",
    "read_trajectories",
    "regions_of_influence",
    "residence_time",
    "samples_behind",
    "select",
    "start_schedule",
    "transport_deviation",
    "weighting_effect",
]


def __getattr__(name: str) -> Any:
    # The plotting libraries take seconds to import, so they load on first use.
    if name == "plot":
        return import_module(f"trajlab.{name}")
    raise AttributeError(f"module 'trajlab' has no attribute {name!r}")
