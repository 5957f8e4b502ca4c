//! Works through the models of a run without a window: their facts, an export of each, or one contact sheet.
//!
//! The next file is read while the current one is drawn, and all are drawn on one device.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use serde_json::json;

use super::context::{ExitStatus, RunContext, resolve_animation, upload};
use super::facts;
use super::worklist::{WorkItem, Worklist};
use crate::atomic_write::InputFiles;
use crate::camera::Framing;
use crate::error::{Error, ErrorKind, Result};
use crate::export::{self, ContactSheet, Export, Output};
use crate::formats::{Format, LoadedModel};
use crate::inspect::TopologyReport;
use crate::options::RenderOptions;
use crate::render::Renderer;
use crate::scene::ClipTime;
use crate::tasks::Progress;
use crate::terminal;
use crate::text::{excerpt, grouped, printable, rounded};

/// How many models of a batch ended in each way.
#[derive(Default)]
struct Tally {
    done: u64,
    /// Left out by `--skip-existing`.
    skipped: u64,
    failed: u64,
    /// Done, but `--check` found a defect.
    defective: u64,
}

impl Tally {
    /// The closing line of a batch, such as "9 done, 1 failed".
    fn summary(&self) -> String {
        let mut text = format!("{} done", grouped(self.done));
        for (count, label) in
            [(self.skipped, "skipped"), (self.defective, "with defects"), (self.failed, "failed")]
        {
            if count > 0 {
                text += &format!(", {} {label}", grouped(count));
            }
        }
        text
    }

    fn exit_status(&self) -> ExitStatus {
        if self.failed > 0 {
            ExitStatus::SomeFailed
        } else if self.defective > 0 {
            ExitStatus::FoundDefect
        } else {
            ExitStatus::Done
        }
    }
}

/// The state of a run over one or more models.
struct Batch<'a> {
    run: &'a RunContext,
    list: &'a Worklist,
    output: Option<&'a Output>,
    sheet: Option<ContactSheet>,
    /// What `{model}` stands for in the file name of the contact sheet.
    sheet_name: PathBuf,
    /// Whether nobody is reading the facts any more, as after `| head`.
    is_stdout_closed: bool,
    /// The HDRI that the renderer's environment was made from.
    loaded_hdri: Option<PathBuf>,
    /// The files that no output may overwrite.
    inputs: InputFiles,
    tally: Tally,
}

