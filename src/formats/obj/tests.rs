//! Tests of the OBJ reader: against known geometry, against tobj, and against other spellings of the same file.

use std::path::Path;

use glam::{DVec2, DVec3, Vec3};
use proptest::prelude::*;

use crate::formats::io::input::Input;
use crate::formats::io::sidecars::Sidecars;
use crate::formats::{ReadContext, load_bytes};
use crate::options::LoadOptions;
use crate::scene::{ImportedMesh, Mesh, Scene};
use crate::tasks::Progress;
use crate::testing::{load_obj, seeded_config};

const CUBE_CORNERS: &str = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nv 0 0 1\nv 1 0 1\nv 0 1 1\nv 1 1 1\n";
const CUBE_FACES: [&str; 6] =
    ["f 1 3 4 2\n", "f 5 6 8 7\n", "f 1 2 6 5\n", "f 3 7 8 4\n", "f 1 5 7 3\n", "f 2 4 8 6\n"];

/// Reads an OBJ in blocks of `block_bytes`, and returns its imported mesh, its tree and the warnings.
fn import(bytes: &[u8], block_bytes: usize) -> (ImportedMesh, crate::scene::SceneTree, Vec<String>) {
    let progress = Progress::default();
    let options = LoadOptions::default();
    let mut context = ReadContext::new(Path::new("m.obj"), Sidecars::built_in(), &options, &progress);
    let mut scene =
        super::read_in_blocks(Input::from_bytes(bytes, &progress).unwrap(), &mut context, block_bytes)
            .unwrap();
    (scene.meshes.remove(0), scene.tree, context.warnings.into_messages())
}

/// Returns the position (in the file's coordinates), UV and normal of each corner of each triangle.
fn corners(scene: &Scene) -> Vec<(DVec3, Option<glam::Vec2>, Vec3)> {
    let of_part = |part: &crate::scene::Part| {
        let mesh = scene.mesh_of(part);
        let corner = |vertex: usize| {
            (
                part.transform.transform_point3(mesh.positions[vertex].as_dvec3()),
                mesh.uvs.get(vertex).copied(),
                mesh.normals[vertex],
            )
        };
        mesh.triangles
            .indices
            .as_flattened()
            .iter()
            .map(|&vertex| corner(vertex as usize))
            .collect::<Vec<_>>()
    };
    scene.parts.iter().flat_map(of_part).collect()
}

/// The faces of a test mesh: each one's part, and its corners as indices into twelve positions, UVs and normals.
type Faces = Vec<(u8, Vec<[usize; 3]>)>;

/// Generates random faces with up to `max_corners` corners.
fn faces(max_corners: usize) -> impl Strategy<Value = Faces> {
    prop::collection::vec(
        (0_u8..3, prop::collection::vec([0_usize..12, 0..12, 0..12], 3..=max_corners)),
        1..12,
    )
}

/// Writes the mesh as an OBJ, taking each choice of spelling from `choices`; all zeros is the plainest.
fn write_obj(values: &[i32], faces: &Faces, choices: &[u8]) -> Vec<u8> {
    let mut choices = choices.iter().cycle();
    let mut pick = |count: usize| usize::from(*choices.next().unwrap()) % count;
    let (end, faces_first, encoding) = (["\n", "\r\n", "\r", "\r\r\n"][pick(4)], pick(3) == 1, pick(5));
    let mut statements: [Vec<Vec<String>>; 2] = Default::default();
    for (keyword, count, first) in [("v", 3, 0), ("vt", 2, 1), ("vn", 3, 2)] {
        for index in 0..12 {
            let mut number = |axis: usize| {
                let value = f64::from(values[first + 3 * index + axis]) / 16.0;
                [
                    format!("{value:.6}"),
                    format!("{value}"),
                    format!("{value:+e}"),
                    format!("{value:.12}"),
                    format!("{value:.4}").replace('.', ","),
                ][pick(5)]
                .clone()
            };
            statements[0].push([keyword.to_owned()].into_iter().chain((0..count).map(&mut number)).collect());
        }
    }
    for (part, corners) in faces {
        statements[1].push(vec!["g".into(), format!("part{part}")]);
        let mut index = |index: usize| {
            if pick(3) == 1 && !faces_first { index as isize - 12 } else { index as isize + 1 }.to_string()
        };
        statements[1].push(
            ["f".to_owned()]
                .into_iter()
                .chain(corners.iter().map(|corner| corner.map(&mut index).join("/")))
                .collect(),
        );
    }
    statements.rotate_left(usize::from(faces_first));

    let mut text = String::new();
    for words in statements.concat() {
        text += ["", "", "", " ", "\t", end, &format!("# C:\\folder\\{end}")][pick(7)];
        let wrap = format!(" \\{end}");
        text += &words.join([" ", " ", " ", "  ", "\t", "\u{a0}", &wrap][pick(7)]);
        text += ["", "", "", " ", " # note"][pick(5)];
        text += end;
    }
    match encoding {
        1 => format!("\u{feff}{text}").into_bytes(),
        2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        3 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.trim_end().into(),
    }
}

