//! Fills the outline of a cut: chains its segments into loops, and tells solids from holes.

use earcut::Earcut;
use foldhash::HashMap;
use glam::DVec2;
use rayon::prelude::*;

pub(crate) const MOST_LIFT: u8 = 3;
const MOST_COMPARED: usize = 2000;

/// Where one triangle meets the plane. Each end is on an edge, named by its kept and its lost
/// vertex, so that neighbours agree on it exactly.
pub(super) struct Crossing {
    pub edges: [[u32; 2]; 2],
    pub points: [DVec2; 2],
    pub part: u32,
}

/// What closes one solid.
pub(crate) struct Patch<Point> {
    pub part: u32,
    /// Above that of the larger patches which it may overlap.
    pub lift: u8,
    pub triangles: Vec<[Point; 3]>,
}

struct Loop {
    part: u32,
    points: Vec<DVec2>,
    /// Its sign is the way that most of its triangles wind.
    area: f64,
    min: DVec2,
    max: DVec2,
}

pub(super) fn fill(crossings: &[Crossing]) -> Vec<Patch<DVec2>> {
    let mut loops = chain(crossings);
    loops.sort_by(|a, b| b.area.abs().total_cmp(&a.area.abs()));
    let parents: Vec<_> = (0..loops.len())
        .into_par_iter()
        .map(|inner| {
            // A bolt's loop is the same as that of the hole it is in, so the hole's own part comes first.
            let (larger, own) = (loops[..inner].iter(), &loops[inner]);
            larger
                .clone()
                .rposition(|outer| outer.part == own.part && outer.contains(own))
                .or_else(|| larger.clone().rposition(|outer| outer.contains(own)))
        })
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
    let fill_solid = |solid: usize| {
        let (mut points, mut hole_starts, mut corners) =
            (loops[solid].points.clone(), Vec::new(), Vec::<u32>::new());
        for &hole in &holes[solid] {
            hole_starts.push(points.len() as u32);
            points.extend(&loops[hole].points);
        }
        Earcut::new().earcut(points.iter().map(DVec2::to_array), &hole_starts, &mut corners);
        corners
            .as_chunks::<3>()
            .0
            .iter()
            .map(|triangle| triangle.map(|corner| points[corner as usize]))
            .collect::<Vec<_>>()
    };
    let (solids, mut lifts): (Vec<_>, Vec<u8>) =
        ((0..loops.len()).filter(|&index| !is_hole[index]).collect(), Vec::new());
    for own in solids.iter().map(|&solid| &loops[solid]) {
        let meets = |other: &Loop| {
            other.part != own.part && other.min.cmplt(own.max).all() && own.min.cmplt(other.max).all()
        };
        let under = solids.iter().zip(&lifts).take(MOST_COMPARED).filter(|(other, _)| meets(&loops[**other]));
        lifts.push(under.map(|(_, lift)| (lift + 1).min(MOST_LIFT)).max().unwrap_or(0));
    }
    solids
        .into_par_iter()
        .zip(lifts)
        .map(|(solid, lift)| Patch { part: loops[solid].part, lift, triangles: fill_solid(solid) })
        .collect()
}

/// Follows the triangles' winding where it can, and goes against it to get past a flipped one.
fn chain(crossings: &[Crossing]) -> Vec<Loop> {
    let mut at_edge = HashMap::<([u32; 2], usize), Vec<usize>>::default();
    for (index, crossing) in crossings.iter().enumerate() {
        (0..2).for_each(|end| at_edge.entry((crossing.edges[end], end)).or_default().push(index));
    }
    let (mut used, mut loops) = (vec![false; crossings.len()], Vec::new());
    for first in 0..crossings.len() {
        let (mut next, mut points, mut forward) =
            (Some((first, 0)).filter(|_| !used[first]), Vec::new(), 0_isize);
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
    fn new(points: Vec<DVec2>, forward: bool, part: u32) -> Self {
        let area =
            points.array_windows().map(|[a, b]| (a - points[0]).perp_dot(b - points[0])).sum::<f64>() / 2.0;
        let (min, max) = points
            .iter()
            .fold((DVec2::MAX, DVec2::MIN), |(min, max), &point| (min.min(point), max.max(point)));
        Self { part, points, area: if forward { area } else { -area }, min, max }
    }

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
