//! The options of loading and rendering, which Python sets by the names of their flags.

use std::ffi::OsString;

use pyo3::prelude::*;

use crate::camera::{Camera, Rows};
use crate::model::Model;
use crate::raise;

#[pyclass(from_py_object, module = "orbview._native")]
#[derive(Clone, Default)]
pub struct LoadOptions(pub orbview::LoadOptions);

#[pymethods]
impl LoadOptions {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set_flag(&mut self, name: &str, values: Vec<OsString>) -> PyResult<bool> {
        self.0.set_flag(name, &values).map_err(raise)
    }
}

#[pyclass(from_py_object, module = "orbview._native")]
#[derive(Clone)]
pub struct RenderOptions(pub orbview::RenderOptions);

#[pymethods]
impl RenderOptions {
    #[new]
    fn new(camera: Option<Camera>, moved_parts: Vec<(String, Rows)>) -> Self {
        let mut options = orbview::RenderOptions::default();
        options.camera = camera.map(|camera| camera.0);
        options.moved_parts = moved_parts;
        Self(options)
    }

    fn set_flag(&mut self, name: &str, values: Vec<OsString>) -> PyResult<bool> {
        self.0.set_flag(name, &values).map_err(raise)
    }

    /// The options of each frame of a turntable or a clip.
    fn frames(&self, model: &Model, sequence: Sequence) -> PyResult<Vec<Self>> {
        let frames = sequence.into_library().frames(&model.0, &self.0).map_err(raise)?;
        Ok(frames.into_iter().map(Self).collect())
    }
}

/// The fields of an [`orbview::Sequence`], from a tuple.
#[derive(FromPyObject)]
pub struct Sequence(Option<u32>, bool, f64, f64);

impl Sequence {
    pub fn into_library(self) -> orbview::Sequence {
        let mut sequence = orbview::Sequence::default();
        Self(sequence.turntable, sequence.animate, sequence.fps, sequence.speed) = self;
        sequence
    }
}
