//! The volume of a watertight surface whose closed shells need not all face the same way.

use foldhash::HashMap;
use rayon::prelude::*;

use crate::scene::{Bounds, Mesh};

/// One closed, connected component of a surface.
struct Shell {
    /// The signed volume, which is negative if the shell faces inward.
    volume: f64,
    bounds: Bounds,
}

impl Shell {
    /// Whether a larger one of `others` contains this shell. Bounds are enough to tell a cavity
    /// from a separate part.
    fn is_inside_any(&self, others: &[&Self]) -> bool {
        others.iter().any(|other| {
            other.volume.abs() > self.volume.abs() && other.bounds.union(self.bounds) == other.bounds
        })
    }
}

/// Returns the volume that a watertight mesh encloses, and whether any of its shells (connected components) is inside
/// out. One that faces inward within another is a cavity.
///
/// `scale` takes a volume of the mesh to the file's units, `signed` is the exact signed volume of all shells in those
/// units, and `shell_of` returns the vertex that represents a vertex's shell.
pub(super) fn volume(
    mesh: &Mesh,
    scale: f64,
    signed: f64,
    mut shell_of: impl FnMut(u32) -> u32,
) -> (f64, bool) {
    let mut shells = HashMap::<u32, Shell>::default();
    for &triangle in &mesh.triangles.indices {
        let root = shell_of(triangle[0]);
        let [a, b, c] = mesh.corners(triangle).map(|corner| corner.as_dvec3());
        let shell = shells.entry(root).or_insert(Shell { volume: 0.0, bounds: Bounds::EMPTY });
        let apex = mesh.positions[root as usize].as_dvec3();
        shell.volume += (b - a).cross(c - a).dot(a - apex) / 6.0;
        shell.bounds = shell.bounds.including(a).including(b).including(c);
    }
    let (inward, outward): (Vec<&Shell>, Vec<&Shell>) = shells.values().partition(|shell| shell.volume < 0.0);
    let inverted: Vec<&Shell> =
        inward.par_iter().copied().filter(|shell| !shell.is_inside_any(&outward)).collect();
    let their_cavities: Vec<&Shell> =
        outward.par_iter().copied().filter(|shell| shell.is_inside_any(&inverted)).collect();
    if inverted.len() + their_cavities.len() == shells.len() {
        return (signed.abs(), !inverted.is_empty());
    }
    let miscounted: f64 = inverted.iter().chain(&their_cavities).map(|shell| shell.volume).sum();
    ((signed - 2.0 * miscounted * scale).abs(), !inverted.is_empty())
}
