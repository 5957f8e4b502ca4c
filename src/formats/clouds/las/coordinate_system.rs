//! Reads the units of a LAS file's axes from its coordinate system, which is GeoTIFF keys or well-known text (WKT).

use super::vlr::{self, Vlr};
use crate::formats::clouds::proportions::{AxisUnits, HorizontalUnit};

/// The ID of the VLR with the directory of GeoTIFF keys.
const GEO_KEYS_VLR_ID: u16 = 34735;
/// The ID of the VLR with the coordinate system as WKT.
const WKT_VLR_ID: u16 = 2112;

/// The IDs of GeoTIFF keys. All but the first have an EPSG code as their value.
mod geo_key {
    pub const MODEL_TYPE: u16 = 1024;
    pub const GEOGRAPHIC_SYSTEM: u16 = 2048;
    pub const PROJECTED_SYSTEM: u16 = 3072;
    pub const PROJECTED_UNIT: u16 = 3076;
    pub const VERTICAL_SYSTEM: u16 = 4096;
    pub const VERTICAL_UNIT: u16 = 4099;
}
/// The model type of longitudes and latitudes.
const GEOGRAPHIC_MODEL: u16 = 2;

/// The international foot, in metres.
const FOOT: f64 = 0.3048;
/// The US survey foot, in metres.
const US_SURVEY_FOOT: f64 = 1200.0 / 3937.0;

/// The keywords of WKT 1 and 2 for a system of longitudes and latitudes.
const GEOGRAPHIC_SYSTEMS: [&str; 3] = ["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS"];
/// The WKT keywords for coordinate systems that have an X and a Y other than longitude and latitude.
const OTHER_HORIZONTAL_SYSTEMS: [&str; 8] =
    ["PROJCS", "PROJCRS", "PROJECTEDCRS", "GEOCCS", "GEODCRS", "GEODETICCRS", "LOCAL_CS", "ENGCRS"];
/// The WKT keywords for a coordinate system of heights.
const VERTICAL_SYSTEMS: [&str; 4] = ["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"];
/// The most elements of a WKT text that are parsed. Real coordinate systems have about a hundred.
const MAX_WKT_ELEMENTS: usize = 2000;

/// Returns the units of the axes that a LAS file's variable length records state, as GeoTIFF keys or as WKT. Where both
/// give a unit, `prefers_wkt` decides.
pub(super) fn axis_units(records: &[Vlr], prefers_wkt: bool) -> AxisUnits {
    let from_keys = units_of_geo_keys(vlr::find(records, GEO_KEYS_VLR_ID).unwrap_or_default());
    let texts = records.iter().filter(|record| record.id == WKT_VLR_ID);
    let from_wkt = texts
        .map(|record| units_of_wkt(&String::from_utf8_lossy(&record.body)))
        .find(|units| *units != AxisUnits::default())
        .unwrap_or_default();
    let [first, second] = if prefers_wkt { [from_wkt, from_keys] } else { [from_keys, from_wkt] };
    AxisUnits {
        horizontal: first.horizontal.or(second.horizontal),
        vertical: first.vertical.or(second.vertical),
    }
}

/// Returns the units of the axes that a directory of GeoTIFF keys states.
fn units_of_geo_keys(directory: &[u8]) -> AxisUnits {
    // After a header of the same size, each entry is a key's ID, its location, its count and its value.
    let entries = || {
        directory.chunks_exact(size_of::<[u16; 4]>()).skip(1).map(bytemuck::pod_read_unaligned::<[u16; 4]>)
    };
    let value = |key: u16| {
        entries()
            .find(|&[id, location, _, value]| id == key && location == 0 && value != 0)
            .map(|entry| entry[3])
    };
    let is_geographic = match value(geo_key::MODEL_TYPE) {
        Some(model) => model == GEOGRAPHIC_MODEL,
        None => value(geo_key::GEOGRAPHIC_SYSTEM).is_some() && value(geo_key::PROJECTED_SYSTEM).is_none(),
    };
    let length =
        |unit_key, system_key| [unit_key, system_key].into_iter().find_map(|key| metres_of_epsg(value(key)?));
    AxisUnits {
        horizontal: if is_geographic {
            Some(HorizontalUnit::Degrees)
        } else {
            length(geo_key::PROJECTED_UNIT, geo_key::PROJECTED_SYSTEM).map(HorizontalUnit::Length)
        },
        vertical: length(geo_key::VERTICAL_UNIT, geo_key::VERTICAL_SYSTEM),
    }
}

