//! A glTF's scenes, variants, cameras and lights, and the controls of the light.

use std::f64::consts::PI;

use glam::{DQuat, DVec3};
use serde_json::{Value, json};

use crate::support::gltf::*;
use crate::support::*;

const FRONT: &str = "m.gltf --azimuth 0 --elevation 0 --orthographic --resolution 100,100";

fn saved(file: &Gltf) -> Folder {
    let folder = Folder::new();
    file.save(&folder);
    folder
}

#[test]
fn scenes_and_variants_are_listed_and_chosen() {
    let mut file = Gltf::new();
    let nodes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]].map(|color| file.square(unlit(color), json!({})));
    file.0["scenes"] = json!([{"nodes": [nodes[0]]}, {"name": "lawn", "nodes": [nodes[1]]}, {}]);
    (file.0["scene"], file.0["extensions"]["KHR_materials_variants"]) =
        (1.into(), json!({"variants": [{"name": "Day"}, {"name": "Night"}]}));
    let night = json!([{"material": file.add("materials", unlit([0.0, 0.0, 1.0])), "variants": [1]}]);
    file.0["meshes"][1]["primitives"][0]["extensions"]["KHR_materials_variants"]["mappings"] = night;
    let folder = saved(&file);
    for (flags, color) in
        [("", GREEN), ("--scene 0", RED), ("--variant Day", GREEN), ("--variant night", BLUE)]
    {
        assert_near(folder.render(&format!("{FRONT} {flags}"))[(50, 50)], color, 0);
    }
    let facts = folder.json("m.gltf --json");
    assert_eq!(
        [&facts["scenes"][1], &facts["variants"], &facts["warnings"]],
        [&json!("lawn"), &json!(["Day", "Night"]), &json!([])]
    );
    for (flags, cause) in [
        ("--scene 2", "is empty"),
        ("--scene 3", "no scene 3"),
        ("--variant dusk", "Day, Night"),
        ("--camera-index 0", "no camera 0"),
    ] {
        assert!(folder.fail(1, &format!("m.gltf -o x.png {flags}")).contains(cause), "{flags}");
    }
}

#[test]
fn what_a_file_requires_is_drawn_or_refused_by_name() {
    let with = |pointer: [&str; 2], value: Value| {
        let mut file = Gltf::new();
        file.square(matte(), json!({}));
        *pointer.into_iter().filter(|key| !key.is_empty()).fold(&mut file.0, |json, key| &mut json[key]) =
            value;
        saved(&file)
    };
    let required = ["extensionsRequired", ""];
    assert_eq!(
        with(required, json!(["KHR_materials_clearcoat", "KHR_lights_punctual"])).json("m.gltf --json")["warnings"],
        json!([])
    );
    assert!(
        with(required, json!(["KHR_materials_fur"])).fail(1, "m.gltf --info").contains("KHR_materials_fur")
    );
    assert!(with(["asset", "minVersion"], json!("2.1")).fail(1, "m.gltf --info").contains("glTF 2.1"));
    assert_eq!(with(["asset", "version"], json!("2.1")).json("m.gltf --json")["triangles"], 2);
}

#[test]
fn a_cutoff_above_one_leaves_nothing_and_no_shadow() {
    let picture = |cutoff: Option<f64>| {
        let (mut file, mut mask) = (Gltf::new(), matte());
        file.square(matte(), json!({}));
        (mask["alphaMode"], mask["alphaCutoff"]) = ("MASK".into(), cutoff.unwrap_or(1.0).into());
        file.square(mask, json!({"name": "mask", "translation": [0, 0, 0.3], "scale": [0.4, 0.4, 1]}));
        saved(&file)
            .render(&format!("{FRONT} --no-background {}", if cutoff.is_none() { "--hide mask" } else { "" }))
    };
    assert!(
        differing(&picture(Some(1.1)), &picture(None), 0) == 0
            && differing(&picture(Some(1.0)), &picture(None), 8) > 100
    );
}

