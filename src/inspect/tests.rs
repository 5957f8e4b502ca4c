//! Tests of topology, sections and measurements on shapes whose answers are known from geometry.

use std::f64::consts::{PI, TAU};

use glam::DVec3;

use super::*;
use crate::options::Section;
use crate::testing::{TestMesh, load_obj, torus};

/// The segments of the test torus around its ring.
const AROUND: usize = 24;
/// The segments of the test torus around its tube.
const ACROSS: usize = 12;
const FACES: usize = 2 * AROUND * ACROSS;

fn report(shape: &TestMesh) -> TopologyReport {
    TopologyReport::new(&load_obj(shape.to_obj_text()).scene)
}

/// Returns a shape's topology without its volumes.
fn counts(shape: &TestMesh) -> Topology {
    Topology { volume: None, volume_estimate: None, ..report(shape).topology }
}

/// The topology of one open component with no defects, as a base for expected values.
const ONE_PIECE: Topology = Topology {
    watertight: false,
    components: 1,
    boundary_edges: 0,
    holes: 0,
    non_manifold_edges: 0,
    inconsistent_edges: 0,
    degenerate_triangles: 0,
    duplicate_triangles: 0,
    volume: None,
    volume_estimate: None,
    inside_out: false,
};

/// The area of a regular polygon in a circle of radius 1.
fn polygon_area(sides: usize) -> f64 {
    sides as f64 / 2.0 * (TAU / sides as f64).sin()
}

/// Returns the test torus after `change`.
fn modified_torus(change: impl FnOnce(&mut TestMesh)) -> TestMesh {
    let mut shape = torus(AROUND, ACROSS);
    change(&mut shape);
    shape
}

fn defects(shape: &TestMesh) -> Defects {
    let scene = load_obj(shape.to_obj_text()).scene;
    Defects::new(&TopologyReport::new(&scene), &scene.parts)
}

#[test]
fn a_torus_is_watertight_whole_as_a_soup_and_far_from_the_origin() {
    // Pappus's theorem, for a polygon carried round a polygon.
    let volume = 0.09 * polygon_area(ACROSS) * 2.0 * polygon_area(AROUND);
    let soup = modified_torus(|shape| {
        shape.points = shape.faces.as_flattened().iter().map(|&vertex| shape.points[vertex]).collect();
        shape.faces = (0..FACES).map(|face| [3 * face, 3 * face + 1, 3 * face + 2]).collect();
    });
    let far = modified_torus(|shape| {
        shape.points.iter_mut().for_each(|point| *point += DVec3::new(512_345.0, 5_412_345.0, 80.0))
    });
    for (shape, tolerance) in [(modified_torus(|_| ()), 1e-13), (soup, 1e-13), (far, 1e-9)] {
        assert_eq!(counts(&shape), Topology { watertight: true, ..ONE_PIECE });
        assert!((report(&shape).topology.volume.unwrap() - volume).abs() < tolerance);
    }
}

#[test]
fn a_reversed_torus_is_inside_out_and_two_copies_are_two_components() {
    let inverted =
        report(&modified_torus(|shape| shape.faces.iter_mut().for_each(|face| face.reverse()))).topology;
    assert!(inverted.inside_out && inverted.volume > Some(1.0) && !inverted.has_defect());
    let pair = modified_torus(|shape| {
        shape
            .faces
            .extend(shape.faces.clone().iter().map(|face| face.map(|vertex| vertex + AROUND * ACROSS)));
        shape.points.extend(shape.points.clone().iter().map(|point| point + DVec3::Z));
    });
    assert_eq!(counts(&pair), Topology { watertight: true, components: 2, ..ONE_PIECE });
}

#[test]
fn an_inward_shell_is_a_cavity_inside_another_and_inside_out_beside_it() {
    let one = report(&modified_torus(|_| ())).topology.volume.unwrap();
    for (offset, all_inverted, volume, inside_out) in
        [(0.0, false, 0.875, false), (0.0, true, 0.875, true), (5.0, false, 1.125, true)]
    {
        let topology = report(&modified_torus(|shape| {
            shape.faces.extend(
                shape.faces.clone().iter().map(|&[a, b, c]| [a, c, b].map(|vertex| vertex + AROUND * ACROSS)),
            );
            shape.points.extend(shape.points.clone().iter().map(|point| point / 2.0 + offset));
            if all_inverted {
                shape.faces.iter_mut().for_each(|face| face.reverse());
            }
        }))
        .topology;
        assert!(
            topology.inside_out == inside_out && (topology.volume.unwrap() / one - volume).abs() < 1e-5,
            "{topology:?}"
        );
    }
}

