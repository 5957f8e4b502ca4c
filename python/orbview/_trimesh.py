"""Converts trimesh's geometries and scenes. It goes by their attributes, and does not import trimesh."""

# trimesh's objects are typed as Any, since it is no dependency.
# ruff: noqa: ANN401

from collections.abc import Iterator
from typing import Any

import numpy as np

from . import _arrays
from ._mesh import Mesh, PackedMaterial, PackedMesh, Texture, linear_color
from ._runtime import warn

PBR_TEXTURES = (
    "baseColorTexture",
    "metallicRoughnessTexture",
    "normalTexture",
    "occlusionTexture",
    "emissiveTexture",
)


def convert(source: Any) -> list[PackedMesh]:
    """The meshes of a scene, each with an instance for each of its nodes, or those of one geometry."""
    converter = _Converter()
    if not (hasattr(source, "graph") and hasattr(source, "geometry")):
        if not (_is_geometry(source) and hasattr(source, "metadata")):
            kind = type(source).__name__
            raise TypeError(f"this needs trimesh's Trimesh, PointCloud, Path or Scene, not {kind}")
        return list(converter.meshes(source, str(source.metadata.get("name") or "")))

    instances: dict[str, list[tuple[str, list[list[float]]]]] = {}
    for node in source.graph.nodes_geometry:
        matrix, key = source.graph[node]
        # A scale of zero is how a file hides a node.
        if np.any(matrix[:3, :3]):
            placed = str(node), _arrays.transform(f"the transform of '{node}'", matrix)
            instances.setdefault(key, []).append(placed)
    meshes = []
    for key, placements in instances.items():
        geometry = source.geometry.get(key)
        if not _is_geometry(geometry):
            warn([f"the geometry '{key}' is left out, because a {type(geometry).__name__} cannot be drawn"])
            continue
        for mesh in converter.meshes(geometry, str(key)):
            mesh.instances = placements
            meshes.append(mesh)
    return meshes


def _is_geometry(geometry: Any) -> bool:
    return hasattr(geometry, "vertices")


class _Converter:
    """Converts geometries, and each of their images only once."""

    def __init__(self) -> None:
        # By the `id` of the image, which is kept so that no other takes that number.
        self._textures: dict[int, tuple[Any, Texture]] = {}

    def meshes(self, geometry: Any, name: str) -> Iterator[PackedMesh]:
        """Yield one mesh, or one for each material, or none if the geometry is empty."""
        if len(geometry.vertices) == 0:
            return
        if hasattr(geometry, "entities"):
            yield from _path(geometry, name)
        elif not hasattr(geometry, "faces"):
            colors = geometry.colors if len(geometry.colors) else None
            yield Mesh(geometry.vertices, colors=colors, name=name)._packed
        else:
            yield from self._surfaces(geometry, name)

    def _surfaces(self, mesh: Any, name: str) -> Iterator[PackedMesh]:
        visual = mesh.visual
        # trimesh caches the normals that it was given. Those that it would compute round off every crease.
        has_normals = "vertex_normals" in getattr(mesh, "_cache", ())
        common: dict[str, Any] = {"name": name, "normals": mesh.vertex_normals if has_normals else None}
        if visual.kind != "texture":
            colors = visual.vertex_colors if visual.kind == "vertex" else None
            face_colors = visual.face_colors if visual.kind == "face" else None
            yield Mesh(mesh.vertices, mesh.faces, colors=colors, face_colors=face_colors, **common)._packed
            return

        if visual.uv is not None and len(visual.uv):
            # trimesh counts V up from the bottom of the image.
            common["uvs"] = np.nan_to_num(np.asarray(visual.uv)[:, :2]) * (1, -1) + (0, 1)
        if "color" in visual.vertex_attributes:
            common["colors"] = _gltf_vertex_colors(np.asarray(visual.vertex_attributes["color"]))
        materials = getattr(visual.material, "materials", [visual.material])
        by_face = visual.face_materials if len(materials) > 1 else None
        for index in [0] if by_face is None else np.unique(by_face):
            faces = mesh.faces if by_face is None else mesh.faces[np.asarray(by_face) == index]
            packed = Mesh(mesh.vertices, faces, **common)._packed
            packed.material = material = self._material(materials[index])
            if "uvs" not in common and any(material.textures):
                warn([f"'{name}' has no UVs, so its textures are left out"])
                material.textures = [None] * len(PBR_TEXTURES)
            yield packed

    def _material(self, source: Any) -> PackedMaterial:
        material = PackedMaterial(name=str(getattr(source, "name", None) or ""))
        if not hasattr(source, "baseColorFactor"):
            material.textures[0] = self._texture(getattr(source, "image", None))
            # Beside an image, the diffuse colour is mostly trimesh's default grey, which nobody meant.
            if material.textures[0] is None:
                material.base_color = linear_color("the material's colour", source.main_color)
            return material

        def factor(key: str, default: Any) -> Any:
            value = getattr(source, key)
            return default if value is None else value

        material.base_color = (np.asarray(factor("baseColorFactor", [255] * 4)) / 255).tolist()
        material.metallic = float(np.clip(factor("metallicFactor", 1.0), 0, 1))
        material.roughness = float(np.clip(factor("roughnessFactor", 1.0), 0, 1))
        material.emissive = np.clip(factor("emissiveFactor", [0.0] * 3), 0.0, 1e4)[:3].tolist()
        cutoffs = {"BLEND": None, "MASK": float(np.clip(factor("alphaCutoff", 0.5), 0, 1))}
        material.alpha_cutoff = cutoffs.get(source.alphaMode, 0.0)
        material.textures = [self._texture(getattr(source, key)) for key in PBR_TEXTURES]
        return material

    def _texture(self, image: Any) -> Texture:
        if image is not None and id(image) not in self._textures:
            self._textures[id(image)] = image, _arrays.pixels("a texture", image)
        return None if image is None else self._textures[id(image)][1]


def _gltf_vertex_colors(colors: Any) -> Any:
    """sRGB, from the colours that trimesh leaves beside a material as glTF stores them: linear."""
    linear = (colors / (1 if colors.dtype.kind == "f" else np.iinfo(colors.dtype).max)).clip(0, 1)
    srgb = np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.column_stack([srgb[:, :3], linear[:, 3:]])


def _path(path: Any, name: str) -> Iterator[PackedMesh]:
    """Yield the line segments of a path's curves, if it has any. A 2D path lies in the plane z = 0."""
    curves = [entity.discrete(path.vertices) for entity in path.entities]
    lengths = [len(curve) for curve in curves]
    if sum(lengths) < 2:
        return
    points = np.concatenate([curve for curve in curves if len(curve)])
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    starts = np.setdiff1d(np.arange(len(points)), np.cumsum(lengths) - 1)
    colors = None if path.colors is None else np.repeat(path.colors, lengths, axis=0)
    yield Mesh(points, lines=np.column_stack([starts, starts + 1]), colors=colors, name=name)._packed
