//! Puts a cloud in proportion whose axes have different units: degrees with heights, or metres with heights in feet.

use glam::DVec3;

use crate::formats::common::units;
use crate::formats::context::ReadContext;
use crate::scene::{Bounds, ImportedMesh, ImportedScene, PointCloud};

/// The equatorial radius of the WGS 84 ellipsoid, in metres.
const EARTH_RADIUS: f64 = 6_378_137.0;
/// The square of the WGS 84 ellipsoid's eccentricity.
const EARTH_ECCENTRICITY_SQUARED: f64 = 6.694_38e-3;
/// A cloud that states no unit is taken to be in degrees only if it is this many times as high as it is wide.
const MIN_NEEDLE_RATIO: f64 = 50.0;
/// A cloud that states no unit is taken to be in degrees only if it is this many times its width away from the origin.
/// Nearer, it may be a scan of a pole.
const MIN_ORIGIN_DISTANCE_RATIO: f64 = 5.0;

/// The unit of X and Y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::formats) enum HorizontalUnit {
    Degrees,
    /// A unit of this many metres.
    Length(f64),
}

/// What a file states about the units of its axes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::formats) struct AxisUnits {
    pub horizontal: Option<HorizontalUnit>,
    /// The length of Z's unit, in metres.
    pub vertical: Option<f64>,
}

/// Sets the unit of length of a scene of points from the `stated` units. If its axes have different units, as with
/// degrees and metres, also sets the axis scales that draw it in proportion, and warns. Unstated degrees are guessed
/// from the bounds.
pub(in crate::formats) fn apply(scene: &mut ImportedScene, stated: AxisUnits, context: &mut ReadContext<'_>) {
    let Some(bounds) = bounds_of_points(scene) else { return };
    let scales = if let Some(HorizontalUnit::Length(horizontal)) = stated.horizontal {
        context.unit = units::symbol_for(horizontal);
        let vertical = stated.vertical.unwrap_or(horizontal);
        // The international foot and the US survey foot count as one.
        if (vertical / horizontal - 1.0).abs() < 1e-4 {
            return;
        }
        let [across, up] = [horizontal, vertical].map(|metres| {
            units::symbol_for(metres).map_or_else(|| format!("units of {metres} m"), Into::into)
        });
        context.warn(
            "units",
            format_args!(
                "its X and Y are in {across} and its heights in {up}; it is drawn in proportion, and its size and \
                 bounds are the file's own numbers"
            ),
        );
        DVec3::new(1.0, 1.0, vertical / horizontal)
    } else {
        let is_stated = stated.horizontal.is_some();
        let Some(latitude_axis) = latitude_axis(bounds).filter(|_| is_stated || is_needle(bounds)) else {
            return;
        };
        let verb = if is_stated { "are" } else { "seem to be" };
        let mirrored = if latitude_axis == 0 { ", but mirrored, since X is the latitude" } else { "" };
        context.warn(
            "degrees",
            format_args!(
                "its X and Y {verb} degrees; it is drawn in proportion{mirrored}, and its size and bounds are the \
                 file's own numbers"
            ),
        );
        let [east, north] = metres_per_degree(bounds.center()[latitude_axis]);
        let [x, y] = if latitude_axis == 0 { [north, east] } else { [east, north] };
        DVec3::new(x, y, stated.vertical.unwrap_or(1.0))
    };
    scene.tree.axis_scales = Some(scales);
    for mesh in &mut scene.meshes {
        as_cloud(mesh).axis_scales = scales;
    }
}

/// Returns the box around the visible points, or around the hidden ones if there are no others. `None` unless the
/// scene has only points, all of them valid.
fn bounds_of_points(scene: &ImportedScene) -> Option<Bounds> {
    let hides_everything = scene.placements.iter().all(|placement| placement.is_hidden);
    let mut bounds = Bounds::EMPTY;
    for placement in scene.placements.iter().filter(|placement| placement.is_hidden == hides_everything) {
        let mesh = &scene.meshes[placement.mesh as usize];
        if !mesh.triangles.is_empty() || !mesh.lines.is_empty() {
            return None;
        }
        bounds = match &mesh.cloud {
            Some(cloud) => bounds.union(cloud.bounds),
            None if mesh.positions.iter().copied().all(PointCloud::can_hold) => {
                mesh.positions.iter().copied().fold(bounds, Bounds::including)
            }
            None => return None,
        };
    }
    (bounds != Bounds::EMPTY).then_some(bounds)
}

/// Returns a mesh's cloud, after moving its positions into one if it has none.
fn as_cloud(mesh: &mut ImportedMesh) -> &mut PointCloud {
    mesh.cloud.get_or_insert_with(|| {
        let mut cloud = PointCloud::with_capacity(mesh.positions.len());
        cloud.extend(&std::mem::take(&mut mesh.positions));
        mesh.points.indices = Vec::new();
        cloud
    })
}

/// Returns which of X and Y can be the latitude while the other is the longitude, preferring Y.
fn latitude_axis(bounds: Bounds) -> Option<usize> {
    let reach = bounds.min.abs().max(bounds.max.abs());
    [1, 0].into_iter().find(|&axis| reach[axis] <= 90.0 && reach[1 - axis] <= 360.0)
}

/// Whether a cloud is the thin vertical needle that terrain in degrees and metres would be.
fn is_needle(bounds: Bounds) -> bool {
    let size = bounds.half_size() * 2.0;
    let width = size.x.max(size.y);
    size.x.min(size.y) > 0.0
        && size.z > MIN_NEEDLE_RATIO * width
        && bounds.center().truncate().length() > MIN_ORIGIN_DISTANCE_RATIO * width
}

/// Returns the lengths of a degree of longitude and of a degree of latitude, at `latitude` degrees.
fn metres_per_degree(latitude: f64) -> [f64; 2] {
    let (sin, cos) = latitude.clamp(-89.99, 89.99).to_radians().sin_cos();
    let flattening_term = 1.0 - EARTH_ECCENTRICITY_SQUARED * sin * sin;
    // The ellipsoid's radii of curvature, across the meridian and along it.
    let prime_vertical = EARTH_RADIUS / flattening_term.sqrt();
    let meridional = prime_vertical * (1.0 - EARTH_ECCENTRICITY_SQUARED) / flattening_term;
    [prime_vertical * cos, meridional].map(f64::to_radians)
}
