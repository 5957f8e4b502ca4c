//! Tests of the glTF reader, on files that are built here as JSON.

use base64::Engine;
use glam::Vec2;
use serde_json::{Value, json};

use super::*;
use crate::inspect::TopologyReport;
use crate::scene::{AlphaMode, TextureSlot, WrapMode};

// The values of an accessor's `componentType`.
const UNSIGNED_BYTE: u32 = 5121;
const SHORT: u32 = 5122;
const FLOAT: u32 = 5126;

fn data_uri(bytes: &[u8]) -> String {
    format!(
        "data:application/octet-stream;base64,{}",
        base64::engine::general_purpose::STANDARD.encode(bytes)
    )
}

/// Returns a glTF file with a unit square, drawn as one triangle strip.
fn square_file() -> Value {
    let mut file = json!({"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}], "buffers": [], "bufferViews": [], "accessors": []});
    let positions = add_accessor(
        &mut file,
        "VEC3",
        FLOAT,
        4,
        bytemuck::cast_slice(&[0_f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0]),
    );
    file["meshes"] = json!([{"primitives": [{"attributes": {"POSITION": positions}, "mode": 5}]}]);
    file
}

/// Adds a buffer, a buffer view and an accessor for `bytes`, and returns the index that all three share.
fn add_accessor(file: &mut Value, element_type: &str, component: u32, count: usize, bytes: &[u8]) -> usize {
    let number = file["accessors"].as_array().unwrap().len();
    let mut push = |list: &str, item| file[list].as_array_mut().unwrap().push(item);
    push("buffers", json!({"byteLength": bytes.len(), "uri": data_uri(bytes)}));
    push("bufferViews", json!({"buffer": number, "byteLength": bytes.len()}));
    push(
        "accessors",
        json!({"bufferView": number, "componentType": component, "count": count, "type": element_type}),
    );
    number
}

/// Returns the text of the [`square_file`] after `change` has edited its JSON.
fn edited_square(change: impl FnOnce(&mut Value)) -> String {
    let mut file = square_file();
    change(&mut file);
    file.to_string()
}

#[test]
fn every_primitive_mode_gives_the_right_points_lines_and_triangles() {
    let counts = |mode: u32| {
        let scene =
            read("m", edited_square(|file| file["meshes"][0]["primitives"][0]["mode"] = mode.into())).scene;
        [
            scene.sum_over_parts(|mesh| mesh.points.len()),
            scene.sum_over_parts(|mesh| mesh.lines.len()),
            scene.triangle_count(),
        ]
    };
    assert_eq!(
        [0, 1, 2, 3, 4, 5, 6].map(counts),
        [[4, 0, 0], [0, 2, 0], [0, 4, 0], [0, 3, 0], [0, 0, 1], [0, 0, 2], [0, 0, 2]]
    );
}

#[test]
fn nodes_compose_in_f64_and_repeated_meshes_stay_instanced() {
    let half = 0.5_f64.sqrt();
    let model = read(
        "m",
        edited_square(|file| {
            file["nodes"] = json!([
                {"translation": [5412345.25, 0, 0], "rotation": [0, 0, half, half], "children": [1, 2]},
                {"mesh": 0, "scale": [2, 3, 1]},
                {"mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 7, 1]},
                {"mesh": 0, "name": "in no scene"},
            ]);
        }),
    );
    assert_eq!(bounds(&model), [[5_412_342.25, 0.0, 0.0], [5_412_345.25, 2.0, 7.0]]);
    assert!(
        (model.scene.area - 7.0).abs() < 1e-12
            && model.scene.meshes.len() == 1
            && model.scene.parts.len() == 2
    );
}

#[test]
fn mirrored_halves_close_into_one_solid() {
    // Three sides of a tetrahedron, open toward x = 0, and their mirror image.
    for second_mesh in [0, 1] {
        let scene = read(
            "m",
            edited_square(|file| {
                let corners = add_accessor(
                    file,
                    "VEC3",
                    FLOAT,
                    4,
                    bytemuck::cast_slice(&[0.3_f32, 0.1, 0.1, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]),
                );
                let indices = add_accessor(file, "SCALAR", UNSIGNED_BYTE, 9, &[0, 1, 2, 0, 2, 3, 0, 3, 1]);
                let mesh = json!({"primitives": [{"attributes": {"POSITION": corners}, "indices": indices}]});
                file["meshes"] = json!([mesh, mesh]);
                file["nodes"] =
                    json!([{"mesh": 0, "children": [1]}, {"mesh": second_mesh, "scale": [-1, 1, 1]}]);
            }),
        )
        .scene;
        let topology = TopologyReport::new(&scene).topology;
        assert!(!topology.inside_out && (topology.volume.unwrap() - 0.1).abs() < 1e-7, "{topology:?}");
    }
}

#[test]
fn sparse_quantized_and_strided_accessors_decode() {
    let model = read(
        "m",
        edited_square(|file| {
            let quantized = add_accessor(
                file,
                "VEC3",
                SHORT,
                4,
                bytemuck::cast_slice(&[-32768_i16, 0, 0, 99, 32767, 0, 0, 99, 0, 32767, 0, 99, 0, 0, 0, 99]),
            );
            let sparse_index = add_accessor(file, "SCALAR", UNSIGNED_BYTE, 1, &[3]);
            let value = add_accessor(file, "VEC3", SHORT, 1, bytemuck::cast_slice(&[0_i16, 0, -32767]));
            file["bufferViews"][quantized]["byteStride"] = 8.into();
            file["accessors"][quantized]["normalized"] = true.into();
            file["accessors"][quantized]["sparse"] = json!({"count": 1, "indices": {"bufferView": sparse_index, "componentType": UNSIGNED_BYTE}, "values": {"bufferView": value}});
            file["meshes"][0]["primitives"][0]["attributes"]["POSITION"] = quantized.into();
            file["extensionsRequired"] = json!(["KHR_mesh_quantization"]);
        }),
    );
    assert_eq!(bounds(&model), [[-1.0, 0.0, -1.0], [1.0, 1.0, 0.0]]);
}

#[test]
fn the_rest_pose_has_its_morph_weights_and_follows_its_joints() {
    let model = read(
        "m",
        edited_square(|file| {
            let joints = add_accessor(file, "VEC4", UNSIGNED_BYTE, 4, &[0; 16]);
            let weights =
                add_accessor(file, "VEC4", FLOAT, 4, bytemuck::cast_slice(&[[1_f32, 0.0, 0.0, 0.0]; 4]));
            let primitive = &mut file["meshes"][0]["primitives"][0];
            primitive["attributes"]["JOINTS_0"] = joints.into();
            primitive["attributes"]["WEIGHTS_0"] = weights.into();
            primitive["targets"] = json!([{"POSITION": 0}]);
            file["meshes"][0]["weights"] = json!([0.5]);
            file["nodes"] =
                json!([{"mesh": 0, "skin": 0, "scale": [100, 100, 100]}, {"translation": [0, 0, 4]}]);
            file["scenes"][0]["nodes"] = json!([0, 1]);
            file["skins"] = json!([{"joints": [1]}]);
            file["animations"] = json!([{}]);
        }),
    );
    assert!(bounds(&model) == [[0.0, 0.0, 4.0], [1.5, 1.5, 4.0]] && model.scene.clips().is_empty());
}

#[test]
fn a_material_keeps_its_maps_channels_sampler_and_transform() {
    let mut png = std::io::Cursor::new(Vec::new());
    image::RgbaImage::new(1, 1).write_to(&mut png, image::ImageFormat::Png).unwrap();
    // The example from KHR_texture_transform: the lower left quarter, rotated.
    let uv_transform = json!({"KHR_texture_transform": {"offset": [0, 1], "rotation": std::f64::consts::FRAC_PI_2, "scale": [0.5, 0.5]}});
    let model = read(
        "m",
        edited_square(|file| {
            file["meshes"][0]["primitives"][0]["material"] = 0.into();
            file["images"] = json!([{"uri": data_uri(png.get_ref())}]);
            file["textures"] = json!([{"source": 0, "sampler": 0}]);
            file["samplers"] = json!([{"wrapS": 33648, "wrapT": 33071, "magFilter": 9728}]);
            file["materials"] = json!([{"alphaMode": "MASK", "alphaCutoff": 0.25, "occlusionTexture": {"index": 0, "texCoord": 1}, "extensions": {"KHR_materials_unlit": {}},
            "pbrMetallicRoughness": {"baseColorTexture": {"index": 0, "extensions": uv_transform}, "metallicRoughnessTexture": {"index": 0}}}]);
        }),
    );
    let material = &model.scene.materials[0];
    let map = |slot| material.map(slot).unwrap();
    assert_eq!(
        (
            material.alpha,
            material.unlit,
            material.metallic,
            map(TextureSlot::Metallic).channel,
            map(TextureSlot::Roughness).channel
        ),
        (AlphaMode::Cutout(0.25), true, 1.0, 2, 1)
    );
    assert_eq!(
        (map(TextureSlot::BaseColor).wrap, map(TextureSlot::BaseColor).nearest),
        ([WrapMode::Mirror, WrapMode::Clamp], true)
    );
    assert!(
        map(TextureSlot::BaseColor).transform.transform_point2(Vec2::ONE).abs_diff_eq(Vec2::splat(0.5), 1e-6)
    );
    assert!(map(TextureSlot::Occlusion).uses_second_uvs && !map(TextureSlot::BaseColor).uses_second_uvs);
}

#[test]
fn invalid_files_are_rejected_with_the_cause() {
    let doubling: Vec<Value> =
        (1..60).map(|next| json!({"children": [next, next]})).chain([json!({"mesh": 0})]).collect();
    let no_data = json!({"componentType": FLOAT, "count": 4_000_000_000_u64, "type": "VEC3"});
    for (pointer, value, cause) in [
        ("/nodes", json!([{"children": [1]}, {"mesh": 0, "children": [0]}]), "cycle"),
        ("/nodes", doubling.into(), "instances, which is the limit"),
        ("/nodes", json!([{"children": [7]}]), "does not have"),
        ("/accessors/0/count", json!(1_000_000_000), "promises 1000000000 values"),
        ("/accessors/0", no_data, "far larger"),
        ("/buffers/0/uri", json!("https://example.invalid/m.bin"), "never fetched"),
        ("/asset/version", json!("1.0"), "version 1.0"),
    ] {
        let message = load_error("m.gltf", edited_square(|file| *file.pointer_mut(pointer).unwrap() = value));
        assert!(message.contains(cause), "{message}");
    }
    survives_every_truncation("m.glb", include_bytes!("../../../tests/cases/gltf-meshopt/m.glb"));
}

#[test]
fn a_broken_primitive_is_left_out_with_a_warning() {
    let model = read(
        "m",
        edited_square(|file| {
            file["meshes"][0]["primitives"]
                .as_array_mut()
                .unwrap()
                .push(json!({"attributes": {"POSITION": 9}}))
        }),
    );
    assert!(
        model.scene.triangle_count() == 2
            && model.warnings[0].contains("primitive 1: there is no accessor 9")
    );
}
