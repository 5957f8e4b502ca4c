//! Draws strokes: lines and points of a constant width on screen, each in the style of its role.

use glam::{Vec3, Vec4};

use super::planner::Planner;
use crate::error::Result;
use crate::gpu::{Blend, DepthTest, Framebuffer};
use crate::options::{RenderOptions, Shading};
use crate::render::frame::draw::{Draw, DrawGeometry};
use crate::render::pipeline::pipeline_key::{PipelineKey, VertexSource};
use crate::render::pipeline::shaders::{
    FADE_DENSE_EDGES, SECTION_CUT, SHOW_DEVIATION, STROKE_POINTS, STROKE_TRIANGLES, Shader, UNLIT, bits_if,
};
use crate::render::pipeline::uniforms::StrokeConstants;
use crate::render::{StrokeDraws, StrokeRole};

/// How one set of strokes (lines, points or overlay triangles) is drawn.
struct StrokeStyle {
    /// The feature bits of `stroke.vert` and `stroke.frag`.
    features: u32,
    depth: DepthTest,
    /// Multiplies the vertex colours.
    tint: Vec4,
    /// The width in pixels, at an ordinary image size.
    width: f32,
    /// How far the strokes are moved toward the eye against z-fighting, in pixels at an ordinary image size.
    depth_bias: f32,
}

impl StrokeStyle {
    /// The colour, width and depth handling of strokes of one role.
    fn for_role(role: StrokeRole, options: &RenderOptions) -> Self {
        let plain =
            Self { features: 0, depth: DepthTest::TestOnly, tint: Vec4::ONE, width: 2.0, depth_bias: 2.0 };
        match role {
            StrokeRole::Lines => plain,
            StrokeRole::Edges if options.wireframe => {
                let color = if options.background.is_light() {
                    Vec3::splat(0.02)
                } else {
                    Vec3::new(0.55, 0.68, 0.85)
                };
                Self { tint: color.extend(0.9), features: FADE_DENSE_EDGES, width: 1.0, ..plain }
            }
            StrokeRole::Edges => Self {
                tint: Vec4::new(0.004, 0.005, 0.008, 0.85),
                features: FADE_DENSE_EDGES,
                width: 1.2,
                depth_bias: 3.0,
                ..plain
            },

            StrokeRole::Points => Self {
                features: STROKE_POINTS | bits_if(options.shading == Shading::Unlit, UNLIT),
                depth: DepthTest::TestAndWrite,
                width: options.point_size.unwrap_or(plain.width),
                ..plain
            },
            StrokeRole::SectionOutline => plain,
            StrokeRole::DefectEdges => Self { width: 3.0, depth_bias: 5.0, ..plain },
            StrokeRole::DefectFaces => {
                Self { features: STROKE_TRIANGLES, tint: Vec4::ONE.with_w(0.9), ..plain }
            }
            StrokeRole::BoundingBox => Self {
                tint: Vec3::splat(if options.background.is_light() { 0.05 } else { 0.7 }).extend(0.9),
                width: 1.2,
                ..plain
            },
        }
    }
}

impl Planner<'_> {
    /// Returns the draws of the request's strokes whose role satisfies `include`.
    pub(super) fn stroke_draws(
        &self,
        target: &Framebuffer,
        include: impl Fn(StrokeRole) -> bool,
    ) -> Result<Vec<Draw>> {
        let mut draws = Vec::new();
        for strokes in self.request.strokes.iter().filter(|strokes| include(strokes.role)) {
            let style = StrokeStyle::for_role(strokes.role, self.request.options);
            // Defects also show faintly through whatever hides them.
            if matches!(strokes.role, StrokeRole::DefectEdges | StrokeRole::DefectFaces) {
                let faint = StrokeStyle {
                    depth: DepthTest::OnlyOccluded,
                    tint: style.tint * Vec4::ONE.with_w(0.35),
                    width: 2.0,
                    ..style
                };
                self.add_strokes(&mut draws, target, strokes, &faint)?;
            }
            self.add_strokes(&mut draws, target, strokes, &style)?;
        }
        Ok(draws)
    }

    /// Returns unlit, depth-writing draws of `all` the sets of lines and points, for a depth-only pass or the geometry
    /// buffer, with the shader's feature bits `features`. Each tint's alpha holds the number of instances in the
    /// earlier sets, so that the geometry buffer can number instances across sets.
    pub(super) fn unstyled_stroke_draws(
        &self,
        target: &Framebuffer,
        all: &[StrokeDraws],
        features: u32,
    ) -> Result<Vec<Draw>> {
        let mut draws = Vec::new();
        let mut earlier_instances = 0;
        for strokes in all {
            let is_points = strokes.role == StrokeRole::Points;
            let style = StrokeStyle {
                features: features | UNLIT | bits_if(is_points, STROKE_POINTS),
                depth: DepthTest::TestAndWrite,
                tint: Vec4::ONE.with_w(earlier_instances as f32),
                width: self.request.options.point_size.filter(|_| is_points).unwrap_or(2.0),
                depth_bias: 2.0,
            };
            self.add_strokes(&mut draws, target, strokes, &style)?;
            earlier_instances += strokes.placed.len();
        }
        Ok(draws)
    }

    /// Appends a draw for each range of `strokes`.
    fn add_strokes(
        &self,
        draws: &mut Vec<Draw>,
        target: &Framebuffer,
        strokes: &StrokeDraws,
        style: &StrokeStyle,
    ) -> Result<()> {
        let is_points = style.features & STROKE_POINTS != 0;
        let is_cut = self.request.section_plane.is_some()
            && !matches!(strokes.role, StrokeRole::SectionOutline | StrokeRole::BoundingBox);
        let shows_deviation = is_points && self.request.deviation_scale.is_some();
        let pipeline = self.context.pipeline(PipelineKey {
            vertex: Shader::StrokeVertex,
            features: style.features
                | bits_if(is_cut, SECTION_CUT)
                | bits_if(shows_deviation, SHOW_DEVIATION),
            vertices: VertexSource::Instances,
            fragment: target.attachments.color.map(|_| Shader::StrokeFragment),
            blend: if style.depth == DepthTest::TestAndWrite { Blend::Replace } else { Blend::Over },
            depth: style.depth,
            ..PipelineKey::fullscreen(target.attachments, Shader::StrokeFragment)
        });
        let scale = self.request.pixel_scale();
        let has_explicit_size = is_points && self.request.options.point_size.is_some();
        // An explicit point size is in the image's own pixels, however large the image is.
        let width =
            style.width * scale / if has_explicit_size { self.request.options.pixel_scale() } else { 1.0 };
        let vertices_per_shape = if style.features & (STROKE_POINTS | STROKE_TRIANGLES) != 0 { 3 } else { 6 };
        for range in &strokes.ranges {
            let constants = StrokeConstants {
                tint: style.tint,
                half_width: width / 2.0,
                depth_bias: style.depth_bias * scale,
                spacing: if has_explicit_size && !strokes.is_thinned { 0.0 } else { range.spacing },
                _padding: 0.0,
            };
            let instances = Some((strokes.instances.clone(), range.instances.clone()));
            let geometry = DrawGeometry::Procedural {
                vertices_per_shape,
                storage: Some(self.posed_stroke_page(&range.page)),
                instances,
            };
            let cost = f64::from(vertices_per_shape)
                * self.request.msaa_cost_factor()
                * range.instances.len() as f64;
            draws.push(
                Draw::new(pipeline.clone(), geometry, range.shapes.clone(), cost)
                    .with_push_constants(&constants),
            );
        }
        Ok(())
    }
}
