//! The console window that Windows opens for a program that is started by a double click.
//!
//! orbview is a console program, because only for those does a shell wait and see the exit status.

#[cfg(all(windows, feature = "window"))]
mod platform {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use windows_sys::Win32::Storage::FileSystem::{FILE_TYPE_DISK, FILE_TYPE_PIPE, GetFileType};
    use windows_sys::Win32::System::Console::{
        FreeConsole, GetConsoleProcessList, GetStdHandle, STD_ERROR_HANDLE,
    };

    /// Whether the console has been closed, so that nobody can see what is printed.
    static IS_CLOSED: AtomicBool = AtomicBool::new(false);

    /// Closes the console if no other process is attached to it and standard error is not redirected.
    pub fn close_if_unshared() {
        // SAFETY: plain queries, and the list has room for the two entries that are asked for.
        let (processes, errors) = unsafe {
            (GetConsoleProcessList([0; 2].as_mut_ptr(), 2), GetFileType(GetStdHandle(STD_ERROR_HANDLE)))
        };
        // A shell would be on the console too, and a script that reads errors redirects them.
        if processes <= 1 && ![FILE_TYPE_DISK, FILE_TYPE_PIPE].contains(&errors) {
            // SAFETY: writes to the standard streams are ignored from here on.
            unsafe { FreeConsole() };
            IS_CLOSED.store(true, Relaxed);
        }
    }

    /// Shows an error in a message box, if the console that it was printed to is closed.
    pub fn show_error_if_closed(message: &str) {
        if IS_CLOSED.load(Relaxed) {
            rfd::MessageDialog::new()
                .set_level(rfd::MessageLevel::Error)
                .set_title("orbview")
                .set_description(message)
                .show();
        }
    }
}

#[cfg(not(all(windows, feature = "window")))]
mod platform {
    pub fn close_if_unshared() {}

    pub fn show_error_if_closed(_message: &str) {}
}

pub(super) use platform::{close_if_unshared, show_error_if_closed};
