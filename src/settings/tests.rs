//! Tests of reading and saving the settings file and the window's state.

use std::fs;

use super::*;
use crate::error::Result;
use crate::options::tests::non_default_value;
use crate::options::{
    Background, Flag, Options, Quality, RenderOptions, Shading, SplatStyle, Storage, UpAxis, Value,
    VertexLayout,
};

/// A settings file in a temporary folder, and what reading it gave.
struct Stored {
    folder: tempfile::TempDir,
    settings: Settings,
    warnings: Vec<String>,
}

impl Stored {
    fn new(bytes: impl AsRef<[u8]>) -> Self {
        let (folder, mut settings) = (tempfile::tempdir().unwrap(), Settings::default());
        let path = folder.path().join("c.toml");
        fs::write(&path, bytes).unwrap();
        let warnings = settings
            .read(Some(&path))
            .unwrap()
            .iter()
            .map(|warning| warning.split_once("c.toml:").unwrap().1.into())
            .collect();
        Self { folder, settings, warnings }
    }

    fn options(&self, model: &str) -> RenderOptions {
        self.settings.options_for(Some(model.as_ref())).render
    }

    fn save(&self, model: &str, options: &RenderOptions) -> Result<Vec<u8>> {
        self.settings.clone().save_appearance(model.as_ref(), options).map(|path| fs::read(path).unwrap())
    }
}

/// A value for `flag`, and the options that result if it is stored for all models.
fn stored_value(flag: &Flag<Options>) -> (Value, Options) {
    let (value, mut options) = non_default_value(flag);
    if !options.render.draws_splats() {
        options.render.splats.get_or_insert(SplatStyle::Gaussians);
    }
    (value, options)
}

#[test]
fn points_that_are_styled_for_all_models_leave_captures_as_gaussians() {
    let draws_splats = |text: &str| Stored::new(text).options("a.spz").draws_splats();
    for key in ["point-size = 3", "color-by = 'height'"] {
        assert!(draws_splats(key) && draws_splats(&format!("['*.laz']\n{key}")));
        assert!(
            !draws_splats(&format!("['*.spz']\n{key}"))
                && !draws_splats(&format!("{key}\nsplats = 'centers'"))
        );
    }
}

#[test]
fn the_first_version_of_each_stored_file_opens_whole() {
    let stored = Stored::new(include_str!("../../tests/stored/config-1.toml"));
    let (background, up) = (Background::Color([0x20, 0x24, 0x28]), Some(UpAxis::MinusY));
    let all = RenderOptions {
        background,
        up,
        resolution: [800, 600],
        fov: 30.0,
        exposure: 0.5,
        edges: true,
        ..Default::default()
    };
    assert!(
        stored.warnings.is_empty()
            && [stored.options("a.obj"), stored.options("a.las")] == [all.clone(), all.clone()]
    );
    assert_eq!(
        stored.options("in/A.STL.gz"),
        RenderOptions { grid: true, shading: Shading::Clay, ..all.clone() }
    );
    let of_a_scan =
        RenderOptions { color_by: Some("height".into()), point_size: Some(3.0), edges: false, ..all };
    assert_eq!(stored.options("my/scans/day 1/a.laz"), of_a_scan);
    let options = stored.settings.options_for(None);
    assert_eq!((options.window.spin, options.renderer.vertex_layout), (0.0, VertexLayout::Hybrid));

    let panel = PanelState { is_open: true, tab: Tab::Parts, width: 320.0 };
    let recent = vec!["/models/engine.step".into(), "/models/木.glb".into()];
    let state = WindowState { size: Some([1000, 700]), is_maximized: true, panel, recent };
    assert_eq!(WindowState::read("tests/stored/window-1.json".as_ref()).unwrap(), state);
}

#[test]
fn each_mistake_is_named_with_its_line_and_the_rest_applies() {
    let lines = [
        ("background_colour = 'red'", "the nearest is 'background-color'"),
        ("grid = true", ""),
        ("shading = 'clya'", "the nearest is 'clay'"),
        ("background-color = #202428", "in straight quotes"),
        ("fov = 500", "from 0.01 to 179"),
        ("zoom = 'near'", "needs a number"),
        ("edges = 'yes'", "true or false"),
        ("hdri = \"C:\\Users\\sky.hdr\"", "single quotes"),
        ("texture = 'gone.png'", "no such file"),
        ("grid = false", "set before"),
        ("resolution = [800, 600", "left out"),
        ("quality = 'high'", ""),
        ("[*.stl]", "needs quotes"),
        ("flat = true", ""),
        ("[look]", "a pattern of files"),
        ("axis = true", ""),
    ];
    let stored = Stored::new(lines.map(|(line, _)| line).join("\n"));
    let wanted: Vec<_> = (1..).zip(lines).filter(|(_, (_, expected))| !expected.is_empty()).collect();
    assert_eq!(stored.warnings.len(), wanted.len(), "{:#?}", stored.warnings);
    for (warning, (line, (_, expected))) in stored.warnings.iter().zip(wanted) {
        assert!(warning.starts_with(&format!("{line}: ")) && warning.contains(expected), "{warning}");
    }
    assert_eq!(
        stored.options("a.stl"),
        RenderOptions { grid: true, quality: Quality::High, ..Default::default() }
    );
}

