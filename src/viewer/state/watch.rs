//! `--watch`: notices when a model's files change.
//!
//! Folders are watched and not files, because editors save by renaming a new file over the old.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher};

use crate::viewer::setup::Waker;

/// The debounce time: a reload waits until no file has changed for this long, since an exporter writes for a while.
const DEBOUNCE: Duration = Duration::from_millis(250);

/// The state that the watcher's thread shares with the window's.
#[derive(Default)]
struct WatchState {
    /// The file names, in lower case, whose changes matter.
    names: HashSet<String>,
    /// When the last change came. `None` if none is waiting for a reload.
    last_change: Option<Instant>,
    /// The file names, in lower case, that have changed since the last reload.
    changed: HashSet<String>,
}

/// The names of the files that have changed.
pub(crate) struct ChangedFiles(HashSet<String>);

impl ChangedFiles {
    /// Whether `file`, or the file that it links to, is among them.
    pub fn includes(&self, file: &Path) -> bool {
        [Ok(file.to_owned()), file.canonicalize()]
            .into_iter()
            .flatten()
            .any(|file| self.0.contains(&lowercase_name(&file)))
    }
}

/// Watches the folders of a model's files, and wakes the window when one of those files changes.
pub(crate) struct Watch {
    watcher: RecommendedWatcher,
    folders: HashSet<PathBuf>,
    shared: Arc<Mutex<WatchState>>,
}

/// A path's file name in lower case, since the files that a model names are found in any letter case.
fn lowercase_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Watch {
    pub fn new(waker: Waker) -> notify::Result<Self> {
        let shared = Arc::<Mutex<WatchState>>::default();
        let state = shared.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            let mut state = state.lock().unwrap_or_else(PoisonError::into_inner);
            // Our own reading of a file is reported too, and is no change.
            let is_change = |event: &notify::Event| {
                event.need_rescan()
                    || (!matches!(event.kind, EventKind::Access(_))
                        && event.paths.iter().any(|path| state.names.contains(&lowercase_name(path))))
            };
            if let Some(event) = event.ok().filter(is_change) {
                state.changed.extend(event.paths.iter().map(|path| lowercase_name(path)));
                state.last_change = Some(Instant::now());
                waker.wake();
            }
        })?;
        Ok(Self { watcher, folders: HashSet::new(), shared })
    }

    /// Watches these files, which need not exist yet, in place of the earlier ones.
    pub fn follow<'a>(&mut self, files: impl Iterator<Item = &'a Path>) {
        let files: Vec<PathBuf> =
            files.flat_map(|file| [std::path::absolute(file), file.canonicalize()]).flatten().collect();
        // If a file's folder is missing, as during a clean build, its nearest existing ancestor is watched for its return.
        let nearest = |file: &PathBuf| {
            let step = file.ancestors().find(|step| step.parent().is_some_and(Path::is_dir))?;
            Some((step.parent()?.canonicalize().ok()?, lowercase_name(step)))
        };
        let (folders, names): (HashSet<PathBuf>, HashSet<String>) = files.iter().filter_map(nearest).unzip();
        self.shared.lock().unwrap_or_else(PoisonError::into_inner).names = names;
        for folder in self.folders.difference(&folders) {
            let _ = self.watcher.unwatch(folder);
        }
        // A folder that cannot be watched loses only its own files' changes. One that is watched already may be a new
        // folder under the old name, so it is added again.
        for folder in &folders {
            let _ = self.watcher.watch(folder, RecursiveMode::NonRecursive);
        }
        self.folders = folders;
    }

    /// When a reload is due. `None` if nothing has changed.
    pub fn due(&self) -> Option<Instant> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner).last_change.map(|change| change + DEBOUNCE)
    }

    /// Takes the changed files, if the debounce time has passed since the last change.
    pub fn take_if_due(&mut self) -> Option<ChangedFiles> {
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        shared.last_change.take_if(|change| change.elapsed() >= DEBOUNCE)?;
        Some(ChangedFiles(std::mem::take(&mut shared.changed)))
    }
}
