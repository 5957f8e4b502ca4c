//! What inspection adds to a picture: a measurement, the bounding box's dimensions, the skeleton, and the defects' legend.

use glam::{DVec3, Vec2};

use super::{Color, Shape};
use crate::camera::View;
use crate::gpu_scene::box_edges;
use crate::inspect::{Defects, Measurement};
use crate::scene::Scene;
use crate::text::grouped;

const RULER: Color = [255, 214, 64, 255];
const BONE: Color = [110, 220, 255, 255];
const PLATE: Color = [22, 24, 29, 225];
const LETTERS: Color = [240, 242, 246, 255];

pub(super) struct Annotations<'a> {
    pub shapes: &'a mut Vec<Shape>,
    pub view: &'a View,
    pub size: Vec2,
    pub scale: f32,
}

impl Annotations<'_> {
    fn label(&mut self, at: Vec2, anchor: Vec2, text: String) {
        self.shapes.push(Shape::Text {
            at,
            anchor,
            text,
            size: 14.0 * self.scale,
            color: LETTERS,
            plate: Some(PLATE),
        });
    }

    fn line(&mut self, from: Vec2, to: Vec2, width: f32, color: Color) {
        self.shapes.push(Shape::Line { from, to, width: width * self.scale, color });
    }

    /// Where a point of unit space is in the picture, unless it is behind the camera.
    fn place(&self, point: DVec3) -> Option<Vec2> {
        let camera = &self.view.camera;
        let point = (camera.view() * self.view.model()).transform_point3(point);
        let across = point.truncate() / camera.half_extent(f64::from(self.size.x / self.size.y), -point.z);
        (camera.orthographic || -point.z > camera.depth_range().0)
            .then(|| (across.as_vec2() * Vec2::new(0.5, -0.5) + 0.5) * self.size)
    }

    pub fn measurement(&mut self, measurement: &Measurement<'_>) {
        let to_unit = measurement.scene.to_unit();
        let places: Vec<_> =
            measurement.points.iter().map(|&point| self.place(to_unit.transform_point3(point))).collect();
        let segments = || {
            places
                .array_windows()
                .zip(measurement.points.array_windows())
                .filter_map(|(&[a, b], &ends)| Some((a?, b?, ends)))
        };
        for (width, color) in [(4.5, PLATE), (2.0, RULER)] {
            segments().for_each(|(from, to, _)| self.line(from, to, width, color));
            places.iter().flatten().for_each(|&place| self.line(place, place, width + 6.0, color));
        }
        let gap = Vec2::new(0.0, 11.0 * self.scale);
        for (from, to, [a, b]) in segments() {
            self.label(from.midpoint(to), Vec2::splat(0.5), measurement.length(a.distance(b)));
            if places.len() == 2 {
                self.label(from.midpoint(to) + 1.3 * gap, Vec2::new(0.5, 0.0), measurement.parts(a, b));
            }
        }
        match (places.as_slice(), measurement.angle()) {
            (&[Some(only)], _) => {
                self.label(only - gap, Vec2::new(0.5, 1.0), measurement.coordinates(measurement.points[0]))
            }
            (&[_, Some(corner), _], Some(angle)) => self.label(corner - gap, Vec2::new(0.5, 1.0), angle),
            _ => {}
        }
    }

    /// Each size goes on whichever of its four edges is furthest out in the picture.
    pub fn dimensions(&mut self, measurement: &Measurement<'_>) {
        let (scene, (middle, half_size)) = (measurement.scene, measurement.scene.measured_box());
        let center = self.place(middle).unwrap_or(self.size / 2.0);
        for (axis, edges) in box_edges((middle, half_size)).chunks(4).enumerate() {
            let middles = edges.iter().filter_map(|[from, to]| self.place(from.midpoint(*to).as_dvec3()));
            let outward = |place: &Vec2| place.distance(center) + 0.3 * (place.y - center.y);
            if let Some(place) = middles.max_by(|a, b| outward(a).total_cmp(&outward(b))) {
                let size = measurement.length(2.0 * half_size[axis] * scene.radius());
                self.label(place, Vec2::splat(0.5), format!("{} {size}", ["X", "Y", "Z"][axis]));
            }
        }
    }

    /// Over the model, so that all of it shows.
    pub fn skeleton(&mut self, scene: &Scene) {
        let to_unit = scene.to_unit();
        let ends = |bone: &[DVec3; 2]| {
            bone.map(|end| {
                self.place(to_unit.transform_point3(end)).filter(|place| place.abs().max_element() < 1e5)
            })
        };
        let bones: Vec<_> = scene.bones.iter().map(ends).filter_map(|[from, to]| from.zip(to)).collect();
        for (width, color) in [(4.0, PLATE), (2.0, BONE)] {
            bones.iter().for_each(|&(from, to)| self.line(from, to, width, color));
            bones.iter().for_each(|&(joint, _)| self.line(joint, joint, width + 3.0, color));
        }
    }

    pub fn legend(&mut self, defects: &Defects, top: f32) {
        let mut at = Vec2::new(self.size.x - 20.0 * self.scale, top + 22.0 * self.scale);
        let found: Vec<_> = defects.counts.into_iter().filter(|(_, count)| *count > 0).collect();
        if found.is_empty() {
            self.label(at, Vec2::new(1.0, 0.5), "No defects".into());
        }
        for (fault, count) in found {
            self.line(at, at, 17.0, PLATE);
            self.line(at, at, 14.0, fault.color());
            self.label(
                at - Vec2::X * 18.0 * self.scale,
                Vec2::new(1.0, 0.5),
                format!("{}: {}", fault.plural(), grouped(count as u64)),
            );
            at.y += 25.0 * self.scale;
        }
    }
}
