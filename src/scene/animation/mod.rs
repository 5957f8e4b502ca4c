//! What moves in a scene, and the scenes that it is at each moment.
//!
//! An animated model's meshes are finished as the file has them, before any skin or morph target.
//! [`Animation::placed`] is quick and leaves deforming them to the device. [`Animation::baked`]
//! does it on the host, for the rest pose, facts, picking and sections.

mod clip;
mod pose;
mod skeleton;
mod sweep;

use std::sync::Arc;

use foldhash::HashMap;
use glam::{DAffine3, DQuat, DVec3};
use rayon::prelude::*;

pub(crate) use clip::{Clip, Interpolation, Target, Track};

use super::size::Size;
use super::{Bend, Bounds, Material, Mesh, Part, Scene, Tree};
use pose::Pose;

/// Makes a material again, with new values for some paths.
pub(crate) type Recipe = Box<dyn Fn(&Material, &[(&str, Vec<f32>)]) -> Material + Send + Sync>;

/// A node's transform in the parts that clips change.
#[derive(Clone, Copy)]
pub(crate) struct Stance {
    pub scale: DVec3,
    pub rotation: DQuat,
    pub translation: DVec3,
}

impl Stance {
    pub(crate) fn transform(self) -> DAffine3 {
        DAffine3::from_scale_rotation_translation(self.scale, self.rotation, self.translation)
    }
}

/// What a reader says of it.
#[derive(Default)]
pub(crate) struct Motion {
    pub clips: Vec<Clip>,
    /// At rest, for each node that a clip moves.
    pub stances: HashMap<u32, Stance>,
    /// Nodes that do not show at rest, nor anything under them.
    pub hidden: Vec<u32>,
    pub joints: Vec<u32>,
    /// By [`Material::recipe`].
    pub recipes: HashMap<u32, Recipe>,
}

/// A clip and a second of its timeline, or else the rest pose.
pub(crate) type Moment = Option<(usize, f64)>;

pub(crate) struct Animation {
    motion: Motion,
    /// Every part that any pose may show, with its mesh not yet deformed.
    pub unposed: Scene,
    /// For each part: from its mesh to its node, and the file's count of its vertices.
    parts: Vec<(DAffine3, u64)>,
    mesh_bounds: Vec<Bounds>,
    /// From a joint's node to that of the next joint above it, or to itself.
    bones: Vec<[u32; 2]>,
}

impl Animation {
    /// The scene at rest, unless nothing ever shows. The parts of `unposed` are placed on their
    /// nodes, with the `vertices` of each. If it has no clips, all that is kept is that scene.
    pub(super) fn at_rest(motion: Motion, unposed: Scene, vertices: Vec<u64>) -> Option<Scene> {
        let of_mesh = |mesh: &Arc<Mesh>| {
            mesh.positions
                .iter()
                .fold(Bounds::EMPTY, |bounds, position| bounds.including(position.as_dvec3()))
        };
        let mut animation = Self {
            parts: unposed.parts.iter().map(|part| part.transform).zip(vertices).collect(),
            mesh_bounds: unposed.meshes.par_iter().map(of_mesh).collect(),
            bones: skeleton::bones(&unposed.tree, &motion.joints),
            motion,
            unposed,
        };
        // What grows out of nothing has no rest pose to show.
        let within = |(number, clip): (usize, &Clip)| {
            [0.5, 1.0, 0.0].map(|share| Some((number, clip.start + share * clip.duration())))
        };
        let mut rest = std::iter::once(None)
            .chain(animation.clips().iter().enumerate().take(8).flat_map(within))
            .map(|moment| animation.baked(moment))
            .find(|scene| scene.parts.iter().any(|part| part.is_present))?;
        rest.lift_parts();
        (animation.unposed.parts, animation.unposed.bounds) = (rest.parts.clone(), rest.bounds);
        animation.unposed.parts = animation.placed(None).0.parts;
        rest.parts.retain(|part| part.is_present);
        rest.animation = animation.usual_clip().is_some().then(|| Arc::new(animation));
        Some(rest)
    }

    pub(crate) fn clips(&self) -> &[Clip] {
        &self.motion.clips
    }

    fn usual_clip(&self) -> Option<usize> {
        self.clips().iter().position(|clip| !clip.channels.is_empty())
    }

    /// By its index or its name; with neither, the first that moves anything.
    pub(crate) fn find(&self, wanted: Option<&str>) -> Option<usize> {
        let Some(wanted) = wanted else { return self.usual_clip() };
        let named = |is_it: &dyn Fn(&str) -> bool| self.clips().iter().position(|clip| is_it(&clip.name));
        // Blender calls a take "Armature|Walk".
        let is_alike = |name: &str| {
            [name, name.rsplit('|').next().unwrap_or(name)]
                .iter()
                .any(|name| name.to_lowercase() == wanted.to_lowercase())
        };
        let index = wanted.parse().ok().filter(|&index| index < self.clips().len());
        index.or_else(|| named(&|name| name == wanted)).or_else(|| named(&is_alike))
    }

