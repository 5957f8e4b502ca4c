//! A private X server with a window manager, and the program's window on it.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use image::RgbaImage;

use crate::support::{Folder, crop, middle, succeed};

/// The width of the viewport in a window of 800x600 whose panel is open at its default width.
pub const VIEWPORT_WIDTH: u32 = 520;

/// The viewport of a window of 800x600 whose panel is open.
pub fn viewport(window: &RgbaImage) -> RgbaImage {
    crop(window, [0, 0, VIEWPORT_WIDTH, 600])
}

/// The file in the test's folder in which the program lists its widgets.
const WIDGETS_FILE: &str = ".widgets";

/// Generous, because it only ever runs out when a test is failing.
const PATIENCE: Duration = Duration::from_secs(90);

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(40));
    }
}

/// Ends with the test, however the test ends.
pub struct Process(pub Child);

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self(command.spawn().unwrap_or_else(|error| {
            panic!("{command:?}: {error}; scripts/test installs what the tests need")
        }))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Window<'a> {
    program: Process,
    _manager: Process,
    _server: Process,
    pub display: String,
    pub id: String,
    folder: &'a Folder,
}

impl<'a> Window<'a> {
    pub fn open(folder: &'a Folder, arguments: &str) -> Self {
        Self::open_within(folder, "", arguments)
    }

    /// On a device with the `limits` lowered.
    pub fn open_within(folder: &'a Folder, limits: &str, arguments: &str) -> Self {
        let mut command = folder.command(arguments);
        command.env("ORBVIEW_LIMITS", limits);
        Self::start(folder, command)
    }

