//! Decodes the values of a binary USD file.

use std::cell::Cell;

use bytemuck::Pod;
use half::f16;
use openusd::sdf;
use openusd::tf::Token;

use super::Value;
use super::bytes::{Bytes, Result, TOO_LARGE, TRUNCATED};

/// The file format's numbers for the types of values. Vectors and matrices are in [`numeric_type`].
mod types {
    pub const BOOL: u8 = 1;
    pub const DOUBLE: u8 = 9;
    pub const STRING: u8 = 10;
    pub const TOKEN: u8 = 11;
    pub const ASSET_PATH: u8 = 12;
    pub const DICTIONARY: u8 = 31;
    pub const TOKEN_LIST_OP: u8 = 32;
    pub const STRING_LIST_OP: u8 = 33;
    pub const PATH_LIST_OP: u8 = 34;
    pub const REFERENCE_LIST_OP: u8 = 35;
    pub const INT64_LIST_OP: u8 = 37;
    pub const TOKEN_VECTOR: u8 = 41;
    pub const SPECIFIER: u8 = 42;
    pub const VARIANT_SELECTIONS: u8 = 45;
    pub const PAYLOAD: u8 = 47;
    pub const DOUBLE_VECTOR: u8 = 48;
    pub const LAYER_OFFSET_VECTOR: u8 = 49;
    pub const STRING_VECTOR: u8 = 50;
    pub const PAYLOAD_LIST_OP: u8 = 55;
    pub const RELOCATES: u8 = 58;
}

/// Shorter arrays are stored plainly, even if they are marked as compressed.
const MIN_COMPRESSED_COUNT: usize = 16;

/// A value's type and flags, with either the value itself or its offset in the file.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats::usd) struct ValueRep(pub(super) u64);

impl ValueRep {
    fn is_array(self) -> bool {
        self.0 & 1 << 63 != 0
    }

    fn is_inline(self) -> bool {
        self.0 & 1 << 62 != 0
    }

    fn is_compressed(self) -> bool {
        self.0 & 1 << 61 != 0
    }

    fn type_number(self) -> u8 {
        (self.0 >> 48) as u8
    }

    fn payload(self) -> u64 {
        self.0 & ((1 << 48) - 1)
    }
}

/// The type of the components of a numeric value.
#[derive(Clone, Copy, PartialEq)]
enum Component {
    Byte,
    Int,
    Long,
    Half,
    Float,
    Double,
}

/// Returns the type and the number of the components of a numeric type.
fn numeric_type(type_number: u8) -> Option<(Component, usize)> {
    use Component::*;
    let in_order = |first: u8| [Double, Float, Half, Int][usize::from(type_number - first) % 4];
    Some(match type_number {
        1 | 2 => (Byte, 1),
        3 | 4 => (Int, 1),
        5 | 6 => (Long, 1),
        7 => (Half, 1),
        8 => (Float, 1),
        9 | 56 => (Double, 1),
        // A 4x4 matrix; quaternions; vectors of two, three and four.
        15 => (Double, 16),
        16..=18 => (in_order(16), 4),
        19..=30 => (in_order(19), 2 + usize::from(type_number - 19) / 4),
        _ => return None,
    })
}

/// Looks up an index that the file gives.
pub(super) fn entry<T>(table: &[T], index: u32) -> Result<&T> {
    table.get(index as usize).ok_or(TRUNCATED)
}

/// A binary file, with the tables that its values refer to.
pub(super) struct CrateFile {
    pub bytes: Vec<u8>,
    pub minor_version: u8,
    pub tokens: Vec<String>,
    /// The token of each string.
    pub strings: Vec<u32>,
    pub paths: Vec<String>,
    /// How many more bytes of tables and text may be made. A small file can refer to one long list many times.
    pub budget: Cell<u64>,
}

impl CrateFile {
    /// Deducts from the budget, or fails.
    pub fn spend(&self, bytes: usize) -> Result<()> {
        self.budget.set(self.budget.get().checked_sub(bytes as u64).ok_or(TOO_LARGE)?);
        Ok(())
    }

