//! Reads the settings that a slicer stores in a 3MF project: names, filaments, plates, and which volumes print.
//!
//! Bambu Studio and Orca write one pair of files, and PrusaSlicer another. Their forks write one of those two.

use std::ops::Range;

use foldhash::HashMap;

use super::package::Package;
use super::xml::Tag;
use crate::formats::ReadContext;
use crate::formats::common::limits;

/// The XML parts with per-object settings, as Bambu Studio and PrusaSlicer name them.
const OBJECT_SETTINGS_PATHS: [&str; 2] =
    ["metadata/model_settings.config", "metadata/slic3r_pe_model.config"];
/// Bambu Studio's print settings, in JSON.
const JSON_SETTINGS: &str = "metadata/project_settings.config";
/// PrusaSlicer's print settings, as `; key = value` lines.
const INI_SETTINGS: &str = "metadata/slic3r_pe.config";

/// A slicer's settings for a 3MF. All fields are empty for a 3MF that no slicer has saved.
#[derive(Default)]
pub(super) struct SlicerProject {
    /// Settings by the ID of an object in the root model part.
    pub objects: HashMap<u32, ObjectSettings>,
    pub plates: Vec<PlateSettings>,
    /// The sRGB colour of each filament, if it is valid. Index 0 is filament 1.
    pub filament_colors: Vec<Option<[u8; 3]>>,
}

/// A build plate: a group of object instances that are printed together.
#[derive(Default)]
pub(super) struct PlateSettings {
    pub name: String,
    pub instances: Vec<PlateInstance>,
}

/// One build item on a plate.
pub(super) struct PlateInstance {
    pub object_id: u32,
    /// Which of the build items that place that object this is, counted from 0.
    pub instance_index: usize,
}

/// A slicer's settings for one object.
#[derive(Default)]
pub(super) struct ObjectSettings {
    pub name: Option<String>,
    /// The object's filament, counted from 1, or 0 if it is not set.
    pub filament: usize,
    pub volumes: Vec<Volume>,
}

/// A piece of an object with its own settings. Bambu Studio calls it a part, and PrusaSlicer a volume.
#[derive(Default)]
pub(super) struct Volume {
    /// In Bambu Studio's projects, the object ID of this volume's 3MF component.
    pub component_id: Option<u32>,
    /// In PrusaSlicer's projects, the range of the object's triangles that form this volume.
    pub triangles: Option<Range<usize>>,
    pub name: Option<String>,
    /// The volume's filament, counted from 1, or 0 to use the object's.
    pub filament: usize,
    pub role: VolumeRole,
}

/// What a volume does in the print.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum VolumeRole {
    /// The volume is printed.
    #[default]
    Solid,
    /// The volume is subtracted from the object's solid volumes.
    Negative,
    /// The volume only changes print settings: a modifier, a support blocker or enforcer, or a seam marker.
    Modifier,
}

impl VolumeRole {
    /// Classifies a volume type by keyword, since each slicer spells the types differently.
    fn parse(name: &str) -> Self {
        let name = name.to_lowercase();
        if name.contains("negative") {
            Self::Negative
        } else if ["modifier", "blocker", "enforcer", "seam"].iter().any(|word| name.contains(word)) {
            Self::Modifier
        } else {
            Self::Solid
        }
    }
}

impl SlicerProject {
    /// Reads whatever slicer settings the package has. Damage is a warning, and what was read before it is kept.
    pub fn read(package: &mut Package<'_>, context: &mut ReadContext<'_>) -> Self {
        let mut project = Self::default();
        if let Err(cause) =
            project.read_objects_and_plates(package).and_then(|()| project.read_filament_colors(package))
        {
            context.warn("slicer", format_args!("its slicer's settings are not all shown: {cause}"));
        }
        project
    }

    fn read_objects_and_plates(&mut self, package: &mut Package<'_>) -> Result<(), String> {
        let Some(path) = OBJECT_SETTINGS_PATHS.into_iter().find(|path| package.has_part(path)) else {
            return Ok(());
        };
        let mut current_object = None;
        let mut is_in_plate = false;
        let mut tag_count = 0;
        package.for_each_tag(path, |tag| {
            if tag.depth == 1 {
                current_object = if tag.name() == "object" { tag.number("id") } else { None };
                is_in_plate = tag.name() == "plate";
                if is_in_plate {
                    self.plates.push(PlateSettings::default());
                }
            } else if let Some(id) = current_object {
                self.objects.entry(id).or_default().read_element(tag);
            } else if is_in_plate && let Some(plate) = self.plates.last_mut() {
                plate.read_element(tag);
            }
            tag_count += 1;
            limits::check(tag_count, limits::MAX_NAMES, "settings")
        })
    }