#[test]
fn duplicating_every_face_makes_every_edge_non_manifold() {
    let doubled =
        modified_torus(|shape| shape.faces.extend(shape.faces.clone().iter().map(|&[a, b, c]| [b, c, a])));
    assert_eq!(
        counts(&doubled),
        Topology { non_manifold_edges: 3 * FACES / 2, duplicate_triangles: FACES, ..ONE_PIECE }
    );
}

#[test]
fn holes_are_counted_also_where_two_touch_at_a_corner() {
    // A lone triangle, a quad, and the quad diagonally next to it.
    let holed = modified_torus(|shape| {
        for face in [300, 2 * ACROSS + 3, 2 * ACROSS + 2, 1, 0] {
            shape.faces.remove(face);
        }
    });
    assert_eq!(counts(&holed), Topology { boundary_edges: 11, holes: 3, ..ONE_PIECE });
    let sites = defects(&holed).sites;
    assert_eq!(
        sites.iter().map(|site| (site.kind, site.edges)).collect::<Vec<_>>(),
        [(DefectKind::Hole, 8), (DefectKind::Hole, 3)]
    );
    assert!(sites[0].outward.x > 0.5, "the large hole is on the +X side of the ring");
}

#[test]
fn one_flipped_face_is_found_even_if_it_comes_first() {
    let shape = modified_torus(|shape| shape.faces[0].reverse());
    assert_eq!(counts(&shape), Topology { inconsistent_edges: 3, ..ONE_PIECE });
    let scene = load_obj(shape.to_obj_text()).scene;
    let flipped = Defects::new(&TopologyReport::new(&scene), &scene.parts).flipped_faces;
    assert!(
        flipped.len() == 1
            && scene.to_file().transform_point3(flipped[0][2].as_dvec3()).abs_diff_eq(shape.points[0], 1e-6)
    );
}

#[test]
fn a_fin_makes_one_edge_non_manifold() {
    let finned = modified_torus(|shape| {
        shape.faces.push([0, 1, shape.points.len()]);
        shape.points.push(DVec3::X * 2.0);
    });
    assert_eq!(counts(&finned), Topology { non_manifold_edges: 1, boundary_edges: 2, ..ONE_PIECE });
}

#[test]
fn a_moebius_strip_has_one_border_and_one_edge_that_cannot_agree() {
    let point = |index: usize| {
        let (angle, side) = (TAU * (index / 2) as f64 / 20.0, index as f64 % 2.0 * 0.4 - 0.2);
        (glam::DVec2::from_angle(angle) * (1.0 + side * (angle / 2.0).cos()))
            .extend(side * (angle / 2.0).sin())
    };
    let at = |index: usize| if index < 40 { index } else { 41 - index };
    let faces = (0..40)
        .step_by(2)
        .flat_map(|index| [[index, at(index + 2), at(index + 3)], [index, at(index + 3), index + 1]])
        .collect();
    let strip = TestMesh { points: (0..40).map(point).collect(), faces };
    assert_eq!(counts(&strip), Topology { boundary_edges: 40, holes: 1, inconsistent_edges: 1, ..ONE_PIECE });
    assert!(defects(&strip).flipped_faces.is_empty());
}

#[test]
fn with_no_surface_nothing_is_watertight() {
    let corners = "v 0 0 0\nv .1 .2 .3\nv .3 .6 .9\nv 0 0 0\n";
    let topology =
        |elements: &str| TopologyReport::new(&load_obj(format!("{corners}{elements}")).scene).topology;
    assert_eq!([topology(""), topology("l 1 2 3")], [Topology::default(); 2]);
    assert_eq!(topology("f 1 2 4\nf 3 3 3"), Topology { degenerate_triangles: 2, ..Topology::default() });
    assert!(matches!(
        topology("f 1 2 3\nf 3 2 1"),
        Topology { degenerate_triangles: 2, watertight: false, volume: None, .. }
    ));
}

/// Returns the area of a section's cap and the length of its outline, in the file's units.
fn cut(shape: &TestMesh, axis: usize, fraction: f64, flipped: bool) -> (f64, f64) {
    let scene = load_obj(shape.to_obj_text()).scene;
    let plane = SectionPlane::new(&scene, Section { axis, fraction, flipped });
    let cut = CrossSection::new(&TopologyReport::new(&scene), plane, &scene.parts);
    let area: f64 = cut
        .cap
        .iter()
        .flat_map(|patch| &patch.triangles)
        .map(|[a, b, c]| (b - a).cross(c - a).as_dvec3().dot(plane.normal()) / 2.0)
        .sum();
    (
        area * scene.radius().powi(2),
        cut.outline.iter().map(|[a, b]| f64::from(a.distance(*b))).sum::<f64>() * scene.radius(),
    )
}

