//! Tests of the COLLADA reader, on files that are built here as text.

use super::*;
use crate::options::UpAxis;

/// Returns a COLLADA file whose mesh has the corners of a square of side 4, and of one of side 2 inside it. The mesh
/// draws `primitive`, and is placed twice through a library node. `extra_nodes` is added to the visual scene.
fn collada_file(primitive: &str, extra_nodes: &str) -> String {
    format!(
        r##"<?xml version="1.0"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.0254" name="inch"/><up_axis>Z_UP</up_axis></asset>
<library_effects><effect id="fx"><profile_COMMON><technique sid="t"><lambert>
<diffuse><color>1 0 0 1</color></diffuse></lambert></technique></profile_COMMON></effect></library_effects>
<library_materials><material id="m" name="brick"><instance_effect url="#fx"/></material></library_materials>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="4000000000">0 0 0 4 0 0 4 4 0 0 4 0 1 1 0 3 1 0 3 3 0 1 3 0</float_array>
<technique_common><accessor source="#a" count="8" stride="3"/></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>{}</mesh></geometry></library_geometries>
<library_nodes><node id="tile" name="tile"><instance_geometry url="#g"><bind_material><technique_common>
<instance_material symbol="s" target="#m"/></technique_common></bind_material></instance_geometry></node></library_nodes>
<library_visual_scenes><visual_scene id="scene"><node name="near"><instance_node url="#tile"/></node>
<node name="far"><translate>10 0 1</translate><rotate>0 0 1 90</rotate><instance_node url="#tile"/></node>{extra_nodes}
</visual_scene></library_visual_scenes><scene><instance_visual_scene url="#scene"/></scene></COLLADA>"##,
        primitive.replacen('>', r##" material="s"><input semantic="VERTEX" source="#v" offset="0"/>"##, 1)
    )
}

/// Returns an animation with one channel, whose keys have these values.
fn animation(values: &str) -> String {
    format!(
        r##"<animation><source id="o"><float_array>{values}</float_array></source>
        <sampler id="k"><input semantic="OUTPUT" source="#o"/></sampler><channel source="#k"/></animation>"##
    )
}

/// The outer square as two triangles.
const TRIANGLES: &str = "<triangles><p>0 1 2 0 2 3</p></triangles>";
/// The outer square as a polygon, with the inner square as a hole.
const POLYGON_WITH_HOLE: &str = "<polygons><ph><p>0 1 2 3</p><h>4 5 6 7</h></ph></polygons>";

#[test]
fn instances_share_a_mesh_and_keep_their_names_material_unit_and_up_axis() {
    let model = read("m", collada_file(TRIANGLES, ""));
    assert_eq!(
        (bounds(&model), model.unit, model.up),
        ([[0.0; 3], [10.0, 4.0, 1.0]], Some("in"), Some(UpAxis::PlusZ))
    );
    assert_eq!(
        (model.scene.part_names().collect::<Vec<_>>(), model.scene.meshes.len()),
        (vec!["tile #1", "tile #2"], 1)
    );
    let material = &model.scene.materials[0];
    assert_eq!(
        (material.name.as_deref(), material.base_color.to_array()),
        (Some("brick"), [1.0, 0.0, 0.0, 1.0])
    );
    assert!(model.warnings.is_empty(), "{:?}", model.warnings);
}

#[test]
fn every_form_of_polygon_covers_its_area() {
    let forms = [
        (TRIANGLES, 16.0),
        ("<polylist><vcount>4 3</vcount><p>0 1 5 4 4 5 6</p></polylist>", 5.0),
        ("<polygons><p>0 1 2 3</p></polygons>", 16.0),
        (POLYGON_WITH_HOLE, 12.0),
        ("<tristrips><p>0 1 3 2</p></tristrips>", 16.0),
        ("<trifans><p>0 1 2 3</p></trifans>", 16.0),
    ];
    for (primitive, area) in forms {
        assert!(
            (read("m.dae", collada_file(primitive, "")).scene.area - 2.0 * area).abs() < 1e-9,
            "{primitive}"
        );
    }
    for (primitive, lines) in
        [("<lines><p>0 1 2 3</p></lines>", 4), ("<linestrips><p>0 1 2 3</p></linestrips>", 6)]
    {
        assert_eq!(
            read("m.dae", collada_file(primitive, "")).scene.sum_over_parts(|mesh| mesh.lines.len()),
            lines
        );
    }
}

#[test]
fn skipped_content_gives_warnings_and_invalid_files_are_rejected() {
    let model = read(
        "m.dae",
        collada_file(
            TRIANGLES,
            &(r##"<node><instance_node url="#gone"/></node>"##.to_owned() + &animation("1 2")),
        ),
    );
    assert!(
        model.warnings[0].starts_with("m.dae:14:") && model.warnings[1].contains("rest pose"),
        "{:?}",
        model.warnings
    );
    assert!(
        load_error("m.dae", collada_file(TRIANGLES, "<node></mesh>"))
            .starts_with("m.dae:14: its XML is broken")
    );
    assert!(
        load_error("m.dae", collada_file(TRIANGLES, r##"<node id="a"><instance_node url="#a"/></node>"##))
            .contains("itself")
    );
    assert!(load_error("m.dae", collada_file(TRIANGLES, &"<node>".repeat(100_000))).contains("levels"));
    survives_damage("m.dae", collada_file(POLYGON_WITH_HOLE, "").as_bytes());
}

#[test]
fn an_animation_that_changes_nothing_is_none() {
    for values in ["", "1 1 1"] {
        assert_eq!(read("m.dae", collada_file(TRIANGLES, &animation(values))).warnings, [""; 0]);
    }
}

#[test]
fn a_node_may_have_its_own_unit_and_up_axis() {
    let in_feet = r##"<node><asset><unit meter="0.3048"/><up_axis>Y_UP</up_axis></asset><instance_node url="#tile"/></node>"##;
    assert_eq!(bounds(&read("m.dae", collada_file(TRIANGLES, in_feet))), [[0.0; 3], [48.0, 4.0, 48.0]]);
}

#[test]
fn geometries_with_one_id_pair_up_with_their_instances_or_get_a_warning() {
    let geometry = |x: u32| {
        format!(
            r##"<geometry id="g"><mesh><source id="p"><float_array>0 0 0 {x} 0 0 0 2 0</float_array><accessor stride="3"/></source>
            <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
            <triangles><input semantic="VERTEX" source="#v"/><p>0 1 2</p></triangles></mesh></geometry>"##
        )
    };
    let file = |instances: usize| {
        let nodes = r##"<node name="R&D <1>"><instance_geometry url="#g"/></node>"##.repeat(instances);
        let geometries = geometry(1) + &geometry(10);
        format!(
            "<COLLADA><library_geometries>{geometries}</library_geometries><visual_scene>{nodes}</visual_scene></COLLADA>"
        )
    };
    let model = read("m.dae", file(2));
    assert_eq!(
        (model.scene.area, model.warnings.len(), model.scene.part_names().next()),
        (11.0, 0, Some("R&D <1>"))
    );
    assert!(read("m.dae", file(1)).warnings[0].contains("several geometries"));
    survives_damage("m.dae", file(2).as_bytes());
}
