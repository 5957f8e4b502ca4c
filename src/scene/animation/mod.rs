//! Keyframe animation of nodes, skins, morph targets and materials, and the scene that results at each time.
//!
//! An animated model's meshes are built as the file has them, before any skinning or morphing.
//! [`Animation::posed_for_device`] is quick and leaves deforming them to the device. [`Animation::baked`] does it
//! on the host, for the rest pose, statistics, picking and sections.

mod clip;
mod pose;
mod skinning;
mod sweep;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use glam::{DAffine3, DQuat, DVec3};
use rayon::prelude::*;

pub(crate) use clip::{ChannelTarget, Clip, Interpolation, Track};
pub(crate) use skinning::SkinPose;

use super::geometry::AreaVolume;
use super::{Bounds, Material, Mesh, Part, Scene, SceneTree};
use pose::Pose;

/// A reader's function that returns a copy of a material with the properties at some paths set to new values.
pub(crate) type MaterialAnimator = Box<dyn Fn(&Material, &[(&str, Vec<f32>)]) -> Material + Send + Sync>;

/// A node's local transform as translation, rotation and scale, which clips animate separately.
#[derive(Clone, Copy)]
pub(crate) struct Trs {
    pub scale: DVec3,
    pub rotation: DQuat,
    pub translation: DVec3,
}

impl Trs {
    /// Returns the matrix that scales, then rotates, then translates.
    pub(crate) fn transform(self) -> DAffine3 {
        DAffine3::from_scale_rotation_translation(self.scale, self.rotation, self.translation)
    }
}

/// The animation data that a reader imports from a file.
#[derive(Default)]
pub(crate) struct AnimationData {
    pub clips: Vec<Clip>,
    /// The rest transform of each node that a clip moves.
    pub rest_transforms: HashMap<u32, Trs>,
    /// The nodes that are hidden in the rest pose, with everything under them.
    pub hidden_nodes: Vec<u32>,
    /// The nodes that do not inherit their parent's visibility, as FBX allows.
    pub independently_visible_nodes: HashSet<u32>,
    /// The nodes that are joints of a skeleton.
    pub joints: Vec<u32>,
    /// The animator of each animated material, by [`Material::animation_id`].
    pub material_animators: HashMap<u32, MaterialAnimator>,
}

/// The index of a clip and a time in seconds on its timeline, or `None` for the rest pose.
pub(crate) type ClipTime = Option<(usize, f64)>;

/// What posing needs to know of a part, beyond the [`Part`] itself.
struct PartSource {
    /// From the positions of the part's mesh to its node's space.
    to_node: DAffine3,
    /// The number of the part's vertices in the file.
    vertex_count: u64,
}

/// An animated model, from which a [`Scene`] can be made for any clip and time.
pub(crate) struct Animation {
    /// The file's data. Its clips may be followed by one that plays them together.
    data: AnimationData,
    /// How many of the clips are the file's own.
    file_clip_count: usize,
    /// The clip that plays unless another is chosen. `None` if no clip animates anything.
    default_clip: Option<usize>,
    /// Every part that any pose may show, with its mesh not yet deformed.
    pub unposed: Scene,
    /// One for each part of `unposed`.
    parts: Vec<PartSource>,
    /// The bounds of each unposed mesh, in its own space.
    mesh_bounds: Vec<Bounds>,
    /// For each joint, its node and that of its parent joint, or its own again for a root.
    bones: Vec<[u32; 2]>,
}

impl Animation {
    /// Returns the scene in its rest pose, or `None` if nothing ever shows. It keeps the animation only if a clip
    /// has channels. The transforms of `unposed` are relative to each part's node, and `vertices` has each part's
    /// vertex count.
    pub(super) fn build_rest_scene(
        mut data: AnimationData,
        unposed: Scene,
        vertices: Vec<u64>,
    ) -> Option<Scene> {
        let file_clip_count = data.clips.len();
        let default_clip = add_combined_clip(&mut data.clips);
        let of_mesh = |mesh: &Arc<Mesh>| {
            mesh.positions
                .iter()
                .fold(Bounds::EMPTY, |bounds, position| bounds.including(position.as_dvec3()))
        };
        let mut animation = Self {
            parts: unposed
                .parts
                .iter()
                .zip(vertices)
                .map(|(part, vertex_count)| PartSource { to_node: part.transform, vertex_count })
                .collect(),
            mesh_bounds: unposed.meshes.par_iter().map(of_mesh).collect(),
            bones: unposed.tree.bones(&data.joints),
            data,
            file_clip_count,
            default_clip,
            unposed,
        };
        // A model that grows out of nothing has no rest pose to show, so times in its first clips are tried too.
        let times_in = |(number, clip): (usize, &Clip)| {
            [0.5, 1.0, 0.0].map(|fraction| Some((number, clip.start + fraction * clip.duration())))
        };
        let mut rest = std::iter::once(None)
            .chain(animation.clips().iter().enumerate().take(8).flat_map(times_in))
            .map(|clip_time| animation.baked(clip_time))
            .find(|scene| scene.parts.iter().any(|part| part.is_present))?;
        rest.bias_overlapping_parts();
        animation.unposed.parts = rest.parts.clone();
        animation.unposed.bounds = rest.bounds;
        animation.unposed.parts = animation.posed_for_device(None).0.parts;
        rest.parts.retain(|part| part.is_present);
        rest.animation = default_clip.is_some().then(|| Arc::new(animation));
        Some(rest)
    }

