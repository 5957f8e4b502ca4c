//! Uses XCB in place of Xlib on X11.
//!
//! Every driver can present with XCB. SwiftShader has no Xlib surfaces, and crashes if the loader hands it one
//! that was made for another driver.

use raw_window_handle::{RawDisplayHandle, RawWindowHandle, XcbWindowHandle};

/// Converts an Xlib display to its XCB connection. Any other kind of display is returned unchanged.
pub(crate) fn convert_display(display: RawDisplayHandle) -> RawDisplayHandle {
    #[cfg(target_os = "linux")]
    if let RawDisplayHandle::Xlib(xlib) = display
        && let (Some(open), Ok(library)) = (xlib.display, x11_dl::xlib_xcb::Xlib_xcb::open())
    {
        // SAFETY: the display is open. It owns the connection, and winit keeps the library loaded.
        let connection = std::ptr::NonNull::new(unsafe { (library.XGetXCBConnection)(open.as_ptr().cast()) });
        return raw_window_handle::XcbDisplayHandle::new(connection, xlib.screen).into();
    }
    display
}

/// Converts an Xlib display and window to their XCB equivalents. Other kinds are returned unchanged.
pub(crate) fn convert_window(
    display: RawDisplayHandle,
    window: RawWindowHandle,
) -> (RawDisplayHandle, RawWindowHandle) {
    match (convert_display(display), window) {
        (xcb @ RawDisplayHandle::Xcb(_), RawWindowHandle::Xlib(xlib)) => {
            let id = std::num::NonZero::new(xlib.window as u32).expect("a window's id is never zero");
            (xcb, XcbWindowHandle::new(id).into())
        }
        other => other,
    }
}
