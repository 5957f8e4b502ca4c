//! Works through the models of a run: facts, an export for each, or one contact sheet.
//!
//! The next file is read while this one is drawn, and all are drawn on one device.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use serde_json::json;

use super::args::Args;
use super::worklist::{Entry, Worklist};
use super::{Outcome, Run, facts};
use crate::atomic_write::Inputs;
use crate::camera::Framing;
use crate::error::{Error, ErrorKind, Result};
use crate::export::{self, Export, Output, Sheet};
use crate::formats::{self, Format, Loaded};
use crate::inspect::Survey;
use crate::render::Renderer;
use crate::scene::Moment;
use crate::tasks::Progress;
use crate::terminal;
use crate::text::{excerpt, grouped, printable, rounded};

#[derive(Default)]
struct Tally {
    done: u64,
    skipped: u64,
    failed: u64,
    defective: u64,
}

struct Batch<'a> {
    run: &'a Run,
    list: &'a Worklist,
    output: Option<&'a Output>,
    sheet: Option<Sheet>,
    /// What `{model}` stands for in the name of a sheet.
    sheet_name: PathBuf,
    /// Nobody is reading the facts any more, as after `| head`.
    stdout_closed: bool,
    /// That the renderer has.
    hdri: Option<PathBuf>,
    inputs: Inputs,
    tally: Tally,
}

pub(super) fn run(run: &Run, list: &Worklist, output: Option<&Output>) -> Result<Outcome> {
    let files: Vec<_> = list
        .all
        .iter()
        .map(|entry| entry.source.path().to_owned())
        .chain(run.flags.texture.iter().chain(&run.flags.hdri).cloned())
        .collect();
    let sheet = run
        .args
        .sheet
        .map(|columns| Sheet::new(columns, list.entries.len(), &run.options(&run.flags)))
        .transpose()?;
    let sheet_name = run.args.shard.map_or("sheet".into(), |shard| format!("sheet-{}", shard.number).into());
    let mut batch = Batch {
        run,
        list,
        output,
        sheet,
        sheet_name,
        stdout_closed: false,
        hdri: run.flags.hdri.clone(),
        inputs: Inputs::new(&files),
        tally: Tally::default(),
    };
    let to_do = batch.plan()?;
    list.faults.iter().for_each(|error| batch.report(error));
    if list.is_many {
        terminal::with_bar("Models", |progress| batch.work_through(&to_do, Some(progress)))?;
    } else {
        batch.work_through(&to_do, None)?;
    }
    if let Some((sheet, output)) = batch.sheet.take().zip(output).filter(|(sheet, _)| !sheet.is_blank()) {
        export::save_still(&sheet.finish(), &output.path(&batch.sheet_name, 0), &batch.inputs)?;
    }

    let Tally { done, skipped, failed, defective } = batch.tally;
    if list.is_many {
        let counts = [(skipped, "skipped"), (defective, "with defects"), (failed, "failed")]
            .into_iter()
            .filter(|(count, _)| *count > 0);
        terminal::tell(counts.fold(format!("{} done", grouped(done)), |text, (count, what)| {
            format!("{text}, {} {what}", grouped(count))
        }));
    }
    Ok(match (failed, defective) {
        (1.., _) => Outcome::SomeFailed,
        (_, 1..) => Outcome::FoundDefect,
        _ => Outcome::Done,
    })
}

impl<'a> Batch<'a> {
    /// The entries that need work, once it is certain that their outputs clash with nothing.
    fn plan(&mut self) -> Result<Vec<&'a Entry>> {
        let (args, list) = (&self.run.args, self.list);
        let Some(output) = self.output else { return Ok(list.entries.iter().collect()) };
        if args.sheet.is_some() {
            output.prepare(&self.sheet_name, &self.inputs)?;
        } else if list.all.len() > 1 {
            // The first and last frames are enough to catch `{model}{frame}` running names together.
            let ends = |entry: &Entry| {
                HashSet::from([0, output.frames() - 1].map(|frame| output.path(&entry.name, frame)))
            };
            let mut taken = HashSet::new();
            if let Some(clash) = list.all.iter().flat_map(ends).find(|path| !taken.insert(path.clone())) {
                return Err(Error::usage(format_args!(
                    "several models would be written to {}: put {{model}} in the name, or use --sheet",
                    clash.display()
                )));
            }
        }
        // Facts are still wanted of a model whose picture is there, or a second run would pass a failed check.
        let (skipped, to_do): (Vec<_>, Vec<_>) =
            list.entries.iter().partition(|entry| self.is_done(entry) && !args.wants_facts());
        self.tally.skipped = skipped.len() as u64;

