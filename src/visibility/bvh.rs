//! A bounding volume hierarchy (BVH) of spheres over instances. Its leaves are cells, which cache their draws.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::draw_list::DepthBucket;
use super::frustum::Containment;
use super::{Frustum, Instance};
use crate::math::{Sphere, bounding_box};

/// A scene of up to this many instances has a BVH of a single leaf cell, and they are culled one by one.
const FEW_INSTANCES: usize = 512;
/// The most instances in a leaf cell of the BVH, in a scene of more than [`FEW_INSTANCES`].
const CELL_INSTANCES: usize = 64;
/// The draw lists that a cell caches: enough for its distance to change threefold, and for its shadow.
const CACHE_SIZE: usize = 8;

/// All instances of a scene, in a binary BVH for frustum culling.
pub(crate) struct InstanceBvh {
    /// The instances in the order of the device's instance buffer, where each cell's are together.
    instances: Vec<Instance>,
    root: Option<Node>,
}

/// A node of the BVH, with its bounding sphere in unit space.
struct Node {
    bounds: Sphere,
    contents: Contents,
}

/// What a BVH node holds: two children, or a leaf cell.
enum Contents {
    Children(Box<[Node; 2]>),
    Cell(Cell),
}

/// A leaf of the BVH: a few nearby instances.
pub(super) struct Cell {
    pub instances: Range<u32>,
    /// Recently selected draws, the newest last.
    cache: Mutex<Vec<(CellKey, Arc<CellDraws>)>>,
}

/// What a cell's cached draws were selected for.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct CellKey {
    /// The ID of the cluster table.
    pub table: u64,
    /// The allowed error, as a step on a logarithmic scale.
    pub error_step: i32,
    /// Whether the back faces of solids are culled.
    pub culls_backs: bool,
}

/// The draws of all instances of one cell, at one level of detail.
pub(super) struct CellDraws {
    pub draws: DepthBucket,
    /// The largest error of any draw, in unit space.
    pub error: f32,
}

impl InstanceBvh {
    pub(crate) fn new(mut instances: Vec<Instance>) -> Self {
        let max_per_cell = if instances.len() <= FEW_INSTANCES { FEW_INSTANCES } else { CELL_INSTANCES };
        let root = (!instances.is_empty()).then(|| Node::new(&mut instances, 0, max_per_cell));
        Self { instances, root }
    }

    pub(crate) fn instances(&self) -> &[Instance] {
        &self.instances
    }

    /// Whether all instances are in a single cell, whose draws are not worth caching.
    pub(super) fn is_small(&self) -> bool {
        self.instances.len() <= FEW_INSTANCES
    }

    /// Calls `visit` for each leaf cell that is at least partly in the frustum, with the cell's bounding sphere and
    /// whether that is wholly inside.
    pub(super) fn visit<'a>(&'a self, eye: &Frustum, mut visit: impl FnMut(&'a Cell, Sphere, Containment)) {
        let mut stack: Vec<_> = self.root.iter().map(|root| (root, Containment::Intersecting)).collect();
        while let Some((node, parent)) = stack.pop() {
            match (
                if parent == Containment::Inside { parent } else { eye.classify(node.bounds) },
                &node.contents,
            ) {
                (Containment::Outside, _) => {}
                (containment, Contents::Children(children)) => {
                    stack.extend(children.iter().rev().map(|child| (child, containment)))
                }
                (containment, Contents::Cell(cell)) => visit(cell, node.bounds, containment),
            }
        }
    }
}

impl Node {
    /// Builds a subtree by median splits, reordering `instances`, which start at index `first` of the whole list.
    fn new(instances: &mut [Instance], first: usize, max_per_cell: usize) -> Self {
        let bounds = Sphere::around(instances.iter().map(|instance| instance.bounds));
        if instances.len() <= max_per_cell {
            // Instances of a surface come together, so that one command can draw them.
            instances.sort_by_key(|instance| (instance.material, instance.surface));
            let instances = first as u32..(first + instances.len()) as u32;
            return Self { bounds, contents: Contents::Cell(Cell { instances, cache: Mutex::default() }) };
        }
        let [min, max] = bounding_box(instances.iter().map(|instance| instance.bounds.center));
        let (axis, middle) = ((max - min).max_position(), instances.len() / 2);
        instances
            .select_nth_unstable_by(middle, |a, b| a.bounds.center[axis].total_cmp(&b.bounds.center[axis]));
        let (low, high) = instances.split_at_mut(middle);
        let children = [Self::new(low, first, max_per_cell), Self::new(high, first + middle, max_per_cell)];
        Self { bounds, contents: Contents::Children(Box::new(children)) }
    }
}

impl Cell {
    /// Returns the cached draws for `key`, or makes and caches them.
    pub fn draws(&self, key: CellKey, make: impl FnOnce() -> CellDraws) -> Arc<CellDraws> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, draws)) = cache.iter().find(|(known, _)| *known == key) {
            return draws.clone();
        }
        if cache.len() == CACHE_SIZE {
            cache.remove(0);
        }
        let draws = Arc::new(make());
        cache.push((key, draws.clone()));
        draws
    }
}
