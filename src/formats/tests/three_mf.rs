//! Tests of the 3MF reader, on packages that are built here.

use std::io::{Cursor, Write};

use super::*;
use crate::inspect::TopologyReport;

/// A closed `<mesh>` with four faces. Its last triangle uses property 1, and the others their object's default.
const TETRAHEDRON: &str = r#"<mesh><vertices><vertex x="0" y="0" z="0"/><vertex x="1" y="0" z="0"/><vertex x="0" y="1" z="0"/><vertex z="1" x="0" y="0"/></vertices>
    <triangles><triangle v1="0" v2="2" v3="1"/><triangle v1="0" v2="1" v3="3"/><triangle v1="0" v2="3" v3="2"/><triangle v1="1" v2="2" v3="3" p1="1"/></triangles></mesh>"#;

/// Returns a ZIP archive of `parts`, each given as its path and its text.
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

/// Returns the XML of a model part.
fn model_xml(unit: &str, resources: &str, build: &str) -> String {
    format!(
        r#"<?xml version="1.0"?><model unit="{unit}" xmlns:p="http://schemas.microsoft.com/3dmanufacturing/production/2015/06"><resources>{resources}</resources><build>{build}</build></model>"#
    )
}

/// Returns a 3MF with one model part, in millimetres, whose build places object 1 of `resources`.
fn single_part_package(resources: &str) -> Vec<u8> {
    package(&[("3D/3dmodel.model", &model_xml("millimeter", resources, r#"<item objectid="1"/>"#))])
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
            ("3D/main.model", &model_xml("centimeter", holder, build)),
            (
                "3D/Objects/a b.model",
                &model_xml(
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
    let scene = read("m.3mf", single_part_package(&format!(r##"<basematerials id="5"><base name="red" displaycolor="#FF0000"/><base name="blue" displaycolor="#0000FFFF"/></basematerials>{object}"##))).scene;
    let runs = scene.meshes[0]
        .triangles
        .runs()
        .map(|(label, run)| (scene.materials[label.material as usize].base_color.to_array(), run.len()));
    assert_eq!(runs.collect::<Vec<_>>(), [([1.0, 0.0, 0.0, 1.0], 3), ([0.0, 0.0, 1.0, 1.0], 1)]);

    let scene = read("m.3mf", single_part_package(&format!(r##"<m:colorgroup id="5"><m:color color="#FF0000"/><m:color color="#0000FF"/></m:colorgroup>{object}"##))).scene;
    let mesh = &scene.meshes[0];
    assert_eq!(
        mesh.triangles
            .indices
            .iter()
            .map(|triangle| mesh.colors[triangle[0] as usize][2])
            .collect::<Vec<_>>(),
        [0, 0, 0, 255]
    );
    assert!(TopologyReport::new(&scene).topology.watertight);
}

#[test]
fn cycles_exponential_instancing_and_zip_bombs_are_rejected() {
    let holding = |id: u32, child: u32| {
        format!(
            r#"<object id="{id}"><components><component objectid="{child}"/><component objectid="{child}"/></components></object>"#
        )
    };
    let doubling = (1..50).map(|id| holding(id, id + 1)).collect::<String>()
        + &format!(r#"<object id="50">{TETRAHEDRON}</object>"#);
    assert!(load_error("m.3mf", single_part_package(&(holding(1, 2) + &holding(2, 1)))).contains("cycle"));
    assert!(load_error("m.3mf", single_part_package(&doubling)).contains("instances"));
    assert!(load_error("m.3mf", single_part_package(&" ".repeat(60 << 20))).contains("past the limit"));
    assert!(load_error("m.3mf", package(&[("m.obj", "v 0 0 0")])).contains("unpack it"));
    survives_every_truncation(
        "m.3mf",
        &single_part_package(&format!(r#"<object id="1">{TETRAHEDRON}</object>"#)),
    );
}

/// Loads a 3MF whose build places object 1 of `resources`, with a slicer's `settings` as further parts.
fn load_with_settings(resources: &str, settings: &[(&str, &str)]) -> LoadedModel {
    let root = model_xml("millimeter", resources, r#"<item objectid="1"/>"#);
    read("m.3mf", package(&[&[("3D/3dmodel.model", root.as_str())], settings].concat()))
}

/// Returns the material's name and the area of each run of triangles that share a material.
fn material_areas(model: &LoadedModel) -> Vec<(String, f64)> {
    let mut runs = Vec::new();
    for part in &model.scene.parts {
        let mesh = model.scene.mesh_of(part);
        let area = |&triangle: &[u32; 3]| {
            let [a, b, c] =
                mesh.corners(triangle).map(|corner| part.transform.transform_point3(corner.as_dvec3()));
            (b - a).cross(c - a).length() / 2.0
        };
        for (label, run) in mesh.triangles.runs() {
            let name = model.scene.materials[label.material as usize].name.clone().unwrap_or_default();
            runs.push((name, mesh.triangles.indices[run].iter().map(area).sum()));
        }
    }
    runs
}

#[test]
fn paint_subdivides_the_drawn_triangles_but_not_the_counts_or_topology() {
    // The triangle is split into quarters. The middle one has filament 2, and another filament 4, coded as 3 + 1.
    let painted = TETRAHEDRON.replace(r#"v2="2" v3="1""#, r#"v2="2" v3="1" s:mmu_segmentation="001C83""#);
    let colors = "; extruder_colour = \"\";#0000FF\n; filament_colour = #FF0000;#111111;#222222;#00FF00\n";
    let config = r#"<config><object id="1"><metadata type="object" key="name" value="die"/><volume firstid="0" lastid="3"/></object></config>"#;
    let settings = [("Metadata/Slic3r_PE.config", colors), ("Metadata/Slic3r_PE_model.config", config)];
    let model = load_with_settings(&format!(r#"<object id="1">{painted}</object>"#), &settings);
    let scene = &model.scene;
    let mut areas = material_areas(&model);
    areas.sort_by(|a, b| a.0.cmp(&b.0));
    assert_eq!(areas[1..], [("filament 2".into(), 0.125), ("filament 4".into(), 0.125)]);
    assert!(scene.materials.iter().any(|material| material.base_color == glam::vec4(0.0, 0.0, 1.0, 1.0)));
    assert!(
        scene.part_names().eq(["die"])
            && model.warnings.is_empty()
            && TopologyReport::new(scene).topology.watertight
    );
    assert_eq!((scene.triangle_count(), scene.vertex_count), (4, 4));

    for damaged in ["3", "x", "00000F", &"1".repeat(99)] {
        let model = load_with_settings(
            &format!(r#"<object id="1">{}</object>"#, painted.replace("001C83", damaged)),
            &settings,
        );
        assert!(model.warnings[0].contains("paint"), "{damaged}");
    }
}

#[test]
fn one_mesh_can_be_printed_in_two_filaments() {
    let resources = format!(
        r#"<object id="2">{TETRAHEDRON}</object><object id="1"><components><component objectid="2"/><component objectid="2" transform="1 0 0 0 1 0 0 0 1 5 0 0"/></components></object>"#
    );
    let part = |name: &str, filament: u8| {
        format!(
            r#"<part id="2"><metadata key="name" value="{name}"/><metadata key="extruder" value="{filament}"/></part>"#
        )
    };
    let config = format!(
        r#"<config><object id="1"><metadata key="extruder" value="2"/>{}{}</object></config>"#,
        part("a", 0),
        part("b", 1)
    );
    let colors = r##"{"filament_colour": ["#FF0000", "#0000FF"]}"##;
    let model = load_with_settings(
        &resources,
        &[("Metadata/model_settings.config", &config), ("Metadata/project_settings.config", colors)],
    );
    assert!(model.scene.part_names().eq(["a", "b"]));
    assert!(material_areas(&model).iter().map(|(name, _)| name).eq(["filament 2", "filament 1"]));
}

#[test]
fn a_beam_is_a_closed_cone_or_capsule() {
    let volume = |lattice: &str, beam: &str| {
        let vertices = r#"<vertices><vertex x="0" y="0" z="0"/><vertex x="3" y="4" z="0"/></vertices>"#;
        let mesh = format!(
            r#"<mesh>{vertices}<b:beamlattice radius="1" {lattice}><b:beams><b:beam v1="0" v2="1" {beam}/></b:beams></b:beamlattice></mesh>"#
        );
        let topology = TopologyReport::new(
            &read("m.3mf", single_part_package(&format!(r#"<object id="1">{mesh}</object>"#))).scene,
        )
        .topology;
        assert!(!topology.inside_out);
        topology.volume.unwrap() / std::f64::consts::PI
    };
    for (found, exact) in
        [(volume("", ""), 5.0 + 4.0 / 3.0), (volume(r#"cap="butt""#, r#"r2="2""#), 5.0 * 7.0 / 3.0)]
    {
        assert!((0.95..1.0).contains(&(found / exact)), "{found} {exact}");
    }
}

#[test]
fn layers_are_blended_in_linear_light() {
    let groups = r##"<basematerials id="2"><base name="a" displaycolor="#FF0000"/></basematerials><m:colorgroup id="3"><m:color color="#0000FF80"/></m:colorgroup>"##;
    let color = |method: &str| {
        let layers = format!(
            r#"<m:multiproperties id="4" pids="2 3" blendmethods="{method}"><m:multi pindices="0 0"/><m:multi pindices="0"/></m:multiproperties>"#
        );
        read(
            "m.3mf",
            single_part_package(&format!(
                r#"{groups}{layers}<object id="1" pid="4" pindex="0">{TETRAHEDRON}</object>"#
            )),
        )
        .scene
        .meshes[0]
            .colors[0]
    };
    assert_eq!((color("mix"), color("multiply")), ([187, 0, 188, 255], [0, 0, 0, 255]));
}

#[test]
fn a_component_inherits_the_colour_of_each_object_that_holds_it() {
    let mesh = TETRAHEDRON.replace(r#" p1="1""#, "");
    let holder = |id, index| {
        format!(
            r#"<object id="{id}" pid="9" pindex="{index}"><components><component objectid="4"/></components></object>"#
        )
    };
    let resources = format!(
        r##"<colorgroup id="9"><color color="#FF0000"/><color color="#0000FF"/></colorgroup><object id="4">{mesh}</object>{}{}
        <object id="1" pid="9" pindex="0"><components><component objectid="2"/><component objectid="3"/></components></object>"##,
        holder(2, 1),
        r#"<object id="3"><components><component objectid="4"/></components></object>"#,
    );
    let scene = read("m", single_part_package(&resources)).scene;
    let colors: Vec<_> =
        scene.parts.iter().map(|part| scene.materials_of([part])[0].base_color.to_array()).collect();
    assert_eq!(colors, [[0.0, 0.0, 1.0, 1.0], [1.0, 0.0, 0.0, 1.0]]);
}

#[test]
fn curas_modifiers_are_hidden_and_its_printed_supports_are_not() {
    let metadata = |name, value| {
        format!(r#"<metadatagroup><metadata name="cura:{name}">{value}</metadata></metadatagroup>"#)
    };
    for (settings, triangles) in [
        (metadata("infill_mesh", "True"), 4),
        (metadata("cutting_mesh", "True"), 4),
        (r#"<settings><setting key="anti_overhang_mesh">True</setting></settings>"#.into(), 4),
        (metadata("infill_mesh", "False"), 8),
        (metadata("support_mesh", "True"), 8),
    ] {
        let resources = format!(
            r#"<object id="2">{TETRAHEDRON}</object><object id="3" name="tool">{settings}{TETRAHEDRON}</object>
            <object id="1"><components><component objectid="2"/><component objectid="3"/></components></object>"#
        );
        let model = read("m", single_part_package(&resources));
        assert_eq!(model.scene.triangle_count(), triangles, "{settings}");
        assert_eq!(
            model.warnings.iter().any(|warning| warning.contains("1 hidden part (tool)")),
            triangles == 4
        );
    }
}

#[test]
fn shells_that_touch_are_a_defect_only_if_they_share_indices() {
    // Two tetrahedra on the edge from vertex 0 to vertex 1, of which vertices 6 and 7 are copies.
    let positions =
        [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, -1, 0], [0, 0, -1], [0, 0, 0], [1, 0, 0]];
    let vertices = positions.map(|[x, y, z]| format!(r#"<vertex x="{x}" y="{y}" z="{z}"/>"#)).concat();
    let tetrahedron = |[a, b, c, d]: [u32; 4]| {
        let triangle = |(color, [a, b, c]): (usize, [u32; 3])| {
            format!(r#"<triangle v1="{a}" v2="{b}" v3="{c}" pid="9" p1="{}"/>"#, color % 2)
        };
        [[a, c, b], [a, b, d], [a, d, c], [b, c, d]].into_iter().enumerate().map(triangle).collect::<String>()
    };
    for (second, non_manifold_edges) in [([6, 7, 4, 5], 0), ([0, 1, 4, 5], 1)] {
        let resources = format!(
            r##"<colorgroup id="9"><color color="#FF0000"/><color color="#0000FF"/></colorgroup>
            <object id="1"><mesh><vertices>{vertices}</vertices><triangles>{}{}</triangles></mesh></object>"##,
            tetrahedron([0, 1, 2, 3]),
            tetrahedron(second)
        );
        let topology = TopologyReport::new(&read("m", single_part_package(&resources)).scene).topology;
        assert_eq!(
            (topology.non_manifold_edges, topology.watertight),
            (non_manifold_edges, non_manifold_edges == 0)
        );
    }
}
