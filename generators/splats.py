"""Prints a capture of Gaussian splats, scattered over `assets/globe.obj`, as the PLY that training writes.

usage: python -m generators.splats [--count N] [--degree D] [--trained] [--sky] > globe.ply
"""

import argparse
import sys
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from generators.obj_assets import ASSETS, Array, mix, noise

# Splats are made and written in blocks of this many, so that memory stays bounded.
BLOCK = 250_000
# The light is baked from this direction, and the world's sphere is all that casts a shadow.
SUN = np.array([-0.35, 0.8, 0.49])
WORLD_CENTRE = np.array([0.0, 1.78, 0.0])
FLOOR_RADIUS = 1.7
SKY_RADIUS = 60.0
# The fractions of a capture with a sky that are in that, and that are floaters.
SKY_SHARE, FLOATER_SHARE = 0.03, 0.002
# The mean optical depth across a surface. Trained captures have about this much overlap.
OPTICAL_DEPTH = 3.5
# Training usually leaves -Y up. This is half a turn about X.
TO_FILE = np.array([1.0, -1.0, -1.0])


@dataclass
class Material:
    # An sRGB image, which may be of one texel.
    texels: Array
    # The sRGB colour of its highlight.
    gloss: tuple[float, float, float]
    # How many splats it gets for its area. Training spends them on detail.
    density: float


@dataclass
class Splats:
    """Flat Gaussians, with +Y up. Each array has a row for each splat."""

    centres: Array
    normals: Array
    # The geometric mean of the two standard deviations along the surface.
    sizes: Array
    opacities: Array
    colours: Array
    gloss: Array


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def texture(name: str) -> Array:
    return np.array(Image.open(ASSETS / name).convert("RGB"), np.float64) / 255


def floor_texture() -> Array:
    x, z = np.meshgrid(*2 * [np.linspace(-1, 1, 512)])
    veins = np.abs(noise(np.stack([x, z, 0 * x], -1) * 2.2, 7, 5))
    return mix(np.array([0.6, 0.58, 0.56]), np.array([0.82, 0.8, 0.76]), np.sqrt(5 * veins))


class Surface:
    """The triangles of the globe and of a round floor, with each corner's position, UV and normal."""

    def __init__(self) -> None:
        self.materials = {
            "world": Material(texture("globe_map.jpg"), (0.3, 0.3, 0.3), 1.6),
            "brass": Material(np.array([[[0.8, 0.62, 0.3]]]), (0.75, 0.68, 0.5), 2.0),
            "walnut": Material(texture("globe_wood.jpg"), (0.2, 0.2, 0.2), 1.0),
            "floor": Material(floor_texture(), (0.08, 0.08, 0.08), 0.5),
        }
        positions, uvs, triangles, names, name = [], [[0.0, 0.0]], [], [], ""
        for keyword, *words in map(str.split, (ASSETS / "globe.obj").read_text().splitlines()):
            if keyword == "v":
                positions.append([float(word) for word in words])
            elif keyword == "vt":
                uvs.append([float(word) for word in words])
            elif keyword == "usemtl":
                name = words[0]
            elif keyword == "f":
                corners = [[int(index) for index in f"{word}/0".split("/")[:2]] for word in words]
                triangles += [[corners[0], *corners[i : i + 2]] for i in range(1, len(corners) - 1)]
                names += [name] * (len(corners) - 2)
        vertices, uv_indices = np.array(triangles)[..., 0] - 1, np.array(triangles)[..., 1]
        points = np.array(positions)[vertices]
        smooth = np.zeros((len(positions), 3))
        np.add.at(smooth, vertices, unit(self.face_normals(points))[:, None])
        globe = np.concatenate([points, np.array(uvs)[uv_indices], unit(smooth[vertices])], -1)

        angles = np.linspace(0, 2 * np.pi, 97)
        rim = np.stack([np.sin(angles), 0 * angles, np.cos(angles)], -1)
        fan = np.stack([0 * rim[1:], rim[:-1], rim[1:]], 1)
        floor = np.concatenate([FLOOR_RADIUS * fan, fan[..., ::2] / 2 + 0.5, 0 * fan + [0, 1, 0]], -1)
        self.corners = np.concatenate([globe, floor])
        self.material_of = np.array([list(self.materials).index(n) for n in names + ["floor"] * len(floor)])
        self.densities = np.array([each.density for each in self.materials.values()])[self.material_of]
        areas = np.linalg.norm(self.face_normals(self.corners[..., :3]), axis=-1) / 2
        self.cumulative_weights = np.cumsum(areas * self.densities)

    @staticmethod
    def face_normals(points: Array) -> Array:
        return np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])

    def scatter(self, count: int, total: int, random: np.random.Generator) -> Splats:
        """Returns `count` evenly spread splats, of a size at which `total` of them cover the surface."""
        whole = self.cumulative_weights[-1]
        steps = np.arange(count) + random.random()
        place = steps * whole / count
        chosen = np.searchsorted(self.cumulative_weights, place)
        # A golden-ratio lattice within each triangle leaves fewer holes than random points do.
        starts = np.concatenate([[0], self.cumulative_weights])
        outward = np.sqrt((place - starts[chosen]) / (starts[chosen + 1] - starts[chosen]))
        across = steps * 0.6180339887 % 1
        weights = np.stack([1 - outward, outward * across, outward * (1 - across)], -1)
        centres, uvs, normals = np.split(np.einsum("nc,ncv->nv", weights, self.corners[chosen]), [3, 5], -1)
        normals = unit(normals)

        albedo, gloss = np.empty((2, count, 3))
        for number, material in enumerate(self.materials.values()):
            has_it = self.material_of[chosen] == number
            rows, columns = material.texels.shape[:2]
            u, v = uvs[has_it].T
            albedo[has_it] = material.texels[
                ((1 - v) * (rows - 1)).astype(int), (u * (columns - 1)).astype(int)
            ]
            gloss[has_it] = material.gloss
        sun, sky = light(centres, normals)
        colours = albedo * ((0.75 * sun + 0.6 * sky)[:, None] ** (1 / 2.2))
        area_of_each = whole / total / self.densities[chosen]
        sizes = np.sqrt(OPTICAL_DEPTH * area_of_each / (2 * np.pi))
        return Splats(centres, normals, sizes, np.full(count, 0.95), colours, gloss * np.sqrt(sun)[:, None])


