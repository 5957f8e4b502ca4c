//! UsdSkel: skeletons as nodes of the tree, their animation, and the skins that follow them.

use std::rc::Rc;

use foldhash::HashMap;
use glam::{DAffine3, DQuat, DVec3};

use super::transform::decompose;
use super::{Timeline, blend_shapes, index_by_name, sorted_times};
use crate::formats::common::limits;
use crate::formats::context::ReadContext;
use crate::formats::usd::geometry::{Geometry, Polygons};
use crate::formats::usd::layer::Value;
use crate::formats::usd::stage::{Attribute, Prim, Stage};
use crate::scene::{Influence, Joint, SceneTree, SkinWeightErrors, Trs};

/// The skeletons and skins so far. A skin may come before its skeleton, so they are joined later.
#[derive(Default)]
pub(in crate::formats::usd) struct Skeletons {
    /// For the path of each skeleton, the nodes of its joints and then its own.
    nodes: HashMap<String, Vec<u32>>,
    all_joints: Vec<u32>,
    unattached: Vec<Skin>,
    weight_errors: SkinWeightErrors,
}

/// A mesh whose joints have no nodes yet.
struct Skin {
    mesh: u32,
    skeleton: String,
    /// For each of the mesh's joints, its index in the skeleton's nodes.
    joints: Vec<usize>,
}

/// Returns the nearest of a prim and its ancestors that has a property.
fn inherit<'a>(prim: &'a Prim, name: &str) -> Option<&'a Prim> {
    prim.ancestry().find(|prim| prim.sites.iter().any(|site| site.spec.properties.contains_key(name)))
}

/// Follows a relationship that a prim has or inherits.
fn inherited_target(stage: &Stage, prim: &Prim, name: &str) -> Result<Option<Rc<Prim>>, String> {
    inherit(prim, name).map_or(Ok(None), |owner| stage.target(owner, name))
}

impl Skeletons {
    /// Adds the joints of a skeleton under its node, with their animation.
    pub fn add(
        &mut self,
        stage: &Stage,
        prim: &Prim,
        node: u32,
        tree: &mut SceneTree,
        timeline: &mut Timeline,
    ) -> Result<(), String> {
        let names = prim.texts("joints");
        limits::check(
            tree.nodes.len() + names.len(),
            limits::MAX_INSTANCES,
            "nodes, with every instance counted",
        )?;
        let (indices, root) = (index_by_name(&names), names.len());
        let (rests, binds) =
            (prim.list("restTransforms", Value::matrices), prim.list("bindTransforms", Value::matrices));
        let mut children = vec![Vec::new(); root + 1];
        for (joint, name) in names.iter().enumerate().rev() {
            let parent = name.rmatch_indices('/').find_map(|(slash, _)| indices.get(&name[..slash]));
            children[parent.copied().unwrap_or(root)].push(joint);
        }
        let animation = inherited_target(stage, prim, "skel:animationSource")?;
        let poses =
            animation.as_deref().map(|animation| JointPoses::read(animation, timeline)).transpose()?;

        let mut nodes = vec![node; root + 1];
        let mut pending: Vec<_> = children[root].iter().map(|&joint| (joint, root)).collect();
        while let Some((joint, parent)) = pending.pop() {
            let from_binds = || {
                Some(
                    binds.get(parent).map_or(DAffine3::IDENTITY, |bind| bind.inverse())
                        * *binds.get(joint)?,
                )
            };
            let mut transform = rests.get(joint).copied().or_else(from_binds).unwrap_or_default();
            nodes[joint] = tree.nodes.len() as u32;
            if let Some(poses) = &poses
                && let Some(&index) = poses.indices.get(&names[joint])
            {
                let unanimated = decompose(&transform, DQuat::IDENTITY);
                let keys: Vec<_> = poses.keys.iter().map(|pose| pose.of(index, unanimated)).collect();
                let rest = poses.rest.of(index, unanimated);
                if !keys.is_empty() {
                    timeline.add_transforms(prim, nodes[joint], &poses.seconds, &keys, rest);
                }
                transform = rest.transform();
            }
            tree.add(
                names[joint].rsplit('/').next().unwrap_or_default().into(),
                Some(nodes[parent]),
                transform,
            );
            pending.extend(children[joint].iter().map(|&child| (child, joint)));
        }
        self.all_joints.extend(&nodes[..root]);
        self.nodes.insert(prim.path.clone(), nodes);
        Ok(())
    }

