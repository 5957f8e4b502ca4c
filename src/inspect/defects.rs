//! Locates a surface's topological defects: edges and faces to highlight, and places for the camera to visit.

use foldhash::HashMap;
use glam::{DVec3, Vec3};

use super::TopologyReport;
use super::edges::{EdgeTable, EdgeWithTriangle, HalfEdge};
use crate::math::DisjointSets;
use crate::scene::{Bounds, Part, compact_indices};

/// A kind of topological defect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DefectKind {
    Hole,
    NonManifold,
    Flipped,
    /// Degenerate or duplicate triangles.
    DegenerateOrDuplicate,
}

impl DefectKind {
    /// Returns the sRGB colour, from Okabe and Ito's palette, which stays distinct in every common
    /// colour blindness.
    pub(crate) fn color(self) -> [u8; 4] {
        match self {
            Self::Hole => [213, 94, 0, 255],
            Self::NonManifold => [0, 114, 178, 255],
            Self::Flipped => [240, 228, 66, 255],
            Self::DegenerateOrDuplicate => [204, 121, 167, 255],
        }
    }

    /// Returns the label for a count of such defects.
    pub(crate) fn plural(self) -> &'static str {
        match self {
            Self::Hole => "Holes",
            Self::NonManifold => "Non-manifold edges",
            Self::Flipped => "Flipped faces",
            Self::DegenerateOrDuplicate => "Degenerate or duplicate faces",
        }
    }

    /// Returns the label for one such defect.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Hole => "Hole border",
            Self::NonManifold => "Non-manifold edge",
            Self::Flipped => "Flipped face",
            Self::DegenerateOrDuplicate => "Degenerate or duplicate",
        }
    }
}

/// A connected group of defective edges of one kind, with its bounding sphere in unit space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DefectSite {
    pub kind: DefectKind,
    /// The number of edges in the group.
    pub edges: usize,
    pub center: DVec3,
    pub radius: f64,
    /// The unit direction from the site toward a camera that sees it from outside the surface.
    pub outward: DVec3,
}

/// All defects of a scene, in unit space.
pub(crate) struct Defects {
    /// The two ends of each defective edge.
    pub edges: Vec<(DefectKind, [Vec3; 2])>,
    /// The corners of each triangle that is wound against most of its connected surface.
    pub flipped_faces: Vec<[Vec3; 3]>,
    /// The connected groups of defective edges, which the camera can fly to: by kind, and the largest first.
    pub sites: Vec<DefectSite>,
    /// Each kind and how many there are of it, for the legend.
    pub counts: [(DefectKind, usize); 4],
}

impl Defects {
    /// Locates the defects of the shown `parts`. The counts also include those of hidden parts.
    pub(crate) fn new(report: &TopologyReport, parts: &[Part]) -> Self {
        let (defective, mesh) = (&report.defective, &report.mesh);
        let is_shown =
            |triangle: u32| parts[mesh.triangles.label_of(triangle as usize).part as usize].is_shown;
        let outline = |&triangle: &u32| {
            let [a, b, c] =
                mesh.triangles.indices[triangle as usize].map(|vertex| report.welded[vertex as usize]);
            [[a, b], [b, c], [c, a]].map(|edge| (edge, triangle))
        };
        let bad_triangle_edges: Vec<EdgeWithTriangle> =
            defective.degenerate.iter().chain(&defective.duplicates).flat_map(outline).collect();
        let flipped = flipped_triangles(report);
        let counts = [
            (DefectKind::Hole, report.topology.holes.max(usize::from(!defective.boundary.is_empty()))),
            (DefectKind::NonManifold, defective.non_manifold.len()),
            (DefectKind::Flipped, flipped.len().max(usize::from(!defective.inconsistent.is_empty()))),
            (DefectKind::DegenerateOrDuplicate, bad_triangle_edges.len() / 3),
        ];
        let corners = |&triangle: &u32| {
            mesh.triangles.indices[triangle as usize].map(|vertex| report.in_unit_space(vertex).as_vec3())
        };
        let flipped_faces = flipped.iter().filter(|&&triangle| is_shown(triangle)).map(corners).collect();

        let mut defects = Self { edges: Vec::new(), flipped_faces, sites: Vec::new(), counts };
        for ((kind, _), edges) in counts.into_iter().zip([
            &defective.boundary,
            &defective.non_manifold,
            &defective.inconsistent,
            &bad_triangle_edges,
        ]) {
            let edges: Vec<EdgeWithTriangle> =
                edges.iter().copied().filter(|&(_, triangle)| is_shown(triangle)).collect();
            defects.edges.extend(
                edges
                    .iter()
                    .map(|(edge, _)| (kind, edge.map(|vertex| report.in_unit_space(vertex).as_vec3()))),
            );
            defects.sites.extend(group_into_sites(report, kind, &edges, &flipped));
        }
        defects
    }
}

