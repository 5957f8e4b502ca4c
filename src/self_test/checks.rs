//! The checks. Each expected value follows from the scene's geometry and colours.

use glam::{DAffine3, DVec3, Vec2};

use super::shapes::*;
use crate::adaptive_quality::AdaptiveQuality;
use crate::camera::Framing;
use crate::error::{Error, Result};
use crate::gpu_scene::DetailRequest;
use crate::lighting::Environment;
use crate::math::color;
use crate::options::{Background, Lod, Quality, RenderOptions, Section, Shading, VertexLayout};
use crate::render::{Context, Renderer};
use crate::scene::{
    AlphaMode, Elements, Interpolation, Joint, Label, Layers, Lists, Material, MeshDraft, Offset, Track,
};

type Check = fn(&mut Renderer) -> Result<()>;

pub(super) const ALL: [(&str, Check); 22] = [
    ("depth, instances and materials", depth),
    ("vertex layouts", vertex_layouts),
    ("magnified textures", magnified),
    ("mipmaps and anisotropy", minified),
    ("multisampling", |renderer| outline(renderer, Quality::Normal)),
    ("accumulation", |renderer| outline(renderer, Quality::High)),
    ("no back face at an outline", back_faces),
    ("one-sided faces", one_sided),
    ("faces in one plane", coplanar),
    ("cut-outs", cutout),
    ("glass in order", glass),
    ("refraction", refraction),
    ("layers and the skybox", layers),
    ("shadow and ambient occlusion", shadows),
    ("backdrop, ground and grid", ground),
    ("lines, points and edges", strokes),
    ("eye-dome lighting", eye_dome),
    ("sections", section),
    ("occlusion culling", culling),
    ("levels of detail", levels),
    ("skins and morph targets", deforming),
    ("moving frames", moving),
];

const RED: [u8; 4] = [255, 0, 0, 255];
const GREEN: [u8; 4] = [0, 255, 0, 255];
const BLUE: [u8; 4] = [0, 0, 255, 255];
const CLEAR: [u8; 4] = [0; 4];
const WHOLE: [DAffine3; 1] = [DAffine3::IDENTITY];

fn solid(color: [u8; 4]) -> Material {
    paint(color.map(|byte| f32::from(byte) / 255.0))
}

fn scene() -> SceneBuilder {
    SceneBuilder::default()
}

fn depth(renderer: &mut Renderer) -> Result<()> {
    let picture = scene()
        .with(square(), solid(RED), [at([-0.5, 0.5, 1.0], [0.3; 3]), at([0.5, -0.5, -1.0], [0.3; 3])])
        .with(square(), solid(GREEN), WHOLE)
        .with(square(), solid(BLUE), [at([0.5, 0.5, 1.0], [-0.3, 0.3, 0.3])])
        .draw(renderer, &front())?;
    picture.expect([-0.5, 0.5, 0.0], RED, 0)?;
    picture.expect([0.5, 0.5, 0.0], BLUE, 0)?;
    picture.expect([0.5, -0.5, 0.0], GREEN, 0)?;
    picture.expect([1.08, 0.0, 0.0], CLEAR, 0)
}

fn quarters() -> Material {
    textured(64, |x, y| [[RED, GREEN], [BLUE, [255; 4]]][y as usize / 32][x as usize / 32])
}

fn vertex_layouts(renderer: &mut Renderer) -> Result<()> {
    for layout in [VertexLayout::Separated, VertexLayout::Interleaved, VertexLayout::Hybrid] {
        let mut renderer =
            Renderer::new(Context::new(renderer.context.device.clone(), layout)?, renderer.environment())?;
        let yellow = MeshDraft { colors: vec![[255, 255, 0, 255]; 4], ..square() };
        let picture = scene().with(yellow, quarters(), WHOLE).draw(&mut renderer, &front())?;
        picture.expect([-0.5, 0.5, 0.0], RED, 1)?;
        picture.expect([0.5, 0.5, 0.0], GREEN, 1)?;
        picture.expect([0.5, -0.5, 0.0], [255, 255, 0, 255], 1)?;
    }
    Ok(())
}

fn magnified(renderer: &mut Renderer) -> Result<()> {
    let mut one_texel = square();
    one_texel.uvs.values.fill(Vec2::splat(5.5 / 16.0));
    let palette = textured(16, |x, y| if (x, y) == (5, 5) { RED } else { GREEN });
    scene().with(one_texel, palette, WHOLE).draw(renderer, &front())?.expect([0.0; 3], RED, 2)
}

