//! The self-test's checks. Each renders a scene whose expected pixels follow from its geometry and colours.

use glam::{DAffine3, DVec3, Vec2};

use super::rendered_image::{IMAGE_SIDE, RenderedImage, require};
use super::scenes::{
    SceneBuilder, colored_material, cube, front_view, placed_at, sphere, square, textured_material,
};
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

/// A check, which fails with a description of what was wrong in the image.
type Check = fn(&mut Renderer) -> Result<()>;

/// Every check, with its name in the report.
pub(super) const ALL: [(&str, Check); 22] = [
    ("depth, instances and materials", check_depth_and_instancing),
    ("vertex layouts", check_vertex_layouts),
    ("magnified textures", check_texture_magnification),
    ("mipmaps and anisotropy", check_texture_minification),
    ("multisampling", |renderer| check_antialiasing(renderer, Quality::Normal)),
    ("accumulation", |renderer| check_antialiasing(renderer, Quality::High)),
    ("no back faces at silhouettes", check_silhouette_back_faces),
    ("one-sided faces", check_back_face_culling),
    ("coplanar faces", check_coplanar_faces),
    ("alpha cut-outs", check_alpha_cutout),
    ("order-independent transparency", check_transparency_order),
    ("refraction", check_refraction),
    ("material layers and the skybox", check_layer_energy_conservation),
    ("shadow and ambient occlusion", check_shadows_and_ssao),
    ("backdrop, ground and grid", check_ground_and_backdrop),
    ("lines, points and edges", check_lines_and_points),
    ("eye-dome lighting", check_eye_dome_lighting),
    ("sections", check_section),
    ("occlusion culling", check_occlusion_culling),
    ("levels of detail", check_levels_of_detail),
    ("skins and morph targets", check_skinning_and_morphing),
    ("moving frames", check_moving_frames),
];

const RED: [u8; 4] = [255, 0, 0, 255];
const GREEN: [u8; 4] = [0, 255, 0, 255];
const BLUE: [u8; 4] = [0, 0, 255, 255];
const TRANSPARENT: [u8; 4] = [0; 4];
/// The transforms for one untransformed instance.
const AT_ORIGIN: [DAffine3; 1] = [DAffine3::IDENTITY];

/// Returns a material of one colour. Its channels must be 0 or 255, which are the same in sRGB and linear light.
fn solid(color: [u8; 4]) -> Material {
    colored_material(color.map(|byte| f32::from(byte) / 255.0))
}

fn new_scene() -> SceneBuilder {
    SceneBuilder::default()
}

/// Nearer instances hide farther ones, and each instance, mirrored or not, has its own material.
fn check_depth_and_instancing(renderer: &mut Renderer) -> Result<()> {
    let rendered = new_scene()
        .with_mesh(
            square(),
            solid(RED),
            [placed_at([-0.5, 0.5, 1.0], [0.3; 3]), placed_at([0.5, -0.5, -1.0], [0.3; 3])],
        )
        .with_mesh(square(), solid(GREEN), AT_ORIGIN)
        .with_mesh(square(), solid(BLUE), [placed_at([0.5, 0.5, 1.0], [-0.3, 0.3, 0.3])])
        .render(renderer, &front_view())?;
    rendered.expect([-0.5, 0.5, 0.0], RED, 0)?;
    rendered.expect([0.5, 0.5, 0.0], BLUE, 0)?;
    rendered.expect([0.5, -0.5, 0.0], GREEN, 0)?;
    rendered.expect([1.08, 0.0, 0.0], TRANSPARENT, 0)
}

/// Returns a material whose texture is red and green in its top quarters, and blue and white in its bottom ones.
fn quartered_material() -> Material {
    textured_material(64, |x, y| [[RED, GREEN], [BLUE, [255; 4]]][y as usize / 32][x as usize / 32])
}

/// Positions, UVs and vertex colours reach the shader in each vertex buffer layout.
fn check_vertex_layouts(renderer: &mut Renderer) -> Result<()> {
    for layout in [VertexLayout::Separated, VertexLayout::Interleaved, VertexLayout::Hybrid] {
        let mut renderer =
            Renderer::new(Context::new(renderer.context.device.clone(), layout)?, renderer.environment())?;
        let yellow = MeshDraft { colors: vec![[255, 255, 0, 255]; 4], ..square() };
        let rendered = new_scene()
            .with_mesh(yellow, quartered_material(), AT_ORIGIN)
            .render(&mut renderer, &front_view())?;
        rendered.expect([-0.5, 0.5, 0.0], RED, 1)?;
        rendered.expect([0.5, 0.5, 0.0], GREEN, 1)?;
        rendered.expect([0.5, -0.5, 0.0], [255, 255, 0, 255], 1)?;
    }
    Ok(())
}

