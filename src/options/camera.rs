//! A camera that is given by its pose and intrinsics, as computer vision and other renderers describe one.

use glam::{DAffine3, DMat3, DMat4, DVec2, DVec3, DVec4};

use crate::error::{Error, Result};

/// How far a pose's axes may be from orthonormal. It admits matrices that were rounded to three decimals.
const RIGIDITY_TOLERANCE: f64 = 5e-3;
/// From OpenCV's camera axes to OpenGL's, and back: half a turn about X.
const FLIP_Y_AND_Z: DAffine3 = DAffine3::from_cols(DVec3::X, DVec3::NEG_Y, DVec3::NEG_Z, DVec3::ZERO);

/// A camera with any pose and intrinsics, for [`RenderOptions::camera`](crate::RenderOptions::camera).
///
/// Matrices are given as rows, the way they are printed. The world is the file's own coordinates, in its own unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CalibratedCamera {
    /// The rigid transform from the camera, which looks along its -Z with +Y up, to the file's coordinates.
    pub(crate) to_file: DAffine3,
    pub(crate) intrinsics: Intrinsics,
    pub(crate) is_orthographic: bool,
    /// The near and far clipping distances, in the file's unit.
    pub(crate) clip: [f64; 2],
}

/// How a [`CalibratedCamera`] scales and centres its image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Intrinsics {
    /// Focal lengths and the principal point in pixels, with pixel centres at whole numbers.
    InPixels { focal: DVec2, principal: DVec2 },
    /// Half the height of the image at depth 1, at any resolution. Pixels are square, and the image is centred.
    HalfHeight(f64),
}

impl CalibratedCamera {
    /// A pinhole camera in OpenCV's convention: +Z is ahead, +Y is down, and the centre of the top left pixel is (0, 0).
    ///
    /// `k` is `[[fx, 0, cx], [0, fy, cy], [0, 0, 1]]`. It fails if `k` has another form, or if `world_to_camera` is
    /// anything but a rotation and a translation.
    pub fn opencv(k: [[f64; 3]; 3], world_to_camera: [[f64; 4]; 4]) -> Result<Self> {
        let [[fx, skew, cx], [below_fx, fy, cy], last_row] = k;
        let problem = if !k.as_flattened().iter().all(|value| value.abs() < 1e12) {
            "has a value that is not finite"
        } else if fx == 0.0 || fy == 0.0 || last_row == [0.0; 3] {
            "is singular"
        } else if fx < 0.0 || fy < 0.0 {
            "has a negative focal length"
        } else if below_fx != 0.0 || last_row != [0.0, 0.0, 1.0] {
            "has the wrong form, and may be transposed"
        } else if skew.abs() > 1e-6 * fx {
            "has skew, which is not supported"
        } else {
            let to_file = affine_from_rows("world_to_camera", world_to_camera)?.inverse() * FLIP_Y_AND_Z;
            let intrinsics =
                Intrinsics::InPixels { focal: DVec2::new(fx, fy), principal: DVec2::new(cx, cy) };
            return Ok(Self::new(made_rigid("world_to_camera", to_file)?, intrinsics, false));
        };
        Err(Error::usage(format_args!("K {problem}: it must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")))
    }

    /// A perspective camera in OpenGL's convention: -Z is ahead and +Y is up. `fov` is vertical, in degrees.
    pub fn opengl(camera_to_world: [[f64; 4]; 4], fov: f64) -> Result<Self> {
        if !(1e-6..=179.0).contains(&fov) {
            return Err(Error::usage("the field of view must be above 0 and at most 179 degrees"));
        }
        let half_height = (fov / 2.0).to_radians().tan();
        Ok(Self::new(opengl_pose(camera_to_world)?, Intrinsics::HalfHeight(half_height), false))
    }

    /// An orthographic camera with the pose of [`Self::opengl`], whose image is `height` high in the file's unit.
    pub fn orthographic(camera_to_world: [[f64; 4]; 4], height: f64) -> Result<Self> {
        if !(height > 0.0 && height.is_finite()) {
            return Err(Error::usage("an orthographic camera's height must be above 0 and finite"));
        }
        Ok(Self::new(opengl_pose(camera_to_world)?, Intrinsics::HalfHeight(height / 2.0), true))
    }

    pub(crate) fn new(to_file: DAffine3, intrinsics: Intrinsics, is_orthographic: bool) -> Self {
        Self { to_file, intrinsics, is_orthographic, clip: [0.0, f64::INFINITY] }
    }

