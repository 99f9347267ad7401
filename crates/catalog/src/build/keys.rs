//! Puts the keys of rows into the form in which they are stored.

use std::borrow::Cow;

use pssr_lookup::format::keys::{KeyForm, trim_invisible, write_spelling};
use pssr_lookup::format::{Format, entries, number};
use pssr_lookup::limits;

use crate::error::{Error, Result};

/// A row's key as the catalog stores it.
pub(super) struct StoredKey<'a> {
    pub(super) bytes: Cow<'a, [u8]>,
    /// What opens the row's value. It is empty unless the catalog ignores case.
    pub(super) spelling: Vec<u8>,
}

impl<'a> StoredKey<'a> {
    pub(super) fn new(key: &'a [u8], format: Format, ignores_case: bool) -> Self {
        let form = format.key_form();
        let visible = if form == KeyForm::Trimmed { trim_invisible(key) } else { key };
        let spelt = form.apply(visible);
        if !ignores_case {
            return Self { bytes: spelt, spelling: Vec::new() };
        }
        let folded = KeyForm::Folded.apply(key);
        let mut spelling = Vec::new();
        write_spelling(&folded, &spelt, &mut spelling);
        Self { bytes: folded, spelling }
    }

    /// The bytes that are stored for `value`. A deletion has none.
    pub(super) fn value_bytes(&self, value: Option<&[u8]>) -> usize {
        value.map_or(0, |value| self.spelling.len() + value.len())
    }

    /// The bytes of an entry with this key and this `value` alone. Fails if that passes a limit.
    pub(super) fn entry_bytes(&self, value: Option<&[u8]>) -> Result<u64> {
        let key = &self.bytes;
        let value_bytes = self.value_bytes(value);
        let entry_bytes = entries::entry_bytes(key, number::bytes_of(value_bytes) + value_bytes);
        let cause = if key.is_empty() {
            "the key is missing".into()
        } else if key.len() > limits::KEY_BYTES {
            format!("the key has {} bytes, and the limit is {}", key.len(), limits::KEY_BYTES)
        } else if entry_bytes > limits::ENTRY_BYTES {
            let limit = limits::ENTRY_BYTES;
            format!("the value is over {limit} bytes long; `pssr pack` takes larger files")
        } else {
            return Ok(entry_bytes);
        };
        Err(Error::input(None, cause))
    }
}
