//! COLLADA's texture mapping: tiling, UV sets, alpha and emission.

use crate::support::*;

/// Draws a square whose UV set 0 runs left to right and set 1 right to left, with a `<lambert>` of these `properties`.
/// Its image is red at the top left, and elsewhere a green that is fully clear. Returns three quarters' colours.
fn draw(properties: &str, flags: &str) -> [[u8; 3]; 3] {
    let source = |id: &str, stride: u32, values: &str| {
        format!(
            r#"<source id="{id}"><float_array>{values}</float_array><accessor stride="{stride}"/></source>"#
        )
    };
    let sources = source("p", 3, "0 0 0 1 0 0 1 1 0 0 1 0")
        + &source("a", 2, "0 0 1 0 1 1 0 1")
        + &source("b", 2, "1 0 0 0 0 1 1 1");
    let file = format!(
        r##"<COLLADA><image id="i"><init_from>t.png</init_from></image>
<effect id="e"><profile_COMMON><technique><lambert>{properties}</lambert></technique></profile_COMMON></effect>
<material id="m"><instance_effect url="#e"/></material>
<geometry id="g"><mesh>{sources}<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polygons material="s"><input semantic="VERTEX" source="#v"/><input semantic="TEXCOORD" source="#a" set="0"/>
<input semantic="TEXCOORD" source="#b" set="1"/><p>0 1 2 3</p></polygons></mesh></geometry>
<visual_scene><node><instance_geometry url="#g"><instance_material symbol="s" target="#m">
<bind_vertex_input semantic="A" input_set="0"/><bind_vertex_input semantic="B" input_set="1"/>
</instance_material></instance_geometry></node></visual_scene></COLLADA>"##
    );
    let folder = Folder::with("m.dae", file);
    folder.paint("t.png", 16, |x, y| if x < 8 && y < 8 { [255, 0, 0, 255] } else { [0, 255, 0, 0] });
    let image = folder.render(&format!("m.dae {FLAT} {flags}"));
    [(32, 32), (96, 32), (32, 96)]
        .map(|place| [0, 1, 2].map(|channel| if image[place][channel] > 128 { 255 } else { 0 }))
}

fn texture(property: &str, uv_set: &str, placement: &str) -> String {
    let extra = format!(r#"<extra><technique profile="MAYA">{placement}</technique></extra>"#);
    format!(r#"<{property}><texture texture="i" texcoord="{uv_set}">{extra}</texture></{property}>"#)
}

#[test]
fn a_texture_is_tiled_and_its_alpha_cuts_only_a_transparent_material() {
    const CLEAR: [u8; 3] = [0; 3];
    let diffuse = |placement| texture("diffuse", "A", placement);
    assert_eq!(draw(&diffuse(""), ""), [RED, GREEN, GREEN]);
    assert_eq!(draw(&diffuse("<repeatU>0.5</repeatU>"), ""), [RED, RED, GREEN]);
    assert_eq!(draw(&diffuse("<offsetV>0.5</offsetV>"), ""), [GREEN, GREEN, RED]);
    assert_eq!(draw(&diffuse("<offsetU>1</offsetU><mirrorU>TRUE</mirrorU>"), ""), [GREEN, RED, GREEN]);
    assert_eq!(draw(&(diffuse("") + &texture("transparent", "A", "")), ""), [RED, CLEAR, CLEAR]);
    assert_eq!(draw(&(diffuse("") + &texture("transparent", "B", "")), ""), [CLEAR, GREEN, CLEAR]);
}

#[test]
fn the_texture_modulates_emission() {
    let white = "<emission><color>1 1 1 1</color></emission>".to_owned();
    assert_eq!(draw(&(white + &texture("diffuse", "A", "")), "--shading lit"), [RED, GREEN, GREEN]);
}