/// Stripes across a squeezed square stay apart, while a fine checker on them averages to half.
fn minified(renderer: &mut Renderer) -> Result<()> {
    let texel = |x: u32, y: u32| [((x + y) % 2 * 255) as u8, (x / 32 % 2 * 255) as u8, 0, 255];
    let picture = scene()
        .with(square(), textured(512, texel), [at([0.0; 3], [1.0, 0.2, 1.0])])
        .draw(renderer, &front())?;
    let half = color::to_byte(color::to_srgb(0.5));
    picture.expect([1.0 / 16.0, 0.0, 0.0], [half, 0, 0, 255], 12)?;
    picture.expect([3.0 / 16.0, 0.0, 0.0], [half, 255, 0, 255], 12)
}

fn outline(renderer: &mut Renderer, quality: Quality) -> Result<()> {
    let turned = DAffine3::from_rotation_z(0.3);
    let picture =
        scene().with(square(), solid(RED), [turned]).draw(renderer, &RenderOptions { quality, ..front() })?;
    let area = picture.place([0.0; 3]).distance_squared(picture.place([2.0, 0.0, 0.0]));
    let mut alphas: Vec<_> = picture.pixels.pixels().map(|pixel| pixel[3]).collect();
    alphas.sort_unstable();
    alphas.dedup();
    require(
        (picture.coverage() / area - 1.0).abs() < 0.003,
        format_args!("it covers {:.0} pixels, and should {area:.0}", picture.coverage()),
    )?;
    let least = if quality == Quality::High { 20 } else { 5 };
    require(
        alphas.len() >= least,
        format_args!("its outline has {} shades, and should have {least}", alphas.len()),
    )
}

fn back_faces(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions {
        shading: Shading::Sides,
        azimuth: 35.0,
        elevation: 25.0,
        orthographic: false,
        ..front()
    };
    let picture = scene().with(cube(), solid(RED), WHOLE).draw(renderer, &options)?;
    let specks = picture.pixels.pixels().filter(|pixel| pixel[0] > pixel[2]).count();
    require(
        specks <= 4 && picture.coverage() > 5000.0,
        format_args!("{specks} pixels of a cube show its inside"),
    )
}

fn cutout(renderer: &mut Renderer) -> Result<()> {
    let stencil =
        Material { alpha: AlphaMode::Cutout(0.5), ..textured(64, |x, _| if x < 32 { RED } else { CLEAR }) };
    let scene =
        scene().with(square(), stencil, WHOLE).with(square(), solid(BLUE), [at([0.0, 0.0, -1.0], [1.0; 3])]);
    let picture = scene.draw(renderer, &front())?;
    picture.expect([-0.5, 0.0, 0.0], RED, 1)?;
    picture.expect([0.5, 0.0, 0.0], BLUE, 1)
}

/// Two panes cross, so each is in front on one side.
fn glass(renderer: &mut Renderer) -> Result<()> {
    let picture = scene()
        .with(square(), paint([1.0, 0.0, 0.0, 0.5]), [DAffine3::from_rotation_y(0.5)])
        .with(square(), paint([0.0, 0.0, 1.0, 0.5]), [DAffine3::from_rotation_y(-0.5)])
        .draw(renderer, &RenderOptions { background: Background::Color([0; 3]), ..front() })?;
    let [near, far] = [0.5, 0.25].map(|linear| color::to_byte(color::to_srgb(linear)));
    picture.expect([-0.5, 0.0, 0.0], [near, 0, far, 255], 3)?;
    picture.expect([0.5, 0.0, 0.0], [far, 0, near, 255], 3)
}

/// A turned pane that lets only red through shows a white stripe to one side of where it is.
fn refraction(renderer: &mut Renderer) -> Result<()> {
    let layers = Layers { transmission: 1.0, thickness: 0.8, ..Default::default() };
    let pane = Material { layers, roughness: 0.0, specular: 0.0, ..solid(RED) };
    let picture = scene()
        .with(square(), Material { unlit: true, ..solid([0, 0, 0, 255]) }, [at([0.0, 0.0, -1.1], [1.0; 3])])
        .with(square(), Material { unlit: true, ..solid([255; 4]) }, [at([0.0, 0.0, -1.0], [0.1, 1.0, 1.0])])
        .with(square(), pane, [DAffine3::from_rotation_y(std::f64::consts::FRAC_PI_4)])
        .draw(
            renderer,
            &RenderOptions { shading: Shading::Lit, background: Background::Color([0; 3]), ..front() },
        )?;
    picture.expect([0.263, 0.0, 0.0], RED, 24)?;
    picture.expect([0.0; 3], [0, 0, 0, 255], 2)
}