def light(points: Array, normals: Array) -> tuple[Array, Array]:
    """The irradiance from the sun and from the sky, with the soft shadow and the occlusion of the world."""
    to_world = WORLD_CENTRE - points
    distance, toward_sun = np.linalg.norm(to_world, axis=-1), to_world @ SUN
    miss = np.sqrt(np.maximum(distance**2 - toward_sun**2, 0))
    is_behind = (toward_sun > 0) & (distance > 1.02)
    unshadowed = np.where(is_behind, np.clip(0.5 + (miss - 1) / (0.25 * np.abs(toward_sun) + 1e-6), 0, 1), 1)
    occluded = np.clip((normals * to_world).sum(-1) / distance**3, 0, 1)
    return unshadowed * np.maximum(normals @ SUN, 0), (0.75 + 0.25 * normals[:, 1]) * (1 - occluded)


def background(count: int, total: int, random: np.random.Generator) -> Splats:
    """Returns `count` splats of a far shell of sky and of the faint floaters inside it, of `total` in all."""
    directions = unit(random.normal(size=(count, 3)))
    is_floater = random.random(count) < FLOATER_SHARE / (SKY_SHARE + FLOATER_SHARE)
    distances = np.where(is_floater, 2.5 * 8 ** random.random(count), SKY_RADIUS)
    sizes = np.where(is_floater, 0.004 * distances, SKY_RADIUS * np.sqrt(2 * OPTICAL_DEPTH / total))
    height = directions[:, 1]
    above = mix(np.array([0.85, 0.88, 0.92]), np.array([0.35, 0.55, 0.85]), 1.5 * height)
    colours = mix(np.array([0.42, 0.47, 0.36]), above, 0.5 + 8 * height)
    colours += 0.08 * noise(4 * directions, 3, 3)[:, None]
    centres = WORLD_CENTRE + directions * distances[:, None]
    return Splats(centres, -directions, sizes, np.where(is_floater, 0.15, 0.95), colours, 0 * colours)


def harmonics(directions: Array, degree: int) -> Array:
    """The real spherical harmonics, in the order and with the signs of the PLY's coefficients."""
    x, y, z = directions.T
    xx, yy, zz = x * x, y * y, z * z
    basis = [0.28209479 + 0 * x, -0.48860251 * y, 0.48860251 * z, -0.48860251 * x]
    basis += [1.09254843 * x * y, -1.09254843 * y * z, 0.31539157 * (3 * zz - 1), -1.09254843 * x * z]
    basis += [0.54627422 * (xx - yy), -0.59004359 * y * (3 * xx - yy), 2.89061144 * x * y * z]
    basis += [-0.4570458 * y * (5 * zz - 1), 0.37317633 * z * (5 * zz - 3), -0.4570458 * x * (5 * zz - 1)]
    basis += [1.44530572 * z * (xx - yy), -0.59004359 * x * (xx - 3 * yy)]
    return np.stack(basis[: (degree + 1) ** 2], -1)


