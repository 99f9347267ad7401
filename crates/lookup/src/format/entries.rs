//! Entries, laid end to end over data pages.
//!
//! An entry is a *head*, with the key and the length of the body, and a *body* with all that key's
//! values. A head lies within one page, so one page shows whether a key starts in it. A body runs on
//! over as many as it needs. Each page opens with the offset of the first head in it:
//!
//! ```text
//! | 4 | ada ... | bob .......|   | 0 | ..............|   | 9 | ..... | cy ... | 0 0 |
//! ```
//!
//! A short entry is never split between pages. So where all entries are short, a window of one page is enough.

use super::number;
use crate::error::{Error, Result};
use crate::limits;

/// The length of the offset that opens a page.
pub const OFFSET_BYTES: usize = 4;

/// Returns the length of the longest entry that is never split. At most this much of a page is left empty to
/// achieve that.
#[inline]
pub fn most_unsplit(page_bytes: u32) -> u64 {
    u64::from(page_bytes / 8)
}

/// The most pages that an entry of this length can touch.
#[inline]
pub fn pages_for(entry_bytes: u64, page_bytes: u32) -> u32 {
    if entry_bytes <= most_unsplit(page_bytes) {
        return 1;
    }
    let room = u64::from(page_bytes) - OFFSET_BYTES as u64;
    1 + (entry_bytes - 1).div_ceil(room) as u32
}

/// Writes an entry's head. A key is never empty, so a head never starts with a zero byte, which is what pads a
/// page.
#[inline]
pub fn write_head(key: &[u8], body_bytes: usize, out: &mut Vec<u8>) {
    number::write_counted(key, out);
    number::write(body_bytes, out);
}

#[inline]
pub fn entry_bytes(key: &[u8], body_bytes: usize) -> u64 {
    (number::bytes_of(key.len()) + key.len() + number::bytes_of(body_bytes) + body_bytes) as u64
}

/// The values in a body.
pub fn values(mut body: &[u8]) -> impl Iterator<Item = Result<&[u8]>> {
    std::iter::from_fn(move || {
        if body.is_empty() {
            return None;
        }
        let value = number::read_counted(&mut body);
        if value.is_none() {
            body = &[];
        }
        Some(value.ok_or(Error::Malformed("a value runs past its entry")))
    })
}

#[derive(Debug)]
pub struct Head<'a> {
    pub key: &'a [u8],
    pub body_bytes: usize,
    /// The page that it stands on, counted from the reader's first.
    pub page: u32,
}

/// Reads heads and bodies in turn from neighbouring pages.
#[derive(Debug)]
pub struct Reader<'a, P> {
    later_pages: P,
    page: u32,
    rest: &'a [u8],
}

impl<'a, P: Iterator<Item = &'a [u8]>> Reader<'a, P> {
    /// Starts at the first head in the first of `pages`, which must have one or be blank.
    pub fn new(mut pages: P) -> Result<Self> {
        let start = |page: &'a [u8]| {
            let offset = u32::from_le_bytes(*page.first_chunk()?) as usize;
            page.get(offset..).filter(|_| offset >= OFFSET_BYTES)
        };
        let rest =
            pages.next().and_then(start).ok_or(Error::Malformed("a page has no first entry"))?;
        Ok(Self { later_pages: pages, page: 0, rest })
    }

    /// The next head, unless the pages have run out.
    pub fn head(&mut self) -> Result<Option<Head<'a>>> {
        while self.rest.first().is_none_or(|&byte| byte == 0) {
            if !self.turn_page() {
                return Ok(None);
            }
        }
        let malformed = || Error::Malformed("an entry has no proper head");
        let key = number::read_counted(&mut self.rest).ok_or_else(malformed)?;
        let body_bytes = number::read(&mut self.rest).ok_or_else(malformed)?;
        let is_within_limits = (1..=limits::KEY_BYTES).contains(&key.len())
            && entry_bytes(key, body_bytes) <= limits::ENTRY_BYTES;
        if !is_within_limits {
            return Err(malformed());
        }
        Ok(Some(Head { key, body_bytes, page: self.page }))
    }

    /// Gives `take` the pieces of the body that follows `head`, and says whether all of it was there.
    pub fn body(&mut self, head: &Head<'_>, mut take: impl FnMut(&'a [u8])) -> bool {
        let mut missing = head.body_bytes;
        loop {
            let piece;
            (piece, self.rest) = self.rest.split_at(missing.min(self.rest.len()));
            take(piece);
            missing -= piece.len();
            if missing == 0 {
                return true;
            }
            if !self.turn_page() {
                return false;
            }
        }
    }

    fn turn_page(&mut self) -> bool {
        let Some(page) = self.later_pages.next() else { return false };
        self.rest = page.get(OFFSET_BYTES..).unwrap_or_default();
        self.page += 1;
        true
    }
}
