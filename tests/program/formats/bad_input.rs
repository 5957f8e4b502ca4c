//! Files that are hostile by accident.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::formats::mtl::square_with;
use crate::support::*;

#[test]
fn a_pipe_a_device_or_a_url_that_a_model_names_is_never_opened() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://{}/t.png", listener.local_addr().unwrap());
    for name in ["pipe.png", "/dev/zero", &url] {
        let folder = square_with(&format!("map_Kd {name}"));
        succeed(Command::new("mkfifo").arg(folder.path("pipe.png")));
        let facts = folder.json("m.obj --json");
        assert!(facts["warnings"][0].as_str().unwrap().starts_with("m.mtl:2: cannot find"), "{facts}");
    }
    assert!(listener.accept().is_err());
}

#[test]
fn a_damaged_image_costs_only_its_map() {
    let folder = square_with("Kd 1 0 0\nmap_Kd t.png");
    folder.write("t.png", b"\x89PNG\r\n\x1a\nand no more");
    assert!(
        folder.json("m.obj --json")["warnings"][0].as_str().unwrap().starts_with("m.mtl:3: cannot use t.png")
    );
    assert_near(folder.render(&format!("m.obj {FLAT}"))[(64, 64)], RED, 0);
}

#[test]
fn a_file_that_is_rewritten_while_it_is_read_does_not_kill_the_process() {
    let text = tube(400, 200, |around, across| on_torus(0.3, around, across));
    let folder = Folder::with("m.obj", &text);
    for _ in 0..8 {
        let mut child =
            folder.command("m.obj --json").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while child.try_wait().unwrap().is_none() {
            std::fs::File::create(folder.path("m.obj")).unwrap().write_all(text.as_bytes()).unwrap();
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        assert!(matches!(child.wait().unwrap().code(), Some(0 | 1)));
    }
}
