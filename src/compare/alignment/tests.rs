//! Alignment must undo a known motion.

use glam::{DAffine3, DQuat, DVec2, DVec3};

use super::align;
use crate::compare::tests::{cuboid, joined, moved, prism, random, scanned, shape_of};
use crate::tasks::Progress;
use crate::testing::{TestMesh, torus};

/// An angle bracket, which only a small block keeps from being symmetric. Its diagonal is 74.
fn bracket() -> TestMesh {
    let outline = [[0.0, 0.0], [60.0, 0.0], [60.0, 8.0], [8.0, 8.0], [8.0, 35.0], [0.0, 35.0]];
    joined(prism(&outline, [0.0, 25.0]), cuboid([35.0, 8.0, 3.0], [45.0, 16.0, 10.0]))
}

/// Throws `model` into the pose numbered `seed`, and aligns it. Returns how far from its place a point ends at most,
/// and the warnings.
fn recover(model: &TestMesh, reference: &TestMesh, seed: usize) -> (f64, String) {
    let turn = DQuat::from_axis_angle(random(seed).normalize(), 2.0 + random(seed + 100).x);
    let pose = DAffine3::from_rotation_translation(turn, 300.0 * random(seed + 200));
    let thrown = shape_of(&moved(model, |point| pose.transform_point3(point)));
    let fit = align(&thrown, &shape_of(reference), &Progress::default()).unwrap();
    let error = |&point: &DVec3| (fit.motion * pose).transform_point3(point).distance(point);
    (model.points.iter().map(error).fold(0.0, f64::max), fit.warnings.concat())
}

/// The larger part of the bracket's long leg, with noise of up to 0.3 and some strays.
fn partial_scan() -> TestMesh {
    let mut scan = scanned(&bracket(), 3.0);
    scan.points.retain(|point| point.x + 0.3 * point.z > 28.0);
    for (index, point) in scan.points.iter_mut().enumerate() {
        *point += random(index) * if index % 100 == 0 { 10.0 } else { 0.3 };
    }
    scan
}

#[test]
fn a_noisy_scan_of_half_the_part_is_found_from_any_pose() {
    for seed in 0..3 {
        let (error, warnings) = recover(&partial_scan(), &bracket(), seed);
        assert!(error < 0.08 && warnings.is_empty(), "{error} {warnings}");
    }
}

#[test]
fn a_part_is_also_fitted_to_a_scan_and_a_scan_to_a_cloud() {
    let (error, _) = recover(&bracket(), &partial_scan(), 3);
    assert!(error < 0.15, "{error}");
    let (error, _) = recover(&partial_scan(), &scanned(&bracket(), 5.0), 4);
    assert!(error < 0.15, "{error}");
}

#[test]
fn a_local_change_does_not_drag_the_fit() {
    let thickened = moved(&bracket(), |point| if point.x == 0.0 { point - DVec3::X } else { point });
    let changed = joined(thickened, cuboid([15.0, 8.0, 5.0], [25.0, 10.0, 20.0]));
    let (error, warnings) = recover(&changed, &bracket(), 5);
    assert!(error < 1e-3 && warnings.is_empty(), "{error} {warnings}");
}

#[test]
fn symmetry_and_a_poor_fit_are_warned_of() {
    let round: Vec<_> = (0..47)
        .map(|step| DVec2::from_angle(f64::from(step) / 47.0 * std::f64::consts::TAU).into())
        .collect();
    for symmetric in [cuboid([0.0; 3], [30.0, 20.0, 10.0]), prism(&round, [0.0, 3.0])] {
        assert!(recover(&symmetric, &symmetric, 6).1.contains("ambiguous"));
    }
    assert!(recover(&moved(&torus(24, 12), |point| 20.0 * point), &bracket(), 7).1.contains("poor fit"));
}

#[test]
fn a_symmetric_part_that_is_in_place_stays_there() {
    let shape = shape_of(&cuboid([0.0; 3], [10.0; 3]));
    assert!(
        align(&shape, &shape, &Progress::default()).unwrap().motion.abs_diff_eq(DAffine3::IDENTITY, 1e-9)
    );
}

#[test]
fn a_point_or_a_line_gives_a_warning_and_a_finite_motion() {
    for points in [vec![DVec3::ONE], vec![DVec3::ZERO, DVec3::X]] {
        let (error, warnings) = recover(&TestMesh { points, faces: Vec::new() }, &bracket(), 8);
        assert!(error.is_finite() && !warnings.is_empty());
    }
}
