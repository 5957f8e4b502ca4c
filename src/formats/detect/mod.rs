//! Format detection (content sniffing): the evidence that each format's detector looks at, the ranks of its
//! answer, and the explanations for files that no reader takes.

mod evidence;
pub(super) mod not_a_model;
pub(super) mod unsupported;

pub(super) use evidence::{Confidence, FileStart};