/// A square's top is drawn up by a morph target, and all of it turned left by a joint.
fn deforming(renderer: &mut Renderer) -> Result<()> {
    let mut mesh = square();
    let deformer = &mut mesh.deformer;
    let up = Offset { target: 0, position: glam::Vec3::Y * 4.0, normal: glam::Vec3::ZERO };
    (deformer.offsets, deformer.rest_weights) = (Lists::of_pairs(vec![(2, up), (3, up)]), vec![0.5]);
    deformer.joints = vec![Joint { node: Some(0), bind: DAffine3::IDENTITY }];
    (0..4).for_each(|vertex| deformer.weigh(vertex, &[], 1, &mut Default::default()));
    let turn = glam::Quat::from_rotation_z(std::f32::consts::FRAC_PI_2).to_array();
    let track = Track::new([0.0].into(), turn.into(), Interpolation::Step, 4).map_err(Error::render)?;
    let options = RenderOptions { animation_time: Some(0.0), ..front() };
    let picture = scene().with(mesh, solid(GREEN), WHOLE).turning(track).draw(renderer, &options)?;
    picture.expect([-2.9, 0.9, 0.0], GREEN, 0)?;
    picture.expect([0.9, -0.9, 0.0], GREEN, 0)?;
    picture.expect([0.0, 1.2, 0.0], CLEAR, 0)
}

/// A white ball loses no light under any layer, and so vanishes against an even sky.
fn layers(renderer: &mut Renderer) -> Result<()> {
    let sky = Environment::from_panorama(image::Rgb32FImage::from_pixel(64, 32, [0.54; 3].into()));
    let renderer = &mut Renderer::new(renderer.context.clone(), sky.into())?;
    let layers = Layers {
        clearcoat: 1.0,
        sheen_color: glam::Vec3::ONE,
        sheen_roughness: 0.5,
        anisotropy: 0.5,
        diffuse_transmission: 0.5,
        ..Default::default()
    };
    let options = RenderOptions { shading: Shading::Lit, background: Background::Hdri, ..front() };
    let picture =
        scene().with(ball(32), Material { layers, ..solid([255; 4]) }, WHOLE).draw(renderer, &options)?;
    [0.0, 0.9, 1.1].into_iter().try_for_each(|x| picture.expect([x, 0.0, 0.0], [188, 188, 188, 255], 2))
}

/// A floor is darker beside a block than in the open, and in the open as bright as with no shadows.
fn shadows(renderer: &mut Renderer) -> Result<()> {
    let mut draw = |quality| {
        let options = RenderOptions { shading: Shading::Clay, elevation: 60.0, quality, ..front() };
        let places = [at([0.0; 3], [4.0, 0.05, 4.0]), at([0.0, 0.75, 0.0], [0.7; 3])];
        scene().with(cube(), solid(RED), places).draw(renderer, &options)
    };
    let (shadowed, plain, open) = (draw(Quality::Normal)?, draw(Quality::Draft)?, [-3.0, 0.05, 3.0]);
    shadowed.expect(open, plain.at(open), 8)?;
    let darkening = |point| i32::from(plain.at(point)[1]) - i32::from(shadowed.at(point)[1]);
    // The key light comes from the left, so on that side there is only the occlusion.
    let (occluded, behind) = (darkening([-0.8, 0.05, 0.0]), darkening([1.1, 0.05, -0.3]));
    require(
        occluded > 3 && behind > 25,
        format_args!("a block darkens the floor by {occluded} in the light and {behind} behind"),
    )
}

