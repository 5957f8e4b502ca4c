//! Where a surface's defects are: shapes to draw, and places to visit.

use foldhash::HashMap;
use glam::{DVec3, Vec3};

use super::Survey;
use super::edges::{Edges, Side};
use super::topology::FoundEdge;
use crate::math::DisjointSets;
use crate::scene::{Bounds, Part, compact};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    Hole,
    NonManifold,
    Flipped,
    /// Degenerate or duplicate triangles.
    Surplus,
}

impl Fault {
    /// From Okabe and Ito's palette, which stays distinct in every common colour blindness.
    pub(crate) fn color(self) -> [u8; 4] {
        [[213, 94, 0, 255], [0, 114, 178, 255], [240, 228, 66, 255], [204, 121, 167, 255]][self as usize]
    }

    /// What a count of them is of.
    pub(crate) fn plural(self) -> &'static str {
        ["Holes", "Non-manifold edges", "Flipped faces", "Degenerate or duplicate faces"][self as usize]
    }

    pub(crate) fn name(self) -> &'static str {
        ["Hole border", "Non-manifold edge", "Flipped face", "Degenerate or duplicate"][self as usize]
    }
}

/// Faulty edges that touch each other. In unit space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Site {
    pub fault: Fault,
    pub edges: usize,
    pub center: DVec3,
    pub radius: f64,
    /// The side to look at it from.
    pub outward: DVec3,
}

/// In unit space.
pub(crate) struct Defects {
    pub edges: Vec<(Fault, [Vec3; 2])>,
    pub flipped_faces: Vec<[Vec3; 3]>,
    /// By fault, and the largest first.
    pub sites: Vec<Site>,
    /// What a legend says: each fault and how many there are of it.
    pub counts: [(Fault, usize); 4],
}

impl Defects {
    /// Only what belongs to a part that is shown is drawn and visited; all of it is counted.
    pub(crate) fn new(survey: &Survey, parts: &[Part]) -> Self {
        let (found, mesh) = (&survey.found, &survey.mesh);
        let is_shown =
            |triangle: u32| parts[mesh.triangles.label_of(triangle as usize).part as usize].is_shown;
        let outline = |&triangle: &u32| {
            let [a, b, c] =
                mesh.triangles.indices[triangle as usize].map(|vertex| survey.first_here[vertex as usize]);
            [[a, b], [b, c], [c, a]].map(|edge| (edge, triangle))
        };
        let surplus: Vec<FoundEdge> =
            found.degenerate.iter().chain(&found.duplicates).flat_map(outline).collect();
        let flipped = flipped_triangles(survey);
        let counts = [
            (Fault::Hole, survey.topology.holes.max(usize::from(!found.boundary.is_empty()))),
            (Fault::NonManifold, found.non_manifold.len()),
            (Fault::Flipped, flipped.len().max(usize::from(!found.inconsistent.is_empty()))),
            (Fault::Surplus, surplus.len() / 3),
        ];
        let corners = |&triangle: &u32| {
            mesh.triangles.indices[triangle as usize].map(|vertex| survey.in_unit_space(vertex).as_vec3())
        };
        let flipped_faces = flipped.iter().filter(|&&triangle| is_shown(triangle)).map(corners).collect();

        let mut defects = Self { edges: Vec::new(), flipped_faces, sites: Vec::new(), counts };
        for ((fault, _), edges) in
            counts.into_iter().zip([&found.boundary, &found.non_manifold, &found.inconsistent, &surplus])
        {
            let edges: Vec<FoundEdge> =
                edges.iter().copied().filter(|&(_, triangle)| is_shown(triangle)).collect();
            defects.edges.extend(
                edges
                    .iter()
                    .map(|(edge, _)| (fault, edge.map(|vertex| survey.in_unit_space(vertex).as_vec3()))),
            );
            defects.sites.extend(sites(survey, fault, &edges, &flipped));
        }
        defects
    }
}

/// In each sheet of triangles, whichever winding is the rarer one. Sorted.
fn flipped_triangles(survey: &Survey) -> Vec<u32> {
    if survey.found.inconsistent.is_empty() {
        return Vec::new();
    }
    // Member 2t is triangle t as it is, and 2t + 1 is that triangle turned over.
    let count = survey.mesh.triangles.len();
    let mut sets = DisjointSets::new(2 * count);
    let neighbours = |pairs: &mut Vec<[u32; 2]>, _, sides: &[Side]| {
        if let [a, b] = sides {
            pairs.push([2 * a.triangle, 2 * b.triangle + u32::from(a.rising == b.rising)]);
        }
    };
    for [a, b] in
        Edges::new(&survey.mesh.triangles.indices, &survey.first_here).visit(neighbours).into_iter().flatten()
    {
        sets.join(a, b);
        sets.join(a ^ 1, b ^ 1);
    }
    let mut members = vec![0_u32; 2 * count];
    (0..count as u32).for_each(|triangle| members[sets.find(2 * triangle) as usize] += 1);
    // In a Möbius strip the two are one set, and no triangle is more wrong than another.
    let mut rank = |member: u32| {
        let set = sets.find(member);
        (members[set as usize], std::cmp::Reverse(set))
    };
    (0..count as u32).filter(|triangle| rank(2 * triangle) < rank(2 * triangle + 1)).collect()
}

fn sites(survey: &Survey, fault: Fault, edges: &[FoundEdge], flipped: &[u32]) -> Vec<Site> {
    let (vertices, ends) = compact(edges.iter().flat_map(|(edge, _)| edge));
    let mut sets = DisjointSets::new(vertices.len());
    ends.as_chunks().0.iter().for_each(|&[a, b]| _ = sets.join(a, b));
    let mut groups = HashMap::<u32, (usize, Bounds, DVec3)>::default();
    for (&(edge, triangle), &end) in edges.iter().zip(ends.iter().step_by(2)) {
        let (count, bounds, normal) = groups.entry(sets.find(end)).or_insert((0, Bounds::EMPTY, DVec3::ZERO));
        let corners =
            survey.mesh.triangles.indices[triangle as usize].map(|vertex| survey.first_here[vertex as usize]);
        let ([a, b, c], [low, high]) = (
            corners.map(|vertex| survey.in_unit_space(vertex)),
            edge.map(|vertex| survey.in_unit_space(vertex)),
        );
        let runs_upward = (0..3).any(|corner| [corners[corner], corners[(corner + 1) % 3]] == edge);
        // A hole faces the way that a patch over it would, and anything else the way its triangles do.
        let facing = match fault {
            Fault::Hole if runs_upward => high.cross(low),
            Fault::Hole => low.cross(high),
            _ => (b - a).cross(c - a),
        };
        *count += 1;
        *bounds = bounds.including(low).including(high);
        *normal += if flipped.binary_search(&triangle).is_ok() { -facing } else { facing };
    }
    let site = |(edges, bounds, normal): (usize, Bounds, DVec3)| {
        let outward = normal.try_normalize().unwrap_or(bounds.center().normalize_or(DVec3::Z));
        Site { fault, edges, center: bounds.center(), radius: bounds.half_size().length(), outward }
    };
    let mut sites: Vec<_> = groups.into_values().map(site).collect();
    sites.sort_by(|a, b| {
        b.radius.total_cmp(&a.radius).then(a.center.element_sum().total_cmp(&b.center.element_sum()))
    });
    sites
}