    fn read_filament_colors(&mut self, package: &mut Package<'_>) -> Result<(), String> {
        if package.has_part(JSON_SETTINGS) {
            let json: serde_json::Value = serde_json::from_slice(&package.read_part(JSON_SETTINGS)?)
                .map_err(|cause| format!("{JSON_SETTINGS} is damaged: {cause}"))?;
            let listed = json["filament_colour"].as_array().into_iter().flatten();
            self.filament_colors = listed.map(|value| parse_color(value.as_str()?)).collect();
        } else if package.has_part(INI_SETTINGS) {
            let text = String::from_utf8_lossy(&package.read_part(INI_SETTINGS)?).into_owned();
            let extruders = ini_colors(&text, "extruder_colour");
            let filaments = ini_colors(&text, "filament_colour");
            // An extruder's colour, where it has one, overrides its filament's.
            let color_at = |index: usize| {
                extruders.get(index).copied().flatten().or(filaments.get(index).copied().flatten())
            };
            self.filament_colors = (0..extruders.len().max(filaments.len())).map(color_at).collect();
        }
        Ok(())
    }
}

/// Parses a colour such as `#FF8000`, which may be in quotes, to sRGB bytes.
fn parse_color(text: &str) -> Option<[u8; 3]> {
    let [red, green, blue, _] = csscolorparser::parse(text.trim().trim_matches('"')).ok()?.to_rgba8();
    Some([red, green, blue])
}

/// Parses the semicolon-separated colours of one key in PrusaSlicer's settings.
fn ini_colors(text: &str, key: &str) -> Vec<Option<[u8; 3]>> {
    let pairs = text.lines().filter_map(|line| line.split_once('='));
    let matching = pairs.filter(|(name, _)| name.trim_matches([';', ' ']) == key);
    matching.flat_map(|(_, value)| value.split(';').map(parse_color)).collect()
}

impl PlateSettings {
    /// Reads one tag inside a `<plate>`: the start of an instance, or a key-value pair.
    fn read_element(&mut self, tag: &Tag<'_>) {
        if tag.name() == "model_instance" {
            self.instances.push(PlateInstance { object_id: u32::MAX, instance_index: 0 });
            return;
        }
        match (tag.attribute("key").as_deref(), self.instances.last_mut()) {
            (Some("plater_name"), _) => self.name = tag.attribute("value").unwrap_or_default(),
            (Some("object_id"), Some(instance)) => {
                instance.object_id = tag.number("value").unwrap_or(u32::MAX)
            }
            (Some("instance_id"), Some(instance)) => {
                instance.instance_index = tag.number("value").unwrap_or(0)
            }
            _ => {}
        }
    }
}

impl ObjectSettings {
    /// Reads one tag inside an `<object>`: the start of a volume, or a key-value pair for the object or a volume.
    fn read_element(&mut self, tag: &Tag<'_>) {
        if matches!(tag.name(), "part" | "volume") {
            let first_and_last = tag.number::<usize>("firstid").zip(tag.number::<usize>("lastid"));
            self.volumes.push(Volume {
                component_id: tag.number("id"),
                triangles: first_and_last.map(|(first, last)| first..last.saturating_add(1)),
                role: VolumeRole::parse(&tag.attribute("subtype").unwrap_or_default()),
                ..Volume::default()
            });
            return;
        }
        let Some((key, value)) = tag.attribute("key").zip(tag.attribute("value")) else { return };
        let as_filament = value.trim().parse().unwrap_or(0);
        let as_name = (!value.is_empty()).then(|| value.clone());
        // The object's own children are at depth 2, and anything deeper is inside a volume.
        let volume = if tag.depth > 2 { self.volumes.last_mut() } else { None };
        match (key.as_str(), volume) {
            ("name", Some(volume)) => volume.name = as_name,
            ("extruder", Some(volume)) => volume.filament = as_filament,
            ("volume_type" | "part_type", Some(volume)) => volume.role = VolumeRole::parse(&value),
            ("modifier", Some(volume)) if value == "1" && volume.role == VolumeRole::Solid => {
                volume.role = VolumeRole::Modifier;
            }
            ("name", None) => self.name = as_name,
            ("extruder", None) => self.filament = as_filament,
            _ => {}
        }
    }
}
