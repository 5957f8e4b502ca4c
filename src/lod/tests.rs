//! Any selection must be as closed as the mesh that it came from.

use foldhash::HashMap;
use glam::{DAffine3, DVec3, UVec2};

use super::*;
use crate::camera::Camera;
use crate::scene::{Mesh, weld};
use crate::tasks::Progress;
use crate::testing::{obj, torus};

fn surfaces(mesh: &Mesh) -> Vec<(u32, Vec<Range<u32>>)> {
    mesh.triangles
        .runs()
        .map(|(label, run)| (label.material, std::iter::once(run.start as u32..run.end as u32).collect()))
        .collect()
}

fn eye(distance: f64, zoom: f64) -> Eye {
    let camera = Camera {
        focus: DVec3::ZERO,
        distance,
        azimuth: 70.0,
        elevation: 10.0,
        fov: 45.0,
        zoom,
        orthographic: false,
    };
    Eye::of_camera(&camera, DAffine3::IDENTITY, UVec2::new(1280, 720))
}

fn selected<'a>(
    hierarchy: &'a Hierarchy,
    eye: &Eye,
    limit: f32,
) -> impl Iterator<Item = (u32, [u32; 3])> + 'a {
    let clusters: Vec<_> = hierarchy.clusters.iter().filter(|cluster| eye.selects(cluster, limit)).collect();
    clusters.into_iter().flat_map(|cluster| {
        cluster.triangles.clone().map(|index| (cluster.material, hierarchy.triangles[index as usize]))
    })
}

/// A torus whose two halves have their own materials, with a UV seam all round it.
fn painted_torus() -> std::sync::Arc<Mesh> {
    let shape = torus(320, 160);
    let mut text: String =
        shape.points.iter().map(|point| format!("v {} {} {}\n", point.x, point.y, point.z)).collect();
    text += "vt 0 0\nvt 1 1\n";
    for (index, face) in shape.faces.iter().enumerate() {
        let uv = 1 + usize::from(index / 2 % 160 < 80);
        text += &format!(
            "usemtl m{}\nf {}/{uv} {}/{uv} {}/{uv}\n",
            index * 2 / shape.faces.len(),
            face[0] + 1,
            face[1] + 1,
            face[2] + 1
        );
    }
    obj(text).scene.meshes[0].clone()
}

#[test]
fn every_selection_is_closed_and_keeps_material_borders_and_uv_seams() {
    let mesh = painted_torus();
    let (hierarchy, first_here) =
        (build(&mesh, &surfaces(&mesh), &[], &Progress::default()).unwrap(), weld(&mesh.positions));
    let mut counts = Vec::new();
    for (distance, limit) in [(3.0, 0.0), (0.9, 0.7), (1.2, 1.0), (3.0, 1.0), (3.0, 4.0), (3.0, f32::MAX)] {
        let mut balance = HashMap::<[u32; 2], i32>::default();
        for (material, triangle) in selected(&hierarchy, &eye(distance, 1.0), limit) {
            assert!(
                triangle.iter().all(|&vertex| mesh.uvs[vertex as usize] == mesh.uvs[triangle[0] as usize]),
                "a triangle crosses the seam"
            );
            assert!(
                mesh.corners(triangle).iter().all(|corner| corner.y * (0.5 - material as f32) > -1e-6),
                "a triangle crosses the border"
            );
            let [a, b, c] = triangle.map(|vertex| first_here[vertex as usize]);
            [(a, b), (b, c), (c, a)].into_iter().for_each(|(from, to)| {
                *balance.entry([from.min(to), from.max(to)]).or_default() += to.cmp(&from) as i32
            });
        }
        assert!(balance.values().all(|&sum| sum == 0), "a crack at {limit} pixels from {distance}");
        counts.push(selected(&hierarchy, &eye(distance, 1.0), limit).count());
    }
    assert!(
        counts[0] == mesh.triangles.len() && counts.is_sorted_by(|a, b| a >= b) && counts[5] < 3000,
        "{counts:?}"
    );
}

#[test]
fn a_budget_is_kept_and_what_is_out_of_sight_costs_none_of_it() {
    let mesh = painted_torus();
    let hierarchy = build(&mesh, &surfaces(&mesh), &[], &Progress::default()).unwrap();
    let drawn = |eye: Eye, most| {
        let mut histogram = Histogram::default();
        histogram.add(&eye, &hierarchy.clusters, 1);
        let limit = histogram.limit_for(0.0, most);
        let visible = hierarchy
            .clusters
            .iter()
            .filter(|cluster| eye.selects(cluster, limit) && eye.depth(cluster).is_some());
        (visible.map(|cluster| cluster.triangles.len()).sum::<usize>(), limit)
    };
    assert!((5_000..=20_000).contains(&drawn(eye(3.0, 1.0), 20_000).0));
    assert_eq!(drawn(eye(3.0, 1.0), 200_000), (mesh.triangles.len(), 0.0));
    assert!(matches!(drawn(eye(3.0, 20.0), 40_000), (1..40_000, 0.0)));
}

#[test]
fn a_cancelled_build_gives_nothing_and_a_stand_in_has_every_material() {
    let (mesh, progress) = (painted_torus(), Progress::default());
    progress.cancel();
    assert!(build(&mesh, &surfaces(&mesh), &[], &progress).is_none());
    let rough = stand_in(&mesh, &surfaces(&mesh), 5000);
    assert!((2000..=5000).contains(&rough.triangles.len()));
    assert_eq!(rough.clusters.iter().map(|cluster| cluster.material).collect::<Vec<_>>(), [0, 1]);
}