def coefficients(splats: Splats, degree: int) -> Array:
    """The harmonics of each splat and channel: its colour, and a lobe around the sun's reflection."""
    reflected = 2 * (splats.normals @ SUN)[:, None] * splats.normals - SUN
    bands = np.sqrt(np.arange((degree + 1) ** 2)).astype(int)
    falloff = np.exp(-bands * (bands + 1) / 14)
    # Harmonics are evaluated in the direction from the camera. The lobe's peak is 1.
    lobe = harmonics(-reflected * TO_FILE, degree) * falloff * 4 * np.pi / max(falloff.sum(), 4)
    values = splats.gloss[:, :, None] * lobe[:, None, :]
    values[:, :, 0] += (splats.colours - 0.5) / 0.28209479
    return np.asarray(values)


def rotations(normals: Array, twists: Array) -> Array:
    """Quaternions as wxyz that turn by `twists` about Z, and then take Z to the normals."""
    # A Gaussian is symmetric, so a normal can be flipped away from the singularity at -Z.
    x, y, z = (normals * np.where(normals[:, 2:] < 0, -1, 1)).T
    cosine, sine = np.cos(twists / 2), np.sin(twists / 2)
    return unit(
        np.stack([(1 + z) * cosine, x * sine - y * cosine, x * cosine + y * sine, (1 + z) * sine], -1)
    )


def records(
    splats: Splats, degree: int, is_trained: bool, random: np.random.Generator
) -> NDArray[np.float32]:
    count = len(splats.sizes)
    log_scales = np.log(splats.sizes[:, None] * [1, 1, 0.1])
    opacities = splats.opacities
    if is_trained:
        # These spreads are typical of trained captures. Together they keep the optical depth as it was.
        stretch = random.uniform(0.1, 0.8, (count, 1)) * [1, -1, 0]
        log_scales += np.minimum(random.normal(-0.1, 0.6, (count, 1)), 1) + stretch
        opacities = opacities * np.clip(random.beta(0.9, 0.35, count), 0.02, 1)
    colours = coefficients(splats, degree)
    columns = [
        splats.centres * TO_FILE,
        colours[:, :, 0],
        colours[:, :, 1:].reshape(count, -1),
        np.log(opacities / (1 - opacities))[:, None],
        log_scales,
        rotations(splats.normals * TO_FILE, random.uniform(0, np.pi, count)),
    ]
    return np.hstack(columns, dtype="<f4")


def capture(
    count: int, out: BinaryIO, degree: int = 3, is_trained: bool = False, has_sky: bool = False
) -> None:
    names = ["x", "y", "z", "f_dc_0", "f_dc_1", "f_dc_2"]
    names += [f"f_rest_{index}" for index in range(3 * (degree + 1) ** 2 - 3)]
    names += ["opacity", "scale_0", "scale_1", "scale_2", "rot_0", "rot_1", "rot_2", "rot_3"]
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {count}"]
    out.write("\n".join([*header, *(f"property float {name}" for name in names), "end_header\n"]).encode())

    surface, random = Surface(), np.random.default_rng(1)
    far_share = SKY_SHARE + FLOATER_SHARE if has_sky else 0
    for start in range(0, count, BLOCK):
        size = min(BLOCK, count - start)
        far = int(far_share * size)
        groups = [surface.scatter(size - far, round((1 - far_share) * count), random)]
        groups += [background(far, round(far_share * count), random)] if far else []
        block = np.vstack([records(group, degree, is_trained, random) for group in groups])
        # Training leaves splats in no spatial order.
        out.write(random.permutation(block).tobytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=150_000, help="the number of splats")
    parser.add_argument("--degree", type=int, choices=range(4), default=3, help="of the harmonics")
    parser.add_argument("--trained", action="store_true", help="vary sizes and opacities as training does")
    parser.add_argument("--sky", action="store_true", help="add a far shell of background, and floaters")
    arguments = parser.parse_args()
    if sys.stdout.isatty():
        parser.error("it writes a binary file: redirect it, or pipe it to `orbview -`")
    capture(arguments.count, sys.stdout.buffer, arguments.degree, arguments.trained, arguments.sky)


if __name__ == "__main__":
    main()