#[test]
fn saving_keeps_comments_other_keys_and_the_editors_encoding() {
    let before = "# Für alle\r\nbackground-color = 'white' # paper\r\ncamera-view-angle = 30\r\nmine = 1\r\n\r\n# Prints\r\n[\"*.stl\"]\r\ngrid = true\r\n";
    let after = "# Für alle\r\n# background-color = 'white' # paper\r\ncamera-view-angle = 50\r\nmine = 1\r\nedges = true\r\n\r\n# Prints\r\n[\"*.stl\"]\r\ngrid = false\r\n";
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.chars().map(|letter| letter as u8).collect(),
    ];
    for encode in encodings {
        let stored = Stored::new(encode(before));
        assert!(stored.options("a.stl").grid && stored.warnings.len() == 1);
        assert_eq!(
            stored.save("a.stl", &RenderOptions { fov: 50.0, edges: true, ..Default::default() }).unwrap(),
            encode(after)
        );
    }
    let options =
        RenderOptions { background: Background::Transparent, exposure: 0.1 + 0.2, ..Default::default() };
    let saved = Stored::new("# Title\n\n# Prints\n['*.stl']\ngrid = true").save("a.obj", &options).unwrap();
    assert_eq!(saved, b"# Title\nno-background = true\nexposure = 0.3\n\n# Prints\n['*.stl']\ngrid = true\n");
}

#[test]
fn what_cannot_be_read_is_never_overwritten() {
    let stored = Stored::new("edges = true\ngrid = oops\n");
    assert!(stored.save("a.obj", &RenderOptions::default()).unwrap_err().to_string().contains("c.toml:2: "));
    let state = stored.folder.path().join("window.json");
    for text in ["{\"version\": 1, \"rec", "{\"version\": 2}", "[]"] {
        fs::write(&state, text).unwrap();
        assert!(WindowState::update(&state, |state| state.add_recent("a".into())).is_err());
        assert_eq!(fs::read_to_string(&state).unwrap(), text);
    }
    assert_eq!(fs::read(stored.settings.path.unwrap()).unwrap(), b"edges = true\ngrid = oops\n");
}

#[test]
fn concurrent_updates_of_the_window_state_lose_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("window.json");
    fs::write(path, "{\"version\": 1, \"later\": 7}").unwrap();
    std::thread::scope(|scope| {
        for number in 0..8 {
            scope.spawn(move || {
                WindowState::update(path, |state| state.add_recent(number.to_string().into())).unwrap()
            });
        }
    });
    assert!(
        WindowState::read(path).unwrap().recent.len() == 8
            && fs::read_to_string(path).unwrap().contains("\"later\": 7")
    );
}

#[test]
fn every_storable_flag_is_read_from_the_file_and_applied_when_the_window_steps_to_its_model() {
    let default = RenderOptions::default();
    for flag in entry::storable_flags().filter(|flag| flag.info.name != "replace-texture") {
        let (value, wanted) = stored_value(flag);
        let literal = match value {
            Value::Switch(is_on) => is_on.to_string(),
            Value::Text(text) => format!("'{}'", text.display()),
        };
        let stored = Stored::new(format!("{} = {literal}", flag.info.name));
        assert_eq!(stored.settings.options_for(None), wanted, "{:?}", stored.warnings);

        let mut options = default.clone();
        options.apply_changes(&default, &wanted.render);
        assert_eq!(options, wanted.render, "{}", flag.info.name);
    }
}

#[test]
fn replace_texture_applies_only_to_models_that_get_a_texture() {
    let texture = concat!(env!("CARGO_MANIFEST_DIR"), "/assets/globe_wood.jpg");
    let stored = Stored::new(format!("replace-texture = true\n['*.obj']\ntexture = '{texture}'"));
    let replaces = |model: &str| stored.settings.options_for(Some(model.as_ref())).load.replace_texture;
    assert_eq!(["a.obj", "a.stl"].map(replaces), [true, false]);
}

#[test]
fn every_flag_that_the_panel_saves_is_read_back_and_can_be_reset() {
    for flag in entry::storable_flags().filter(|flag| flag.info.storage == Storage::SavedByPanel) {
        let (_, wanted) = stored_value(flag);
        let saved = Stored::new(Stored::new("").save("a.obj", &wanted.render).unwrap());
        assert_eq!(saved.options("a.obj"), wanted.render, "{}", flag.info.name);
        let reset = Stored::new(saved.save("a.obj", &RenderOptions::default()).unwrap());
        assert_eq!(reset.options("a.obj"), RenderOptions::default(), "{}", flag.info.name);
    }
}

#[test]
fn a_switch_is_turned_off_on_the_command_line_but_not_after_two_dashes() {
    let (kept, negated) = Entry::take_negated(
        "orbview --edges=false --grid=false --edges=true -- --flat=false".split(' ').map(Into::into),
    );
    assert_eq!(kept, ["orbview", "--edges", "--", "--flat=false"]);
    assert!(matches!(&negated[..], [only] if only.key() == "grid" && only.value == Value::Switch(false)));
}
