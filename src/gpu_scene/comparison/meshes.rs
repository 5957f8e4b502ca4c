//! Turns a comparison's refined surfaces into meshes to draw, whose UVs hold the distances.

use glam::Vec2;

use crate::compare::RefinedPart;
use crate::scene::{AlphaMode, ElementLabel, Elements, Material, Mesh};

/// The label of opaque surfaces and of points, which is the first of [`materials`].
const SOLID: ElementLabel = ElementLabel { material: 0, part: 0 };
/// The label of the ghost's triangles.
const GHOST: ElementLabel = ElementLabel { material: 1, part: 0 };
/// A ghost keeps the triangles at which at least this much is missing, as a fraction of the largest distance.
const MIN_GHOST_DISTANCE: f32 = 2e-3;
/// Points cannot fade, so the ghost of a cloud keeps only those at which this much is missing.
const MIN_GHOST_POINT_DISTANCE: f32 = 0.25;

pub(super) fn materials() -> [Material; 2] {
    [AlphaMode::Opaque, AlphaMode::Blend].map(Material::deviation)
}

/// Returns `source` as `refined` subdivides it. U is a vertex's distance divided by `largest`, and V is 1 if the
/// other model does not reach it. So levels of detail keep the colours as they would keep a texture.
pub(super) fn colored(source: &Mesh, refined: RefinedPart, largest: f64) -> Mesh {
    let mut positions = source.positions.clone();
    let mut normals = if refined.triangles.is_empty() { Vec::new() } else { source.normals.clone() };
    for ends in &refined.midpoints {
        let [a, b] = ends.map(|vertex| vertex as usize);
        positions.push(positions[a].midpoint(positions[b]));
        normals.push(normals[a].midpoint(normals[b]));
    }
    let uv = |(vertex, &distance): (usize, &f32)| {
        let is_covered = refined.is_covered.get(vertex).is_none_or(|&is_covered| is_covered);
        let fraction = (f64::from(distance) / largest) as f32;
        // What is not covered may be any way off, which would tint the covered end of its triangles.
        Vec2::new(if is_covered { fraction } else { fraction.clamp(-1.0, 1.0) }, f32::from(!is_covered))
    };
    // Of a line, only the ends are measured.
    let line_ends = source.lines.indices.as_flattened().iter().map(|&vertex| [vertex]);
    Mesh {
        positions,
        normals,
        scale: source.scale,
        uvs: refined.distances.iter().enumerate().map(uv).collect(),
        triangles: Elements::new(refined.triangles, SOLID),
        points: Elements::new(source.points.indices.iter().copied().chain(line_ends).collect(), SOLID),
        ..Mesh::default()
    }
}

/// Returns what can show of a [`colored`] part of the reference as a ghost: where material is missing, and where the
/// model does not reach. `None` if nothing can.
pub(super) fn ghost(colored: &Mesh) -> Option<Mesh> {
    let shows = |vertex: u32, min_distance: f32| {
        let uv = colored.uvs[vertex as usize];
        uv.x < -min_distance || uv.y > 0.0
    };
    let triangles = colored.triangles.indices.iter().copied();
    let triangles =
        triangles.filter(|corners| corners.iter().any(|&vertex| shows(vertex, MIN_GHOST_DISTANCE)));
    let (mut ghost, _) = colored.submesh(Elements::new(triangles.collect(), GHOST));
    for &[vertex] in colored.points.indices.iter().filter(|[vertex]| shows(*vertex, MIN_GHOST_POINT_DISTANCE))
    {
        ghost.points.extend(SOLID, [[ghost.positions.len() as u32]]);
        ghost.positions.push(colored.positions[vertex as usize]);
        ghost.uvs.push(colored.uvs[vertex as usize]);
        ghost.normals.extend(colored.normals.get(vertex as usize));
    }
    (!ghost.positions.is_empty()).then_some(ghost)
}