/// Returns the length in metres of the unit with this EPSG code, or of the unit of a common coordinate system with it.
fn metres_of_epsg(code: u16) -> Option<f64> {
    match code {
        // The metre; NAVD88; and the UTM zones on ETRS89, NAD83 and WGS 84.
        9001 | 5703 | 25828..=25838 | 26901..=26923 | 32601..=32660 | 32701..=32760 => Some(1.0),
        // The foot, and NAVD88 in it.
        9002 | 8228 => Some(FOOT),
        // The US survey foot, and NAVD88 and NGVD29 in it.
        9003 | 6360 | 5702 => Some(US_SURVEY_FOOT),
        _ => None,
    }
}

/// One `KEYWORD[...]` of a WKT text.
struct WktElement {
    /// The element's keyword, in upper case.
    keyword: String,
    /// The index of the enclosing element.
    parent: Option<usize>,
    /// The first of its own arguments that is a string, in lower case.
    name: Option<String>,
    /// The first of its own arguments that is a number.
    number: Option<f64>,
}

/// Returns the elements of a WKT text in the order in which they open.
fn parse_wkt(wkt: &str) -> Vec<WktElement> {
    let mut elements = Vec::<WktElement>::new();
    let mut current: Option<usize> = None;
    // Quoted names alternate with the text between them.
    let pieces = wkt.split('"').zip([false, true].into_iter().cycle());
    let tokens = pieces.flat_map(|(piece, is_quoted)| {
        piece
            .split_inclusive(move |letter| !is_quoted && "[(,])".contains(letter))
            .map(move |token| (token, is_quoted))
    });
    for (token, is_quoted) in tokens {
        let word = token.trim_end_matches(['[', '(', ',', ']', ')']).trim();
        if is_quoted {
            if let Some(index) = current {
                elements[index].name.get_or_insert_with(|| token.to_lowercase());
            }
        } else if token.ends_with(['[', '(']) {
            if elements.len() == MAX_WKT_ELEMENTS {
                break;
            }
            elements.push(WktElement {
                keyword: word.to_uppercase(),
                parent: current,
                name: None,
                number: None,
            });
            current = Some(elements.len() - 1);
        } else if let Some(index) = current {
            let element = &mut elements[index];
            element.number = element.number.or_else(|| word.parse().ok());
            if token.ends_with([']', ')']) {
                current = element.parent;
            }
        }
    }
    elements
}

/// Returns the units of the axes of a coordinate system in WKT 1 or 2, which may be a compound of a horizontal and a
/// vertical one.
fn units_of_wkt(wkt: &str) -> AxisUnits {
    let elements = parse_wkt(wkt);
    let is_one_of = |index: usize, keywords: &[&str]| keywords.contains(&elements[index].keyword.as_str());
    // A system's unit is its own child or that of an axis. Deeper ones belong to its base system or its parameters.
    let unit_of = |system: usize| {
        let owner =
            |parent: usize| if is_one_of(parent, &["AXIS"]) { elements[parent].parent } else { Some(parent) };
        elements.iter().find(|element| {
            element.keyword.ends_with("UNIT") && element.parent.and_then(owner) == Some(system)
        })
    };
    let metres = |system: usize| metres_of_wkt_unit(unit_of(system)?);
    let horizontal = (0..elements.len())
        .find(|&index| is_one_of(index, &GEOGRAPHIC_SYSTEMS) || is_one_of(index, &OTHER_HORIZONTAL_SYSTEMS))
        .and_then(|system| {
            let is_angular = is_one_of(system, &GEOGRAPHIC_SYSTEMS)
                || unit_of(system).is_some_and(|unit| unit.keyword == "ANGLEUNIT");
            if is_angular {
                Some(HorizontalUnit::Degrees)
            } else {
                metres(system).map(HorizontalUnit::Length)
            }
        });
    let vertical = (0..elements.len()).find(|&index| is_one_of(index, &VERTICAL_SYSTEMS)).and_then(metres);
    AxisUnits { horizontal, vertical }
}

