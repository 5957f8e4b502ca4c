//! Gets from what the user named (a file, a pipe, a folder or an archive) to the bytes of one model.

pub(crate) mod folders;
pub(super) mod source;
pub(super) mod unpack;
