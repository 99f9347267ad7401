//! Recognises an absence that means nothing.
//!
//! A lookup proves that some bytes are not a key. Its caller wants to know that a password has not
//! leaked, and those differ if the key was written in a form that the catalog never uses. The page that
//! proves the absence shows this: if all its keys are like `F3BB...`, then `f3bb...` could not have been
//! there, leaked or not.
//!
//! One page is a small sample, so the root's separators, which come from all over the catalog, must
//! agree with it. All of this depends on the key, and so runs only after the last connection is closed.

use itertools::Itertools;

use crate::format::Root;
use crate::format::keys::{Alphabet, KeyForm, is_digest, trim_invisible};
use crate::undecided::Undecided;

/// Says why the absence of `key` means nothing, if that is so. `neighbours` are the keys of the pages
/// that prove it. Unless `is_whole`, `key` is only a prefix or the start of a range.
pub(super) fn examine(
    key: &[u8],
    is_whole: bool,
    neighbours: &[&[u8]],
    root: &Root,
) -> Option<Undecided> {
    if root.schema().key_form() == KeyForm::Trimmed && is_whole && trim_invisible(key) != key {
        return Some(Undecided::InvisibleCharacter);
    }
    if neighbours.is_empty() || root.separator_alphabet().has_others {
        return None;
    }
    if is_digest(key) && neighbours.iter().all(|line| starts_with_digest(line)) {
        return is_whole.then_some(Undecided::WholeLines);
    }
    let theirs = Alphabet::of(neighbours.iter().copied());
    if !theirs.has_letters() || !neighbours.iter().all(|neighbour| is_digest(neighbour)) {
        return None;
    }

    let ours = Alphabet::of([key]);
    let catalog_digits = neighbours[0].len();
    if ours.has_others {
        return Some(Undecided::NotADigest { catalog_digits });
    }
    let have_one_length = neighbours.iter().map(|neighbour| neighbour.len()).all_equal();
    if is_whole && have_one_length && key.len() != catalog_digits {
        return Some(Undecided::OtherLength { key_digits: key.len(), catalog_digits });
    }
    let is_in_other_case = (ours.has_lower_case && !theirs.has_lower_case)
        || (ours.has_capitals && !theirs.has_capitals)
        || neighbours.iter().any(|neighbour| neighbour.eq_ignore_ascii_case(key));
    is_in_other_case.then_some(Undecided::OtherCase { catalog_has_capitals: ours.has_lower_case })
}

/// Whether `line` is a digest, a separator and more, as `F3BB...:17043` is.
fn starts_with_digest(line: &[u8]) -> bool {
    let digits = line.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
    let (digest, rest) = line.split_at(digits);
    is_digest(digest) && rest.first().is_some_and(|separator| b":,;|\t ".contains(separator))
}
