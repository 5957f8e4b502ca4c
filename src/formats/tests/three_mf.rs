use std::io::{Cursor, Write};

use super::*;
use crate::inspect::Survey;

const TETRAHEDRON: &str = r#"<mesh><vertices><vertex x="0" y="0" z="0"/><vertex x="1" y="0" z="0"/><vertex x="0" y="1" z="0"/><vertex z="1" x="0" y="0"/></vertices>
    <triangles><triangle v1="0" v2="2" v3="1"/><triangle v1="0" v2="1" v3="3"/><triangle v1="0" v2="3" v3="2"/><triangle v1="1" v2="2" v3="3" p1="1"/></triangles></mesh>"#;

fn package(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive
            .start_file(
                *name,
                zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Deflated),
            )
            .unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn model(unit: &str, resources: &str, build: &str) -> String {
    format!(
        r#"<?xml version="1.0"?><model unit="{unit}" xmlns:p="production"><resources>{resources}</resources><build>{build}</build></model>"#
    )
}

fn simple(resources: &str) -> Vec<u8> {
    package(&[("3D/3dmodel.model", &model("millimeter", resources, r#"<item objectid="1"/>"#))])
}

#[test]
fn items_place_components_from_other_parts_as_slicers_write_them() {
    let holder = r#"<object id="1" name="Nut &amp; bolt"><components><component p:path="/3D/Objects/a%20b.model" objectid="1" transform="0 1 0 -1 0 0 0 0 1 0 0 0"/></components></object>"#;
    let build = r#"<item objectid="1" transform="1 0 0 0 1 0 0 0 1 100 0 0"/><item objectid="1" transform="-1 0 0 0 1 0 0 0 1 0 0 0"/>"#;
    let model = read(
        "m",
        package(&[
            (
                "_rels/.rels",
                r#"<Relationships><Relationship Target="/3D/Main.model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>"#,
            ),
            ("3D/main.model", &model("centimeter", holder, build)),
            (
                "3D/Objects/a b.model",
                &model(
                    "meter",
                    &format!(r#"<object id="1">{TETRAHEDRON}</object><object id="2">{TETRAHEDRON}</object>"#),
                    "",
                ),
            ),
        ]),
    );
    assert_eq!(
        (model.unit, bounds(&model), model.scene.triangle_count()),
        (Some("cm"), [[0.0; 3], [100.0; 3]], 8)
    );
    assert!(model.scene.part_names().eq(["Nut & bolt #1", "Nut & bolt #2"]));
    assert_eq!(model.scene.find_parts(&["Nut & bolt".into()]).is_named, [true; 2]);
    assert!((model.scene.signed_volume - 2e6 / 6.0).abs() < 1e-6);
}

#[test]
fn base_materials_and_colour_groups_colour_their_triangles() {
    let object = format!(r#"<object id="1" pid="5" pindex="0">{TETRAHEDRON}</object>"#);
    let scene = read("m.3mf", simple(&format!(r##"<basematerials id="5"><base name="red" displaycolor="#FF0000"/><base name="blue" displaycolor="#0000FFFF"/></basematerials>{object}"##))).scene;
    let runs = scene.meshes[0]
        .triangles
        .runs()
        .map(|(label, run)| (scene.materials[label.material as usize].base_color.to_array(), run.len()));
    assert_eq!(runs.collect::<Vec<_>>(), [([1.0, 0.0, 0.0, 1.0], 3), ([0.0, 0.0, 1.0, 1.0], 1)]);

    let scene = read("m.3mf", simple(&format!(r##"<m:colorgroup id="5"><m:color color="#FF0000"/><m:color color="#0000FF"/></m:colorgroup>{object}"##))).scene;
    let mesh = &scene.meshes[0];
    assert_eq!(
        mesh.triangles
            .indices
            .iter()
            .map(|triangle| mesh.colors[triangle[0] as usize][2])
            .collect::<Vec<_>>(),
        [0, 0, 0, 255]
    );
    assert!(Survey::new(&scene).topology.watertight);
}

#[test]
fn cycles_runaway_components_and_bombs_are_refused() {
    let holding = |id: u32, child: u32| {
        format!(
            r#"<object id="{id}"><components><component objectid="{child}"/><component objectid="{child}"/></components></object>"#
        )
    };
    let doubling = (1..50).map(|id| holding(id, id + 1)).collect::<String>()
        + &format!(r#"<object id="50">{TETRAHEDRON}</object>"#);
    assert!(refusal("m.3mf", simple(&(holding(1, 2) + &holding(2, 1)))).contains("cycle"));
    assert!(refusal("m.3mf", simple(&doubling)).contains("instances"));
    assert!(refusal("m.3mf", simple(&" ".repeat(60 << 20))).contains("past the limit"));
    assert!(refusal("m.3mf", package(&[("m.obj", "v 0 0 0")])).contains("unpack it"));
    survives_every_truncation("m.3mf", &simple(&format!(r#"<object id="1">{TETRAHEDRON}</object>"#)));
}
