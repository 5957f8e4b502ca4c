//! Tessellates a 3MF beam lattice. Each beam and each ball becomes a separate closed body.

use std::f64::consts::{FRAC_PI_2, TAU};

use foldhash::HashSet;
use glam::DVec3;

use super::object::{Object, PropertyRef, TriangleProperties};
use super::xml::Tag;

/// The number of sides around a beam.
const FINE_SIDES: u32 = 16;
/// The number of sides around a beam in a lattice of more than [`MAX_FINE_BEAMS`].
const COARSE_SIDES: u32 = 6;
/// The most beams and balls that a lattice may have and still be tessellated with [`FINE_SIDES`].
const MAX_FINE_BEAMS: usize = 20_000;

/// A `<beamlattice>`: beams between an object's vertices, and balls at them.
pub(super) struct Lattice {
    default_radius: f64,
    /// Beams that are no longer than this are left out.
    min_length: f64,
    /// Whether beams end in hemispheres, rather than flat, unless they say otherwise.
    default_round_caps: bool,
    default_ball_radius: f64,
    has_ball_at_every_end: bool,
    default_property: PropertyRef,
    /// Whether the file asks for the lattice to be clipped by a mesh, which is not implemented.
    pub is_clipped: bool,
    beams: Vec<Beam>,
    balls: Vec<Beam>,
}

/// A truncated cone between two vertices, with a cap on each end. A ball is a round-capped beam of zero length.
#[derive(Clone, Copy)]
struct Beam {
    /// Indices of the object's vertices.
    ends: [u32; 2],
    radii: [f64; 2],
    /// For each end, whether it is a hemisphere rather than flat.
    round_caps: [bool; 2],
    property: PropertyRef,
}

/// A circle of vertices around a beam's axis.
#[derive(Clone, Copy, PartialEq)]
struct Ring {
    center: DVec3,
    radius: f64,
}

impl Lattice {
    /// Starts an empty lattice with the defaults that a `<beamlattice>` tag gives.
    pub fn new(tag: &Tag<'_>) -> Self {
        let [group, index] = tag.integers(["pid", "pindex"]);
        Self {
            default_radius: tag.number("radius").unwrap_or(0.0),
            min_length: tag.number("minlength").unwrap_or(0.0),
            default_round_caps: tag.attribute("cap").is_none_or(|cap| cap != "butt"),
            default_ball_radius: tag.number("ballradius").unwrap_or(0.0),
            has_ball_at_every_end: tag.attribute("ballmode").is_some_and(|mode| mode == "all"),
            default_property: PropertyRef { group, index },
            is_clipped: tag.attribute("clippingmode").is_some_and(|mode| mode != "none"),
            beams: Vec::new(),
            balls: Vec::new(),
        }
    }

    pub fn add_beam(&mut self, tag: &Tag<'_>) {
        let [from, to, group, index] = tag.integers(["v1", "v2", "pid", "p1"]);
        let first_radius = tag.number("r1").unwrap_or(self.default_radius);
        self.beams.push(Beam {
            ends: [from, to],
            radii: [first_radius, tag.number("r2").unwrap_or(first_radius)],
            round_caps: ["cap1", "cap2"]
                .map(|name| tag.attribute(name).map_or(self.default_round_caps, |cap| cap != "butt")),
            property: PropertyRef { group, index }.or(self.default_property),
        });
    }

    pub fn add_ball(&mut self, tag: &Tag<'_>) {
        let [vertex, group, index] = tag.integers(["vindex", "pid", "p"]);
        let radius = tag.number("r").unwrap_or(self.default_ball_radius);
        self.balls.push(Beam::ball(vertex, radius, PropertyRef { group, index }.or(self.default_property)));
    }

    /// Returns the number of beams and balls.
    pub fn element_count(&self) -> usize {
        self.beams.len() + self.balls.len()
    }

