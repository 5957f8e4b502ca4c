//! The layers of a material and their maps, checked against optics.

use glam::DVec3;
use image::RgbaImage;
use serde_json::{Value, json};

use crate::support::gltf::*;
use crate::support::*;

const FRONT: &str = "m.gltf --azimuth 0 --elevation 0 --orthographic --resolution 64,64";

fn drawn(folder: &Folder, build: impl FnOnce(&mut Gltf) -> usize, flags: &str) -> RgbaImage {
    let mut file = Gltf::new();
    build(&mut file);
    file.save(folder);
    folder.render(&format!("{FRONT} {flags}"))
}

/// The light that a square returns straight back, from a sky of this radiance.
fn head_on(material: Value, radiance: f32) -> image::Rgba<u8> {
    let folder = Folder::new();
    write_sky(&folder, "sky.exr", |_| radiance);
    drawn(&folder, |file| file.square(material, json!({})), "--hdri sky.exr")[(32, 32)]
}

#[test]
fn a_white_ball_vanishes_in_a_white_furnace_under_each_layer() {
    let folder = Folder::new();
    write_sky(&folder, "sky.exr", |_| 0.5);
    let glass = json!({"transmissionFactor": 1});
    for (metallic, roughness, layers) in [
        (0.0, 0.5, json!({"clearcoat": {"clearcoatFactor": 1, "clearcoatRoughnessFactor": 0.3}})),
        (0.0, 0.8, json!({"sheen": {"sheenColorFactor": [1, 1, 1], "sheenRoughnessFactor": 0.5}})),
        (0.0, 0.4, json!({"ior": {"ior": 2.4}, "specular": {"specularFactor": 0.7}})),
        (1.0, 0.6, json!({"anisotropy": {"anisotropyStrength": 0.9}})),
        (0.0, 0.5, json!({"diffuse_transmission": {"diffuseTransmissionFactor": 0.6}})),
        (0.0, 0.3, json!({"transmission": glass})),
        (
            0.0,
            0.1,
            json!({"transmission": glass, "volume": {"thicknessFactor": 2}, "dispersion": {"dispersion": 1}}),
        ),
        (1.0, 0.2, json!({"iridescence": {"iridescenceFactor": 1}})),
        (
            0.0,
            0.0,
            json!({"pbrSpecularGlossiness": {"specularFactor": [0.5, 0.5, 0.5], "glossinessFactor": 0.3}}),
        ),
    ] {
        let white = material([1.0; 3], metallic, roughness, layers.clone());
        let image = drawn(&folder, |file| file.ball(white, json!({})), "--hdri sky.exr --hdri-skybox");
        assert_eq!(
            count(&image, |pixel| !is_near(pixel, toned([0.5; 3]), 2)),
            0,
            "{layers}: {:?}",
            image[(32, 32)]
        );
    }
}

#[test]
fn a_black_surface_reflects_what_fresnel_says() {
    let fresnel = |ior: f64| ((ior - 1.0) / (ior + 1.0)).powi(2);
    let coat = json!({"clearcoatFactor": 1});
    for (layers, expected) in [
        (json!({}), [fresnel(1.5); 3]),
        (json!({"ior": {"ior": 2.42}}), [fresnel(2.42); 3]),
        (json!({"specular": {"specularFactor": 0.5, "specularColorFactor": [4, 2, 1]}}), [0.08, 0.04, 0.02]),
        (json!({"clearcoat": coat}), [0.04 + 0.96 * 0.04; 3]),
        (
            json!({"pbrSpecularGlossiness": {"diffuseFactor": [0, 0, 0, 1], "specularFactor": [0.15, 0.1, 0.05]}}),
            [0.15, 0.1, 0.05],
        ),
    ] {
        let pixel = head_on(material([0.0; 3], 0.0, 0.1, layers.clone()), 4.0);
        assert!(is_near(pixel, toned(expected.map(|share| 4.0 * share)), 5), "{layers}: {pixel:?}");
    }
}

