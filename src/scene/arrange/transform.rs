//! Moves a whole scene into other coordinates.

use std::sync::Arc;

use glam::DAffine3;
use rayon::prelude::*;

use crate::scene::{Bounds, Part, Scene, SceneTree};

impl Scene {
    /// Returns a static copy of the scene in the coordinates that `transform` leads to. It shares the meshes. Unless
    /// it stays where it is, it loses the file's cameras and lights.
    pub(crate) fn transformed(&self, transform: DAffine3) -> Self {
        if transform == DAffine3::IDENTITY {
            return Self { animation: None, ..self.clone() };
        }
        let moved = |part: &Part| {
            let transform = transform * part.transform;
            // The box around a rotated box is too large, and would leave the model floating above the ground.
            let bounds = (self.mesh_of(part).positions.par_iter().with_min_len(1 << 15))
                .map(|position| transform.transform_point3(position.as_dvec3()))
                .fold(|| Bounds::EMPTY, Bounds::including)
                .reduce(|| Bounds::EMPTY, Bounds::union);
            Part { transform, bounds, ..part.clone() }
        };
        let parts: Vec<_> = self.parts.par_iter().map(moved).collect();
        let volume_factor = transform.matrix3.determinant().abs();
        let tree = SceneTree {
            nodes: self.tree.nodes.clone(),
            aliases: self.tree.aliases.clone(),
            plates: self.tree.plates.clone(),
            ..SceneTree::default()
        };
        Self {
            tree: Arc::new(tree),
            bounds: parts.iter().map(|part| part.bounds).fold(Bounds::EMPTY, Bounds::union),
            parts,
            area: self.area * volume_factor.cbrt().powi(2),
            signed_volume: self.signed_volume * volume_factor,
            pose_bounds: None,
            bones: self.bones.iter().map(|bone| bone.map(|end| transform.transform_point3(end))).collect(),
            animation: None,
            ..self.clone()
        }
    }
}
