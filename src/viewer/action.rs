//! Everything that the user can ask of the window, whether by key, mouse, toolbar or panel.

use std::path::PathBuf;

use glam::{DVec2, DVec3};

use crate::camera::StandardView;
use crate::inspect::DefectSite;
use crate::options::UpAxis;

/// The file extensions that the window can export a turntable or a clip with.
pub(crate) const VIDEO_EXTENSIONS: [&str; 4] = ["gif", "apng", "mp4", "webm"];

/// A request from the user. Positions and drags are in window heights, from the viewport's middle and with `y` up.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    Orbit(DVec2),
    Pan(DVec2),
    /// Rotate the environment light about the up axis by a drag.
    RotateLight(DVec2),
    /// Zoom by a factor toward a position, or with `None` toward the focus.
    Zoom(f64, Option<DVec2>),
    ToggleSpin,
    ResetView,
    LookFrom(StandardView),
    /// Look from the positive end of one of the file's axes, or if the camera is there already from the negative end.
    LookAlong(DVec3),
    /// Set the vertical field of view, in degrees.
    SetFov(f64),
    /// Keep walking in this direction (X right, Y up, Z ahead) until the next such action.
    Walk(DVec3),
    /// Select a node of the scene tree.
    Select(u32),
    /// Fill the view with a node, or with `None` the selected one.
    Frame(Option<u32>),
    /// Show only a node, or with `None` the selected one.
    Isolate(Option<u32>),
    /// Show or hide a node, or with `None` the selected one.
    SetShown(Option<u32>, bool),
    ShowAll,
    /// Close the help, or else clear the selection and show all parts, or else leave the current tool.
    Escape,
    /// Open the Parts tab and focus its search field.
    FindPart,
    /// Go back from an HDRI to the built-in studio light.
    UseStudioLight,
    /// Save the appearance options in the settings file.
    SaveAppearance,
    ToggleOrthographic,
    /// Select the part at this position, or while measuring add the point there.
    Click(DVec2),
    /// Fly the camera to a defect of the mesh.
    FlyToDefect(DefectSite),
    /// Fly the camera to the worst spot of a comparison with this index.
    FlyToSpot(usize),
    /// Make the surface at this position the centre of orbiting.
    SetPivot(DVec2),
    Toggle(Switch),
    NextShading,
    NextUpAxis,
    NextBackfaces,
    /// Step to the next or previous build plate of a slicer's project.
    NextPlate {
        forward: bool,
    },
    /// Show one build plate, counted from 0, or with `None` all of them.
    ShowPlate(Option<usize>),
    /// Show another scene of a glTF.
    ShowScene(usize),
    /// Tessellate a CAD model again with this tolerance.
    SetTolerance(f64),
    /// Read the model again, with or without what its file hides.
    ShowHidden(bool),
    /// Read the model with this value of `--variant`, or with `None` as the file has it.
    ShowVariant(Option<String>),
    /// Read the model with this many levels of subdivision.
    Subdivide(usize),
    /// Look through one of the file's cameras, or with `None` the orbit camera.
    LookThrough(Option<usize>),
    SetUp(UpAxis),
    /// Open the next or previous model of the folder.
    StepModel {
        forward: bool,
    },
    Reload,
    ShowFileDialog,
    /// Open a model, a folder, a texture or an HDRI.
    Open(PathBuf),
    /// Take a dropped file as the reference if the Compare tool is asking for one, and otherwise open it.
    Drop(PathBuf),
    ShowReferenceDialog,
    /// Compare the model with this one.
    OpenReference(PathBuf),
    /// Say whether the model is fitted to the reference before it is compared.
    SetAligned(bool),
    CancelComparison,
    Screenshot,
    /// Export a turntable with one of [`VIDEO_EXTENSIONS`].
    ExportTurntable(&'static str),
    /// Export the current clip with one of [`VIDEO_EXTENSIONS`].
    ExportClip(&'static str),
    Playback(PlaybackCommand),
    FullScreen,
    Quit,
}

/// A mode or a part of the window that a key turns on and off.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Switch {
    Panel,
    Help,
    Edges,
    Wireframe,
    Grid,
    Axes,
    Measure,
    Walk,
    Section,
    Defects,
    Compare,
    /// A comparison's reference, in place of its model.
    Reference,
}

/// A request to the animation player.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PlaybackCommand {
    TogglePlay,
    /// Pause, and step one frame.
    StepFrame {
        forward: bool,
    },
    NextClip,
    /// Change to the clip with this index, or with `None` to the rest pose.
    Choose(Option<usize>),
    /// Pause at this time, in seconds of the file's timeline.
    Seek(f64),
}