#[test]
fn a_cut_tube_is_capped_with_a_ring_and_a_cut_ring_with_two_discs() {
    let whole = torus(200, 100);
    let mut damaged = whole.clone();
    damaged.faces.iter_mut().step_by(7).for_each(|face| face.reverse());
    // Half way, the plane passes exactly through rows of vertices.
    for (shape, axis, fraction, flipped, area, length) in [
        (&whole, 2, 0.5, false, PI * (1.3 * 1.3 - 0.7 * 0.7), 2.0 * TAU),
        (&whole, 2, 0.8, true, PI * (1.24 * 1.24 - 0.76 * 0.76), 2.0 * TAU),
        (&damaged, 2, 0.8, false, PI * (1.24 * 1.24 - 0.76 * 0.76), 2.0 * TAU),
        (&whole, 0, 0.5, false, 2.0 * PI * 0.09, 2.0 * TAU * 0.3),
        (&whole, 1, 1.0, false, 0.0, 0.0),
    ] {
        let found = cut(shape, axis, fraction, flipped);
        assert!(
            (found.0 - area).abs() <= 2e-3 * area && (found.1 - length).abs() <= 2e-3 * length,
            "{axis} {fraction}: {found:?}"
        );
    }
}

#[test]
fn an_open_surface_gets_an_outline_and_no_cap() {
    let (area, length) = cut(&modified_torus(|shape| _ = shape.faces.remove(6)), 2, 0.4, false);
    assert!(area == 0.0 && length > 12.0);
}

#[test]
fn measurements_keep_far_coordinates_and_drop_rounding_noise() {
    let scene = load_obj("v 512345.1 5412345.1 80\nv 512348.1 5412349.1 92").scene;
    let points = [
        DVec3::new(512_345.100_000_2, 5_412_345.1, 80.0),
        DVec3::new(512_348.1, 5_412_349.1, 80.000_000_1),
        DVec3::new(512_348.1, 5_412_349.1, 92.0),
    ];
    let rows = Measurement { points: &points, unit: Some("m"), scene: &scene }.rows();
    let values: Vec<_> = rows.iter().map(|(_, value)| value.as_str()).collect();
    assert_eq!(
        [values[0], values[3], values[5]],
        ["512345.1, 5412345.1, 80", "5 m (X 3  Y 4  Z 0)", "90.00°"]
    );
}

/// Returns OBJ text for a unit cube at `x`, with a statement of `between` before each of its faces.
fn cube_at(x: u8, between: [&str; 6]) -> String {
    let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    let corners = (0..8).map(|index| format!("v {} {} {}\n", x + (index & 1), index >> 1 & 1, index >> 2));
    let face = |(face, before): ([i8; 4], &str)| {
        format!("{before}\nf {}\n", face.map(|corner| (corner - 8).to_string()).join(" "))
    };
    corners.chain(faces.into_iter().zip(between).map(face)).collect()
}

#[test]
fn closed_bodies_that_touch_are_judged_apart_and_halves_of_one_together() {
    let topology = |text: String| TopologyReport::new(&load_obj(text).scene).topology;
    for [first, second] in [["o a", "o b"], ["usemtl a", "usemtl b"]] {
        let found = topology(
            cube_at(0, [first, "", "", "", "", ""]) + &cube_at(1, [second, "", "", "o half", "", ""]),
        );
        assert_eq!((found.has_defect(), found.components, found.volume), (false, 2, Some(2.0)), "{first}");
    }
    assert!(topology(cube_at(0, [""; 6]) + &cube_at(1, [""; 6])).non_manifold_edges >= 4);
}

#[test]
fn a_small_hole_leaves_an_estimate_of_the_volume_and_a_large_one_does_not() {
    let text = crate::testing::torus(40, 20).to_obj_text();
    let without_last = |faces: usize| {
        let lines: Vec<_> = text.lines().collect();
        TopologyReport::new(&load_obj(lines[..lines.len() - faces].join("\n")).scene).topology
    };
    let (whole, pierced) = (without_last(0).volume.unwrap(), without_last(1));
    assert!(pierced.volume.is_none() && (pierced.volume_estimate.unwrap() / whole - 1.0).abs() < 1e-4);
    assert_eq!(
        TopologyReport::new(&load_obj(cube_at(0, [""; 6]).rsplit_once("f ").unwrap().0).scene)
            .topology
            .volume_estimate,
        None
    );
}