/// A square whose UVs all point at the centre of one texel shows just that texel's colour.
fn check_texture_magnification(renderer: &mut Renderer) -> Result<()> {
    let mut one_texel = square();
    one_texel.uvs.values.fill(Vec2::splat(5.5 / 16.0));
    let palette = textured_material(16, |x, y| if (x, y) == (5, 5) { RED } else { GREEN });
    new_scene()
        .with_mesh(one_texel, palette, AT_ORIGIN)
        .render(renderer, &front_view())?
        .expect([0.0; 3], RED, 2)
}

/// With mipmaps and anisotropic filtering, stripes across a squeezed square stay distinct, while a fine
/// checkerboard on them averages to half.
fn check_texture_minification(renderer: &mut Renderer) -> Result<()> {
    let texel = |x: u32, y: u32| [((x + y) % 2 * 255) as u8, (x / 32 % 2 * 255) as u8, 0, 255];
    let rendered = new_scene()
        .with_mesh(square(), textured_material(512, texel), [placed_at([0.0; 3], [1.0, 0.2, 1.0])])
        .render(renderer, &front_view())?;
    let half = color::to_byte(color::to_srgb(0.5));
    rendered.expect([1.0 / 16.0, 0.0, 0.0], [half, 0, 0, 255], 12)?;
    rendered.expect([3.0 / 16.0, 0.0, 0.0], [half, 255, 0, 255], 12)
}

/// A rotated square covers its exact area, and its edges have enough levels of partial coverage.
fn check_antialiasing(renderer: &mut Renderer, quality: Quality) -> Result<()> {
    let turned = DAffine3::from_rotation_z(0.3);
    let rendered = new_scene()
        .with_mesh(square(), solid(RED), [turned])
        .render(renderer, &RenderOptions { quality, ..front_view() })?;
    let area = rendered.project([0.0; 3]).distance_squared(rendered.project([2.0, 0.0, 0.0]));
    let mut alphas: Vec<_> = rendered.pixels.pixels().map(|pixel| pixel[3]).collect();
    alphas.sort_unstable();
    alphas.dedup();
    require(
        (rendered.coverage() / area - 1.0).abs() < 0.003,
        format_args!("it covers {:.0} pixels, and should {area:.0}", rendered.coverage()),
    )?;
    let min_levels = if quality == Quality::High { 20 } else { 5 };
    require(
        alphas.len() >= min_levels,
        format_args!("its outline has {} shades, and should have {min_levels}", alphas.len()),
    )
}

/// A closed cube shows next to no pixels of its back faces along its silhouette.
fn check_silhouette_back_faces(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions {
        shading: Shading::Sides,
        azimuth: 35.0,
        elevation: 25.0,
        orthographic: false,
        ..front_view()
    };
    let rendered = new_scene().with_mesh(cube(), solid(RED), AT_ORIGIN).render(renderer, &options)?;
    let specks = rendered.pixels.pixels().filter(|pixel| pixel[0] > pixel[2]).count();
    require(
        specks <= 4 && rendered.coverage() > 5000.0,
        format_args!("{specks} pixels of a cube show its inside"),
    )
}

/// What is behind an alpha-tested square shows through its transparent half.
fn check_alpha_cutout(renderer: &mut Renderer) -> Result<()> {
    let stencil = Material {
        alpha: AlphaMode::Cutout(0.5),
        ..textured_material(64, |x, _| if x < 32 { RED } else { TRANSPARENT })
    };
    let scene = new_scene().with_mesh(square(), stencil, AT_ORIGIN).with_mesh(
        square(),
        solid(BLUE),
        [placed_at([0.0, 0.0, -1.0], [1.0; 3])],
    );
    let rendered = scene.render(renderer, &front_view())?;
    rendered.expect([-0.5, 0.0, 0.0], RED, 1)?;
    rendered.expect([0.5, 0.0, 0.0], BLUE, 1)
}