#[test]
fn a_quarter_wave_film_cancels_green_and_a_half_wave_film_leaves_it() {
    let ior = 1.5_f64.sqrt();
    let green = |waves: f64| {
        let film = json!({"iridescenceFactor": 1, "iridescenceIor": ior, "iridescenceThicknessMaximum": waves * 540.0 / ior});
        head_on(material([0.0; 3], 0.0, 0.0, json!({"iridescence": film})), 10.0)[1]
    };
    assert!(
        green(0.25) < 30 && green(0.5).abs_diff(toned([0.4; 3])[1]) < 6,
        "{} {}",
        green(0.25),
        green(0.5)
    );
}

/// A sun behind the camera, or behind the model, in a black sky.
fn sunny(toward: DVec3) -> Folder {
    let folder = Folder::new();
    write_sky(&folder, "sky.exr", |direction| if direction.dot(toward) > 0.998 { 100.0 } else { 0.0 });
    folder
}

#[test]
fn a_highlight_stretches_along_the_grain() {
    let folder = sunny(DVec3::Z);
    let shape = |degrees: f64| {
        let grain =
            json!({"anisotropy": {"anisotropyStrength": 0.8, "anisotropyRotation": degrees.to_radians()}});
        let image = drawn(
            &folder,
            |file| file.ball(material([1.0; 3], 1.0, 0.25, grain), json!({})),
            "--hdri sky.exr --no-background",
        );
        // Right, right and up, and up.
        [(42, 32), (39, 24), (32, 21)].map(|pixel| image[pixel][1] > 100)
    };
    assert_eq!(
        [0.0, 45.0, 90.0].map(shape),
        [[true, false, false], [false, true, false], [false, false, true]]
    );
}

#[test]
fn sheen_brightens_the_outline_and_a_leaf_glows_with_the_light_behind_it() {
    let folder = sunny(DVec3::Z);
    let velvet = json!({"sheen": {"sheenColorFactor": [0, 0, 1], "sheenRoughnessFactor": 0.6}, "specular": {"specularFactor": 0}});
    let image = drawn(
        &folder,
        |file| file.ball(material([0.0; 3], 0.0, 1.0, velvet), json!({})),
        "--hdri sky.exr --no-background",
    );
    assert!(image[(57, 32)][2] > image[(32, 32)][2] + 40 && image[(57, 32)][0] == 0, "{:?}", image[(57, 32)]);

    let mut leaf = matte();
    let from_front = drawn(&folder, |file| file.square(matte(), json!({})), "--hdri sky.exr")[(32, 32)][1];
    leaf["extensions"]["KHR_materials_diffuse_transmission"] =
        json!({"diffuseTransmissionFactor": 1, "diffuseTransmissionColorFactor": [1, 1, 0]});
    let from_behind =
        drawn(&sunny(DVec3::NEG_Z), |file| file.square(leaf, json!({})), "--hdri sky.exr")[(32, 32)];
    // Yellow is spared the 0.04 that the tone curve takes from white.
    assert!(
        (from_front + 3..from_front + 14).contains(&from_behind[1]) && from_behind[2] == 0,
        "{from_front} {from_behind:?}"
    );
}

type LayerMap = (&'static str, &'static str, &'static str, &'static [usize]);

