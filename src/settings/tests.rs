use std::fs;

use super::*;
use crate::options::{Background, Quality, RenderOptions, Shading, UpAxis, VertexLayout};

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
            .map(|own| own.split_once("c.toml:").unwrap().1.into())
            .collect();
        Self { folder, settings, warnings }
    }

    fn options(&self, model: &str) -> RenderOptions {
        self.settings.flags_for(Some(model.as_ref())).render_options()
    }

    fn save(&self, model: &str, look: &RenderOptions) -> Result<Vec<u8>> {
        self.settings
            .clone()
            .save_look(model.as_ref(), Look { options: look, hdri: None })
            .map(|path| fs::read(path).unwrap())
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
    let flags = stored.settings.flags_for(None);
    assert_eq!((flags.spin, flags.vertex_layout), (0.0, VertexLayout::Hybrid));

    let panel = PanelState { is_open: true, tab: Tab::Parts, width: 320.0 };
    let recent = vec!["/models/engine.step".into(), "/models/木.glb".into()];
    let memory = Memory { size: Some([1000, 700]), is_maximized: true, panel, recent };
    assert_eq!(Memory::read("tests/stored/window-1.json".as_ref()).unwrap(), memory);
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
        ("grid = false", "said before"),
        ("resolution = [800, 600", "left out"),
        ("quality = 'high'", ""),
        ("[*.stl]", "needs quotes"),
        ("flat = true", ""),
        ("[look]", "a pattern of files"),
        ("axis = true", ""),
    ];
    let stored = Stored::new(lines.map(|(line, _)| line).join("\n"));
    let wanted: Vec<_> = (1..).zip(lines).filter(|(_, (_, told))| !told.is_empty()).collect();
    assert_eq!(stored.warnings.len(), wanted.len(), "{:#?}", stored.warnings);
    for (warning, (line, (_, told))) in stored.warnings.iter().zip(wanted) {
        assert!(warning.starts_with(&format!("{line}: ")) && warning.contains(told), "{warning}");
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
    let look =
        RenderOptions { background: Background::Transparent, exposure: 0.1 + 0.2, ..Default::default() };
    let saved = Stored::new("# Title\n\n# Prints\n['*.stl']\ngrid = true").save("a.obj", &look).unwrap();
    assert_eq!(saved, b"# Title\nno-background = true\nexposure = 0.3\n\n# Prints\n['*.stl']\ngrid = true\n");
}

#[test]
fn what_cannot_be_read_is_never_overwritten() {
    let stored = Stored::new("edges = true\ngrid = oops\n");
    assert!(stored.save("a.obj", &RenderOptions::default()).unwrap_err().to_string().contains("c.toml:2: "));
    let memory = stored.folder.path().join("window.json");
    for text in ["{\"version\": 1, \"rec", "{\"version\": 2}", "[]"] {
        fs::write(&memory, text).unwrap();
        assert!(Memory::update(&memory, |memory| memory.add_recent("a".into())).is_err());
        assert_eq!(fs::read_to_string(&memory).unwrap(), text);
    }
    assert_eq!(fs::read(stored.settings.path.unwrap()).unwrap(), b"edges = true\ngrid = oops\n");
}

#[test]
fn writers_at_once_lose_nothing_of_each_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("window.json");
    fs::write(path, "{\"version\": 1, \"later\": 7}").unwrap();
    std::thread::scope(|scope| {
        for number in 0..8 {
            scope.spawn(move || {
                Memory::update(path, |memory| memory.add_recent(number.to_string().into())).unwrap()
            });
        }
    });
    assert!(
        Memory::read(path).unwrap().recent.len() == 8
            && fs::read_to_string(path).unwrap().contains("\"later\": 7")
    );
}

#[test]
fn every_flag_of_a_model_is_taken_over_when_the_window_steps_to_it() {
    let tries = ["true", "1", "'-z'", "'red'", "'1,2,3'", "'all'", "'clay'", "'high'", "'hide'"];
    for key in entry::all_flags().filter_map(clap::Arg::get_long).filter(|key| *key != "resolution") {
        let (usual, settings) =
            (RenderOptions::default(), tries.map(|value| Stored::new(format!("{key} = {value}"))));
        for wanted in settings.iter().map(|stored| stored.options("a.obj")) {
            let mut options = usual.clone();
            options.take_changes(&usual, &wanted);
            assert_eq!(options, wanted, "{key}");
        }
    }
}

#[test]
fn a_switch_is_turned_off_on_the_command_line_but_not_after_two_dashes() {
    let (kept, negated) = Entry::take_negated(
        "orbview --edges=false --grid=false --edges=true -- --flat=false".split(' ').map(Into::into),
    );
    assert!(
        kept == ["orbview", "--edges", "--", "--flat=false"]
            && negated == [Entry { key: "grid".into(), value: Value::Switch(false) }]
    );
}
