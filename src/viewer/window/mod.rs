//! The platform side of the viewer: the winit window, its input, its swapchain, and when to draw.

pub(super) mod event_handler;
pub(super) mod gui;
pub(super) mod input;
pub(super) mod memory_fallback;
mod presenter;
pub(super) mod scheduler;
pub(super) mod widget_dump;
