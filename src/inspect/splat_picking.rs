//! Casts rays through Gaussian splats, which have no surface. A ray stops where they have become half opaque.
//!
//! There is no acceleration structure, since a capture leaves no memory for one. One parallel pass over the centres
//! finds the few splats that can matter, and only those are unpacked.

use glam::{Affine3A, DMat2, DMat3, DVec2, DVec3};
use rayon::prelude::*;

use super::SectionPlane;
use crate::math::{Ray, max_scale};
use crate::scene::{Part, Scene};

/// The accumulated opacity at which a ray stops.
const OPAQUE: f64 = 0.5;
/// A ray that accumulates less opacity than this has met nothing that can be seen.
const VISIBLE: f64 = 0.1;
/// A Gaussian ends at this many standard deviations.
const EXTENT: f64 = 3.0;
/// Gaussians are dilated by this fraction of the picking radius. That is about the half pixel by which they are
/// dilated in the image, which keeps thin ones from vanishing.
const DILATION: f64 = 0.05;

/// A splat in unit space.
struct PlacedSplat {
    center: DVec3,
    /// From the standard normal distribution to this one.
    axes: DMat3,
    /// The radius of its bounding sphere.
    radius: f64,
    opacity: f64,
    part: u32,
}

/// Where a ray passes through one splat.
#[derive(Clone, Copy)]
pub(super) struct SplatHit {
    /// The distance along the ray at which the splat is densest.
    pub distance: f64,
    pub part: u32,
    alpha: f64,
}

/// The shown splats that may be near some rays.
pub(crate) struct NearbySplats(Vec<PlacedSplat>);

/// Returns the standard deviation by which `ray` dilates a splat at `center`.
fn dilation(ray: &Ray, center: DVec3) -> f64 {
    DILATION * (ray.pick_radius[0] + ray.pick_radius[1] * (center - ray.origin).dot(ray.direction).max(0.0))
}

/// Whether `ray` passes through a splat's bounding sphere. As in the image, one whose centre is behind is culled.
fn meets_sphere(ray: &Ray, center: DVec3, radius: f64) -> bool {
    let offset = center - ray.origin;
    offset.cross(ray.direction).length_squared() <= (radius + EXTENT * dilation(ray, center)).powi(2)
        && offset.dot(ray.direction) > 0.0
}

impl NearbySplats {
    /// Finds the splats along one ray, of those whose centres the section's `plane` keeps.
    pub(super) fn along(scene: &Scene, plane: Option<SectionPlane>, ray: &Ray) -> Self {
        Self::find(scene, plane, |center, radius| meets_sphere(ray, center, radius))
    }

    /// Finds the splats along all rays from the camera to a line segment. `ray` is the one to either of its ends, and
    /// `segment` its direction.
    pub(crate) fn in_fan(scene: &Scene, plane: Option<SectionPlane>, ray: &Ray, segment: DVec3) -> Self {
        let Some(normal) = ray.direction.cross(segment).try_normalize() else {
            return Self::along(scene, plane, ray);
        };
        Self::find(scene, plane, |center, radius| {
            (center - ray.origin).dot(normal).abs() <= radius + EXTENT * dilation(ray, center)
        })
    }

    /// Unpacks the splats whose bounding spheres, as a centre and a radius, pass `is_near`.
    fn find(scene: &Scene, plane: Option<SectionPlane>, is_near: impl Fn(DVec3, f64) -> bool + Sync) -> Self {
        let of_part = |(number, part): (usize, &Part)| {
            let mesh = scene.mesh_of(part);
            let splats = mesh.splats.as_ref().filter(|_| part.is_shown)?;
            let to_unit = scene.to_unit() * part.transform;
            let axes_to_unit = to_unit.matrix3 / mesh.scale;
            let radius_per_scale =
                EXTENT * f64::from(max_scale(&Affine3A::from_mat3(axes_to_unit.as_mat3())));
            let all = mesh.positions.par_iter().zip(splats.packed()).with_min_len(1 << 14);
            let near = all.filter_map(|(position, splat)| {
                let center = to_unit.transform_point3(position.as_dvec3());
                let radius = radius_per_scale * f64::from(splat.max_scale());
                (is_near(center, radius) && plane.is_none_or(|plane| plane.keeps(center))).then(|| {
                    let axes = axes_to_unit * splat.unpack().axes().as_dmat3();
                    PlacedSplat { center, axes, radius, opacity: splat.opacity().into(), part: number as u32 }
                })
            });
            Some(near.collect::<Vec<_>>())
        };
        Self(scene.parts.iter().enumerate().filter_map(of_part).flatten().collect())
    }

