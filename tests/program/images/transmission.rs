//! Glass that refracts, checked against Beer's and Snell's laws.

use image::RgbaImage;
use serde_json::{Value, json};

use crate::support::gltf::*;
use crate::support::*;

/// A wall from -1 to 1 fills 0.88 of the picture, which makes a length of 1 this many pixels.
const FRONT: &str = "m.gltf --azimuth 0 --elevation 0 --orthographic --resolution 200,200";
const PIXELS: f64 = 88.0;

/// It reflects nothing, so that all light passes.
fn glass(color: [f64; 3], roughness: f64, volume: Value) -> Value {
    let layers = json!({"transmission": {"transmissionFactor": 1}, "specular": {"specularFactor": 0}, "volume": volume});
    material(color, 0.0, roughness, layers)
}

fn before_a_wall(color: [f64; 3]) -> Gltf {
    let mut file = Gltf::new();
    file.square(unlit(color), json!({"translation": [0, 0, -1]}));
    file
}

fn draw(file: &Gltf, limits: &str, flags: &str) -> RgbaImage {
    let folder = Folder::new();
    file.save(&folder);
    folder.render_within(limits, &format!("{FRONT} {flags}"))
}

#[test]
fn a_slab_takes_its_colour_by_beers_law_and_panes_multiply() {
    let left = [0.8, 0.5, 0.25];
    for (thickness, scale) in [(0.5, 0.5), (2.0, 0.5), (2.0, 0.125)] {
        // This wall shows the light 0.64, from which the tone curve has taken 0.04.
        let mut file = before_a_wall([0.6; 3]);
        let volume =
            json!({"thicknessFactor": thickness, "attenuationDistance": 0.5, "attenuationColor": left});
        file.square(glass([1.0; 3], 0.0, volume), json!({"scale": [scale, scale, scale]}));
        let expected = left.map(|left: f64| 0.64 * left.powf(thickness * scale / 0.5));
        assert_near(draw(&file, "", "")[(100, 100)], toned(expected), 2);
    }
    let mut file = before_a_wall([0.6; 3]);
    for (depth, tint) in [(0.0, [0.5, 1.0, 1.0]), (0.6, [1.0, 0.25, 1.0]), (0.3, [0.5, 1.0, 0.8])] {
        file.square(glass(tint, 0.0, json!({})), json!({"translation": [0, 0, depth]}));
    }
    assert_near(draw(&file, "", "")[(100, 100)], toned([0.16, 0.16, 0.512]), 2);
}

/// A thin white upright line on a black wall, behind a pane that is turned about Y.
fn line_behind(pane: Value, degrees: f64) -> Gltf {
    let (mut file, half) = (before_a_wall([0.0; 3]), degrees.to_radians() / 2.0);
    file.square(unlit([0.6; 3]), json!({"translation": [0, 0, -0.99], "scale": [0.02, 1, 1]}));
    file.square(pane, json!({"rotation": [0, half.sin(), 0, half.cos()], "scale": [0.8, 0.8, 0.8]}));
    file
}

/// The middle of the line in one channel, and its spread, in pixels from the picture's middle.
fn line_in(image: &RgbaImage, channel: usize) -> (f64, f64) {
    let light =
        |x: u32| ((f64::from(image[(x, 100)][channel]) / 255.0 + 0.055) / 1.055).powf(2.4) - 0.000_834;
    let moment = |power| (60..140).map(|x| light(x) * (f64::from(x) - 99.5).powi(power)).sum::<f64>();
    let middle = moment(1) / moment(0);
    (middle, (moment(2) / moment(0) - middle * middle).sqrt())
}

#[test]
fn a_line_seen_through_a_tilted_pane_shifts_as_snell_says_and_blue_the_most() {
    let shift = |degrees: f64, ior: f64| {
        let (outside, inside) = (degrees.to_radians(), (degrees.to_radians().sin() / ior).asin());
        PIXELS * 0.8 * 0.5 * (outside - inside).sin() / inside.cos()
    };
    for (degrees, dispersion) in [(0.0, 0.0), (45.0, 0.0), (-30.0, 0.0), (45.0, 15.0)] {
        let mut pane = glass([1.0; 3], 0.0, json!({"thicknessFactor": 0.5}));
        pane["extensions"]["KHR_materials_dispersion"] = json!({"dispersion": dispersion});
        let image = draw(&line_behind(pane, degrees), "", "--background-color black");
        for (channel, side) in [-1.0, 0.0, 1.0].into_iter().enumerate() {
            let (found, expected) =
                (line_in(&image, channel).0, shift(degrees, 1.5 + side * 0.5 * dispersion / 40.0));
            assert!(
                (found - expected).abs() < 0.4,
                "{degrees} degrees, channel {channel}: {found} and {expected}"
            );
        }
    }
}

#[test]
fn roughness_blurs_what_is_behind_unless_the_glass_is_like_air() {
    let spread = |roughness, ior| {
        let mut pane = glass([1.0; 3], roughness, json!({}));
        pane["extensions"]["KHR_materials_ior"] = json!({"ior": ior});
        line_in(&draw(&line_behind(pane, 0.0), "", ""), 1).1
    };
    let spreads = [spread(0.0, 1.5), spread(0.3, 1.5), spread(0.5, 1.5), spread(0.5, 1.0)];
    assert!(
        spreads[1] > 1.5 * spreads[0] && spreads[2] > 1.5 * spreads[1] && spreads[3] == spreads[0],
        "{spreads:?}"
    );
}

#[test]
fn on_a_clear_background_glass_tints_the_page_that_the_picture_is_put_on() {
    let (mut file, tint) = (Gltf::new(), [0.2, 0.6, 0.9]);
    file.square(glass(tint, 0.0, json!({})), json!({}));
    file.square(unlit([0.6; 3]), json!({"translation": [0.5, 0, -1], "scale": [0.3, 0.3, 1]}));
    let image = draw(&file, "", "--no-background");
    assert_near(image[(144, 100)], toned(tint.map(|share| 0.64 * share)), 2);
    let (alone, alpha) = (image[(60, 100)], 1.0 - tint[0]);
    let on_white = tint.map(|share| srgb((share - tint[0]) / alpha));
    assert!(
        alone[3].abs_diff(204) <= 1 && (0..3).all(|channel| alone[channel].abs_diff(on_white[channel]) <= 2),
        "{alone:?}"
    );
}

#[test]
fn glass_shows_what_is_in_other_tiles() {
    let mut file = line_behind(glass([0.9, 1.0, 0.8], 0.3, json!({"thicknessFactor": 1})), 40.0);
    file.ball(
        glass([1.0; 3], 0.0, json!({"thicknessFactor": 2})),
        json!({"translation": [0.1, 0.1, 1.5], "scale": [0.4, 0.4, 0.4]}),
    );
    for flags in ["", "--no-background --quality draft"] {
        assert!(differing(&draw(&file, "tile=70", flags), &draw(&file, "", flags), 3) < 20, "{flags}");
    }
}
