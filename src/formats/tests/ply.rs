//! Tests of the PLY reader.

use proptest::prelude::*;

use super::*;
use crate::inspect::TopologyReport;
use crate::testing::seeded_config;

/// Names of property types, in both of PLY's spellings.
const TYPES: [&str; 8] = ["char", "uint8", "short", "ushort", "int32", "uint", "float", "float64"];

/// Encodes a number as the PLY type `type_name`, in the encoding `format`.
fn encode(format: &str, type_name: &str, value: u8) -> Vec<u8> {
    let mut bytes = match type_name {
        _ if format == "ascii" => return format!("{value} ").into(),
        "float" => f32::from(value).to_le_bytes().into(),
        "float64" => f64::from(value).to_le_bytes().into(),
        "char" | "uint8" => vec![value],
        "short" | "ushort" => vec![value, 0],
        _ => vec![value, 0, 0, 0],
    };
    if format == "binary_big_endian" {
        bytes.reverse();
    }
    bytes
}

/// Writes a PLY with an L-shaped polygon of area 3 at height 5, among elements and properties that have to be
/// skipped.
///
/// `types` are those of x, y, z, the skipped values, and the face's count and indices. `order` permutes the
/// vertex's properties.
fn l_shape_ply(format: &str, types: [&str; 6], order: &[usize], line_end: &str) -> Vec<u8> {
    let properties: String = order
        .iter()
        .map(|&property| format!("property {} {}\n", types[property], ["x", "y", "z", "quality"][property]))
        .collect();
    let header = format!(
        "ply\nformat {format} 1.0\ncomment made here\nelement camera 2\nproperty list uint8 {0} lens\nelement nothing 99999999999\nelement vertex 6\n{properties}\
         element face 1\nproperty {0} flags\nproperty list {1} {2} vertex_indices\nend_header\n",
        types[3], types[4], types[5]
    );
    let camera = vec![("uint8", 2), (types[3], 10), (types[3], 13)];
    let vertices = [[2, 1], [1, 1], [1, 2], [0, 2], [0, 0], [2, 0]]
        .map(|[x, y]| order.iter().map(|&property| (types[property], [x, y, 5, 99][property])).collect());
    let face =
        [(types[3], 7), (types[4], 6)].into_iter().chain((0..6).map(|index| (types[5], index))).collect();
    let record = |values: Vec<(&str, u8)>| {
        let end = if format == "ascii" { line_end } else { "" };
        values
            .into_iter()
            .flat_map(|(type_name, number)| encode(format, type_name, number))
            .chain(end.bytes())
            .collect::<Vec<_>>()
    };
    header
        .replace('\n', line_end)
        .bytes()
        .chain([camera.clone(), camera].into_iter().chain(vertices).chain([face]).flat_map(record))
        .collect()
}

proptest! {
    #![proptest_config(seeded_config(200))]

    #[test]
    fn any_encoding_types_and_order_read_the_same(
        format in prop::sample::select(&["ascii", "binary_little_endian", "binary_big_endian"][..]),
        types in prop::array::uniform6(prop::sample::select(&TYPES[..])),
        order in Just(vec![0, 1, 2, 3]).prop_shuffle(),
        line_end in prop::sample::select(&["\n", "\r\n", "\r"][..]),
    ) {
        let model = read("m", l_shape_ply(format, types, &order, line_end));
        prop_assert_eq!((model.scene.area, bounds(&model), model.warnings.len()), (3.0, [[0.0, 0.0, 5.0], [2.0, 2.0, 5.0]], 0));
    }
}

/// Loads an ASCII PLY with four vertices, and these further header lines and this body.
fn ascii(vertex_properties: &str, other_elements: &str, body: &str) -> LoadedModel {
    read(
        "m.ply",
        format!(
            "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n{vertex_properties}{other_elements}end_header\n{body}"
        ),
    )
}

#[test]
fn colours_of_every_type_agree_and_vertices_alone_are_a_cloud() {
    for (type_name, color) in
        [("uchar", "255 51 0"), ("float", "1 .2 0"), ("double", "255 51 0"), ("ushort", "65535 13107 0")]
    {
        let properties =
            ["red", "green", "blue"].map(|name| format!("property {type_name} {name}\n")).concat();
        let model = ascii(
            &properties,
            "",
            &["0 0 0", "1 0 0", "1 1 0", "0 1 0"].map(|position| format!("{position} {color}\n")).concat(),
        );
        assert_eq!(
            (model.scene.meshes[0].points.len(), model.scene.meshes[0].colors[3]),
            (4, [255, 51, 0, 255]),
            "{type_name}"
        );
    }
}

#[test]
fn face_colours_strips_and_edges_are_read() {
    let square = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n";
    let faces = "element face 2\nproperty list uchar int vertex_indices\nproperty uchar red\nproperty uchar green\nproperty uchar blue\n";
    let mesh =
        ascii("", faces, &format!("{square}3 0 1 2 255 0 0\n3 0 2 3 0 0 255\n")).scene.meshes[0].clone();
    let colors: Vec<_> =
        mesh.triangles.indices.as_flattened().iter().map(|&vertex| mesh.colors[vertex as usize][0]).collect();
    assert_eq!(colors, [255, 255, 255, 0, 0, 0]);

    let others = "element tristrips 1\nproperty list int int vertex_indices\nelement edge 1\nproperty int vertex1\nproperty int vertex2\n";
    let scene = ascii("", others, &format!("{square}5 0 1 3 2 -1\n0 2\n")).scene;
    assert_eq!(
        (scene.area, scene.meshes[0].lines.len(), TopologyReport::new(&scene).topology.inconsistent_edges),
        (1.0, 1, 0)
    );
}

#[test]
fn damage_is_reported_and_loses_only_the_affected_faces() {
    let faces = "element face 4000000000\nproperty list uchar int vertex_indices\n";
    let model = ascii("", faces, "0 0 0\n1 0 0\n1 1 0\n0 1\n3 0 1 2\n3 0 2 3\n3 0 1 9\n");
    let warnings = model.warnings.join("\n");
    assert!(
        model.scene.triangle_count() == 1
            && ["truncated", "m.ply:13: this line", "left out 2"].iter().all(|part| warnings.contains(part)),
        "{warnings}"
    );
    assert!(
        load_error("m.ply", "ply\nformat ascii 1.0\nelement vertex 1\nproperty quaternion x\n")
            .starts_with("m.ply:4: 'quaternion'")
    );
    survives_every_truncation("m.ply", &l_shape_ply("binary_big_endian", ["float"; 6], &[0, 1, 2, 3], "\n"));
}

#[test]
fn fast_path_triangles_may_be_followed_by_other_polygons_and_elements() {
    for format in ["binary_little_endian", "binary_big_endian"] {
        let header = format!(
            "ply\nformat {format} 1.0\nelement face 3\nproperty list uint8 int32 vertex_indices\n\
             element vertex 5\nproperty uint8 x\nproperty uint8 y\nend_header\n"
        );
        let face = |corners: &[u8]| {
            let indices = corners.iter().flat_map(|&index| encode(format, "int32", index));
            [corners.len() as u8].into_iter().chain(indices).collect::<Vec<_>>()
        };
        let vertices = vec![3, 0, 3, 2, 0, 2, 0, 0, 5, 0];
        let file = [header.into(), face(&[0, 4, 1]), face(&[0, 1, 2, 3]), face(&[1, 2, 3]), vertices];
        let model = read("m.ply", file.concat());
        assert_eq!((model.scene.area, model.warnings.len()), (2.0 + 6.0 + 3.0, 0));
    }
}
