//! The rule for what a file hides, which is the same in every format.

use serde_json::json;

use crate::support::gltf::*;
use crate::support::*;

#[test]
fn hidden_parts_are_left_out_with_a_note_unless_they_are_asked_for() {
    let hidden = json!({"KHR_node_visibility": {"visible": false}});
    let mut file = Gltf::new();
    file.square(unlit([1.0, 0.0, 0.0]), json!({"name": "door"}));
    file.square(
        unlit([0.0, 0.0, 1.0]),
        json!({"name": "door proxy", "translation": [0, 0, 1], "extensions": hidden}),
    );
    let folder = Folder::new();
    file.save(&folder);
    let facts = folder.json("m.gltf --json");
    assert_eq!((&facts["parts"], facts["materials"].as_array().unwrap().len()), (&json!(["door"]), 1));
    assert!(facts["warnings"][0].as_str().unwrap().contains("1 hidden part (door proxy) with 2 triangles"));
    let facts = folder.json("m.gltf --json --show-hidden");
    assert_eq!((&facts["triangles"], &facts["warnings"]), (&json!(4), &json!([])));
    for (flags, color) in [("", RED), ("--show-hidden", BLUE), ("--only *proxy", BLUE), ("--only door*", RED)]
    {
        assert_near(folder.render(&format!("m.gltf {FLAT} {flags}"))[(64, 64)], color, 1);
    }
}

#[test]
fn collision_hulls_and_coarser_levels_are_known_by_their_names() {
    let shown = ["Crate_LOD0", "USP_Slide", "Lid", "Rock_LOD1"];
    let hidden = ["UCX_Anything", "UBX_Lid_01", "Crate_LOD1", "Crate_LOD12"];
    let part = |name: &str, side: f64| format!("o {name}\n{}", cuboid([0.0; 3], [side; 3]));
    let parts = hidden.into_iter().zip(shown).map(|(hidden, shown)| part(hidden, 9.0) + &part(shown, 1.0));
    let folder = Folder::with("m.obj", parts.collect::<String>());
    let facts = folder.json("m.obj --json");
    assert_eq!((&facts["parts"], &facts["triangles"]), (&json!(shown), &json!(48)));
    assert_bounds(&facts, [[0.0; 3], [1.0; 3]], 0.0);
    assert!(facts["warnings"][0].as_str().unwrap().contains("4 hidden parts"));
    folder.write("m.obj", part("UCX_Alone", 1.0));
    assert_eq!(folder.json("m.obj --json")["triangles"], 12);
}
