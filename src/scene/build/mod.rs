//! Mesh processing: builds a [`Scene`] from what a reader imported.
//!
//! Each mesh is validated, triangulated, measured and rounded to `f32`. It then gets its missing normals and
//! tangents, a single index buffer, and depth biases against z-fighting. [`pipeline`] runs those steps in order.

mod assemble;
mod normals;
mod pipeline;
mod skeleton_mesh;
mod split;
mod tangents;
mod triangulate;
mod unify_indices;
mod z_fighting;

use std::sync::Arc;

use glam::{DAffine3, DMat3};
use rayon::prelude::*;

pub(crate) use triangulate::triangulate_with_holes;

use super::geometry::AreaVolume;
use super::{Animation, Bounds, ImportedScene, Part, Scene};
use pipeline::{MeshUses, SceneContext, build_mesh};

/// The result of building a scene with given node transforms.
struct BuiltScene {
    /// `None` if nothing is left to draw.
    scene: Option<Scene>,
    /// The number of each part's vertices in the file.
    part_vertex_counts: Vec<u64>,
    /// The number of invalid elements that were dropped.
    dropped: usize,
}

impl ImportedScene {
    /// Builds the scene, or `None` if nothing is left to draw. Also returns how many invalid elements were dropped.
    pub(crate) fn build(mut self) -> (Option<Scene>, usize) {
        let data = std::mem::take(&mut self.animation);
        let has_joints_or_targets =
            !data.joints.is_empty() || self.meshes.iter().any(|mesh| mesh.deformer.is_used());
        if data.clips.is_empty() && data.hidden_nodes.is_empty() && !has_joints_or_targets {
            let worlds = self.tree.world_transforms();
            let mut built = self.build_with_transforms(&worlds);
            if let Some(scene) = &mut built.scene {
                scene.bias_overlapping_parts();
            }
            return (built.scene, built.dropped);
        }
        let mut pose_floats = 0;
        for mesh in &mut self.meshes {
            mesh.deformer.drop_unused_joints();
            mesh.deformer.pose_offset = pose_floats;
            pose_floats += mesh.deformer.pose_float_count() as u32;
        }
        let identities = vec![DAffine3::IDENTITY; self.tree.nodes.len()];
        let BuiltScene { scene, part_vertex_counts, dropped } = self.build_with_transforms(&identities);
        (scene.and_then(|unposed| Animation::build_rest_scene(data, unposed, part_vertex_counts)), dropped)
    }

    /// Builds every mesh, and makes a part for each placement. `worlds` has the world transform of each node.
    fn build_with_transforms(mut self, worlds: &[DAffine3]) -> BuiltScene {
        let mut uses = vec![MeshUses::default(); self.meshes.len()];
        let mut placed = Vec::new();
        for placement in self.placements {
            let world = worlds[placement.node as usize];
            // A scale of zero is how animations hide things.
            if world.is_finite() && world.matrix3 != DMat3::ZERO {
                let copy = uses[placement.mesh as usize].add(placement.part, world);
                placed.push((placement, copy));
            }
        }
        let context = SceneContext {
            meshes_may_touch: uses.iter().map(|uses| uses.worlds.len()).sum::<usize>() > 1,
            triangle_count: self.meshes.iter().map(|mesh| mesh.triangles.len()).sum(),
            materials: &self.materials,
        };
        let results: Vec<_> = self
            .meshes
            .into_par_iter()
            .zip(&uses)
            .map(|(imported, uses)| build_mesh(imported, uses, &context))
            .collect();
        let dropped = results.iter().map(|(_, dropped)| dropped).sum();
        let mut built_meshes: Vec<_> = results.into_iter().map(|(built, _)| built).collect();

        let mut meshes = Vec::new();
        // For each imported mesh and each of its parts, the index in `meshes`, unless the part is empty.
        let mut mesh_indices = vec![Vec::new(); built_meshes.len()];
        for (built, indices) in built_meshes.iter_mut().zip(&mut mesh_indices) {
            let Some(built) = built else { continue };
            for mesh in built.meshes.drain(..) {
                if mesh.positions.is_empty() {
                    indices.push(None);
                } else {
                    indices.push(Some(meshes.len() as u32));
                    meshes.push(mesh);
                }
            }
        }
        z_fighting::add_biased_materials(&mut meshes, &mut self.materials);

        let mut parts = Vec::new();
        let mut part_vertex_counts = Vec::new();
        for (placement, copy) in placed {
            let (imported, part) = (placement.mesh as usize, placement.part as usize);
            let Some(built) = &built_meshes[imported] else { continue };
            let Some(mesh) = mesh_indices[imported][part] else { continue };
            part_vertex_counts.push(built.vertex_count / uses[imported].worlds.len() as u64);
            parts.push(Part {
                node: placement.node,
                mesh,
                transform: uses[imported].worlds[copy] * built.to_imported,
                bounds: built.part_bounds.get(part).copied().unwrap_or(built.copy_bounds[copy]),
                is_shown: true,
                is_framed: true,
                is_present: true,
                is_swept: false,
                depth_bias: 0,
            });
        }

        let all = || built_meshes.iter().flatten();
        let size = all().map(|built| built.size).reduce(AreaVolume::plus).unwrap_or_default();
        let scene = (!parts.is_empty()).then(|| Scene {
            meshes: meshes.into_iter().map(Arc::new).collect(),
            left_out_of_frame: Vec::new(),
            materials: self.materials.into(),
            tree: Arc::new(self.tree),
            parts,
            bounds: all().flat_map(|built| &built.copy_bounds).copied().fold(Bounds::EMPTY, Bounds::union),
            area: size.area,
            signed_volume: size.volume,
            vertex_count: all().map(|built| built.vertex_count).sum(),
            pose_bounds: None,
            bones: Arc::default(),
            animation: None,
        });
        BuiltScene { scene, part_vertex_counts, dropped }
    }
}
