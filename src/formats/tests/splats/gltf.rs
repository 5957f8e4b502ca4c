//! Tests of `KHR_gaussian_splatting`.

use serde_json::{Value, json};

use super::*;
use crate::formats::{Source, load};

const EXTENSION: &str = "KHR_gaussian_splatting";
// The values of an accessor's `componentType`.
const UNSIGNED_BYTE: u32 = 5121;
const SHORT: u32 = 5122;
const UNSIGNED_SHORT: u32 = 5123;
const FLOAT: u32 = 5126;

/// A GLB under construction, with one mesh that one node places.
pub(super) struct Glb {
    pub json: Value,
    chunk: Vec<u8>,
}

impl Glb {
    /// Returns a file with one primitive of these splats.
    pub fn of(splats: &[Splat]) -> Self {
        let json = json!({"asset": {"version": "2.0"}, "extensionsUsed": [EXTENSION], "extensionsRequired": [EXTENSION],
            "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0, "name": "scan"}], "meshes": [{"primitives": []}],
            "buffers": [{}], "bufferViews": [], "accessors": []});
        let mut file = Self { json, chunk: Vec::new() };
        file.add_splats(splats);
        file
    }

    fn push(list: &mut Value, item: Value) -> usize {
        let list = list.as_array_mut().unwrap();
        list.push(item);
        list.len() - 1
    }

    fn add_view(&mut self, bytes: &[u8]) -> usize {
        let view = json!({"buffer": 0, "byteOffset": self.chunk.len(), "byteLength": bytes.len()});
        self.chunk.extend(bytes);
        self.chunk.resize(self.chunk.len().next_multiple_of(4), 0);
        Self::push(&mut self.json["bufferViews"], view)
    }

    /// Adds an accessor, whose integers are normalized, with a buffer view of its own.
    fn add_accessor<T: bytemuck::Pod>(
        &mut self,
        kind: &str,
        component: u32,
        values: impl Iterator<Item = T>,
    ) -> usize {
        let values: Vec<T> = values.collect();
        let accessor = json!({"bufferView": self.add_view(bytemuck::cast_slice(&values)), "type": kind,
            "componentType": component, "normalized": component != FLOAT, "count": values.len()});
        Self::push(&mut self.json["accessors"], accessor)
    }

    fn add_splats(&mut self, splats: &[Splat]) {
        let gaussians = || splats.iter().map(|splat| splat.gaussian);
        let mut attributes =
            json!({"POSITION": self.add_accessor("VEC3", FLOAT, splats.iter().map(|splat| splat.center))});
        let mut set =
            |name: &str, accessor: usize| attributes[format!("{EXTENSION}:{name}")] = accessor.into();
        set(
            "ROTATION",
            self.add_accessor("VEC4", FLOAT, gaussians().map(|gaussian| gaussian.rotation.to_array())),
        );
        set("SCALE", self.add_accessor("VEC3", FLOAT, gaussians().map(|gaussian| gaussian.scale)));
        set("OPACITY", self.add_accessor("SCALAR", FLOAT, gaussians().map(|gaussian| gaussian.opacity)));
        set(
            "SH_DEGREE_0_COEF_0",
            self.add_accessor("VEC3", FLOAT, splats.iter().map(Splat::base_coefficients)),
        );
        for number in 1..=splats[0].harmonics.len() {
            let degree = number.isqrt();
            let accessor =
                self.add_accessor("VEC3", FLOAT, splats.iter().map(|splat| splat.harmonics[number - 1]));
            set(&format!("SH_DEGREE_{degree}_COEF_{}", number - degree * degree), accessor);
        }
        let extension = json!({"kernel": "ellipse", "colorSpace": "srgb_rec709_display"});
        self.add_primitive(
            json!({"attributes": attributes, "mode": 0, "extensions": {EXTENSION: extension}}),
        );
    }

    fn add_primitive(&mut self, primitive: Value) {
        Self::push(&mut self.json["meshes"][0]["primitives"], primitive);
    }

    fn first_primitive(&mut self) -> &mut Value {
        &mut self.json["meshes"][0]["primitives"][0]
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut json = self.json.to_string().into_bytes();
        json.resize(json.len().next_multiple_of(4), b' ');
        let word = |value: usize| (value as u32).to_le_bytes();
        let header =
            [*b"glTF", word(2), word(28 + json.len() + self.chunk.len()), word(json.len()), *b"JSON"];
        [header.as_flattened(), &json, &word(self.chunk.len()), b"BIN\0", &self.chunk].concat()
    }
}

/// Loads a GLB from a file, where its splats are read a run at a time.
fn read_from_disk(bytes: &[u8]) -> LoadedModel {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    load(&Source::File(file.path().into()), &Default::default(), &Default::default()).unwrap()
}

#[test]
fn every_degree_is_read_from_memory_and_from_disk() {
    for degree in 0..=3 {
        let splats = capture(1100, degree);
        let file = Glb::of(&splats).bytes();
        read_exactly("m.glb", &file, &splats);
        assert_has(&read_from_disk(&file), &splats);
    }
    let mut splats = capture(20, 1);
    let file = Glb::of(&splats).bytes();
    let model = read_from_disk(&file[..file.len() - 5 * 12]);
    splats[15..].iter_mut().for_each(|splat| splat.harmonics[2] = Vec3::ZERO);
    assert_has(&model, &splats);
    assert_warns(&model, "without the harmonics of 5");
}

