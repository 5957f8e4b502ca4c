//! Each kind of output file, read back by another implementation.

use std::process::Command;

use image::AnimationDecoder;
use image::codecs::gif::GifDecoder;
use image::codecs::png::PngDecoder;

use crate::support::*;

const SMALL: &str = "--resolution 97,71 --quality draft";

fn open(folder: &Folder, name: &str) -> std::io::BufReader<std::fs::File> {
    std::io::BufReader::new(std::fs::File::open(folder.path(name)).unwrap())
}

#[test]
fn gif_and_apng_hold_the_frames_at_the_right_pace() {
    let folder = Folder::new();
    for output in ["{frame}.png", "a.gif", "a.apng"] {
        folder.run(&format!("{SMALL} --turntable 6 -o {output}"));
    }
    let gif = GifDecoder::new(open(&folder, "a.gif")).unwrap().into_frames().collect_frames().unwrap();
    let apng = PngDecoder::new(open(&folder, "a.apng"))
        .unwrap()
        .apng()
        .unwrap()
        .into_frames()
        .collect_frames()
        .unwrap();
    for (frames, tolerance) in [(gif, 40), (apng, 0)] {
        let milliseconds: f64 =
            frames.iter().map(|frame| std::time::Duration::from(frame.delay()).as_secs_f64() * 1e3).sum();
        assert!(frames.len() == 6 && (milliseconds - 200.0).abs() < 1.0, "{milliseconds}");
        for (number, frame) in frames.iter().enumerate() {
            assert!(
                differing(frame.buffer(), &folder.image(&format!("{number}.png")), tolerance)
                    <= usize::from(tolerance)
            );
        }
    }
}

#[test]
fn a_transparent_gif_leaves_no_trail() {
    let folder = Folder::with("m.obj", cuboid([0.0; 3], [4.0, 1.0, 1.0]));
    for output in ["{frame}.png", "a.gif"] {
        folder.run(&format!("m.obj {SMALL} --no-background --turntable 4 -o {output}"));
    }
    let gif = GifDecoder::new(open(&folder, "a.gif")).unwrap().into_frames().collect_frames().unwrap();
    assert_eq!(count(gif[1].buffer(), covered), count(&folder.image("1.png"), covered));
}

#[test]
fn ffmpeg_writes_every_frame_even_at_an_odd_size_and_under_an_odd_name() {
    let folder = Folder::new();
    for name in ["-y:a.mp4", "a.webm"] {
        folder.run(&format!("{SMALL} --turntable 5 --fps 10 --output={name}"));
        let query =
            "-v error -count_frames -show_entries stream=nb_read_frames,r_frame_rate -of csv=p=0".split(' ');
        assert_eq!(succeed(Command::new("ffprobe").args(query).arg(folder.path(name))).stdout, b"10/1,5\n");
        let query =
            "-v error -show_entries stream=color_space,color_transfer,color_primaries -of csv=p=0".split(' ');
        assert_eq!(
            succeed(Command::new("ffprobe").args(query).arg(folder.path(name))).stdout,
            b"bt709,iec61966-2-1,bt709\n"
        );
    }
}

#[test]
fn an_mp4_has_a_codec_that_browsers_play_or_else_a_warning() {
    use std::os::unix::fs::PermissionsExt;

    let path = std::env::var("PATH").unwrap();
    for (missing, codec) in [("nothing", "h264\n"), ("264", "vp9\n"), ("264|vp9|av1", "mpeg4\n")] {
        // This ffmpeg is the real one, but lists fewer encoders.
        let script = format!("#!/bin/sh\nPATH='{path}'\nffmpeg \"$@\" | grep -vE '{missing}'\nexit 0\n");
        let folder = Folder::with("bin/ffmpeg", script);
        std::fs::set_permissions(folder.path("bin/ffmpeg"), PermissionsExt::from_mode(0o755)).unwrap();
        let output = succeed(
            folder.command(&format!("{SMALL} --turntable 2 -o a.mp4")).env("PATH", folder.path("bin")),
        );
        assert_eq!(String::from_utf8_lossy(&output.stderr).contains("browsers"), codec == "mpeg4\n");
        let query = "-v error -show_entries stream=codec_name -of csv=p=0".split(' ');
        assert_eq!(
            succeed(Command::new("ffprobe").args(query).arg(folder.path("a.mp4"))).stdout,
            codec.as_bytes()
        );
    }
}

#[test]
fn names_are_filled_in_and_folders_are_made() {
    let folder = Folder::with("my{frame}.obj", SQUARE);
    folder.run(&format!(
        "my{{frame}}.obj {SMALL} --background-color red --turntable 2 -o a/b/{{model}}_{{frame:04}}.jpg"
    ));
    assert_eq!(folder.names("a/b"), ["my{frame}_0000.jpg", "my{frame}_0001.jpg"]);
    assert_near(folder.image("a/b/my{frame}_0000.jpg")[(1, 1)], RED, 4);
}

#[test]
fn an_input_is_never_overwritten_by_any_route() {
    let folder = Folder::with("m.obj", format!("mtllib m.mtl\nusemtl a\n{SQUARE}"));
    folder.write("m.mtl", "newmtl a\nmap_Kd m.png\n");
    folder.paint("m.png", 4, |_, _| [9; 4]);
    let before = std::fs::read(folder.path("m.png")).unwrap();
    for output in ["m.png", "{model}.png", "new/../m.png"] {
        assert!(folder.fail(1, &format!("m.obj -o {output}")).contains("input"));
    }
    assert_eq!((std::fs::read(folder.path("m.png")).unwrap(), folder.names(".").len()), (before, 3));
}

#[test]
fn a_killed_turntable_leaves_nothing() {
    let folder = Folder::new();
    let mut child = folder.command("--turntable 50000 --resolution 64,64 -o out/a.gif").spawn().unwrap();
    crate::support::desktop::wait_until("the output folder is made", || folder.path("out").exists());
    std::thread::sleep(std::time::Duration::from_secs(1));
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.names("out"), [""; 0]);
}
