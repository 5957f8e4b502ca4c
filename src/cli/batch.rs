//! Works through the models of a run without a window: their facts, an export of each, or one contact sheet.
//!
//! The next file is read while the current one is drawn. On a software device, two are drawn at once.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use image::RgbaImage;
use serde_json::json;

use super::comparing::Comparer;
use super::context::{ExitStatus, RunContext, resolve_animation};
use super::exporter::{Destination, ExportJob, Exporter};
use super::facts;
use super::tally::Tally;
use super::worklist::{WorkItem, Worklist};
use crate::atomic_write::InputFiles;
use crate::compare::Comparison;
use crate::error::{Error, ErrorKind, Result};
use crate::export::{self, ContactSheet, Output};
use crate::formats::LoadedModel;
use crate::inspect::TopologyReport;
use crate::options::RenderOptions;
use crate::scene::ClipTime;
use crate::tasks::Progress;
use crate::terminal;
use crate::text::{excerpt, printable, rounded};

/// A batch of fewer models than this does not repay the start of a second device.
const MIN_MODELS_FOR_TWO_EXPORTERS: usize = 8;
/// A model with more vertices than this keeps all cores busy and needs much memory, so no other is begun beside it.
const MAX_SHARED_VERTICES: usize = 500_000;

/// The state of a run over one or more models.
struct Batch<'a> {
    run: &'a RunContext,
    list: &'a Worklist,
    output: Option<&'a Output>,
    comparer: Option<&'a Comparer>,
    sheet: Option<ContactSheet>,
    /// What `{model}` stands for in the file name of the contact sheet.
    sheet_name: PathBuf,
    /// Whether nobody is reading the facts any more, as after `| head`.
    is_stdout_closed: bool,
    /// The files that no output may overwrite.
    inputs: &'a InputFiles,
    tally: Tally,
}

/// The work that is left of a batch. The threads that export take turns at it, so facts are printed in order.
struct WorkQueue<'a, 'b> {
    batch: &'b mut Batch<'a>,
    items: std::iter::Enumerate<std::slice::Iter<'b, &'a WorkItem>>,
    /// The model of each item, as it is read.
    models: Box<dyn Iterator<Item = Result<LoadedModel>> + Send + 'b>,
    /// The progress bar on which each model is one step.
    overall: Option<&'b Progress>,
    /// The error that has ended the run.
    fatal_error: Option<Error>,
}

/// Prints the facts of every model in `list`, writes their `output`, or both.
pub(super) fn run(run: &RunContext, list: &Worklist, output: Option<&Output>) -> Result<ExitStatus> {
    let options = run.first_options();
    let mut input_files: Vec<_> = list.all_items.iter().map(|item| item.source.path().to_owned()).collect();
    input_files.extend(options.load.texture.iter().chain(&options.render.hdri).cloned());
    let inputs = &InputFiles::new(&input_files);
    let comparer = Comparer::new(run, list, inputs)?;
    let new_sheet = |columns| ContactSheet::new(columns, list.items.len(), &options.render);
    let mut batch = Batch {
        run,
        list,
        output,
        comparer: comparer.as_ref(),
        sheet: run.args.sheet.map(new_sheet).transpose()?,
        sheet_name: run.args.shard.map_or("sheet".into(), |shard| format!("sheet-{}", shard.number).into()),
        is_stdout_closed: false,
        inputs,
        tally: Tally::default(),
    };
    let pending = batch.pending_items()?;
    for error in &list.errors {
        batch.report_failure(error);
    }
    if list.is_batch {
        terminal::with_progress_bar("Models", |progress| batch.read_and_process(&pending, Some(progress)))?;
    } else {
        batch.read_and_process(&pending, None)?;
    }
    if let Some((sheet, output)) = batch.sheet.take().zip(output)
        && sheet.has_image()
    {
        export::save_still(&sheet.finish(), &output.path(&batch.sheet_name, 0), batch.inputs)?;
    }
    if list.is_batch {
        terminal::print_stderr(batch.tally.summary());
    }
    Ok(batch.tally.exit_status())
}

