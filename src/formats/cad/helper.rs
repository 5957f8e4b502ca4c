//! The helper process that holds OpenCASCADE: finding it, building it and running it.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use etcetera::BaseStrategy;

use crate::error::{Error, Result};
use crate::formats::common::limits;
use crate::tasks::Progress;
use crate::text::excerpt;
use crate::text::shell::quoted;

/// They are in the program, so that it can build its helper however it was installed.
const SOURCES: [(&str, &str); 7] = [
    ("build.sh", include_str!("../../../cad/build.sh")),
    ("main.cpp", include_str!("../../../cad/main.cpp")),
    ("assembly.hpp", include_str!("../../../cad/assembly.hpp")),
    ("healing.hpp", include_str!("../../../cad/healing.hpp")),
    ("meshing.hpp", include_str!("../../../cad/meshing.hpp")),
    ("sewing.hpp", include_str!("../../../cad/sewing.hpp")),
    ("reading.hpp", include_str!("../../../cad/reading.hpp")),
];
/// Names the helper, in place of where it is looked for.
const VARIABLE: &str = "ORBVIEW_CAD_HELPER";
const POLL: Duration = Duration::from_millis(30);

/// Beside the program, and among the user's data.
fn homes() -> impl Iterator<Item = PathBuf> {
    let beside = std::env::current_exe().ok().and_then(|program| Some(program.parent()?.to_owned()));
    let data = etcetera::choose_base_strategy().ok().map(|folders| folders.data_dir().join("orbview"));
    beside
        .into_iter()
        .chain(data)
        .map(|folder| folder.join(format!("orbview-cad{}", std::env::consts::EXE_SUFFIX)))
}

/// The one command that adds it.
pub(super) fn advice() -> String {
    let program = std::env::current_exe()
        .ok()
        .filter(|program| program.file_stem().is_some_and(|name| name == "orbview"));
    let program = program.map_or("orbview".into(), |program| quoted(&program.to_string_lossy()).to_string());
    let install = match Path::new("/etc/debian_version").exists() {
        true => "run: sudo apt install g++ libocct-data-exchange-dev libtbb-dev &&",
        false if cfg!(target_os = "macos") => "run: brew install opencascade &&",
        false => "install OpenCASCADE's development package, and run:",
    };
    format!("{install} {program} --setup-cad")
}

/// Compiles it into the first of its homes that can be written to, and returns that.
pub(crate) fn build_cad_helper() -> Result<PathBuf> {
    let can_write = |home: &PathBuf| {
        home.parent().is_some_and(|folder| {
            std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)).is_ok()
        })
    };
    let home = homes()
        .find(can_write)
        .ok_or_else(|| Error::file("orbview-cad", "there is no folder to put it in"))?;
    let compile = || {
        let folder = tempfile::tempdir()?;
        SOURCES
            .iter()
            .try_for_each(|(name, text)| std::fs::write(folder.path().join(name), text.replace('\r', "")))?;
        Command::new("sh").arg(folder.path().join("build.sh")).arg(&home).stdin(Stdio::null()).status()
    };
    match compile().map_err(|cause| Error::file(&home, format_args!("cannot build it: {cause}")))?.success() {
        true => Ok(home),
        false => Err(Error::file(&home, format_args!("it could not be built; {}", advice()))),
    }
}

/// Its answer for a file in `folder`, unless it fails, is called off or takes longer than `patience`.
pub(super) fn run(
    folder: &Path,
    arguments: [&str; 3],
    patience: Duration,
    progress: &Progress,
) -> std::result::Result<Vec<u8>, String> {
    let lacking = || format!("STEP and IGES need OpenCASCADE; to add it, {}", advice());
    let named = std::env::var_os(VARIABLE).map(|path| std::path::absolute(path).unwrap_or_default());
    let program = named
        .or_else(|| homes().find(|home| home.is_file()))
        .filter(|path| path.is_file())
        .ok_or_else(lacking)?;
    let log = folder.join(".log");
    let start = || {
        let mut command = Command::new(&program);
        command
            .args(arguments)
            .current_dir(folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(&log)?);
        // CREATE_NO_WINDOW
        #[cfg(windows)]
        std::os::windows::process::CommandExt::creation_flags(&mut command, 0x0800_0000);
        command.spawn()
    };
    let mut child = start().map_err(|cause| format!("cannot start {}: {cause}", program.display()))?;
    let ((sender, answers), output, _lifeline) = (mpsc::channel(), child.stdout.take(), child.stdin.take());
    std::thread::spawn(move || {
        let mut answer = Vec::new();
        drop(output.map(|output| output.take(limits::BUFFERED_BYTES).read_to_end(&mut answer)));
        sender.send(answer)
    });
    let (started, mut answer) = (Instant::now(), None);
    let status = loop {
        match answers.recv_timeout(POLL) {
            Ok(bytes) => answer = Some(bytes),
            Err(RecvTimeoutError::Disconnected) => std::thread::sleep(Duration::from_millis(1)),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Some(status) = child.try_wait().ok().flatten().filter(|_| answer.is_some()) {
            break status;
        } else if progress.is_cancelled() || started.elapsed() > patience {
            drop((child.kill(), child.wait()));
            return Err(format!(
                "OpenCASCADE was stopped after {} s, because it did not finish",
                started.elapsed().as_secs()
            ));
        }
    };
    let log = String::from_utf8_lossy(&std::fs::read(log).unwrap_or_default()).into_owned();
    let last = excerpt(log.lines().next_back().unwrap_or_default(), 200);
    match status.code() {
        Some(0) => Ok(answer.unwrap_or_default()),
        Some(1) => Err(line_in(&log).map_or(last.clone(), |line| format!("{last}, at line {line}"))),
        // The loader's, when a library has gone.
        Some(127) => Err(format!("{last}; {}", lacking())),
        _ => Err(format!("OpenCASCADE crashed on it ({status})")),
    }
}

/// That of the first syntax error.
fn line_in(log: &str) -> Option<u64> {
    log.split_once("Line ")?.1.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
}
