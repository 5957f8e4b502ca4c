//! Distances on shapes whose right answers follow from geometry.

use glam::{DAffine3, DVec2, DVec3};

use super::shape::{DistanceField, Shape};
use super::triangle::{Triangle, even_weights};
use super::*;
use crate::formats::LoadedModel;
use crate::options::CompareOptions;
use crate::tasks::Progress;
use crate::testing::{TestMesh, load_instanced_gltf, load_obj, torus};

/// A closed prism over a counter-clockwise outline, all of which can be seen from its first corner.
pub(super) fn prism(outline: &[[f64; 2]], [bottom, top]: [f64; 2]) -> TestMesh {
    let count = outline.len();
    let ring = |z: f64| outline.iter().map(move |&corner| DVec2::from(corner).extend(z));
    let caps = (1..count - 1).flat_map(|at| [[0, at + 1, at], [count, count + at, count + at + 1]]);
    let wall = |(at, next): (usize, usize)| [[at, next, count + next], [at, count + next, count + at]];
    let walls = (0..count).map(|at| (at, (at + 1) % count)).flat_map(wall);
    TestMesh { points: ring(bottom).chain(ring(top)).collect(), faces: caps.chain(walls).collect() }
}

pub(super) fn cuboid([left, front, bottom]: [f64; 3], [right, back, top]: [f64; 3]) -> TestMesh {
    prism(&[[left, front], [right, front], [right, back], [left, back]], [bottom, top])
}

pub(super) fn joined(mut first: TestMesh, second: TestMesh) -> TestMesh {
    first.faces.extend(second.faces.iter().map(|face| face.map(|vertex| vertex + first.points.len())));
    first.points.extend(second.points);
    first
}

pub(super) fn moved(mesh: &TestMesh, motion: impl Fn(DVec3) -> DVec3) -> TestMesh {
    TestMesh { points: mesh.points.iter().copied().map(motion).collect(), faces: mesh.faces.clone() }
}

/// Numbers from -1 to 1 that are the same on every run.
pub(super) fn random(index: usize) -> DVec3 {
    let hash = |axis: usize| {
        std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), (index, axis))
    };
    DVec3::from([0, 1, 2].map(|axis| hash(axis) as f64 / u64::MAX as f64 * 2.0 - 1.0))
}

/// A cloud with about `density` points on each unit of the mesh's area.
pub(super) fn scanned(mesh: &TestMesh, density: f64) -> TestMesh {
    let mut points = Vec::new();
    for triangle in mesh.faces.iter().map(|face| Triangle(face.map(|vertex| mesh.points[vertex]))) {
        let indices = points.len()..points.len() + (triangle.area() * density).round() as usize;
        points.extend(indices.map(|index| triangle.at(even_weights(index))));
    }
    TestMesh { points, faces: Vec::new() }
}

fn load(mesh: &TestMesh) -> LoadedModel {
    load_obj(mesh.to_obj_text())
}

pub(super) fn shape_of(mesh: &TestMesh) -> Shape {
    Shape::new(&load(mesh).scene, DAffine3::IDENTITY).unwrap()
}

fn compare_models(model: &LoadedModel, reference: LoadedModel) -> Comparison {
    compare(model, &Reference::new(reference).unwrap(), &CompareOptions::default(), &Progress::default())
        .unwrap()
}

fn compare_meshes(model: &TestMesh, reference: &TestMesh) -> Comparison {
    compare_models(&load(model), load(reference))
}

fn inside_out(mut mesh: TestMesh) -> TestMesh {
    mesh.faces.iter_mut().for_each(|face| face.reverse());
    mesh
}

/// Gives each triangle vertices of its own, moves those by up to `jitter`, and reverses about half of them.
fn soup(mesh: &TestMesh, jitter: f64) -> TestMesh {
    let corners = mesh.faces.as_flattened().iter().enumerate();
    let face =
        |at: usize| if random(at).x < 0.0 { [0, 1, 2] } else { [2, 1, 0] }.map(|corner| 3 * at + corner);
    TestMesh {
        points: corners.map(|(index, &vertex)| mesh.points[vertex] + jitter * random(index)).collect(),
        faces: (0..mesh.faces.len()).map(face).collect(),
    }
}

