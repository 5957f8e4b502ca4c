//! The self-test's checks of shading: textures, transparency, refraction, material layers, shadows and the backdrop.

use glam::{DAffine3, DVec3, Vec2};

use super::rendered_image::{IMAGE_SIDE, require};
use super::scenes::{
    AT_ORIGIN, BLUE, GREEN, RED, SceneBuilder, TRANSPARENT, colored_material, cube, front_view, placed_at,
    solid_material, sphere, square, textured_material,
};
use crate::error::Result;
use crate::lighting::Environment;
use crate::math::color;
use crate::options::{Background, Quality, RenderOptions, Shading};
use crate::render::Renderer;
use crate::scene::{AlphaMode, ElementLabel, Elements, ImportedMesh, Material, MaterialLayers};

/// A square whose UVs all point at the centre of one texel shows just that texel's colour.
pub(super) fn check_texture_magnification(renderer: &mut Renderer) -> Result<()> {
    let mut one_texel = square();
    one_texel.uvs.values.fill(Vec2::splat(5.5 / 16.0));
    let palette = textured_material(16, |x, y| if (x, y) == (5, 5) { RED } else { GREEN });
    SceneBuilder::default()
        .with_mesh(one_texel, palette, AT_ORIGIN)
        .render(renderer, &front_view())?
        .expect([0.0; 3], RED, 2)
}

/// With mipmaps and anisotropic filtering, stripes across a squeezed square stay distinct, while a fine
/// checkerboard on them averages to half.
pub(super) fn check_texture_minification(renderer: &mut Renderer) -> Result<()> {
    let texel = |x: u32, y: u32| [((x + y) % 2 * 255) as u8, (x / 32 % 2 * 255) as u8, 0, 255];
    let rendered = SceneBuilder::default()
        .with_mesh(square(), textured_material(512, texel), [placed_at([0.0; 3], [1.0, 0.2, 1.0])])
        .render(renderer, &front_view())?;
    let half = color::to_byte(color::to_srgb(0.5));
    rendered.expect([1.0 / 16.0, 0.0, 0.0], [half, 0, 0, 255], 12)?;
    rendered.expect([3.0 / 16.0, 0.0, 0.0], [half, 255, 0, 255], 12)
}

/// What is behind an alpha-tested square shows through its transparent half.
pub(super) fn check_alpha_cutout(renderer: &mut Renderer) -> Result<()> {
    let stencil = Material {
        alpha: AlphaMode::Cutout(0.5),
        ..textured_material(64, |x, _| if x < 32 { RED } else { TRANSPARENT })
    };
    let scene = SceneBuilder::default().with_mesh(square(), stencil, AT_ORIGIN).with_mesh(
        square(),
        solid_material(BLUE),
        [placed_at([0.0, 0.0, -1.0], [1.0; 3])],
    );
    let rendered = scene.render(renderer, &front_view())?;
    rendered.expect([-0.5, 0.0, 0.0], RED, 1)?;
    rendered.expect([0.5, 0.0, 0.0], BLUE, 1)
}

/// Two transparent squares intersect, so each must be blended in front of the other on one side.
pub(super) fn check_transparency_order(renderer: &mut Renderer) -> Result<()> {
    let rendered = SceneBuilder::default()
        .with_mesh(square(), colored_material([1.0, 0.0, 0.0, 0.5]), [DAffine3::from_rotation_y(0.5)])
        .with_mesh(square(), colored_material([0.0, 0.0, 1.0, 0.5]), [DAffine3::from_rotation_y(-0.5)])
        .render(renderer, &RenderOptions { background: Background::Color([0; 3]), ..front_view() })?;
    let [near, far] = [0.5, 0.25].map(|linear| color::to_byte(color::to_srgb(linear)));
    rendered.expect([-0.5, 0.0, 0.0], [near, 0, far, 255], 3)?;
    rendered.expect([0.5, 0.0, 0.0], [far, 0, near, 255], 3)
}

/// A rotated pane that transmits only red shows a white stripe behind it displaced to one side.
pub(super) fn check_refraction(renderer: &mut Renderer) -> Result<()> {
    let layers = MaterialLayers { transmission: 1.0, thickness: 0.8, ..Default::default() };
    let pane = Material { layers, roughness: 0.0, specular: 0.0, ..solid_material(RED) };
    let rendered = SceneBuilder::default()
        .with_mesh(
            square(),
            Material { unlit: true, ..solid_material([0, 0, 0, 255]) },
            [placed_at([0.0, 0.0, -1.1], [1.0; 3])],
        )
        .with_mesh(
            square(),
            Material { unlit: true, ..solid_material([255; 4]) },
            [placed_at([0.0, 0.0, -1.0], [0.1, 1.0, 1.0])],
        )
        .with_mesh(square(), pane, [DAffine3::from_rotation_y(std::f64::consts::FRAC_PI_4)])
        .render(
            renderer,
            &RenderOptions { shading: Shading::Lit, background: Background::Color([0; 3]), ..front_view() },
        )?;
    rendered.expect([0.263, 0.0, 0.0], RED, 24)?;
    rendered.expect([0.0; 3], [0, 0, 0, 255], 2)
}

