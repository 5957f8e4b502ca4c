//! A renderer that any number of Python threads may share.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};

use orbview::{CancelToken, ErrorKind, RendererOptions};
use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;

use crate::array::Array;
use crate::camera::Camera;
use crate::model::Model;
use crate::options::{RenderOptions, Sequence};
use crate::worker;

/// Whether this process, or one that it was forked from, has loaded a Vulkan driver.
static HAS_LOADED_DRIVER: AtomicBool = AtomicBool::new(false);

/// Lets a process that has just been forked exit cleanly. The C exit handlers of an inherited driver join threads that
/// only the parent has, and then crash or hang. So the child runs only those that it registers itself.
#[pyfunction]
pub fn skip_inherited_exit_handlers() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if HAS_LOADED_DRIVER.load(SeqCst) {
        use std::ffi::{c_int, c_void};

        unsafe extern "C" {
            fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
        }
        extern "C" fn exit_now(status: c_int, _: *mut c_void) {
            // SAFETY: a null stream flushes all of them, and the process is ending anyway.
            unsafe {
                libc::fflush(std::ptr::null_mut());
                libc::_exit(status)
            }
        }
        // SAFETY: the handler ignores its argument, and Python never unloads a module.
        unsafe { on_exit(exit_now, std::ptr::null_mut()) };
    }
}

/// The colour, the camera and, if they were asked for, the depths, normals and part IDs of one image.
type Frame = (Array, Option<Camera>, Option<[Array; 3]>);

#[pyclass(frozen, module = "orbview._native")]
pub struct Renderer {
    options: RendererOptions,
    /// The running device, if any. Whoever holds the lock may draw with it.
    device: Arc<Mutex<Option<orbview::Renderer>>>,
}

impl Renderer {
    /// Runs `work` on a worker thread once the device is free, and returns its result and its warnings. The device
    /// is started if need be, and replaced after a panic or a failure that may have been its loss.
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut orbview::Renderer, CancelToken) -> orbview::Result<T> + Send + 'static,
    ) -> PyResult<(T, Vec<String>)> {
        let (device, options) = (self.device.clone(), self.options.clone());
        let caller = std::thread::current().id();
        let outcome = worker::run(py, move |cancel| {
            let mut slot = device.lock().unwrap_or_else(PoisonError::into_inner);
            if cancel.is_cancelled() || worker::must_stop(caller) {
                return Ok(None);
            }
            HAS_LOADED_DRIVER.store(true, SeqCst);
            let mut renderer = slot.take().map_or_else(|| orbview::Renderer::with_options(&options), Ok)?;
            let result = work(&mut renderer, cancel.clone());
            let warnings = renderer.take_warnings();
            if cancel.is_cancelled() || !result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Render)
            {
                *slot = Some(renderer);
            }
            Ok(Some((result?, warnings)))
        })?;
        outcome.ok_or_else(|| PySystemExit::new_err(()))
    }
}

#[pymethods]
impl Renderer {
    #[new]
    fn new(device: Option<String>, validate: bool) -> Self {
        let mut options = RendererOptions::default();
        options.device = device;
        options.validate = validate;
        Self { options, device: Arc::default() }
    }

    fn device_name(&self, py: Python<'_>) -> PyResult<String> {
        Ok(self.run(py, |renderer, _| Ok(renderer.device_name().into()))?.0)
    }

    fn render(
        &self,
        py: Python<'_>,
        model: &Model,
        options: RenderOptions,
        geometry: bool,
    ) -> PyResult<(Frame, Vec<String>)> {
        let (model, RenderOptions(mut options)) = (model.0.clone(), options);
        self.run(py, move |renderer, cancel| {
            options.cancel = Some(cancel);
            let size = options.resolution;
            let (image, geometry) = if geometry {
                let (image, geometry) = renderer.render_with_geometry(&model, &options)?;
                let depths = Array::image(geometry.depths, size, 1, "=f4");
                let normals = Array::image(geometry.normals, size, 3, "=f4");
                // Signed IDs suit more of NumPy, OpenCV and PyTorch, and no model has 2^31 parts.
                (image, Some([depths, normals, Array::image(geometry.parts, size, 1, "=i4")]))
            } else {
                (renderer.render(&model, &options)?, None)
            };
            Ok((Array::image(image.rgba().to_vec(), size, 4, "|u1"), image.camera().map(Camera), geometry))
        })
    }

    /// Writes a video or numbered images, and returns the warnings.
    fn write_sequence(
        &self,
        py: Python<'_>,
        model: &Model,
        options: RenderOptions,
        sequence: Sequence,
        path: PathBuf,
    ) -> PyResult<Vec<String>> {
        let (model, RenderOptions(mut options)) = (model.0.clone(), options);
        let written = self.run(py, move |renderer, cancel| {
            options.cancel = Some(cancel);
            renderer.write_sequence(&model, &options, &sequence.into_library(), path)
        });
        Ok(written?.1)
    }

    /// Waits for the current work and frees the device. Further work starts it again.
    fn stop(&self, py: Python<'_>) {
        if !worker::is_forked() {
            py.detach(|| self.free_device());
        }
    }
}

impl Renderer {
    fn free_device(&self) {
        *self.device.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        if worker::is_forked() {
            // Freeing the parent's device would wait for threads that this process does not have.
            std::mem::forget(self.device.clone());
        } else {
            // Interrupted work may still be ending, and must not outlive the interpreter.
            self.free_device();
        }
    }
}
