//! Tests of the host's rasterizer, on single triangles and against a plain one that tries every sample.

use glam::{DAffine3, DMat4, DVec2, DVec3, UVec2, Vec3};
use proptest::prelude::*;

use super::*;

/// The side of the test image, in pixels.
const SIDE: u32 = 16;
/// The standard 4x MSAA pattern, from the Vulkan specification.
const MSAA_SAMPLES: [[f64; 2]; 4] = [[0.375, 0.125], [0.875, 0.375], [0.125, 0.625], [0.625, 0.875]];

/// Corners in pixels, each with a distance from 0 to 1.
type Triangle = [[f32; 3]; 3];

/// Calls `run` with an orthographic grid, and with `triangles` in sets of `set_size`.
fn with_sets<R>(
    is_multisampled: bool,
    winding: DrawnWinding,
    triangles: &[Triangle],
    set_size: usize,
    run: impl FnOnce(&SampleGrid, &[TriangleSet<'_>]) -> R,
) -> R {
    let per_pixel = 2.0 / f64::from(SIDE);
    let to_clip = DMat4::from_translation([-1.0, -1.0, 1.0].into())
        * DMat4::from_scale([per_pixel, per_pixel, -1.0].into());
    let grid = SampleGrid::new(to_clip, DAffine3::IDENTITY, UVec2::splat(SIDE), is_multisampled, 1.0 / 256.0);
    let indices: Vec<_> =
        (0..triangles.len() as u32).map(|index| [0, 1, 2].map(|corner| 3 * index + corner)).collect();
    let set = |(indices, corners): (_, &[Triangle])| TriangleSet {
        vertices: triangles.as_flattened().as_flattened(),
        stride: 3,
        triangles: indices,
        transform: &Affine3A::IDENTITY,
        bounds: Sphere::around(
            corners.as_flattened().iter().map(|&corner| Sphere { center: Vec3::from(corner), radius: 0.0 }),
        ),
        winding,
        is_occluder: true,
    };
    run(&grid, &indices.chunks(set_size).zip(triangles.chunks(set_size)).map(set).collect::<Vec<_>>())
}

/// Returns the numbers of the triangles that survive culling.
fn visible_triangles(is_multisampled: bool, winding: DrawnWinding, triangles: &[Triangle]) -> Vec<u32> {
    with_sets(is_multisampled, winding, triangles, 11, cull)
        .concat()
        .iter()
        .map(|triangle| triangle[0] / 3)
        .collect()
}

/// The plain twin of the rasterizer: returns the number and the distance of the nearest triangle at a point. A
/// triangle counts if the point is at least `inset` pixels inside each of its edges.
fn nearest_at(triangles: &[Triangle], point: DVec2, inset: f64) -> Option<(u32, f64)> {
    let distance = |corners: &Triangle| {
        let [a, b, c] = corners.map(|corner| Vec3::from(corner).as_dvec3());
        let area = (b - a).truncate().perp_dot((c - a).truncate());
        let edges =
            [(b, c), (c, a), (a, b)].map(|(from, to)| ((to - from).truncate(), point - from.truncate()));
        let weights = DVec3::from(edges.map(|(along, offset)| along.perp_dot(offset) / area));
        let is_inside =
            edges.iter().all(|(along, offset)| along.normalize().perp_dot(*offset) * area.signum() >= inset);
        is_inside.then(|| weights.dot(DVec3::new(a.z, b.z, c.z)))
    };
    let covering = (0..).zip(triangles).filter_map(|(number, corners)| Some((number, distance(corners)?)));
    covering.min_by(|a, b| a.1.total_cmp(&b.1))
}

/// Returns a triangle around a point, counter-clockwise on screen.
fn around(x: f32, y: f32, size: f32, distance: f32) -> Triangle {
    [[x - size, y + size, distance], [x + size, y + size, distance], [x, y - size, distance]]
}

/// Triangles of all sizes from a twentieth of a pixel to more than the image, partly outside it.
fn triangles() -> impl Strategy<Value = Vec<Triangle>> {
    let corner = (-1_f32..1.0, -1_f32..1.0, -0.05_f32..0.05);
    let triangle =
        (-2_f32..18.0, -2_f32..18.0, 0.1_f32..0.9, -3_f32..3.0, [corner.clone(), corner.clone(), corner])
            .prop_map(|(x, y, z, log_size, corners)| {
                corners.map(|(dx, dy, dz)| [x + dx * log_size.exp(), y + dy * log_size.exp(), z + dz])
            });
    prop::collection::vec(triangle, 1..60)
}

fn pixels() -> impl Iterator<Item = UVec2> {
    (0..SIDE * SIDE).map(|index| UVec2::new(index % SIDE, index / SIDE))
}

proptest! {
    #![proptest_config(crate::testing::seeded_config(60))]

    #[test]
    fn culling_keeps_every_triangle_that_a_sample_shows(triangles in triangles(), is_multisampled: bool) {
        let visible = visible_triangles(is_multisampled, DrawnWinding::Both, &triangles);
        let samples = if is_multisampled { &MSAA_SAMPLES[..] } else { &[[0.5; 2]] };
        for point in pixels().flat_map(|pixel| samples.iter().map(move |&sample| pixel.as_dvec2() + DVec2::from(sample))) {
            prop_assert!(nearest_at(&triangles, point, 0.0).is_none_or(|(number, _)| visible.contains(&number)), "{point}");
        }
    }

    #[test]
    fn the_depth_image_is_that_of_a_plain_rasterizer(triangles in triangles(), set_size in 1_usize..20) {
        let image = with_sets(false, DrawnWinding::Both, &triangles, set_size, render_depth).unwrap();
        for pixel in pixels() {
            let found = f64::from(image.values[pixel.y as usize * image.row_length + pixel.x as usize]);
            // A sample on an edge may go either way.
            let [strict, lenient] = [0.0, -0.02].map(|inset| nearest_at(&triangles, pixel.as_dvec2() + 0.5, inset));
            if strict == lenient {
                prop_assert!((found - strict.map_or(0.0, |(_, distance)| 1.0 - distance)).abs() < 1e-4, "{pixel}");
            }
        }
    }
}

#[test]
fn a_triangle_passes_only_if_it_may_hold_a_sample() {
    let speck = |x, y| around(x, y, 0.05, 0.5);
    let specks = [
        speck(2.5, 3.5),
        speck(2.375, 3.125),
        speck(2.875, 3.375),
        speck(0.125, 15.625),
        speck(15.625, 0.875),
        speck(2.5, 3.448),
        speck(16.5, 3.5),
        speck(2.125, 3.125),
    ];
    assert_eq!(visible_triangles(false, DrawnWinding::Both, &specks), [0, 5]);
    assert_eq!(visible_triangles(true, DrawnWinding::Both, &specks), [1, 2, 3, 4]);
}

#[test]
fn only_a_drawn_face_occludes_and_only_what_is_well_behind_it() {
    let mut faces = [
        around(4.0, 4.0, 1.0, 0.8),
        around(4.0, 4.0, 3.0, 0.5),
        around(4.0, 4.0, 1.0, 0.501),
        around(4.0, 4.0, 1.0, -1.0),
    ];
    assert_eq!(visible_triangles(true, DrawnWinding::CounterClockwise, &faces), [1, 2, 3]);
    faces[1].reverse();
    faces[2] = around(40.0, 4.0, 1.0, 0.5);
    assert_eq!(visible_triangles(true, DrawnWinding::CounterClockwise, &faces), [0, 3]);
    assert_eq!(visible_triangles(true, DrawnWinding::Both, &faces), [1, 3]);
}

#[test]
fn there_is_no_depth_image_where_the_near_plane_would_clip() {
    assert!(with_sets(false, DrawnWinding::Both, &[around(4.0, 4.0, 1.0, -1.0)], 1, render_depth).is_none());
}