    /// The scene with its parts in place, and how each mesh that has a deformer is to be bent.
    /// Bounds are generous, and facts are not set.
    pub(crate) fn placed(&self, moment: Moment) -> (Scene, Vec<Option<Bend>>) {
        let pose = Pose::at(&self.motion, &self.unposed.tree, moment);
        let (parts, bends) = self.parts_in(&pose);
        let joint = |node: u32| pose.worlds[node as usize].translation;
        let scene = Scene {
            parts,
            materials: pose.materials(&self.motion, &self.unposed.materials),
            tree: self.tree_in(&pose),
            bones: self.bones.iter().map(|bone| bone.map(joint)).collect(),
            ..self.unposed.clone()
        };
        (scene, bends)
    }

    fn parts_in(&self, pose: &Pose<'_>) -> (Vec<Part>, Vec<Option<Bend>>) {
        let bend = |(mesh, &bounds): (&Arc<Mesh>, &Bounds)| {
            let deformer = mesh.deformer.as_ref()?;
            Some(Bend::new(deformer, bounds, &pose.worlds, pose.weights(deformer)))
        };
        let bends: Vec<_> = self.unposed.meshes.iter().zip(&self.mesh_bounds).map(bend).collect();
        let place = |(part, &(restore, _)): (&Part, &(DAffine3, u64))| {
            let (bend, own) = (bends[part.mesh as usize].as_ref(), self.mesh_bounds[part.mesh as usize]);
            let transform =
                bend.and_then(|bend| bend.to_file).unwrap_or(pose.worlds[part.node as usize] * restore);
            let bounds = bend.map_or(own, |bend| bend.bounds).through(&transform);
            // A scale of zero is how animations hide things.
            let has_size =
                transform.matrix3 != glam::DMat3::ZERO && transform.is_finite() && bounds.is_within(1e300);
            match pose.is_visible[part.node as usize] && has_size && bend.is_none_or(Bend::is_sound) {
                true => Part { transform, bounds, is_present: true, is_shown: true, ..*part },
                false => Part {
                    transform: restore,
                    bounds: own.through(&restore),
                    is_present: false,
                    is_shown: false,
                    ..*part
                },
            }
        };
        (self.unposed.parts.iter().zip(&self.parts).map(place).collect(), bends)
    }

    /// With its cameras and lights in place.
    fn tree_in(&self, pose: &Pose<'_>) -> Arc<Tree> {
        let mut tree = self.unposed.tree.clone();
        if !(tree.cameras.is_empty() && tree.lights.is_empty()) {
            let Tree { cameras, lights, .. } = Arc::make_mut(&mut tree);
            let world =
                |node: u32| Some(pose.worlds[node as usize]).filter(DAffine3::is_finite).unwrap_or_default();
            cameras.iter_mut().for_each(|camera| camera.transform = world(camera.node));
            lights.retain(|light| pose.is_visible[light.node as usize]);
            lights.iter_mut().for_each(|light| light.transform = world(light.node));
        }
        tree
    }

    /// The scene with plain meshes, and with exact bounds and facts of the parts that are present.
    pub(crate) fn baked(&self, moment: Moment) -> Scene {
        let (mut scene, bends) = self.placed(moment);
        let bake = |(mesh, bend): (&Arc<Mesh>, &Option<Bend>)| {
            let (baked, restore) = match mesh.deformer.as_ref().zip(bend.as_ref()) {
                Some((deformer, bend)) if bend.is_sound() => bend.baked(deformer, mesh),
                Some(_) => (Mesh { deformer: None, ..Mesh::clone(mesh) }, DAffine3::IDENTITY),
                None => return (mesh.clone(), DAffine3::IDENTITY),
            };
            (Arc::new(baked), restore)
        };
        let (meshes, restores): (Vec<_>, Vec<_>) = scene.meshes.par_iter().zip(&bends).map(bake).unzip();
        let size_of = |mesh: &Mesh, transform: &DAffine3| {
            Size::of(&mesh.triangles.indices, |vertex| {
                transform.matrix3 * mesh.exact_position(vertex as usize)
            })
        };
        let own_sizes: Vec<_> = meshes.par_iter().map(|mesh| size_of(mesh, &DAffine3::IDENTITY)).collect();
        let measure = |part: &mut Part| {
            let (mesh, transform) =
                (&meshes[part.mesh as usize], part.transform * restores[part.mesh as usize]);
            let in_file = (0..mesh.positions.len())
                .map(|vertex| transform.transform_point3(mesh.exact_position(vertex)));
            (part.transform, part.bounds) = (transform, in_file.fold(Bounds::EMPTY, Bounds::including));
            part.is_present.then(|| {
                own_sizes[part.mesh as usize].transformed(&transform, || size_of(mesh, &transform).area)
            })
        };
        let sizes: Vec<_> = scene.parts.par_iter_mut().filter_map(measure).collect();
        let size = sizes.into_iter().reduce(Size::plus).unwrap_or_default();
        let present = scene.parts.iter().zip(&self.parts).filter(|(part, _)| part.is_present);
        Scene {
            meshes: meshes.into(),
            bounds: scene.framed_bounds(),
            area: size.area,
            signed_volume: size.volume,
            vertices: present.map(|(_, (_, vertices))| vertices).sum(),
            ..scene
        }
    }

    /// As a reader would have given a model that stands so, unless nothing shows then.
    pub(crate) fn frozen(self: &Arc<Self>, moment: Moment) -> Option<Scene> {
        let mut scene = Scene { animation: Some(self.clone()), ..self.baked(moment) };
        scene.parts.retain(|part| part.is_present);
        (!scene.parts.is_empty()).then_some(scene)
    }
}
