//! Finds where JSON values end, without parsing them. Each row is parsed in full afterwards.

use memchr::memchr2;

use crate::text::without_mark;

/// The length of the value that opens `text`, unless it may go on behind the text.
pub(super) fn value_bytes(text: &[u8]) -> Option<usize> {
    if !matches!(text.first()?, b'"' | b'[' | b'{') {
        return text.iter().position(|byte| b",]}".contains(byte) || byte.is_ascii_whitespace());
    }
    let mut depth = 0usize;
    let mut at = 0;
    loop {
        match text.get(at)? {
            b'"' => at += string_bytes(&text[at..])? - 1,
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1,
            _ => {}
        }
        at += 1;
        if depth == 0 {
            return Some(at);
        }
    }
}

/// The length of the string that opens `text`, with its quotes.
fn string_bytes(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr2(b'"', b'\\', text.get(at..)?)?;
        if text[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

/// Appends well-formed `json` without the white space between its tokens. So a row is the same however
/// its file was indented, and prints on one line.
pub(super) fn append_compact(mut json: &[u8], out: &mut Vec<u8>) {
    while let Some(&first) = json.first() {
        let bytes = if first == b'"' { string_bytes(json).unwrap_or(json.len()) } else { 1 };
        if !first.is_ascii_whitespace() {
            out.extend_from_slice(&json[..bytes]);
        }
        json = &json[bytes..];
    }
}

/// Whether `value` opens as an array of objects does.
pub(super) fn is_array_of_objects(value: &[u8]) -> bool {
    value.strip_prefix(b"[").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"{"))
}

/// What the start of a JSON text shows of its structure.
#[derive(Debug, Default)]
pub(super) struct Outline {
    /// The text is an array, and its first element is a string.
    pub(super) has_strings: bool,
    pub(super) is_array: bool,
    /// The first value is an object, and another follows it.
    pub(super) has_several_objects: bool,
    /// The names of the first object's members that are arrays of objects, as they are written.
    pub(super) arrays: Vec<Vec<u8>>,
}

pub(super) fn outline(sample: &[u8]) -> Outline {
    let text = without_mark(sample).trim_ascii_start();
    let mut outline = Outline::default();
    if let Some(elements) = text.strip_prefix(b"[") {
        outline.is_array = true;
        outline.has_strings = elements.trim_ascii_start().starts_with(b"\"");
        return outline;
    }
    if let Some(bytes) = value_bytes(text) {
        outline.has_several_objects =
            without_mark(text[bytes..].trim_ascii_start()).starts_with(b"{");
    }
    let mut rest = text;
    while let Some((name, value)) = next_member(rest) {
        if is_array_of_objects(value) {
            outline.arrays.push(name.into());
        }
        let Some(bytes) = value_bytes(value) else { break };
        rest = value[bytes..].trim_ascii_start();
    }
    outline
}

/// The name of the member behind the `{` or `,` that opens `text`, and the text from its value on.
fn next_member(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = text.strip_prefix(b"{").or_else(|| text.strip_prefix(b","))?.trim_ascii_start();
    let (name, rest) = rest.split_at(value_bytes(rest)?);
    Some((name, rest.trim_ascii_start().strip_prefix(b":")?.trim_ascii_start()))
}
