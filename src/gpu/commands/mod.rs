//! Recording and submitting commands: command buffers, frames in flight, and uploads through the staging buffer.

pub(super) mod command_buffer;
pub(super) mod frames_in_flight;
mod indirect;
pub(super) mod staging;
mod transfer;
