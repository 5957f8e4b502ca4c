"""Print the matrices of shaders/material/directional_albedo.glsl.

The directional albedo of each BRDF lobe is integrated numerically, and a polynomial is fitted to it.

usage: python scripts/fit_albedos.py      (needs numpy)
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
STEPS = 160
# The midpoints of the integration grid: a fraction from 0 to 1, and an azimuth from 0 to pi.
FRACTION, AZIMUTH = np.meshgrid((np.arange(STEPS) + 0.5) / STEPS, np.pi * (np.arange(STEPS) + 0.5) / STEPS)


def ggx(n_v: float, roughness: float) -> tuple[Array, Array]:
    """Importance-sample GGX. Return each sample's weight, and Schlick's grazing term for it."""
    alpha2 = roughness**4
    # Squaring puts more samples in the lobe's long tail.
    tail = FRACTION**2
    n_h = np.sqrt(tail / (tail + alpha2 * (1 - tail)))
    v_h = np.sqrt((1 - n_v**2) * (1 - n_h**2)) * np.cos(AZIMUTH) + n_v * n_h
    n_l = np.maximum(2 * v_h * n_h - n_v, 0)
    masking = n_l * np.sqrt(n_v**2 * (1 - alpha2) + alpha2) + n_v * np.sqrt(n_l**2 * (1 - alpha2) + alpha2)
    return 2 * FRACTION * 2 * n_l * v_h / (masking * n_h), (1 - v_h) ** 5


def sheen(n_v: float, roughness: float) -> float:
    """Return the directional albedo of KHR_materials_sheen's lobe, with its full visibility term."""
    alpha = roughness**2
    n_l = FRACTION
    ends = [21.5473, 3.82987, 0.19823, -1.97760, -4.32054], [25.3245, 3.32435, 0.16801, -1.27393, -4.85967]
    a, b, c, d, e = np.add(ends[0], np.subtract(ends[1], ends[0]) * (1 - alpha) ** 2)

    def curve(x: Array | float) -> Array:
        return np.asarray(a / (1 + b * x**c) + d * x + e)

    def shadowing(x: Array | float) -> Array:
        return np.exp(np.where(x < 0.5, curve(x), 2 * curve(0.5) - curve(1 - x)))

    v_l = np.sqrt((1 - n_v**2) * (1 - n_l**2)) * np.cos(AZIMUTH) + n_v * n_l
    sine_squared = np.maximum(1 - (n_v + n_l) ** 2 / (2 + 2 * v_l), 0)
    lobe = (2 + 1 / alpha) * sine_squared ** (0.5 / alpha) / (4 * n_v * (1 + shadowing(n_v) + shadowing(n_l)))
    return min(float(lobe.mean()), 1.0)


def fit(name: str, albedo: Callable[[float, float], float], min_roughness: float) -> None:
    """Fit a polynomial to albedo(n_v, roughness) by weighted least squares, and print it as GLSL."""
    points = [(n_v, r) for n_v in np.linspace(0.03, 1, 30) for r in np.linspace(min_roughness, 1, 24)]
    terms = np.array(
        [np.outer(r ** np.arange(4), (1 - n_v) ** np.array([0, 1, 3, 6])).ravel() for n_v, r in points]
    )
    target = np.array([albedo(*point) for point in points])
    # Each angle counts by its area on a rendered sphere. Normal incidence counts most, because materials are
    # specified there.
    weights = np.sqrt([20 if n_v == 1 else n_v for n_v, _ in points])
    matrix = np.linalg.lstsq(terms * weights[:, None], target * weights)[0]
    print(f"// The mean error is {np.average(abs(terms @ matrix - target), weights=weights**2):.4f}.")
    print(f"const mat4 {name} = mat4(")
    print(
        ",\n".join("    " + ", ".join(f"{value:.4f}" for value in row) for row in matrix.reshape(4, 4)) + ");"
    )


if __name__ == "__main__":
    fit("GGX_ALBEDO_FIT", lambda n_v, r: float(ggx(n_v, r)[0].mean()), 0.02)
    fit("GGX_GRAZING_FIT", lambda n_v, r: float(np.multiply(*ggx(n_v, r)).mean()), 0.02)
    fit("SHEEN_ALBEDO_FIT", sheen, 0.07)
