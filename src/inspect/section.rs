//! Cuts a surface with a plane.

use glam::{DVec2, DVec3, DVec4, Vec3};
use rayon::prelude::*;

use super::Survey;
use super::cap::{self, Crossing, Patch};
use crate::options::Section;
use crate::scene::{Part, Scene};

/// The cut is this far into the kept side, in model radii. So a face that lies in the plane goes,
/// in spite of rounding, and leaves no sheet to fight the cap.
const THICKNESS: f64 = 1e-6;

/// In unit space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Plane {
    axis: usize,
    level: f64,
    /// 1 if what is above the level is cut away, and -1 if what is below.
    side: f64,
}

impl Plane {
    pub(crate) fn new(scene: &Scene, section: Section) -> Self {
        let (axis, side) = (section.axis, if section.flipped { -1.0 } else { 1.0 });
        let (center, extent) = scene.measured_box();
        let level = extent[axis] * (2.0 * section.fraction - 1.0);
        // At the very end there is nothing to cut, and the last face stays.
        let nudge = side * if side * level < extent[axis] { -THICKNESS } else { THICKNESS };
        Self { axis, level: center[axis] + level + nudge, side }
    }

    /// Above zero, as a dot product with a point, where the point is cut away.
    pub(crate) fn equation(&self) -> DVec4 {
        self.normal().extend(-self.side * self.level)
    }

    pub(crate) fn normal(&self) -> DVec3 {
        DVec3::AXES[self.axis] * self.side
    }

    pub(crate) fn keeps(&self, point: DVec3) -> bool {
        self.equation().dot(point.extend(1.0)) <= 0.0
    }

    fn flatten(&self, point: DVec3) -> DVec2 {
        DVec2::new(point[(self.axis + 1) % 3], point[(self.axis + 2) % 3])
    }

    fn lift(&self, point: DVec2) -> Vec3 {
        let mut lifted = DVec3::splat(self.level);
        (lifted[(self.axis + 1) % 3], lifted[(self.axis + 2) % 3]) = (point.x, point.y);
        lifted.as_vec3()
    }
}

/// In unit space.
pub(crate) struct Cut {
    pub outline: Vec<[Vec3; 2]>,
    /// Fills the outline of each closed solid, facing the side that was cut away.
    pub cap: Vec<Patch<Vec3>>,
}

impl Cut {
    pub(crate) fn new(survey: &Survey, plane: Plane, parts: &[Part]) -> Self {
        let (mesh, equation) = (&survey.mesh, plane.equation());
        let kept: Vec<bool> = (0..mesh.positions.len() as u32)
            .into_par_iter()
            .with_min_len(1 << 15)
            .map(|vertex| plane.keeps(survey.in_unit_space(vertex)))
            .collect();
        let crossing = |(index, &[a, b, c]): (usize, &[u32; 3])| {
            let keeps = |vertex: u32| kept[vertex as usize];
            if (keeps(a) == keeps(b) && keeps(b) == keeps(c))
                || !parts[mesh.triangles.label_of(index).part as usize].is_shown
            {
                return None;
            }
            let sides =
                [[a, b], [b, c], [c, a]].map(|side| side.map(|vertex| survey.first_here[vertex as usize]));
            let leaving = *sides.iter().find(|[from, to]| keeps(*from) && !keeps(*to))?;
            let [lost, back] = *sides.iter().find(|[from, to]| !keeps(*from) && keeps(*to))?;
            let edges = [leaving, [back, lost]];
            let point = |edge: [u32; 2]| {
                let [from, to] = edge.map(|vertex| survey.in_unit_space(vertex));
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
            crossings.iter().map(|crossing| crossing.points.map(|point| plane.lift(point))).collect();

        // An open sheet has no inside, even where its outline happens to close.
        crossings.retain(|crossing| !survey.is_open[crossing.edges[0][0] as usize]);
        let facing_out = |[a, b, c]: [DVec2; 3]| {
            if (b - a).perp_dot(c - a) * plane.side > 0.0 { [a, b, c] } else { [a, c, b] }
        };
        let in_space = |Patch { part, lift, triangles }| {
            let triangles = triangles
                .into_iter()
                .map(|triangle| facing_out(triangle).map(|point| plane.lift(point)))
                .collect();
            Patch { part, lift, triangles }
        };
        Self { outline, cap: cap::fill(&crossings).into_iter().map(in_space).collect() }
    }
}
