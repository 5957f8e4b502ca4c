//! The console window that Windows opens for a program that is started by a double click.
//!
//! orbview is a console program, because only for those does a shell wait and see the exit status.

#[cfg(windows)]
mod platform {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use windows_sys::Win32::Storage::FileSystem::{FILE_TYPE_DISK, FILE_TYPE_PIPE, GetFileType};
    use windows_sys::Win32::System::Console::{
        FreeConsole, GetConsoleProcessList, GetStdHandle, STD_ERROR_HANDLE,
    };

    static NOBODY_READS: AtomicBool = AtomicBool::new(false);

    pub fn close_if_ours() {
        // SAFETY: plain queries, and the list has room for the two entries that are asked for.
        let (processes, errors) = unsafe {
            (GetConsoleProcessList([0; 2].as_mut_ptr(), 2), GetFileType(GetStdHandle(STD_ERROR_HANDLE)))
        };
        // A shell would be on the console too, and a script that reads errors redirects them.
        if processes <= 1 && ![FILE_TYPE_DISK, FILE_TYPE_PIPE].contains(&errors) {
            // SAFETY: writes to the standard streams are ignored from here on.
            unsafe { FreeConsole() };
            NOBODY_READS.store(true, Relaxed);
        }
    }

    pub fn show_if_closed(message: &str) {
        if NOBODY_READS.load(Relaxed) {
            rfd::MessageDialog::new()
                .set_level(rfd::MessageLevel::Error)
                .set_title("orbview")
                .set_description(message)
                .show();
        }
    }
}

#[cfg(not(windows))]
mod platform {
    pub fn close_if_ours() {}

    pub fn show_if_closed(_message: &str) {}
}

pub(super) use platform::{close_if_ours, show_if_closed};
