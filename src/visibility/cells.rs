//! A bounding volume hierarchy over instances. Its leaves are cells, which remember their draws.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::draw_list::Wave;
use super::eye::InSight;
use super::{Eye, Instance};
use crate::math::{Sphere, extremes};

/// Up to this many instances stay in the file's order, and are looked at one by one.
const FEW_INSTANCES: usize = 512;
const CELL_INSTANCES: usize = 64;
/// Enough for a cell's distance to change threefold, and for its shadow.
const REMEMBERED: usize = 8;

pub(crate) struct InstanceTree {
    /// In the order of the device's instance buffer, where each cell's are together.
    instances: Vec<Instance>,
    root: Option<Node>,
}

struct Node {
    bounds: Sphere,
    contents: Contents,
}

enum Contents {
    Halves(Box<[Node; 2]>),
    Cell(Cell),
}

pub(super) struct Cell {
    pub instances: Range<u32>,
    /// The newest last.
    remembered: Mutex<Vec<(CellKey, Arc<CellDraws>)>>,
}

/// The cluster table, the step of detail, and whether back faces are culled.
pub(super) type CellKey = (u64, i32, bool);

pub(super) struct CellDraws {
    pub draws: Wave,
    /// In unit space.
    pub error: f32,
}

impl InstanceTree {
    pub(crate) fn new(mut instances: Vec<Instance>) -> Self {
        let most = if instances.len() <= FEW_INSTANCES { FEW_INSTANCES } else { CELL_INSTANCES };
        let root = (!instances.is_empty()).then(|| Node::new(&mut instances, 0, most));
        Self { instances, root }
    }

    pub(crate) fn instances(&self) -> &[Instance] {
        &self.instances
    }

    pub(super) fn is_small(&self) -> bool {
        self.instances.len() <= FEW_INSTANCES
    }

    /// Visits each cell that is in sight, with its bounds.
    pub(super) fn visit<'a>(&'a self, eye: &Eye, mut visit: impl FnMut(&'a Cell, Sphere, InSight)) {
        let mut stack: Vec<_> = self.root.iter().map(|root| (root, InSight::Partly)).collect();
        while let Some((node, parent)) = stack.pop() {
            match (if parent == InSight::Wholly { parent } else { eye.sees(node.bounds) }, &node.contents) {
                (InSight::No, _) => {}
                (sight, Contents::Halves(halves)) => {
                    stack.extend(halves.iter().rev().map(|half| (half, sight)))
                }
                (sight, Contents::Cell(cell)) => visit(cell, node.bounds, sight),
            }
        }
    }
}

impl Node {
    fn new(instances: &mut [Instance], first: usize, most: usize) -> Self {
        let bounds = Sphere::around(instances.iter().map(|instance| instance.bounds));
        if instances.len() <= most {
            // Copies of a surface come together, so that one command can draw them.
            instances.sort_by_key(|instance| (instance.material, instance.surface));
            let instances = first as u32..(first + instances.len()) as u32;
            return Self {
                bounds,
                contents: Contents::Cell(Cell { instances, remembered: Mutex::default() }),
            };
        }
        let [min, max] = extremes(instances.iter().map(|instance| instance.bounds.center));
        let (axis, middle) = ((max - min).max_position(), instances.len() / 2);
        instances
            .select_nth_unstable_by(middle, |a, b| a.bounds.center[axis].total_cmp(&b.bounds.center[axis]));
        let (low, high) = instances.split_at_mut(middle);
        let halves = [Self::new(low, first, most), Self::new(high, first + middle, most)];
        Self { bounds, contents: Contents::Halves(Box::new(halves)) }
    }
}

impl Cell {
    pub fn draws(&self, key: CellKey, make: impl FnOnce() -> CellDraws) -> Arc<CellDraws> {
        let mut remembered = self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, draws)) = remembered.iter().find(|(known, _)| *known == key) {
            return draws.clone();
        }
        if remembered.len() == REMEMBERED {
            remembered.remove(0);
        }
        let draws = Arc::new(make());
        remembered.push((key, draws.clone()));
        draws
    }
}