/// Every layer at once, at full strength, with the key, the factor's key and the channels of each map.
fn everything() -> (Value, [LayerMap; 13]) {
    let layers = json!({
        "clearcoat": {"clearcoatFactor": 1, "clearcoatRoughnessFactor": 1},
        "sheen": {"sheenColorFactor": [1, 1, 1], "sheenRoughnessFactor": 1},
        "specular": {"specularFactor": 1, "specularColorFactor": [1, 1, 1]},
        "ior": {"ior": 2.5},
        "transmission": {"transmissionFactor": 0.6},
        "volume": {"thicknessFactor": 1, "attenuationDistance": 0.5, "attenuationColor": [0.9, 0.5, 0.2]},
        "iridescence": {"iridescenceFactor": 0.6, "iridescenceThicknessMinimum": 0, "iridescenceThicknessMaximum": 400},
        "anisotropy": {"anisotropyStrength": 1},
        "diffuse_transmission": {"diffuseTransmissionFactor": 0.8, "diffuseTransmissionColorFactor": [1, 1, 1]},
    });
    const RGB: &[usize] = &[0, 1, 2];
    let maps = [
        ("clearcoat", "clearcoatTexture", "clearcoatFactor", &[0][..]),
        ("clearcoat", "clearcoatRoughnessTexture", "clearcoatRoughnessFactor", &[1]),
        ("sheen", "sheenColorTexture", "sheenColorFactor", RGB),
        ("sheen", "sheenRoughnessTexture", "sheenRoughnessFactor", &[3]),
        ("specular", "specularTexture", "specularFactor", &[3]),
        ("specular", "specularColorTexture", "specularColorFactor", RGB),
        ("transmission", "transmissionTexture", "transmissionFactor", &[0]),
        ("volume", "thicknessTexture", "thicknessFactor", &[1]),
        ("iridescence", "iridescenceTexture", "iridescenceFactor", &[0]),
        ("iridescence", "iridescenceThicknessTexture", "iridescenceThicknessMaximum", &[1]),
        ("anisotropy", "anisotropyTexture", "anisotropyStrength", &[2]),
        ("diffuse_transmission", "diffuseTransmissionTexture", "diffuseTransmissionFactor", &[3]),
        ("diffuse_transmission", "diffuseTransmissionColorTexture", "diffuseTransmissionColorFactor", RGB),
    ];
    (layers, maps)
}

#[test]
fn each_map_scales_its_factor_by_its_own_channel_and_a_small_device_names_those_it_drops() {
    let (folder, (mut scaled, maps)) = (Folder::new(), everything());
    let (mut file, mut mapped) = (Gltf::new(), scaled.clone());
    for (number, (layer, key, factor, channels)) in (0..).zip(maps) {
        // Each has its own value, in the half of its image that its transform picks.
        let value = 110 + 8 * number;
        folder.paint(&format!("{key}.png"), 8, |x, _| {
            let mut texel =
                if x < 4 { [0; 4] } else { [255, if layer == "anisotropy" { 128 } else { 255 }, 255, 255] };
            channels.iter().filter(|_| x >= 4).for_each(|&channel| texel[channel] = value);
            texel
        });
        mapped[layer][key] = file.texture(&format!("{key}.png"));
        mapped[layer][key]["extensions"] =
            json!({"KHR_texture_transform": {"offset": [0.7, 0], "scale": [0.1, 0.1]}});
        let share = f64::from(value) / 255.0;
        let linear = ((share + 0.055) / 1.055).powf(2.4);
        scaled[layer][factor] = scaled[layer][factor]
            .as_f64()
            .map_or(json!([linear, linear, linear]), |full| json!(full * share));
    }
    let flags = "--quality draft --background-color white";
    let expected =
        drawn(&folder, |file| file.ball(material([0.6, 0.5, 0.4], 0.0, 0.3, scaled), json!({})), flags);
    file.ball(material([0.6, 0.5, 0.4], 0.0, 0.3, mapped), json!({}));
    file.save(&folder);
    assert!(differing(&folder.render(&format!("{FRONT} {flags}")), &expected, 2) < 8);

    let small = succeed(
        folder.command(&format!("{FRONT} {flags} -o small.png")).env("ORBVIEW_LIMITS", "samplers=16"),
    );
    let warning = String::from_utf8_lossy(&small.stderr);
    assert!(
        warning.contains("only 11 textures") && warning.contains("for clearcoat roughness, sheen roughness"),
        "{warning}"
    );
}

