//! Tessellates USD's implicit shapes. Each is centred on the origin, and has the schema's default sizes.

use std::f64::consts::{FRAC_PI_2, TAU};

use glam::{DVec2, DVec3};

use super::Polygons;
use crate::formats::usd::stage::Prim;

/// The types of prims that are shapes. Those with a suffix may have a different radius at each end.
pub(in crate::formats::usd) const TYPES: [&str; 8] =
    ["Cube", "Sphere", "Cylinder", "Cylinder_1", "Cone", "Capsule", "Capsule_1", "Plane"];
/// The number of segments in a full circle. A multiple of four makes the bounds exact.
const SEGMENTS: u32 = 48;

pub(in crate::formats::usd) fn read(prim: &Prim) -> Polygons {
    let size = |name, default| prim.number(name).unwrap_or(default);
    let radii = |default| ["radiusBottom", "radiusTop"].map(|name| size(name, size("radius", default)));
    let axis = prim.text("axis");
    let mut shape = match prim.type_name() {
        "Cube" => return cube(size("size", 2.0) / 2.0),
        "Plane" => {
            // The width is along Z if the plane faces X, and otherwise along X.
            let half = DVec2::new(size("width", 2.0), size("length", 2.0)) / 2.0;
            let half =
                if matches!(axis.as_deref(), Some("X" | "Y")) { DVec2::new(half.y, half.x) } else { half };
            let corner = |(x, y)| DVec3::new(half.x * x, half.y * y, 0.0);
            let positions = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(corner).to_vec();
            Polygons { positions, counts: vec![4], indices: vec![0, 1, 2, 3], ..Polygons::default() }
        }
        "Sphere" => revolve(&capsule_profile([size("radius", 1.0); 2], 0.0)),
        "Capsule" | "Capsule_1" => revolve(&capsule_profile(radii(0.5), size("height", 1.0) / 2.0)),
        name => {
            let ([bottom, top], half) = (radii(1.0), size("height", 2.0) / 2.0);
            let top = if name == "Cone" { 0.0 } else { top };
            revolve(&[(0.0, -half), (bottom, -half), (top, half), (0.0, half)].map(DVec2::from))
        }
    };
    for position in &mut shape.positions {
        *position = match axis.as_deref() {
            Some("X") => DVec3::new(position.z, position.x, position.y),
            Some("Y") => DVec3::new(position.y, position.z, position.x),
            _ => *position,
        };
    }
    shape
}

fn cube(half: f64) -> Polygons {
    let corner = |bits: u32| DVec3::from([1, 2, 4].map(|bit| if bits & bit == 0 { -half } else { half }));
    let sides = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    Polygons {
        positions: (0..8).map(corner).collect(),
        counts: vec![4; 6],
        indices: sides.concat(),
        ..Polygons::default()
    }
}

/// Returns the outline of two hemispheres whose centres are `half_height` below and above the origin.
fn capsule_profile([bottom, top]: [f64; 2], half_height: f64) -> Vec<DVec2> {
    let steps = SEGMENTS / 4;
    // Both coordinates are sines, so that the poles and the equator are exact.
    let sine = |step: u32| (f64::from(step) / f64::from(steps) * FRAC_PI_2).sin();
    let lower =
        (0..=steps).map(|step| DVec2::new(bottom * sine(step), -half_height - bottom * sine(steps - step)));
    let upper = (0..=steps).map(|step| DVec2::new(top * sine(steps - step), half_height + top * sine(step)));
    lower.chain(upper).collect()
}

/// Turns a profile of (radius, height), from the bottom up, about Z. A radius of zero gives a single vertex.
fn revolve(profile: &[DVec2]) -> Polygons {
    let mut profile = profile.to_vec();
    profile.dedup();
    let mut shape = Polygons::default();
    // The first vertex of each ring, and how many it has.
    let mut rings = Vec::new();
    for point in profile {
        let count = if point.x == 0.0 { 1 } else { SEGMENTS };
        rings.push((shape.positions.len() as u32, count));
        let direction = |step| DVec2::from_angle(f64::from(step) / f64::from(SEGMENTS) * TAU);
        shape.positions.extend((0..count).map(|step| (direction(step) * point.x).extend(point.y)));
    }
    for &[below, above] in rings.array_windows() {
        for step in 0..SEGMENTS {
            let vertex = |(first, count): (u32, u32), step: u32| first + step % count;
            let mut face = vec![
                vertex(below, step),
                vertex(below, step + 1),
                vertex(above, step + 1),
                vertex(above, step),
            ];
            face.dedup();
            shape.counts.push(face.len() as u32);
            shape.indices.extend(face);
        }
    }
    shape
}
