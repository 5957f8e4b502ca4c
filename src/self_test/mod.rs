//! `--self-test`: renders small scenes whose correct pixels are known, on the user's own device.

mod checks;
mod geometry;
mod rendered_image;
mod scenes;
mod shading;
mod splats;

use std::sync::Arc;

use crate::error::Result;
use crate::gpu::Device;
use crate::lighting::Environment;
use crate::render::{RenderContext, Renderer};

/// Runs every check on `device`, and returns whether all passed. The report goes to `report` a line at a time, so
/// that it shows how far the test got if the driver crashes.
pub(crate) fn run(device: &Arc<Device>, mut report: impl FnMut(String) -> Result<()>) -> Result<bool> {
    use std::env::consts::{ARCH, OS};
    report(format!("orbview {} on {OS} ({ARCH})", env!("CARGO_PKG_VERSION")))?;
    for (label, value) in device.capabilities.summary() {
        report(format!("{label:<14}{value}"))?;
    }
    let budget = match device.memory_budget() {
        u64::MAX => "the host's".into(),
        bytes => format!("a budget of {} MiB", bytes >> 20),
    };
    report(format!("{:<14}{budget}", "memory"))?;
    report(String::new())?;

    let environment = Arc::new(Environment::studio());
    let mut renderer = Renderer::new(RenderContext::new(device.clone(), Default::default())?, environment)?;
    let mut failed = 0;
    for (name, check) in checks::ALL {
        match check(&mut renderer) {
            Ok(()) => report(format!("pass  {name}"))?,
            Err(error) => {
                failed += 1;
                report(format!("FAIL  {name}: {error}"))?;
            }
        }
    }
    report(format!("\n{} passed, {failed} failed", checks::ALL.len() - failed))?;
    Ok(failed == 0)
}