fn ground(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions {
        shading: Shading::Lit,
        elevation: 40.0,
        zoom: 0.4,
        background: Background::Color([255; 3]),
        ..front()
    };
    let mut draw = |options: &RenderOptions| scene().with(cube(), solid(RED), WHOLE).draw(renderer, options);
    let (plain, gridded) = (draw(&options)?, draw(&RenderOptions { grid: true, ..options.clone() })?);
    let (foot, away) = (plain.at([0.0, -1.0, 1.1])[1], plain.at([-3.0, -1.0, 3.5])[1]);
    require(
        foot < 235 && away > 250,
        format_args!("the ground is {foot} at a cube's foot and {away} away from it"),
    )?;
    let darkest =
        |z: f64| [-0.03, 0.0, 0.03].map(|offset| gridded.at([0.5, -1.0, z + offset])[1]).into_iter().min();
    require(darkest(2.0) < darkest(2.5), "there is no grid line at a round coordinate")?;
    let studio = draw(&RenderOptions { background: Background::Studio, ..options })?.pixels;
    let (corner, middle) = (studio[(0, 0)], studio[(SIDE / 5, SIDE * 2 / 3)]);
    require(
        corner[3] == 255 && corner[1] > 10 && middle[1] > corner[1] + 10,
        "the backdrop is not lighter toward its middle",
    )
}

fn strokes(renderer: &mut Renderer) -> Result<()> {
    let positions = vec![DVec3::new(-1.0, 1.5, 0.0), DVec3::new(1.0, 1.5, 0.0), DVec3::new(0.0, -1.5, 0.0)];
    let (lines, points) =
        (Elements::new(vec![[0, 1]], Label::default()), Elements::new(vec![[2]], Label::default()));
    let picture = scene()
        .with(MeshDraft { positions, lines, points, ..Default::default() }, solid(BLUE), WHOLE)
        .with(square(), solid(GREEN), [at([0.0; 3], [0.5; 3]), at([0.0, 0.0, -0.1], [1.0; 3])])
        .draw(renderer, &RenderOptions { edges: true, ..front() })?;
    picture.expect([0.0, 1.5, 0.0], BLUE, 10)?;
    picture.expect([0.0, -1.5, 0.0], BLUE, 10)?;
    picture.expect([0.0, 1.25, 0.0], CLEAR, 0)?;
    // A polygon's diagonal is no edge.
    picture.expect([0.2, 0.2, 0.0], GREEN, 0)?;
    require(picture.at([0.5, 0.0, 0.0])[1] < 200, "a square's edge is not drawn")
}

/// A mirror leaves a face looking the same way, and a half turn does not.
fn one_sided(renderer: &mut Renderer) -> Result<()> {
    let places = [at([-0.5, 0.0, 1.0], [-0.3, 0.3, 0.3]), at([0.5, 0.0, 1.0], [-0.3, 0.3, -0.3])];
    let picture = scene()
        .with(square(), Material { is_one_sided: true, ..solid(RED) }, places)
        .with(square(), solid(GREEN), WHOLE)
        .draw(renderer, &front())?;
    picture.expect([-0.5, 0.0, 0.0], RED, 0)?;
    picture.expect([0.5, 0.0, 0.0], GREEN, 0)
}

fn coplanar(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { azimuth: 35.0, elevation: 25.0, quality: Quality::Normal, ..front() };
    let picture = scene()
        .with(square(), solid(RED), [at([0.03, 0.01, 0.0], [0.71; 3])])
        .with(square(), solid(GREEN), WHOLE)
        .draw(renderer, &options)?;
    (-7..7)
        .flat_map(|x| (-7..7).map(move |y| [x, y, 0].map(|tenths| f64::from(tenths) / 10.0)))
        .try_for_each(|point| picture.expect(point, GREEN, 0))
}

/// Two sheets of points, one in front of half of the other.
fn eye_dome(renderer: &mut Renderer) -> Result<()> {
    let point = |index: u32| {
        DVec3::new((index % 200).into(), (index / 200).into(), (index % 200 / 100 * 50).into()) / 100.0 - 1.0
    };
    let points = Elements::new((0..40_000).map(|index| [index]).collect(), Label::default());
    let cloud = MeshDraft { positions: (0..40_000).map(point).collect(), points, ..Default::default() };
    let picture = scene()
        .with(cloud, solid(GREEN), WHOLE)
        .draw(renderer, &RenderOptions { shading: Shading::Lit, ..front() })?;
    let darkest = |from: i32| {
        (from..from + 20).map(|step| picture.at([f64::from(step) / 100.0, 0.0, 0.0])[1]).min().unwrap_or(0)
    };
    require(
        darkest(-20) < darkest(-60).saturating_sub(20),
        "the step between two sheets of points has no outline",
    )
}

