//! Section caps: chains a cut's segments into loops, tells solids from holes, and triangulates by ear clipping.

use earcut::Earcut;
use foldhash::HashMap;
use glam::DVec2;
use rayon::prelude::*;

/// The highest depth bias level of a cap patch.
pub(crate) const MAX_CAP_DEPTH_BIAS: u8 = 3;
/// Each patch is tested for overlap against at most this many of the largest others.
const MAX_COMPARED: usize = 2000;

/// The segment in which one triangle meets the section plane.
pub(super) struct Crossing {
    /// The edge that each end lies on, as its kept and its removed vertex, so that neighbours agree on it exactly.
    pub edges: [[u32; 2]; 2],
    /// The two ends, in the plane's 2D coordinates.
    pub points: [DVec2; 2],
    pub part: u32,
}

/// The triangles that close one solid in a section, with 2D or 3D points.
pub(crate) struct CapPatch<Point> {
    pub part: u32,
    /// The depth bias level against z-fighting, above that of the larger patches which this may overlap.
    pub depth_bias: u8,
    pub triangles: Vec<[Point; 3]>,
}

/// A closed polygon of a section's outline.
struct Loop {
    part: u32,
    points: Vec<DVec2>,
    /// The signed area. Its sign follows the winding of most of the triangles that the loop crosses.
    area: f64,
    /// The lower corner of the bounding box.
    min: DVec2,
    /// The upper corner of the bounding box.
    max: DVec2,
}

/// Chains the `crossings` of a section plane into loops, and triangulates those with their holes. Returns a cap patch
/// for each solid, the largest first.
pub(super) fn fill(crossings: &[Crossing]) -> Vec<CapPatch<DVec2>> {
    let mut loops = chain_loops(crossings);
    loops.sort_by(|a, b| b.area.abs().total_cmp(&a.area.abs()));
    let parents: Vec<_> = (0..loops.len())
        .into_par_iter()
        .map(|index| enclosing_loop(&loops[..index], &loops[index]))
        .collect();

    // A loop inside a solid is a hole if it winds the other way. One that winds alike is another
    // solid sunk into the first.
    let (mut holes, mut is_hole) = (vec![Vec::new(); loops.len()], vec![false; loops.len()]);
    for (index, parent) in parents.into_iter().enumerate() {
        if let Some(parent) =
            parent.filter(|&parent| !is_hole[parent] && loops[parent].area * loops[index].area < 0.0)
        {
            holes[parent].push(index);
            is_hole[index] = true;
        }
    }
    let solids: Vec<_> = (0..loops.len()).filter(|&index| !is_hole[index]).collect();
    let biases = depth_biases(&loops, &solids);
    let patch = |(solid, bias): (usize, u8)| CapPatch {
        part: loops[solid].part,
        depth_bias: bias,
        triangles: triangulate(&loops, solid, &holes[solid]),
    };
    solids.into_par_iter().zip(biases).map(patch).collect()
}

/// Returns the index of the smallest of the `larger` loops, which come largest first, that contains `inner`.
fn enclosing_loop(larger: &[Loop], inner: &Loop) -> Option<usize> {
    // A bolt's loop is the same as that of the hole it is in, so a loop of the same part comes first.
    let in_same_part = larger.iter().rposition(|outer| outer.part == inner.part && outer.contains(inner));
    in_same_part.or_else(|| larger.iter().rposition(|outer| outer.contains(inner)))
}

/// Returns a depth bias level for each of `solids`, which index `loops`. Up to [`MAX_CAP_DEPTH_BIAS`], it exceeds that
/// of each earlier solid of another part whose bounding box overlaps.
fn depth_biases(loops: &[Loop], solids: &[usize]) -> Vec<u8> {
    let mut biases: Vec<u8> = Vec::new();
    for &index in solids {
        let solid = &loops[index];
        let mut bias = 0;
        for (&other_index, other_bias) in solids.iter().zip(&biases).take(MAX_COMPARED) {
            let other = &loops[other_index];
            if other.part != solid.part
                && other.min.cmplt(solid.max).all()
                && solid.min.cmplt(other.max).all()
            {
                bias = bias.max((other_bias + 1).min(MAX_CAP_DEPTH_BIAS));
            }
        }
        biases.push(bias);
    }
    biases
}

/// Triangulates the loop `solid` with the loops `holes` cut out of it.
fn triangulate(loops: &[Loop], solid: usize, holes: &[usize]) -> Vec<[DVec2; 3]> {
    let mut points = loops[solid].points.clone();
    let mut hole_starts = Vec::new();
    for &hole in holes {
        hole_starts.push(points.len() as u32);
        points.extend(&loops[hole].points);
    }
    let mut corners = Vec::<u32>::new();
    Earcut::new().earcut(points.iter().map(DVec2::to_array), &hole_starts, &mut corners);
    corners.as_chunks::<3>().0.iter().map(|triangle| triangle.map(|corner| points[corner as usize])).collect()
}

/// Chains segments into closed loops. It follows the triangles' winding, and goes against it to pass a flipped one.
fn chain_loops(crossings: &[Crossing]) -> Vec<Loop> {
    let mut at_edge = HashMap::<([u32; 2], usize), Vec<usize>>::default();
    for (index, crossing) in crossings.iter().enumerate() {
        for end in 0..2 {
            at_edge.entry((crossing.edges[end], end)).or_default().push(index);
        }
    }
    let (mut used, mut loops) = (vec![false; crossings.len()], Vec::new());
    for first in 0..crossings.len() {
        if used[first] {
            continue;
        }
        let mut next = Some((first, 0));
        let mut points = Vec::new();
        // The segments that were followed forward, less those followed backward.
        let mut forward = 0_isize;
        while let Some((index, entered_at)) = next {
            used[index] = true;
            points.push(crossings[index].points[entered_at]);
            forward += 1 - 2 * entered_at as isize;
            let edge = crossings[index].edges[1 - entered_at];
            if edge == crossings[first].edges[0] {
                loops.push(Loop::new(points, forward >= 0, crossings[first].part));
                break;
            }
            let mut unused_at = |end| {
                std::iter::from_fn(|| at_edge.get_mut(&(edge, end))?.pop())
                    .find(|&other| !used[other])
                    .map(|other| (other, end))
            };
            next = unused_at(0).or_else(|| unused_at(1));
        }
    }
    loops
}

impl Loop {
    /// Makes a loop. `forward` says whether `points` follow the winding of most of the crossed triangles.
    fn new(points: Vec<DVec2>, forward: bool, part: u32) -> Self {
        let area =
            points.array_windows().map(|[a, b]| (a - points[0]).perp_dot(b - points[0])).sum::<f64>() / 2.0;
        let (min, max) = points
            .iter()
            .fold((DVec2::MAX, DVec2::MIN), |(min, max), &point| (min.min(point), max.max(point)));
        Self { part, points, area: if forward { area } else { -area }, min, max }
    }

    /// Whether `other` is inside this loop, by their bounds and the even-odd rule for one of its points.
    fn contains(&self, other: &Self) -> bool {
        let point = other.points[0];
        let crosses_ray = |(a, b): (&DVec2, &DVec2)| {
            (a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x)
        };
        let sides = self.points.iter().zip(self.points.iter().cycle().skip(1));
        self.min.cmple(other.min).all()
            && self.max.cmpge(other.max).all()
            && sides.filter(|&side| crosses_ray(side)).count() % 2 == 1
    }
}
