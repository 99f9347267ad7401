//! The forms in which keys are stored and compared.
//!
//! A catalog that ignores case stores each key in its case-folded form. So that a row still comes out
//! as it went in, each value of such a catalog opens with the *spelling* that the key had in that row.
//! The two usual spellings take one byte: `ada` and `ADA` cost no more than that, and `Ada` is written
//! out.

use std::borrow::Cow;

use unicase::UniCase;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::number;
use crate::error::{Error, Result};

/// The row spelt its key just as the key is stored.
const AS_STORED: usize = 0;
/// The row spelt its key with capitals for all ASCII letters.
const IN_CAPITALS: usize = 1;
/// Any higher number is this much above the length of the spelling that follows it.
const WRITTEN_OUT: usize = 2;

/// What is done to a key before it is stored or looked up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyForm {
    /// Nothing is done.
    Bytes,
    /// Text is put into normal form C, because editors and file systems disagree on accents.
    Composed,
    /// Text is composed and loses the ASCII spaces round it, which people leave where they type keys.
    Trimmed,
    /// Text is composed and case-folded, and loses all that is invisible round it.
    Folded,
}

impl KeyForm {
    /// Every form, in the order of declaration.
    pub const ALL: [Self; 4] = [Self::Bytes, Self::Composed, Self::Trimmed, Self::Folded];

    #[inline]
    pub fn apply(self, key: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Bytes => key.into(),
            Self::Composed => composed(key),
            Self::Trimmed => composed(key.trim_ascii()),
            Self::Folded => folded(trim_invisible(key)).into(),
        }
    }
}

fn composed(key: &[u8]) -> Cow<'_, [u8]> {
    if !key.is_ascii()
        && let Ok(text) = str::from_utf8(key)
        && !is_nfc(text)
    {
        return text.nfc().collect::<String>().into_bytes().into();
    }
    key.into()
}

/// Applies Unicode's full case folding between decomposing and composing, as its canonical caseless
/// match does. Folding ignores context, so the fold of a prefix is a prefix of the fold.
fn folded(key: &[u8]) -> Vec<u8> {
    if !key.is_ascii()
        && let Ok(text) = str::from_utf8(key)
    {
        let decomposed: String = text.nfd().collect();
        let folded = UniCase::unicode(decomposed).to_folded_case();
        return folded.nfc().collect::<String>().into_bytes();
    }
    key.to_ascii_lowercase()
}

/// Removes spaces of every kind from both ends of `key`, and with them byte-order marks and the
/// zero-width characters that pasting leaves. A key that has nothing else, as in a table of
/// characters, loses only its ASCII spaces.
#[inline]
pub fn trim_invisible(key: &[u8]) -> &[u8] {
    let key = key.trim_ascii();
    if key.first().is_some_and(u8::is_ascii) && key.last().is_some_and(u8::is_ascii) {
        return key;
    }
    let is_invisible = |c: char| {
        let is_space = if c.is_ascii() { c.is_ascii_whitespace() } else { c.is_whitespace() };
        is_space || matches!(c, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}')
    };
    match str::from_utf8(key).map(|text| text.trim_matches(is_invisible)) {
        Ok("") | Err(_) => key,
        Ok(visible) => visible.as_bytes(),
    }
}

/// Appends the bytes that say how a row spelt the key that is stored as `key`.
pub fn write_spelling(key: &[u8], spelling: &[u8], out: &mut Vec<u8>) {
    if spelling == key {
        number::write(AS_STORED, out);
    } else if spelling.iter().copied().eq(key.iter().map(u8::to_ascii_uppercase)) {
        number::write(IN_CAPITALS, out);
    } else {
        number::write(WRITTEN_OUT + spelling.len(), out);
        out.extend_from_slice(spelling);
    }
}

/// Takes the spelling of `key` off the front of one of its stored values.
pub fn read_spelling(key: &[u8], value: &mut &[u8]) -> Result<Vec<u8>> {
    let malformed = || Error::Malformed("a value does not say how its key was spelt");
    let spelling = match number::read(value).ok_or_else(malformed)? {
        AS_STORED => key.to_vec(),
        IN_CAPITALS => key.to_ascii_uppercase(),
        tag => value.split_off(..tag - WRITTEN_OUT).ok_or_else(malformed)?.to_vec(),
    };
    Ok(spelling)
}

/// The kinds of character that occur in some keys, as far as they tell hexadecimal digests apart.
#[derive(Debug, Clone, Copy, Default)]
pub struct Alphabet {
    /// Some character is one of `A` to `F`.
    pub has_capitals: bool,
    /// Some character is one of `a` to `f`.
    pub has_lower_case: bool,
    /// Some character is no hexadecimal digit.
    pub has_others: bool,
}

impl Alphabet {
    pub fn of<'a>(keys: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let mut alphabet = Self::default();
        for key in keys {
            alphabet.add(key);
        }
        alphabet
    }

    #[inline]
    pub fn add(&mut self, key: &[u8]) {
        let classes = classes_in(key);
        self.has_capitals |= classes & CAPITAL != 0;
        self.has_lower_case |= classes & LOWER_CASE != 0;
        self.has_others |= classes & NOT_HEXADECIMAL != 0;
    }

    pub fn has_letters(self) -> bool {
        self.has_capitals || self.has_lower_case
    }
}

/// Whether `key` is hexadecimal, and as long as a digest of MD5, NTLM, SHA-1, SHA-2, SHA-3 or BLAKE.
#[inline]
pub fn is_digest(key: &[u8]) -> bool {
    matches!(key.len(), 32 | 40 | 56 | 64 | 96 | 128) && classes_in(key) & NOT_HEXADECIMAL == 0
}

const CAPITAL: u8 = 1;
const LOWER_CASE: u8 = 2;
const NOT_HEXADECIMAL: u8 = 4;

/// For each byte, which of the classes above it is in. A decimal digit is in none.
static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    let mut byte = 0;
    while byte < classes.len() {
        classes[byte] = match byte as u8 {
            b'0'..=b'9' => 0,
            b'A'..=b'F' => CAPITAL,
            b'a'..=b'f' => LOWER_CASE,
            _ => NOT_HEXADECIMAL,
        };
        byte += 1;
    }
    classes
};

/// The classes of all the bytes of `key`. It uses a table, since a branch on a digest's bytes cannot be predicted.
#[inline]
fn classes_in(key: &[u8]) -> u8 {
    key.iter().fold(0, |classes, &byte| classes | CLASSES[usize::from(byte)])
}
