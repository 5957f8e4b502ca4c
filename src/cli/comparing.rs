//! `--compare` without a window: one reference for all models of a run.

use std::collections::HashSet;
use std::path::Path;

use super::context::RunContext;
use super::deviations_file::DeviationsFile;
use super::worklist::Worklist;
use crate::atomic_write::{self, InputFiles};
use crate::compare::{self, Comparison, Reference};
use crate::error::{Error, Result};
use crate::formats::{self, LoadedModel, Source};
use crate::options::CompareOptions;
use crate::tasks::Progress;
use crate::terminal;

/// Fails if a flag of comparing is given without `--compare`, or if the reference is plainly no model.
pub(super) fn check_flags(run: &RunContext) -> Result<()> {
    let options = run.first_options();
    let Some(reference) = &options.compare.reference else {
        let dependent = [
            ("--align", options.compare.align),
            ("--transform", options.compare.transform_file.is_some()),
            ("--within", options.render.within.is_some()),
            ("--deviation-range", options.render.deviation_range.is_some()),
            ("--show-reference", options.render.show_reference),
            ("--deviations", run.args.deviations.is_some()),
        ];
        return match dependent.into_iter().find(|(_, is_given)| *is_given) {
            Some((flag, _)) => Err(Error::usage(format_args!("{flag} needs --compare REFERENCE"))),
            None => Ok(()),
        };
    };
    if run.args.benchmark.is_some() {
        return Err(Error::usage("--benchmark cannot be used with --compare"));
    }
    // A matrix that is piped in can be read only once, which is left to the comparison.
    if options.compare.transform_file.as_ref().is_some_and(|path| path.is_file() || !path.exists()) {
        compare::requested_transform(&options.compare)?;
    }
    formats::probe(&Source::File(reference.clone())).map_err(Error::about_reference)
}

/// What all comparisons of a run share.
pub(super) struct Comparer {
    pub reference: Reference,
    options: CompareOptions,
    deviations: Option<DeviationsFile>,
}

impl Comparer {
    /// Reads the reference, if there is one, and adds its files to `inputs`. Fails if the deviations of the models
    /// in `list` could not all be written.
    pub fn new(run: &RunContext, list: &Worklist, inputs: &InputFiles) -> Result<Option<Self>> {
        let mut options = run.first_options().compare_options();
        let Some(path) = options.reference.clone() else { return Ok(None) };
        let deviations = run.args.deviations.as_deref().map(DeviationsFile::parse).transpose()?;
        options.transform = Some(compare::to_rows(compare::requested_transform(&options)?));
        let load = run.options_for(Some(&path)).load;
        let reference = terminal::with_progress_bar("Reading the reference", |progress| {
            Reference::load(&path, &load, options.within, progress)
        })?;
        terminal::warn(&reference.model.warnings);
        inputs.extend(reference.model.files.iter().chain(&options.transform_file));

        let mut taken = HashSet::new();
        for path in list.all_items.iter().filter_map(|item| Some(deviations.as_ref()?.path(&item.name))) {
            inputs.check_not_input(&path)?;
            if let Some(path) = taken.replace(path) {
                return Err(Error::usage(format_args!(
                    "the deviations of several models would be written to {}: put {{model}} in the name",
                    path.display()
                )));
            }
        }
        Ok(Some(Self { reference, options, deviations }))
    }

    /// Whether a comparison gives more than a picture: a verdict, or a file of deviations.
    pub fn has_results(&self) -> bool {
        self.options.within.is_some() || self.deviations.is_some()
    }

    /// Compares one model, and writes its deviations if they are wanted. `name` is what `{model}` stands for.
    pub fn compare(&self, model: &LoadedModel, name: &Path, progress: &Progress) -> Result<Comparison> {
        if let Some(file) = &self.deviations {
            InputFiles::new(&model.files).check_not_input(&file.path(name))?;
            atomic_write::check_writable(&file.path(name))?;
        }
        let comparison = compare::compare(model, &self.reference, &self.options, progress)?;
        if let Some(file) = &self.deviations {
            file.write(name, &comparison)?;
        }
        Ok(comparison)
    }
}