impl<'a> Batch<'a> {
    /// The items that need work. Fails if their outputs would overwrite each other or an input.
    fn pending_items(&mut self) -> Result<Vec<&'a WorkItem>> {
        let (args, list) = (&self.run.args, self.list);
        let Some(output) = self.output else { return Ok(list.items.iter().collect()) };
        if args.sheet.is_some() {
            output.check_writable(&self.sheet_name, self.inputs)?;
        } else if list.all_items.len() > 1 {
            check_outputs_are_distinct(output, &list.all_items)?;
        }
        // Facts are still wanted of a model whose image exists, or a second run would pass a failed check.
        let is_judged = args.wants_facts() || self.comparer.is_some_and(Comparer::has_results);
        let (skipped, pending): (Vec<_>, Vec<_>) =
            list.items.iter().partition(|item| self.can_skip(item) && !is_judged);
        self.tally.skipped = skipped.len() as u64;

        // One model's output may have the name of another's texture. Only reading every model can tell, so that is
        // done only when an image that orbview did not write is about to be replaced.
        let replaces_foreign_image = |item: &&WorkItem| {
            !self.can_skip(item) && self.output_paths(item).iter().any(|path| export::is_foreign_image(path))
        };
        if list.all_items.len() > 1 && pending.iter().any(replaces_foreign_image) {
            for item in &list.all_items {
                if let Ok(model) = self.run.load(&item.source, &Progress::default()) {
                    self.inputs.extend(&model.files);
                }
            }
        }
        Ok(pending)
    }

    /// Every file that `item` is written to.
    fn output_paths(&self, item: &WorkItem) -> Vec<PathBuf> {
        let name = if self.sheet.is_some() { &self.sheet_name } else { &item.name };
        self.output.iter().flat_map(|output| output.paths(name)).collect()
    }

    /// Whether `--skip-existing` applies to `item`, as far as can be told without reading its model.
    fn can_skip(&self, item: &WorkItem) -> bool {
        if !self.run.args.skip_existing || !self.output.is_some_and(Output::has_known_paths) {
            return false;
        }
        let paths = self.output_paths(item);
        !paths.is_empty() && paths.iter().all(|path| path.is_file())
    }

    /// Reads the models on another thread, and processes each on this one as it arrives.
    ///
    /// With `overall`, each model is one step of that progress bar. Without, each phase shows a bar of its own.
    fn read_and_process(&mut self, items: &[&'a WorkItem], overall: Option<&Progress>) -> Result<()> {
        let run = self.run;
        let reading = &Progress::default();
        let reference = self.comparer.map(|comparer| &comparer.reference);
        let read = move |item: &WorkItem| match overall {
            Some(_) => run.load_for(reference, &item.source, reading),
            None => terminal::with_progress_bar("Reading", |progress| {
                run.load_for(reference, &item.source, progress)
            }),
        };
        if let Some(progress) = overall {
            progress.set_total(items.len() as u64);
        }
        std::thread::scope(|scope| {
            // The channel has no buffer, so that only one model is in memory besides those being drawn.
            let (sender, models) = mpsc::sync_channel(0);
            scope.spawn(move || items.iter().try_for_each(|item| sender.send(read(item)).map_err(drop)));
            let result = self.process_all(items, models, overall);
            reading.cancel();
            result
        })
    }

    /// Starts the exporters, if there is an output, and processes the `models` of `items`.
    fn process_all(
        &mut self,
        items: &[&'a WorkItem],
        models: mpsc::Receiver<Result<LoadedModel>>,
        overall: Option<&Progress>,
    ) -> Result<()> {
        if items.is_empty() {
            return Ok(());
        }
        let (run, inputs, shows_progress) = (self.run, self.inputs, !self.list.is_batch);
        let destination = self.output.map(|output| Destination { output, inputs, shows_progress });
        let start_exporter = || destination.map(|destination| Exporter::start(run, destination));
        let mut exporter = start_exporter();
        let first_model = models.try_recv().ok();
        if let Some(exporter) = exporter.as_mut().filter(|_| first_model.is_none()) {
            exporter.warm_up(items[0])?;
        }
        let wants_second = items.len() >= MIN_MODELS_FOR_TWO_EXPORTERS
            && exporter.as_ref().is_some_and(Exporter::leaves_cores_idle);

        let queue = Mutex::new(WorkQueue {
            batch: self,
            items: items.iter().enumerate(),
            models: Box::new(first_model.into_iter().chain(models)),
            overall,
            fatal_error: None,
        });
        std::thread::scope(|scope| {
            if wants_second {
                crate::tasks::map_large_blocks();
                scope.spawn(|| {
                    if let Some(second) = start_exporter().filter(|second| second.start_error().is_none()) {
                        work_through(&queue, Some(second));
                    }
                });
            }
            work_through(&queue, exporter);
        });
        queue.into_inner().unwrap_or_else(PoisonError::into_inner).fatal_error.map_or(Ok(()), Err)
    }

    /// Counts the result of the item with this index, and puts its `cell` on the contact sheet. Fails if the run cannot
    /// go on.
    fn record(&mut self, index: usize, item: &WorkItem, cell: Result<Option<RgbaImage>>) -> Result<()> {
        match &cell {
            Ok(_) => self.tally.done += 1,
            Err(error) if self.is_fatal(error) => return Err(error.clone()),
            Err(error) => self.report_failure(error),
        }
        match (&mut self.sheet, cell) {
            (Some(sheet), Ok(Some(image))) => sheet.fill(index, Some(&image), &sheet_label(item)),
            (Some(sheet), Err(_)) => sheet.fill(index, None, &sheet_label(item)),
            _ => {}
        }
        Ok(())
    }

    /// Whether one model's error ends the run, because there is no next model or it would fare no better.
    fn is_fatal(&self, error: &Error) -> bool {
        let is_specific_to_model = matches!(error.kind(), ErrorKind::File | ErrorKind::OutOfMemory);
        !self.list.is_batch || self.is_stdout_closed || !is_specific_to_model
    }

    fn report_failure(&mut self, error: &Error) {
        terminal::print_stderr(format_args!("error: {error}"));
        self.tally.failed += 1;
    }

    /// With `--json`, prints a line for a model that could not be read, so that a script gets one line for each file.
    fn print_json_failure(&self, item: &WorkItem, error: &Error) {
        if self.run.args.json && self.list.is_batch {
            let failure = json!({"file": item.source.path().to_string_lossy(), "error": error.to_string()});
            // If nobody is reading, printing the next model's facts will report that.
            let _ = terminal::print(facts::json_line(&failure));
        }
    }

    /// Prints one model's warnings and facts. Returns its export, if it needs one.
    fn prepare(&mut self, item: &'a WorkItem, model: Result<LoadedModel>) -> Result<Option<ExportJob<'a>>> {
        let mut model = model.inspect_err(|error| self.print_json_failure(item, error))?;
        let requested = self.run.options_for(Some(item.source.path())).render;
        let options = resolve_animation(&model, requested.clone())?;
        let comparison = self
            .compare(item, &mut model, &requested)
            .inspect_err(|error| self.print_json_failure(item, error))?;
        self.report_on(&mut model, &requested, comparison.as_ref())?;
        if self.output.is_none() || self.can_skip(item) {
            return Ok(None);
        }
        self.inputs.extend(model.files.iter().chain(&options.hdri));
        Ok(Some(ExportJob { item, model, comparison: comparison.map(Arc::new), options }))
    }

    /// Runs `--compare` on the model in the pose that `options` ask for, and adds the warnings of that to the model's.
    fn compare(
        &self,
        item: &WorkItem,
        model: &mut LoadedModel,
        options: &RenderOptions,
    ) -> Result<Option<Comparison>> {
        let Some(comparer) = self.comparer else { return Ok(None) };
        let posed = model.posed_at(model.clip_time(options.animation.as_deref(), options.animation_time)?)?;
        let compare = |progress: &Progress| comparer.compare(&posed, &item.name, progress);
        let comparison = if self.list.is_batch {
            compare(&Progress::default())?
        } else {
            terminal::with_progress_bar("Comparing", compare)?
        };
        model.warnings.extend_from_slice(&comparison.warnings);
        Ok(Some(comparison))
    }

    /// Runs `--check`, prints the model's warnings, and prints its facts in the pose that `options` ask for.
    fn report_on(
        &mut self,
        model: &mut LoadedModel,
        options: &RenderOptions,
        comparison: Option<&Comparison>,
    ) -> Result<()> {
        let args = &self.run.args;
        let clip_time = model.clip_time(options.animation.as_deref(), options.animation_time)?;
        if let Some(warning) = animation_warning(model, options, clip_time, args.animate) {
            model.warn(&warning);
        }
        let posed = model.posed_at(clip_time.filter(|_| args.wants_facts()))?.scene;
        let topology = args.check.then(|| TopologyReport::new(&posed).topology);
        if let Some(topology) = &topology {
            self.tally.defective += u64::from(topology.has_defect());
            if topology.inside_out {
                model.warn(crate::inspect::Topology::INSIDE_OUT_WARNING);
            }
        }
        terminal::warn(&model.warnings);
        let failure = comparison.and_then(facts::tolerance_failure);
        self.tally.beyond_tolerance += u64::from(failure.is_some());
        if args.wants_facts() {
            let model = LoadedModel { scene: posed, ..model.clone() };
            let text = facts::report(&model, topology.as_ref(), comparison, args.json);
            terminal::print(text).inspect_err(|_| self.is_stdout_closed = true)?;
        } else if let Some(failure) = failure {
            terminal::print_stderr(model.format_warning(&failure));
        }
        Ok(())
    }
}

/// Takes models from the queue and processes them, until none is left or the run has failed.
fn work_through(queue: &Mutex<WorkQueue<'_, '_>>, mut exporter: Option<Exporter<'_>>) {
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let mut turn = lock();
    let is_batch = turn.batch.list.is_batch;
    while turn.fatal_error.is_none()
        && let Some((index, item)) = turn.items.next()
        && let Some(model) = turn.models.next()
    {
        let cell = match (turn.batch.prepare(item, model), &mut exporter) {
            (Ok(Some(job)), Some(exporter)) if is_large(&job.model) => exporter.export(&job),
            (Ok(Some(job)), Some(exporter)) => {
                drop(turn);
                let cell = exporter.export(&job);
                drop(job);
                if is_batch {
                    exporter.release_memory();
                }
                turn = lock();
                cell
            }
            (prepared, _) => prepared.map(|_| None),
        };
        let start_error = exporter.as_ref().and_then(Exporter::start_error);
        let recorded = match start_error {
            // Without a renderer, no later model would fare better.
            Some(error) if cell.as_ref().is_err_and(|error| !turn.batch.is_fatal(error)) => {
                Err(error.clone())
            }
            _ => turn.batch.record(index, item, cell),
        };
        if let Err(error) = recorded {
            turn.fatal_error.get_or_insert(error);
        }
        if let Some(progress) = turn.overall {
            progress.advance(1);
        }
    }
}

fn is_large(model: &LoadedModel) -> bool {
    model.scene.meshes.iter().map(|mesh| mesh.positions.len()).sum::<usize>() > MAX_SHARED_VERTICES
}

/// Fails if two of `items` would be written to one file.
fn check_outputs_are_distinct(output: &Output, items: &[WorkItem]) -> Result<()> {
    let mut taken = HashSet::new();
    for item in items {
        // The first and last frames are enough to catch `{model}{frame}` running two names together.
        for path in HashSet::from([0, output.frames() - 1].map(|frame| output.path(&item.name, frame))) {
            if let Some(path) = taken.replace(path) {
                return Err(Error::usage(format_args!(
                    "several models would be written to {}: put {{model}} in the name, or use --sheet",
                    path.display()
                )));
            }
        }
    }
    Ok(())
}

/// A warning if the animation flags will not do what they seem to ask for. `animates` is `--animate`.
pub(crate) fn animation_warning(
    model: &LoadedModel,
    options: &RenderOptions,
    clip_time: ClipTime,
    animates: bool,
) -> Option<String> {
    let clips = model.scene.clips();
    match clip_time.map(|(clip, time)| (&clips[clip], time)) {
        Some((clip, time)) if time < clip.start - 1e-3 || time > clip.end + 1e-3 => {
            let [start, end, time] = [clip.start, clip.end, time].map(|seconds| rounded(seconds, 6));
            let name = excerpt(&clip.name, 60);
            Some(format!("its clip '{name}' runs from {start} to {end} s, and {time} s is outside that"))
        }
        None if clips.is_empty() && (animates || options.animation_time.is_some()) => {
            Some("it is not animated".into())
        }
        None if options.animation.is_some() && !animates => {
            Some("this is its rest pose; add --animation-time or --animate".into())
        }
        _ => None,
    }
}

/// The caption of a model on a contact sheet: its file name, with the subfolders that `--recursive` found it in.
fn sheet_label(item: &WorkItem) -> String {
    let path: &Path = &item.name.with_file_name(&*item.source.file_name());
    printable(&path.to_string_lossy())
}
