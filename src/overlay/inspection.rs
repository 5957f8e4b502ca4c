//! Overlays for inspecting a model: bounding box dimensions, the skeleton and the defect legend.

use glam::{DVec3, Vec2};

use super::{Color, Shape};
use crate::camera::View;
use crate::gpu_scene::box_edges;
use crate::inspect::{Defects, Measurement};
use crate::scene::Scene;
use crate::text::grouped;

const BONE_COLOR: Color = [110, 220, 255, 255];
/// The dark colour behind labels and around lines, which keeps them legible on any image.
pub(super) const BACKING_COLOR: Color = [22, 24, 29, 225];
pub(super) const TEXT_COLOR: Color = [240, 242, 246, 255];
// The points of a label's box that can be anchored to a position.
pub(super) const CENTER: Vec2 = Vec2::splat(0.5);
pub(super) const TOP_CENTER: Vec2 = Vec2::new(0.5, 0.0);
pub(super) const BOTTOM_CENTER: Vec2 = Vec2::new(0.5, 1.0);
const RIGHT_CENTER: Vec2 = Vec2::new(1.0, 0.5);
/// A bone with an end that projects this many pixels or more from the image's origin is not drawn.
const MAX_BONE_COORDINATE: f32 = 1e5;

/// Projects inspection results into the image, and appends them to a list of overlay shapes.
pub(super) struct Annotations<'a> {
    pub shapes: &'a mut Vec<Shape>,
    pub view: &'a View,
    /// The image's size in pixels.
    pub size: Vec2,
    /// The factor by which text sizes, line widths and margins are multiplied to give pixels.
    pub scale: f32,
}

impl Annotations<'_> {
    pub fn label(&mut self, position: Vec2, anchor: Vec2, text: String) {
        let size = 14.0 * self.scale;
        self.shapes.push(Shape::Text {
            position,
            anchor,
            text,
            size,
            color: TEXT_COLOR,
            background: Some(BACKING_COLOR),
        });
    }

    pub fn line(&mut self, from: Vec2, to: Vec2, width: f32, color: Color) {
        self.shapes.push(Shape::Line { from, to, width: width * self.scale, color });
    }

    pub fn disc(&mut self, center: Vec2, diameter: f32, color: Color) {
        self.line(center, center, diameter, color);
    }

    /// Projects a point in unit space to pixels. Returns `None` if it is behind a perspective camera's near plane.
    pub fn project(&self, point: DVec3) -> Option<Vec2> {
        let camera = &self.view.camera;
        let in_view = (camera.view() * self.view.model()).transform_point3(point);
        let normalized = in_view.truncate()
            / camera.half_extent(f64::from(self.size.x / self.size.y), -in_view.z)
            - camera.lens_shift;
        let is_in_front = camera.orthographic || -in_view.z > camera.depth_range().0;
        is_in_front.then(|| (normalized.as_vec2() * Vec2::new(0.5, -0.5) + 0.5) * self.size)
    }

    /// Labels the bounding box's size along each axis, on whichever of that axis's four edges is outermost in the
    /// image, with a preference for lower ones.
    pub fn draw_dimensions(&mut self, measurement: &Measurement<'_>) {
        let scene = measurement.scene;
        let (box_center, half_size) = scene.unit_pose_box();
        let center = self.project(box_center).unwrap_or(self.size / 2.0);
        for (axis, edges) in box_edges((box_center, half_size)).chunks(4).enumerate() {
            let midpoints = edges.iter().filter_map(|[from, to]| self.project(from.midpoint(*to).as_dvec3()));
            let score = |point: &Vec2| point.distance(center) + 0.3 * (point.y - center.y);
            if let Some(position) = midpoints.max_by(|a, b| score(a).total_cmp(&score(b))) {
                let size = measurement.format_distance(2.0 * half_size[axis] * scene.radius());
                self.label(position, CENTER, format!("{} {size}", ["X", "Y", "Z"][axis]));
            }
        }
    }

    /// Draws the skeleton's bones and joints. As an overlay, it is never hidden by the model.
    pub fn draw_skeleton(&mut self, scene: &Scene) {
        let to_unit = scene.to_unit();
        let project_end = |end: DVec3| {
            self.project(to_unit.transform_point3(end))
                .filter(|point| point.abs().max_element() < MAX_BONE_COORDINATE)
        };
        let bones: Vec<_> =
            scene.bones.iter().filter_map(|&[from, to]| project_end(from).zip(project_end(to))).collect();
        for (width, color) in [(4.0, BACKING_COLOR), (2.0, BONE_COLOR)] {
            for &(from, to) in &bones {
                self.line(from, to, width, color);
            }
            for &(joint, _) in &bones {
                self.disc(joint, width + 3.0, color);
            }
        }
    }

    /// Lists each kind of defect that was found with its colour and count, at the top right below `top_margin`.
    pub fn draw_defect_legend(&mut self, defects: &Defects, top_margin: f32) {
        let mut position = Vec2::new(self.size.x - 20.0 * self.scale, top_margin + 22.0 * self.scale);
        let found: Vec<_> = defects.counts.into_iter().filter(|(_, count)| *count > 0).collect();
        if found.is_empty() {
            self.label(position, RIGHT_CENTER, "No defects".into());
        }
        for (defect, count) in found {
            self.disc(position, 17.0, BACKING_COLOR);
            self.disc(position, 14.0, defect.color());
            let text = format!("{}: {}", defect.plural(), grouped(count as u64));
            self.label(position - Vec2::X * 18.0 * self.scale, RIGHT_CENTER, text);
            position.y += 25.0 * self.scale;
        }
    }
}