    /// Returns the splat at which `ray` stops before `max_distance`, where something opaque is. If nothing is there
    /// and the splats are too faint to stop it, but visible, it returns the one that adds most to the image.
    pub(super) fn cast(&self, ray: &Ray, max_distance: Option<f64>) -> Option<SplatHit> {
        let mut hits: Vec<_> = self.0.iter().filter_map(|splat| splat.hit(ray)).collect();
        hits.retain(|hit| max_distance.is_none_or(|max| hit.distance < max));
        hits.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance));
        let (mut opacity, mut heaviest) = (0.0, (0.0, None));
        for hit in hits {
            let weight = (1.0 - opacity) * hit.alpha;
            opacity += weight;
            if opacity >= OPAQUE {
                return Some(hit);
            }
            if weight > heaviest.0 {
                heaviest = (weight, Some(hit));
            }
        }
        heaviest.1.filter(|_| opacity >= VISIBLE && max_distance.is_none())
    }

    /// Whether the splats stop `ray` before `distance`.
    pub(crate) fn stop_before(&self, ray: &Ray, distance: f64) -> bool {
        self.cast(ray, Some(distance)).is_some()
    }
}

impl PlacedSplat {
    /// Projects the Gaussian along `ray`, and evaluates it there.
    fn hit(&self, ray: &Ray) -> Option<SplatHit> {
        if !meets_sphere(ray, self.center, self.radius) {
            return None;
        }
        let (x, y) = ray.direction.any_orthonormal_pair();
        let to_ray = DMat3::from_cols(x, y, ray.direction).transpose();
        let (axes, center) = (to_ray * self.axes, to_ray * (self.center - ray.origin));
        let covariance = axes * axes.transpose();
        let dilated = DMat2::from_diagonal(DVec2::splat(dilation(ray, self.center).powi(2)));
        let gradient = (DMat2::from_mat3(covariance) + dilated).inverse() * center.truncate();
        let squared_deviations = gradient.dot(center.truncate());
        // This is the mean depth on the ray, so a flat splat is hit in its own plane and not at its centre's depth.
        let distance = center.z - covariance.z_axis.truncate().dot(gradient);
        (squared_deviations <= EXTENT * EXTENT && distance > 0.0).then(|| SplatHit {
            distance,
            part: self.part,
            alpha: self.opacity * (-0.5 * squared_deviations).exp(),
        })
    }
}

#[cfg(test)]
mod tests {
    use glam::DQuat;

    use super::*;
    use crate::inspect::Picker;
    use crate::options::{Arrangement, Axis, RenderOptions, Section};
    use crate::scene::Mesh;
    use crate::testing::{TestSplat, load_obj, load_splats};

    fn at_height(z: f64, opacity: f64) -> TestSplat {
        TestSplat { opacity, ..TestSplat::round(DVec3::Z * z, 0.1) }
    }

    fn arranged(splats: &[TestSplat]) -> Scene {
        load_splats(splats).scene.arranged(&Arrangement::default())
    }

