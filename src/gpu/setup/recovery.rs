//! Recovery from a device loss: the order in which the lost device goes and its successor is opened.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::gpu::{Device, DeviceOptions};

/// How long cancelled work on other threads gets to let go of the lost device.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(20);
/// The pauses between attempts to open the same device again. Resetting a GPU takes some seconds.
const RETRY_MILLISECONDS: [u64; 6] = [100, 200, 400, 800, 1600, 3200];

/// What replaces a lost device.
pub(crate) struct Recovered<T> {
    pub opened: T,
    /// Whether the lost device did not come back, so that another one is used.
    pub is_other_device: bool,
}

/// Destroys `lost`, and calls `open` until it succeeds: with options for the same device while its driver resets, and
/// at last for any device that `options` allow. Running short of memory is a common cause of a loss, so the memory
/// budget is halved.
///
/// The caller must have dropped its other references to the device, and cancelled the jobs that hold one.
pub(crate) fn reopen_lost_device<T>(
    lost: Arc<Device>,
    options: &DeviceOptions,
    mut open: impl FnMut(&DeviceOptions) -> Result<T>,
) -> Result<Recovered<T>> {
    let same_device = DeviceOptions {
        required_name: Some(lost.capabilities.name.clone()),
        max_budget_bytes: Some(lost.memory_budget()).filter(|&bytes| bytes < u64::MAX).map(|bytes| bytes / 2),
        ..options.clone()
    };
    // The lost device holds its memory until it is destroyed, and a driver may refuse a new one until then.
    let started = Instant::now();
    while Arc::strong_count(&lost) > 1 && started.elapsed() < RELEASE_TIMEOUT {
        std::thread::sleep(Duration::from_millis(5));
    }
    drop(lost);

    let mut pauses = RETRY_MILLISECONDS.into_iter().map(Duration::from_millis);
    let failure = loop {
        match (open(&same_device), pauses.next()) {
            (Ok(opened), _) => return Ok(Recovered { opened, is_other_device: false }),
            (Err(_), Some(pause)) => std::thread::sleep(pause),
            (Err(error), None) => break error,
        }
    };
    let others = DeviceOptions { excluded_name: same_device.required_name, ..options.clone() };
    open(&others).map(|opened| Recovered { opened, is_other_device: true }).map_err(|_| failure)
}

impl<T> Recovered<T> {
    /// The warning that tells the user of the recovery, on the new `device`.
    pub(crate) fn warning(&self, device: &Device) -> String {
        let name = &device.capabilities.name;
        match (self.is_other_device, device.memory_budget()) {
            (true, _) if device.capabilities.is_software => format!(
                "the device was lost and did not come back, so {name} now draws on the processor, which is slow"
            ),
            (true, _) => format!("the device was lost and did not come back, so {name} is used instead"),
            (false, u64::MAX) => "the device was lost, and has been started again".into(),
            (false, budget) => format!(
                "the device was lost, and has been started again with a memory budget of {} MB",
                budget / 1_000_000
            ),
        }
    }
}
