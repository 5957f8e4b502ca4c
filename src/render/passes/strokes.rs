//! Lines and points.

use glam::{Vec3, Vec4};

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, DepthTest, Framebuffer};
use crate::options::Shading;
use crate::render::context::{PipelineKey, Vertices};
use crate::render::draw::{Draw, Geometry};
use crate::render::shaders::{CUT, FACES, FADE_SHORT, POINTS, Shader, UNLIT, when};
use crate::render::strokes::{Role, Strokes};
use crate::render::uniforms::StrokeConstants;

struct Style {
    features: u32,
    depth: DepthTest,
    tint: Vec4,
    /// In pixels, in a picture of ordinary size.
    width: f32,
    lift: f32,
}

impl Planner<'_> {
    pub(super) fn strokes(&self, target: &Framebuffer, wanted: impl Fn(Role) -> bool) -> Result<Vec<Draw>> {
        let (mut draws, options) = (Vec::new(), self.request.options);
        for strokes in
            self.request.strokes.iter().filter(|strokes| wanted(strokes.role) && strokes.is_drawn(options))
        {
            let plain = Style { features: 0, depth: DepthTest::Read, tint: Vec4::ONE, width: 2.0, lift: 2.0 };
            let style = match strokes.role {
                Role::Lines => plain,
                Role::Edges if options.wireframe => {
                    let color = if options.background.is_light() {
                        Vec3::splat(0.02)
                    } else {
                        Vec3::new(0.55, 0.68, 0.85)
                    };
                    Style { tint: color.extend(0.9), features: FADE_SHORT, width: 1.0, ..plain }
                }
                Role::Edges => Style {
                    tint: Vec4::new(0.004, 0.005, 0.008, 0.85),
                    features: FADE_SHORT,
                    width: 1.2,
                    lift: 3.0,
                    ..plain
                },

                Role::Points => Style {
                    features: POINTS | when(options.shading == Shading::Unlit, UNLIT),
                    depth: DepthTest::Write,
                    ..plain
                },
                Role::CutOutline => plain,
                Role::DefectEdges => Style { width: 3.0, lift: 5.0, ..plain },
                Role::DefectFaces => Style { features: FACES, tint: Vec4::ONE.with_w(0.9), ..plain },
                Role::BoundingBox => Style {
                    tint: Vec3::splat(if options.background.is_light() { 0.05 } else { 0.7 }).extend(0.9),
                    width: 1.2,
                    ..plain
                },
            };
            if matches!(strokes.role, Role::DefectEdges | Role::DefectFaces) {
                let faint = Style {
                    depth: DepthTest::Hidden,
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

    fn add_strokes(
        &self,
        draws: &mut Vec<Draw>,
        target: &Framebuffer,
        strokes: &Strokes,
        style: &Style,
    ) -> Result<()> {
        let is_points = style.features & POINTS != 0;
        let pipeline = self.context.pipeline(PipelineKey {
            attachments: target.attachments,
            vertex: Shader::StrokeVertex,
            fragment: Some(Shader::StrokeFragment),
            features: style.features
                | when(
                    self.request.cut.is_some()
                        && ![Role::CutOutline, Role::BoundingBox].contains(&strokes.role),
                    CUT,
                ),
            vertices: Vertices::Instances,
            blend: if is_points { Blend::Replace } else { Blend::Over },
            depth: style.depth,
        })?;
        let scale = self.request.pixel_scale();
        let constants = StrokeConstants {
            tint: style.tint,
            half_width: style.width * scale / 2.0,
            lift: style.lift * scale,
            spacing: strokes.spacing / if is_points { self.request.stroke_share.sqrt() } else { 1.0 },
            _padding: 0.0,
        };
        for (page, count) in &strokes.pages {
            // A few shapes cost nothing, and would be missed.
            let kept = ((f64::from(*count) * f64::from(self.request.stroke_share)).ceil() as u32)
                .max(2000)
                .min(*count);
            let vertices_each = if style.features & (POINTS | FACES) != 0 { 3 } else { 6 };
            let geometry = Geometry::Shapes {
                vertices_each,
                storage: Some(page.clone()),
                instances: Some(strokes.instances.clone()),
            };
            let draw = Draw::new(
                pipeline.clone(),
                geometry,
                0..kept,
                f64::from(vertices_each) * self.request.sample_cost(),
            );
            draws.push(Draw { instances: 0..strokes.instance_count, ..draw.with_constants(&constants) });
        }
        Ok(())
    }
}
