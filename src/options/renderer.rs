//! The options that are fixed for the life of a renderer or a window.

use super::choices::VertexLayout;
use super::flag::heading::{DEVICE, WINDOW};
use super::flag::{Flag, declare_options};
use super::syntax;

declare_options! {
    /// Which Vulkan device a [`Renderer`](crate::Renderer) uses, and how.
    #[non_exhaustive]
    pub struct RendererOptions {
        /// The device's index in `orbview --list-devices`, or a part of its name. `None` picks the best device.
        pub device: Option<String> = None, [
            Flag::optional("device", "NAME_OR_INDEX", syntax::text())
                .help(DEVICE, "Use the device with this index, or with this in its name"),
        ];
        /// Run under the Khronos validation layer with synchronization checks. Any error that it reports fails the
        /// render.
        pub validate: bool = false, [
            Flag::switch("validate")
                .help(DEVICE, "Run under the Khronos validation layer with synchronization checks, and fail on any error"),
        ];
        /// How vertex attributes are divided among vertex buffers.
        pub(crate) vertex_layout: VertexLayout = VertexLayout::Separated, [
            Flag::value("vertex-layout", "L", syntax::choice())
                .help(DEVICE, "How vertex attributes are divided among vertex buffers"),
        ];
    }
}

declare_options! {
    /// The options that only the window uses.
    pub(crate) struct WindowOptions {
        /// Degrees a second that a model without animation spins until the first drag.
        pub spin: f64 = 90.0, [
            Flag::value("spin", "DEG_PER_S", syntax::finite_number())
                .help(WINDOW, "Degrees a second that the model spins until the first drag, unless it is animated; 0 is off"),
        ];
    }
}