/// Generates the numbers that the positions, UVs and normals are made from, in sixteenths.
fn values() -> impl Strategy<Value = Vec<i32>> {
    prop::collection::vec(prop_oneof![-2000..-1, 1..2000], 40)
}

proptest! {
    #![proptest_config(seeded_config(300))]

    #[test]
    fn any_way_of_writing_and_chunking_a_mesh_reads_the_same(values in values(), faces in faces(7), choices in prop::collection::vec(any::<u8>(), 97), block in 1_usize..300) {
        let (plain, plain_parts, _) = import(&write_obj(&values, &faces, &[0]), 1 << 20);
        let (other, other_parts, warnings) = import(&write_obj(&values, &faces, &choices), block);
        prop_assert_eq!((plain, plain_parts), (other, other_parts));
        prop_assert!(warnings.iter().all(|warning| warning.contains("comma")), "{:?}", warnings);
    }

    #[test]
    fn triangles_are_what_tobj_reads(values in values(), faces in faces(3)) {
        let text = write_obj(&values, &faces, &[0]);
        let (models, _) = tobj::load_obj_buf(&mut text.as_slice(), &tobj::GPU_LOAD_OPTIONS, |_| Ok(Default::default())).unwrap();
        let theirs = models.iter().flat_map(|model| model.mesh.indices.iter().map(|&index| {
            let (mesh, index) = (&model.mesh, index as usize);
            let uv = glam::Vec2::new(mesh.texcoords[2 * index], 1.0 - mesh.texcoords[2 * index + 1]);
            (Vec3::from_slice(&mesh.positions[3 * index..]).as_dvec3(), Some(uv), Vec3::from_slice(&mesh.normals[3 * index..]))
        }));
        // Ours are in the order of their parts.
        let sorted = |corners: Vec<_>| {
            let mut triangles: Vec<_> = corners.chunks(3).map(|triangle| format!("{triangle:?}")).collect();
            triangles.sort();
            triangles
        };
        prop_assert_eq!(sorted(corners(&load_obj(&text).scene)), sorted(theirs.collect()));
    }

    #[test]
    fn damage_gives_the_same_mesh_and_warnings_in_any_chunks(
        values in values(), faces in faces(5), choices in prop::collection::vec(any::<u8>(), 31),
        damage in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(b"\r\n\\ #/-09.,fvls".to_vec())), 12), block in 1_usize..200,
    ) {
        let mut text = write_obj(&values, &faces, &[&choices[..2], &[0], &choices[2..]].concat());
            for (index, byte) in damage {
                *index.get_mut(&mut text) = byte;
            }
        // Broken vertices are NaN, which only compares equal as text.
        prop_assert_eq!(format!("{:?}", import(&text, 1 << 20)), format!("{:?}", import(&text, block)));
        let mesh = &load_obj(&text).scene.meshes[0];
        prop_assert!(mesh.triangles.indices.as_flattened().iter().all(|&vertex| (vertex as usize) < mesh.normals.len().min(mesh.positions.len())));
    }

    #[test]
    fn a_star_in_any_plane_keeps_its_area_winding_and_outline(radii in prop::collection::vec(1_u8..9, 4..40), tilt in [0.0..6.3, 0.0..6.3]) {
        let rotation = glam::DQuat::from_euler(glam::EulerRot::XYZ, tilt[0], tilt[1], 0.0);
        let flat: Vec<_> = (0..).zip(&radii).map(|(index, &radius)| DVec2::from_angle(f64::from(index) * std::f64::consts::TAU / radii.len() as f64) * f64::from(radius)).collect();
        let area = flat.iter().zip(flat.iter().cycle().skip(1)).map(|(a, b)| a.perp_dot(*b)).sum::<f64>() / 2.0;
        let scene = load_obj(polygon_obj(flat.iter().map(|point| rotation * point.extend(0.0)))).scene;
        let mesh = &scene.meshes[0];
        prop_assert!((scene.area - area).abs() < 1e-9 * area);
        prop_assert_eq!(mesh.triangles.len(), radii.len() - 2);
        prop_assert_eq!(mesh.diagonals.iter().map(|marks| 3 - marks.count_ones() as usize).sum::<usize>(), radii.len());
        prop_assert!(face_normals(mesh).all(|normal| normal.dot((rotation * DVec3::Z).as_vec3()) > -1e-6));
    }
}

