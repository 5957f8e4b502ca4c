//! USD's meshes, primvars, subdivision surfaces, shapes and curves.

use std::f64::consts::PI;

use glam::{DVec3, Vec2};

use super::*;

const CUBE_POINTS: &str =
    "point3f[] points = [(-1,-1,-1), (1,-1,-1), (-1,1,-1), (1,1,-1), (-1,-1,1), (1,-1,1), (-1,1,1), (1,1,1)]";
const CUBE_FACES: &str = "int[] faceVertexCounts = [4, 4, 4, 4, 4, 4]
    int[] faceVertexIndices = [0,2,3,1, 4,5,7,6, 0,1,5,4, 2,6,7,3, 0,4,6,2, 1,3,7,5]";
/// Two unit squares side by side.
pub(super) const BOARD: &str = "int[] faceVertexCounts = [4, 4]
    int[] faceVertexIndices = [0, 1, 4, 3, 1, 2, 5, 4]
    point3f[] points = [(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (1, 1, 0), (2, 1, 0)]";
const UNSUBDIVIDED: &str = "token subdivisionScheme = \"none\"";

fn gprim(type_name: &str, attributes: &[&str]) -> LoadedModel {
    read("m.usda", usda(&format!("def {type_name} \"G\" {{\n{}\n}}", attributes.join("\n"))))
}

/// Returns the position of each vertex of the only part, in the file's coordinates.
fn positions(model: &LoadedModel) -> Vec<DVec3> {
    let part = &model.scene.parts[0];
    model
        .scene
        .mesh_of(part)
        .positions
        .iter()
        .map(|point| part.transform.transform_point3(point.as_dvec3()))
        .collect()
}

/// The expected means of the vertices' squared distances are OpenSubdiv's, through Blender.
#[test]
fn catmull_clark_agrees_with_opensubdiv() {
    let two_sides = "int[] faceVertexCounts = [4, 4]\nint[] faceVertexIndices = [0,2,3,1, 0,1,5,4]";
    let ring =
        "int[] creaseIndices = [4, 5, 7, 6, 4]\nint[] creaseLengths = [5]\nfloat[] creaseSharpnesses = [1.5]";
    let mixed =
        "int[] creaseIndices = [4, 5, 7]\nint[] creaseLengths = [3]\nfloat[] creaseSharpnesses = [0.5, 10]
        int[] cornerIndices = [0]\nfloat[] cornerSharpnesses = [1.25]";
    for (faces, rules, vertices, mean_square) in [
        (CUBE_FACES, "", 98, 0.7998),
        (CUBE_FACES, ring, 98, 1.05379),
        (CUBE_FACES, mixed, 98, 0.90684),
        (two_sides, "", 45, 1.73741),
        (two_sides, "token interpolateBoundary = \"edgeOnly\"", 45, 1.5584),
    ] {
        let model = gprim("Mesh", &[CUBE_POINTS, faces, rules]);
        let (all, mut distinct) = (positions(&model), Vec::new());
        for &vertex in model.scene.meshes[0].triangles.indices.as_flattened() {
            if !distinct.contains(&all[vertex as usize]) {
                distinct.push(all[vertex as usize]);
            }
        }
        let found = distinct.iter().map(|point| point.length_squared()).sum::<f64>() / distinct.len() as f64;
        assert!(distinct.len() == vertices && (found - mean_square).abs() < 2e-4, "{rules}: {found}");
    }
}

#[test]
fn a_cube_with_only_creases_stays_a_cube_with_flat_sides() {
    let creases =
        "int[] creaseIndices = [0,1,3,2,0,4,5,7,6,4, 1,5, 3,7, 2,6]\nint[] creaseLengths = [10, 2, 2, 2]
        float[] creaseSharpnesses = [10, 10, 10, 10]";
    let model = gprim("Mesh", &[CUBE_POINTS, CUBE_FACES, creases]);
    assert!(model.scene.triangle_count() == 192 && (model.scene.signed_volume - 8.0).abs() < 1e-9);
    let pairs = model.scene.meshes[0].normals.iter().zip(positions(&model));
    assert!(pairs.into_iter().all(|(normal, position)| (normal.as_dvec3().dot(position) - 1.0).abs() < 1e-5));
}

#[test]
fn only_a_mesh_without_normals_is_subdivided_and_the_facts_say_so() {
    let surface = gprim("Mesh", &[BOARD]).scene_choices.subdivision.unwrap();
    assert_eq!((surface.levels, surface.parts, surface.control_faces), (2, 1, 2));
    for reason in [UNSUBDIVIDED, "normal3f[] primvars:normals = [(0, 0, 1)]"] {
        let model = gprim("Mesh", &[BOARD, reason]);
        assert!(model.scene.triangle_count() == 4 && model.scene_choices.subdivision.is_none());
    }
}

#[test]
fn many_copies_get_fewer_levels() {
    // At two levels, 2,000 strips of 400 quads would be over 25 million triangles.
    let list = |count, item: fn(usize) -> String| (0..count).map(item).collect::<Vec<_>>().join(",");
    let text = format!(
        "def PointInstancer \"P\" {{ rel prototypes = </P/M>\nint[] protoIndices = [{}]\npoint3f[] positions = [{}]
        def Mesh \"M\" {{ int[] faceVertexCounts = [{}]\nint[] faceVertexIndices = [{}]\npoint3f[] points = [{}] }} }}",
        list(2000, |_| "0".into()),
        list(2000, |n| format!("(0, 0, {n})")),
        list(400, |_| "4".into()),
        list(400, |n| [0, 2, 3, 1].map(|corner| (2 * n + corner).to_string()).join(",")),
        list(802, |n| format!("({}, {}, 0)", n / 2, n % 2)),
    );
    let model = read("m.usda", usda(&text));
    assert_eq!(
        (model.scene_choices.subdivision.unwrap().levels, model.scene.triangle_count()),
        (1, 6_400_000)
    );
}

#[test]
fn uvs_of_every_interpolation_reach_their_corners_at_any_level() {
    let by_vertex = "[(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]";
    let by_corner = "[(0, 0), (1, 0), (1, 1), (0, 1), (6, 0), (7, 0), (7, 1), (6, 1)]";
    type Wanted = fn(Vec2, bool) -> Vec2;
    let cases: [(&str, &str, &str, Wanted); 7] = [
        ("constant", "[(3, 4)]", "", |_, _| Vec2::new(3.0, 4.0)),
        ("uniform", "[(3, 4), (5, 6)]", "1, 0", |_, is_right| {
            Vec2::new(3.0, 4.0) + if is_right { 0.0 } else { 2.0 }
        }),
        ("vertex", by_vertex, "", |point, _| point),
        ("varying", by_vertex, "", |point, _| point),
        ("vertex", by_vertex, "2, 1, 0, 5, 4, 3", |point, _| point.with_x(2.0 - point.x)),
        ("faceVarying", by_vertex, "0, 1, 4, 3, 1, 2, 5, 4", |point, _| point),
        ("faceVarying", by_corner, "", |point, is_right| {
            point + if is_right { 5.0 * Vec2::X } else { Vec2::ZERO }
        }),
    ];
    for (interpolation, values, indices, wanted) in cases {
        for scheme in ["", UNSUBDIVIDED, "token orientation = \"leftHanded\""] {
            let primvar = format!(
                "texCoord2f[] primvars:st = {values} (interpolation = \"{interpolation}\")\nint[] primvars:st:indices = [{indices}]"
            );
            let model = gprim("Mesh", &[BOARD, &primvar, scheme]);
            let (mesh, points) = (&model.scene.meshes[0], positions(&model));
            for triangle in &mesh.triangles.indices {
                let is_right = triangle.iter().any(|&vertex| points[vertex as usize].x > 1.001);
                for vertex in triangle.map(|vertex| vertex as usize) {
                    let uv = wanted(points[vertex].as_vec3().truncate(), is_right);
                    assert!(mesh.uvs[vertex].abs_diff_eq(uv.with_y(1.0 - uv.y), 1e-5), "{primvar} {scheme}");
                    assert_eq!(
                        mesh.normals[vertex].z.round(),
                        if scheme.contains("left") { -1.0 } else { 1.0 }
                    );
                }
            }
        }
    }
}

#[test]
fn holes_and_bad_faces_are_left_out_with_a_warning() {
    let holed = gprim("Mesh", &[BOARD, "int[] holeIndices = [1]"]);
    assert_bounds(&holed, [[0.0; 3], [1.0, 1.0, 0.0]]);
    assert_warns(&holed, &["1 hole face"]);
    let short = gprim(
        "Mesh",
        &[&BOARD.replace("[4, 4]", "[4, 5]"), "float2[] primvars:st = [(0, 0)] (interpolation = \"vertex\")"],
    );
    assert_warns(&short, &["need 9 indices", "has 1 values and needs 6"]);
    assert_eq!(gprim("Mesh", &[&BOARD.replace("2, 5", "2, 55")]).scene.triangle_count(), 2);
}

#[test]
fn shapes_have_their_sizes_and_face_outward() {
    for (type_name, attributes, half, volume) in [
        ("Cube", "", [1.0; 3], 8.0),
        ("Sphere", "double radius = 2", [2.0; 3], 32.0 * PI / 3.0),
        ("Cylinder", "token axis = \"X\"\ndouble height = 6", [3.0, 1.0, 1.0], 6.0 * PI),
        ("Cone", "token axis = \"Y\"\ndouble radius = 3", [3.0, 1.0, 3.0], 6.0 * PI),
        ("Capsule", "", [0.5, 0.5, 1.0], PI / 4.0 + PI / 6.0),
        ("Plane", "double width = 6", [3.0, 1.0, 0.0], 0.0),
        ("Plane", "double width = 6\ntoken axis = \"Y\"", [3.0, 0.0, 1.0], 0.0),
        ("Plane", "double width = 6\ntoken axis = \"X\"", [0.0, 1.0, 3.0], 0.0),
    ] {
        let model = gprim(type_name, &[attributes]);
        assert_bounds(&model, [half.map(|size: f64| -size), half]);
        assert!((model.scene.signed_volume - volume).abs() <= 0.01 * volume + 1e-9, "{type_name}");
    }
}

#[test]
fn curves_become_lines_through_the_right_points() {
    let arch =
        "point3f[] points = [(0, 0, 0), (0, 6, 0), (6, 6, 0), (6, 0, 0)]\nint[] curveVertexCounts = [4]";
    let bezier_knots = "int[] order = [4]\ndouble[] knots = [0, 0, 0, 0, 1, 1, 1, 1]";
    for (type_name, rules, lines, wanted) in [
        ("BasisCurves", "token type = \"linear\"\ntoken wrap = \"periodic\"", 4, [[0.0; 3], [6.0, 6.0, 0.0]]),
        ("BasisCurves", "", 8, [[0.0; 3], [6.0, 4.5, 0.0]]),
        ("NurbsCurves", bezier_knots, 8, [[0.0; 3], [6.0, 4.5, 0.0]]),
        ("BasisCurves", "token basis = \"bspline\"", 8, [[1.0, 5.0, 0.0], [5.0, 5.75, 0.0]]),
        (
            "BasisCurves",
            "token basis = \"bspline\"\ntoken wrap = \"pinned\"",
            24,
            [[0.0; 3], [6.0, 5.75, 0.0]],
        ),
        ("BasisCurves", "token basis = \"catmullRom\"", 8, [[0.0, 6.0, 0.0], [6.0, 6.75, 0.0]]),
    ] {
        let model = gprim(type_name, &[arch, rules]);
        assert_eq!(model.scene.meshes[0].lines.len(), lines, "{rules}");
        assert_bounds(&model, wanted);
    }
}