    /// Copies text at the cost of the budget.
    pub fn copy(&self, text: &str) -> Result<String> {
        self.spend(size_of::<String>() + text.len()).map(|()| text.to_owned())
    }

    fn token(&self, index: u32) -> Result<String> {
        self.copy(entry(&self.tokens, index)?)
    }

    fn string(&self, index: u32) -> Result<String> {
        self.token(*entry(&self.strings, index)?)
    }

    fn path(&self, index: u32) -> Result<sdf::Path> {
        Ok(self.copy(entry(&self.paths, index)?)?.as_str().into())
    }

    /// Decodes the value of an attribute.
    pub fn value(&self, rep: ValueRep) -> Result<Value> {
        if let Some((component, width)) = numeric_type(rep.type_number()) {
            return self.numbers(rep, component, width);
        }
        let is_token = match rep.type_number() {
            types::TOKEN => true,
            types::ASSET_PATH => !rep.is_array(),
            types::STRING => false,
            _ => return Ok(Value::Blocked),
        };
        let indices = if rep.is_array() {
            self.array_start(rep).and_then(|(mut bytes, count)| bytes.array(count))?
        } else {
            vec![rep.payload() as u32]
        };
        let text = |index| if is_token { self.token(index) } else { self.string(index) };
        indices.into_iter().map(text).collect::<Result<_>>().map(Value::Texts)
    }

    /// Returns the elements of an array, still encoded, and their number.
    fn array_start(&self, rep: ValueRep) -> Result<(Bytes<'_>, usize)> {
        if rep.payload() == 0 {
            return Ok((Bytes(&[]), 0));
        }
        let mut bytes = Bytes::at(&self.bytes, rep.payload())?;
        if self.minor_version < 5 {
            let _rank: u32 = bytes.read()?;
        }
        let count = if self.minor_version < 7 { bytes.read::<u32>()? as usize } else { bytes.count()? };
        Ok((bytes, count))
    }

    fn numbers(&self, rep: ValueRep, component: Component, width: usize) -> Result<Value> {
        let inline = (rep.payload() as u32).to_le_bytes();
        let (mut bytes, count) = if rep.is_array() {
            self.array_start(rep)?
        } else if !rep.is_inline() {
            (Bytes::at(&self.bytes, rep.payload())?, 1)
        } else if width == 1 || (component, width) == (Component::Half, 2) {
            // What has 64 bits is inline only if 32 hold it exactly.
            match component {
                Component::Double => return Ok(Value::Floats(1, vec![f32::from_le_bytes(inline)])),
                Component::Long => return Ok(Value::Ints(vec![i32::from_le_bytes(inline)])),
                _ => (Bytes(&inline), 1),
            }
        } else {
            // A vector of small whole numbers, or the diagonal of a matrix, has a byte for each.
            let small = inline.map(|byte| f32::from(byte as i8));
            let diagonal = || glam::Mat4::from_diagonal(small.into()).to_cols_array().to_vec();
            return Ok(Value::Floats(width, small.get(..width).map_or_else(diagonal, <[f32]>::to_vec)));
        };
        let count = count.checked_mul(width).ok_or(TOO_LARGE)?;
        let is_compressed = rep.is_compressed() && count >= MIN_COMPRESSED_COUNT;
        Ok(match component {
            Component::Byte => Value::Ints(bytes.take(count)?.iter().map(|&byte| byte.into()).collect()),
            Component::Int if is_compressed => Value::Ints(bytes.compressed_ints::<4>(count)?),
            Component::Int => Value::Ints(bytes.array(count)?),
            Component::Long if is_compressed => Value::Ints(bytes.compressed_ints::<8>(count)?),
            Component::Long => {
                Value::Ints(bytes.array(count)?.into_iter().map(|id: i64| id as i32).collect())
            }
            Component::Half => {
                let halves = floats(bytes, count, is_compressed, |int| f16::from_f32(int as f32))?;
                Value::Floats(width, halves.into_iter().map(f16::to_f32).collect())
            }
            Component::Float => Value::Floats(width, floats(bytes, count, is_compressed, |int| int as f32)?),
            Component::Double => Value::Doubles(width, floats(bytes, count, is_compressed, f64::from)?),
        })
    }