/// Writes an OBJ with one face through all the points.
fn polygon_obj(points: impl ExactSizeIterator<Item = DVec3>) -> String {
    let face: String = (1..=points.len()).map(|index| format!(" {index}")).collect();
    points.map(|point| format!("v {} {} {}\n", point.x, point.y, point.z)).collect::<String>() + "f" + &face
}

/// Returns each triangle's geometric normal, not normalised.
fn face_normals(mesh: &Mesh) -> impl Iterator<Item = Vec3> {
    mesh.triangles
        .indices
        .iter()
        .map(|&triangle| mesh.corners(triangle))
        .map(|[a, b, c]| (b - a).cross(c - a))
}

/// Loads an OBJ, and counts the corners whose normal is that of their own face.
fn count_flat_corners(text: &str) -> usize {
    let scene = load_obj(text).scene;
    let faces = face_normals(&scene.meshes[0]).flat_map(|normal| [normal.normalize(); 3]);
    corners(&scene)
        .into_iter()
        .zip(faces)
        .filter(|((_, _, normal), face)| normal.abs_diff_eq(*face, 1e-5))
        .count()
}

#[test]
fn given_normals_win_then_smoothing_groups_then_the_crease_angle() {
    let [bottom, rest @ ..] = CUBE_FACES;
    let rest = rest.concat();
    assert_eq!(count_flat_corners(&format!("{CUBE_CORNERS}{bottom}{rest}")), 36);
    assert_eq!(count_flat_corners(&format!("{CUBE_CORNERS}s 1\n{bottom}{rest}")), 0);
    assert_eq!(count_flat_corners(&format!("{CUBE_CORNERS}s 1\n{bottom}s 2\n{rest}")), 6);
    assert_eq!(
        count_flat_corners(&format!("{CUBE_CORNERS}vn 0 0 -1\ns 1\nf 1//1 3//1 4//1 2//1\n{rest}")),
        6
    );
    let roof = "v 0 0 0\nv 0 1 0\nv -1 0 -.1\nv 1 0 -.1\n";
    assert_eq!(count_flat_corners(&format!("{roof}f 1 2 3\nf 2 1 4")), 2);
    assert_eq!(count_flat_corners(&format!("{roof}s off\nf 1 2 3\nf 2 1 4")), 6);
}

#[test]
fn a_gentle_edge_is_smooth_across_a_uv_seam_repeated_positions_and_a_flipped_face() {
    let roof = "v 0 0 0\nv 0 1 0\nv -1 0 -.1\nv 1 0 -.1\nv 0 0 0\nv 0 1 0\nvt 0 0\nvt 1 1\n";
    for faces in ["f 1/1 2/1 3/1\nf 2/2 1/2 4/2", "f 1 2 3\nf 6 5 4", "f 1 2 3\nf 1 2 4"] {
        let ridge = corners(&load_obj(format!("{roof}{faces}")).scene)
            .into_iter()
            .filter(|(position, ..)| position.x == 0.0);
        assert!(
            ridge.map(|(_, _, normal)| normal.abs()).all(|normal| normal.abs_diff_eq(Vec3::Z, 1e-5)),
            "{faces}"
        );
    }
}

#[test]
fn a_sixty_degree_edge_is_a_crease_on_a_design_and_not_on_a_scan() {
    let mut shape = crate::testing::torus(2000, 6);
    assert!(load_obj(shape.to_obj_text()).scene.meshes[0].positions.len() >= 2 * shape.points.len());
    for (index, point) in (0..).zip(&mut shape.points) {
        *point += DVec3::splat(1e-5 * f64::from(index * index % 23));
    }
    assert_eq!(load_obj(shape.to_obj_text()).scene.meshes[0].positions.len(), shape.points.len());
}

#[test]
fn every_dialect_of_vertex_colour_gives_the_same_bytes() {
    for (after_each, after_all) in [
        ("1 .2 0", ""),
        ("255 51 0", ""),
        ("1 .2 0 1", ""),
        ("1 1 .2 0", ""),
        ("\nvc 1 .2 0", ""),
        ("", "#MRGB 00ff330000ff3300\n#MRGB 00FF3300\n"),
    ] {
        let model = load_obj(format!(
            "v 0 0 0 {after_each}\nv 1 0 0 {after_each}\nv 0 1 0 {after_each}\n{after_all}f 1 2 3"
        ));
        assert_eq!(model.scene.meshes[0].colors, [[255, 51, 0, 255]; 3], "{after_each}{after_all}");
    }
}

