//! Arrays between Rust and NumPy, with no dependency on NumPy's C interface.

use bytemuck::Pod;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;

use crate::raise;

/// Owns values that `numpy.asarray` views without a copy. The view keeps this object alive.
#[pyclass(frozen, module = "orbview._native")]
pub struct Array {
    /// The vector that `address` points into. Rust never reads it again, so Python may write to it.
    _owner: Box<dyn Send + Sync>,
    address: usize,
    shape: Vec<usize>,
    /// NumPy's name for the type of one number.
    dtype: &'static str,
}

impl Array {
    /// Makes an image of `[width, height]` from a row-major vector with `channels` numbers for each pixel.
    pub fn image<T: Pod + Send + Sync>(
        mut values: Vec<T>,
        [width, height]: [u32; 2],
        channels: usize,
        dtype: &'static str,
    ) -> Self {
        let mut shape = vec![height as usize, width as usize];
        shape.extend((channels > 1).then_some(channels));
        Self { address: values.as_mut_ptr().expose_provenance(), _owner: Box::new(values), shape, dtype }
    }
}

#[pymethods]
impl Array {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", pyo3::types::PyTuple::new(py, &self.shape)?)?;
        interface.set_item("typestr", self.dtype)?;
        interface.set_item("data", (self.address, false))?;
        Ok(interface)
    }
}

/// An RGBA image from Python: a texture, or a frame to save.
#[pyclass(frozen, from_py_object, module = "orbview._native")]
#[derive(Clone)]
pub struct Pixels(pub orbview::Image);

#[pymethods]
impl Pixels {
    #[new]
    fn new(resolution: [u32; 2], rgba: &[u8]) -> PyResult<Self> {
        orbview::Image::from_rgba(resolution, rgba.into()).map(Self).map_err(raise)
    }
}

/// Copies the values out of the bytes of a contiguous array.
pub fn from_bytes<T: Pod>(bytes: &PyBackedBytes) -> PyResult<Vec<T>> {
    if !bytes.len().is_multiple_of(size_of::<T>()) {
        return Err(PyValueError::new_err("an array ends within a row"));
    }
    Ok(bytemuck::pod_collect_to_vec(bytes))
}
