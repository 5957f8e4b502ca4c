"""Binary USD files for the benchmark, written by usd-core."""

import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from pxr import Sdf, Usd, UsdGeom, Vt


def write_usdc(stage: Usd.Stage, out: BinaryIO) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "m.usdc"
        stage.GetRootLayer().Export(str(path))
        out.write(path.read_bytes())


def one_mesh(points: NDArray[Any], normals: NDArray[Any], faces: NDArray[Any], out: BinaryIO) -> None:
    stage = Usd.Stage.CreateInMemory()
    mesh = UsdGeom.Mesh.Define(stage, "/Scan")
    mesh.CreatePointsAttr(Vt.Vec3fArray.FromNumpy(points.astype(np.float32)))
    mesh.CreateNormalsAttr(Vt.Vec3fArray.FromNumpy(normals.astype(np.float32)))
    mesh.CreateFaceVertexCountsAttr(Vt.IntArray.FromNumpy(np.full(len(faces), 3, np.int32)))
    mesh.CreateFaceVertexIndicesAttr(Vt.IntArray.FromNumpy(faces.astype(np.int32).ravel()))
    write_usdc(stage, out)


def instances(count: int, out: BinaryIO) -> None:
    """So many instanceable references to one asset, on a grid."""
    prim = """def Xform "Box{0}" (instanceable = true; references = </Asset>) {{
        double3 xformOp:translate = ({1}, {2}, 0)
        uniform token[] xformOpOrder = ["xformOp:translate"]
    }}
    """
    prims = "".join(prim.format(number, number % 100 * 3, number // 100 * 3) for number in range(count))
    layer = Sdf.Layer.CreateAnonymous(".usda")
    layer.ImportFromString(f'#usda 1.0\nclass "Asset" {{\ndef Cube "Box" {{}}\n}}\n{prims}')
    write_usdc(Usd.Stage.Open(layer), out)
