//! The names of messages: their order, which are safe, and how they are matched.

use std::borrow::Cow;
use std::cmp::Ordering;

use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::limits;

/// Orders names with runs of digits read as numbers, so that `part2` comes before `part10`.
pub fn natural_order(left: &str, right: &str) -> Ordering {
    fn keys(name: &str) -> impl Iterator<Item = (u8, usize, &[u8])> {
        name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(|run| {
            if !run[0].is_ascii_digit() {
                return (run[0], 0, run);
            }
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            (b'0', digits.len(), digits)
        })
    }
    keys(left).cmp(keys(right)).then_with(|| left.cmp(right))
}

/// Returns `text` with every character that could control a terminal written as an escape sequence.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.chars().any(steers_terminal) {
        return text.into();
    }
    let show = |c: char| if steers_terminal(c) { c.escape_default().to_string() } else { c.into() };
    text.chars().map(show).collect()
}

/// Whether `c` is a control character, or one of the Unicode overrides that reorder the text around them.
fn steers_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Checks text that is shown to people: a member of a family, a label or a name.
pub(crate) fn check_text(text: &str) -> Result<(), String> {
    if text.is_empty() {
        Err("a name is empty".into())
    } else if text.len() as u64 > limits::NAME_BYTES {
        Err(format!("a name has {} bytes, and the limit is {}", text.len(), limits::NAME_BYTES))
    } else if text.chars().any(steers_terminal) {
        Err(format!("the name {text:?} holds a control character"))
    } else {
        Ok(())
    }
}

/// Checks that a message's name is a relative path that stays inside the folder it is joined to.
pub(crate) fn check_path(name: &str) -> Result<(), String> {
    check_text(name)?;
    if name.split('/').any(|part| matches!(part, "" | "." | "..")) {
        return Err(format!("the name {name:?} is not a plain relative path"));
    }
    Ok(())
}

/// Names are compared in Unicode's composed form: editors and file systems disagree on accents.
pub(crate) fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() || is_nfc(name) {
        name.into()
    } else {
        name.nfc().collect::<String>().into()
    }
}

pub(crate) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether each bracket in `text` is closed, and each closing one was opened.
pub(crate) fn has_paired_brackets(text: &str) -> bool {
    let mut open = 0u32;
    for byte in text.bytes() {
        match byte {
            b'(' | b'[' | b'{' => open += 1,
            b')' | b']' | b'}' if open == 0 => return false,
            b')' | b']' | b'}' => open -= 1,
            _ => {}
        }
    }
    open == 0
}

/// The most pairs of characters that a search for the nearest name compares.
const NEAREST_STEPS: usize = 1 << 25;

/// Returns the candidate that `name` is most likely a typing mistake for.
pub(crate) fn nearest<T: AsRef<str>>(name: &str, candidates: impl Iterator<Item = T>) -> Option<T> {
    let slack = (name.chars().count() / 3).min(3);
    // The time to compare two names is the product of their lengths, so a long name is compared with fewer.
    let most_compared = (NEAREST_STEPS / (name.len() + 1).saturating_pow(2)).min(100_000);
    let folded = name.to_lowercase();
    candidates
        .filter(|candidate| candidate.as_ref().len().abs_diff(name.len()) <= slack)
        .take(most_compared)
        .map(|candidate| {
            (strsim::osa_distance(&folded, &candidate.as_ref().to_lowercase()), candidate)
        })
        .filter(|&(distance, _)| distance <= slack)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// Returns the line "did you mean ...?" to end an error with, or nothing if there is no likely name.
pub(crate) fn hint(nearest: Option<impl AsRef<str>>) -> String {
    nearest.map_or(String::new(), |name| format!("\n  did you mean {:?}?", name.as_ref()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_sort_as_numbers() {
        let mut names = ["part10", "part2", "part02", "b", "part2/x", "10", "9"];
        names.sort_by(|a, b| natural_order(a, b));
        assert_eq!(names, ["9", "10", "b", "part02", "part2", "part2/x", "part10"]);
    }

    #[test]
    fn names_that_leave_the_folder_or_steer_a_terminal_are_refused() {
        for name in ["", "/etc/x", "../x", "a/../b", "a//b", "a/", ".", "a\x1b[2J", "a\u{202e}b"] {
            assert!(check_path(name).is_err(), "{name:?}");
        }
        for name in ["-rf", "a b", "é/..x", ".hidden"] {
            assert_eq!(check_path(name), Ok(()));
        }
        assert_eq!(printable("é\x1b[0m"), "é\\u{1b}[0m");
    }
}
