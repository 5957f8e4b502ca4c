//! Tests of the built program. Every run that draws is under `--validate`, which fails on any
//! validation or synchronization error and on any leaked allocation.

mod cli;
mod formats;
mod images;
mod support;
mod window;