/// Returns the sorted indices of the triangles that have the rarer winding in their connected sheet.
fn flipped_triangles(report: &TopologyReport) -> Vec<u32> {
    if report.defective.inconsistent.is_empty() {
        return Vec::new();
    }
    // Member 2t is triangle t as it is, and 2t + 1 is that triangle turned over.
    let count = report.mesh.triangles.len();
    let mut sets = DisjointSets::new(2 * count);
    let neighbours = |pairs: &mut Vec<[u32; 2]>, _, half_edges: &[HalfEdge]| {
        if let [a, b] = half_edges {
            pairs.push([2 * a.triangle, 2 * b.triangle + u32::from(a.is_ascending == b.is_ascending)]);
        }
    };
    for [a, b] in
        EdgeTable::new(&report.mesh.triangles.indices, &report.welded).visit(neighbours).into_iter().flatten()
    {
        sets.join(a, b);
        sets.join(a ^ 1, b ^ 1);
    }
    let mut members = vec![0_u32; 2 * count];
    for triangle in 0..count as u32 {
        members[sets.find(2 * triangle) as usize] += 1;
    }
    // In a Möbius strip the two are one set, and no triangle is more wrong than another.
    let mut rank = |member: u32| {
        let set = sets.find(member);
        (members[set as usize], std::cmp::Reverse(set))
    };
    (0..count as u32).filter(|triangle| rank(2 * triangle) < rank(2 * triangle + 1)).collect()
}

/// The edge count, bounding box and summed normal of one connected group of defective edges, accumulated edge by edge
/// to make a [`DefectSite`].
struct EdgeGroup {
    edges: usize,
    /// The box around the edges' ends, in unit space.
    bounds: Bounds,
    /// The sum of an area-weighted normal for each edge: that of a patch over the hole, or else of the edge's triangle.
    normal: DVec3,
}

/// Groups the connected `edges` into sites, the largest first. `flipped` has the sorted flipped triangles.
fn group_into_sites(
    report: &TopologyReport,
    kind: DefectKind,
    edges: &[EdgeWithTriangle],
    flipped: &[u32],
) -> Vec<DefectSite> {
    let (vertices, ends) = compact_indices(edges.iter().flat_map(|(edge, _)| edge));
    let mut sets = DisjointSets::new(vertices.len());
    for &[a, b] in ends.as_chunks().0 {
        sets.join(a, b);
    }
    let mut groups = HashMap::<u32, EdgeGroup>::default();
    for (&(edge, triangle), &end) in edges.iter().zip(ends.iter().step_by(2)) {
        let group = groups.entry(sets.find(end)).or_insert(EdgeGroup {
            edges: 0,
            bounds: Bounds::EMPTY,
            normal: DVec3::ZERO,
        });
        let corners =
            report.mesh.triangles.indices[triangle as usize].map(|vertex| report.welded[vertex as usize]);
        let [a, b, c] = corners.map(|vertex| report.in_unit_space(vertex));
        let [low, high] = edge.map(|vertex| report.in_unit_space(vertex));
        let is_ascending = (0..3).any(|corner| [corners[corner], corners[(corner + 1) % 3]] == edge);
        // A hole faces the way that a patch over it would, and anything else the way its triangles do.
        let facing = match kind {
            DefectKind::Hole if is_ascending => high.cross(low),
            DefectKind::Hole => low.cross(high),
            _ => (b - a).cross(c - a),
        };
        group.edges += 1;
        group.bounds = group.bounds.including(low).including(high);
        group.normal += if flipped.binary_search(&triangle).is_ok() { -facing } else { facing };
    }
    let site = |EdgeGroup { edges, bounds, normal }| {
        let outward = normal.try_normalize().unwrap_or(bounds.center().normalize_or(DVec3::Z));
        DefectSite { kind, edges, center: bounds.center(), radius: bounds.half_size().length(), outward }
    };
    let mut sites: Vec<_> = groups.into_values().map(site).collect();
    sites.sort_by(|a, b| {
        b.radius.total_cmp(&a.radius).then(a.center.element_sum().total_cmp(&b.center.element_sum()))
    });
    sites
}
