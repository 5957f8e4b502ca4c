//! Reads and uploads models on another thread.

use std::sync::Arc;

use crate::error::Result;
use crate::formats::{self, LoadOptions, Source};
use crate::job::{Job, Workers};
use crate::render::Context;
use crate::stage::Stage;

pub(super) fn start(
    workers: &mut Workers,
    context: Arc<Context>,
    source: Source,
    options: LoadOptions,
) -> Job<Result<Stage>> {
    workers.start(move |progress, outbox| {
        outbox.send(formats::load(&source, &options, progress).and_then(|model| Stage::new(&context, model, &Default::default())))
    })
}