    /// Returns the times of an attribute's samples, with their values still packed.
    pub fn time_samples(&self, rep: ValueRep) -> Result<Vec<(f64, ValueRep)>> {
        let mut bytes = Bytes::at(&self.bytes, rep.payload())?;
        skip_nested(&mut bytes)?;
        let times = ValueRep(bytes.read()?);
        let times = match times.type_number() {
            types::DOUBLE_VECTOR => Bytes::at(&self.bytes, times.payload())?.counted_array()?,
            _ => self.value(times)?.numbers(),
        };
        skip_nested(&mut bytes)?;
        Ok(times.into_iter().zip(bytes.counted_array()?.into_iter().map(ValueRep)).collect())
    }

    /// Decodes a field of a prim or of the layer. `None` for a type that composition and drawing have no use for.
    pub fn field(&self, name: &str, rep: ValueRep) -> Result<Option<sdf::Value>> {
        if rep.is_array() {
            return Ok(None);
        }
        let start = || Bytes::at(&self.bytes, rep.payload());
        let token = |bytes: &mut Bytes<'_>| self.token(bytes.read()?).map(Token::from);
        let string = |bytes: &mut Bytes<'_>| self.string(bytes.read()?);
        let path = |bytes: &mut Bytes<'_>| self.path(bytes.read()?);
        Ok(Some(match rep.type_number() {
            types::BOOL => sdf::Value::Bool(rep.payload() != 0),
            types::DOUBLE => sdf::Value::Double(self.value(rep)?.numbers()[0]),
            types::TOKEN => sdf::Value::Token(self.token(rep.payload() as u32)?.into()),
            types::SPECIFIER => {
                sdf::Value::Specifier(sdf::Specifier::from_repr(rep.payload() as i32).ok_or(TRUNCATED)?)
            }
            types::TOKEN_VECTOR => sdf::Value::TokenVec(list(&mut start()?, token)?),
            types::STRING_VECTOR => sdf::Value::StringVec(list(&mut start()?, string)?),
            types::LAYER_OFFSET_VECTOR => sdf::Value::LayerOffsetVec(list(&mut start()?, layer_offset)?),
            types::TOKEN_LIST_OP => sdf::Value::TokenListOp(list_op(start()?, token)?),
            types::STRING_LIST_OP => sdf::Value::TokenListOp(list_op(start()?, string)?.map(Token::from)),
            types::PATH_LIST_OP => sdf::Value::PathListOp(list_op(start()?, path)?),
            types::INT64_LIST_OP => sdf::Value::Int64ListOp(list_op(start()?, |bytes| bytes.read())?),
            types::REFERENCE_LIST_OP => {
                sdf::Value::ReferenceListOp(list_op(start()?, |bytes| self.reference(bytes))?)
            }
            types::PAYLOAD_LIST_OP => {
                sdf::Value::PayloadListOp(list_op(start()?, |bytes| self.payload(bytes))?)
            }
            types::PAYLOAD => sdf::Value::Payload(self.payload(&mut start()?)?),
            types::RELOCATES => {
                sdf::Value::Relocates(list(&mut start()?, |bytes| Ok((path(bytes)?, path(bytes)?)))?)
            }
            types::VARIANT_SELECTIONS => {
                let pairs = list(&mut start()?, |bytes| Ok((string(bytes)?, string(bytes)?)))?;
                sdf::Value::VariantSelectionMap(pairs.into_iter().collect())
            }
            types::DICTIONARY if !rep.is_inline() && ["expressionVariables", "clips"].contains(&name) => {
                sdf::Value::Dictionary(self.flat_dictionary(&mut start()?)?)
            }
            _ => return Ok(None),
        }))
    }

