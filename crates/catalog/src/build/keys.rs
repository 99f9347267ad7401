//! Puts the keys of rows into the form in which they are stored.

use std::borrow::Cow;

use crate::format::Format;
use crate::format::keys::{KeyForm, trim_invisible, write_spelling};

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
}
