//! What the window is started with, and how other threads wake it.

use std::path::PathBuf;
use std::sync::Arc;

use winit::event_loop::EventLoopProxy;

use crate::formats::Source;
use crate::gpu::DeviceOptions;
use crate::lighting::Environment;
use crate::options::Options;
use crate::settings::Settings;

/// Everything that the command line hands to the window.
pub(crate) struct Setup {
    /// The first model to show.
    pub source: Source,
    /// The models to step through, if several were given. If it is empty, they are those of the model's folder.
    pub playlist: Vec<PathBuf>,
    /// The options for the first model.
    pub options: Options,
    /// Whether the user set the resolution in `options`. If not, the window opens at the size that it last had.
    pub has_requested_size: bool,
    pub settings: Settings,
    /// The mistakes in the settings file, for the panel to list.
    pub settings_warnings: Vec<String>,
    /// The playback speed of clips.
    pub animation_speed: f64,
    /// Whether to reload the model when its files change.
    pub watch: bool,
    /// The environment light that `options` name.
    pub environment: Arc<Environment>,
    pub device: DeviceOptions,
}

/// Wakes the event loop from another thread that has a result for the window.
#[derive(Clone)]
pub(crate) struct Waker(pub EventLoopProxy<()>);

impl Waker {
    pub fn wake(&self) {
        // If the loop has ended, nobody needs waking.
        let _ = self.0.send_event(());
    }
}
