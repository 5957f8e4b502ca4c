//! The self-test's checks of geometry: depth, vertex layouts, antialiasing, culling, lines, sections, levels of
//! detail and skinning.

use glam::{DAffine3, DVec3};

use super::rendered_image::{RenderedImage, require};
use super::scenes::{
    AT_ORIGIN, BLUE, GREEN, RED, SceneBuilder, TRANSPARENT, cube, front_view, placed_at, solid_material,
    sphere, square, textured_material,
};
use crate::adaptive_quality::AdaptiveQuality;
use crate::camera::Framing;
use crate::error::{Error, Result};
use crate::gpu_scene::DrawSettings;
use crate::options::{Lod, Quality, RenderOptions, Section, Shading, VertexLayout};
use crate::render::{RenderContext, Renderer};
use crate::scene::{
    ElementLabel, Elements, ImportedMesh, Interpolation, Joint, Material, MorphOffset, Track, VertexLists,
};

/// Nearer instances hide farther ones, and each instance, mirrored or not, has its own material.
pub(super) fn check_depth_and_instancing(renderer: &mut Renderer) -> Result<()> {
    let rendered = SceneBuilder::default()
        .with_mesh(
            square(),
            solid_material(RED),
            [placed_at([-0.5, 0.5, 1.0], [0.3; 3]), placed_at([0.5, -0.5, -1.0], [0.3; 3])],
        )
        .with_mesh(square(), solid_material(GREEN), AT_ORIGIN)
        .with_mesh(square(), solid_material(BLUE), [placed_at([0.5, 0.5, 1.0], [-0.3, 0.3, 0.3])])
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
pub(super) fn check_vertex_layouts(renderer: &mut Renderer) -> Result<()> {
    for layout in [VertexLayout::Separated, VertexLayout::Interleaved, VertexLayout::Hybrid] {
        let mut renderer = Renderer::new(
            RenderContext::new(renderer.context.device.clone(), layout)?,
            renderer.environment(),
        )?;
        let yellow = ImportedMesh { colors: vec![[255, 255, 0, 255]; 4], ..square() };
        let rendered = SceneBuilder::default()
            .with_mesh(yellow, quartered_material(), AT_ORIGIN)
            .render(&mut renderer, &front_view())?;
        rendered.expect([-0.5, 0.5, 0.0], RED, 1)?;
        rendered.expect([0.5, 0.5, 0.0], GREEN, 1)?;
        rendered.expect([0.5, -0.5, 0.0], [255, 255, 0, 255], 1)?;
    }
    Ok(())
}

/// A rotated square covers its exact area, and its edges have enough levels of partial coverage.
pub(super) fn check_antialiasing(renderer: &mut Renderer, quality: Quality) -> Result<()> {
    let turned = DAffine3::from_rotation_z(0.3);
    let rendered = SceneBuilder::default()
        .with_mesh(square(), solid_material(RED), [turned])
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
pub(super) fn check_silhouette_back_faces(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions {
        shading: Shading::Sides,
        azimuth: 35.0,
        elevation: 25.0,
        orthographic: false,
        ..front_view()
    };
    let rendered = SceneBuilder::default()
        .with_mesh(cube(), solid_material(RED), AT_ORIGIN)
        .render(renderer, &options)?;
    let specks = rendered.pixels.pixels().filter(|pixel| pixel[0] > pixel[2]).count();
    require(
        specks <= 4 && rendered.coverage() > 5000.0,
        format_args!("{specks} pixels of a cube show its inside"),
    )
}

/// A morph target raises a square's top edge, and then a joint rotates all of it a quarter turn to the left.
pub(super) fn check_skinning_and_morphing(renderer: &mut Renderer) -> Result<()> {
    let mut mesh = square();
    let deformer = &mut mesh.deformer;
    let up = MorphOffset { target: 0, position: glam::Vec3::Y * 4.0, normal: glam::Vec3::ZERO };
    deformer.morph_offsets = VertexLists::from_pairs(vec![(2, up), (3, up)]);
    deformer.rest_weights = vec![0.5];
    deformer.joints = vec![Joint { node: Some(0), inverse_bind: DAffine3::IDENTITY }];
    for vertex in 0..4 {
        deformer.set_influences(vertex, &[], 1, &mut Default::default());
    }
    let turn = glam::Quat::from_rotation_z(std::f32::consts::FRAC_PI_2).to_array();
    let track = Track::new([0.0].into(), turn.into(), Interpolation::Step, 4).map_err(Error::render)?;
    let options = RenderOptions { animation_time: Some(0.0), ..front_view() };
    let rendered = SceneBuilder::default()
        .with_mesh(mesh, solid_material(GREEN), AT_ORIGIN)
        .with_rotation_clip(track)
        .render(renderer, &options)?;
    rendered.expect([-2.9, 0.9, 0.0], GREEN, 0)?;
    rendered.expect([0.9, -0.9, 0.0], GREEN, 0)?;
    rendered.expect([0.0, 1.2, 0.0], TRANSPARENT, 0)
}

/// A mesh's lines and points are drawn, and so are its polygons' edges when those are asked for.
pub(super) fn check_lines_and_points(renderer: &mut Renderer) -> Result<()> {
    let positions = vec![DVec3::new(-1.0, 1.5, 0.0), DVec3::new(1.0, 1.5, 0.0), DVec3::new(0.0, -1.5, 0.0)];
    let lines = Elements::new(vec![[0, 1]], ElementLabel::default());
    let points = Elements::new(vec![[2]], ElementLabel::default());
    let rendered = SceneBuilder::default()
        .with_mesh(
            ImportedMesh { positions, lines, points, ..Default::default() },
            solid_material(BLUE),
            AT_ORIGIN,
        )
        .with_mesh(
            square(),
            solid_material(GREEN),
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
pub(super) fn check_back_face_culling(renderer: &mut Renderer) -> Result<()> {
    let transforms =
        [placed_at([-0.5, 0.0, 1.0], [-0.3, 0.3, 0.3]), placed_at([0.5, 0.0, 1.0], [-0.3, 0.3, -0.3])];
    let rendered = SceneBuilder::default()
        .with_mesh(square(), Material { is_one_sided: true, ..solid_material(RED) }, transforms)
        .with_mesh(square(), solid_material(GREEN), AT_ORIGIN)
        .render(renderer, &front_view())?;
    rendered.expect([-0.5, 0.0, 0.0], RED, 0)?;
    rendered.expect([0.5, 0.0, 0.0], GREEN, 0)
}

/// Two overlapping squares in one plane do not z-fight: the later one wins everywhere.
pub(super) fn check_coplanar_faces(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { azimuth: 35.0, elevation: 25.0, quality: Quality::Normal, ..front_view() };
    let rendered = SceneBuilder::default()
        .with_mesh(square(), solid_material(RED), [placed_at([0.03, 0.01, 0.0], [0.71; 3])])
        .with_mesh(square(), solid_material(GREEN), AT_ORIGIN)
        .render(renderer, &options)?;
    for x in -7..7 {
        for y in -7..7 {
            rendered.expect([f64::from(x) / 10.0, f64::from(y) / 10.0, 0.0], GREEN, 0)?;
        }
    }
    Ok(())
}

/// A section plane caps the cube that it cuts, removes the cube in front of it, and keeps the one behind it.
pub(super) fn check_section(renderer: &mut Renderer) -> Result<()> {
    let options =
        RenderOptions { section: Some(Section { axis: 2, fraction: 0.5, flipped: false }), ..front_view() };
    let rendered = SceneBuilder::default()
        .with_mesh(
            cube(),
            solid_material(BLUE),
            [
                placed_at([-2.0, 0.0, 0.0], [1.0, 1.0, 2.0]),
                placed_at([0.0, 0.0, 1.5], [0.5; 3]),
                placed_at([2.0, 0.0, -1.5], [0.5; 3]),
            ],
        )
        .render(renderer, &options)?;
    rendered.expect([-2.0, 0.0, 0.0], crate::gpu_scene::CAP_COLORS[0], 2)?;
    rendered.expect([0.0; 3], TRANSPARENT, 0)?;
    rendered.expect([2.0, 0.0, 0.0], BLUE, 0)
}

/// Of many spheres behind a wall with a gap, those in the gap are visible and a good fraction are culled.
pub(super) fn check_occlusion_culling(renderer: &mut Renderer) -> Result<()> {
    let grid_cell = |index: i32| {
        placed_at(
            [f64::from(index % 9 - 4), f64::from(index / 9 % 9 - 4), f64::from(-2 - index / 81)],
            [0.3; 3],
        )
    };
    let walls = [-3.0, 3.0].map(|x| placed_at([x, 0.0, 0.0], [2.5, 5.0, 1.0]));
    let crowd = SceneBuilder::default().with_mesh(square(), solid_material(RED), walls).with_mesh(
        sphere(16),
        solid_material(GREEN),
        (0..324).map(grid_cell),
    );
    let options = front_view();
    let scene = crowd
        .with_mesh(cube(), solid_material(BLUE), [placed_at([0.0, 0.5, -9.0], [0.15; 3])])
        .upload(renderer, &options)?;
    let view = scene.view(&options, Framing::Still);
    let rendered =
        RenderedImage::new(crate::export::render_image(renderer, &scene, &options, view)?, &scene, view);
    rendered.expect([0.0; 3], GREEN, 0)?;
    rendered.expect([0.0, 0.5, 0.0], BLUE, 0)?;
    rendered.expect([2.0, 0.0, 0.0], RED, 0)?;

    let detail = scene.select_draws(&view, &options, DrawSettings::still(&options, 0.0));
    let mut plan = renderer.plan(&scene.request(view, &options, &detail))?;
    let submission = renderer.submit_all(&mut plan)?;
    renderer.wait(submission)?;
    let hidden = plan.culled_triangles();
    let can_cull = renderer.context.device.capabilities.limits.max_indirect_draws > 0;
    require(
        hidden > detail.triangles() / 4 || !can_cull,
        format_args!("only {hidden} of {} triangles were culled", detail.triangles()),
    )
}

/// A sphere that is simplified to an error of one pixel keeps its radius to within half a pixel.
pub(super) fn check_levels_of_detail(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { lod: Some(Lod::Pixels(1.0)), quality: Quality::Draft, ..front_view() };
    let rendered = SceneBuilder::default()
        .with_mesh(sphere(128), solid_material(GREEN), AT_ORIGIN)
        .render(renderer, &options)?;
    let radius = rendered.project([0.0; 3]).distance(rendered.project([1.0, 0.0, 0.0]));
    let drawn = (rendered.coverage() / std::f64::consts::PI).sqrt();
    require(
        (drawn - radius).abs() < 0.5,
        format_args!("a ball's radius is {drawn:.1} pixels, and should be {radius:.1}"),
    )
}

/// Frames that are drawn while the camera moves cull the back faces of solids, and must cull the right faces of a
/// mirrored instance too.
pub(super) fn check_moving_frames(renderer: &mut Renderer) -> Result<()> {
    let options = RenderOptions { shading: Shading::Sides, lod: Some(Lod::Off), ..front_view() };
    let transforms = [placed_at([-1.5, 0.0, 0.0], [1.0; 3]), placed_at([1.5, 0.0, 0.0], [-1.0, 1.0, 1.0])];
    let scene = SceneBuilder::default()
        .with_mesh(cube(), solid_material(RED), transforms)
        .upload(renderer, &options)?;
    scene.build_quick_lods(&renderer.context)?;
    let view = scene.view(&options, Framing::Still);
    let mut quality = AdaptiveQuality::new(&renderer.context.device.capabilities);
    let frame = quality.begin(renderer, &scene, view, &options)?;
    let pending = renderer.start_read_back(frame.plan)?;
    let rendered = RenderedImage::new(renderer.finish_read_back(pending)?, &scene, view);
    let shows_front = |x: f64| matches!(rendered.color_at([x, 0.0, 1.0]), [red, _, blue, 255] if blue > red);
    require(shows_front(-1.5) && shows_front(1.5), "a cube is missing, or shows its inside")
}
