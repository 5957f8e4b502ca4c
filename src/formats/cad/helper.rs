//! Finds, builds and runs `orbview-cad`, the helper program that links to OpenCASCADE.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use etcetera::BaseStrategy;

use crate::error::{Error, Result};
use crate::extras;
use crate::formats::common::limits;
use crate::tasks::Progress;
use crate::text::excerpt;
use crate::text::shell::quoted;

/// The helper's source files by name. They are embedded so that orbview can build it however it was installed.
const SOURCES: [(&str, &str); 10] = [
    ("build.sh", include_str!("../../../cad/build.sh")),
    ("main.cpp", include_str!("../../../cad/main.cpp")),
    ("assembly.hpp", include_str!("../../../cad/assembly.hpp")),
    ("healing.hpp", include_str!("../../../cad/healing.hpp")),
    ("mesh.hpp", include_str!("../../../cad/mesh.hpp")),
    ("meshing.hpp", include_str!("../../../cad/meshing.hpp")),
    ("slits.hpp", include_str!("../../../cad/slits.hpp")),
    ("visibility.hpp", include_str!("../../../cad/visibility.hpp")),
    ("sewing.hpp", include_str!("../../../cad/sewing.hpp")),
    ("reading.hpp", include_str!("../../../cad/reading.hpp")),
];
/// The environment variable that gives the helper's path, instead of the [`install_paths`].
const HELPER_PATH_VARIABLE: &str = "ORBVIEW_CAD_HELPER";
/// How often a running helper is checked for cancellation and timeout.
const POLL_INTERVAL: Duration = Duration::from_millis(30);
/// The helper's exit status when it rejects a file. The last line of its standard error then gives the cause.
const STATUS_BAD_FILE: i32 = 1;
/// The dynamic loader's exit status when a shared library is missing.
const STATUS_MISSING_LIBRARY: i32 = 127;

/// Yields the paths where the helper may be installed: beside orbview's executable, then in the user's data folder.
fn install_paths() -> impl Iterator<Item = PathBuf> {
    // In the Python package the executable is the interpreter, whose folder is not orbview's to use.
    let program = std::env::current_exe().ok().filter(|_| extras::get().is_none());
    let program_folder = program.and_then(|program| Some(program.parent()?.to_owned()));
    let data_folder = etcetera::choose_base_strategy().ok().map(|folders| folders.data_dir().join("orbview"));
    let file_name = format!("orbview-cad{}", std::env::consts::EXE_SUFFIX);
    [program_folder, data_folder].into_iter().flatten().map(move |folder| folder.join(&file_name))
}

/// Returns the end of an error message that tells the user how to install the helper on this system.
pub(super) fn setup_advice() -> String {
    let program = std::env::current_exe()
        .ok()
        .filter(|program| program.file_stem().is_some_and(|name| name == "orbview"));
    let program = program.map_or("orbview".into(), |program| quoted(&program.to_string_lossy()));
    let install = if Path::new("/etc/debian_version").exists() {
        "run: sudo apt install g++ libocct-data-exchange-dev libtbb-dev &&"
    } else if cfg!(target_os = "macos") {
        "run: brew install opencascade &&"
    } else {
        "install OpenCASCADE's development package, and run:"
    };
    let extra =
        extras::get().map_or("", |_| "install the Python package's `cad` extra, the wheel orbview_cad; or ");
    format!("{extra}{install} {program} --setup-cad")
}

/// Compiles the CAD helper to the first install path that is writable, and returns that path.
pub(crate) fn build_cad_helper() -> Result<PathBuf> {
    let is_writable = |path: &PathBuf| {
        path.parent().is_some_and(|folder| {
            std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)).is_ok()
        })
    };
    let path = install_paths()
        .find(is_writable)
        .ok_or_else(|| Error::file("orbview-cad", "there is no folder to put it in"))?;
    let status =
        compile(&path).map_err(|cause| Error::file(&path, format_args!("cannot build it: {cause}")))?;
    if !status.success() {
        return Err(Error::file(&path, format_args!("it could not be built; {}", setup_advice())));
    }
    Ok(path)
}

/// Writes the embedded sources to a temporary folder, and runs their build script to produce `executable`.
fn compile(executable: &Path) -> io::Result<ExitStatus> {
    let folder = tempfile::tempdir()?;
    for (name, text) in SOURCES {
        std::fs::write(folder.path().join(name), text.replace('\r', ""))?;
    }
    Command::new("sh").arg(folder.path().join("build.sh")).arg(executable).stdin(Stdio::null()).status()
}

