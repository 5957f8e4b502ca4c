//! Notices when a model's files change.
//!
//! Folders are watched and not files, because editors save by renaming a new file over the old.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher};

use super::Waker;

/// An export writes for a while, and often several files. Reading waits until it has been quiet this long.
const QUIET: Duration = Duration::from_millis(250);

#[derive(Default)]
struct Shared {
    names: HashSet<String>,
    last_change: Option<Instant>,
    changed: HashSet<String>,
}

/// The files that have changed.
pub(super) struct Changed(HashSet<String>);

impl Changed {
    pub fn includes(&self, file: &Path) -> bool {
        [Ok(file.to_owned()), file.canonicalize()]
            .into_iter()
            .flatten()
            .any(|file| self.0.contains(&name_of(&file)))
    }
}

pub(super) struct Watch {
    watcher: RecommendedWatcher,
    folders: HashSet<PathBuf>,
    shared: Arc<Mutex<Shared>>,
}

/// In lower case, since sidecar files are found in any.
fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Watch {
    pub fn new(waker: Waker) -> notify::Result<Self> {
        let shared = Arc::<Mutex<Shared>>::default();
        let seen = shared.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            let mut seen = seen.lock().unwrap_or_else(PoisonError::into_inner);
            // Our own reading is an event too.
            let is_change = |event: &notify::Event| {
                event.need_rescan()
                    || (!matches!(event.kind, EventKind::Access(_))
                        && event.paths.iter().any(|path| seen.names.contains(&name_of(path))))
            };
            if let Some(event) = event.ok().filter(is_change) {
                seen.changed.extend(event.paths.iter().map(|path| name_of(path)));
                seen.last_change = Some(Instant::now());
                waker.wake();
            }
        })?;
        Ok(Self { watcher, folders: HashSet::new(), shared })
    }

    /// Watches these, which need not exist yet, in place of the earlier ones.
    pub fn follow<'a>(&mut self, files: impl Iterator<Item = &'a Path>) {
        let files: Vec<PathBuf> =
            files.flat_map(|file| [std::path::absolute(file), file.canonicalize()]).flatten().collect();
        // Where a folder is missing, as in a clean build, the nearest one above it sees it come back.
        let nearest = |file: &PathBuf| {
            let step = file.ancestors().find(|step| step.parent().is_some_and(Path::is_dir))?;
            Some((step.parent()?.canonicalize().ok()?, name_of(step)))
        };
        let (folders, names): (HashSet<PathBuf>, HashSet<String>) = files.iter().filter_map(nearest).unzip();
        self.shared.lock().unwrap_or_else(PoisonError::into_inner).names = names;
        // A folder that cannot be watched costs only its own files' changes. One that is watched
        // already may be a new folder under the old name, so it is asked for again.
        self.folders.difference(&folders).for_each(|folder| _ = self.watcher.unwatch(folder));
        folders.iter().for_each(|folder| _ = self.watcher.watch(folder, RecursiveMode::NonRecursive));
        self.folders = folders;
    }

    /// When to reload, if anything has changed.
    pub fn due(&self) -> Option<Instant> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner).last_change.map(|change| change + QUIET)
    }

    pub fn take_if_due(&mut self) -> Option<Changed> {
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        shared.last_change.take_if(|change| change.elapsed() >= QUIET)?;
        Some(Changed(std::mem::take(&mut shared.changed)))
    }
}
