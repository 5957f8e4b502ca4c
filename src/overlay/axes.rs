//! The axis gizmo: the file's X, Y and Z axes, drawn in the bottom right corner of the image.

use glam::{DVec3, Vec2};

use super::{Color, Shape};
use crate::camera::View;
use crate::options::RenderOptions;

/// The direction, label and colour of each axis.
const AXES: [(DVec3, &str, Color); 3] = [
    (DVec3::X, "X", [240, 98, 98, 255]),
    (DVec3::Y, "Y", [132, 204, 92, 255]),
    (DVec3::Z, "Z", [96, 160, 250, 255]),
];

/// The layout of the axis gizmo for one view, in pixels.
pub(crate) struct CornerAxes {
    pub center: Vec2,
    /// The length of an axis that lies in the image plane.
    pub radius: f32,
    /// The axes' tips in drawing order, from the farthest to the nearest.
    pub tips: [AxisTip; 3],
}

/// The labelled disc at the end of one axis of the gizmo.
pub(crate) struct AxisTip {
    /// The axis's direction in the file's coordinates.
    pub axis: DVec3,
    pub name: &'static str,
    /// The disc's centre in the image, in pixels.
    pub position: Vec2,
    color: Color,
    /// The Z of the axis's direction in view space. It is larger for an axis that points toward the camera.
    view_z: f32,
}

impl CornerAxes {
    pub(crate) fn new(view: &View, options: &RenderOptions) -> Self {
        let size = options.size().as_vec2();
        let radius = (34.0 * options.pixel_scale()).min(size.min_element() / 7.0);
        let center = size - radius * 1.6;
        let to_view = view.camera.orientation().transpose() * view.model().matrix3;
        let mut tips = AXES.map(|(axis, name, color)| {
            let direction = (to_view * axis).as_vec3();
            AxisTip {
                axis,
                name,
                color,
                position: center + Vec2::new(direction.x, -direction.y) * radius,
                view_z: direction.z,
            }
        });
        tips.sort_by(|a, b| a.view_z.total_cmp(&b.view_z));
        Self { center, radius, tips }
    }

    /// Returns the diameter of the disc at each tip, in pixels.
    pub(crate) fn tip_width(&self) -> f32 {
        self.radius / 1.9
    }

    pub(super) fn draw(&self, shapes: &mut Vec<Shape>) {
        for tip in &self.tips {
            let color = tip.color;
            shapes.push(Shape::Line {
                from: self.center,
                to: tip.position,
                width: self.radius / 14.0,
                color,
            });
            shapes.push(Shape::Line { from: tip.position, to: tip.position, width: self.tip_width(), color });
            shapes.push(Shape::Text {
                position: tip.position,
                anchor: Vec2::splat(0.5),
                text: tip.name.into(),
                size: self.radius / 2.6,
                color: [10, 10, 14, 255],
                background: None,
            });
        }
    }
}
