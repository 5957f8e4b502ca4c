"""Meshes from arrays, checked and packed as the native module takes them."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native

Texture: TypeAlias = _native.Pixels | None


@dataclass
class PackedMaterial:
    """glTF's metallic-roughness material, with linear factors."""

    name: str = ""
    base_color: list[float] = field(default_factory=lambda: [1.0] * 4)
    metallic: float = 0.0
    roughness: float = 0.55
    emissive: list[float] = field(default_factory=lambda: [0.0] * 3)
    alpha_cutoff: float | None = None
    """`None` blends by alpha, and 0 ignores it."""
    textures: list[Texture] = field(default_factory=lambda: [None] * 5)
    """Base colour, metallic-roughness, normal, occlusion and emissive."""


@dataclass
class PackedMesh:
    """The bytes of a mesh's contiguous arrays, which are empty where it has none."""

    name: str
    positions: bytes
    triangles: bytes
    lines: bytes
    normals: bytes
    colors: bytes
    alphas: bytes
    uvs: bytes
    material: PackedMaterial | None
    instances: list[tuple[str, list[list[float]]]]


def linear_color(name: str, color: object) -> list[float]:
    """Linear RGBA, from sRGB with or without alpha."""
    srgb = np.append(_arrays.levels(name, color, (3,), (4,)), 255)[:4] / 255
    linear = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    return [*linear[:3].clip(0, 1).tolist(), float(srgb[3])]


def _packed(array: NDArray[Any] | None, dtype: type[np.generic]) -> bytes:
    return b"" if array is None else array.astype(dtype, copy=False).tobytes()


class Mesh:
    """One part for `Model.from_meshes`. The arrays are copied, and may have any numeric dtype and stride.

    Colours are sRGB, with or without alpha, as integers from 0 to 255 or floats from 0 to 1.

    Args:
        vertices: `(n, 3)` positions, in any unit and at any distance from the origin.
        faces: `(m, 3)` indices, counter-clockwise from outside. Without faces or lines it is a point cloud.
        colors: A colour for each vertex.
        face_colors: A colour for each face.
        color: One colour, which multiplies the others and the texture.
        normals: `(n, 3)` vertex normals. By default smooth ones are made, with creases kept sharp.
        uvs: `(n, 2)` texture coordinates, with (0, 0) at the top left of the texture.
        texture: An array of `(height, width)` or `(height, width, 3 or 4)`, or a Pillow image.
        metallic: From 0 for a dielectric to 1 for a metal.
        roughness: From 0 for a mirror to 1.
        lines: `(m, 2)` indices of line segments.
        name: The part's name, for `hide`, `only` and `move`.
        transform: A 4x4 matrix that places the vertices.
    """

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike | None = None,
        *,
        colors: ArrayLike | None = None,
        face_colors: ArrayLike | None = None,
        color: ArrayLike | None = None,
        normals: ArrayLike | None = None,
        uvs: ArrayLike | None = None,
        texture: ArrayLike | None = None,
        metallic: float | None = None,
        roughness: float | None = None,
        lines: ArrayLike | None = None,
        name: str = "",
        transform: ArrayLike | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise TypeError(f"name must be a str, not {type(name).__name__}")
        positions = _arrays.numeric("vertices", vertices, (None, 3))
        count = len(positions)
        if count == 0:
            raise ValueError("vertices is empty")
        triangles = _arrays.indices("faces", faces, 3, count)
        segments = _arrays.indices("lines", lines, 2, count)
        directions = None if normals is None else _arrays.numeric("normals", normals, (count, 3))
        coordinates = None if uvs is None else _arrays.numeric("uvs", uvs, (count, 2))
        rgba = None if colors is None else _arrays.levels("colors", colors, (count, 3), (count, 4))
        if texture is not None and uvs is None:
            raise ValueError("a texture needs uvs")
        if face_colors is not None:
            if colors is not None or len(segments) or not len(triangles):
                raise ValueError("face_colors needs faces, and goes with neither colors nor lines")
            rgba = _arrays.levels("face_colors", face_colors, (len(triangles), 3), (len(triangles), 4))
            # Each face gets vertices of its own, to carry its colour.
            corners, rgba = triangles.ravel(), rgba.repeat(3, axis=0)
            positions, triangles = positions[corners], np.arange(len(corners), dtype=np.uint32)
            directions = None if directions is None else directions[corners]
            coordinates = None if coordinates is None else coordinates[corners]

        material = None
        if any(given is not None for given in (color, texture, metallic, roughness)):
            material = PackedMaterial()
            if color is not None:
                material.base_color = linear_color("color", color)
            if texture is not None:
                material.textures[0] = _arrays.pixels("texture", texture)
            if metallic is not None:
                material.metallic = _arrays.real("metallic", metallic)
            if roughness is not None:
                material.roughness = _arrays.real("roughness", roughness)
        self._packed = PackedMesh(
            name=name,
            positions=_packed(positions, np.float64),
            triangles=triangles.tobytes(),
            lines=segments.tobytes(),
            normals=_packed(directions, np.float32),
            colors=b"" if rgba is None else rgba[:, :3].tobytes(),
            alphas=b"" if rgba is None else rgba[:, 3:].tobytes(),
            uvs=_packed(coordinates, np.float32),
            material=material,
            instances=[] if transform is None else [(name, _arrays.transform("transform", transform))],
        )
