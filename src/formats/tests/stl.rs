//! Tests of the STL reader.

use super::*;
use crate::inspect::TopologyReport;
use crate::testing::{TestMesh, torus};

/// Writes a binary STL whose header starts like an ASCII one, and states `stated_count` facets.
fn binary(shape: &TestMesh, stated_count: u32) -> Vec<u8> {
    let mut bytes = [format!("{:80}", "solid but binary").as_bytes(), &stated_count.to_le_bytes()].concat();
    for face in &shape.faces {
        bytes.extend([0; 12]);
        bytes.extend(
            face.iter()
                .flat_map(|&vertex| shape.points[vertex].as_vec3().to_array())
                .flat_map(f32::to_le_bytes),
        );
        bytes.extend([0; 2]);
    }
    bytes
}

/// Writes an ASCII STL with one solid called `name`.
fn ascii(shape: &TestMesh, name: &str) -> String {
    let vertex = |&index: &usize| {
        format!(
            "  vertex {:e} {:e} {:e}\n",
            shape.points[index].x, shape.points[index].y, shape.points[index].z
        )
    };
    let facets = shape.faces.iter().map(|face| {
        format!(
            "facet normal 0 0 0\n outer loop\n{} endloop\nendfacet\n",
            face.iter().map(vertex).collect::<String>()
        )
    });
    format!("solid {name}\n{}endsolid {name}\n", facets.collect::<String>())
}

#[test]
fn a_triangle_soup_is_welded_across_blocks_whatever_the_extension() {
    let shape = torus(200, 100);
    let expected = crate::testing::load_obj(shape.to_obj_text()).scene.area;
    for bytes in
        [binary(&shape, 40_000), ascii(&shape, "ring").into(), ascii(&shape, "").replace('\n', " ").into()]
    {
        let model = read("wrong.obj", bytes);
        assert_eq!(
            (model.format, model.scene.vertex_count, model.scene.triangle_count(), model.warnings.len()),
            (crate::formats::stl::FORMAT, 20_000, 40_000, 0)
        );
        assert!(
            (model.scene.area / expected - 1.0).abs() < 1e-6
                && TopologyReport::new(&model.scene).topology.watertight
        );
    }
}

#[test]
fn the_count_is_not_trusted_beyond_the_size() {
    let shape = torus(4, 3);
    let model = read("m.stl", binary(&shape, u32::MAX));
    assert!(model.scene.triangle_count() == 24 && model.warnings[0].contains("truncated"));
    assert_eq!(read("m.stl", binary(&shape, 0)).scene.triangle_count(), 24);
    survives_every_truncation("m.stl", &binary(&shape, 24));
    survives_every_truncation("m.stl", ascii(&torus(3, 3), "a").as_bytes());
}

#[test]
fn solids_are_parts_and_only_a_malformed_facet_is_left_out() {
    let model = read(
        "m.stl",
        ascii(&torus(3, 3), "vertex cover")
            + &ascii(&torus(3, 3), "lid").replacen("vertex 1.3e0", "vertex nan", 1),
    );
    assert_eq!(
        (model.scene.part_names().collect::<Vec<_>>().as_slice(), model.scene.triangle_count()),
        (&["vertex cover", "lid"][..], 35)
    );
    assert!(model.warnings[0].starts_with("m.stl:135: left out the facet"), "{:?}", model.warnings);
}
