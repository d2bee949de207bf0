"""HYSPLIT's way to keep air on a surface of potential temperature: a vertical velocity from the surface's slope."""

import numpy as np

from trajlab.met import slices
from trajlab.met.atmosphere import potential_temperature
from trajlab.met.mesh import Mesh
from trajlab.transport import codes

FASTEST = 2.0  # m/s; in a neutral layer the slope has no bound


def set_upward_wind(planes: np.ndarray, neighbour: np.ndarray, seconds: float, mesh: Mesh) -> None:
    """Fill a slice's upward wind with w = -(∂θ/∂t + u ∂θ/∂x + v ∂θ/∂y) / (∂θ/∂z), on terrain-following surfaces.

    Differences are centred in space. In time they reach to ``neighbour``, the slice ``seconds`` later.
    """
    profiles, surfaces = slices.unpacked(planes, mesh)
    others, _ = slices.unpacked(neighbour, mesh)
    theta = potential_temperature(profiles[slices.TEMPERATURE], profiles[slices.PRESSURE])
    other_theta = potential_temperature(others[slices.TEMPERATURE], others[slices.PRESSURE])
    height, squeeze = profiles[slices.HEIGHT], 1 - surfaces[slices.TERRAIN] / codes.LID
    width, depth = mesh.cell_sizes()

    def advection(field: np.ndarray) -> np.ndarray:
        along_x = profiles[slices.U] / width * np.gradient(field, axis=2)
        along_y = profiles[slices.V] / depth * np.gradient(field, axis=1)
        return along_x + along_y

    warming = (other_theta - theta) / seconds + advection(theta)
    # The file's levels themselves rise and fall through the terrain-following surfaces.
    level_rise = (others[slices.HEIGHT] - height) / seconds + squeeze * advection(height / squeeze)
    with np.errstate(divide="ignore", invalid="ignore"):
        upward = level_rise - warming * np.gradient(height, axis=0) / np.gradient(theta, axis=0)
    profiles[slices.UPWARD] = np.nan_to_num(upward).clip(-FASTEST, FASTEST)
