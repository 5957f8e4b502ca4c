//! Chooses the clusters for one view: by their error on screen, or to fit a number of triangles.

use glam::{Affine3A, DAffine3, Vec2, Vec3A};

use super::{Cluster, Deviation};
use crate::camera::Camera;

/// How one instance of a mesh is seen.
#[derive(Clone, Copy)]
pub(crate) struct Eye {
    to_view: Affine3A,
    /// The most that `to_view` stretches a length.
    scale: f32,
    /// Pixels for a unit length: at depth 1 in perspective, and otherwise everywhere.
    pixels: f32,
    perspective: bool,
    /// Half the picture's size, likewise. `None` culls nothing.
    window: Option<Vec2>,
}

impl Eye {
    pub(crate) fn of_camera(camera: &Camera, mesh_to_world: DAffine3, size: glam::UVec2) -> Self {
        let half = camera.half_extent(f64::from(size.x) / f64::from(size.y), 1.0).as_vec2();
        let pixels = size.y as f32 / (2.0 * half.y);
        // A little more, for lines of sight that accumulation moves.
        let window = Some(half * (1.0 + 4.0 / size.as_vec2()));
        Self {
            pixels,
            perspective: !camera.orthographic,
            window,
            ..Self::everywhere(camera.view() * mesh_to_world)
        }
    }

    /// Sees all of the mesh, and measures errors in the space that `transform` leads to.
    pub(crate) fn everywhere(transform: DAffine3) -> Self {
        let axes = transform.matrix3;
        let scale = axes.x_axis.length().max(axes.y_axis.length()).max(axes.z_axis.length()) as f32;
        Self { to_view: transform.as_affine3a(), scale, pixels: 1.0, perspective: false, window: None }
    }

    /// One that judges every place of the mesh as this one judges its nearest, and culls nothing.
    pub(crate) fn at_its_worst(&self) -> Self {
        let whole = Deviation {
            error: 1.0,
            within: super::Sphere { center: glam::Vec3::ZERO, radius: 3_f32.sqrt() },
        };
        Self { pixels: self.error(&whole), ..Self::everywhere(DAffine3::IDENTITY) }
    }

    pub(crate) fn magnification(&self) -> f32 {
        self.pixels * self.scale
    }

    pub(crate) fn error(&self, deviation: &Deviation) -> f32 {
        let nearest = || {
            -self.to_view.transform_point3a(deviation.within.center.into()).z
                - deviation.within.radius * self.scale
        };
        deviation.error * self.magnification() / if self.perspective { nearest().max(1e-4) } else { 1.0 }
    }

    /// The cluster's distance, unless it is out of sight.
    pub(crate) fn depth(&self, cluster: &Cluster) -> Option<f32> {
        let (center, radius): (Vec3A, f32) = (
            self.to_view.transform_point3a(cluster.bounds.center.into()),
            cluster.bounds.radius * self.scale,
        );
        let is_outside = |half: Vec2| match self.perspective {
            true => (center.truncate().abs() + half * center.z)
                .cmpgt(radius * (half * half + 1.0).map(f32::sqrt))
                .any(),
            false => (center.truncate().abs() - half).cmpgt(Vec2::splat(radius)).any(),
        };
        (!self.window.is_some_and(is_outside)).then_some(-center.z)
    }

    /// The error that finer clusters could remove.
    fn refinable_error(&self, cluster: &Cluster) -> f32 {
        if cluster.has_finer { self.error(&cluster.own) } else { 0.0 }
    }

    /// Whether the cluster belongs to the coarsest surface whose error is at most `limit`.
    /// A stand-in is the only surface there is, and is taken whatever its error.
    pub(crate) fn selects(&self, cluster: &Cluster, limit: f32) -> bool {
        self.refinable_error(cluster) <= limit
            && cluster.replacement.is_none_or(|replacement| self.error(&replacement) > limit)
    }
}

/// How many triangles are selected at each of a ladder of error limits.
pub(crate) struct Histogram {
    /// From one limit to the next.
    changes: [i64; Self::STEPS + 1],
}

impl Default for Histogram {
    fn default() -> Self {
        Self { changes: [0; Self::STEPS + 1] }
    }
}

impl Histogram {
    const STEPS_PER_DOUBLING: f32 = 8.0;
    const STEPS: usize = 480;
    const LOWEST_POWER: f32 = -24.0;

    fn limit(step: usize) -> f32 {
        if step == 0 { 0.0 } else { (step as f32 / Self::STEPS_PER_DOUBLING + Self::LOWEST_POWER).exp2() }
    }

    /// The first step whose limit allows `error`.
    fn step(error: f32) -> usize {
        let step = ((error.log2() - Self::LOWEST_POWER) * Self::STEPS_PER_DOUBLING).ceil();
        if error > 0.0 { (step as usize).clamp(1, Self::STEPS - 1) } else { 0 }
    }

    /// Counts `copies` of the visible clusters.
    pub(crate) fn add(&mut self, eye: &Eye, clusters: &[Cluster], copies: u32) {
        for cluster in clusters.iter().filter(|cluster| eye.depth(cluster).is_some()) {
            let triangles = cluster.triangles.len() as i64 * i64::from(copies);
            self.changes[Self::step(eye.refinable_error(cluster))] += triangles;
            self.changes[cluster
                .replacement
                .map_or(Self::STEPS, |replacement| Self::step(eye.error(&replacement)))] -= triangles;
        }
    }

    /// The lowest limit, from `least` up, at which at most `most` triangles are selected. If there
    /// is none, the limit that selects the coarsest clusters.
    pub(crate) fn limit_for(&self, least: f32, most: u64) -> f32 {
        let mut selected = 0;
        let fits = |&step: &usize| {
            selected += self.changes[step];
            step >= Self::step(least) && selected as u64 <= most
        };
        match (0..Self::STEPS).find(fits) {
            Some(step) if step == Self::step(least) => least,
            Some(step) => Self::limit(step),
            None => f32::MAX,
        }
    }
}
