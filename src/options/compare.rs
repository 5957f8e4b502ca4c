//! The options that say what a model is compared with, and how it is placed first.

use std::path::PathBuf;

use super::flag::heading::COMPARE;
use super::flag::{Flag, declare_options};
use super::syntax;
use crate::error::{Error, Result};
use crate::tasks::CancelToken;

/// The message for a tolerance that [`is_tolerance`] refuses.
pub(super) const BAD_TOLERANCE: &str =
    "the tolerance of a comparison (--within) must be a number that is not negative";

pub(super) fn is_tolerance(within: &Option<f64>) -> bool {
    within.is_none_or(|within| (0.0..f64::INFINITY).contains(&within))
}

declare_options! {
    /// How to compare a model with a [`Reference`](crate::Reference). Start from [`CompareOptions::default`] and change
    /// what you need.
    #[non_exhaustive]
    pub struct CompareOptions {
        /// The file to compare with.
        pub(crate) reference: Option<PathBuf> = None, [
            Flag::optional("compare", "REFERENCE", syntax::path())
                .help(COMPARE, "Colour the model by its signed distance from this one, and add the figures to the facts")
                .command_line_only(),
        ];
        /// First fit the model to the reference rigidly, from any pose.
        pub align: bool = false, [
            Flag::switch("align")
                .help(COMPARE, "First fit the model to the reference rigidly, from any pose")
                .command_line_only(),
        ];
        /// A text file that holds `transform`.
        pub(crate) transform_file: Option<PathBuf> = None, [
            Flag::optional("transform", "FILE", syntax::path())
                .help(COMPARE, "First move the model by the 4x4 matrix in this file, which has four rows of text")
                .command_line_only(),
        ];
        /// The rows of a matrix that moves the model, after units are converted and before any alignment.
        pub transform: Option<[[f64; 4]; 4]> = None, [];
        /// The tolerance, in the reference's unit.
        pub within: Option<f64> = None, [];
        /// Lets another thread stop the work, which then fails.
        pub cancel: Option<CancelToken> = None, [];
    }
}

impl CompareOptions {
    /// Fails with a usage error if an option is out of range.
    pub(crate) fn check(&self) -> Result<()> {
        if is_tolerance(&self.within) { Ok(()) } else { Err(Error::usage(BAD_TOLERANCE)) }
    }
}