#[test]
fn attributes_may_be_quantised_strided_sparse_and_indexed() {
    let mut splats = capture(20, 0);
    let mut file = Glb::of(&splats);
    let gaussians = || splats.iter().map(|splat| splat.gaussian);
    let rotations =
        gaussians().map(|gaussian| gaussian.rotation.to_array().map(|value| (value * 32767.0) as i16));
    let scales = gaussians()
        .map(|gaussian| gaussian.scale.extend(0.0).to_array().map(|value| (value * 65535.0) as u16));
    let opacities = gaussians().map(|gaussian| (gaussian.opacity * 255.0) as u8);
    let accessors = [
        ("ROTATION", file.add_accessor("VEC4", SHORT, rotations)),
        ("SCALE", file.add_accessor("VEC3", UNSIGNED_SHORT, scales)),
        ("OPACITY", file.add_accessor("SCALAR", UNSIGNED_BYTE, opacities)),
    ];
    file.json["bufferViews"][accessors[1].1]["byteStride"] = json!(8);
    for (name, accessor) in accessors {
        file.first_primitive()["attributes"][format!("{EXTENSION}:{name}")] = accessor.into();
    }
    let indices = file.add_accessor("SCALAR", UNSIGNED_BYTE, 0..18_u8);
    file.json["accessors"][indices]["normalized"] = json!(false);
    file.first_primitive()["indices"] = indices.into();
    splats[3].center = Vec3::ONE;
    file.json["accessors"][0]["sparse"] = json!({"count": 1,
        "indices": {"bufferView": file.add_view(&[3]), "componentType": UNSIGNED_BYTE},
        "values": {"bufferView": file.add_view(bytemuck::bytes_of(&Vec3::ONE))}});
    read_exactly("m.glb", file.bytes(), &splats[..18]);
    assert_has(&read_from_disk(&file.bytes()), &splats[..18]);
}

#[test]
fn primitives_join_and_share_their_nodes_with_a_mesh() {
    let splats = [capture(5, 0), capture(7, 2)];
    let mut file = Glb::of(&splats[0]);
    file.add_splats(&splats[1]);
    read_exactly("m.glb", file.bytes(), &splats.concat());

    let corners = file.add_accessor("VEC3", FLOAT, [Vec3::ZERO, Vec3::X, Vec3::Y].into_iter());
    file.add_primitive(json!({"attributes": {"POSITION": corners}}));
    let copy = json!({"mesh": 0, "name": "copy", "translation": [100, 0, 0], "rotation": [0, 0, 1, 0], "scale": [2, 2, 2]});
    Glb::push(&mut file.json["nodes"], copy);
    Glb::push(
        &mut file.json["nodes"],
        json!({"mesh": 0, "extensions": {"KHR_node_visibility": {"visible": false}}}),
    );
    file.json["scenes"][0]["nodes"] = json!([0, 1, 2]);
    let scene = read_from_disk(&file.bytes()).scene;
    crate::formats::fuzz::assert_scene_is_valid(&scene);
    assert_eq!(scene.part_names().collect::<Vec<_>>(), ["scan", "copy", "scan splats", "copy splats"]);
    assert_eq!((scene.splat_count(), scene.triangle_count(), scene.vertex_count), (24, 2, 30));
    let (part, last) = (&scene.parts[3], &splats[1][6]);
    let center = part.transform.transform_point3(scene.mesh_of(part).positions[11].as_dvec3()).as_vec3();
    assert!(center.abs_diff_eq(last.center * Vec3::new(-2.0, -2.0, 2.0) + 100.0 * Vec3::X, 1e-4));
    let leftmost = splats[1].iter().map(|splat| splat.center.x).fold(0.0, f32::min);
    assert!((scene.bounds.max.x - f64::from(100.0 - 2.0 * leftmost)).abs() < 1e-4);
}

#[test]
fn drafts_of_the_extension_and_spz_compression_are_read() {
    let splats = capture(9, 0);
    let mut file = Glb::of(&splats);
    let gaussians = || splats.iter().map(|splat| splat.gaussian);
    let colors = gaussians().map(|gaussian| gaussian.color.extend(gaussian.opacity).to_array());
    let colors = file.add_accessor("VEC4", FLOAT, colors);
    let logs = file.add_accessor("VEC3", FLOAT, gaussians().map(|gaussian| gaussian.scale.map(f32::ln)));
    for scales in [2, logs] {
        file.first_primitive()["attributes"] =
            json!({"POSITION": 0, "_ROTATION": 1, "_SCALE": scales, "COLOR_0": colors});
        read_exactly("m.glb", file.bytes(), &splats);
    }

    let splats = capture(30, 2);
    let compression = "KHR_gaussian_splatting_compression_spz_2";
    let view = file.add_view(&writers::gzip(&writers::spz(&splats, 2, 0, &[])));
    file.json["extensionsRequired"] = json!([EXTENSION, compression]);
    file.first_primitive()["extensions"][EXTENSION]["extensions"] =
        json!({compression: {"bufferView": view}});
    read_exactly("m.glb", file.bytes(), &splats);
}

#[test]
fn other_colour_spaces_and_kernels_have_a_warning() {
    let mut splats = capture(1, 1);
    (splats[0].gaussian.color, splats[0].harmonics) = (Vec3::splat(0.5), vec![Vec3::splat(0.3); 3]);
    let mut file = Glb::of(&splats);
    file.first_primitive()["extensions"][EXTENSION] =
        json!({"kernel": "beta", "colorSpace": "lin_rec709_display"});
    let model = read("m.glb", file.bytes());
    // A linear half is 0.735 in sRGB, where the curve's slope is 0.659.
    (splats[0].gaussian.color, splats[0].harmonics) = (Vec3::splat(0.735), vec![Vec3::splat(0.3 * 0.659); 3]);
    assert_has(&model, &splats);
    assert_warns(&model, "linear colours");
    assert_warns(&model, "kernel is 'beta'");

    file.first_primitive()["extensions"]["KHR_draco_mesh_compression"] = json!({});
    assert!(load_error("m.glb", file.bytes()).contains("compressed with Draco"));
}