#[test]
fn a_stray_unused_vertex_costs_a_distant_model_no_precision() {
    let scene = load_obj(
        "v 0 0 0\nv 512345.1 5412345.1 80\nv 512345.103 5412345.1 80\nv 512345.1 5412345.104 80\nf 2 3 4",
    )
    .scene;
    assert_eq!((scene.vertex_count, scene.bounds.min.x), (3, 512_345.1));
    assert!(corners(&scene)[1].0.abs_diff_eq(DVec3::new(512_345.103, 5_412_345.1, 80.0), 1e-8));
}

#[test]
fn objects_and_groups_become_named_parts() {
    let text = format!(
        "{CUBE_CORNERS}g unused\no car\nf 1 2 3\ng wheel # front\nf 1 2 4\no Box #12\nl 1 2\no car\np 3"
    );
    let scene = load_obj(text).scene;
    assert!(scene.part_names().eq(["car", "car/wheel", "Box #12"]));
    assert_eq!(scene.tree.subtrees(), [0..2, 1..2, 2..3]);
}

#[test]
fn warnings_give_the_first_line_and_count_the_rest() {
    let model = load_obj(format!(
        "{CUBE_CORNERS}f 1 2 \\\n 3\nf 1 2 99 98\nf 1 2 -9\nf 1 x 2\ncstype bezier\ndeg 3\ncurv 0 1 1 2\ndeg 2\nf 1/5 2/5 4/5"
    ));
    assert_eq!(model.scene.triangle_count(), 2);
    let expected = [
        "m.obj:11: left out this face, line or point: it uses vertex 99, and the file has 8 (and 1 more like it)",
        "m.obj:13: left out this face, line or point: 'x' is not a vertex number (they count from 1)",
        "m.obj:14: free-form curves and surfaces are not drawn; skipped cstype, deg, curv",
        "m.obj:18: this face is drawn without it, but it uses UV 5, and the file has 0",
    ];
    assert_eq!(model.warnings, expected);
}

#[test]
fn a_file_with_nothing_to_draw_is_refused_with_its_likely_cause() {
    for (text, cause) in [
        ("# Blender\n", "nothing selected"),
        ("newmtl a\nKd 1 1 1", "material library"),
        ("f 1 2 3", "no vertices"),
        ("v 0 0 0\nv 1 1 1\ncstype bspline\nsurf 0 1 0 1 1 2", "NURBS"),
        ("<!DOCTYPE html>", "web page"),
        ("v a b c", "line 1"),
        ("Dear reader", "not a model"),
    ] {
        let message = load_bytes("m.obj", text.as_bytes()).err().unwrap().to_string();
        assert!(message.starts_with("m.obj: ") && message.contains(cause), "{message}");
    }
}

#[test]
fn lines_and_polygons_past_the_limits_are_rejected() {
    let endless = [b"v 0 0 0\n# ".as_slice(), &vec![b'x'; 65 << 20]].concat();
    assert!(
        load_bytes("m.obj", &endless)
            .err()
            .unwrap()
            .to_string()
            .starts_with("m.obj:2: this line is longer than the limit")
    );
    assert!(
        load_obj(format!("{CUBE_CORNERS}f 1 2 3\nf{}", " 1".repeat(1_000_001))).warnings[0]
            .contains("m.obj:10: left out a face of more than")
    );
}

/// Anything quadratic would take minutes at these sizes.
#[test]
fn extreme_but_legal_files_are_read_whole() {
    let on_circle = |index: u32, count: u32, radius: f64| {
        (DVec2::from_angle(f64::from(index) * std::f64::consts::TAU / f64::from(count)) * radius).extend(0.0)
    };
    let gear = load_obj(polygon_obj(
        (0..100_000).map(|index| on_circle(index, 100_000, if index % 2 == 0 { 1.0 } else { 0.999 })),
    ))
    .scene;
    assert!(gear.triangle_count() == 99_998 && (gear.area - 0.999 * std::f64::consts::PI).abs() < 1e-6);

    let switches: String =
        (0..100_000).map(|index| format!("g p{index}\nusemtl m{}\nf 1 2 3\n", index % 3)).collect();
    let scene = load_obj(CUBE_CORNERS.to_owned() + &switches).scene;
    assert_eq!((scene.parts.len(), scene.materials.len()), (100_000, 3));

    let rim = (0..=300_000)
        .map(|index| on_circle(index, 300_000, 1.0))
        .map(|point| format!("v {:.7} {:.7} 0\n", point.x, point.y));
    let cone: String = ["v 0 0 2\n".to_owned()]
        .into_iter()
        .chain(rim)
        .chain((2..300_002).map(|index| format!("f 1 {index} {}\n", index + 1)))
        .collect();
    assert_eq!(load_obj(cone).scene.triangle_count(), 300_000);
}
