//! Helpers for the unit tests.

use std::sync::Arc;

use glam::{DVec2, DVec3};
use proptest::test_runner::{Config, RngSeed};

use crate::formats::{self, Loaded};
use crate::gpu::{Device, DeviceOptions, Validation};
use crate::render::Context;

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

/// A glTF with one mesh, which each of `nodes` places.
pub(crate) fn placed(shape: &Shape, nodes: impl IntoIterator<Item = serde_json::Value>) -> Loaded {
    use base64::Engine;
    let positions: Vec<_> = shape.points.iter().map(|point| point.as_vec3()).collect();
    let indices: Vec<_> = shape.faces.as_flattened().iter().map(|&index| index as u32).collect();
    let (positions_bytes, bytes) = (
        12 * positions.len(),
        [bytemuck::cast_slice::<_, u8>(&positions), bytemuck::cast_slice(&indices)].concat(),
    );
    let mut nodes: Vec<_> = nodes.into_iter().collect();
    nodes.iter_mut().for_each(|node| node["mesh"] = 0.into());
    let file = serde_json::json!({
        "asset": {"version": "2.0"},
        "nodes": nodes,
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": positions.len(), "type": "VEC3"},
            {"bufferView": 0, "byteOffset": positions_bytes, "componentType": 5125, "count": indices.len(), "type": "SCALAR"},
        ],
        "bufferViews": [{"buffer": 0, "byteLength": bytes.len()}],
        "buffers": [{"byteLength": bytes.len(), "uri": format!("data:;base64,{}", base64::engine::general_purpose::STANDARD.encode(&bytes))}],
    });
    formats::load_bytes("m.gltf", file.to_string().as_bytes()).unwrap()
}

/// Runs `test` on a device under the validation layer, and fails on any error or leak.
pub(crate) fn with_device(test: impl FnOnce(&Arc<Context>)) {
    let validation = Validation::new();
    let device =
        Device::headless(&DeviceOptions { validation: Some(validation.clone()), ..Default::default() });
    test(&Context::new(device.unwrap(), Default::default()).unwrap());
    validation.verdict().unwrap();
}
