//! Tests of SPZ.

use super::writers::{gzip, spz};
use super::*;

/// Returns a file as its version packs it.
fn packed(splats: &[Splat], version: u32, flags: u8, extensions: &[u8]) -> Vec<u8> {
    let file = spz(splats, version, flags, extensions);
    if version < 4 { gzip(&file) } else { file }
}

#[test]
fn every_version_and_degree_is_read_under_any_name() {
    for version in 1..=4 {
        for degree in 0..=3 {
            let splats = capture(40, degree);
            let model = read_exactly("m.spz", packed(&splats, version, degree as u8 & 1, &[]), &splats);
            assert_eq!((model.format.name(), up_of(&model)), ("spz", UpAxis::PlusY));
            assert_eq!(splats_of(&model).is_antialiased, degree & 1 == 1);
        }
        let splats = capture(9, 1);
        let file = packed(&splats, version, 0, &[]);
        read_exactly("-", &file, &splats);
        read_exactly("m.spz.gz", gzip(&file), &splats);
        read_exactly("m.zip", writers::zip(&[("m.spz", file)]), &splats);
    }
    let splats = capture(9, 4);
    let model = read("m.spz", packed(&splats, 4, 0, &[]));
    assert_has(&model, &splats);
    assert_warns(&model, "up to degree 4");
}

#[test]
fn an_unknown_version_is_refused_by_its_number() {
    let splats = capture(3, 0);
    for file in [spz(&splats, 5, 0, &[]), gzip(&spz(&splats, 5, 0, &[]))] {
        assert!(load_error("m.spz", file).contains("SPZ version 5"));
    }
    assert!(load_error("m.spz", packed(&splats, 0, 0, &[])).contains("SPZ version 0"));
}

#[test]
fn a_count_is_not_trusted_beyond_the_data_or_the_size_of_the_file() {
    let splats = capture(20, 1);
    let with_count = |version, count: u32| {
        let mut file = spz(&splats, version, 0, &[]);
        file[8..12].copy_from_slice(&count.to_le_bytes());
        file
    };
    for file in [gzip(&with_count(3, u32::MAX)), gzip(&with_count(2, 21)), with_count(4, u32::MAX)] {
        let model = read("m.spz", file);
        assert_has(&model, &splats);
        assert_warns(&model, "and it has 20");
    }
    assert_warns(&read("m.spz", gzip(&with_count(3, 19))), "more data than its header");
    assert!(load_error("m.spz", with_count(3, u32::MAX)).contains("past the limit"));
}

#[test]
fn a_truncated_file_keeps_the_attributes_that_came_first() {
    let mut splats = capture(100, 0);
    let [single_stream, frames] = [3, 4].map(|version| spz(&splats, version, 0, &[]));
    // Without its rotation a splat is round, with the middle one of its scales.
    for splat in &mut splats[50..] {
        let mut scales = splat.gaussian.scale.to_array();
        scales.sort_by(f32::total_cmp);
        splat.gaussian.scale = Vec3::splat(scales[1]);
    }
    for file in [&single_stream[..single_stream.len() - 200], &frames[..frames.len() - 200]] {
        let model = read("m.spz", file);
        assert_has(&model, &splats);
        assert_warns(&model, "without the rotations of 50");
    }
    let mut wrong_checksum = gzip(&single_stream);
    let at = wrong_checksum.len() - 6;
    wrong_checksum[at] ^= 1;
    assert_warns(&read("m.spz", wrong_checksum), "damaged");
}

#[test]
fn a_stated_coordinate_system_is_honoured() {
    let splats = capture(5, 0);
    let usual = opening_direction(&read("m.spz", packed(&splats, 4, 0, &[])));
    // The systems are RDF, LUF, RFU and RUF, which is left-handed. Each follows an extension that is not known.
    for (system, up, direction, is_mirrored) in [
        (6, UpAxis::MinusY, usual * DVec3::new(1.0, -1.0, -1.0), false),
        (7, UpAxis::PlusY, usual * DVec3::new(-1.0, 1.0, -1.0), false),
        (12, UpAxis::PlusZ, DVec3::new(usual.x, -usual.z, usual.y), false),
        (8, UpAxis::PlusY, usual * DVec3::new(-1.0, 1.0, -1.0), true),
    ] {
        let extensions = [0x1234_0001_u32, 4, 9, 0xadbe_0003, 4, system];
        for version in [3, 4] {
            let model = read("m.spz", packed(&splats, version, 2, bytemuck::bytes_of(&extensions)));
            assert_eq!((model.up, model.scene.parts[0].transform.x_axis.x < 0.0), (Some(up), is_mirrored));
            assert!(opening_direction(&model).abs_diff_eq(direction, 1e-9), "{system}");
        }
    }
}
