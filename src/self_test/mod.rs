//! `--self-test`: draws small scenes whose right pixels are known, on the user's own device.

mod checks;
mod shapes;

use std::sync::Arc;

use crate::error::Result;
use crate::gpu::Device;
use crate::lighting::Environment;
use crate::render::{Context, Renderer};

/// Hands over the report a line at a time, so that it shows how far it got if the driver crashes.
/// Returns whether every check passed.
pub(crate) fn run(device: &Arc<Device>, mut report: impl FnMut(String) -> Result<()>) -> Result<bool> {
    use std::env::consts::{ARCH, OS};
    report(format!("orbview {} on {OS} ({ARCH})", env!("CARGO_PKG_VERSION")))?;
    device
        .capabilities
        .summary()
        .into_iter()
        .try_for_each(|(label, value)| report(format!("{label:<14}{value}")))?;
    report(String::new())?;

    let environment = Arc::new(Environment::studio());
    let mut renderer = Renderer::new(Context::new(device.clone(), Default::default())?, environment)?;
    let mut failed = 0;
    for (name, check) in checks::ALL {
        let outcome = check(&mut renderer);
        failed += usize::from(outcome.is_err());
        report(outcome.map_or_else(|error| format!("FAIL  {name}: {error}"), |()| format!("pass  {name}")))?;
    }
    report(format!("\n{} passed, {failed} failed", checks::ALL.len() - failed))?;
    Ok(failed == 0)
}
