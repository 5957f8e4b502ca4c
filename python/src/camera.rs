//! The calibrated camera.

use orbview::CalibratedCamera;
use pyo3::prelude::*;

use crate::raise;

/// The rows of a 4x4 matrix.
pub type Rows = [[f64; 4]; 4];

#[pyclass(frozen, from_py_object, module = "orbview._native")]
#[derive(Clone, Copy)]
pub struct Camera(pub CalibratedCamera);

impl Camera {
    fn clipped(camera: orbview::Result<CalibratedCamera>, near: f64, far: f64) -> PyResult<Self> {
        camera.and_then(|camera| camera.clipped(near, far)).map(Self).map_err(raise)
    }
}

#[pymethods]
impl Camera {
    #[staticmethod]
    fn opencv(k: [[f64; 3]; 3], world_to_camera: Rows, near: f64, far: f64) -> PyResult<Self> {
        Self::clipped(CalibratedCamera::opencv(k, world_to_camera), near, far)
    }

    #[staticmethod]
    fn opengl(camera_to_world: Rows, fov: f64, near: f64, far: f64) -> PyResult<Self> {
        Self::clipped(CalibratedCamera::opengl(camera_to_world, fov), near, far)
    }

    #[staticmethod]
    fn orthographic(camera_to_world: Rows, height: f64, near: f64, far: f64) -> PyResult<Self> {
        Self::clipped(CalibratedCamera::orthographic(camera_to_world, height), near, far)
    }

    fn camera_to_world(&self) -> Rows {
        self.0.camera_to_world()
    }

    fn world_to_camera(&self) -> Rows {
        self.0.world_to_camera()
    }

    fn intrinsics(&self, resolution: [u32; 2]) -> [[f64; 3]; 3] {
        self.0.intrinsics(resolution)
    }

    fn is_orthographic(&self) -> bool {
        self.0.is_orthographic()
    }

    fn depth_range(&self) -> [f64; 2] {
        self.0.depth_range()
    }
}
