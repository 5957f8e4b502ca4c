//! Recovers the view of the depth camera that recorded an organised cloud, from how its rays vary across the image.
//!
//! The stated viewpoint is no reliable guide: writers differ in its axes, and in whether the points have been moved
//! by it. Spinning lidars and height maps are organised too, and are no camera's image.

use glam::{DMat2, DVec2, DVec3};

use crate::options::UpAxis;
use crate::scene::SensorView;

/// With fewer points than this, almost any grid would pass for an image.
const MIN_SAMPLES: usize = 20;
/// The most of the rays' variance that a pinhole camera may leave unexplained.
const MAX_RESIDUAL: f64 = 0.01;
/// The cosine of the widest angle between a ray and the optical axis.
const MIN_RAY_COSINE: f64 = 0.2;

/// One point of an organised cloud.
pub(super) struct GridSample {
    /// The point's column and row, measured from the middle of the image.
    pub pixel: DVec2,
    pub position: DVec3,
}

/// The least-squares fit of rays, scaled to a depth of 1, as `center + right * column + down * row`.
struct PinholeFit {
    center: DVec3,
    right: DVec3,
    down: DVec3,
    /// The fraction of the rays' variance that the fit leaves unexplained.
    residual: f64,
}

/// Recovers the depth camera that took an organised cloud, by fitting a pinhole model at each candidate position in
/// `eyes`. Returns the view of the best fit, and the axis nearest to the top of its image, or `None` if none fits.
pub(super) fn find_view(samples: &[GridSample], eyes: [DVec3; 2]) -> Option<(SensorView, UpAxis)> {
    // Some drivers put the pixels that have no depth at the camera.
    let samples: Vec<_> = samples
        .iter()
        .filter(|sample| sample.position.is_finite() && !eyes.contains(&sample.position))
        .collect();
    if samples.len() < MIN_SAMPLES {
        return None;
    }
    let fits = eyes.into_iter().filter_map(|eye| Some((eye, fit_camera(&samples, eye)?)));
    let (eye, fit) = fits.min_by(|(_, a), (_, b)| a.residual.total_cmp(&b.residual))?;

    let axes = [fit.right, fit.down, fit.center].map(DVec3::normalize);
    let in_camera: Vec<_> =
        samples.iter().map(|sample| DVec3::from(axes.map(|axis| axis.dot(sample.position - eye)))).collect();
    let on_image = || in_camera.iter().map(|point| point.truncate() / point.z);
    let (min, max) = (on_image().reduce(DVec2::min)?, on_image().reduce(DVec2::max)?);
    let mut depths: Vec<_> = in_camera.iter().map(|point| point.z).collect();
    let depth = *depths.select_nth_unstable_by(samples.len() / 2, f64::total_cmp).1;
    let middle = min.midpoint(max);
    let target = eye + (axes[0] * middle.x + axes[1] * middle.y + axes[2]) * depth;
    let downwardness = |up: &UpAxis| up.to_y_up().row(1).dot(fit.down);
    let up = UpAxis::ALL.into_iter().min_by(|a, b| downwardness(a).total_cmp(&downwardness(b)))?;
    let view = SensorView { eye, target, half_extent: (max - min) / 2.0 };
    (target.is_finite() && view.half_extent.is_finite()).then_some((view, up))
}

/// Fits a pinhole camera at `eye`. The rays are linear in the pixels only on a plane across the optical axis, so the
/// axis starts as their mean and is refined.
fn fit_camera(samples: &[&GridSample], eye: DVec3) -> Option<PinholeFit> {
    let mean_ray = samples.iter().map(|sample| (sample.position - eye).normalize()).sum::<DVec3>();
    let mut fit = fit_rays(samples, eye, mean_ray.try_normalize()?)?;
    for _ in 0..3 {
        fit = fit_rays(samples, eye, fit.center.try_normalize()?)?;
    }
    (fit.residual < MAX_RESIDUAL).then_some(fit)
}

/// Fits the rays where they cross the plane at a depth of 1 along `axis`. `None` if one is too far from that axis.
fn fit_rays(samples: &[&GridSample], eye: DVec3, axis: DVec3) -> Option<PinholeFit> {
    let crossing = |sample: &&GridSample| {
        let ray = (sample.position - eye).normalize();
        (ray.dot(axis) > MIN_RAY_COSINE).then(|| (sample.pixel, ray / ray.dot(axis)))
    };
    let rays: Vec<_> = samples.iter().map(crossing).collect::<Option<_>>()?;
    let mean_pixel = rays.iter().map(|(pixel, _)| pixel).sum::<DVec2>() / rays.len() as f64;
    let mean_ray = rays.iter().map(|(_, ray)| ray).sum::<DVec3>() / rays.len() as f64;
    let centered = || rays.iter().map(|(pixel, ray)| (pixel - mean_pixel, ray - mean_ray));

    // Solve the normal equations.
    let covariance: DMat2 =
        centered().map(|(pixel, _)| DMat2::from_cols(pixel * pixel.x, pixel * pixel.y)).sum();
    let inverse = covariance.try_inverse()?;
    let [right, down] =
        [0, 1].map(|row| centered().map(|(pixel, ray)| ray * inverse.row(row).dot(pixel)).sum::<DVec3>());
    let along = |pixel: DVec2| right * pixel.x + down * pixel.y;
    let unexplained: f64 = centered().map(|(pixel, ray)| ray.distance_squared(along(pixel))).sum();
    let variance: f64 = centered().map(|(_, ray)| ray.length_squared()).sum();
    // Pixels are roughly square. They are not for a sheet that is seen edge on, or for a lidar's few beams.
    let is_image = right.cross(down).length() > 0.2 * (right.length_squared() + down.length_squared());
    is_image.then(|| PinholeFit {
        center: mean_ray - along(mean_pixel),
        right,
        down,
        residual: unexplained / variance,
    })
}
