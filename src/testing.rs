//! Helpers for the unit tests.

use glam::{DVec2, DVec3};
use proptest::test_runner::{Config, RngSeed};

use crate::formats::{self, Loaded};

/// The same `cases` on every run.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub(crate) fn obj(text: impl AsRef<[u8]>) -> Loaded {
    formats::load_bytes("m.obj", text.as_ref()).unwrap()
}

/// A mesh to change and then write as an OBJ.
#[derive(Clone)]
pub(crate) struct Shape {
    pub points: Vec<DVec3>,
    /// Counted from 0.
    pub faces: Vec<[usize; 3]>,
}

impl Shape {
    pub(crate) fn text(&self) -> String {
        let points = self.points.iter().map(|point| format!("v {} {} {}\n", point.x, point.y, point.z));
        points
            .chain(self.faces.iter().map(|[a, b, c]| format!("f {} {} {}\n", a + 1, b + 1, c + 1)))
            .collect()
    }
}

/// A ring of radius 1 and thickness 0.3 about the Z axis, facing outward.
pub(crate) fn torus(around: usize, across: usize) -> Shape {
    let cells = || (0..around).flat_map(|i| (0..across).map(move |j| (i, j)));
    let turn =
        |step: usize, steps: usize| DVec2::from_angle(std::f64::consts::TAU * step as f64 / steps as f64);
    let at = |i: usize, j: usize| i % around * across + j % across;
    Shape {
        points: cells()
            .map(|(i, j)| (turn(i, around) * (1.0 + 0.3 * turn(j, across).x)).extend(0.3 * turn(j, across).y))
            .collect(),
        faces: cells()
            .flat_map(|(i, j)| {
                [[at(i, j), at(i + 1, j), at(i + 1, j + 1)], [at(i, j), at(i + 1, j + 1), at(i, j + 1)]]
            })
            .collect(),
    }
}
