//! Lines and points.

use glam::{Vec3, Vec4};

use super::Planner;
use crate::error::Result;
use crate::gpu::{Blend, DepthTest, Framebuffer};
use crate::options::Shading;
use crate::render::context::{PipelineKey, Vertices};
use crate::render::draw::{Draw, Geometry};
use crate::render::shaders::{CUT, FACES, FADE_SHORT, POINTS, Shader, UNLIT, when};
use crate::render::strokes::{Role, StrokeDraws};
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
        for strokes in self.request.strokes.iter().filter(|strokes| wanted(strokes.role)) {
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
                    width: options.point_size.unwrap_or(plain.width),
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

    /// With no look of their own: as depth alone, or for [`super::geometry`]. There the tint's alpha counts
    /// the instances of the sets that came before.
    pub(super) fn bare_strokes(
        &self,
        target: &Framebuffer,
        all: &[StrokeDraws],
        features: u32,
    ) -> Result<Vec<Draw>> {
        let (mut draws, mut before) = (Vec::new(), 0);
        for strokes in all {
            let is_points = strokes.role == Role::Points;
            let style = Style {
                features: features | UNLIT | when(is_points, POINTS),
                depth: DepthTest::Write,
                tint: Vec4::ONE.with_w(before as f32),
                width: self.request.options.point_size.filter(|_| is_points).unwrap_or(2.0),
                lift: 2.0,
            };
            self.add_strokes(&mut draws, target, strokes, &style)?;
            before += strokes.placed.len();
        }
        Ok(draws)
    }

    fn add_strokes(
        &self,
        draws: &mut Vec<Draw>,
        target: &Framebuffer,
        strokes: &StrokeDraws,
        style: &Style,
    ) -> Result<()> {
        let is_points = style.features & POINTS != 0;
        let pipeline = self.context.pipeline(PipelineKey {
            vertex: Shader::StrokeVertex,
            features: style.features
                | when(
                    self.request.cut.is_some()
                        && ![Role::CutOutline, Role::BoundingBox].contains(&strokes.role),
                    CUT,
                ),
            vertices: Vertices::Instances,
            fragment: target.attachments.color.map(|_| Shader::StrokeFragment),
            blend: if style.depth == DepthTest::Write { Blend::Replace } else { Blend::Over },
            depth: style.depth,
            ..PipelineKey::screen(target.attachments, Shader::StrokeFragment)
        });
        let scale = self.request.pixel_scale();
        let has_set_size = is_points && self.request.options.point_size.is_some();
        // A size that was asked for is in the picture's own pixels, however large that is.
        let width = style.width * scale / if has_set_size { self.request.options.pixel_scale() } else { 1.0 };
        let vertices_each = if style.features & (POINTS | FACES) != 0 { 3 } else { 6 };
        for range in &strokes.ranges {
            let constants = StrokeConstants {
                tint: style.tint,
                half_width: width / 2.0,
                lift: style.lift * scale,
                spacing: if has_set_size && !strokes.is_thinned { 0.0 } else { range.spacing },
                _padding: 0.0,
            };
            let instances = Some((strokes.instances.clone(), range.instances.clone()));
            let geometry = Geometry::Shapes {
                vertices_each,
                storage: Some(self.posed_stroke_page(&range.page)),
                instances,
            };
            let cost = f64::from(vertices_each) * self.request.sample_cost() * range.instances.len() as f64;
            draws.push(
                Draw::new(pipeline.clone(), geometry, range.shapes.clone(), cost).with_constants(&constants),
            );
        }
        Ok(())
    }
}