        // One model's output may have the name of another's texture. Only reading them all can
        // tell, so that is done just when an image that orbview did not write is at stake.
        if list.all.len() > 1
            && to_do
                .iter()
                .filter(|entry| !self.is_done(entry))
                .flat_map(|entry| self.outputs(entry))
                .any(|path| export::is_foreign_image(&path))
        {
            let models = list.all.iter().filter_map(|entry| {
                formats::load(&entry.source, &self.run.load_options(&entry.source), &Progress::default()).ok()
            });
            models.for_each(|model| self.inputs.extend(&model.files));
        }
        Ok(to_do)
    }

    fn outputs(&self, entry: &Entry) -> Vec<PathBuf> {
        let name = if self.sheet.is_some() { &self.sheet_name } else { &entry.name };
        self.output.iter().flat_map(|output| output.paths(name)).collect()
    }

    fn is_done(&self, entry: &Entry) -> bool {
        self.run.args.skip_existing
            && self.output.is_some_and(Output::has_known_files)
            && matches!(&self.outputs(entry)[..], paths @ [_, ..] if paths.iter().all(|path| path.is_file()))
    }

    /// With `overall`, each model is a step of that. Without, each phase shows a bar of its own.
    fn work_through(&mut self, to_do: &[&Entry], overall: Option<&Progress>) -> Result<()> {
        let (run, reading) = (self.run, &Progress::default());
        let read = move |entry: &Entry| match overall {
            Some(_) => formats::load(&entry.source, &run.load_options(&entry.source), reading),
            None => terminal::with_bar("Reading", |progress| {
                formats::load(&entry.source, &run.load_options(&entry.source), progress)
            }),
        };
        overall.iter().for_each(|progress| progress.set_total(to_do.len() as u64));
        std::thread::scope(|scope| {
            // No buffer, so that at most two models are in memory.
            let (sender, models) = mpsc::sync_channel(0);
            scope.spawn(move || to_do.iter().try_for_each(|entry| sender.send(read(entry)).map_err(drop)));
            let result = self.process_each(
                to_do.iter().copied().zip(models),
                to_do.first().map(|entry| entry.source.path()),
                overall,
            );
            reading.cancel();
            result
        })
    }

    fn process_each<'b>(
        &mut self,
        models: impl Iterator<Item = (&'b Entry, Result<Loaded>)>,
        first: Option<&Path>,
        overall: Option<&Progress>,
    ) -> Result<()> {
        let mut renderer = self.output.and(first).map(|_| self.run.start_renderer());
        // OpenCASCADE leaves a core idle for much of its time, and its models all need the same shaders.
        if let Some(Ok(renderer)) =
            renderer.as_mut().filter(|_| first.and_then(Format::of_name).is_some_and(Format::is_cad))
        {
            export::rehearse(renderer, &self.run.flags.render_options())?;
        }
        for (entry, model) in models {
            let model = model.inspect_err(|error| self.print_failure(entry, error));
            match model.and_then(|model| self.process(entry, model, renderer.as_mut(), overall.is_some())) {
                Ok(()) => self.tally.done += 1,
                Err(error) => {
                    let error = self.survivable(error, renderer.as_ref())?;
                    self.report(&error);
                    self.sheet.iter_mut().for_each(|sheet| sheet.add(None, &label(entry)));
                }
            }
            overall.iter().for_each(|progress| progress.advance(1));
        }
        Ok(())
    }

    /// Gives one model's error back if the run can go on, and fails if the next would fare no better.
    fn survivable(&self, error: Error, renderer: Option<&Result<Renderer>>) -> Result<Error> {
        let is_the_models_own = matches!(error.kind(), ErrorKind::File | ErrorKind::OutOfMemory);
        if !self.list.is_many || self.stdout_closed || !is_the_models_own {
            return Err(error);
        }
        renderer.and_then(|started| started.as_ref().err().cloned()).map_or(Ok(error), Err)
    }

    fn report(&mut self, error: &Error) {
        terminal::tell(format_args!("error: {error}"));
        self.tally.failed += 1;
    }

    /// So that a script gets one line for each of many files, whatever became of it.
    fn print_failure(&self, entry: &Entry, error: &Error) {
        if self.run.args.json && self.list.is_many {
            // If nobody is reading, the next model's facts will say so.
            let _ = terminal::print(facts::json_line(
                &json!({"file": entry.source.path().to_string_lossy(), "error": error.to_string()}),
            ));
        }
    }

    fn process(
        &mut self,
        entry: &Entry,
        mut model: Loaded,
        renderer: Option<&mut Result<Renderer>>,
        is_one_of_many: bool,
    ) -> Result<()> {
        let (run, args, flags) = (self.run, &self.run.args, self.run.flags_for(&entry.source));
        let options = &run.options_for(&model, &flags)?;
        let moment = model.moment(args.animation.as_deref(), args.animation_time)?;
        unplayed(args, &model, moment).into_iter().for_each(|warning| model.warn(&warning));
        let posed = model.at(moment.filter(|_| args.wants_facts()))?.scene;
        let topology = args.check.then(|| Survey::new(&posed).topology);
        self.tally.defective += u64::from(topology.is_some_and(|topology| topology.has_defect()));
        if topology.is_some_and(|topology| topology.inside_out) {
            model.warn("it is closed but inside out, wholly or in part: faces point inward");
        }
        terminal::warn(&model.warnings);
        if args.wants_facts() {
            let model = Loaded { scene: posed, ..model.clone() };
            let text = if args.json {
                facts::json_line(&facts::as_json(&model, topology.as_ref()))
            } else {
                facts::for_people(&model, topology.as_ref())
            };
            terminal::print(text).inspect_err(|_| self.stdout_closed = true)?;
        }

        let Some((output, renderer)) = self.output.zip(renderer).filter(|_| !self.is_done(entry)) else {
            return Ok(());
        };
        let renderer = renderer.as_mut().map_err(|error| error.clone())?;
        self.inputs.extend(model.files.iter().chain(&flags.hdri));
        if self.hdri != flags.hdri {
            renderer.set_environment(Run::environment(&flags)?)?;
            self.hdri = flags.hdri;
        }
        let clip = model
            .moment(options.animation.as_deref(), Some(0.0))?
            .map(|(clip, _)| &model.scene.clips()[clip]);
        let output = &output.fitted_to(clip).map_err(|cause| Error::file(model.source.path(), cause))?;
        if args.skip_existing
            && !output.has_known_files()
            && output.paths(&entry.name).all(|path| path.is_file())
        {
            return Ok(());
        }
        let gpu_scene = run.gpu_scene(renderer, model, options)?;
        let view = gpu_scene.view(
            options,
            if output.reel.is_some_and(|reel| reel.turns) { Framing::Turning } else { Framing::Still },
        );
        if self.sheet.is_some() || !args.views.is_empty() {
            let picture = match &args.views[..] {
                [] => export::render_one(renderer, &gpu_scene, options, view)?,
                sides => export::render_views(renderer, &gpu_scene, options, sides)?,
            };
            terminal::warn(&gpu_scene.new_warnings());
            let Some(sheet) = &mut self.sheet else {
                return export::save_still(&picture, &output.path(&entry.name, 0), &self.inputs);
            };
            sheet.add(Some(&picture), &label(entry));
            return Ok(());
        }
        let export =
            Export { gpu_scene: &gpu_scene, options, view, output, name: &entry.name, inputs: &self.inputs };
        let written = if is_one_of_many {
            export.write(renderer, &Progress::default())
        } else {
            terminal::with_bar("Rendering", |progress| export.write(renderer, progress))
        };
        terminal::warn(&gpu_scene.new_warnings());
        written
    }
}

/// A warning if the flags for animation will not do what they seem to ask.
fn unplayed(args: &Args, model: &Loaded, moment: Moment) -> Option<String> {
    let clips = model.scene.clips();
    match moment.map(|(clip, time)| (&clips[clip], time)) {
        Some((clip, time)) => (time < clip.start - 1e-3 || time > clip.end + 1e-3).then(|| {
            let [start, end, time] = [clip.start, clip.end, time].map(|seconds| rounded(seconds, 6));
            format!(
                "its clip '{}' runs from {start} to {end} s, and {time} s is outside that",
                excerpt(&clip.name, 60)
            )
        }),
        None if clips.is_empty() => {
            (args.animate || args.animation_time.is_some()).then(|| "it is not animated".into())
        }
        None => (args.animation.is_some() && !args.animate)
            .then(|| "this is its rest pose; add --animation-time or --animate".into()),
    }
}

fn label(entry: &Entry) -> String {
    printable(&entry.name.with_file_name(&*entry.source.file_name()).to_string_lossy())
}