/// The signed distance to an axis-aligned box.
fn box_distance(point: DVec3, min: [f64; 3], max: [f64; 3]) -> f64 {
    let beyond = (DVec3::from(min) - point).max(point - DVec3::from(max));
    beyond.max(DVec3::ZERO).length() + beyond.max_element().min(0.0)
}

#[track_caller]
fn assert_close(found: f64, wanted: f64, tolerance: f64) {
    assert!((found - wanted).abs() <= tolerance, "{found} is not {wanted}");
}

/// Checks `is_right` with the signed distance at points all over the cube from -3 to 3.
#[track_caller]
fn check_field(shape: &Shape, is_right: impl Fn(DVec3, f64) -> bool) {
    for point in (0..4000).map(|index| 3.0 * random(index)) {
        let distance = DistanceField::new(shape, false).at(point, 0).distance;
        assert!(is_right(point, distance), "{distance} at {point}");
    }
}

#[test]
fn the_distance_to_a_box_is_exact_however_its_faces_are_stored() {
    let (min, max) = ([-1.0, -2.0, -0.5], [2.0, 1.0, 1.5]);
    let mesh = cuboid(min, max);
    let double_sided = joined(mesh.clone(), inside_out(mesh.clone()));
    for (mesh, tolerance) in [
        (mesh.clone(), 1e-12),
        (inside_out(mesh.clone()), 1e-12),
        (soup(&mesh, 0.0), 1e-12),
        (soup(&mesh, 1e-4), 1e-3),
        (double_sided, 1e-12),
    ] {
        check_field(&shape_of(&mesh), |point, found| {
            (found - box_distance(point, min, max)).abs() < tolerance
        });
    }
}

#[test]
fn signs_are_right_around_a_knife_edge_and_in_a_notch() {
    let outline = [[0.0, 0.0], [-2.0, 0.25], [-1.0, -0.5], [2.0, -0.5], [-1.0, 2.0]];
    let is_inside = |point: DVec3| {
        let in_fan = |at: usize| {
            let corners = [outline[0], outline[at], outline[at + 1]].map(DVec2::from);
            (0..3).all(|i| (corners[(i + 1) % 3] - corners[i]).perp_dot(point.truncate() - corners[i]) > 0.0)
        };
        point.z.abs() < 1.0 && (1..4).any(in_fan)
    };
    let mesh = prism(&outline, [-1.0, 1.0]);
    for mesh in [soup(&mesh, 0.0), soup(&mesh, 1e-5), inside_out(mesh.clone()), mesh] {
        check_field(&shape_of(&mesh), |point, found| (found < 0.0) == is_inside(point));
    }
}

#[test]
fn a_cavity_is_outside_and_overlapping_bodies_are_one() {
    let (outer, inner) = (([-2.0; 3], [2.0; 3]), ([-1.0; 3], [1.0; 3]));
    let hollow = joined(cuboid(outer.0, outer.1), inside_out(cuboid(inner.0, inner.1)));
    let to_wall = |point| box_distance(point, outer.0, outer.1).max(-box_distance(point, inner.0, inner.1));
    for mesh in [soup(&hollow, 0.0), inside_out(hollow.clone()), hollow] {
        check_field(&shape_of(&mesh), |point, found| (found - to_wall(point)).abs() < 1e-12);
    }
    for other in [inner, ([0.0, -1.0, -1.0], [2.75, 1.0, 1.0]), ([2.0, -2.0, -2.0], [2.75, 2.0, 2.0])] {
        let to_union =
            |point| box_distance(point, outer.0, outer.1).min(box_distance(point, other.0, other.1));
        let shape = shape_of(&joined(cuboid(outer.0, outer.1), cuboid(other.0, other.1)));
        check_field(&shape, |point, found| found * to_union(point) > 0.0);
    }
}

#[test]
fn an_open_sheet_keeps_its_side_also_when_it_is_mirrored() {
    let sheet = TestMesh { faces: vec![[4, 5, 6], [4, 6, 7]], ..cuboid([-4.0, -4.0, -1.0], [4.0, 4.0, 0.0]) };
    check_field(&shape_of(&sheet), |point, found| (found - point.z).abs() < 1e-12);
    check_field(&shape_of(&inside_out(sheet.clone())), |point, found| (found + point.z).abs() < 1e-12);
    let mirrored = load_instanced_gltf(&sheet, [serde_json::json!({"scale": [-1, 1, 1]})]);
    let shape = Shape::new(&mirrored.scene, DAffine3::IDENTITY).unwrap();
    check_field(&shape, |point, found| (found - point.z).abs() < 1e-12);
}

