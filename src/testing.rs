//! Helpers for the unit tests.

use std::sync::Arc;

use glam::{DQuat, DVec2, DVec3};
use proptest::test_runner::{Config, RngSeed};

use crate::formats::{self, LoadedModel};
use crate::gpu::{Device, DeviceOptions, Validation};
use crate::render::RenderContext;

/// Returns a proptest configuration that generates the same `cases` cases on every run.
pub(crate) fn seeded_config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Loads a model from the text of an OBJ file, and panics if that fails.
pub(crate) fn load_obj(text: impl AsRef<[u8]>) -> LoadedModel {
    formats::load_bytes("m.obj", text.as_ref()).unwrap()
}

/// A triangle mesh that a test can edit, and then load as OBJ or glTF.
#[derive(Clone)]
pub(crate) struct TestMesh {
    pub points: Vec<DVec3>,
    /// The triangles, as indices in `points` counted from 0.
    pub faces: Vec<[usize; 3]>,
}

impl TestMesh {
    /// Returns the mesh as the text of an OBJ file.
    pub(crate) fn to_obj_text(&self) -> String {
        let points = self.points.iter().map(|point| format!("v {} {} {}\n", point.x, point.y, point.z));
        points
            .chain(self.faces.iter().map(|[a, b, c]| format!("f {} {} {}\n", a + 1, b + 1, c + 1)))
            .collect()
    }
}

/// Returns a torus about the Z axis with outward faces, a major radius of 1 and a minor radius of 0.3. It has
/// `around` segments along the ring, and `across` segments around the tube.
pub(crate) fn torus(around: usize, across: usize) -> TestMesh {
    let direction =
        |step: usize, steps: usize| DVec2::from_angle(std::f64::consts::TAU * step as f64 / steps as f64);
    let vertex = |i: usize, j: usize| i % around * across + j % across;
    let mut mesh = TestMesh { points: Vec::new(), faces: Vec::new() };
    for i in 0..around {
        for j in 0..across {
            let on_tube = direction(j, across);
            mesh.points.push((direction(i, around) * (1.0 + 0.3 * on_tube.x)).extend(0.3 * on_tube.y));
            mesh.faces.push([vertex(i, j), vertex(i + 1, j), vertex(i + 1, j + 1)]);
            mesh.faces.push([vertex(i, j), vertex(i + 1, j + 1), vertex(i, j + 1)]);
        }
    }
    mesh
}

/// Loads a glTF model in which each of `nodes`, given as glTF JSON, places an instance of one mesh.
pub(crate) fn load_instanced_gltf(
    shape: &TestMesh,
    nodes: impl IntoIterator<Item = serde_json::Value>,
) -> LoadedModel {
    use base64::Engine;
    let positions: Vec<_> = shape.points.iter().map(|point| point.as_vec3()).collect();
    let indices: Vec<_> = shape.faces.as_flattened().iter().map(|&index| index as u32).collect();
    let positions_bytes = size_of_val(positions.as_slice());
    let bytes = [bytemuck::cast_slice::<_, u8>(&positions), bytemuck::cast_slice(&indices)].concat();
    let mut nodes: Vec<_> = nodes.into_iter().collect();
    for node in &mut nodes {
        node["mesh"] = 0.into();
    }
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

/// A red Gaussian that a test can edit, and then load as a PLY.
#[derive(Clone, Copy)]
pub(crate) struct TestSplat {
    pub center: DVec3,
    /// The standard deviation along each of its own axes.
    pub scale: DVec3,
    pub rotation: DQuat,
    pub opacity: f64,
}

impl TestSplat {
    /// Returns a nearly opaque Gaussian with the standard deviation `size` in every direction.
    pub(crate) fn round(center: DVec3, size: f64) -> Self {
        Self { center, scale: DVec3::splat(size), rotation: DQuat::IDENTITY, opacity: 0.95 }
    }
}

/// Loads Gaussians as the PLY that training writes.
pub(crate) fn load_splats(splats: &[TestSplat]) -> LoadedModel {
    let names = "x y z scale_0 scale_1 scale_2 rot_1 rot_2 rot_3 rot_0 opacity f_dc_0 f_dc_1 f_dc_2";
    let properties: String = names.split(' ').map(|name| format!("property float {name}\n")).collect();
    let count = splats.len();
    let mut bytes =
        format!("ply\nformat binary_little_endian 1.0\nelement vertex {count}\n{properties}end_header\n")
            .into_bytes();
    for TestSplat { center, scale, rotation, opacity } in splats {
        let rest = [(opacity / (1.0 - opacity)).ln(), 1.7725, -1.7725, -1.7725];
        let values = [&center.to_array()[..], &scale.to_array().map(f64::ln), &rotation.to_array(), &rest];
        bytes.extend(values.concat().into_iter().flat_map(|value| (value as f32).to_le_bytes()));
    }
    formats::load_bytes("m.ply", &bytes).unwrap()
}

/// Returns `count` evenly spread points of the unit sphere, as a Fibonacci lattice.
pub(crate) fn on_sphere(count: usize) -> impl Iterator<Item = DVec3> {
    (0..count).map(move |index| {
        let z = 1.0 - (2 * index + 1) as f64 / count as f64;
        (DVec2::from_angle(2.399_963 * index as f64) * (1.0 - z * z).sqrt()).extend(z)
    })
}

/// Runs `test` on a headless device under the Vulkan validation layer, and fails on any validation error or leak.
pub(crate) fn with_device(test: impl FnOnce(&Arc<RenderContext>)) {
    let validation = Validation::new();
    let device =
        Device::headless(&DeviceOptions { validation: Some(validation.clone()), ..Default::default() });
    test(&RenderContext::new(device.unwrap(), Default::default()).unwrap());
    validation.check().unwrap();
}