    /// Returns this camera seeing only the depths from `near` to `far`. By default it sees all that is ahead.
    pub fn clipped(self, near: f64, far: f64) -> Result<Self> {
        if near < far && (near >= 0.0 || self.is_orthographic) {
            Ok(Self { clip: [near, far], ..self })
        } else {
            Err(Error::usage("near must be less than far and, in perspective, not negative"))
        }
    }

    /// The pose in OpenGL's convention: the camera looks along its -Z, with +Y up.
    pub fn camera_to_world(&self) -> [[f64; 4]; 4] {
        rows_of(self.to_file)
    }

    /// The extrinsic matrix in OpenCV's convention: the camera looks along its +Z, with +Y down.
    pub fn world_to_camera(&self) -> [[f64; 4]; 4] {
        rows_of(FLIP_Y_AND_Z * self.to_file.inverse())
    }

    /// OpenCV's matrix K for an image of this width and height. An orthographic camera's focal lengths are in pixels
    /// per unit of length, and it does not divide by depth.
    pub fn intrinsics(&self, resolution: [u32; 2]) -> [[f64; 3]; 3] {
        let (focal, principal) = self.focal_and_principal(resolution.map(f64::from).into());
        [[focal.x, 0.0, principal.x], [0.0, focal.y, principal.y], [0.0, 0.0, 1.0]]
    }

    /// The nearest and the farthest depth that the camera sees.
    pub fn depth_range(&self) -> [f64; 2] {
        self.clip
    }

    /// Whether the projection is parallel.
    pub fn is_orthographic(&self) -> bool {
        self.is_orthographic
    }

    /// Returns the focal lengths and the principal point for an image of `size`, all in pixels.
    pub(crate) fn focal_and_principal(&self, size: DVec2) -> (DVec2, DVec2) {
        match self.intrinsics {
            Intrinsics::InPixels { focal, principal } => (focal, principal),
            Intrinsics::HalfHeight(half) => (DVec2::splat(size.y / 2.0 / half), (size - 1.0) / 2.0),
        }
    }
}

/// Converts the rows of a 4x4 matrix, which errors call `name`. Fails unless it is finite, affine and invertible.
pub(crate) fn affine_from_rows(name: &str, rows: [[f64; 4]; 4]) -> Result<DAffine3> {
    let matrix = DMat4::from_cols_array_2d(&rows).transpose();
    let affine = DAffine3::from_mat4(matrix);
    let DMat3 { x_axis, y_axis, z_axis } = affine.matrix3;
    let problem = if !rows.as_flattened().iter().all(|value| value.abs() < 1e100) {
        "has a value that is not finite"
    } else if matrix.row(3) == DVec4::ZERO
        || affine.matrix3.determinant().abs() <= 1e-12 * x_axis.length() * y_axis.length() * z_axis.length()
    {
        "is singular"
    } else if !matrix.row(3).abs_diff_eq(DVec4::W, 1e-5) {
        "must have the last row 0, 0, 0, 1, and may be transposed"
    } else {
        return Ok(affine);
    };
    Err(Error::usage(format_args!("{name} {problem}")))
}

fn rows_of(transform: DAffine3) -> [[f64; 4]; 4] {
    DMat4::from(transform).transpose().to_cols_array_2d()
}

fn opengl_pose(camera_to_world: [[f64; 4]; 4]) -> Result<DAffine3> {
    made_rigid("camera_to_world", affine_from_rows("camera_to_world", camera_to_world)?)
}

/// Replaces the linear part of a pose by the nearest rotation. Fails if it is more than rounding away from one.
fn made_rigid(name: &str, pose: DAffine3) -> Result<DAffine3> {
    let mut axes = pose.matrix3;
    if !(axes.transpose() * axes).abs_diff_eq(DMat3::IDENTITY, RIGIDITY_TOLERANCE) {
        return Err(Error::usage(format_args!(
            "{name} scales or shears: a pose must be a rotation and a translation"
        )));
    }
    if axes.determinant() < 0.0 {
        return Err(Error::usage(format_args!(
            "{name} mirrors: between OpenCV's axes and OpenGL's, both Y and Z change sign"
        )));
    }
    // Newton's iteration for the polar decomposition, which doubles the correct digits with each step.
    for _ in 0..4 {
        axes = (axes + axes.inverse().transpose()) * 0.5;
    }
    Ok(DAffine3 { matrix3: axes, ..pose })
}