/// Runs the helper in `folder` and returns its standard output. `arguments` are the format, the tolerance and the
/// file's name. The helper is killed if `progress` is cancelled or it takes longer than `timeout`.
pub(super) fn run(
    folder: &Path,
    arguments: [&str; 3],
    timeout: Duration,
    progress: &Progress,
) -> std::result::Result<Vec<u8>, String> {
    let not_installed = || format!("STEP and IGES need OpenCASCADE; to add it, {}", setup_advice());
    let program = find_program().ok_or_else(not_installed)?;
    let log_path = folder.join(".log");
    let child = spawn(&program, arguments, folder, &log_path)
        .map_err(|cause| format!("cannot start {}: {cause}", program.display()))?;
    let (status, output) = wait_for_output(child, timeout, progress)?;

    let log = String::from_utf8_lossy(&std::fs::read(log_path).unwrap_or_default()).into_owned();
    let last_line = excerpt(log.lines().next_back().unwrap_or_default(), 200);
    match status.code() {
        Some(0) => Ok(output),
        Some(STATUS_BAD_FILE) => match first_syntax_error_line(&log) {
            Some(line) => Err(format!("{last_line}, at line {line}")),
            None => Err(last_line),
        },
        Some(STATUS_MISSING_LIBRARY) => Err(format!("{last_line}; {}", not_installed())),
        _ => Err(format!("OpenCASCADE crashed on it ({status})")),
    }
}

/// Returns the helper's path, if the helper exists.
fn find_program() -> Option<PathBuf> {
    match std::env::var_os(HELPER_PATH_VARIABLE) {
        Some(path) => std::path::absolute(path).ok().filter(|path| path.is_file()),
        None => extras::get()
            .and_then(|extras| extras.cad_helper)
            .or_else(|| install_paths().find(|path| path.is_file())),
    }
}

/// Starts the helper with pipes for its standard input and output, and its standard error going to `log_path`.
fn spawn(program: &Path, arguments: [&str; 3], folder: &Path, log_path: &Path) -> io::Result<Child> {
    let mut command = Command::new(program);
    command
        .args(arguments)
        // In a chroot with no /proc, this is how glibc finds the libraries that are bundled with the helper.
        .envs(program.parent().map(|folder| ("LD_ORIGIN_PATH", folder)))
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(File::create(log_path)?);
    #[cfg(windows)]
    {
        const CREATE_NO_WINDOW: u32 = 0x0800_0000;
        std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
    }
    command.spawn()
}

/// Collects the helper's exit status and standard output, or kills it on cancellation or after `timeout`.
fn wait_for_output(
    mut child: Child,
    timeout: Duration,
    progress: &Progress,
) -> std::result::Result<(ExitStatus, Vec<u8>), String> {
    // The helper exits when its standard input closes, so holding this pipe ties its life to orbview's.
    let _stdin = child.stdin.take();
    let stdout = child.stdout.take();
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut output = Vec::new();
        if let Some(stdout) = stdout {
            // A failed read leaves the output truncated, which parsing detects.
            let _ = stdout.take(limits::MAX_BUFFERED_BYTES).read_to_end(&mut output);
        }
        sender.send(output)
    });
    let started = Instant::now();
    let mut output = None;
    loop {
        match receiver.recv_timeout(POLL_INTERVAL) {
            Ok(bytes) => output = Some(bytes),
            // The output is complete, and the process is about to exit.
            Err(RecvTimeoutError::Disconnected) => std::thread::sleep(Duration::from_millis(1)),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Ok(Some(status)) = child.try_wait()
            && let Some(output) = output.take()
        {
            return Ok((status, output));
        }
        if progress.is_cancelled() || started.elapsed() > timeout {
            let _ = child.kill();
            let _ = child.wait();
            return Err(format!(
                "OpenCASCADE was stopped after {} s, because it did not finish",
                started.elapsed().as_secs()
            ));
        }
    }
}

/// Extracts, from OpenCASCADE's log, the number of the line in the model that has the first syntax error.
fn first_syntax_error_line(log: &str) -> Option<u64> {
    log.split_once("Line ")?.1.split(|character: char| !character.is_ascii_digit()).next()?.parse().ok()
}
