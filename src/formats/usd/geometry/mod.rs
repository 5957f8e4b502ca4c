//! The geometry of gprims, from their attributes to imported meshes.

pub(super) mod mesh;
mod polygons;
pub(super) mod primvar;
mod refinement;
pub(super) mod shapes;
pub(super) mod strokes;
mod subdivision;

use rayon::prelude::*;

use crate::formats::context::ReadContext;
use crate::formats::scene_choices::Subdivision;
use crate::scene::{ImportedMesh, Placement};
use crate::text::grouped;
pub(super) use polygons::Polygons;

/// The levels of subdivision where the options ask for no number.
const DEFAULT_LEVELS: usize = 2;
/// The most triangles that the default levels may make, in distinct meshes.
const DEFAULT_BUDGET: u64 = 2_000_000;
/// The most triangles that requested levels may make, in distinct meshes.
const MAX_BUDGET: u64 = 30_000_000;
/// With every instance counted, a budget is this many times as large.
const INSTANCED_BUDGET_FACTOR: u64 = 10;

/// The geometry of one gprim. Polygons are subdivided only when all are known, because they share a budget.
pub(super) enum Geometry {
    Polygons(Box<Polygons>),
    Strokes(Box<ImportedMesh>),
}

impl Geometry {
    /// The number of its vertices and corners.
    pub fn element_count(&self) -> usize {
        match self {
            Self::Polygons(polygons) => polygons.positions.len() + polygons.indices.len(),
            Self::Strokes(mesh) => mesh.positions.len(),
        }
    }
}

/// Subdivides the meshes that ask for it, and triangulates all.
pub(super) fn finish(
    meshes: Vec<Geometry>,
    placements: &[Placement],
    context: &mut ReadContext<'_>,
) -> Vec<ImportedMesh> {
    let levels = choose_levels(&meshes, placements, context);
    let convert = |geometry| match geometry {
        Geometry::Polygons(mut polygons) => {
            subdivision::subdivide(&mut polygons, levels);
            polygons.triangulate()
        }
        Geometry::Strokes(mesh) => *mesh,
    };
    meshes.into_par_iter().map(convert).collect()
}

/// Returns the most levels of subdivision that the options and the budget allow, and records them for the facts.
fn choose_levels(meshes: &[Geometry], placements: &[Placement], context: &mut ReadContext<'_>) -> usize {
    let mut copies = vec![0_u64; meshes.len()];
    let shows_all = context.options.show_hidden || placements.iter().all(|placement| placement.is_hidden);
    for placement in placements.iter().filter(|placement| shows_all || !placement.is_hidden) {
        copies[placement.mesh as usize] += 1;
    }
    let (mut corners, mut placed_corners, mut facts) = (0, 0, Subdivision::default());
    for (geometry, copies) in meshes.iter().zip(copies) {
        if let Geometry::Polygons(polygons) = geometry
            && polygons.cage.is_some()
        {
            corners += polygons.indices.len() as u64;
            placed_corners += polygons.indices.len() as u64 * copies;
            facts.parts += copies;
            facts.control_faces += polygons.counts.len() as u64 * copies;
        }
    }
    if facts.parts == 0 {
        return 0;
    }
    let requested = context.options.subdivide;
    let budget = if requested.is_some() { MAX_BUDGET } else { DEFAULT_BUDGET };
    // The first level makes a quad of each corner, and each further one makes four of one.
    let first_level = 2 * corners.max(placed_corners / INSTANCED_BUDGET_FACTOR);
    let fits =
        |levels: &usize| first_level.saturating_mul(4_u64.saturating_pow(*levels as u32 - 1)) <= budget;
    facts.levels = (1..=requested.unwrap_or(DEFAULT_LEVELS)).rfind(fits).unwrap_or(0);
    if let Some(requested) = requested.filter(|&requested| requested > facts.levels) {
        let (levels, budget) = (facts.levels, grouped(budget));
        context.warn(
            "subdivision",
            format_args!("--subdivide {requested} would make over {budget} triangles, so {levels} is used"),
        );
    }
    context.scene_choices.subdivision = Some(facts);
    facts.levels
}
