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
        // A lone point is tested as a segment of no length.
        let mut hidden_points = vec![false; points.len()];
        for (from, &a) in points.iter().enumerate().take(points.len().max(2) - 1) {
            let to = (from + 1).min(points.len() - 1);
            let hidden = self.hidden_steps([a, points[to]], occluders);
            (hidden_points[from], hidden_points[to]) = (hidden[0], hidden[STEPS]);
            strokes.extend(self.split_segment([a, points[to]], &hidden[..STEPS]).into_iter().flatten());
        }
        for (pixel, is_hidden) in projected.iter().zip(hidden_points) {
            strokes.extend(pixel.map(|pixel| Stroke { ends: [pixel; 2], extra_width: 6.0, is_hidden }));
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

    /// Splits a segment of unit space into runs of `hidden` and visible steps. Returns `None` if it reaches behind the
    /// camera.
    fn split_segment(&self, [a, b]: [DVec3; 2], hidden: &[bool]) -> Option<Vec<Stroke>> {
        let at = |step: f64| a.lerp(b, step / STEPS as f64);
        let mut end = 0.0;
        let stroke = |run: &[bool]| {
            let start = end;
            end += run.len() as f64;
            let ends = [self.project(at(start))?, self.project(at(end))?];
            Some(Stroke { ends, extra_width: 0.0, is_hidden: run[0] })
        };
        hidden.chunk_by(bool::eq).map(stroke).collect()
    }

    /// Returns whether splats hide the start of each step of a segment in unit space, and then its end.
    fn hidden_steps(&self, [a, b]: [DVec3; 2], occluders: Option<Occluders<'_>>) -> Vec<bool> {
        let Some(Occluders { scene, plane }) = occluders else { return vec![false; STEPS + 1] };
        let view = self.view;
        let splats = NearbySplats::in_fan(scene, plane, &view.ray_to(a, RAY_RADIUS), b - a);
        let is_hidden = |step: usize| {
            let point = a.lerp(b, step as f64 / STEPS as f64);
            let ray = view.ray_to(point, RAY_RADIUS);
            splats.stop_before(&ray, point.distance(ray.origin) - CLEARANCE).is_some()
        };
        (0..=STEPS).into_par_iter().map(is_hidden).collect()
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
