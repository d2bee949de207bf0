"""Results as HoloViews and GeoViews objects. Each shows itself in a notebook."""

from trajlab.plot.charts import bars, boxes, deviation, lines, profiles, scatter, series
from trajlab.plot.maps import map
from trajlab.plot.paths import clusters, trajectories
from trajlab.plot.roses import rose
from trajlab.plot.weather import synoptic

__all__ = [
    "bars",
    "boxes",
    "clusters",
    "deviation",
    "lines",
    "map",
    "profiles",
    "rose",
    "scatter",
    "series",
    "synoptic",
    "trajectories",
]
