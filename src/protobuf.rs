//! Protobuf in place, for the few messages that are too frequent for generated code: that copies every string
//! into an allocation of its own, and measures each nested message again on every level.

use prost::{
    DecodeError,
    encoding::{DecodeContext, WireType, decode_key, decode_varint, encode_varint, skip_field},
};

#[derive(Clone, Copy)]
pub enum Field<'a> {
    Number(u64),
    /// A string or a message.
    Bytes(&'a [u8]),
    Other,
}

/// Takes a field and its number off the front of a message.
#[inline]
pub fn take_field<'a>(rest: &mut &'a [u8]) -> Result<(u32, Field<'a>), DecodeError> {
    // Most are short strings with a low number.
    if let [key @ 8..0x80, length @ ..0x80, after @ ..] = *rest
        && key & 7 == WireType::LengthDelimited as u8
        && let Some((value, after)) = after.split_at_checked(usize::from(*length))
    {
        *rest = after;
        return Ok((u32::from(key >> 3), Field::Bytes(value)));
    }
    take_any_field(rest)
}

fn take_any_field<'a>(rest: &mut &'a [u8]) -> Result<(u32, Field<'a>), DecodeError> {
    let (number, wire_type) = decode_key(rest)?;
    if wire_type == WireType::Varint {
        return Ok((number, Field::Number(decode_varint(rest)?)));
    }
    let mut value = *rest;
    skip_field(wire_type, number, rest, DecodeContext::default())?;
    if wire_type != WireType::LengthDelimited {
        return Ok((number, Field::Other));
    }
    let length = decode_varint(&mut value)? as usize;
    Ok((number, Field::Bytes(value.get(..length).unwrap_or_default())))
}

/// Visits the strings and messages in a message.
pub fn each_field<'a>(
    mut rest: &'a [u8],
    mut visit: impl FnMut(u32, &'a [u8]) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    while !rest.is_empty() {
        if let (number, Field::Bytes(value)) = take_field(&mut rest)? {
            visit(number, value)?;
        }
    }
    Ok(())
}

/// Appends fields with numbers up to 15.
pub struct Writer<'a>(pub &'a mut Vec<u8>);

impl Writer<'_> {
    #[inline]
    pub fn number(&mut self, field: u8, value: u64) {
        self.key(field, WireType::Varint);
        encode_varint(value, self.0);
    }

    pub fn double(&mut self, field: u8, value: f64) {
        self.key(field, WireType::SixtyFourBit);
        self.0.extend(value.to_le_bytes());
    }

    #[inline]
    pub fn bytes(&mut self, field: u8, value: impl AsRef<[u8]>) {
        self.message(field, |inner| inner.encoded(value.as_ref()));
    }

    /// Fields that were written ahead.
    #[inline]
    pub fn encoded(&mut self, fields: &[u8]) {
        self.0.extend_from_slice(fields);
    }

    #[inline]
    pub fn message(&mut self, field: u8, write: impl FnOnce(&mut Self)) {
        self.key(field, WireType::LengthDelimited);
        let start = self.0.len();
        self.0.push(0);
        write(self);
        match (self.0.len() - start - 1, self.0.get_mut(start)) {
            (length @ ..0x80, Some(byte)) => *byte = length as u8,
            (length, _) => self.widen(start, length),
        }
    }

    /// Puts a length where only one byte was kept for it.
    fn widen(&mut self, start: usize, length: usize) {
        let mut varint = [0; 10];
        encode_varint(length as u64, &mut varint.as_mut_slice());
        self.0.splice(start..=start, varint.into_iter().take(prost::length_delimiter_len(length)));
    }

    #[inline]
    fn key(&mut self, field: u8, wire_type: WireType) {
        self.0.push(field << 3 | wire_type as u8);
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;

    #[derive(Clone, PartialEq, Message)]
    struct Nested {
        #[prost(bytes = "vec", tag = "1")]
        text: Vec<u8>,
        #[prost(message, optional, boxed, tag = "15")]
        inner: Option<Box<Nested>>,
    }

    #[test]
    fn both_ways_agree_with_generated_code_at_each_width_of_a_length() {
        for length in [1, 125, 126, 127, 128, 16_380, 16_383, 16_384] {
            let text = vec![7; length];
            let inner = Nested { text: text.clone(), inner: None };
            let expected = Nested { text: Vec::new(), inner: Some(inner.clone().into()) }.encode_to_vec();
            let mut written = Vec::new();
            Writer(&mut written).message(15, |inner| inner.bytes(1, &text));
            assert_eq!(written, expected);
            let taken = take_field(&mut expected.as_slice()).unwrap();
            assert!(matches!(taken, (15, Field::Bytes(bytes)) if bytes == inner.encode_to_vec()));
            assert!(take_field(&mut &expected[..expected.len() - 1]).is_err());
        }
    }
}
