//! Any bytes must give a sound scene or an error. The format is told from the content.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| orbview::fuzz(bytes));
