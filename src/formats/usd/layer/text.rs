//! Reads a USDA file, through `openusd`'s parser.

use std::rc::Rc;

use openusd::sdf::{self, SpecType};
use openusd::usda::parser::Parser;

use super::{Layer, PROPERTY_METADATA, ParseError, Property, Samples, Spec, Stored, Value, text_numbers};
use crate::text::excerpt;

pub(super) fn parse(bytes: &[u8]) -> Result<Layer, ParseError> {
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    if !text.trim_ascii_start().starts_with(b"#usda") {
        return Err(ParseError {
            line: None,
            cause: "it is no USD layer: it starts with neither #usda nor PXR-USDC".into(),
        });
    }
    // The header is dropped as a comment. The parser refuses later minor versions, though it can read most of them.
    let (rest, values) = text_numbers::extract(text)?;
    let rest = format!("#usda 1.0{}{rest}", if rest.starts_with('\n') { "" } else { "\n" });
    let values: Vec<_> = values.into_iter().map(Rc::new).collect();
    let mut parser = Parser::new(&rest);
    let parsed = parser.parse().map_err(|error| {
        let line = parser.last_error_highlight().map(|place| place.line);
        let quoted =
            line.and_then(|line| text.split(|&byte| byte == b'\n').nth(line - 1)).unwrap_or_default();
        let quoted = excerpt(String::from_utf8_lossy(quoted).trim(), 60);
        let detail = excerpt(
            &error.chain().map(ToString::to_string).filter(|text| text != "()").last().unwrap_or_default(),
            200,
        );
        ParseError { line, cause: format!("cannot parse '{quoted}': {detail}") }
    })?;

    let (mut specs, mut properties) = (Vec::new(), Vec::new());
    for (path, sdf::SpecData { ty: kind, fields }) in parsed {
        let path = path.as_str().to_owned();
        if matches!(kind, SpecType::Attribute | SpecType::Relationship) {
            properties.push((text_numbers::unescape(&path), convert_property(fields, &values)));
        } else {
            specs.push(Spec { path, kind, fields, properties: Default::default() });
        }
    }
    Ok(Layer::new(specs, properties, None))
}

/// `extracted` holds the values that were taken out of the text.
fn convert_property(fields: Vec<(String, sdf::Value)>, extracted: &[Rc<Value>]) -> Property {
    let store = |value| {
        Stored::Decoded(match value {
            sdf::Value::TimeCode(index) if let Some(value) = extracted.get(index.0 as usize) => value.clone(),
            value => Rc::new(convert_value(value)),
        })
    };
    let mut property = Property::default();
    for (name, value) in fields {
        match (name.as_str(), value) {
            ("default", value) => property.default = Some(store(value)),
            ("spline", _) => property.has_spline = true,
            (_, sdf::Value::TimeSamples(samples)) => {
                let samples = samples.into_iter().map(|(time, value)| (time, store(value)));
                property.samples = Some(Samples::Decoded(samples.collect()));
            }
            (_, sdf::Value::PathListOp(targets)) => property.targets = Some(targets),
            (name, value) => {
                let known = PROPERTY_METADATA.into_iter().find(|known| *known == name);
                property.metadata.extend(known.map(|name| (name, store(value))));
            }
        }
    }
    property
}

/// Converts a single number or any text. The parser gives a time sample the type that it looks like, whatever its
/// attribute's.
fn convert_value(value: sdf::Value) -> Value {
    let number = |number: f64| Value::Doubles(1, vec![number]);
    match value {
        sdf::Value::Bool(value) => Value::Ints(vec![value.into()]),
        sdf::Value::Uchar(value) => number(value.into()),
        sdf::Value::Int(value) => number(value.into()),
        sdf::Value::Uint(value) => number(value.into()),
        sdf::Value::Int64(value) => number(value as f64),
        sdf::Value::Half(value) => number(value.into()),
        sdf::Value::Float(value) => number(value.into()),
        sdf::Value::Double(value) => number(value),
        sdf::Value::String(text) => Value::Texts(vec![text]),
        sdf::Value::Token(text) => Value::Texts(vec![text.into()]),
        sdf::Value::AssetPath(path) => Value::Texts(vec![path.into_string()]),
        sdf::Value::StringVec(texts) => Value::Texts(texts),
        sdf::Value::TokenVec(texts) => Value::Texts(texts.into_iter().map(Into::into).collect()),
        _ => Value::Blocked,
    }
}
