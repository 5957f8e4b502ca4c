//! `orbview._native`: a thin binding of the Rust library, under the typed Python layer in `python/orbview`.
//!
//! That layer checks shapes and types, so arrays arrive here as bytes. `_native.pyi` declares what is exported.

#[cfg(target_os = "linux")]
#[path = "../../src/bin/orbview/allocator.rs"]
mod allocator;
mod array;
mod camera;
mod model;
mod options;
#[cfg(target_os = "linux")]
#[path = "../../src/bin/orbview/out_of_memory.rs"]
mod out_of_memory;
mod renderer;
mod worker;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    orbview,
    Error,
    PyRuntimeError,
    "A file could not be read or written, there is no usable device, or rendering failed."
);

/// Converts the library's error to `ValueError` if the caller's input is at fault, and otherwise to `orbview.Error`.
fn raise(error: orbview::Error) -> PyErr {
    match error.kind() {
        orbview::ErrorKind::Usage => PyValueError::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    }
}

#[pyfunction]
fn set_extras(cpu_driver: Option<PathBuf>, cad_helper: Option<PathBuf>) {
    orbview::set_extras(cpu_driver, cad_helper);
}

/// Runs the `orbview` program. It stays on the calling thread, because a window needs the main one.
#[pyfunction]
fn run_command_line(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<u8> {
    worker::claim_process()?;
    #[cfg(target_os = "linux")]
    {
        allocator::enable_huge_pages();
        out_of_memory::install_handlers();
    }
    let status = py.detach(|| orbview::run_command_line_with(arguments));
    #[cfg(target_os = "linux")]
    out_of_memory::explain_failure(status.into());
    Ok(status)
}

#[pyfunction]
fn save_image(py: Python<'_>, image: array::Pixels, path: PathBuf) -> PyResult<()> {
    py.detach(|| image.0.save(path)).map_err(raise)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        Error,
        array::{Array, Pixels},
        camera::Camera,
        model::Model,
        options::{LoadOptions, RenderOptions},
        renderer::{Renderer, skip_inherited_exit_handlers},
        run_command_line, save_image, set_extras,
        worker::{check_process, stop_other_threads},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
