"""Generates the benchmark's models, once each, under target/bench."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import trimesh
from numpy.typing import NDArray

from generators.glb_scenes import assembly, forest, photos
from generators.material_samples import SAMPLES
from generators.octopus import octopus
from generators.scans_and_cad import blocks, terrain
from generators.splats import capture
from generators.usd_scenes import instances, one_mesh

FOLDER = Path(__file__).resolve().parent.parent / "target" / "bench"
Array = NDArray[Any]
Writer = Callable[[BinaryIO], None]


class Scan:
    """A torus with bumps at five scales, which stands in for a scan."""

    def __init__(self, triangles: float, phase: float = 0.0) -> None:
        self.across = max(3, round((triangles / 4) ** 0.5))
        self.around = max(3, round(triangles / 2 / self.across))
        u, v = np.indices((self.around, self.across)) / np.array([self.around, self.across])[:, None, None]
        a, b = 2 * np.pi * u, 2 * np.pi * v
        tube = np.full_like(a, 0.45)
        for scale in range(5):
            tube += (
                0.07
                / 2.6**scale
                * np.sin(5 * 3**scale * a + scale + phase)
                * np.sin(2 * 3**scale * b + 2 * scale)
            )
        ring = 1 + tube * np.cos(b)
        self.grid = np.stack([ring * np.cos(a), ring * np.sin(a), tube * np.sin(b)], -1)
        self.points: Array = self.grid.reshape(-1, 3)
        self.uvs: Array = np.stack([u, v], -1).reshape(-1, 2)
        here = np.arange(len(self.points), dtype=np.int32).reshape(self.around, self.across)
        right, up, both = np.roll(here, -1, 0), np.roll(here, -1, 1), np.roll(here, (-1, -1), (0, 1))
        self.faces: Array = np.stack([here, right, both, here, both, up], -1).reshape(-1, 3)

    def normals(self) -> Array:
        along = [np.roll(self.grid, -1, axis) - np.roll(self.grid, 1, axis) for axis in (0, 1)]
        normals = np.cross(along[0], along[1]).reshape(-1, 3)
        return np.asarray(normals / np.linalg.norm(normals, axis=-1, keepdims=True))


def write_rows(out: BinaryIO, pattern: str, rows: Array) -> None:
    for block in np.array_split(rows, len(rows) // 100_000 + 1):
        out.write(((pattern * len(block)) % tuple(block.ravel().tolist())).encode())


def write_bare(out: BinaryIO, points: Array, faces: Array) -> None:
    write_rows(out, "v %.6f %.6f %.6f\n", points)
    write_rows(out, "f %d %d %d\n", faces + 1)


def bare(triangles: float, phase: float = 0.0) -> Writer:
    """Positions and faces only, as most scanners write."""

    def write(out: BinaryIO) -> None:
        scan = Scan(triangles, phase)
        write_bare(out, scan.points, scan.faces)

    return write


def full(triangles: float, own_indices: bool = False) -> Writer:
    """With UVs and normals. With `own_indices` they are numbered by first use, as Blender does."""

    def write(out: BinaryIO) -> None:
        scan = Scan(triangles)
        order = np.arange(len(scan.points))
        if own_indices:
            order = np.argsort(np.unique(scan.faces, return_index=True)[1])
        numbers = np.argsort(order)[scan.faces]
        normal_numbers = len(order) - 1 - numbers if own_indices else numbers
        write_rows(out, "v %.6f %.6f %.6f\n", scan.points)
        write_rows(out, "vt %.6f %.6f\n", scan.uvs[order])
        write_rows(out, "vn %.4f %.4f %.4f\n", scan.normals()[order[::-1] if own_indices else order])
        corners = np.stack([scan.faces, numbers, normal_numbers], -1).reshape(-1, 9)
        write_rows(out, "f %d/%d/%d %d/%d/%d %d/%d/%d\n", corners + 1)

    return write


def shuffled(triangles: float) -> Writer:
    """With vertices and faces in random order, which is the worst case for every cache."""

    def write(out: BinaryIO) -> None:
        scan, random = Scan(triangles), np.random.default_rng(1)
        order = random.permutation(len(scan.points))
        write_bare(out, scan.points[order], random.permutation(np.argsort(order)[scan.faces]))

    return write


def many_parts(out: BinaryIO) -> None:
    """100,000 small rings, each a named part, in eight materials that take turns."""
    ring, random = Scan(100), np.random.default_rng(1)
    faces = "".join(f"f {a} {b} {c}\n" for a, b, c in (ring.faces - len(ring.points)).tolist()).encode()
    for number, place in enumerate(np.ndindex(100, 10, 100)):
        out.write(f"o ring{number}\nusemtl paint{number % 8}\n".encode())
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        write_rows(out, "v %.4f %.4f %.4f\n", ring.points @ turn + np.array(place) * 3.2)
        out.write(faces)


def cloud(out: BinaryIO) -> None:
    write_rows(out, "v %.6f %.6f %.6f\n", Scan(2e7).points)


def binary_stl(out: BinaryIO) -> None:
    scan = Scan(1e7)
    facets = np.zeros(len(scan.faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    facets["corners"] = scan.points.astype(np.float32)[scan.faces]
    out.write(bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes())


def binary_ply(out: BinaryIO) -> None:
    scan = Scan(1e7)
    faces = np.zeros(len(scan.faces), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, scan.faces
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(scan.points)}"]
    header += [f"property float {axis}" for axis in "xyz"]
    header += [f"element face {len(faces)}", "property list uchar int vertex_indices", "end_header\n"]
    out.write("\n".join(header).encode() + scan.points.astype("<f4").tobytes() + faces.tobytes())


def noisy_points(millions: int, out: BinaryIO) -> None:
    """Points near 70k-bare.obj, in random order, as a binary PLY."""
    scan, random = Scan(7e4), np.random.default_rng(2)
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {millions * 1_000_000}"]
    header += [*(f"property float {axis}" for axis in "xyz"), "end_header\n"]
    out.write("\n".join(header).encode())
    for _ in range(millions):
        corners = scan.points[random.choice(scan.faces, 1_000_000)]
        points = (corners * random.dirichlet(np.ones(3), len(corners))[..., None]).sum(axis=1)
        out.write((points + random.normal(0, 0.005, points.shape)).astype("<f4").tobytes())


def scan_as_glb(out: BinaryIO) -> None:
    scan = Scan(1e6)
    mesh = trimesh.Trimesh(scan.points, scan.faces, vertex_normals=scan.normals(), process=False)
    out.write(trimesh.exchange.gltf.export_glb(mesh, include_normals=True))


def scan_as_usdc(out: BinaryIO) -> None:
    scan = Scan(1e6)
    one_mesh(scan.points, scan.normals(), scan.faces, out)


SMALL_MODELS = [f"folder/{number}.obj" for number in range(200)]
MODELS: dict[str, Writer] = {
    # F3D crashes on playing its morph target.
    "octopus-100k.glb": partial(octopus, 100_000, swells=False),
    "blocks-120.step": partial(blocks, 120),
    "10M.laz": partial(terrain, 10, 3),
    "10M-layered.laz": partial(terrain, 10, 7),
    "50M-layered.laz": partial(terrain, 50, 7),
    "small.obj": full(6e3),
    "70k.obj": bare(7e4),
    "1M.obj": full(1e6),
    "10M.obj": full(1e7),
    "10M-bare.obj": bare(1e7),
    "10M-own-indices.obj": full(1e7, own_indices=True),
    "10M-shuffled.obj": shuffled(1e7),
    "10M-parts.obj": many_parts,
    "10M-points.obj": cloud,
    "50M-bare.obj": bare(5e7),
    "1M-bare.obj": bare(1e6),
    "70k-bare.obj": bare(7e4),
    "3M-noisy.ply": partial(noisy_points, 3),
    "30M-noisy.ply": partial(noisy_points, 30),
    "100k-splats.ply": partial(capture, 100_000, is_trained=True),
    "100k-splats-sky.ply": partial(capture, 100_000, is_trained=True, has_sky=True),
    "1M-splats-sky.ply": partial(capture, 1_000_000, is_trained=True, has_sky=True),
    "5M-splats-sky.ply": partial(capture, 5_000_000, is_trained=True, has_sky=True),
    "1M.glb": scan_as_glb,
    "1M.usdc": scan_as_usdc,
    "prims-2000.usdc": partial(instances, 2000),
    "prims-20000.usdc": partial(instances, 20000),
    "assembly-2000.glb": partial(assembly, 2000),
    "assembly-20000.glb": partial(assembly, 20000),
    "forest-10000.glb": partial(forest, 10000),
    "photos-8.glb": partial(photos, 8),
    "photos-80.glb": partial(photos, 80),
    **SAMPLES,
    "10M.stl": binary_stl,
    "10M.ply": binary_ply,
    **{name: bare(6e3, phase) for phase, name in enumerate(SMALL_MODELS)},
}


def model(name: str) -> Path:
    path = FOLDER / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")
        with unfinished.open("wb") as out:
            MODELS[name](out)
        unfinished.rename(path)
    return path
