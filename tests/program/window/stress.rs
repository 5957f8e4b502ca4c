//! A stress test: a seeded random sequence of actions in the window, on devices that are short of memory, fail
//! allocations and get lost.
//!
//! It is short by default. `ORBVIEW_STRESS=FIRST..END` runs a long session for each of those seeds on each driver.

use std::time::Duration;

use crate::images::drivers::{DRIVERS, with_second_driver};
use crate::support::desktop::{Window, wait_until};
use crate::support::dropping::drop_file;
use crate::support::*;
use crate::window::painted_box;

const SHORT_SESSION_STEPS: u32 = 40;
const LONG_SESSION_STEPS: u32 = 150;

/// Textured, refracting, animated, made of parts, a cloud, and no model at all.
const MODELS: [&str; 6] =
    ["textured.obj", "showcase.glb", "octopus.glb", "pulley.obj", "cloud.obj", "bad.obj"];
/// The values of `ORBVIEW_LIMITS`, which the seeds take in turn.
const LIMITS: [&str; 4] =
    ["budget=40000000", "memory=60000000", "", "memory=24000000,indirect=0,samplers=16"];
/// The keys that change what is drawn.
const VIEW_KEYS: [&str; 17] = [
    "e", "w", "g", "s", "d", "b", "u", "5", "1", "f", "i", "Delete", "Escape", "Return", "space", "Tab",
    "F11",
];

/// A linear congruential generator, with Knuth's constants.
struct Random(u64);

impl Random {
    fn below(&mut self, end: u32) -> u32 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as u32 % end
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u32) as usize]
    }

    /// A point near the middle of the viewport of most of the window's sizes.
    fn point(&mut self) -> [u32; 2] {
        [120 + self.below(160), 100 + self.below(120)]
    }
}