#[test]
fn the_trees_find_what_trying_every_element_finds() {
    let mesh = torus(17, 9);
    for (shape, elements) in
        [(shape_of(&mesh), 306), (shape_of(&TestMesh { faces: Vec::new(), ..mesh }), 153)]
    {
        check_field(&shape, |point, found| {
            let each = (0..elements).map(|element| shape.distance_to_element(point, element));
            (found.abs() - each.fold(f64::INFINITY, f64::min)).abs() < 1e-12
        });
    }
}

/// A cube of side 100, with a pyramid of `height` over a triangle of its top, around `center`.
fn dented_cube(center: [f64; 2], radius: f64, height: f64) -> TestMesh {
    let mut mesh = cuboid([0.0; 3], [100.0; 3]);
    let center = DVec2::from(center);
    mesh.faces.retain(|face| *face != [4, 5, 6]);
    mesh.points.extend(
        [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0]].map(|at| (center + radius * DVec2::from(at)).extend(100.0)),
    );
    mesh.points.push((center + radius * DVec2::new(0.4, -0.4)).extend(100.0 + height));
    for (at, next) in [(0, 1), (1, 2), (2, 0)] {
        mesh.faces.extend([[4 + at, 4 + next, 8 + next], [4 + at, 8 + next, 8 + at], [8 + at, 8 + next, 11]]);
    }
    mesh
}

#[test]
fn a_dent_inside_one_large_face_is_found_from_both_sides() {
    // The smaller dent falls between the samples.
    for (radius, depth) in [(10.0, 2.0), (0.25, 0.125)] {
        let dented = dented_cube([62.0, 27.0], radius, -depth);
        let comparison = compare_meshes(&dented, &cuboid([0.0; 3], [100.0; 3]));
        let (to, from) = (comparison.to_reference.statistics, comparison.from_reference.statistics);
        assert_close(to.min.distance, -depth, 1e-9);
        assert!(to.min.position.abs_diff_eq(dented.points[11], 1e-5));
        assert_close(to.max.distance.max(from.max.distance), 0.0, 1e-9);

        // The largest ball that is centred on the lid touches all three walls.
        let inradius = radius * (2.0 - 2.0_f64.sqrt());
        let wanted = inradius * depth / inradius.hypot(depth);
        assert_close(from.min.distance, -wanted, 0.01 * wanted);
        assert!(comparison.passes(1.01 * depth) && !comparison.passes(0.99 * depth));
        assert_eq!(comparison.worst_spots()[0], (Direction::ToReference, to.min));
    }
}

#[test]
fn statistics_are_weighted_by_area_and_survive_survey_coordinates() {
    // A sheet that rises from -1 to 3 over a plane. One triangle is cut into many, which must not count for more.
    let mut ramp = TestMesh { faces: vec![[0, 2, 3]], ..cuboid([0.0; 3], [10.0, 10.0, 1.0]) };
    ramp.points.truncate(4);
    ramp.points.extend((0..=50).map(|step| DVec3::new(10.0, f64::from(step) / 5.0, 0.0)));
    ramp.faces.extend((4..54).map(|vertex| [0, vertex, vertex + 1]));
    let ramp = moved(&ramp, |point| point.with_z(0.4 * point.x - 1.0));
    for origin in [DVec3::ZERO, DVec3::new(512_345.678, 5_403_210.987, 301.5)] {
        let ground = cuboid([-20.0; 3], [30.0, 30.0, 0.0]);
        let [model, reference] = [&ramp, &ground].map(|mesh| moved(mesh, |point| point + origin));
        let deviations = compare_meshes(&model, &reference).to_reference;
        let Statistics { min, max, mean, rms, std, p95, .. } = deviations.statistics;
        assert_close(min.distance, -1.0, 1e-5);
        assert_close(max.distance, 3.0, 1e-5);
        assert_close(max.position.x, origin.x + 10.0, 1e-5);
        for (found, wanted) in
            [(mean, 1.0), (rms, (7.0_f64 / 3.0).sqrt()), (std, (4.0_f64 / 3.0).sqrt()), (p95, 2.8)]
        {
            assert_close(found, wanted, 0.002);
        }
        assert_close(deviations.share_within(0.5), 0.25, 0.002);
        deviations.histogram([-1.0, 3.0], 4).into_iter().for_each(|share| assert_close(share, 0.25, 0.002));
    }
}

