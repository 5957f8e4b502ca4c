//! A beam lattice as triangles: a closed body for each beam and each ball.

use std::f64::consts::{FRAC_PI_2, TAU};

use foldhash::HashSet;
use glam::DVec3;

use super::model::{Object, Properties};
use super::package::Tag;
use crate::scene::MISSING;

/// Beyond this many beams, each has fewer sides.
const MOST_ROUND: usize = 20_000;

#[derive(Default)]
pub(super) struct Lattice {
    radius: f64,
    shortest: f64,
    is_round: bool,
    ball_radius: f64,
    has_ball_at_every_end: bool,
    properties: [u32; 2],
    pub is_clipped: bool,
    beams: Vec<Beam>,
    balls: Vec<Beam>,
}

/// A ball is one of no length.
#[derive(Clone, Copy)]
struct Beam {
    ends: [u32; 2],
    radii: [f64; 2],
    is_round: [bool; 2],
    properties: Properties,
}

impl Lattice {
    pub fn new(tag: &Tag<'_>) -> Self {
        let [radius, shortest, ball_radius] =
            ["radius", "minlength", "ballradius"].map(|name| tag.number(name).unwrap_or(0.0));
        Self {
            radius,
            shortest,
            is_round: tag.attribute("cap").is_none_or(|cap| cap != "butt"),
            ball_radius,
            has_ball_at_every_end: tag.attribute("ballmode").is_some_and(|mode| mode == "all"),
            properties: tag.integers(["pid", "pindex"]),
            is_clipped: tag.attribute("clippingmode").is_some_and(|mode| mode != "none"),
            ..Self::default()
        }
    }

    fn properties(&self, group: u32, place: u32) -> Properties {
        let given = |value: u32, usual: u32| if value == MISSING { usual } else { value };
        [given(group, self.properties[0]), given(place, self.properties[1]), MISSING, MISSING]
    }

    pub fn add_beam(&mut self, tag: &Tag<'_>) {
        let [from, to, group, place] = tag.integers(["v1", "v2", "pid", "p1"]);
        let first = tag.number("r1").unwrap_or(self.radius);
        self.beams.push(Beam {
            ends: [from, to],
            radii: [first, tag.number("r2").unwrap_or(first)],
            is_round: ["cap1", "cap2"]
                .map(|name| tag.attribute(name).map_or(self.is_round, |cap| cap != "butt")),
            properties: self.properties(group, place),
        });
    }

    pub fn add_ball(&mut self, tag: &Tag<'_>) {
        let [vertex, group, place] = tag.integers(["vindex", "pid", "p"]);
        self.balls.push(Self::ball(
            vertex,
            tag.number("r").unwrap_or(self.ball_radius),
            self.properties(group, place),
        ));
    }

    fn ball(vertex: u32, radius: f64, properties: Properties) -> Beam {
        Beam { ends: [vertex; 2], radii: [radius; 2], is_round: [true; 2], properties }
    }

    pub fn len(&self) -> usize {
        self.beams.len() + self.balls.len()
    }

    /// Returns how many beams or balls use a vertex that is not there.
    pub fn add_to(mut self, object: &mut Object) -> usize {
        let mut has_ball: HashSet<u32> = self.balls.iter().map(|ball| ball.ends[0]).collect();
        let ends = self.beams.iter().flat_map(|beam| beam.ends).filter(|_| self.has_ball_at_every_end);
        let more = ends.filter(|&end| has_ball.insert(end));
        let more: Vec<_> =
            more.map(|end| Self::ball(end, self.ball_radius, self.properties(MISSING, MISSING))).collect();
        self.balls.extend(more);

        let (sides, own_vertices, mut broken) =
            (if self.len() > MOST_ROUND { 6 } else { 16 }, object.mesh.positions.len(), 0);
        for (index, beam) in self.beams.iter().chain(&self.balls).enumerate() {
            match beam.ends.map(|end| object.mesh.positions[..own_vertices].get(end as usize).copied()) {
                [Some(from), Some(to)] if index >= self.beams.len() || from.distance(to) > self.shortest => {
                    beam.add_to(object, [from, to], sides)
                }
                [Some(_), Some(_)] => {}
                _ => broken += 1,
            }
        }
        broken
    }
}

impl Beam {
    /// Rings about its axis, from one pole to the other.
    fn add_to(&self, object: &mut Object, ends: [DVec3; 2], sides: u32) {
        let axis = (ends[1] - ends[0]).normalize_or(DVec3::Z);
        let cap = |end: usize, outward: DVec3| {
            let (radius, steps) = (self.radii[end], if self.is_round[end] { sides.div_ceil(4) } else { 1 });
            let bulge = outward * if self.is_round[end] { radius } else { 0.0 };
            let angles = (0..steps).map(move |step| FRAC_PI_2 * f64::from(step) / f64::from(steps));
            (
                ends[end] + bulge,
                angles.map(move |angle| (ends[end] + bulge * angle.sin(), radius * angle.cos())),
            )
        };
        let ((first_pole, first_rings), (last_pole, last_rings)) = (cap(0, -axis), cap(1, axis));
        let mut rings: Vec<_> = first_rings.rev().chain(last_rings).collect();
        rings.dedup();

        let (x, start) = (axis.any_orthonormal_vector(), object.mesh.positions.len() as u32);
        let around = |side: u32| {
            let (sin, cos) = (TAU * f64::from(side) / f64::from(sides)).sin_cos();
            x * cos + axis.cross(x) * sin
        };
        object.mesh.positions.extend([first_pole, last_pole]);
        object.mesh.positions.extend(
            rings
                .iter()
                .flat_map(|&(center, radius)| (0..sides).map(move |side| center + around(side) * radius)),
        );
        let (at, last) =
            (|ring: u32, side: u32| start + 2 + ring * sides + side % sides, rings.len() as u32 - 1);
        for side in 0..sides {
            let poles =
                [[start, at(0, side + 1), at(0, side)], [start + 1, at(last, side), at(last, side + 1)]];
            let band = |ring| {
                [
                    [at(ring, side), at(ring, side + 1), at(ring + 1, side + 1)],
                    [at(ring, side), at(ring + 1, side + 1), at(ring + 1, side)],
                ]
            };
            (0..last)
                .flat_map(band)
                .chain(poles)
                .for_each(|corners| object.add_triangle(corners, self.properties));
        }
    }
}
