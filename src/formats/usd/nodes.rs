//! Walks the prims of a stage, and makes the scene's tree of them.

use std::rc::Rc;

use foldhash::HashMap;
use glam::DAffine3;

use super::animation::Timeline;
use super::animation::skeleton::Skeletons;
use super::animation::transform::LocalTransform;
use super::geometry;
use super::importer::{Importer, Place};
use super::shading::Materials;
use super::stage::{MAX_DEPTH, Prim, Stage};
use super::{camera, gprim};
use crate::formats::common::{limits, part_names};
use crate::formats::context::ReadContext;
use crate::scene::{ImportedScene, Placement, SceneTree};

/// The types of prims that are only looked at when something refers to them.
const RESOURCE_TYPES: [&str; 6] =
    ["Material", "Shader", "NodeGraph", "GeomSubset", "SkelAnimation", "BlendShape"];
/// The types of geometry that are not drawn.
const UNSUPPORTED_TYPES: [&str; 6] = [
    "NurbsPatch",
    "HermiteCurves",
    "TetMesh",
    "Volume",
    "GenerativeProcedural",
    "ParticleField3DGaussianSplat",
];

/// Converts a whole stage.
pub(super) fn import(stage: &Stage, context: &mut ReadContext<'_>) -> Result<ImportedScene, String> {
    let mut importer = Importer {
        stage,
        context,
        tree: SceneTree::default(),
        placements: Vec::new(),
        meshes: Vec::new(),
        element_count: 0,
        materials: Materials::default(),
        timeline: Timeline::new(stage.time_codes_per_second()),
        skeletons: Skeletons::default(),
        shared_meshes: HashMap::default(),
        shared_subtrees: HashMap::default(),
        unshareable_count: 0,
        visit_count: 0,
    };
    if let Some(root) = stage.prim("/")? {
        importer.add_children(&root, Place::default())?;
    }
    importer.finish()
}

impl Importer<'_, '_> {
    /// Adds a prim with all that is under it, unless there is nothing to show.
    pub fn add_prim(&mut self, prim: &Rc<Prim>, place: Place) -> Result<(), String> {
        let type_name = prim.type_name();
        if RESOURCE_TYPES.contains(&type_name) {
            return Ok(());
        }
        self.visit_count += 1;
        limits::check(self.visit_count, 2 * limits::MAX_INSTANCES, "prims")?;
        limits::check(place.depth, MAX_DEPTH, "levels of prims")?;
        if self.context.progress.is_cancelled() {
            return Err("cancelled".into());
        }
        if prim.fields("clips").next().is_some() {
            self.context
                .warn("value clips", "its value clips are not read, so animation or geometry may be missing");
        }

        let (before, unshareable_before) = (self.mark(), self.unshareable_count);
        let node = self.add_node(prim, place.parent)?;
        let purpose = prim.text("purpose");
        let place = Place {
            parent: Some(node),
            is_hidden: self.timeline.add_visibility(prim, node)? | !prim.is_active() | place.is_hidden,
            is_not_for_rendering: purpose
                .map_or(place.is_not_for_rendering, |purpose| purpose == "guide" || purpose == "proxy"),
            depth: place.depth + 1,
        };
        match type_name {
            "Camera" if prim.ancestry().all(Prim::is_active) => {
                self.tree.cameras.push(camera::read(prim, node));
                self.unshareable_count += 1;
            }
            "Skeleton" => {
                self.skeletons.add(self.stage, prim, node, &mut self.tree, &mut self.timeline)?;
                self.unshareable_count += 1;
            }
            name if gprim::is_drawn(name) => {
                let is_hidden = place.is_hidden || place.is_not_for_rendering;
                let mesh = self.mesh_of(prim)?;
                self.placements.push(Placement { is_hidden, ..Placement::new(node, mesh) });
            }
            name if UNSUPPORTED_TYPES.contains(&name) && !place.is_hidden => {
                self.context.warn_not_drawn(format_args!("its {name} prims are not drawn"));
            }
            _ => {}
        }
        if type_name == "PointInstancer" {
            self.add_point_instances(prim, place)?;
        } else {
            self.add_or_copy_children(prim, place)?;
        }
        if type_name == "SkelRoot" {
            self.skeletons.attach_skins(&mut self.meshes);
        }
        if self.placements.len() == before.placements && self.unshareable_count == unshareable_before {
            self.roll_back(before);
        }
        Ok(())
    }

    pub fn add_children(&mut self, prim: &Rc<Prim>, place: Place) -> Result<(), String> {
        self.stage.children(prim)?.iter().try_for_each(|child| self.add_prim(child, place))
    }

    /// Adds the node of a prim, with the animation of its transform.
    fn add_node(&mut self, prim: &Prim, parent: Option<u32>) -> Result<u32, String> {
        limits::check(
            self.tree.nodes.len() + 1,
            limits::MAX_INSTANCES,
            "nodes, with every instance counted",
        )?;
        let mut local = LocalTransform::of(prim, self.context);
        if local.ignores_parents {
            let nodes = &self.tree.nodes;
            let ancestors = || std::iter::successors(parent, |&node| nodes[node as usize].parent);
            let world =
                ancestors().fold(DAffine3::IDENTITY, |below, node| nodes[node as usize].transform * below);
            local.prefix = world.inverse();
            self.unshareable_count += 1;
            if ancestors().any(|node| self.timeline.moves(node)) {
                prim.note_frozen("parents that a prim ignores with !resetXformStack!");
            }
        }
        let node = self.tree.add(prim.name().into(), parent, local.at(prim.rest_time()));
        local.animate(prim, node, &mut self.timeline)?;
        Ok(node)
    }

    fn finish(mut self) -> Result<ImportedScene, String> {
        self.skeletons.attach_skins(&mut self.meshes);
        let joints = self.skeletons.finish(&mut self.meshes, self.context);
        let meshes = geometry::finish(self.meshes, &self.placements, self.context);
        let mut tree = self.tree;
        let mut by_mesh = self.placements.clone();
        by_mesh.sort_by_key(|placement| placement.mesh);
        part_names::make_distinct(&mut tree, &by_mesh);
        if !tree.cameras.is_empty() {
            let (worlds, mut distinct) = (tree.world_transforms(), part_names::unique_name_generator());
            for camera in &mut tree.cameras {
                (camera.name, camera.transform) = (distinct(&camera.name), worlds[camera.node as usize]);
            }
            tree.cameras.retain(|camera| camera.transform.inverse().is_finite());
        }
        let mut animation = self.timeline.finish(self.stage);
        animation.joints = joints;
        let scene = ImportedScene {
            meshes,
            materials: self.materials.list,
            tree,
            placements: self.placements,
            animation,
        };
        limits::check_instancing(&scene)?;
        Ok(scene)
    }
}