    /// Reads a dictionary, and keeps only its strings, booleans and integers.
    fn flat_dictionary(&self, bytes: &mut Bytes<'_>) -> Result<sdf::Dictionary> {
        let entries = list(bytes, |bytes| {
            let key = self.string(bytes.read()?)?;
            skip_nested(bytes)?;
            let rep = ValueRep(bytes.read()?);
            let value = match rep.type_number() {
                _ if !rep.is_inline() => return Ok(None),
                types::STRING => sdf::Value::String(self.string(rep.payload() as u32)?),
                types::BOOL => sdf::Value::Bool(rep.payload() != 0),
                _ => match self.value(rep)? {
                    Value::Ints(ints) if ints.len() == 1 => sdf::Value::Int64(ints[0].into()),
                    _ => return Ok(None),
                },
            };
            Ok(Some((key, value)))
        })?;
        Ok(entries.into_iter().flatten().collect())
    }

    fn reference(&self, bytes: &mut Bytes<'_>) -> Result<sdf::Reference> {
        Ok(sdf::Reference {
            asset_path: self.string(bytes.read()?)?,
            prim_path: self.path(bytes.read()?)?,
            layer_offset: layer_offset(bytes)?,
            custom_data: self.flat_dictionary(bytes)?,
        })
    }

    fn payload(&self, bytes: &mut Bytes<'_>) -> Result<sdf::Payload> {
        Ok(sdf::Payload {
            asset_path: self.string(bytes.read()?)?,
            prim_path: self.path(bytes.read()?)?,
            layer_offset: if self.minor_version >= 8 { Some(layer_offset(bytes)?) } else { None },
        })
    }
}

/// Reads floating-point numbers. Compressed ones are either whole numbers, or indices into a table.
fn floats<T: Pod>(
    mut bytes: Bytes<'_>,
    count: usize,
    is_compressed: bool,
    from_int: fn(i32) -> T,
) -> Result<Vec<T>> {
    if !is_compressed {
        return bytes.array(count);
    }
    match bytes.read::<u8>()? {
        b'i' => Ok(bytes.compressed_ints::<4>(count)?.into_iter().map(from_int).collect()),
        b't' => {
            let length = bytes.read::<u32>()? as usize;
            let table = bytes.array::<T>(length)?;
            bytes
                .compressed_ints::<4>(count)?
                .into_iter()
                .map(|index| entry(&table, index as u32).copied())
                .collect()
        }
        _ => Err(TRUNCATED),
    }
}

/// Skips the data that a nested value has put before its [`ValueRep`]. The length that leads it includes itself.
fn skip_nested(bytes: &mut Bytes<'_>) -> Result<()> {
    let length = bytes.count()?.checked_sub(8).ok_or(TRUNCATED)?;
    bytes.take(length).map(drop)
}

fn layer_offset(bytes: &mut Bytes<'_>) -> Result<sdf::LayerOffset> {
    Ok(sdf::LayerOffset { offset: bytes.read()?, scale: bytes.read()? })
}

/// Reads a count, and that many items. The list grows only as items are really found.
fn list<T>(bytes: &mut Bytes<'_>, item: impl Fn(&mut Bytes<'_>) -> Result<T>) -> Result<Vec<T>> {
    let mut items = Vec::new();
    for _ in 0..bytes.count()? {
        items.push(item(bytes)?);
    }
    Ok(items)
}

/// Reads a list editing operation: a byte that says which lists it has, and those lists.
fn list_op<T: Default + Clone + PartialEq>(
    mut bytes: Bytes<'_>,
    item: impl Fn(&mut Bytes<'_>) -> Result<T>,
) -> Result<sdf::ListOp<T>> {
    let flags = bytes.read::<u8>()?;
    let mut list_if = |bit: u8| if flags >> bit & 1 == 1 { list(&mut bytes, &item) } else { Ok(Vec::new()) };
    Ok(sdf::ListOp {
        explicit: flags & 1 == 1,
        explicit_items: list_if(1)?,
        added_items: list_if(2)?,
        prepended_items: list_if(5)?,
        appended_items: list_if(6)?,
        deleted_items: list_if(3)?,
        ordered_items: list_if(4)?,
    })
}