    /// Returns the height at which a ray straight down at `x` stops.
    fn pick_with(scene: &Scene, x: f64, options: &RenderOptions) -> Option<f64> {
        let origin = scene.to_unit().transform_point3(DVec3::new(x, 0.0, 20.0));
        let ray = Ray { origin, direction: DVec3::NEG_Z, pick_radius: [1e-3, 0.0] };
        let no_cap = Mesh::default();
        let cut = options.section.map(|section| (SectionPlane::new(scene, section), &no_cap));
        let hit = Picker::default().cast(scene, options, ray, cut)?;
        Some((scene.to_file().transform_point3(hit.point).z * 100.0).round() / 100.0)
    }

    fn pick(splats: &[TestSplat], x: f64) -> Option<f64> {
        pick_with(&arranged(splats), x, &RenderOptions::default())
    }

    #[test]
    fn a_ray_stops_where_the_accumulated_opacity_reaches_a_half() {
        // Layers of 0.25 accumulate to 0.25, 0.44 and 0.58, whatever their order in the file.
        assert_eq!(pick(&[3.0, 1.0, 4.0, 2.0].map(|z| at_height(z, 0.25)), 0.0), Some(2.0));
        assert_eq!(pick(&[at_height(5.0, 0.3), at_height(1.0, 0.9)], 0.0), Some(1.0));
        // An opacity of 0.9 falls to a half at 1.08 standard deviations.
        let backed = [at_height(5.0, 0.9), TestSplat::round(DVec3::ZERO, 1.0)];
        assert_eq!([0.1, 0.12].map(|x| pick(&backed, x)), [Some(5.0), Some(0.0)]);
    }

    #[test]
    fn faint_splats_are_picked_at_the_heaviest_if_they_can_be_seen() {
        assert_eq!(pick(&[at_height(3.0, 0.05), at_height(2.0, 0.2), at_height(1.0, 0.1)], 0.0), Some(2.0));
        assert_eq!(pick(&[at_height(3.0, 0.03), at_height(2.0, 0.03)], 0.0), None);
        assert_eq!(pick(&[at_height(3.0, 0.9)], 0.25), None);
    }

    #[test]
    fn a_flat_splat_is_hit_in_its_plane() {
        let rotation = DQuat::from_rotation_y(-0.5_f64.atan());
        let slope = TestSplat { scale: DVec3::new(2.0, 2.0, 1e-4), rotation, ..at_height(1.0, 0.9) };
        assert_eq!([-1.0, 0.6].map(|x| pick(&[slope], x)), [Some(0.5), Some(1.3)]);
    }

    #[test]
    fn sections_crop_by_centres_hidden_parts_are_missed_and_points_have_no_opacity() {
        let mut scene = arranged(&[at_height(4.0, 0.02), at_height(3.0, 0.9), at_height(0.0, 0.9)]);
        let default = RenderOptions::default();
        let cut =
            |fraction| RenderOptions { section: Some(Section::below(Axis::Z, fraction)), ..default.clone() };
        assert_eq!(
            [0.76, 0.74].map(|fraction| pick_with(&scene, 0.0, &cut(fraction))),
            [Some(3.0), Some(0.0)]
        );
        let as_points = RenderOptions { point_size: Some(3.0), ..default.clone() };
        assert_eq!([0.0, 0.05].map(|x| pick_with(&scene, x, &as_points)), [Some(4.0), None]);
        scene.parts[0].is_shown = false;
        assert_eq!(pick_with(&scene, 0.0, &default), None);
    }

    #[test]
    fn a_mesh_is_picked_unless_the_splats_in_front_of_it_are_half_opaque() {
        let floor = load_obj("v -1 -1 2\nv 1 -1 2\nv 0 1 2\nf 1 2 3").scene;
        for (splat, height) in
            [(at_height(3.0, 0.6), 3.0), (at_height(3.0, 0.4), 2.0), (at_height(1.0, 0.9), 2.0)]
        {
            let (mut both, capture) = (Scene::clone(&floor), arranged(&[splat]));
            both.meshes = [floor.meshes[0].clone(), capture.meshes[0].clone()].into();
            both.parts.push(Part { mesh: 1, ..capture.parts[0].clone() });
            assert_eq!(pick_with(&both, 0.0, &RenderOptions::default()), Some(height));
        }
    }
}