#[test]
fn what_a_scan_missed_is_coverage_and_what_a_solid_lacks_is_a_defect() {
    // The plate's back is nearer to the scan of its front than many a defect would be.
    let plate = cuboid([0.0; 3], [100.0, 100.0, 2.0]);
    let front = TestMesh { faces: vec![[4, 5, 6], [4, 6, 7]], ..plate.clone() };
    for scan in [scanned(&front, 8.0), front] {
        let comparison = compare_meshes(&scan, &plate);
        assert_close(comparison.coverage, 100.0 * 100.0 / 20_800.0, 0.02);
        assert!(comparison.passes(1e-4));
        assert_eq!(comparison.from_reference.is_signed, !scan.faces.is_empty());
        let refined = comparison.refine(Direction::FromReference, &Progress::default()).unwrap();
        assert_eq!(refined[0].is_covered[..4], [false; 4]);
    }
    let comparison =
        compare_meshes(&plate, &joined(plate.clone(), cuboid([40.0, 40.0, 2.0], [50.0, 50.0, 9.0])));
    assert_eq!(comparison.to_reference.statistics.worst(), 0.0);
    assert_close(comparison.from_reference.statistics.min.distance, -7.0, 1e-9);
    assert!(!comparison.passes(6.0));
}

#[test]
fn units_are_converted_where_both_state_one_and_else_suspected() {
    let in_unit = |scale: f64, unit| LoadedModel {
        unit,
        ..load(&moved(&scanned(&cuboid([0.0; 3], [3.0, 2.0, 1.0]), 20.0), |point| point * scale))
    };
    for (scale, unit) in [(1.0 / 25.4, "in"), (0.001, "m"), (1000.0, "µm")] {
        let stated = compare_models(&in_unit(scale, Some(unit)), in_unit(1.0, Some("mm")));
        assert!(stated.passes(1e-5) && stated.unit == Some("mm"));
        assert!(stated.warnings.iter().all(|warning| !warning.contains("times")));
        let unstated = compare_models(&in_unit(scale, None), in_unit(1.0, Some("mm")));
        let advice = format!("scale it by {}", crate::text::rounded(scale.recip(), 7));
        assert!(unstated.warnings[0].contains(&advice), "{:?}", unstated.warnings);
    }
}

#[test]
fn a_refined_surface_interpolates_the_distance_and_has_no_cracks() {
    let cube = cuboid([0.0; 3], [100.0; 3]);
    let comparison = compare_meshes(&cube, &dented_cube([62.0, 27.0], 10.0, -2.0));
    let scene = &comparison.to_reference.scene;
    let part = comparison.refine(Direction::ToReference, &Progress::default()).unwrap().remove(0);
    let place = |position: &glam::Vec3| scene.parts[0].transform.transform_point3(position.as_dvec3());
    let mut points: Vec<_> = scene.meshes[0].positions.iter().map(place).collect();
    for &[a, b] in &part.midpoints {
        points.push(points[a as usize].midpoint(points[b as usize]));
    }
    assert!(points.len() < 5000, "{}", points.len());
    let faces: Vec<_> = part.triangles.iter().map(|face| face.map(|vertex| vertex as usize)).collect();
    for (index, face) in faces.iter().enumerate() {
        let weights = even_weights(index);
        let interpolated = weights.dot(face.map(|vertex| f64::from(part.distances[vertex])).into());
        let point = Triangle(face.map(|vertex| points[vertex])).at(weights);
        assert_close(interpolated, comparison.distance_at(Direction::ToReference, point), 0.08);
    }
    let topology = crate::inspect::TopologyReport::new(&load(&TestMesh { points, faces }).scene).topology;
    assert_close(topology.volume.unwrap(), 1e6, 1e-3);
}

#[test]
fn a_cancelled_comparison_fails() {
    let (model, progress) = (load(&torus(8, 8)), Progress::default());
    progress.cancel();
    for align in [false, true] {
        let options = CompareOptions { align, ..CompareOptions::default() };
        let result = compare(&model, &Reference::new(model.clone()).unwrap(), &options, &progress);
        assert!(result.is_err_and(|error| error.to_string().contains("cancelled")));
    }
}
