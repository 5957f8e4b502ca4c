//! A scratch folder to run the program in, and geometry to predict what it should draw.

pub mod captures;
pub mod desktop;
pub mod dropping;
pub mod gltf;

use std::f64::consts::{PI, TAU};
use std::path::PathBuf;
use std::process::{Command, Output};

use glam::{DVec2, DVec3};
use image::{Rgb, Rgb32FImage, Rgba, RgbaImage};
use serde_json::Value;

pub const RED: [u8; 3] = [255, 0, 0];
pub const GREEN: [u8; 3] = [0, 255, 0];
pub const BLUE: [u8; 3] = [0, 0, 255];

/// Straight from the front, with base colours only.
pub const FLAT: &str =
    "--up=+Y --azimuth 0 --elevation 0 --orthographic --shading unlit --no-background --resolution 128,128";
pub const SQUARE: &str =
    "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nf 1/1 2/2 3/3 4/4\n";

/// With a home of its own, so that no test meets the user's settings.
pub struct Folder(tempfile::TempDir, tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap())
    }

    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, contents);
        folder
    }

    /// With a copy of `tests/models`.
    pub fn of_samples() -> Self {
        let folder = Self::new();
        succeed(
            Command::new("cp")
                .args(["-r", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/models/.")])
                .arg(folder.path("")),
        );
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Where the settings file and the window's memory are.
    pub fn stored(&self, name: &str) -> PathBuf {
        std::fs::create_dir_all(self.1.path().join("orbview")).unwrap();
        self.1.path().join("orbview").join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn paint(&self, name: &str, side: u32, pixel: impl Fn(u32, u32) -> [u8; 4]) {
        let mut bytes = std::io::Cursor::new(Vec::new());
        RgbaImage::from_fn(side, side, |x, y| Rgba(pixel(x, y)))
            .write_to(&mut bytes, image::ImageFormat::Png)
            .unwrap();
        self.write(name, bytes.into_inner());
    }

    pub fn names(&self, subfolder: &str) -> Vec<String> {
        let entries = self.path(subfolder).read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The program with `arguments`, split at spaces, and no display.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_orbview"));
        command.current_dir(self.0.path()).env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
        command.env("XDG_CONFIG_HOME", self.1.path()).env("XDG_STATE_HOME", self.1.path());
        command.arg("--validate").args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        succeed(&mut self.command(arguments))
    }

    /// Runs the program, which must end with `status`, and returns its message.
    pub fn fail(&self, status: i32, arguments: &str) -> String {
        fail(status, &mut self.command(arguments))
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_slice(&self.run(arguments).stdout).unwrap()
    }

    pub fn render(&self, arguments: &str) -> RgbaImage {
        self.render_within("", arguments)
    }

    /// On a device with the `limits` lowered.
    pub fn render_within(&self, limits: &str, arguments: &str) -> RgbaImage {
        let output = succeed(self.command(arguments).args(["-o", "-"]).env("ORBVIEW_LIMITS", limits));
        image::load_from_memory(&output.stdout).unwrap().into_rgba8()
    }

    pub fn image(&self, name: &str) -> RgbaImage {
        image::open(self.path(name)).unwrap().into_rgba8()
    }
}

pub fn succeed(command: &mut Command) -> Output {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}; scripts/test installs what the tests need"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output
}

pub fn fail(status: i32, command: &mut Command) -> String {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(status), "{command:?}: {message}");
    message
}

/// A pinhole camera with a 45 degree lens, worked out with no matrices and none of the program's code.
pub struct Pinhole {
    pub eye: DVec3,
    pub target: DVec3,
    pub up: DVec3,
    pub size: [u32; 2],
}

impl Pinhole {
    pub fn flags(&self) -> String {
        let (Self { eye, target, .. }, [width, height]) = (self, self.size);
        let up = if self.up == DVec3::Z { "z" } else { "y" };
        format!(
            "--up {up} --camera-position {},{},{} --camera-focal-point {},{},{} --resolution {width}x{height}",
            eye.x, eye.y, eye.z, target.x, target.y, target.z
        )
    }

    pub fn pixel(&self, point: impl Into<DVec3>) -> (u32, u32) {
        self.project(point).as_uvec2().into()
    }

    /// Where a point is in the image, in pixels from its top left corner.
    pub fn project(&self, point: impl Into<DVec3>) -> DVec2 {
        let forward = (self.target - self.eye).normalize();
        let right = forward.cross(self.up).normalize();
        let (offset, size) = (point.into() - self.eye, DVec2::from(self.size.map(f64::from)));
        let across = DVec2::new(offset.dot(right), offset.dot(forward.cross(right))) / offset.dot(forward);
        size / 2.0 + across / 22.5_f64.to_radians().tan() * size.y / 2.0
    }
}

/// A box as six quads that face outward. Its indices are relative, so boxes can follow each other.
pub fn cuboid(min: [f64; 3], max: [f64; 3]) -> String {
    let corner = |index: usize| {
        let [x, y, z] = [0, 1, 2].map(|axis| if index >> axis & 1 == 1 { max[axis] } else { min[axis] });
        format!("v {x} {y} {z}\n")
    };
    (0..8).map(corner).collect::<String>()
        + "f -8 -6 -5 -7\nf -4 -3 -1 -2\nf -8 -7 -3 -4\nf -6 -2 -1 -5\nf -8 -4 -2 -6\nf -7 -5 -1 -3\n"
}

/// A closed grid of quads facing outward, from a function of two angles.
pub fn tube(around: usize, across: usize, point: impl Fn(f64, f64) -> DVec3) -> String {
    let angle = |step: usize, steps: usize| TAU * step as f64 / steps as f64;
    let cells = || (0..around).flat_map(|i| (0..across).map(move |j| (i, j)));
    let index = |i: usize, j: usize| (i % around * across + j % across) as isize - (around * across) as isize;
    let vertices = cells()
        .map(|(i, j)| point(angle(i, around), angle(j, across)))
        .map(|at| format!("v {:.6} {:.6} {:.6}\n", at.x, at.y, at.z));
    vertices
        .chain(cells().map(|(i, j)| {
            format!("f {} {} {} {}\n", index(i, j), index(i + 1, j), index(i + 1, j + 1), index(i, j + 1))
        }))
        .collect()
}

/// A point of a ring of radius 1 about the Z axis.
pub fn on_torus(thickness: f64, around: f64, across: f64) -> DVec3 {
    (DVec2::from_angle(around) * (1.0 + thickness * across.cos())).extend(thickness * across.sin())
}

/// Compares the bounds in a model's facts.
#[track_caller]
pub fn assert_bounds(facts: &Value, wanted: [[f64; 3]; 2], tolerance: f64) {
    let found = ["min", "max"]
        .map(|end| DVec3::from([0, 1, 2].map(|axis| facts["bounds"][end][axis].as_f64().unwrap())));
    assert!(
        (0..2).all(|end| found[end].abs_diff_eq(wanted[end].into(), tolerance)),
        "{found:?} is not {wanted:?}: {facts}"
    );
}

pub fn is_near(pixel: Rgba<u8>, color: [u8; 3], tolerance: u8) -> bool {
    pixel[3] == 255 && (0..3).all(|channel| pixel[channel].abs_diff(color[channel]) <= tolerance)
}

#[track_caller]
pub fn assert_near(pixel: Rgba<u8>, color: [u8; 3], tolerance: u8) {
    assert!(is_near(pixel, color, tolerance), "{pixel:?} is not {color:?}");
}

/// Left, top, right and bottom of the pixels that pass `test`; the last two are past the end.
pub fn outline(image: &RgbaImage, test: impl Fn(Rgba<u8>) -> bool) -> [u32; 4] {
    let found = image.enumerate_pixels().filter(|(_, _, pixel)| test(**pixel));
    let grow = |a: [u32; 4], b: [u32; 4]| [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])];
    found.map(|(x, y, _)| [x, y, x + 1, y + 1]).reduce(grow).expect("nothing is drawn")
}

