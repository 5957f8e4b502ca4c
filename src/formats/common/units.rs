//! Symbols for the units of length that files give as a number of metres.

/// Each unit's symbol, and its length in metres.
const UNITS: [(&str, f64); 10] = [
    ("um", 1e-6),
    ("mm", 0.001),
    ("cm", 0.01),
    ("dm", 0.1),
    ("m", 1.0),
    ("km", 1000.0),
    ("in", 0.0254),
    ("ft", 0.3048),
    ("yd", 0.9144),
    ("mi", 1609.344),
];

/// Returns the symbol of the unit that is `metres` long, to within 0.01%.
pub(crate) fn symbol_for(metres: f64) -> Option<&'static str> {
    UNITS.iter().find(|(_, length)| (metres / length - 1.0).abs() < 1e-4).map(|(symbol, _)| *symbol)
}

/// Returns the length in metres of the unit with this symbol.
pub(crate) fn metres_in(symbol: &str) -> Option<f64> {
    let symbol = symbol.replace('µ', "u");
    UNITS.iter().find(|(known, _)| *known == symbol).map(|(_, metres)| *metres)
}
