//! What a cell or a line looks like. The guesses about a layout rest on these.

use std::net::{IpAddr, Ipv6Addr};

use itertools::Itertools;

/// The characters that a warning may propose as the separator, from the likeliest.
pub(crate) const SEPARATORS: [u8; 10] = *b"\t,;|:=^~\x1f ";

/// The kinds of cell. A column's name is a word, and most data is not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Shape {
    Empty,
    Number,
    Email,
    Url,
    /// A host's or a file's name, such as `a.example`.
    Dotted,
    /// Something of which a third or more is digits, such as a date, a digest or a part's number.
    Code,
    Word,
}

impl Shape {
    pub(crate) fn of(cell: &str) -> Self {
        let is_one_word = !cell.contains(' ');
        let digits = cell.bytes().filter(u8::is_ascii_digit).count();
        if cell.is_empty() {
            Self::Empty
        } else if is_number(cell) {
            Self::Number
        } else if is_one_word && cell.contains("://") {
            Self::Url
        } else if cell.split_once('@').is_some_and(|(_, host)| is_one_word && is_dotted(host)) {
            Self::Email
        } else if is_dotted(cell) {
            Self::Dotted
        } else if is_digest(cell.as_bytes())
            || (digits > 0 && cell.len() >= 7 && digits * 3 >= cell.len())
        {
            Self::Code
        } else {
            Self::Word
        }
    }

    pub(crate) fn is_data(self) -> bool {
        !matches!(self, Self::Empty | Self::Word)
    }
}

pub(crate) fn is_number(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || "+-.,".contains(c))
}

fn is_dotted(cell: &str) -> bool {
    let is_ending =
        |ending: &str| ending.len() >= 2 && ending.bytes().all(|byte| byte.is_ascii_lowercase());
    is_host_name(cell) && cell.rsplit_once('.').is_some_and(|(_, ending)| is_ending(ending))
}

/// `cell` with each run of letters as `a` and each run of digits as `0`: `SKU-12` gives `a-0`.
pub(crate) fn pattern(cell: &str) -> String {
    let class = |c: char| match c {
        _ if c.is_alphabetic() => 'a',
        _ if c.is_ascii_digit() => '0',
        other => other,
    };
    cell.chars().map(class).dedup().collect()
}

pub(crate) fn is_digest(bytes: &[u8]) -> bool {
    // Folding without an early exit lets the compiler check many bytes at once.
    (32..=128).contains(&bytes.len())
        && bytes.iter().fold(true, |all, byte| all & byte.is_ascii_hexdigit())
}

pub(crate) fn is_count(bytes: &[u8]) -> bool {
    !bytes.is_empty() && bytes.iter().all(u8::is_ascii_digit)
}

/// Whether `line` is a digest, a colon and a count.
pub(crate) fn is_counted_digest(line: &[u8]) -> bool {
    memchr::memchr(b':', line).is_some_and(|colon| {
        is_digest(line[..colon].trim_ascii()) && is_count(line[colon + 1..].trim_ascii())
    })
}

fn is_host_name(word: &str) -> bool {
    !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-._*".contains(c))
}

/// The address and the names on a line of a hosts file, if it is such a line.
pub(crate) fn host_line(line: &[u8]) -> Option<(IpAddr, impl Iterator<Item = &str>)> {
    let before_comment = str::from_utf8(line).ok()?.split('#').next()?;
    let mut words = before_comment.split_whitespace();
    // An address of IPv6 may name its interface, as `fe80::1%lo0` does.
    let address = words.next()?.split('%').next()?.parse().ok()?;
    let has_names = words.clone().next().is_some() && words.clone().all(is_host_name);
    has_names.then_some((address, words))
}

/// The character that splits nearly all of `lines` into columns, if there is one.
///
/// A list of passwords has `pass:word` and `a,b` among its keys. One such line proves nothing, and the
/// same shape on nine lines in ten does. A short text may have a title instead.
pub(crate) fn common_separator(lines: &[&[u8]]) -> Option<u8> {
    let splits_nearly_all = |&separator: &u8| {
        let is_split = |line: &&&[u8]| splits_at(line, separator);
        let split = lines.iter().filter(is_split).count();
        let titles = lines.iter().take(2).take_while(|line| !is_split(line)).count();
        let allowed = (lines.len() / 10).max(if split >= 3 { titles } else { 0 });
        split >= 2 && lines.len() - split <= allowed
    };
    SEPARATORS.into_iter().find(splits_nearly_all)
}

/// Whether `separator` splits `line` into columns, and is not part of one value.
pub(crate) fn splits_at(line: &[u8], separator: u8) -> bool {
    let line = line.trim_ascii();
    if !line.contains(&separator) {
        return false;
    }
    let text = String::from_utf8_lossy(line);
    match separator {
        // Names and phrases have spaces too, but no number or digest at one end.
        b' ' => {
            let mut words = text.split(' ');
            let ends = [words.next(), words.next_back()];
            ends.into_iter().flatten().any(|word| Shape::of(word).is_data())
        }
        b':' => !is_one_value_with_colons(&text),
        b'=' => Shape::of(&text) != Shape::Url && !text.ends_with('='),
        _ => true,
    }
}

/// Whether `text` is a URL, a time, or an address of IPv6 or of hardware.
fn is_one_value_with_colons(text: &str) -> bool {
    let is_pair =
        |group: &str| group.len() == 2 && group.bytes().all(|byte| byte.is_ascii_hexdigit());
    let address = text.split('/').next().unwrap_or(text);
    let is_in_pairs = address.matches(':').count() >= 2 && address.split(':').all(is_pair);
    let is_address = is_in_pairs || address.parse::<Ipv6Addr>().is_ok();
    let is_url = text.split_once("://").is_some_and(|(scheme, _)| !scheme.contains(':'));
    let is_time = pattern(text).starts_with("0-0-0") && text.len() <= 35;
    is_address || is_url || is_time
}