#[test]
fn tangents_are_the_files_or_else_follow_the_uvs_also_in_a_mirror() {
    let folder = Folder::new();
    // Tilted toward the right of the image.
    folder.paint("t.png", 4, |_, _| [204, 128, 230, 255]);
    write_sky(&folder, "sky.exr", |toward| (0.4 + 0.3 * toward.x + 0.1 * toward.y) as f32);
    let light = |tangent: Option<[f32; 4]>, scale: f64| {
        let build = |file: &mut Gltf| {
            let mut bumpy = matte();
            bumpy["normalTexture"] = file.texture("t.png");
            let node = file.square(bumpy, json!({"scale": [scale, 1, 1]}));
            if let Some(tangent) = tangent {
                file.0["meshes"][0]["primitives"][0]["attributes"]["TANGENT"] =
                    file.floats([tangent; 4]).into();
            }
            node
        };
        drawn(&folder, build, "--hdri sky.exr")[(32, 32)]
    };
    // Light that is linear in the direction arrives with two thirds of its slope.
    let expected = |slope: f64| toned([0.4 + slope * 0.6 * 2.0 / 3.0; 3]);
    assert_near(light(None, 1.0), expected(0.3), 2);
    assert_near(light(None, -1.0), expected(-0.3), 2);
    assert_near(light(Some([0.0, 1.0, 0.0, 1.0]), 1.0), expected(0.1), 2);
}

#[test]
fn both_basis_encodings_show_the_image_that_they_were_made_from() {
    let folder = Folder::new();
    for bytes in [
        &include_bytes!("../../images/quarters-etc1s.ktx2")[..],
        include_bytes!("../../images/quarters-uastc.ktx2"),
    ] {
        folder.write("t.ktx2", bytes);
        let build = |file: &mut Gltf| {
            let mut paint = unlit([1.0; 3]);
            paint["pbrMetallicRoughness"]["baseColorTexture"] = file.texture("t.ktx2");
            file.0["textures"][0] = json!({"extensions": {"KHR_texture_basisu": {"source": 0}}});
            file.0["extensionsRequired"] = json!(["KHR_texture_basisu"]);
            file.square(paint, json!({}))
        };
        let image = drawn(&folder, build, "");
        for (pixel, color) in [
            ((18, 18), [220, 40, 30]),
            ((46, 18), [30, 180, 60]),
            ((18, 46), [40, 70, 200]),
            ((46, 46), [128; 3]),
        ] {
            assert_near(image[pixel], color, 8);
        }
    }
}

#[test]
fn an_mtl_has_the_same_layers_as_a_gltf() {
    let flags = "--background-color #8090a0";
    for (statements, color, layers) in [
        (
            "Kd 1 0 0\nPc 0.8\nPcr 0.2\nNi 2",
            [1.0, 0.0, 0.0],
            json!({"clearcoat": {"clearcoatFactor": 0.8, "clearcoatRoughnessFactor": 0.2}, "ior": {"ior": 2}}),
        ),
        (
            "Kd 0 0 1\nPs 1",
            [0.0, 0.0, 1.0],
            json!({"sheen": {"sheenColorFactor": [1, 1, 1], "sheenRoughnessFactor": 0.5}}),
        ),
        ("illum 7\nNi 1.5\nTf 0 1 1", [0.0, 1.0, 1.0], json!({"transmission": {"transmissionFactor": 1}})),
        // As Maya writes an opaque material.
        ("Kd 0 1 0\nillum 4\nNi 1\nTf 1 1 1", [0.0, 1.0, 0.0], json!({})),
    ] {
        let folder = crate::formats::mtl::square_with(&format!("Pr 0.4\n{statements}"));
        let expected =
            drawn(&folder, |file| file.square(material(color, 0.0, 0.4, layers), json!({})), flags);
        assert_eq!(
            differing(&folder.render(&format!("{} {flags}", FRONT.replace("gltf", "obj"))), &expected, 1),
            0,
            "{statements}"
        );
    }
}
