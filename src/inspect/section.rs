//! Cross sections: cuts a surface with an axis-aligned plane, for the outline and the cap.

use glam::{DVec2, DVec3, DVec4, Vec3};
use rayon::prelude::*;

use super::TopologyReport;
use super::cap::{self, CapPatch, Crossing};
use crate::options::Section;
use crate::scene::{Part, Scene};

/// The plane is moved this far into the kept side, in unit space. So a face that lies in the plane is cut away in
/// spite of rounding, and does not z-fight with the cap.
const PLANE_OFFSET: f64 = 1e-6;

/// An axis-aligned clipping plane, in unit space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SectionPlane {
    /// The axis that the plane is perpendicular to: 0, 1 or 2.
    axis: usize,
    /// The plane's coordinate on that axis.
    level: f64,
    /// 1 if what is above the level is cut away, and -1 if what is below.
    side: f64,
}

impl SectionPlane {
    pub(crate) fn new(scene: &Scene, section: Section) -> Self {
        let (axis, side) = (section.axis, if section.flipped { -1.0 } else { 1.0 });
        let (center, extent) = scene.unit_pose_box();
        let level = extent[axis] * (2.0 * section.fraction - 1.0);
        // At the very end there is nothing to cut, and the last face stays.
        let nudge = side * if side * level < extent[axis] { -PLANE_OFFSET } else { PLANE_OFFSET };
        Self { axis, level: center[axis] + level + nudge, side }
    }

    /// Returns the plane equation, whose dot product with a homogeneous point is positive where that is cut away.
    pub(crate) fn equation(&self) -> DVec4 {
        self.normal().extend(-self.side * self.level)
    }

    /// Returns the unit normal, which points to the side that is cut away.
    pub(crate) fn normal(&self) -> DVec3 {
        DVec3::AXES[self.axis] * self.side
    }

    /// Whether `point` is on the side that is not cut away.
    pub(crate) fn keeps(&self, point: DVec3) -> bool {
        self.equation().dot(point.extend(1.0)) <= 0.0
    }

    /// Returns a point's 2D coordinates within the plane.
    fn flatten(&self, point: DVec3) -> DVec2 {
        DVec2::new(point[(self.axis + 1) % 3], point[(self.axis + 2) % 3])
    }

    /// Returns the 3D point at the given 2D coordinates within the plane.
    fn unflatten(&self, point: DVec2) -> Vec3 {
        let mut position = DVec3::splat(self.level);
        position[(self.axis + 1) % 3] = point.x;
        position[(self.axis + 2) % 3] = point.y;
        position.as_vec3()
    }
}

/// The intersection of a plane with the shown parts, in unit space.
pub(crate) struct CrossSection {
    /// The line segments in which the plane meets the surface.
    pub outline: Vec<[Vec3; 2]>,
    /// The triangles that fill the outline of each closed solid, facing the side that was cut away.
    pub cap: Vec<CapPatch<Vec3>>,
}

impl CrossSection {
    pub(crate) fn new(report: &TopologyReport, plane: SectionPlane, parts: &[Part]) -> Self {
        let (mesh, equation) = (&report.mesh, plane.equation());
        let kept: Vec<bool> = (0..mesh.positions.len() as u32)
            .into_par_iter()
            .with_min_len(1 << 15)
            .map(|vertex| plane.keeps(report.in_unit_space(vertex)))
            .collect();
        let crossing = |(index, &[a, b, c]): (usize, &[u32; 3])| {
            let keeps = |vertex: u32| kept[vertex as usize];
            if (keeps(a) == keeps(b) && keeps(b) == keeps(c))
                || !parts[mesh.triangles.label_of(index).part as usize].is_shown
            {
                return None;
            }
            let sides =
                [[a, b], [b, c], [c, a]].map(|side| side.map(|vertex| report.welded[vertex as usize]));
            let leaving = *sides.iter().find(|[from, to]| keeps(*from) && !keeps(*to))?;
            let [lost, back] = *sides.iter().find(|[from, to]| !keeps(*from) && keeps(*to))?;
            let edges = [leaving, [back, lost]];
            let point = |edge: [u32; 2]| {
                let [from, to] = edge.map(|vertex| report.in_unit_space(vertex));
                let [below, above] = [from, to].map(|point| equation.dot(point.extend(1.0)));
                plane.flatten(from.lerp(to, below / (below - above)))
            };
            (edges[0] != edges[1]).then(|| Crossing {
                edges,
                points: edges.map(point),
                part: mesh.triangles.label_of(index).part,
            })
        };
        let mut crossings: Vec<Crossing> = mesh
            .triangles
            .indices
            .par_iter()
            .enumerate()
            .with_min_len(1 << 15)
            .filter_map(crossing)
            .collect();
        let outline =
            crossings.iter().map(|crossing| crossing.points.map(|point| plane.unflatten(point))).collect();

        // An open sheet has no inside, even where its outline happens to close.
        crossings.retain(|crossing| !report.is_open[crossing.edges[0][0] as usize]);
        let facing_out = |[a, b, c]: [DVec2; 3]| {
            if (b - a).perp_dot(c - a) * plane.side > 0.0 { [a, b, c] } else { [a, c, b] }
        };
        let in_space = |CapPatch { part, depth_bias, triangles }| {
            let triangles = triangles
                .into_iter()
                .map(|triangle| facing_out(triangle).map(|point| plane.unflatten(point)))
                .collect();
            CapPatch { part, depth_bias, triangles }
        };
        Self { outline, cap: cap::fill(&crossings).into_iter().map(in_space).collect() }
    }
}
