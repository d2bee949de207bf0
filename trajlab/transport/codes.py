"""The numbers and records that the driver and the compiled integrator exchange."""

from typing import NamedTuple

import numpy as np

# Vertical coordinates. SCALED is HYSPLIT's: height above ground, squeezed over high ground towards a flat lid.
ON_PRESSURE, ON_HEIGHT, ON_THETA, ON_ALTITUDE, ON_SCALED = range(5)
LID = 25_000.0  # m
SHALLOWEST_LAYER = 50.0  # m; a mixing depth can be 0, and a mean needs some depth

# The layers of branching trajectories, and the critical inversion between the upper two (Günaydın 2000, 3.1).
SURFACE_TOP, UPPER_TOP = 300.0, 3000.0  # m
INVERSION_GRADIENT, INVERSION_RISE = 0.005, 2.0  # K/m and K
THINNEST_BRANCH = 1.0  # m; a puff that reaches less far into a layer does so by rounding

WAITING, RUNNING, COMPLETE, OUTSIDE, ABOVE_TOP, BURIED, NO_VALUE, NO_TIME, ABOVE_LAYERS, UNUSED = range(10)
END_REASONS = {
    COMPLETE: "complete",
    OUTSIDE: "left the domain",
    ABOVE_TOP: "rose above the top level",
    BURIED: "met ground above the top level",
    NO_VALUE: "met missing values",
    NO_TIME: "ran out of meteorology",
}

RECORDED = ("lon", "lat", "height", "pressure", "temperature", "terrain", "rain", "mixing_depth")
RECORDED_OF_BRANCHES = (*RECORDED, "layer_bottom", "layer_top")

PARCEL = np.dtype(
    [
        ("start", "f8"),  # seconds after the first slice
        ("elapsed", "f8"),
        # A unit vector from the Earth's centre, which has no trouble at the poles or at 180°.
        ("x", "f8"),
        ("y", "f8"),
        ("z", "f8"),
        ("level", "f8"),
        ("theta", "f8"),
        ("coordinate", "i8"),
        ("upper", "i8"),  # the level just above, where the next search begins
        ("recorded", "i8"),
        ("status", "i8"),
        ("grounded", "?"),
        ("started_under_ground", "?"),
    ],
    align=True,
)
PUFF = np.dtype(
    [
        *((name, PARCEL[name]) for name in PARCEL.names or ()),
        ("days", "f8"),  # the start, as sun_height takes it
        ("bottom", "f8"),
        ("top", "f8"),
        ("weight", "f8"),
        ("shares", "f8", 3),  # by layer, while it divides
        ("rows", "i8"),  # its own, and those left for its branches
        ("lot", "u8"),
        ("day", "?"),
        ("at_twilight", "?"),
        ("by_lot", "?"),
        ("uncapped", "?"),  # it has met air with no critical inversion
    ],
    align=True,
)


class Settings(NamedTuple):
    """One run's constants. The types must not vary, or the integrator is compiled again."""

    direction: float  # 1 forward, -1 backward
    output_step: float  # s
    longest_step: float  # s
    top: int  # the count of levels
    coordinate: int
    upward_is_omega: bool
    # Above 0, the K by which a parcel that follows the slope of its isentropic surface may stray from it.
    theta_leeway: float
    # Metres above ground; a top of 0 means no layer mean, and one below 0 the mixing depth.
    layer_bottom: float
    layer_top: float
