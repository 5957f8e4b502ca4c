//! What a slicer keeps beside the model: names, filaments, plates, and which volumes are printed.
//!
//! Bambu Studio and Orca write one pair of files, PrusaSlicer another, and their forks one of the two.

use std::ops::Range;

use foldhash::HashMap;

use super::Fallible;
use super::package::{Package, Tag};
use crate::formats::Reading;
use crate::formats::common::limits;

const OBJECT_FILES: [&str; 2] = ["metadata/model_settings.config", "metadata/slic3r_pe_model.config"];
const JSON_SETTINGS: &str = "metadata/project_settings.config";
const INI_SETTINGS: &str = "metadata/slic3r_pe.config";

#[derive(Default)]
pub(super) struct Project {
    /// By the id of an object in the root part.
    pub objects: HashMap<u32, Settings>,
    /// Each one's name, and what is on it: an object's id, and which of its build items.
    pub plates: Vec<(String, Vec<(u32, usize)>)>,
    pub filament_colors: Vec<Option<[u8; 3]>>,
}

/// Filaments count from 1, and 0 stands for that of the whole.
#[derive(Default)]
pub(super) struct Settings {
    pub name: Option<String>,
    pub filament: usize,
    pub volumes: Vec<Volume>,
}

#[derive(Default)]
pub(super) struct Volume {
    /// Of the component that it is.
    pub id: Option<u32>,
    pub triangles: Option<Range<usize>>,
    pub name: Option<String>,
    pub filament: usize,
    pub role: Role,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Solid,
    Negative,
    /// A modifier, or a blocker or enforcer of supports.
    Helper,
}

impl Role {
    fn named(name: &str) -> Self {
        let name = name.to_lowercase();
        if name.contains("negative") {
            Self::Negative
        } else if ["modifier", "blocker", "enforcer", "seam"].iter().any(|word| name.contains(word)) {
            Self::Helper
        } else {
            Self::Solid
        }
    }
}

impl Project {
    /// Empty for a plain 3MF.
    pub fn read(package: &mut Package<'_>, reading: &mut Reading<'_>) -> Self {
        let mut project = Self::default();
        if let Err(cause) = project.read_objects(package).and_then(|()| project.read_colors(package)) {
            reading.warn("slicer", format_args!("its slicer's settings are not all shown: {cause}"));
        }
        project
    }

    fn read_objects(&mut self, package: &mut Package<'_>) -> Fallible<()> {
        let Some(path) = OBJECT_FILES.into_iter().find(|path| package.has(path)) else { return Ok(()) };
        let (mut object, mut in_plate, mut tags) = (None, false, 0);
        package.each_tag(path, |tag| {
            if tag.depth == 1 {
                object = tag.number("id").filter(|_| tag.name() == "object");
                in_plate = tag.name() == "plate";
                self.plates.extend(in_plate.then(Default::default));
            } else if let Some(id) = object {
                self.objects.entry(id).or_default().take(tag);
            } else if let Some((name, on_it)) = self.plates.last_mut().filter(|_| in_plate) {
                match (tag.name(), tag.attribute("key").as_deref(), on_it.last_mut()) {
                    ("model_instance", ..) => on_it.push((u32::MAX, 0)),
                    (_, Some("plater_name"), _) => *name = tag.attribute("value").unwrap_or_default(),
                    (_, Some("object_id"), Some(last)) => last.0 = tag.number("value").unwrap_or(u32::MAX),
                    (_, Some("instance_id"), Some(last)) => last.1 = tag.number("value").unwrap_or(0),
                    _ => {}
                }
            }
            tags += 1;
            limits::check(tags, limits::NAMES, "settings")
        })
    }

    fn read_colors(&mut self, package: &mut Package<'_>) -> Fallible<()> {
        let color = |text: &str| {
            let [red, green, blue, _] = csscolorparser::parse(text.trim().trim_matches('"')).ok()?.to_rgba8();
            Some([red, green, blue])
        };
        if package.has(JSON_SETTINGS) {
            let json: serde_json::Value = serde_json::from_slice(&package.bytes(JSON_SETTINGS)?)
                .map_err(|cause| format!("{JSON_SETTINGS} is damaged: {cause}"))?;
            let listed = json["filament_colour"].as_array().into_iter().flatten();
            self.filament_colors = listed.map(|value| color(value.as_str()?)).collect();
        } else if package.has(INI_SETTINGS) {
            let text = String::from_utf8_lossy(&package.bytes(INI_SETTINGS)?).into_owned();
            let listed = |key: &str| -> Vec<_> {
                let pairs = text.lines().filter_map(|line| line.split_once('='));
                let values = pairs.filter(|(name, _)| name.trim_matches([';', ' ']) == key);
                values.flat_map(|(_, value)| value.split(';').map(color)).collect()
            };
            // The extruder's colour wins where it has one.
            let (extruders, filaments) = (listed("extruder_colour"), listed("filament_colour"));
            let either =
                |index| [&extruders, &filaments].into_iter().find_map(|colors| *colors.get(index)?);
            self.filament_colors = (0..extruders.len().max(filaments.len())).map(either).collect();
        }
        Ok(())
    }
}

impl Settings {
    fn take(&mut self, tag: &Tag<'_>) {
        if matches!(tag.name(), "part" | "volume") {
            let ends = tag.number::<usize>("firstid").zip(tag.number::<usize>("lastid"));
            return self.volumes.push(Volume {
                id: tag.number("id"),
                triangles: ends.map(|(first, last)| first..last.saturating_add(1)),
                role: Role::named(&tag.attribute("subtype").unwrap_or_default()),
                ..Volume::default()
            });
        }
        let Some((key, value)) = tag.attribute("key").zip(tag.attribute("value")) else { return };
        let (filament, name) =
            (value.trim().parse().unwrap_or(0), Some(value.clone()).filter(|name| !name.is_empty()));
        match (key.as_str(), self.volumes.last_mut().filter(|_| tag.depth > 2)) {
            ("name", Some(volume)) => volume.name = name,
            ("extruder", Some(volume)) => volume.filament = filament,
            ("volume_type" | "part_type", Some(volume)) => volume.role = Role::named(&value),
            ("modifier", Some(volume)) if value == "1" && volume.role == Role::Solid => {
                volume.role = Role::Helper
            }
            ("name", None) => self.name = name,
            ("extruder", None) => self.filament = filament,
            _ => {}
        }
    }
}