/// Returns the length in metres of a WKT `UNIT`. Some writers give a foot the length 1, so there the name decides.
fn metres_of_wkt_unit(unit: &WktElement) -> Option<f64> {
    let is_named_foot = unit.name.as_ref().is_some_and(|name| name.contains("foot") || name.contains("feet"));
    let metres = unit.number.filter(|metres| (1e-6..1e6).contains(metres))?;
    Some(if is_named_foot && metres == 1.0 { FOOT } else { metres })
}

#[cfg(test)]
mod tests {
    use super::HorizontalUnit::{Degrees, Length};
    use super::*;

    #[test]
    fn wkt_gives_the_units_of_its_own_axes_and_not_of_its_base_system() {
        let geographic =
            r#"GEOGCS["a [b], c",DATUM["d",SPHEROID["s",6378137,298.25]],UNIT["degree",0.01745]]"#;
        let projected = format!(r#"PROJCS["p",{geographic},UNIT["metre",1,AUTHORITY["EPSG","9001"]]]"#);
        let feet = r#"VERT_CS["v",VERT_DATUM["d",2005],UNIT["foot",0.3048]]"#;
        let second_version = r#"PROJCRS["p",BASEGEOGCRS["g",ANGLEUNIT["degree",0.01745]],CONVERSION["c",
            PARAMETER["e",0,LENGTHUNIT["metre",1]]],CS[Cartesian,2],AXIS["x",east,LENGTHUNIT["foot",0.3048]]]"#;
        for (wkt, horizontal, vertical) in [
            (geographic.into(), Some(Degrees), None),
            (projected.clone(), Some(Length(1.0)), None),
            (format!(r#"COMPD_CS["c",{projected},{feet}]"#), Some(Length(1.0)), Some(FOOT)),
            (format!("{geographic},{feet}"), Some(Degrees), Some(FOOT)),
            (second_version.into(), Some(Length(FOOT)), None),
            (r#"GEODCRS["g",CS[ellipsoidal,2],ANGLEUNIT["degree",0.01745]]"#.into(), Some(Degrees), None),
            (r#"VERTCS["v",UNIT["US survey foot",1.0]]"#.into(), None, Some(FOOT)),
            ("'']]".into(), None, None),
        ] {
            assert_eq!(units_of_wkt(&wkt), AxisUnits { horizontal, vertical }, "{wkt}");
        }
    }

    #[test]
    fn geotiff_keys_give_degrees_only_for_a_geographic_model() {
        let units = |keys: &[[u16; 2]]| {
            let entries: Vec<_> = [[1, 0]].iter().chain(keys).map(|&[id, value]| [id, 0, 1, value]).collect();
            let AxisUnits { horizontal, vertical } = units_of_geo_keys(bytemuck::cast_slice(&entries));
            (horizontal, vertical)
        };
        assert_eq!(units(&[[1024, 2], [2048, 4326], [3076, 9001]]), (Some(Degrees), None));
        assert_eq!(units(&[[2048, 4269], [4096, 6360]]), (Some(Degrees), Some(US_SURVEY_FOOT)));
        assert_eq!(
            units(&[[1024, 1], [2048, 4269], [3072, 26915], [4099, 9002]]),
            (Some(Length(1.0)), Some(FOOT))
        );
        assert_eq!(units(&[[1024, 3], [2048, 4326]]), (None, None));
    }
}
