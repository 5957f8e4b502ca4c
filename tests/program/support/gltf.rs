//! Writes small glTF files for the tests to draw.

use base64::Engine;
use glam::{Vec2, Vec3};
use serde_json::{Value, json};

use crate::support::Folder;

pub struct Gltf(pub Value);

impl Gltf {
    pub fn new() -> Self {
        Self(json!({"asset": {"version": "2.0"}}))
    }

    /// Adds to the list with that name, and returns the item's number.
    pub fn add(&mut self, list: &str, item: Value) -> usize {
        if self.0[list].is_null() {
            self.0[list] = json!([]);
        }
        let items = self.0[list].as_array_mut().unwrap();
        items.push(item);
        items.len() - 1
    }

    pub fn floats<const N: usize>(&mut self, values: impl IntoIterator<Item = [f32; N]>) -> usize {
        let values: Vec<f32> = values.into_iter().flatten().collect();
        let shape = match N {
            1 => "SCALAR".into(),
            16 => "MAT4".into(),
            _ => format!("VEC{N}"),
        };
        self.accessor(bytemuck::cast_slice(&values), 5126, values.len() / N, &shape)
    }

    pub fn accessor(&mut self, bytes: &[u8], component: u32, count: usize, shape: &str) -> usize {
        let uri = format!("data:;base64,{}", base64::engine::general_purpose::STANDARD.encode(bytes));
        let buffer = self.add("buffers", json!({"byteLength": bytes.len(), "uri": uri}));
        let view = self.add("bufferViews", json!({"buffer": buffer, "byteLength": bytes.len()}));
        self.add(
            "accessors",
            json!({"bufferView": view, "componentType": component, "count": count, "type": shape}),
        )
    }

    /// A reference to the image file with that name.
    pub fn texture(&mut self, name: &str) -> Value {
        let source = self.add("images", json!({"uri": name}));
        json!({"index": self.add("textures", json!({"source": source}))})
    }

    /// A grid of cells, whose position and normal `at` gives for each UV. Returns the node's number.
    pub fn surface(
        &mut self,
        cells: u16,
        material: Value,
        mut node: Value,
        at: impl Fn(Vec2) -> [Vec3; 2],
    ) -> usize {
        let uvs = || {
            (0..=cells)
                .flat_map(|v| (0..=cells).map(move |u| Vec2::new(u.into(), v.into()) / f32::from(cells)))
        };
        let firsts = (0..cells).flat_map(|v| (0..cells).map(move |u| v * (cells + 1) + u));
        let indices: Vec<u16> = firsts
            .flat_map(|first| [0, cells + 1, 1, 1, cells + 1, cells + 2].map(|step| first + step))
            .collect();
        let primitive = json!({
            "attributes": {
                "POSITION": self.floats(uvs().map(|uv| at(uv)[0].to_array())),
                "NORMAL": self.floats(uvs().map(|uv| at(uv)[1].to_array())),
                "TEXCOORD_0": self.floats(uvs().map(<[f32; 2]>::from)),
            },
            "indices": self.accessor(bytemuck::cast_slice(&indices), 5123, indices.len(), "SCALAR"),
            "material": self.add("materials", material),
        });
        node["mesh"] = self.add("meshes", json!({"primitives": [primitive]})).into();
        self.add("nodes", node)
    }

    /// From -1 to 1 in X and Y, facing +Z, with an image upright on it.
    pub fn square(&mut self, material: Value, node: Value) -> usize {
        self.surface(1, material, node, |uv| [Vec3::new(2.0 * uv.x - 1.0, 1.0 - 2.0 * uv.y, 0.0), Vec3::Z])
    }

    /// Of radius 1, with u running to the right in front.
    pub fn ball(&mut self, material: Value, node: Value) -> usize {
        self.surface(48, material, node, |uv| {
            let [around, down] = (uv * Vec2::new(2.0, 1.0) * std::f32::consts::PI).to_array();
            let point = Vec3::new(-around.sin() * down.sin(), down.cos(), -around.cos() * down.sin());
            // Rounded, so that the seam and the poles close.
            [(point * 1e5).round() / 1e5; 2]
        })
    }

    /// Adds a channel to the clip with that number. A `target` is a pointer, such as `/nodes/0/scale`.
    pub fn animate<const N: usize>(
        &mut self,
        clip: usize,
        target: &str,
        times: &[f32],
        values: &[[f32; N]],
        interpolation: &str,
    ) {
        let (input, output) =
            (self.floats(times.iter().map(|&time| [time])), self.floats(values.iter().copied()));
        if self.0["animations"].get(clip).is_none() {
            self.add("animations", json!({"name": format!("clip {clip}"), "samplers": [], "channels": []}));
        }
        let target = match target.split('/').collect::<Vec<_>>()[..] {
            ["", "nodes", node, path] => json!({"node": node.parse::<u32>().unwrap(), "path": path}),
            _ => json!({"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": target}}}),
        };
        let mut own = Self(self.0["animations"][clip].take());
        let sampler =
            own.add("samplers", json!({"input": input, "output": output, "interpolation": interpolation}));
        own.add("channels", json!({"sampler": sampler, "target": target}));
        self.0["animations"][clip] = own.0;
    }

    /// As `m.gltf`.
    pub fn save(&self, folder: &Folder) {
        folder.write("m.gltf", self.0.to_string());
    }
}

/// With `extensions` that are named without their `KHR_materials_`.
pub fn material(color: [f64; 3], metallic: f64, roughness: f64, extensions: Value) -> Value {
    let named = extensions
        .as_object()
        .unwrap()
        .iter()
        .map(|(name, own)| (format!("KHR_materials_{name}"), own.clone()));
    let [red, green, blue] = color;
    json!({
        "pbrMetallicRoughness": {"baseColorFactor": [red, green, blue, 1], "metallicFactor": metallic, "roughnessFactor": roughness},
        "extensions": named.collect::<serde_json::Map<_, _>>(),
    })
}

pub fn unlit(color: [f64; 3]) -> Value {
    material(color, 0.0, 1.0, json!({"unlit": {}}))
}

/// White, and reflecting nothing.
pub fn matte() -> Value {
    material([1.0; 3], 0.0, 1.0, json!({"specular": {"specularFactor": 0}}))
}
