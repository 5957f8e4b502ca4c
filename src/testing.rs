//! Helpers for the unit tests.

use proptest::test_runner::{Config, RngSeed};

use crate::formats::{self, Loaded};

/// The same `cases` on every run.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub(crate) fn obj(text: impl AsRef<[u8]>) -> Loaded {
    formats::load_bytes("m.obj", text.as_ref()).unwrap()
}