    /// Every clip that can be played: the file's, and then [`Clip::ALL`] if that joins several of them.
    pub(crate) fn clips(&self) -> &[Clip] {
        &self.data.clips
    }

    /// The clips that the file itself has.
    pub(crate) fn file_clips(&self) -> &[Clip] {
        &self.data.clips[..self.file_clip_count]
    }

    /// Returns the clip whose index or name is `wanted`, or with `None` the default one.
    pub(crate) fn find_clip(&self, wanted: Option<&str>) -> Option<usize> {
        let Some(wanted) = wanted else { return self.default_clip };
        let index = wanted.parse().ok().filter(|&index| index < self.file_clip_count);
        index
            .or_else(|| self.clips().iter().position(|clip| clip.name == wanted))
            .or_else(|| self.clips().iter().position(|clip| clip.is_called(wanted)))
            // Where no clips can be joined, playing them all is playing the first.
            .or(self.default_clip.filter(|_| wanted == Clip::ALL))
    }

    /// Returns the text by which the options select clip `index`: its number, or [`Clip::ALL`] for the combined clip.
    /// It is the inverse of [`Self::find_clip`].
    pub(crate) fn clip_argument(&self, index: usize) -> String {
        if index < self.file_clip_count { index.to_string() } else { Clip::ALL.into() }
    }

    /// Returns the scene with its parts in place but its meshes undeformed, and the skin pose of each mesh that has
    /// a deformer. Bounds are conservative, and the area, volume and vertex count are not updated.
    pub(crate) fn posed_for_device(&self, clip_time: ClipTime) -> (Scene, Vec<Option<SkinPose>>) {
        let pose = Pose::at(&self.data, &self.unposed.tree, clip_time);
        let (parts, skin_poses) = self.pose_parts(&pose);
        let joint = |node: u32| pose.worlds[node as usize].translation;
        let scene = Scene {
            parts,
            materials: pose.materials(&self.data, &self.unposed.materials),
            tree: self.pose_tree(&pose),
            bones: self.bones.iter().map(|bone| bone.map(joint)).collect(),
            ..self.unposed.clone()
        };
        (scene, skin_poses)
    }

    /// Returns every part as `pose` places it, and the skin pose of each mesh that has a deformer.
    fn pose_parts(&self, pose: &Pose<'_>) -> (Vec<Part>, Vec<Option<SkinPose>>) {
        let skin_pose = |(mesh, &bounds): (&Arc<Mesh>, &Bounds)| {
            let deformer = mesh.deformer.as_ref()?;
            Some(SkinPose::new(deformer, bounds, &pose.worlds, pose.morph_weights(deformer)))
        };
        let skin_poses: Vec<_> = self.unposed.meshes.iter().zip(&self.mesh_bounds).map(skin_pose).collect();
        let place = |(part, &PartSource { to_node, .. }): (&Part, &PartSource)| {
            let skin_pose = skin_poses[part.mesh as usize].as_ref();
            let mesh_bounds = self.mesh_bounds[part.mesh as usize];
            let deformer = self.unposed.mesh_of(part).deformer.as_ref();
            let node_binding = deformer.and_then(|deformer| deformer.node_binding);
            let transform = match (skin_pose.and_then(|skin_pose| skin_pose.to_file), node_binding) {
                (Some(to_file), Some(binding)) => binding.displacement(part.node, &pose.worlds) * to_file,
                (Some(to_file), None) => to_file,
                (None, _) => pose.worlds[part.node as usize] * to_node,
            };
            let bounds = skin_pose.map_or(mesh_bounds, |skin_pose| skin_pose.bounds).transformed(&transform);
            // A scale of zero is how animations hide things.
            let has_size =
                transform.matrix3 != glam::DMat3::ZERO && transform.is_finite() && bounds.is_within(1e300);
            if pose.is_visible[part.node as usize] && has_size && skin_pose.is_none_or(SkinPose::is_in_range)
            {
                Part { transform, bounds, is_present: true, is_shown: true, ..*part }
            } else {
                Part {
                    transform: to_node,
                    bounds: mesh_bounds.transformed(&to_node),
                    is_present: false,
                    is_shown: false,
                    ..*part
                }
            }
        };
        (self.unposed.parts.iter().zip(&self.parts).map(place).collect(), skin_poses)
    }

