//! References, and the comparison of a model with one.

use std::path::PathBuf;

use orbview::{CancelToken, CompareOptions};
use pyo3::prelude::*;

use crate::array::Array;
use crate::camera::Rows;
use crate::model::Model;
use crate::worker;

fn options(within: Option<f64>, cancel: CancelToken) -> CompareOptions {
    let mut options = CompareOptions::default();
    options.within = within;
    options.cancel = Some(cancel);
    options
}

#[pyclass(frozen, module = "orbview._native")]
pub struct Reference(orbview::Reference);

#[pymethods]
impl Reference {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, within: Option<f64>) -> PyResult<Self> {
        worker::run(py, move |cancel| orbview::Reference::open(path, &options(within, cancel)).map(Self))
    }

    #[staticmethod]
    fn from_model(py: Python<'_>, model: &Model) -> PyResult<Self> {
        let model = model.0.clone();
        worker::run(py, move |_| orbview::Reference::new(&model).map(Self))
    }

    fn cad_tolerance(&self) -> f64 {
        self.0.cad_tolerance()
    }

    fn compare(
        &self,
        py: Python<'_>,
        model: &Model,
        align: bool,
        transform: Option<Rows>,
        within: Option<f64>,
    ) -> PyResult<Comparison> {
        let (reference, model) = (self.0.clone(), model.0.clone());
        worker::run(py, move |cancel| {
            let mut options = options(within, cancel);
            options.align = align;
            options.transform = transform;
            reference.compare(&model, &options).map(Comparison)
        })
    }
}

#[pyclass(frozen, module = "orbview._native")]
pub struct Comparison(orbview::Comparison);

#[pymethods]
impl Comparison {
    fn to_json(&self, py: Python<'_>) -> PyResult<String> {
        let comparison = self.0.clone();
        worker::run(py, move |_| Ok(comparison.to_json()))
    }

    fn distances(&self, py: Python<'_>) -> PyResult<Array> {
        let comparison = self.0.clone();
        worker::run(py, move |_| Ok(Array::doubles::<1>(bytemuck::cast_vec(comparison.distances()))))
    }

    fn positions(&self, py: Python<'_>) -> PyResult<Array> {
        let comparison = self.0.clone();
        worker::run(py, move |_| Ok(Array::doubles(comparison.positions())))
    }

    fn picture(&self) -> Model {
        Model(self.0.picture())
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().into()
    }
}