/// The white furnace test: a white sphere loses no light under its material layers, and so vanishes against a
/// uniform sky.
pub(super) fn check_layer_energy_conservation(renderer: &mut Renderer) -> Result<()> {
    let sky = Environment::from_panorama(image::Rgb32FImage::from_pixel(64, 32, [0.54; 3].into()));
    let renderer = &mut Renderer::new(renderer.context.clone(), sky.into())?;
    let layers = MaterialLayers {
        clearcoat: 1.0,
        sheen_color: glam::Vec3::ONE,
        sheen_roughness: 0.5,
        anisotropy: 0.5,
        diffuse_transmission: 0.5,
        ..Default::default()
    };
    let options = RenderOptions { shading: Shading::Lit, background: Background::Hdri, ..front_view() };
    let rendered = SceneBuilder::default()
        .with_mesh(sphere(32), Material { layers, ..solid_material([255; 4]) }, AT_ORIGIN)
        .render(renderer, &options)?;
    for x in [0.0, 0.9, 1.1] {
        rendered.expect([x, 0.0, 0.0], [188, 188, 188, 255], 2)?;
    }
    Ok(())
}

/// Shadows and SSAO darken a floor beside a block, and leave the open floor as bright as it is without them.
pub(super) fn check_shadows_and_ssao(renderer: &mut Renderer) -> Result<()> {
    let mut draw = |quality| {
        let options = RenderOptions { shading: Shading::Clay, elevation: 60.0, quality, ..front_view() };
        let transforms = [placed_at([0.0; 3], [4.0, 0.05, 4.0]), placed_at([0.0, 0.75, 0.0], [0.7; 3])];
        SceneBuilder::default().with_mesh(cube(), solid_material(RED), transforms).render(renderer, &options)
    };
    let shadowed = draw(Quality::Normal)?;
    let plain = draw(Quality::Draft)?;
    let open_floor = [-3.0, 0.05, 3.0];
    shadowed.expect(open_floor, plain.color_at(open_floor), 8)?;
    let darkening = |point| i32::from(plain.color_at(point)[1]) - i32::from(shadowed.color_at(point)[1]);
    // The key light comes from the left, so only ambient occlusion darkens that side.
    let occluded = darkening([-0.8, 0.05, 0.0]);
    let behind = darkening([1.1, 0.05, -0.3]);
    require(
        occluded > 3 && behind > 25,
        format_args!("a block darkens the floor by {occluded} in the light and {behind} behind"),
    )
}

/// The ground has a contact shadow under a cube, grid lines lie at round coordinates, and the studio backdrop is
/// lighter toward its middle.
pub(super) fn check_ground_and_backdrop(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions {
        shading: Shading::Lit,
        elevation: 40.0,
        zoom: 0.4,
        background: Background::Color([255; 3]),
        ..front_view()
    };
    let mut draw = |options: &RenderOptions| {
        SceneBuilder::default().with_mesh(cube(), solid_material(RED), AT_ORIGIN).render(renderer, options)
    };
    let plain = draw(&options)?;
    let gridded = draw(&RenderOptions { grid: true, ..options.clone() })?;
    let foot = plain.color_at([0.0, -1.0, 1.1])[1];
    let away = plain.color_at([-3.0, -1.0, 3.5])[1];
    require(
        foot < 235 && away > 250,
        format_args!("the ground is {foot} at a cube's foot and {away} away from it"),
    )?;
    let darkest = |z: f64| {
        [-0.03, 0.0, 0.03].map(|offset| gridded.color_at([0.5, -1.0, z + offset])[1]).into_iter().min()
    };
    require(darkest(2.0) < darkest(2.5), "there is no grid line at a round coordinate")?;
    let studio = draw(&RenderOptions { background: Background::Studio, ..options })?.pixels;
    let corner = studio[(0, 0)];
    let middle = studio[(IMAGE_SIDE / 5, IMAGE_SIDE * 2 / 3)];
    require(
        corner[3] == 255 && corner[1] > 10 && middle[1] > corner[1] + 10,
        "the backdrop is not lighter toward its middle",
    )
}

/// Eye-dome lighting darkens the step in depth between two sheets of points that lie side by side.
pub(super) fn check_eye_dome_lighting(renderer: &mut Renderer) -> Result<()> {
    let point = |index: u32| {
        DVec3::new((index % 200).into(), (index / 200).into(), (index % 200 / 100 * 50).into()) / 100.0 - 1.0
    };
    let points = Elements::new((0..40_000).map(|index| [index]).collect(), ElementLabel::default());
    let cloud = ImportedMesh { positions: (0..40_000).map(point).collect(), points, ..Default::default() };
    let rendered = SceneBuilder::default()
        .with_mesh(cloud, solid_material(GREEN), AT_ORIGIN)
        .render(renderer, &RenderOptions { shading: Shading::Lit, ..front_view() })?;
    let darkest = |from: i32| {
        (from..from + 20)
            .map(|step| rendered.color_at([f64::from(step) / 100.0, 0.0, 0.0])[1])
            .min()
            .unwrap_or(0)
    };
    require(
        darkest(-20) < darkest(-60).saturating_sub(20),
        "the step between two sheets of points has no outline",
    )
}
