"""Where does the pollution measured at this station come from? Statistics of back trajectories."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trajlab import openair
from trajlab.errors import InputError, InputWarning
from trajlab.footprints import footprint
from trajlab.io.model_output import read_model_output
from trajlab.io.read_emissions import read_emissions
from trajlab.io.read_samples import read_samples
from trajlab.io.read_trajectories import read_trajectories
from trajlab.io.write import export
from trajlab.met.compute import compute_trajectories
from trajlab.met.ensembles import ensemble_spread, ensemble_starts
from trajlab.met.opening import open_meteorology
from trajlab.met.starts import start_schedule
from trajlab.results import land_only
from trajlab.selection import select
from trajlab.stats.climatology import flow_climatology, source_passage
from trajlab.stats.clustering import cluster
from trajlab.stats.combining import combine_receptors, rank_agreement
from trajlab.stats.concentration import cwt, rtwc
from trajlab.stats.deviation import pair_trajectories, transport_deviation
from trajlab.stats.differences import agreement_classes, percent_difference, weighting_effect
from trajlab.stats.episodes import episode_counts, find_episodes
from trajlab.stats.influence import regions_of_influence
from trajlab.stats.inversion import invert
from trajlab.stats.planted import plant_sources
from trajlab.stats.pscf import incremental_probability, pscf, samples_behind
from trajlab.stats.qtba import qtba
from trajlab.stats.residence import residence_time
from trajlab.stats.significance import confidence_interval, significance
from trajlab.stats.smoothing import smooth
from trajlab.stats.verification import verify
from trajlab.study_file import open_study
from trajlab.sulphur import sulphur_budget, sulphur_model
from trajlab.zones import Grid, GrowingCells, Regions, Sectors

if TYPE_CHECKING:
    from trajlab import plot

__all__ = [
    "Grid",
    "GrowingCells",
    "InputError",
    "InputWarning",
    "Regions",
    "Sectors",
    "agreement_classes",
    "cluster",
    "combine_receptors",
    "compute_trajectories",
    "confidence_interval",
    "cwt",
    "ensemble_spread",
    "ensemble_starts",
    "episode_counts",
    "export",
    "find_episodes",
    "flow_climatology",
    "footprint",
    "incremental_probability",
    "invert",
    "land_only",
    "open_meteorology",
    "open_study",
    "openair",
    "pair_trajectories",
    "percent_difference",
    "plant_sources",
    "plot",
    "pscf",
    "qtba",
    "rank_agreement",
    "read_emissions",
    "read_model_output",
    "read_samples",
    "read_trajectories",
    "regions_of_influence",
    "residence_time",
    "rtwc",
    "samples_behind",
    "select",
    "significance",
    "smooth",
    "source_passage",
    "start_schedule",
    "sulphur_budget",
    "sulphur_model",
    "transport_deviation",
    "verify",
    "weighting_effect",
]


def __getattr__(name: str) -> Any:
    # The plotting libraries take seconds to import, so they load on first use.
    if name == "plot":
        return import_module(f"trajlab.{name}")
    raise AttributeError(f"module 'trajlab' has no attribute {name!r}")