#[derive(Debug)]
enum Step {
    Open(&'static str),
    /// Presses a key: to reload, step, take a screenshot, cut a section, play, or change the view.
    Key(&'static str),
    Resize([u32; 2]),
    Select([u32; 2]),
    Drag([u32; 2], [u32; 2]),
    Zoom {
        button: u32,
        notches: u32,
    },
    ExportTurntable,
    FailAllocation,
    LoseDevice,
    Pause(Duration),
}

impl Step {
    fn random(random: &mut Random) -> Self {
        match random.below(24) {
            0..=2 => Self::Open(random.pick(&MODELS)),
            3..=4 => Self::Key(random.pick(&["Up", "Up", "Left", "Right"])),
            5..=6 => Self::Key("F12"),
            7 => Self::Key("c"),
            8 => Self::Key(random.pick(&["p", "n", "period"])),
            9..=11 => Self::Key(random.pick(&VIEW_KEYS)),
            12..=14 => {
                Self::Resize(random.pick(&[[1, 1], [400, 300], [333, 517], [640, 360], [900, 700], [700, 9]]))
            }
            15..=16 => Self::Select(random.point()),
            17 => Self::Drag(random.point(), random.point()),
            18 => Self::Zoom { button: random.pick(&[4, 4, 5]), notches: 1 + random.below(8) },
            19 => Self::ExportTurntable,
            20 => Self::FailAllocation,
            _ => Self::Pause(Duration::from_millis(random.below(900).into())),
        }
    }

    fn perform(&self, window: &Window<'_>, folder: &Folder) {
        match *self {
            Self::Open(name) => drop_file(window, &folder.path(name)),
            Self::Key(key) => drop(window.xdotool(&format!("key {key}"))),
            Self::Resize([width, height]) => drop(window.xdotool(&format!("windowsize ID {width} {height}"))),
            Self::Select(point) => window.click(point),
            Self::Drag(from, to) => window.drag(1, from, to),
            Self::Zoom { button, notches } => {
                window.xdotool(&format!(
                    "mousemove --window ID 200 150 click --repeat {notches} --delay 20 {button}"
                ));
            }
            Self::ExportTurntable => {
                // The window may be too small for its toolbar, or too busy to show the menu in time.
                for label in ["Videos, and this view as a command", "Turntable as APNG"] {
                    std::thread::sleep(Duration::from_millis(400));
                    if let Some(widget) = window.find_widget(label) {
                        window.click(middle(widget));
                    }
                }
            }
            Self::FailAllocation => folder.write(".fail", ""),
            Self::LoseDevice => folder.write(".lose", ""),
            Self::Pause(time) => std::thread::sleep(time),
        }
    }
}

/// A folder with [`MODELS`], and a red box to end on.
fn models() -> Folder {
    let folder = Folder::with("bad.obj", "not a model");
    for name in ["showcase.glb", "octopus.glb", "pulley.obj", "pulley.mtl"] {
        folder.write(name, std::fs::read(format!("{}/assets/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap());
    }
    folder.write("textured.obj", format!("mtllib textured.mtl\nusemtl checks\n{SQUARE}"));
    folder.write("textured.mtl", "newmtl checks\nmap_Kd checks.png\n");
    folder.paint("checks.png", 1500, |x, y| [0, (x ^ y) as u8, 255, 255]);
    let torus = tube(60, 30, |around, across| on_torus(0.3, around, across));
    folder.write("cloud.obj", torus.split("\nf ").next().unwrap());
    painted_box(&folder, "last/red", "1 0 0");
    folder
}

/// Runs one session. The program must live through it, still answer, leave only whole files, and pass validation.
fn run_session(driver: &str, seed: u64, steps: u32) {
    let folder = models();
    let limits = LIMITS[seed as usize % LIMITS.len()];
    let mut command = folder.command(&format!("textured.obj --resolution 400,300 --device {driver}"));
    with_second_driver(&mut command).env("ORBVIEW_LIMITS", limits);
    command.env("ORBVIEW_FAULTS", "loss=.lose,reset=1,allocation=.fail");
    let mut window = Window::start(&folder, command);
    wait_until("the first model shows", || window.xdotool("getwindowname ID").starts_with("textured"));

    // The harness shows what is printed only if the test fails.
    println!("{driver}, seed {seed}, limits '{limits}'");
    let mut random = Random(seed);
    let loss_step = steps / 4 + random.below(steps / 2);
    for index in 0..steps {
        let step = if index == loss_step { Step::LoseDevice } else { Step::random(&mut random) };
        println!("  {step:?}");
        step.perform(&window, &folder);
        // Beside a tiny window, a click takes the focus and the wheel changes the desktop. If this fails, the program
        // has ended, which the assertion reports with its log.
        window.tool("xdotool").args(["windowactivate", &window.id]).output().unwrap();
        std::thread::sleep(Duration::from_millis(random.below(120).into()));
        assert!(window.is_running(), "{}", window.log());
    }

    let _ = std::fs::remove_file(folder.path(".fail"));
    window.xdotool("windowsize ID 700 450");
    drop_file(&window, &folder.path("last/red.obj"));
    wait_until("the last model is open", || {
        assert!(window.is_running(), "{}", window.log());
        window.xdotool("getwindowname ID").starts_with("red.obj")
    });
    // Shading modes and the wireframe outlast a model, so the keys go round them until the box is red.
    let mut presses = ["s"; 6].into_iter().chain(["w"]).cycle();
    wait_until("the last model shows", || {
        let is_red = |pixel: image::Rgba<u8>| pixel[0] > 100 && pixel[0] / 2 > pixel[1].max(pixel[2]);
        window.xdotool(&format!("key Escape {} sleep 0.5", presses.next().unwrap()));
        count(&window.look(), is_red) > 2000
    });
    window.xdotool("key ctrl+q");
    let (status, log) = window.ending();
    println!("{log}");
    assert!(status == Some(0) && log.contains("started again") && !log.contains("panicked"), "{status:?}");
    for name in folder.names("").iter().filter(|name| name.contains("png")) {
        let file = image::ImageReader::open(folder.path(name)).unwrap();
        assert!(file.with_guessed_format().unwrap().decode().is_ok(), "{name} is not whole");
    }
}

#[test]
fn the_window_lives_through_random_actions_and_failures() {
    let Ok(range) = std::env::var("ORBVIEW_STRESS") else {
        for (seed, driver) in (0..).zip(DRIVERS) {
            run_session(driver, seed, SHORT_SESSION_STEPS);
        }
        return;
    };
    let (first, end) = range.split_once("..").expect("ORBVIEW_STRESS is a range of seeds, such as 0..8");
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        for driver in DRIVERS {
            run_session(driver, seed, LONG_SESSION_STEPS);
        }
    }
}
