//! Draws a measurement. It shows through meshes, whose shading keeps its depth plain. Splats have no such cue, so
//! where they hide it, it is faint.

use glam::{DVec3, Vec2};
use rayon::prelude::*;

use super::Color;
use super::inspection::{Annotations, BACKING_COLOR, BOTTOM_CENTER, CENTER, TOP_CENTER};
use crate::inspect::{Measurement, NearbySplats, SectionPlane};
use crate::scene::Scene;

const COLOR: Color = [255, 214, 64, 255];
const HIDDEN_COLOR: Color = [255, 214, 64, 96];
/// A segment is tested against splats in this many steps.
const STEPS: usize = 64;
/// Splats hide only what is this far behind them in unit space, since a captured surface has some thickness.
const CLEARANCE: f64 = 0.02;
/// The radius of the rays, in image heights. It is that of a measuring click, so that a picked point shows.
const RAY_RADIUS: f64 = 0.016;

/// The splats that are drawn, and the section that crops them.
#[derive(Clone, Copy)]
pub(super) struct Occluders<'a> {
    pub scene: &'a Scene,
    pub plane: Option<SectionPlane>,
}

/// A piece of a segment in pixels, or with equal ends a measured point.
struct Stroke {
    ends: [Vec2; 2],
    /// What it adds to the width of a line.
    extra_width: f32,
    is_hidden: bool,
}

impl Annotations<'_> {
    /// Draws the measured points and the segments between them, with their lengths. It also labels the coordinates
    /// of a single point, the per-axis distances between two, or the angle between three.
    pub fn draw_measurement(&mut self, measurement: &Measurement<'_>, occluders: Option<Occluders<'_>>) {
        let to_unit = measurement.scene.to_unit();
        let points: Vec<_> =
            measurement.points.iter().map(|&point| to_unit.transform_point3(point)).collect();
        let projected: Vec<_> = points.iter().map(|&point| self.project(point)).collect();
        let mut strokes = Vec::new();
        for &ends in points.array_windows() {
            strokes.extend(self.split_segment(ends, occluders).into_iter().flatten());
        }
        for (&point, pixel) in points.iter().zip(&projected) {
            let Some(pixel) = *pixel else { continue };
            let is_hidden = occluders.is_some_and(|occluders| self.are_hidden(&[point], occluders)[0]);
            strokes.push(Stroke { ends: [pixel; 2], extra_width: 6.0, is_hidden });
        }
        for (of_hidden, width, color) in
            [(true, 2.0, HIDDEN_COLOR), (false, 4.5, BACKING_COLOR), (false, 2.0, COLOR)]
        {
            for stroke in strokes.iter().filter(|stroke| stroke.is_hidden == of_hidden) {
                self.line(stroke.ends[0], stroke.ends[1], width + stroke.extra_width, color);
            }
        }
        self.label_measurement(measurement, &projected);
    }

    /// Splits a segment of unit space where it passes behind splats. Returns `None` if an end is behind the camera.
    fn split_segment(&self, [a, b]: [DVec3; 2], occluders: Option<Occluders<'_>>) -> Option<Vec<Stroke>> {
        self.project(a).zip(self.project(b))?;
        let at = |step: f64| a.lerp(b, step / STEPS as f64);
        let midpoints: Vec<_> = (0..STEPS).map(|step| at(step as f64 + 0.5)).collect();
        let hidden = occluders.map_or(vec![false; STEPS], |occluders| self.are_hidden(&midpoints, occluders));
        let mut end = 0.0;
        let stroke = |run: &[bool]| {
            let start = end;
            end += run.len() as f64;
            let ends = [self.project(at(start))?, self.project(at(end))?];
            Some(Stroke { ends, extra_width: 0.0, is_hidden: run[0] })
        };
        hidden.chunk_by(bool::eq).map(stroke).collect()
    }

    /// Returns whether splats hide each of some `points` on one line in unit space. There must be at least one.
    fn are_hidden(&self, points: &[DVec3], Occluders { scene, plane }: Occluders<'_>) -> Vec<bool> {
        let view = self.view;
        let direction = points[points.len() - 1] - points[0];
        let splats = NearbySplats::in_fan(scene, plane, &view.ray_to(points[0], RAY_RADIUS), direction);
        let is_hidden = |&point: &DVec3| {
            let ray = view.ray_to(point, RAY_RADIUS);
            splats.stop_before(&ray, point.distance(ray.origin) - CLEARANCE)
        };
        points.par_iter().map(is_hidden).collect()
    }

    /// Labels a measurement whose points are at the pixels `projected`, unless they are behind the camera.
    fn label_measurement(&mut self, measurement: &Measurement<'_>, projected: &[Option<Vec2>]) {
        let gap = Vec2::new(0.0, 11.0 * self.scale);
        for (&[from, to], &[a, b]) in projected.array_windows().zip(measurement.points.array_windows()) {
            let Some((from, to)) = from.zip(to) else { continue };
            let distance = measurement.format_distance(measurement.between(a, b).length());
            self.label(from.midpoint(to), CENTER, distance);
            if projected.len() == 2 {
                self.label(from.midpoint(to) + 1.3 * gap, TOP_CENTER, measurement.format_components(a, b));
            }
        }
        match (projected, measurement.format_angle()) {
            (&[Some(only)], _) => {
                self.label(only - gap, BOTTOM_CENTER, measurement.format_point(measurement.points[0]))
            }
            (&[_, Some(corner), _], Some(angle)) => self.label(corner - gap, BOTTOM_CENTER, angle),
            _ => {}
        }
    }
}