#[test]
fn a_files_camera_sees_what_a_pinhole_in_its_place_does() {
    let mut file = Gltf::new();
    for (color, place) in [
        ([1.0, 0.0, 0.0], [0.8, 0.3, 0.0]),
        ([0.0, 1.0, 0.0], [-0.5, -0.7, -1.0]),
        ([0.0, 0.0, 1.0], [0.0, 0.0, 3.6]),
    ] {
        file.ball(unlit(color), json!({"translation": place, "scale": [0.08, 0.08, 0.08]}));
    }
    let (eye, turn) = (DVec3::new(0.1, 0.2, 4.0), DQuat::from_euler(glam::EulerRot::YXZ, 0.1, -0.05, 0.6));
    // The blue ball is nearer than either can see.
    file.0["cameras"] = json!([
        {"name": "lens", "type": "perspective", "perspective": {"yfov": PI / 4.0, "znear": 1}},
        {"type": "orthographic", "orthographic": {"xmag": 2, "ymag": 1, "znear": 1, "zfar": 4.5}},
    ]);
    file.add("nodes", json!({"camera": 1, "translation": [0, 0, 4]}));
    file.add("nodes", json!({"camera": 0, "translation": eye.to_array(), "rotation": turn.to_array()}));
    let folder = saved(&file);
    assert_eq!(folder.json("m.gltf --json")["cameras"], json!(["lens", "camera 1"]));

    let pinhole = Pinhole { eye, target: eye + turn * DVec3::NEG_Z, up: turn * DVec3::Y, size: [200, 200] };
    let [lens, plan] =
        [0, 1].map(|index| folder.render(&format!("m.gltf --resolution 200,200 --camera-index {index}")));
    assert_near(lens[pinhole.pixel([0.8, 0.3, 0.0])], RED, 0);
    assert_near(lens[pinhole.pixel([-0.5, -0.7, -1.0])], GREEN, 0);
    assert_near(plan[(140, 85)], RED, 0);
    assert_eq!(
        [
            count(&lens, |pixel| is_near(pixel, BLUE, 0)),
            count(&plan, |pixel| is_near(pixel, BLUE, 0) || is_near(pixel, GREEN, 0))
        ],
        [0, 0]
    );
}

#[test]
fn the_files_lights_fall_off_with_distance_and_angle() {
    let lit_by = |light: Value| {
        let mut file = Gltf::new();
        file.square(matte(), json!({"scale": [5, 5, 5]}));
        file.0["extensions"]["KHR_lights_punctual"]["lights"] = json!([light]);
        file.add(
            "nodes",
            json!({"translation": [0, 0, 2], "extensions": {"KHR_lights_punctual": {"light": 0}}}),
        );
        let image = saved(&file).render(&format!("{FRONT} --file-lights --resolution 101,101"));
        [image[(50, 50)], image[(68, 50)]]
    };
    let (aside, grey) = (DVec3::new(18.0 * 10.0 / (0.88 * 101.0), 0.0, 2.0), |lux: f64| toned([lux / PI; 3]));
    let slanted = 8.0 * aside.normalize().z / aside.length_squared();
    for (light, expected) in [
        (json!({"type": "directional", "intensity": 1.5}), [1.5; 2]),
        (json!({"type": "point", "intensity": 8}), [2.0, slanted]),
        (json!({"type": "point", "intensity": 8, "range": 2.5}), [2.0 * (1.0 - 0.8_f64.powi(4)), 0.0]),
        (
            json!({"type": "spot", "intensity": 8, "spot": {"innerConeAngle": 0.3, "outerConeAngle": 0.6}}),
            [2.0, 0.0],
        ),
        // Daylight is exposed for.
        (json!({"type": "directional", "intensity": 1e5}), [PI; 2]),
    ] {
        let found = lit_by(light.clone());
        assert!((0..2).all(|place| is_near(found[place], grey(expected[place]), 2)), "{light}: {found:?}");
    }
}

#[test]
fn exposure_doubles_the_light_under_the_specified_tone_curve() {
    let (mut file, mut glowing, color) = (
        Gltf::new(),
        material([0.0; 3], 0.0, 1.0, json!({"specular": {"specularFactor": 0}})),
        [0.8, 0.3, 0.1],
    );
    glowing["emissiveFactor"] = json!(color);
    file.square(glowing, json!({}));
    let folder = saved(&file);
    for stops in [-3, 0, 1, 4] {
        assert_near(
            folder.render(&format!("{FRONT} --exposure {stops}"))[(50, 50)],
            toned(color.map(|light| light * 2_f64.powi(stops))),
            1,
        );
    }
}

#[test]
fn the_skybox_and_the_light_turn_together() {
    let mut file = Gltf::new();
    file.square(material([1.0; 3], 1.0, 0.0, json!({})), json!({}));
    let folder = saved(&file);
    // Quarters about +X, -Z, -X and +Z.
    let quarters = [0.1, 0.2, 0.4, 0.6];
    write_sky(&folder, "sky.hdr", |toward| {
        quarters[((-toward.z).atan2(toward.x) / (PI / 2.0)).round().rem_euclid(4.0) as usize] as f32
    });
    for (degrees, behind, mirrored) in [(0, 1, 3), (90, 0, 2)] {
        let image = folder.render(&format!(
            "{FRONT} --zoom 0.5 --fov 20 --hdri sky.hdr --hdri-skybox --light-rotation {degrees}"
        ));
        assert_near(image[(10, 10)], toned([quarters[behind]; 3]), 2);
        assert_near(image[(50, 50)], toned([quarters[mirrored]; 3]), 2);
    }
}