/// Two transparent squares intersect, so each must be blended in front of the other on one side.
fn check_transparency_order(renderer: &mut Renderer) -> Result<()> {
    let rendered = new_scene()
        .with_mesh(square(), colored_material([1.0, 0.0, 0.0, 0.5]), [DAffine3::from_rotation_y(0.5)])
        .with_mesh(square(), colored_material([0.0, 0.0, 1.0, 0.5]), [DAffine3::from_rotation_y(-0.5)])
        .render(renderer, &RenderOptions { background: Background::Color([0; 3]), ..front_view() })?;
    let [near, far] = [0.5, 0.25].map(|linear| color::to_byte(color::to_srgb(linear)));
    rendered.expect([-0.5, 0.0, 0.0], [near, 0, far, 255], 3)?;
    rendered.expect([0.5, 0.0, 0.0], [far, 0, near, 255], 3)
}

/// A rotated pane that transmits only red shows a white stripe behind it displaced to one side.
fn check_refraction(renderer: &mut Renderer) -> Result<()> {
    let layers = Layers { transmission: 1.0, thickness: 0.8, ..Default::default() };
    let pane = Material { layers, roughness: 0.0, specular: 0.0, ..solid(RED) };
    let rendered = new_scene()
        .with_mesh(
            square(),
            Material { unlit: true, ..solid([0, 0, 0, 255]) },
            [placed_at([0.0, 0.0, -1.1], [1.0; 3])],
        )
        .with_mesh(
            square(),
            Material { unlit: true, ..solid([255; 4]) },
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

/// A morph target raises a square's top edge, and then a joint rotates all of it a quarter turn to the left.
fn check_skinning_and_morphing(renderer: &mut Renderer) -> Result<()> {
    let mut mesh = square();
    let deformer = &mut mesh.deformer;
    let up = Offset { target: 0, position: glam::Vec3::Y * 4.0, normal: glam::Vec3::ZERO };
    deformer.offsets = Lists::of_pairs(vec![(2, up), (3, up)]);
    deformer.rest_weights = vec![0.5];
    deformer.joints = vec![Joint { node: Some(0), bind: DAffine3::IDENTITY }];
    for vertex in 0..4 {
        deformer.weigh(vertex, &[], 1, &mut Default::default());
    }
    let turn = glam::Quat::from_rotation_z(std::f32::consts::FRAC_PI_2).to_array();
    let track = Track::new([0.0].into(), turn.into(), Interpolation::Step, 4).map_err(Error::render)?;
    let options = RenderOptions { animation_time: Some(0.0), ..front_view() };
    let rendered = new_scene()
        .with_mesh(mesh, solid(GREEN), AT_ORIGIN)
        .with_rotation_clip(track)
        .render(renderer, &options)?;
    rendered.expect([-2.9, 0.9, 0.0], GREEN, 0)?;
    rendered.expect([0.9, -0.9, 0.0], GREEN, 0)?;
    rendered.expect([0.0, 1.2, 0.0], TRANSPARENT, 0)
}

/// The white furnace test: a white sphere loses no light under its material layers, and so vanishes against a
/// uniform sky.
fn check_layer_energy_conservation(renderer: &mut Renderer) -> Result<()> {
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
    let options = RenderOptions { shading: Shading::Lit, background: Background::Hdri, ..front_view() };
    let rendered = new_scene()
        .with_mesh(sphere(32), Material { layers, ..solid([255; 4]) }, AT_ORIGIN)
        .render(renderer, &options)?;
    for x in [0.0, 0.9, 1.1] {
        rendered.expect([x, 0.0, 0.0], [188, 188, 188, 255], 2)?;
    }
    Ok(())
}

/// Shadows and SSAO darken a floor beside a block, and leave the open floor as bright as it is without them.
fn check_shadows_and_ssao(renderer: &mut Renderer) -> Result<()> {
    let mut draw = |quality| {
        let options = RenderOptions { shading: Shading::Clay, elevation: 60.0, quality, ..front_view() };
        let transforms = [placed_at([0.0; 3], [4.0, 0.05, 4.0]), placed_at([0.0, 0.75, 0.0], [0.7; 3])];
        new_scene().with_mesh(cube(), solid(RED), transforms).render(renderer, &options)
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
fn check_ground_and_backdrop(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions {
        shading: Shading::Lit,
        elevation: 40.0,
        zoom: 0.4,
        background: Background::Color([255; 3]),
        ..front_view()
    };
    let mut draw = |options: &RenderOptions| {
        new_scene().with_mesh(cube(), solid(RED), AT_ORIGIN).render(renderer, options)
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

/// A mesh's lines and points are drawn, and so are its polygons' edges when those are asked for.
fn check_lines_and_points(renderer: &mut Renderer) -> Result<()> {
    let positions = vec![DVec3::new(-1.0, 1.5, 0.0), DVec3::new(1.0, 1.5, 0.0), DVec3::new(0.0, -1.5, 0.0)];
    let lines = Elements::new(vec![[0, 1]], Label::default());
    let points = Elements::new(vec![[2]], Label::default());
    let rendered = new_scene()
        .with_mesh(MeshDraft { positions, lines, points, ..Default::default() }, solid(BLUE), AT_ORIGIN)
        .with_mesh(
            square(),
            solid(GREEN),
            [placed_at([0.0; 3], [0.5; 3]), placed_at([0.0, 0.0, -0.1], [1.0; 3])],
        )
        .render(renderer, &RenderOptions { edges: true, ..front_view() })?;
    rendered.expect([0.0, 1.5, 0.0], BLUE, 10)?;
    rendered.expect([0.0, -1.5, 0.0], BLUE, 10)?;
    rendered.expect([0.0, 1.25, 0.0], TRANSPARENT, 0)?;
    // The diagonal that triangulates a polygon is not drawn as an edge.
    rendered.expect([0.2, 0.2, 0.0], GREEN, 0)?;
    require(rendered.color_at([0.5, 0.0, 0.0])[1] < 200, "a square's edge is not drawn")
}

/// A one-sided face stays visible when it is mirrored in its own plane, and is culled after a half turn.
fn check_back_face_culling(renderer: &mut Renderer) -> Result<()> {
    let transforms =
        [placed_at([-0.5, 0.0, 1.0], [-0.3, 0.3, 0.3]), placed_at([0.5, 0.0, 1.0], [-0.3, 0.3, -0.3])];
    let rendered = new_scene()
        .with_mesh(square(), Material { is_one_sided: true, ..solid(RED) }, transforms)
        .with_mesh(square(), solid(GREEN), AT_ORIGIN)
        .render(renderer, &front_view())?;
    rendered.expect([-0.5, 0.0, 0.0], RED, 0)?;
    rendered.expect([0.5, 0.0, 0.0], GREEN, 0)
}

/// Two overlapping squares in one plane do not z-fight: the later one wins everywhere.
fn check_coplanar_faces(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { azimuth: 35.0, elevation: 25.0, quality: Quality::Normal, ..front_view() };
    let rendered = new_scene()
        .with_mesh(square(), solid(RED), [placed_at([0.03, 0.01, 0.0], [0.71; 3])])
        .with_mesh(square(), solid(GREEN), AT_ORIGIN)
        .render(renderer, &options)?;
    for x in -7..7 {
        for y in -7..7 {
            rendered.expect([f64::from(x) / 10.0, f64::from(y) / 10.0, 0.0], GREEN, 0)?;
        }
    }
    Ok(())
}

/// Eye-dome lighting darkens the step in depth between two sheets of points that lie side by side.
fn check_eye_dome_lighting(renderer: &mut Renderer) -> Result<()> {
    let point = |index: u32| {
        DVec3::new((index % 200).into(), (index / 200).into(), (index % 200 / 100 * 50).into()) / 100.0 - 1.0
    };
    let points = Elements::new((0..40_000).map(|index| [index]).collect(), Label::default());
    let cloud = MeshDraft { positions: (0..40_000).map(point).collect(), points, ..Default::default() };
    let rendered = new_scene()
        .with_mesh(cloud, solid(GREEN), AT_ORIGIN)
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

/// A section plane caps the cube that it cuts, removes the cube in front of it, and keeps the one behind it.
fn check_section(renderer: &mut Renderer) -> Result<()> {
    let options =
        RenderOptions { section: Some(Section { axis: 2, fraction: 0.5, flipped: false }), ..front_view() };
    let rendered = new_scene()
        .with_mesh(
            cube(),
            solid(BLUE),
            [
                placed_at([-2.0, 0.0, 0.0], [1.0, 1.0, 2.0]),
                placed_at([0.0, 0.0, 1.5], [0.5; 3]),
                placed_at([2.0, 0.0, -1.5], [0.5; 3]),
            ],
        )
        .render(renderer, &options)?;
    rendered.expect([-2.0, 0.0, 0.0], crate::gpu_scene::CAP_SHADES[0], 2)?;
    rendered.expect([0.0; 3], TRANSPARENT, 0)?;
    rendered.expect([2.0, 0.0, 0.0], BLUE, 0)
}

/// Of many spheres behind a wall with a gap, those in the gap are visible and a good fraction are culled.
fn check_occlusion_culling(renderer: &mut Renderer) -> Result<()> {
    let grid_cell = |index: i32| {
        placed_at(
            [f64::from(index % 9 - 4), f64::from(index / 9 % 9 - 4), f64::from(-2 - index / 81)],
            [0.3; 3],
        )
    };
    let walls = [-3.0, 3.0].map(|x| placed_at([x, 0.0, 0.0], [2.5, 5.0, 1.0]));
    let crowd = new_scene().with_mesh(square(), solid(RED), walls).with_mesh(
        sphere(16),
        solid(GREEN),
        (0..324).map(grid_cell),
    );
    let options = front_view();
    let scene = crowd
        .with_mesh(cube(), solid(BLUE), [placed_at([0.0, 0.5, -9.0], [0.15; 3])])
        .upload(renderer, &options)?;
    let view = scene.view(&options, Framing::Still);
    let rendered =
        RenderedImage::new(crate::export::render_one(renderer, &scene, &options, view)?, &scene, view);
    rendered.expect([0.0; 3], GREEN, 0)?;
    rendered.expect([0.0, 0.5, 0.0], BLUE, 0)?;
    rendered.expect([2.0, 0.0, 0.0], RED, 0)?;

    let detail = scene.detail(&view, &options, DetailRequest::lasting(&options, 0.0));
    let mut plan = renderer.plan(&scene.request(view, &options, &detail))?;
    let ticket = renderer.finish(&mut plan)?;
    renderer.wait(ticket)?;
    let hidden = plan.hidden_triangles();
    let can_cull = renderer.context.device.capabilities.limits.indirect_draws > 0;
    require(
        hidden > detail.triangles() / 4 || !can_cull,
        format_args!("only {hidden} of {} triangles were culled", detail.triangles()),
    )
}

/// A sphere that is simplified to an error of one pixel keeps its radius to within half a pixel.
fn check_levels_of_detail(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { lod: Some(Lod::Pixels(1.0)), quality: Quality::Draft, ..front_view() };
    let rendered = new_scene().with_mesh(sphere(128), solid(GREEN), AT_ORIGIN).render(renderer, &options)?;
    let radius = rendered.project([0.0; 3]).distance(rendered.project([1.0, 0.0, 0.0]));
    let drawn = (rendered.coverage() / std::f64::consts::PI).sqrt();
    require(
        (drawn - radius).abs() < 0.5,
        format_args!("a ball's radius is {drawn:.1} pixels, and should be {radius:.1}"),
    )
}

/// Frames that are drawn while the camera moves cull the back faces of solids, and must cull the right faces of a
/// mirrored instance too.
fn check_moving_frames(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { shading: Shading::Sides, lod: Some(Lod::Off), ..front_view() };
    let transforms = [placed_at([-1.5, 0.0, 0.0], [1.0; 3]), placed_at([1.5, 0.0, 0.0], [-1.0, 1.0, 1.0])];
    let scene = new_scene().with_mesh(cube(), solid(RED), transforms).upload(renderer, &options)?;
    scene.make_first_levels(&renderer.context)?;
    let view = scene.view(&options, Framing::Still);
    let mut quality = AdaptiveQuality::new(&renderer.context.device.capabilities);
    let frame = quality.begin(renderer, &scene, view, &options)?;
    let pending = renderer.start_reading(frame.plan)?;
    let rendered = RenderedImage::new(renderer.collect(pending)?, &scene, view);
    let shows_front = |x: f64| matches!(rendered.color_at([x, 0.0, 1.0]), [red, _, blue, 255] if blue > red);
    require(shows_front(-1.5) && shows_front(1.5), "a cube is missing, or shows its inside")
}
