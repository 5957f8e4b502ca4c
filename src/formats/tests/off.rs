//! Tests of the OFF reader.

use super::*;

/// A square pyramid of volume 4, with a red base, one blue side, and comments.
const PYRAMID: &str = "# a pyramid\nOFF\n5 5 8\n0 0 0\n2 0 0\n2 2 0\n0 2 0\n\n1 1 3 # its tip\n\
                       4 3 2 1 0 255 0 0\n3 0 1 4 0 0 255\n3 1 2 4\n3 2 3 4\n3 3 0 4\n";

#[test]
fn polygons_keep_their_colours_and_enclose_their_volume() {
    let model = read("m", PYRAMID);
    assert!(
        model.scene.triangle_count() == 6
            && (model.scene.signed_volume - 4.0).abs() < 1e-9
            && model.warnings.is_empty()
    );
    let mesh = &model.scene.meshes[0];
    let color = |triangle: usize| mesh.colors[mesh.triangles.indices[triangle][0] as usize];
    assert_eq!([1, 2].map(color), [[255, 0, 0, 255], [0, 0, 255, 255]]);
}

#[test]
fn counts_may_follow_the_keyword_and_vertices_may_have_colours() {
    // ModelNet's files have no line break after the keyword.
    assert_eq!(bounds(&read("m.off", "OFF3 1 0\n0 0 0\n1 0 0\n0 2 0\n3 0 1 2")), [[0.0; 3], [1.0, 2.0, 0.0]]);
    let model = read("m.off", "COFF\n3 1 0\n0 0 0 1 0 0 1\n1 0 0 0 1 0 1\n0 2 0 0 0 0.5 1\n3 0 1 2");
    assert_eq!(model.scene.meshes[0].colors[2], [0, 0, 128, 255]);
}

#[test]
fn the_counts_in_the_header_are_not_trusted() {
    let model = read("m.off", "OFF\n3 4000000000000 0\n0 0 0\n1 0 0\n0 2 0\n3 0 1 2\n9 0 1");
    assert!(
        model.warnings[0].starts_with("m.off:7:") && model.warnings[1].contains("truncated"),
        "{:?}",
        model.warnings
    );
    survives_every_truncation("m.off", PYRAMID.as_bytes());
    survives_damage("m.off", PYRAMID.as_bytes());
}

#[test]
fn every_dialect_gives_the_same_triangle() {
    let red = [255, 0, 0, 255];
    let mut binary = b"OFF BINARY\n".to_vec();
    binary.extend([3_u32, 1, 0].map(u32::to_be_bytes).as_flattened());
    binary.extend([0_f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 2.0, 0.0].map(f32::to_be_bytes).as_flattened());
    binary.extend([3_u32, 0, 1, 2, 3].map(u32::to_be_bytes).as_flattened());
    binary.extend([1_f32, 0.0, 0.0].map(f32::to_be_bytes).as_flattened());
    let dialects: [(&[u8], _); 7] = [
        (b"OFF 3 1 0 0 0 0 1 0 0 0 2 0\n3 0 1 2", None),
        (b"OFF\n3 1 0\n0 0\n0 1\n0 0\n0 2\n0\n3 0 1 2", None),
        (b"COFF\n3 1 0\n0 0 0 255 0 0 1 0 0 255 0 0\n0 2 0 255 0 0\n3 0 1 2", Some(red)),
        (b"OFF\n3 1\n0 0 0 255 0 0\n1 0 0 255 0 0\n0 2 0 255 0 0\n3 0 1 2", Some(red)),
        (b"OFF\n3 1\n0 0 0 0 0 -1\n1 0 0 0 0 -1\n0 2 0 0 0 -1\n3 0 1 2", None),
        (b"COFF\n3 1\n0 0 0 1 1 1\n1 0 0 1 1 1\n0 2 0 1 1 1\n3 0 1 2 1.0 0 0", Some(red)),
        (&binary, Some(red)),
    ];
    for (file, color) in dialects {
        let model = read("m.off", file);
        let found = (model.scene.area, model.scene.meshes[0].colors.first().copied(), model.warnings.len());
        assert_eq!(found, (1.0, color, 0), "{}", file.escape_ascii());
    }
    survives_every_truncation("m.off", &binary);
    survives_damage("m.off", &binary);
}
