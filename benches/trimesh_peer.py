"""Print the facts of `orbview --check --json` as trimesh finds them, and the time that took.

usage: trimesh_peer.py MODEL
"""

import json
import sys
import time

import numpy as np
import trimesh


def main(path: str) -> None:
    start = time.perf_counter()
    mesh = trimesh.load(path, force="mesh", skip_materials=True)
    mesh.merge_vertices(merge_tex=True, merge_norm=True)
    uses = np.bincount(mesh.edges_unique_inverse)
    rising = np.bincount(mesh.edges_unique_inverse, mesh.edges[:, 0] < mesh.edges[:, 1])
    boundary = mesh.edges_unique[uses == 1]
    watertight = bool(mesh.is_watertight and mesh.is_winding_consistent)
    topology = {
        "watertight": watertight,
        "components": int(mesh.body_count),
        "boundary_edges": len(boundary),
        "holes": len(trimesh.graph.connected_components(boundary)) if len(boundary) else 0,
        "non_manifold_edges": int((uses > 2).sum()),
        "inconsistent_edges": int(((uses == 2) & (rising != 1)).sum()),
        "degenerate_triangles": int((~mesh.nondegenerate_faces()).sum()),
        "duplicate_triangles": int((~mesh.unique_faces()).sum()),
    }
    facts = {"triangles": len(mesh.faces), "area": mesh.area, "volume": mesh.volume if watertight else None}
    print(json.dumps({**facts, "topology": topology, "seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main(sys.argv[1])