/// Prints the facts of every model in `list`, writes their `output`, or both.
pub(super) fn run(run: &RunContext, list: &Worklist, output: Option<&Output>) -> Result<ExitStatus> {
    let options = run.first_options();
    let mut input_files: Vec<_> = list.all_items.iter().map(|item| item.source.path().to_owned()).collect();
    input_files.extend(options.load.texture.iter().chain(&options.render.hdri).cloned());
    let new_sheet = |columns| ContactSheet::new(columns, list.items.len(), &options.render);
    let mut batch = Batch {
        run,
        list,
        output,
        sheet: run.args.sheet.map(new_sheet).transpose()?,
        sheet_name: run.args.shard.map_or("sheet".into(), |shard| format!("sheet-{}", shard.number).into()),
        is_stdout_closed: false,
        loaded_hdri: options.render.hdri,
        inputs: InputFiles::new(&input_files),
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
        export::save_still(&sheet.finish(), &output.path(&batch.sheet_name, 0), &batch.inputs)?;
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
            output.check_writable(&self.sheet_name, &self.inputs)?;
        } else if list.all_items.len() > 1 {
            check_outputs_are_distinct(output, &list.all_items)?;
        }
        // Facts are still wanted of a model whose image exists, or a second run would pass a failed check.
        let (skipped, pending): (Vec<_>, Vec<_>) =
            list.items.iter().partition(|item| self.can_skip(item) && !args.wants_facts());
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
    fn read_and_process(&mut self, items: &[&WorkItem], overall: Option<&Progress>) -> Result<()> {
        let run = self.run;
        let reading = &Progress::default();
        let read = move |item: &WorkItem| match overall {
            Some(_) => run.load(&item.source, reading),
            None => terminal::with_progress_bar("Reading", |progress| run.load(&item.source, progress)),
        };
        if let Some(progress) = overall {
            progress.set_total(items.len() as u64);
        }
        std::thread::scope(|scope| {
            // The channel has no buffer, so that at most two models are in memory.
            let (sender, models) = mpsc::sync_channel(0);
            scope.spawn(move || items.iter().try_for_each(|item| sender.send(read(item)).map_err(drop)));
            let result = self.process_all(items, models, overall);
            reading.cancel();
            result
        })
    }

    /// Starts the renderer, if there is an output, and processes the `models` of `items` in order.
    fn process_all(
        &mut self,
        items: &[&WorkItem],
        models: mpsc::Receiver<Result<LoadedModel>>,
        overall: Option<&Progress>,
    ) -> Result<()> {
        let Some(first) = items.first() else { return Ok(()) };
        // A failure to start is kept until a model needs the renderer, so that a bad file is reported first.
        let mut renderer = self.output.map(|_| self.run.start_renderer());
        // OpenCASCADE leaves a core idle for much of its time, and its models all need the same pipelines.
        if let Some(Ok(renderer)) = &mut renderer
            && Format::from_extension(first.source.path()).is_some_and(Format::is_cad)
        {
            export::warm_up_pipelines(renderer, &self.run.first_options().render)?;
        }
        for (item, model) in items.iter().zip(models) {
            if let Err(error) = &model {
                self.print_json_failure(item, error);
            }
            match model.and_then(|model| self.process(item, model, renderer.as_mut())) {
                Ok(()) => self.tally.done += 1,
                Err(error) if self.is_fatal(&error) => return Err(error),
                Err(error) => {
                    if let Some(Err(no_renderer)) = renderer {
                        return Err(no_renderer);
                    }
                    self.report_failure(&error);
                    if let Some(sheet) = &mut self.sheet {
                        sheet.add(None, &sheet_label(item));
                    }
                }
            }
            if let Some(progress) = overall {
                progress.advance(1);
            }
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

    /// Prints one model's warnings and facts, and exports it.
    fn process(
        &mut self,
        item: &WorkItem,
        mut model: LoadedModel,
        renderer: Option<&mut Result<Renderer>>,
    ) -> Result<()> {
        let requested = self.run.options_for(Some(item.source.path())).render;
        let options = resolve_animation(&model, requested.clone())?;
        self.report_on(&mut model, &requested)?;
        match self.output.zip(renderer) {
            Some((output, renderer)) if !self.can_skip(item) => {
                let run = self.run;
                let mut export = |renderer: &mut Result<Renderer>| {
                    let renderer = renderer.as_mut().map_err(|error| error.clone())?;
                    self.export(item, model.clone(), &options, output, renderer)
                };
                match export(renderer) {
                    // The model gets a second try, on a new device with less memory.
                    Err(loss) if loss.is_device_loss() => {
                        let lost = std::mem::replace(renderer, Err(loss))?;
                        *renderer = run.restart_renderer(lost);
                        export(renderer)
                    }
                    result => result,
                }
            }
            _ => Ok(()),
        }
    }

    /// Runs `--check`, prints the model's warnings, and prints its facts in the pose that `options` ask for.
    fn report_on(&mut self, model: &mut LoadedModel, options: &RenderOptions) -> Result<()> {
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
        if args.wants_facts() {
            let model = LoadedModel { scene: posed, ..model.clone() };
            let text = if args.json {
                facts::json_line(&facts::as_json(&model, topology.as_ref()))
            } else {
                facts::as_text(&model, topology.as_ref())
            };
            terminal::print(text).inspect_err(|_| self.is_stdout_closed = true)?;
        }
        Ok(())
    }

    /// Renders one model, to its own files or to its cell of the contact sheet.
    fn export(
        &mut self,
        item: &WorkItem,
        model: LoadedModel,
        options: &RenderOptions,
        output: &Output,
        renderer: &mut Renderer,
    ) -> Result<()> {
        let args = &self.run.args;
        self.inputs.extend(model.files.iter().chain(&options.hdri));
        if self.loaded_hdri != options.hdri {
            renderer.set_environment(export::load_environment(options)?)?;
            self.loaded_hdri.clone_from(&options.hdri);
        }
        let clip = model
            .clip_time(options.animation.as_deref(), Some(0.0))?
            .map(|(clip, _)| &model.scene.clips()[clip]);
        let output = &output.fitted_to(clip).map_err(|cause| Error::file(model.source.path(), cause))?;
        // A clip's numbered frames are known only now.
        if args.skip_existing
            && !output.has_known_paths()
            && output.paths(&item.name).all(|path| path.is_file())
        {
            return Ok(());
        }

        let gpu_scene = upload(renderer, model, options)?;
        let is_turntable = output.sequence.is_some_and(|sequence| sequence.is_turntable);
        let view = gpu_scene.view(options, if is_turntable { Framing::Turning } else { Framing::Still });
        if self.sheet.is_some() || !args.views.is_empty() {
            let image = match &args.views[..] {
                [] => export::render_image(renderer, &gpu_scene, options, view)?,
                sides => export::render_views(renderer, &gpu_scene, options, sides)?,
            };
            terminal::warn(&gpu_scene.new_warnings());
            match &mut self.sheet {
                Some(sheet) => sheet.add(Some(&image), &sheet_label(item)),
                None => export::save_still(&image, &output.path(&item.name, 0), &self.inputs)?,
            }
            return Ok(());
        }
        let export =
            Export { gpu_scene: &gpu_scene, options, view, output, name: &item.name, inputs: &self.inputs };
        let result = if self.list.is_batch {
            export.write(renderer, &Progress::default())
        } else {
            terminal::with_progress_bar("Rendering", |progress| export.write(renderer, progress))
        };
        terminal::warn(&gpu_scene.new_warnings());
        result
    }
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
