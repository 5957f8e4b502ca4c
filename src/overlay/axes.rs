//! The file's axes, in a corner of the picture.

use glam::{DVec3, Vec2};

use super::{Color, Shape};
use crate::camera::View;
use crate::options::RenderOptions;

const AXES: [(DVec3, &str, Color); 3] = [
    (DVec3::X, "X", [240, 98, 98, 255]),
    (DVec3::Y, "Y", [132, 204, 92, 255]),
    (DVec3::Z, "Z", [96, 160, 250, 255]),
];

/// In pixels.
pub(crate) struct CornerAxes {
    pub center: Vec2,
    pub radius: f32,
    /// From the farthest to the nearest.
    pub tips: [Tip; 3],
}

pub(crate) struct Tip {
    pub axis: DVec3,
    pub name: &'static str,
    pub at: Vec2,
    color: Color,
    nearness: f32,
}

impl CornerAxes {
    pub(crate) fn new(view: &View, options: &RenderOptions) -> Self {
        let size = options.size().as_vec2();
        let radius = (34.0 * options.pixel_scale()).min(size.min_element() / 7.0);
        let (center, to_view) =
            (size - radius * 1.6, view.camera.orientation().transpose() * view.model().matrix3);
        let mut tips = AXES.map(|(axis, name, color)| {
            let direction = (to_view * axis).as_vec3();
            Tip {
                axis,
                name,
                color,
                at: center + Vec2::new(direction.x, -direction.y) * radius,
                nearness: direction.z,
            }
        });
        tips.sort_by(|a, b| a.nearness.total_cmp(&b.nearness));
        Self { center, radius, tips }
    }

    pub(crate) fn tip_width(&self) -> f32 {
        self.radius / 1.9
    }

    pub(super) fn draw(&self, shapes: &mut Vec<Shape>) {
        for &Tip { at, name, color, .. } in &self.tips {
            let (anchor, size) = (Vec2::splat(0.5), self.radius / 2.6);
            shapes.push(Shape::Line { from: self.center, to: at, width: self.radius / 14.0, color });
            shapes.push(Shape::Line { from: at, to: at, width: self.tip_width(), color });
            shapes.push(Shape::Text {
                at,
                anchor,
                text: name.into(),
                size,
                color: [10, 10, 14, 255],
                plate: None,
            });
        }
    }
}
