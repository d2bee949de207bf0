"""The table of settings. A study file's checks, the widgets, a page's address, the manual and the report read it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from trajlab.core.selecting.grouping import GROUPINGS
from trajlab.core.trajectories import SEASONS
from trajlab.core.weights import HEIGHT_SCHEMES, RAIN_THRESHOLDS
from trajlab.stats.series.standards import STANDARDS
from trajlab.study.settings.record import NUMBER, Setting
from trajlab.transport.sulphur.box import Parameters


def _table(groups: Mapping[str, Iterable[Setting]]) -> dict[str, Setting]:
    return {one.name: replace(one, group=group) for group, settings in groups.items() for one in settings}


def _amounts(values: Iterable[float], unit: str = "", off: str = "") -> dict[str, Any]:
    """Numbers as choices, after the choice that turns the setting off."""
    return ({off: None} if off else {}) | {f"{value:g} {unit}".strip().replace(" °", "°"): value for value in values}


def _rate(name: str, label: str, unit: str, help: str) -> Setting:
    return Setting(name, NUMBER, label, help, getattr(Parameters, name), unit=unit, limits=(0, None))


# fmt: off
RUN = (
    Setting("methods", list, "Methods", "What to compute."),
    Setting("analyses", list, "Analyses", "Pages, such as \"pscf\", whose every section the report is to hold."),
    Setting("choices", dict, "Choices", "What was chosen beside those sections, by its name in the page's address."),
    Setting("by", str, "Panels", "Draws each map once more for each of these groups. A study file may list several.",
            choices={"None": None, **{name.replace("_", " ").capitalize(): name for name in (*GROUPINGS, "cluster")}},
            closed=True),
    Setting("seasons", dict, "Own seasons", "Seasons for season and by, as { Heating = \"Nov-Mar\", Dry = [6, 7] }."),
    Setting("options", dict, "Options", "Any other keyword of a method's function, as options.invert.seed = 1."),
)
TRAJECTORIES = (
    Setting("receptor", str, "Receptor", "Where the air arrives. By default the first one that has measurements."),
    Setting("model", str, "Model", "The model that made the trajectories, or \"all\" to pool them."),
    Setting("levels", list, "Start height", "The start levels to keep, as \"500 m\" or \"850 hPa\". By default all."),
    Setting("start", date, "From", "The first day of arrival, in UTC."),
    Setting("end", date, "To", "The last day of arrival, in UTC."),
    Setting("season", (str, list), "Season", "The months of arrival to keep, as \"Nov-Mar\" or [6, 7].",
            choices={"All year": None, **{name: name for name in SEASONS}}),
    Setting("endpoint_step", (*NUMBER, str), "Endpoints",
            "Adds endpoints between the given ones, so that a path skips no cell. Automatic does so near a pole.",
            "auto", {"Automatic": "auto", "As given": "none", "Every 30 min": 0.5, "Every 15 min": 0.25,
                     "Every 6 min": 0.1}, unit="h", limits=(0.001, None)),
    Setting("clusters", int, "Clusters", "Into how many groups of similar paths to sort the trajectories.",
            choices=_amounts(range(2, 13), off="None"), limits=(1, None), keyword="k"),
    Setting("cluster_method", str, "Method", "Ward and k-means group paths by distance, angle by direction alone.",
            "ward", {"Ward (HYSPLIT)": "ward", "k-means": "kmeans", "Angle": "angle"}, closed=True, keyword="method"),
    Setting("cluster", int, "Keep", "The number of the one cluster to go on with.", limits=(1, None)),
)
COMPARISON = (
    Setting("compare", str, "Compare", "What differs between the two sets of trajectories.", "model",
            {"Two models": "model", "Two start heights": "levels", "Two seasons": "season",
             "Two vertical motions": "vertical"}, closed=True),
    Setting("first", str, "First", "The first model, start level, season or vertical motion."),
    Setting("second", str, "Second", "The one to set beside the first."),
    Setting("arrivals", int, "Arrivals", "How many are computed anew to compare two vertical motions.", 120,
            limits=(1, None)),
)
POLLUTION = (
    Setting("species", str, "Species", "The measured pollutant. A study file may list several, or say \"all\"."),
    Setting("percentile", NUMBER, "Percentile", "Samples at or above this percentile count as polluted.", 60,
            limits=(0, 100)),
    Setting("threshold", (*NUMBER, str), "At least",
            "The lowest polluted concentration; or \"mean\"; or \"monthly\", for the percentile of each month."),
    Setting("adjust", bool, "Remove cycles", "Takes the seasonal and daily cycles and the trend out of the samples.",
            False),
    Setting("covariates", list, "Weather",
            "Columns of the measurements, such as wind speed, whose effect is not to be put on the map."),
    Setting("inventory", str, "Emissions", "The study's own inventory, or the bundled national totals.", "study",
            {"The study's": "study", "National SO2, 1990s": "national_so2"}, closed=True),
)
COUNT_WEIGHTS = {"By samples": "samples", "Yıkmaz": "yikmaz", "Yıkmaz, all cells": "yikmaz_all_cells",
                 "TrajStat": "trajstat", "Logarithmic": "log", "Günaydın, 20 days": "gunaydin"}
WEIGHTS = (
    Setting("count_weights", (str, dict), "Counts", "Lowers PSCF in zones that little air has crossed.", "samples",
            {**COUNT_WEIGHTS, "None": "none"}),
    Setting("cwt_weights", (str, dict), "CWT counts", "Lowers CWT in the same way. It is then no longer a mean.",
            choices={"None": None, **COUNT_WEIGHTS}, keyword="count_weights"),
    Setting("rain_threshold", NUMBER, "Rain screening",
            "Drops a path before its last rain this heavy. HYSPLIT's own rain on back trajectories can be hours late.",
            choices=_amounts(RAIN_THRESHOLDS, "mm/h", "None"), unit="mm/h", limits=(0, None)),
    Setting("height_weights", (int, str, dict), "Height",
            "How much air counts up to 500, 1000 and 1500 m, and above: high air picks up less.",
            choices={"No weights": None,
                     **{f"{n}: {' / '.join(f'{w:g}' for w in weights)}": n for n, weights in HEIGHT_SCHEMES.items()},
                     "Within mixing layer": "mixing_layer"}),
    Setting("lifetime", NUMBER, "Lifetime", "Older parts of a path count less, as the pollutant decays.",
            choices=_amounts((12, 24, 48, 96), "h", "No decay"), unit="h", limits=(0, None)),
)
MAP = (
    Setting("cwt_mean", str, "CWT", "The logarithmic mean is less swayed by a few high samples.", "logarithmic",
            {"Logarithmic": "logarithmic", "Arithmetic": "arithmetic"}, closed=True, keyword="mean"),
    Setting("spread", NUMBER, "QTBA width", "How fast the uncertainty of a path's position grows.", 5.4,
            {"1.5 km/h (openair)": 1.5, **_amounts((3, 5.4), "km/h")}, unit="km/h", limits=(0, None)),
    Setting("smoothing", NUMBER, "Smoothing", "Averages each cell of a source map with those this near.",
            choices=_amounts((50, 100, 200), "km", "None"), unit="km", limits=(0, None)),
    Setting("test", str, "Test", "How to tell a zone's link from chance. Adjusted allows for cycles and calm air.",
            "adjusted", {"Adjusted": "adjusted", "Circular shift": "shift", "Bootstrap": "bootstrap",
                         "Binomial": "binomial"}, closed=True, keyword="method"),
    Setting("min_samples", int, "Test zones with", "Zones that fewer samples cross are not tested.", 20,
            {f"{count}+ samples": count for count in (1, 5, 10, 20, 50)}, limits=(1, None)),
    Setting("shares_by", str, "Add up by",
            "The regions to give shares of. By default the study's; else countries, or provinces if one leads by far.",
            choices={"Automatic": None, "Countries": "countries", "Provinces": "provinces",
                     "The study's regions": "regions"}, closed=True),
    Setting("projection", str, "Projection", "That of the maps. Any CRS that pyproj takes will do too.", "auto",
            {"Automatic": "auto", "Longitude and latitude": "lonlat", "Polar": "polar", "Equal area": "equal_area",
             "Mercator": "mercator"}),
    Setting("cmap", str, "Colours", "One of matplotlib's colour maps, in place of each map's own."),
    Setting("land_only", bool, "Land cells only", "Leaves the cells at sea blank. No value changes.", False),
)
INVERSION = (
    Setting("prior", bool, "Start from the inventory", "The inversion then corrects the inventory's map.", False),
    Setting("receptors", list, "Together", "Receptors whose records are inverted together, or shown as panels."),
)
PLANTED = (
    Setting("planted", list, "Sources", "Made-up sources, as { lon = 6, lat = 51 }, whose samples replace the real."),
    Setting("planted_lifetime", NUMBER, "Lifetime", "How long the made-up pollutant lasts.", 48,
            _amounts((12, 24, 48, 120), "h"), unit="h", limits=(0, None), keyword="lifetime"),
    Setting("error", NUMBER, "Path error", "How fast the true paths drift from the computed ones.", 2,
            {"None": 0, **_amounts((2, 5, 10), "km/h")}, unit="km/h", limits=(0, None)),
    Setting("noise", NUMBER, "Noise", "The random relative error of each made-up sample.", 0.3, limits=(0, None)),
)
EPISODES = (
    Setting("episode_samples", int, "At least", "The fewest polluted samples in a row that make an episode.", 1,
            limits=(1, None), keyword="min_samples"),
    Setting("padding_days", NUMBER, "Padding", "Days to add before and after each episode.", 0, unit="days",
            limits=(0, None)),
)
LIMITS = (
    Setting("standard", str, "Standard", "Whose limit to count against. By default that of the station's country.",
            choices={"The country's": None, **{name: name for name in STANDARDS}}, closed=True, keyword="limit"),
    Setting("limit", NUMBER, "Own limit", "A concentration in the record's unit, in place of the standard's."),
    Setting("averaging", str, "Mean", "What is compared with the limit. By default what the standard usually does.",
            choices={"The usual": None, "Daily": "1D", "Hourly": "1h", "Highest 8 hours": "8h", "Yearly": "1Y"},
            closed=True, keyword="mean"),
    Setting("local_time", str, "Local time",
            "The zone of days and hours, as \"Europe/London\" or \"UTC+8\". By default that of the station's place.",
            keyword="timezone"),
)
SULPHUR = (
    Setting("scale", (*NUMBER, dict), "Scale", "A factor on all emissions, or on each country's, as { PL = 0.5 }."),
    Setting("species_lifetime", NUMBER, "Follow", "Follows one species of this lifetime, in place of SO2 and sulphate.",
            choices={"SO2 and sulphate": None, **{f"One, lasting {n} h": n for n in (6, 12, 24, 48, 120)}},
            unit="h", limits=(0, None), keyword="lifetime"),
    _rate("conversion", "SO2 to sulphate", "%/h", "How fast SO2 turns into sulphate."),
    _rate("primary_sulphate", "Emitted as sulphate", "%", "The share of the sulphur that is emitted as sulphate."),
    _rate("so2_deposition", "SO2 deposition", "cm/s", "The dry deposition velocity of SO2."),
    _rate("so4_deposition", "SO4 deposition", "cm/s", "The dry deposition velocity of sulphate."),
    _rate("so2_washout", "SO2 washout", "1/mm", "How fast rain removes SO2."),
    _rate("so4_washout", "SO4 washout", "1/mm", "How fast rain removes sulphate."),
    _rate("mixing_depth", "Mixing depth", "m",
          "The depth of the mixed layer, where the trajectories give none. If stated, a plume takes it everywhere."),
)
FOOTPRINT = (
    Setting("footprint", str, "Footprint", "What the statistics count. Particles need a [meteorology].", "trajectories",
            {"Trajectories": "trajectories", "Particles": "particles"}, closed=True),
    Setting("footprint_particles", int, "Particles", "How many are sent back from each arrival.", 500,
            limits=(1, None), keyword="particles"),
    Setting("footprint_hours", NUMBER, "Length", "How far back they go. By default as far as the trajectories.",
            unit="h", limits=(1, None)),
    Setting("inlet_height", NUMBER, "Inlet", "The height that they start from. By default each trajectory's.",
            unit="m", limits=(0, None)),
    Setting("reference_depth", NUMBER, "Reference depth", "Weights their hours by this over the mixing depth.",
            unit="m", limits=(1, None)),
)
PLUME = (
    Setting("release", str, "Source", "What emits. By default the releases, or the point, or else the inventory.",
            choices={"The inventory": "inventory", "One point": "point", "The listed releases": "listed"}, closed=True),
    Setting("release_at", list, "Place", "The point's longitude and latitude, as [28.1, 37.3].", unit="°"),
    Setting("release_rate", NUMBER, "Rate", "How much the point emits.", 10, unit="t/h", limits=(0, None)),
    Setting("release_hours", NUMBER, "Emits for", "How long the point emits. By default through the whole run.",
            unit="h", limits=(0, None)),
    Setting("stack_height", NUMBER, "Stack height", "The height of emission above the ground, with the plume's rise.",
            100, unit="m", limits=(0, None)),
    Setting("releases", list, "Releases",
            "Sources, as { lon = 28.1, lat = 37.3, rate = 10 } in t/h. Each can have a height, time and duration."),
    Setting("episode", str, "Episode", "Which episode of the record to follow, where plume_start is not given.",
            "highest", {"The highest": "highest", "The longest": "longest"}, closed=True),
    Setting("plume_start", (str, date), "Start", "When the maps begin, in UTC. By default with the episode."),
    Setting("plume_hours", NUMBER, "Length", "How long the maps last. By default as long as the episode, or 48 h.",
            unit="h", limits=(0, None)),
    Setting("spin_up_days", NUMBER, "Spin-up",
            "How long sources emit before the maps begin. By default 2 days for an episode, and else none.",
            unit="days", limits=(0, None)),
    Setting("plume_every", NUMBER, "Period", "The hours in each map. By default 1 to 24, by the length of the run.",
            unit="h", limits=(1 / 60, None)),
    Setting("plume_step", NUMBER, "Cell size", "That of the plume's maps. By default that of the zones.",
            unit="°", limits=(0.001, 90)),
    Setting("plume_extent", list, "Area", "The maps' west, east, south and north edges. By default the zones'.",
            unit="°"),
    Setting("layer_bottom", NUMBER, "Layer from", "The bottom of the air whose concentration is mapped.", 0, unit="m",
            limits=(0, None)),
    Setting("layer_top", NUMBER, "Layer up to", "The top of the air whose concentration is mapped.", 1000, unit="m",
            limits=(1, None)),
    Setting("particles", int, "Particles",
            "More give smoother maps. By default 20,000, or 100,000 for an inventory.", limits=(1, None)),
    Setting("sulphur", bool, "Sulphur", "Takes the emission as SO2, which turns to sulphate and is washed out.", True),
    Setting("deposition", NUMBER, "Deposition", "The dry deposition velocity, where sulphur is off.", 0, unit="cm/s",
            limits=(0, None)),
    Setting("scenarios", dict, "Scenarios", "More runs, each with a scale, as { Cut = { Turkey = 0.5 }, Twice = 2 }."),
    Setting("seed", int, "Seed", "Another seed gives other random paths, which shows the noise.", 0, limits=(0, None)),
)
ZONES = (
    Setting("kind", str, "Zones", "What the map is divided into.", "grid",
            {"Grid": "grid", "Growing cells": "growing", "Sectors": "sectors", "Countries": "countries",
             "Provinces": "provinces", "The study's regions": "regions"}, closed=True),
    Setting("step", NUMBER, "Cell size", "Larger cells hold more samples each, and show less detail.", 1,
            _amounts((0.25, 0.5, 1, 2, 2.5, 5), "°"), unit="°", limits=(0, 180)),
    *(Setting(edge, NUMBER, edge.title(), f"The grid's {edge} edge in degrees. Air beyond it is left out.", unit="°",
              limits=(-most, most))
      for edge, most in (("west", 360), ("east", 720), ("south", 90), ("north", 90))),
    Setting("growth", NUMBER, "Growth", "How fast growing cells widen with distance.", 0.25, limits=(0, None)),
    Setting("count", int, "Sectors", "The number of wind sectors.", 8, limits=(1, None)),
    Setting("rings", list, "Rings", "Distances at which to divide the sectors.", unit="km"),
)
# fmt: on

# The keys of a study file's [settings], and of its [zones].
SETTINGS = _table(
    {
        "Methods": RUN,
        "Trajectories": TRAJECTORIES,
        "Comparison": COMPARISON,
        "Pollution": POLLUTION,
        "Weights": WEIGHTS,
        "Map": MAP,
        "Inversion": INVERSION,
        "Planted sources": PLANTED,
        "Episodes": EPISODES,
        "Limit and clock": LIMITS,
        "Sulphur model": SULPHUR,
        "Particle footprints": FOOTPRINT,
        "Plume": PLUME,
    }
)
ZONE_SETTINGS = _table({"Map": ZONES})

FILTERS = ("receptor", "model", "levels", "start", "end", "season")
CLUSTER_FILTER = ("clusters", "cluster_method", "cluster")
FOOTPRINT_OPTIONS = ("rain_threshold", "height_weights", "lifetime")
POLLUTED = ("species", "percentile", "threshold", "adjust")
SULPHUR_RATES = tuple(one.name for one in SULPHUR if hasattr(Parameters, one.name))
FORMAT_VERSION = 3
# A study of format 1 that is silent on these keeps the numbers that it always had.
FORMAT_1_DEFAULTS = {"count_weights": "yikmaz", "test": "shift", "min_samples": 1, "endpoint_step": "none"}
# So does the PSCF of an example that is run by its name.
EXAMPLE_DEFAULTS = {"count_weights": "yikmaz"}


def defaults(version: int | None) -> dict[str, Any]:
    """What each setting is where a study file of this format does not state it. An example has no format."""
    kept: dict[str, Any] = FORMAT_1_DEFAULTS if version == 1 else {} if version else EXAMPLE_DEFAULTS
    return {name: one.default for name, one in SETTINGS.items()} | kept