fn section(renderer: &mut Renderer) -> Result<()> {
    let options =
        RenderOptions { section: Some(Section { axis: 2, fraction: 0.5, flipped: false }), ..front() };
    let picture = scene()
        .with(
            cube(),
            solid(BLUE),
            [
                at([-2.0, 0.0, 0.0], [1.0, 1.0, 2.0]),
                at([0.0, 0.0, 1.5], [0.5; 3]),
                at([2.0, 0.0, -1.5], [0.5; 3]),
            ],
        )
        .draw(renderer, &options)?;
    picture.expect([-2.0, 0.0, 0.0], crate::gpu_scene::CAP_SHADES[0], 2)?;
    picture.expect([0.0; 3], CLEAR, 0)?;
    picture.expect([2.0, 0.0, 0.0], BLUE, 0)
}

/// Of many balls behind a wall with a gap, those in the gap show and most others are culled.
fn culling(renderer: &mut Renderer) -> Result<()> {
    let place = |index: i32| {
        at([f64::from(index % 9 - 4), f64::from(index / 9 % 9 - 4), f64::from(-2 - index / 81)], [0.3; 3])
    };
    let walls = [-3.0, 3.0].map(|x| at([x, 0.0, 0.0], [2.5, 5.0, 1.0]));
    let crowd = scene().with(square(), solid(RED), walls).with(ball(16), solid(GREEN), (0..324).map(place));
    let options = front();
    let scene =
        crowd.with(cube(), solid(BLUE), [at([0.0, 0.5, -9.0], [0.15; 3])]).upload(renderer, &options)?;
    let view = scene.view(&options, Framing::Still);
    let picture = Picture::new(crate::export::render_one(renderer, &scene, &options, view)?, &scene, view);
    picture.expect([0.0; 3], GREEN, 0)?;
    picture.expect([0.0, 0.5, 0.0], BLUE, 0)?;
    picture.expect([2.0, 0.0, 0.0], RED, 0)?;

    let detail = scene.detail(&view, &options, DetailRequest::lasting(&options, 0.0));
    let mut plan = renderer.plan(&scene.request(view, &options, &detail))?;
    let ticket = renderer.finish(&mut plan)?;
    renderer.wait(ticket)?;
    let (hidden, can_cull) =
        (plan.hidden_triangles(), renderer.context.device.capabilities.limits.indirect_draws > 0);
    require(
        hidden > detail.triangles() / 4 || !can_cull,
        format_args!("only {hidden} of {} triangles were culled", detail.triangles()),
    )
}

fn levels(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { lod: Some(Lod::Pixels(1.0)), quality: Quality::Draft, ..front() };
    let picture = scene().with(ball(128), solid(GREEN), WHOLE).draw(renderer, &options)?;
    let (radius, drawn) = (
        picture.place([0.0; 3]).distance(picture.place([1.0, 0.0, 0.0])),
        (picture.coverage() / std::f64::consts::PI).sqrt(),
    );
    require(
        (drawn - radius).abs() < 0.5,
        format_args!("a ball's radius is {drawn:.1} pixels, and should be {radius:.1}"),
    )
}

/// They leave out back faces, which must be the right ones in a mirror too.
fn moving(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { shading: Shading::Sides, lod: Some(Lod::Off), ..front() };
    let places = [at([-1.5, 0.0, 0.0], [1.0; 3]), at([1.5, 0.0, 0.0], [-1.0, 1.0, 1.0])];
    let scene = scene().with(cube(), solid(RED), places).upload(renderer, &options)?;
    scene.make_first_levels(&renderer.context)?;
    let (view, mut quality) =
        (scene.view(&options, Framing::Still), AdaptiveQuality::new(&renderer.context.device.capabilities));
    let frame = quality.begin(renderer, &scene, view, &options)?;
    let pending = renderer.start_reading(frame.plan)?;
    let picture = Picture::new(renderer.collect(pending)?, &scene, view);
    let shows_front = |x: f64| matches!(picture.at([x, 0.0, 1.0]), [red, _, blue, 255] if blue > red);
    require(shows_front(-1.5) && shows_front(1.5), "a cube is missing, or shows its inside")
}
