"""Results as HoloViews and GeoViews objects. Each shows itself in a notebook."""

from trajlab.plot.charts import bars, deviation, lines, profiles, rose, series
from trajlab.plot.maps import map, trajectories

__all__ = ["bars", "deviation", "lines", "map", "profiles", "rose", "series", "trajectories"]
