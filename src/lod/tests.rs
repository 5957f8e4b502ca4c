//! Tests that any selection of clusters is as closed as the original mesh, and keeps its materials and UV seams.

use foldhash::HashMap;
use glam::Vec2;

use super::*;
use crate::testing::{load_obj, torus};

fn hierarchy(mesh: &Mesh) -> ClusterHierarchy {
    build(&[mesh], &[], &Progress::default()).unwrap().remove(0)
}

/// Returns the material and corners of each triangle selected with an error of `limit` times the distance from +X.
fn selected(mesh: &Mesh, hierarchy: &ClusterHierarchy, limit: f32) -> Vec<(u32, [(Vec3, Vec2); 3])> {
    let allows = |bound: LodError| {
        bound.error <= limit * (bound.bounds.center.distance(Vec3::X) - bound.bounds.radius).max(0.05)
    };
    let is_selected = |cluster: &&Cluster| {
        allows(cluster.own_error) && cluster.parent_error.is_none_or(|coarser| !allows(coarser))
    };
    let triangles = |cluster: &Cluster| {
        let (mesh, all) = if cluster.is_simplified {
            (&hierarchy.coarse, &hierarchy.coarse.triangles.indices)
        } else {
            (mesh, &hierarchy.fine)
        };
        let corner = |vertex: u32| {
            (mesh.positions[vertex as usize], mesh.uvs.get(vertex as usize).copied().unwrap_or_default())
        };
        cluster
            .triangles
            .clone()
            .map(|index| (cluster.material, all[index as usize].map(corner)))
            .collect::<Vec<_>>()
    };
    hierarchy.clusters.iter().filter(is_selected).flat_map(triangles).collect()
}

/// Whether each edge, by position, is traversed as often one way as the other.
fn is_closed(triangles: impl Iterator<Item = [Vec3; 3]>) -> bool {
    let mut balance = HashMap::<[[u32; 3]; 2], i32>::default();
    for [a, b, c] in
        triangles.map(|corners| corners.map(|corner| (corner + 0.0).to_array().map(f32::to_bits)))
    {
        for (from, to) in [(a, b), (b, c), (c, a)] {
            *balance.entry([from.min(to), from.max(to)]).or_default() += to.cmp(&from) as i32;
        }
    }
    balance.values().all(|&sum| sum == 0)
}

/// Returns a torus whose two halves have their own materials, with a UV seam all round it.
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
    load_obj(text).scene.meshes[0].clone()
}

#[test]
fn every_selection_is_closed_and_keeps_material_borders_and_uv_seams() {
    let mesh = painted_torus();
    let (hierarchy, mut counts) = (hierarchy(&mesh), Vec::new());
    for limit in [0.0, 1e-3, 3e-3, 1e-2, 0.1, f32::MAX] {
        let triangles = selected(&mesh, &hierarchy, limit);
        for (material, corners) in &triangles {
            assert!(
                corners.iter().all(|(_, uv)| uv.abs_diff_eq(corners[0].1, 1e-2)),
                "a triangle crosses the seam"
            );
            let is_on_its_side = |(position, _): &(Vec3, _)| position.y * (0.5 - *material as f32) > -1e-3;
            assert!(corners.iter().all(is_on_its_side), "a triangle crosses the border");
        }
        assert!(
            is_closed(triangles.iter().map(|(_, corners)| corners.map(|(position, _)| position))),
            "a crack at {limit}"
        );
        counts.push(triangles.len());
    }
    assert!(
        counts[0] == mesh.triangles.len() && counts.is_sorted_by(|a, b| a >= b) && counts[5] < 3000,
        "{counts:?}"
    );
}

#[test]
fn no_crack_opens_between_parts_that_meet() {
    let text = torus(120, 60).to_obj_text();
    let lines: Vec<_> = text.lines().collect();
    let (first, second) = lines.split_at(lines.len() - 120 * 60);
    let scene = load_obj(format!("{}\ng other\n{}", first.join("\n"), second.join("\n"))).scene;
    let meshes = [&*scene.meshes[0], &*scene.meshes[1]];
    let built = build(&meshes, &[0, 1].map(|mesh| (mesh, Affine3A::IDENTITY)), &Progress::default()).unwrap();
    let triangles = [selected(meshes[0], &built[0], 0.1), selected(meshes[1], &built[1], 3e-3)].concat();
    assert!(triangles.len() < 10_000, "{}", triangles.len());
    assert!(is_closed(triangles.iter().map(|(_, corners)| corners.map(|(position, _)| position))));
    assert!(!built[0].is_solid);
}

#[test]
fn a_ring_keeps_its_body_until_it_is_about_a_pixel_across() {
    let mesh = load_obj(torus(48, 24).to_obj_text()).scene.meshes[0].clone();
    let hierarchy = hierarchy(&mesh);
    let area = |limit| {
        let triangles = selected(&mesh, &hierarchy, limit);
        (
            triangles.iter().map(|(_, [a, b, c])| (b.0 - a.0).cross(c.0 - a.0).length()).sum::<f32>(),
            triangles.len(),
        )
    };
    // The ring is about one unit across, and this allows half a unit.
    let ((whole, _), (kept, triangles)) = (area(0.0), area(10.0));
    assert!(kept > 0.8 * whole && triangles < 200, "{kept} of {whole} in {triangles}");
}

#[test]
fn only_a_closed_mesh_whose_every_shell_faces_outward_is_solid() {
    let (ring, mut open, mut with_inverted) = (torus(8, 6), torus(8, 6), torus(8, 6));
    open.faces.pop();
    with_inverted.faces.extend(ring.faces.iter().map(|face| [face[0] + 48, face[2] + 48, face[1] + 48]));
    with_inverted.points.extend(ring.points.iter().map(|point| point / 2.0 + 4.0));
    let is_solid = [ring, open, with_inverted]
        .map(|shape| hierarchy(&load_obj(shape.to_obj_text()).scene.meshes[0]).is_solid);
    assert_eq!(is_solid, [true, false, false]);
}

#[test]
fn a_cancelled_build_gives_nothing_and_a_proxy_keeps_materials_apart() {
    let (mesh, progress) = (painted_torus(), Progress::default());
    progress.cancel();
    assert!(build(&[&mesh], &[], &progress).is_none());
    let (proxy, error) = proxy_mesh(&mesh, 0.05, f32::MAX);
    assert!((2000..=5200).contains(&proxy.triangles.len()) && (1e-4..0.05).contains(&error));
    for (label, run) in proxy.triangles.runs() {
        let corners = proxy.triangles.indices[run].iter().flat_map(|&triangle| proxy.corners(triangle));
        assert!(corners.into_iter().all(|corner| corner.y * (0.5 - label.material as f32) > -1e-6));
    }
}