    /// Adds the triangles of all beams and balls to `object`. Returns how many were left out for a missing vertex.
    pub fn tessellate_into(mut self, object: &mut Object) -> usize {
        if self.has_ball_at_every_end {
            let mut has_ball: HashSet<u32> = self.balls.iter().map(|ball| ball.ends[0]).collect();
            for end in self.beams.iter().flat_map(|beam| beam.ends) {
                if has_ball.insert(end) {
                    self.balls.push(Beam::ball(end, self.default_ball_radius, self.default_property));
                }
            }
        }

        let sides = if self.element_count() > MAX_FINE_BEAMS { COARSE_SIDES } else { FINE_SIDES };
        let file_vertices = object.mesh.positions.len();
        let mut skipped = 0;
        for (index, beam) in self.beams.iter().chain(&self.balls).enumerate() {
            let ends = beam.ends.map(|end| object.mesh.positions[..file_vertices].get(end as usize).copied());
            let [Some(from), Some(to)] = ends else {
                skipped += 1;
                continue;
            };
            let is_ball = index >= self.beams.len();
            if is_ball || from.distance(to) > self.min_length {
                beam.tessellate_into(object, [from, to], sides);
            }
        }
        skipped
    }
}

impl Beam {
    fn ball(vertex: u32, radius: f64, property: PropertyRef) -> Self {
        Self { ends: [vertex; 2], radii: [radius; 2], round_caps: [true; 2], property }
    }

    /// Returns the pole of the beam's cap at `end` (0 or 1), and the cap's rings from its rim toward that pole.
    /// `position` is that end's, `outward` is the unit direction out of the beam, and `sides` sets how many rings a
    /// round cap has.
    fn cap(
        &self,
        end: usize,
        position: DVec3,
        outward: DVec3,
        sides: u32,
    ) -> (DVec3, impl DoubleEndedIterator<Item = Ring>) {
        let radius = self.radii[end];
        let (ring_count, height) = if self.round_caps[end] { (sides.div_ceil(4), radius) } else { (1, 0.0) };
        let to_pole = outward * height;
        let rings = (0..ring_count).map(move |ring| {
            let latitude = FRAC_PI_2 * f64::from(ring) / f64::from(ring_count);
            Ring { center: position + to_pole * latitude.sin(), radius: radius * latitude.cos() }
        });
        (position + to_pole, rings)
    }

    /// Adds the beam to `object` as a surface of revolution: rings of `sides` vertices between two poles.
    fn tessellate_into(&self, object: &mut Object, [from, to]: [DVec3; 2], sides: u32) {
        let axis = (to - from).normalize_or(DVec3::Z);
        let (first_pole, first_rings) = self.cap(0, from, -axis, sides);
        let (last_pole, last_rings) = self.cap(1, to, axis, sides);
        let mut rings: Vec<_> = first_rings.rev().chain(last_rings).collect();
        // The two caps of a ball share their rim.
        rings.dedup();

        let positions = &mut object.mesh.positions;
        let first_pole_vertex = positions.len() as u32;
        let last_pole_vertex = first_pole_vertex + 1;
        positions.extend([first_pole, last_pole]);
        let across = axis.any_orthonormal_vector();
        for ring in &rings {
            for side in 0..sides {
                let (sin, cos) = (TAU * f64::from(side) / f64::from(sides)).sin_cos();
                positions.push(ring.center + (across * cos + axis.cross(across) * sin) * ring.radius);
            }
        }

        let vertex = |ring: u32, side: u32| last_pole_vertex + 1 + ring * sides + side % sides;
        let last_ring = rings.len() as u32 - 1;
        let mut add = |corners| object.add_triangle(corners, TriangleProperties::uniform(self.property));
        for side in 0..sides {
            for ring in 0..last_ring {
                add([vertex(ring, side), vertex(ring, side + 1), vertex(ring + 1, side + 1)]);
                add([vertex(ring, side), vertex(ring + 1, side + 1), vertex(ring + 1, side)]);
            }
            add([first_pole_vertex, vertex(0, side + 1), vertex(0, side)]);
            add([last_pole_vertex, vertex(last_ring, side), vertex(last_ring, side + 1)]);
        }
    }
}