    pub fn start(folder: &'a Folder, mut command: Command) -> Self {
        let flags = "-displayfd 1 -screen 0 1100x850x24 -nolisten tcp -noreset".split(' ');
        let mut server =
            Process::start(Command::new("Xvfb").args(flags).stdout(Stdio::piped()).stderr(Stdio::null()));
        let display =
            format!(":{}", BufReader::new(server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap());
        let ready = folder.path(".manager");
        let mut openbox = Command::new("openbox");
        let manager = Process::start(
            openbox
                .args(["--startup", &format!("touch {}", ready.display())])
                .env("DISPLAY", &display)
                .stdout(Stdio::null())
                .stderr(Stdio::null()),
        );
        wait_until("the window manager runs", || std::fs::remove_file(&ready).is_ok());

        let log = std::fs::File::create(folder.path(".log")).unwrap();
        let _ = std::fs::remove_file(folder.path(WIDGETS_FILE));
        command.env("ORBVIEW_WIDGETS", folder.path(WIDGETS_FILE));
        let program =
            Process::start(command.env("DISPLAY", &display).env("WINIT_X11_SCALE_FACTOR", "1").stderr(log));
        let mut window =
            Self { program, _manager: manager, _server: server, display, id: String::new(), folder };
        wait_until("the window opens", || {
            assert!(window.program.0.try_wait().unwrap().is_none(), "{}", window.log());
            let found = window
                .tool("xdotool")
                .args(["search", "--onlyvisible", "--class", "orbview"])
                .output()
                .unwrap();
            window.id = String::from_utf8(found.stdout).unwrap().trim().to_owned();
            !window.id.is_empty()
        });
        window.xdotool("windowactivate --sync ID");
        window
    }

    pub fn tool(&self, name: &str) -> Command {
        let mut command = Command::new(name);
        command.env("DISPLAY", &self.display);
        command
    }

    /// `ID` stands for the window.
    pub fn xdotool(&self, arguments: &str) -> String {
        String::from_utf8(
            succeed(self.tool("xdotool").args(arguments.replace("ID", &self.id).split(' '))).stdout,
        )
        .unwrap()
    }

    pub fn drag(&self, button: u8, [x, y]: [u32; 2], [to_x, to_y]: [u32; 2]) {
        self.xdotool(&format!("mousemove --window ID {x} {y} mousedown {button} mousemove --window ID {to_x} {to_y} mouseup {button}"));
    }

    pub fn click(&self, [x, y]: [u32; 2]) {
        self.xdotool(&format!("mousemove --window ID {x} {y} sleep 0.1 click 1"));
    }

    /// Waits until it has taken the click in, since a control may only then appear.
    pub fn press(&self, place: [u32; 2]) -> RgbaImage {
        self.click(place);
        self.at_rest()
    }

    /// The left, top, right and bottom of the widget with this label. Waits for it to appear.
    #[track_caller]
    pub fn widget(&self, label: &str) -> [u32; 4] {
        let mut rect = None;
        wait_until(&format!("there is a widget labelled '{label}'"), || {
            rect = self.find_widget(label);
            rect.is_some()
        });
        rect.unwrap()
    }

    /// The rectangle of the widget with this label, if there is one now.
    pub fn find_widget(&self, label: &str) -> Option<[u32; 4]> {
        let list = std::fs::read(self.folder.path(WIDGETS_FILE)).ok()?;
        let widgets: Vec<serde_json::Value> = serde_json::from_slice(&list).unwrap();
        let rect = &widgets.iter().find(|widget| widget["label"] == label)?["rect"];
        Some([0, 1, 2, 3].map(|side| rect[side].as_f64().unwrap() as u32))
    }

    /// Clicks the middle of the widget with this label, and returns the window's image once it is at rest.
    #[track_caller]
    pub fn press_widget(&self, label: &str) -> RgbaImage {
        self.press(middle(self.widget(label)))
    }

    pub fn key(&self, keys: &str) -> RgbaImage {
        self.xdotool(&format!("key {keys}"));
        self.at_rest()
    }

    pub fn wait_for_model(&self, name: &str) -> RgbaImage {
        wait_until(name, || self.xdotool("getwindowname ID").starts_with(name));
        self.at_rest()
    }

    pub fn resident_megabytes(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.program.0.id())).unwrap();
        status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap().parse::<u64>().unwrap()
            / 1024
    }

    /// What the X server shows of the window.
    pub fn look(&self) -> RgbaImage {
        let output = self.tool("xwd").args(["-silent", "-nobdrs", "-id", &self.id]).output().unwrap();
        assert!(output.status.success(), "the window is gone: {}", self.log());
        let dump = output.stdout;
        let field = |index: usize| u32::from_be_bytes(dump[4 * index..][..4].try_into().unwrap());
        let (pixels, pixel_bytes, row_bytes) =
            (&dump[(field(0) + 12 * field(19)) as usize..], field(11) / 8, field(12));
        RgbaImage::from_fn(field(4), field(5), |x, y| {
            let pixel = &pixels[(y * row_bytes + x * pixel_bytes) as usize..];
            image::Rgba([pixel[2], pixel[1], pixel[0], 255])
        })
    }

    #[track_caller]
    pub fn wait_to_see(&self, what: &str, test: impl Fn(&RgbaImage) -> bool) {
        wait_until(what, || test(&self.look()));
    }

    /// Waits until the program has used no processor time for half a second, and looks.
    pub fn at_rest(&self) -> RgbaImage {
        let ticks = || {
            let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.program.0.id())).unwrap();
            stat.split(' ').skip(13).take(2).map(|field| field.parse::<u64>().unwrap()).sum::<u64>()
        };
        wait_until("the program is idle", || {
            let before = ticks();
            std::thread::sleep(Duration::from_millis(500));
            ticks() == before
        });
        self.look()
    }

    pub fn is_running(&mut self) -> bool {
        self.program.0.try_wait().unwrap().is_none()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path(".log")).unwrap()
    }

    /// Ctrl+Q must end the program with status 0, which also says that validation passed.
    pub fn quit(self) {
        self.xdotool("windowactivate --sync ID key ctrl+q");
        let (status, log) = self.ending();
        assert_eq!(status, Some(0), "{log}");
    }

    /// Waits for the exit status, and returns it with the log.
    pub fn ending(mut self) -> (Option<i32>, String) {
        wait_until("the program ends", || self.program.0.try_wait().unwrap().is_some());
        (self.program.0.wait().unwrap().code(), self.log())
    }
}