    /// Returns the tree with its cameras and lights moved to `pose`, and without the lights that it hides.
    fn pose_tree(&self, pose: &Pose<'_>) -> Arc<SceneTree> {
        let mut tree = self.unposed.tree.clone();
        if !(tree.cameras.is_empty() && tree.lights.is_empty()) {
            let SceneTree { cameras, lights, .. } = Arc::make_mut(&mut tree);
            let world =
                |node: u32| Some(pose.worlds[node as usize]).filter(DAffine3::is_finite).unwrap_or_default();
            for camera in cameras {
                camera.transform = world(camera.node);
            }
            lights.retain(|light| pose.is_visible[light.node as usize]);
            for light in lights {
                light.transform = world(light.node);
            }
        }
        tree
    }

    /// Returns the scene with its meshes deformed on the host, and exact bounds and statistics of
    /// the parts present.
    pub(crate) fn baked(&self, clip_time: ClipTime) -> Scene {
        let (mut scene, skin_poses) = self.posed_for_device(clip_time);
        let bake = |(mesh, skin_pose): (&Arc<Mesh>, &Option<SkinPose>)| {
            let (baked, to_posed) = match mesh.deformer.as_ref().zip(skin_pose.as_ref()) {
                Some((deformer, skin_pose)) if skin_pose.is_in_range() => skin_pose.bake(deformer, mesh),
                Some(_) => (Mesh { deformer: None, ..Mesh::clone(mesh) }, DAffine3::IDENTITY),
                None => return (mesh.clone(), DAffine3::IDENTITY),
            };
            (Arc::new(baked), to_posed)
        };
        let (meshes, to_posed): (Vec<_>, Vec<_>) = scene.meshes.par_iter().zip(&skin_poses).map(bake).unzip();
        let size_of = |mesh: &Mesh, transform: &DAffine3| {
            AreaVolume::of(&mesh.triangles.indices, |vertex| {
                transform.matrix3 * mesh.exact_position(vertex as usize)
            })
        };
        let mesh_sizes: Vec<_> = meshes.par_iter().map(|mesh| size_of(mesh, &DAffine3::IDENTITY)).collect();
        let measure = |part: &mut Part| {
            let mesh = &meshes[part.mesh as usize];
            let transform = part.transform * to_posed[part.mesh as usize];
            let in_file = (0..mesh.positions.len())
                .map(|vertex| transform.transform_point3(mesh.exact_position(vertex)));
            part.bounds = in_file.fold(Bounds::EMPTY, Bounds::including);
            part.transform = transform;
            part.is_present.then(|| {
                mesh_sizes[part.mesh as usize].transformed(&transform, || size_of(mesh, &transform).area)
            })
        };
        let sizes: Vec<_> = scene.parts.par_iter_mut().filter_map(measure).collect();
        let size = sizes.into_iter().reduce(AreaVolume::plus).unwrap_or_default();
        let present = scene.parts.iter().zip(&self.parts).filter(|(part, _)| part.is_present);
        Scene {
            meshes: meshes.into(),
            bounds: scene.framed_bounds(),
            area: size.area,
            signed_volume: size.volume,
            vertex_count: present.map(|(_, source)| source.vertex_count).sum(),
            ..scene
        }
    }

    /// Returns the baked pose without its absent parts, as if read from a static file, or `None` if nothing shows.
    pub(crate) fn static_scene(self: &Arc<Self>, clip_time: ClipTime) -> Option<Scene> {
        let mut scene = Scene { animation: Some(self.clone()), ..self.baked(clip_time) };
        scene.parts.retain(|part| part.is_present);
        (!scene.parts.is_empty()).then_some(scene)
    }
}

/// Appends a clip that plays several of `clips` together, unless none can be joined or one has its name. Returns the
/// default clip: that one if it has them all, as when Blender writes a clip for each object, and otherwise the first
/// that animates anything.
fn add_combined_clip(clips: &mut Vec<Clip>) -> Option<usize> {
    let first = clips.iter().position(|clip| !clip.channels.is_empty())?;
    let (combined, has_all) = Clip::combine(clips);
    if combined.channels.len() == clips[first].channels.len()
        || clips.iter().any(|clip| clip.is_called(Clip::ALL))
    {
        return Some(first);
    }
    clips.push(combined);
    Some(if has_all { clips.len() - 1 } else { first })
}