    /// Gives the polygons of `prim`, which will be mesh number `mesh`, their skin and their blend shapes.
    pub fn deform(
        &mut self,
        stage: &Stage,
        prim: &Prim,
        mesh: u32,
        polygons: &mut Polygons,
        timeline: &mut Timeline,
        context: &mut ReadContext<'_>,
    ) -> Result<(), String> {
        let Some(skeleton) = inherited_target(stage, prim, "skel:skeleton")? else {
            if inherit(prim, "skel:skeleton").is_some_and(|owner| !owner.targets("skel:skeleton").is_empty())
            {
                context.warn("skin", format_args!("cannot find the skeleton of {}", prim.path));
            }
            return Ok(());
        };
        if let Some(animation) = inherited_target(stage, &skeleton, "skel:animationSource")? {
            polygons.deformer.morph_set = mesh;
            blend_shapes::read(stage, prim, &animation, polygons, timeline, context)?;
        }
        const INDICES: &str = "primvars:skel:jointIndices";
        let Some(owner) = inherit(prim, INDICES) else { return Ok(()) };
        let (indices, weights) =
            (owner.list(INDICES, Value::indices), owner.list("primvars:skel:jointWeights", Value::numbers));
        let influences: Vec<_> = indices
            .into_iter()
            .zip(weights)
            .map(|(joint, weight)| Influence { joint, weight: weight as f32 })
            .collect();
        if influences.is_empty() {
            return Ok(());
        }
        if inherit(prim, "primvars:skel:skinningMethod")
            .and_then(|owner| owner.text("primvars:skel:skinningMethod"))
            .is_some_and(|method| method == "dualQuaternion")
        {
            context.warn("skin", "dual quaternion skinning is drawn as linear blend skinning");
        }

        // The mesh may number the joints in an order of its own. The last one is the skeleton itself.
        let names = skeleton.texts("joints");
        let own_names = inherit(prim, "skel:joints")
            .map(|owner| owner.texts("skel:joints"))
            .filter(|own| !own.is_empty());
        let by_name = index_by_name(&names);
        let mut joints: Vec<_> = own_names
            .as_ref()
            .unwrap_or(&names)
            .iter()
            .map(|name| by_name.get(&**name).copied().unwrap_or(names.len()))
            .collect();
        joints.push(names.len());
        const BIND: &str = "primvars:skel:geomBindTransform";
        let mesh_bind =
            inherit(prim, BIND).and_then(|owner| owner.list(BIND, Value::matrices).pop()).unwrap_or_default();
        let binds = skeleton.list("bindTransforms", Value::matrices);
        let joint = |&index: &usize| Joint {
            node: None,
            inverse_bind: binds.get(index).map_or(mesh_bind, |bind| bind.inverse() * mesh_bind),
        };
        polygons.deformer.joints = joints.iter().map(joint).collect();

        let per_vertex =
            owner.metadata(INDICES, "elementSize").and_then(|size| size.indices().pop()).unwrap_or(1)
                as usize;
        let is_rigid = owner
            .text_metadata(INDICES, "interpolation")
            .is_none_or(|interpolation| interpolation == "constant");
        limits::check(
            per_vertex.saturating_mul(polygons.positions.len()),
            limits::MAX_KEYFRAME_VALUES,
            "skin weights",
        )?;
        for vertex in 0..polygons.positions.len() {
            let first = if is_rigid { 0 } else { vertex * per_vertex };
            let own = influences.get(first..first + per_vertex).unwrap_or_default();
            polygons.deformer.set_influences(vertex, own, joints.len() as u32, &mut self.weight_errors);
        }
        self.unattached.push(Skin { mesh, skeleton: skeleton.path.clone(), joints });
        Ok(())
    }

    /// Gives each skin the nodes of its joints, if its skeleton has been added.
    pub fn attach_skins(&mut self, meshes: &mut [Geometry]) {
        self.unattached.retain(|skin| {
            let (Some(nodes), Geometry::Polygons(polygons)) =
                (self.nodes.get(&skin.skeleton), &mut meshes[skin.mesh as usize])
            else {
                return true;
            };
            for (joint, &index) in polygons.deformer.joints.iter_mut().zip(&skin.joints) {
                joint.node = nodes.get(index).copied();
            }
            false
        });
    }

    /// Removes the skins whose skeletons are not in the scene, warns, and returns the nodes of all joints.
    pub fn finish(self, meshes: &mut [Geometry], context: &mut ReadContext<'_>) -> Vec<u32> {
        for skin in &self.unattached {
            context.warn(
                "skin",
                format_args!("{} is no skeleton of the scene, so its skins stay unposed", skin.skeleton),
            );
            if let Geometry::Polygons(polygons) = &mut meshes[skin.mesh as usize] {
                (polygons.deformer.joints, polygons.deformer.influences) = Default::default();
            }
        }
        context.warn_of_skin_defects(&[self.weight_errors]);
        self.all_joints
    }
}

/// The joint transforms of a `SkelAnimation`.
struct JointPoses {
    /// The index of each joint in a pose.
    indices: HashMap<String, usize>,
    rest: Pose,
    seconds: std::sync::Arc<[f64]>,
    keys: Vec<Pose>,
}

/// The local transforms of all joints at one time.
struct Pose {
    translations: Vec<f64>,
    rotations: Vec<DQuat>,
    scales: Vec<f64>,
}

impl JointPoses {
    fn read(animation: &Prim, timeline: &mut Timeline) -> Result<Self, String> {
        let attributes = ["translations", "rotations", "scales"].map(|name| animation.attribute(name));
        let times = sorted_times(attributes.iter().flatten().flat_map(Attribute::times));
        let [translations, rotations, scales] = attributes.each_ref().map(Option::as_ref);
        let pose_at = |time| Pose {
            translations: translations.map(|all| all.numbers_at(time)).unwrap_or_default(),
            rotations: rotations.map(|all| all.rotations_at(time)).unwrap_or_default(),
            scales: scales.map(|all| all.numbers_at(time)).unwrap_or_default(),
        };
        let (names, mut keys) = (animation.texts("joints"), Vec::new());
        for &time in &times {
            let pose = pose_at(time);
            timeline.reserve(
                (10 * names.len())
                    .max(pose.translations.len() + 4 * pose.rotations.len() + pose.scales.len()),
            )?;
            keys.push(pose);
        }
        let (indices, seconds) = (names.into_iter().zip(0..).collect(), timeline.seconds(&times));
        Ok(Self { indices, rest: pose_at(animation.rest_time()), seconds, keys })
    }
}

impl Pose {
    /// Returns the transform of one joint, with `fallback` for what the pose lacks.
    fn of(&self, joint: usize, fallback: Trs) -> Trs {
        let vector = |all: &[f64]| all.get(3 * joint..3 * joint + 3).map(DVec3::from_slice);
        Trs {
            translation: vector(&self.translations).unwrap_or(fallback.translation),
            rotation: self.rotations.get(joint).copied().unwrap_or(fallback.rotation),
            scale: vector(&self.scales).unwrap_or(fallback.scale),
        }
    }
}
