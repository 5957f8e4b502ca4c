//! Drops a file on the window as a file manager does, by the XDND protocol.

use std::path::Path;

use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    ClientMessageEvent, ConnectionExt, EventMask, PropMode, SELECTION_NOTIFY_EVENT, SelectionNotifyEvent,
    WindowClass,
};
use x11rb::wrapper::ConnectionExt as _;

use crate::support::desktop::{Window, wait_until};

pub fn drop_file(window: &Window<'_>, file: &Path) {
    let (server, screen) = x11rb::connect(Some(&window.display)).unwrap();
    let atom = |name: &str| server.intern_atom(false, name.as_bytes()).unwrap().reply().unwrap().atom;
    let (target, source, root) =
        (window.id.parse().unwrap(), server.generate_id().unwrap(), server.setup().roots[screen].root);
    server
        .create_window(0, source, root, 0, 0, 1, 1, 0, WindowClass::INPUT_ONLY, 0, &Default::default())
        .unwrap();
    server.set_selection_owner(source, atom("XdndSelection"), 0_u32).unwrap();
    let send = |kind: &str, [a, b, c, d]: [u32; 4]| {
        let message = ClientMessageEvent::new(32, target, atom(kind), [source, a, b, c, d]);
        server.send_event(false, target, EventMask::NO_EVENT, message).unwrap().check().unwrap();
    };
    send("XdndEnter", [5 << 24, atom("text/uri-list"), 0, 0]);
    send("XdndPosition", [0, 400 << 16 | 400, 0, atom("XdndActionCopy")]);
    wait_until("the window takes the file", || match server.poll_for_event().unwrap() {
        Some(Event::SelectionRequest(request)) => {
            let list = format!("file://{}\r\n", file.display().to_string().replace(' ', "%20"));
            let (requestor, selection, property) = (request.requestor, request.selection, request.property);
            server
                .change_property8(PropMode::REPLACE, requestor, property, request.target, list.as_bytes())
                .unwrap();
            let response_type = SELECTION_NOTIFY_EVENT;
            let answer = SelectionNotifyEvent {
                response_type,
                requestor,
                selection,
                property,
                target: request.target,
                ..Default::default()
            };
            server.send_event(false, requestor, EventMask::NO_EVENT, answer).unwrap();
            send("XdndDrop", [0; 4]);
            false
        }
        Some(Event::ClientMessage(message)) => message.type_ == atom("XdndFinished"),
        _ => false,
    });
}