/// The middle of a rectangle that is given as left, top, right and bottom.
pub fn middle([left, top, right, bottom]: [u32; 4]) -> [u32; 2] {
    [(left + right) / 2, (top + bottom) / 2]
}

/// The part of an image in a rectangle that is given as left, top, right and bottom.
pub fn crop(image: &RgbaImage, [left, top, right, bottom]: [u32; 4]) -> RgbaImage {
    image::imageops::crop_imm(image, left, top, right - left, bottom - top).to_image()
}

pub fn covered(pixel: Rgba<u8>) -> bool {
    pixel[3] > 127
}

pub fn count(image: &RgbaImage, test: impl Fn(Rgba<u8>) -> bool) -> usize {
    image.pixels().filter(|pixel| test(**pixel)).count()
}

/// How many pixels differ by more than `tolerance` in some channel.
pub fn differing(a: &RgbaImage, b: &RgbaImage, tolerance: u8) -> usize {
    assert_eq!(a.dimensions(), b.dimensions());
    a.pixels()
        .zip(b.pixels())
        .filter(|(a, b)| (0..4).any(|channel| a[channel].abs_diff(b[channel]) > tolerance))
        .count()
}

pub fn srgb(linear: f64) -> u8 {
    (255.0 * if linear <= 0.0031308 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 })
        .round() as u8
}

/// What Khronos's PBR Neutral curve makes of some light, in the steps of its specification.
pub fn toned(light: [f64; 3]) -> [u8; 3] {
    let (f90, start, desaturation, light) = (0.04, 0.76, 0.15, DVec3::from(light));
    let least = light.min_element();
    let color = light - if least <= 2.0 * f90 { least - least * least / (4.0 * f90) } else { f90 };
    let peak = color.max_element();
    if peak <= start {
        return color.to_array().map(srgb);
    }
    let new_peak = 1.0 - (1.0 - start) * (1.0 - start) / (peak + 1.0 - 2.0 * start);
    let kept = 1.0 / (desaturation * (peak - new_peak) + 1.0);
    (color * new_peak / peak * kept + new_peak * (1.0 - kept)).to_array().map(srgb)
}

/// An equirectangular image whose middle looks along -Z, with +X to the right of that.
pub fn write_sky(folder: &Folder, name: &str, radiance: impl Fn(DVec3) -> f32) {
    let sky = Rgb32FImage::from_fn(256, 128, |x, y| {
        let (around, down) = ((f64::from(x) + 0.5) / 256.0 * TAU - PI, (f64::from(y) + 0.5) / 128.0 * PI);
        Rgb([radiance(DVec3::new(down.sin() * around.sin(), down.cos(), -down.sin() * around.cos())); 3])
    });
    sky.save(folder.path(name)).unwrap();
}
