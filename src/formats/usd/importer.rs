//! The state of converting a stage to a scene. [`nodes`](super::nodes), [`instancing`](super::instancing) and
//! [`gprim`](super::gprim) give it its methods.

use std::ops::Range;

use foldhash::HashMap;

use super::animation::Timeline;
use super::animation::skeleton::Skeletons;
use super::geometry::Geometry;
use super::shading::Materials;
use super::stage::{Identity, Stage};
use crate::formats::context::ReadContext;
use crate::scene::{Placement, SceneTree};

/// The scene while it is being filled.
pub(super) struct Importer<'a, 'b> {
    pub stage: &'a Stage,
    pub context: &'a mut ReadContext<'b>,
    pub tree: SceneTree,
    pub placements: Vec<Placement>,
    pub meshes: Vec<Geometry>,
    /// The number of vertices and corners in `meshes`.
    pub element_count: usize,
    pub materials: Materials,
    pub timeline: Timeline,
    pub skeletons: Skeletons,
    pub shared_meshes: HashMap<Identity, u32>,
    pub shared_subtrees: HashMap<Identity, Subtree>,
    /// Counts what was added that a copy of its subtree could not share: cameras, skeletons, skins, and nodes that
    /// ignore their parents' transforms.
    pub unshareable_count: usize,
    /// The number of prims that have been visited.
    pub visit_count: usize,
}

/// Where in the tree a prim goes, and what it inherits there.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub parent: Option<u32>,
    pub is_hidden: bool,
    /// The purpose of the nearest ancestor that states one is `guide` or `proxy`.
    pub is_not_for_rendering: bool,
    pub depth: usize,
}

/// How far each of the importer's lists had grown at some moment.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub nodes: u32,
    pub placements: usize,
    pub timeline: [usize; 3],
}

/// What was added to the scene between two marks: some sibling nodes, and all that is under them.
#[derive(Clone)]
pub(super) struct Subtree(pub Range<Mark>);
