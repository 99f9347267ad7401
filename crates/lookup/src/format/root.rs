//! All that a client knows of a catalog before a lookup.

use std::fmt;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use pssr_core::source::Source;
use pssr_plan::{Digest, Field, Kind};

use super::keys::Alphabet;
use super::schema::{Format, Schema};
use super::slots::Slot;
use super::{entries, slots};
use crate::error::{Error, Result};
use crate::limits;

/// The sizes that a page may have, of which only the powers of two are used. Below 4 KiB, the engine is no longer
/// at full speed.
pub const PAGE_SIZES: RangeInclusive<u32> = 4 << 10..=1 << 20;
/// The room in a root for the top slots. It leaves enough for the longest names of columns.
pub const TOP_BYTES: usize = 48 << 10;
/// The most levels that a root may claim. Even with only three slots on each index page, the largest catalog needs
/// fewer.
const MOST_LEVELS: usize = 20;
/// The bytes that end a catalog's last page, after the root and its length.
const MARK: &[u8; 8] = b"PSSRcatl";
/// Opens a root in version 2, which is written only for a catalog that ignores case. Its fields are those
/// of version 1, and a release that does not fold keys refuses it instead of proving them absent.
const IGNORING_CASE: &[u8; Kind::PREFIX_BYTES] = b"PSSRroot\x02\0\0\0";

/// A catalog's shape and the top of its tree of hashes. It is public, and cheap to clone.
#[derive(Clone)]
pub struct Root(Arc<Parsed>);

struct Parsed {
    bytes: Vec<u8>,
    contents: Contents,
    /// The levels, from the data pages up.
    levels: Vec<Level>,
    /// The characters of the separators in the top slots.
    separator_alphabet: Alphabet,
}

/// What a root says.
#[derive(Debug)]
pub struct Contents {
    pub schema: Schema,
    pub page_bytes: u32,
    pub data_pages: u32,
    /// The window that the operator has set, if any.
    pub window: Option<u64>,
    pub longest_entry: u64,
    pub keys: u64,
    pub rows: u64,
    /// For each level from the data up, the room for a separator in the slots of its pages.
    pub widths: Vec<u16>,
    /// The slots of the highest level's pages.
    pub top: Vec<u8>,
}

#[derive(Debug, Clone)]
pub(crate) struct Level {
    /// The level's pages, as positions among the store's records.
    pub(crate) pages: Range<u32>,
    /// The length of the slot that each of these pages has in the level above.
    pub(crate) slot_bytes: usize,
}

impl Root {
    /// Reads a root, and checks that its parts fit together.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a root of a known version, or are damaged.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let ignores_case = bytes.starts_with(IGNORING_CASE);
        if !ignores_case {
            Kind::Root.check_prefix(bytes)?;
        }
        let damaged = |cause| Error::from(Kind::Root.damaged(cause));
        if bytes.len() > limits::ROOT_BYTES {
            return Err(damaged("it is longer than any root"));
        }
        let fields = match bytes.split_last_chunk() {
            Some((body, checksum)) if Digest::of(body).as_bytes() == checksum => body,
            _ => {
                return Err(damaged("its checksum does not match, so it was cut short or altered"));
            }
        };
        let contents =
            fields.get(Kind::PREFIX_BYTES..).and_then(|rest| Contents::read(rest, ignores_case));
        let contents = contents.ok_or_else(|| damaged("a field is missing or out of range"))?;
        let levels = contents.levels().ok_or_else(|| damaged("its levels do not add up"))?;
        let top_slots = contents.top.chunks_exact(levels[levels.len() - 1].slot_bytes);
        let separator_alphabet = Alphabet::of(top_slots.filter_map(|slot| Slot(slot).separator()));
        Ok(Self(Arc::new(Parsed { bytes: bytes.into(), contents, levels, separator_alphabet })))
    }

    /// The root in a store's last pages, if that store is a catalog.
    ///
    /// # Errors
    ///
    /// Fails if the source cannot be read, or if the store ends like a catalog and its root is damaged or of a
    /// later version.
    pub fn find_in(source: &impl Source) -> Result<Option<Self>> {
        let manifest = source.manifest();
        let page_bytes = manifest.record_bytes().unwrap_or(0);
        let has_pages = manifest.field() == Field::GF256
            && u32::try_from(page_bytes).is_ok_and(is_page_size)
            && manifest.total_bytes().is_multiple_of(page_bytes);
        if !has_pages {
            return Ok(None);
        }
        let last_page = read_pages(source, manifest.messages() - 1)?;
        let Some(length) = last_page.strip_suffix(MARK).and_then(<[u8]>::last_chunk) else {
            return Ok(None);
        };
        let length = (u32::from_le_bytes(*length) as usize).min(limits::ROOT_BYTES);
        let misplaced = || Error::Malformed("its root is not where its pages end");
        let count = closing_bytes(length, page_bytes as u32) / page_bytes as usize;
        let first = manifest.messages().checked_sub(count as u32).ok_or_else(misplaced)?;
        let root = Self::from_bytes(&read_pages(source, first)?[..length])?;
        if root.pages() != first || u64::from(root.page_bytes()) != page_bytes {
            return Err(misplaced());
        }
        Ok(Some(root))
    }

    /// The pages that end a catalog: the root, zeros, its length and the mark.
    #[doc(hidden)]
    pub fn closing_pages(&self) -> Vec<u8> {
        let length = self.as_bytes().len();
        let trailer = [&(length as u32).to_le_bytes()[..], MARK].concat();
        let mut pages = self.as_bytes().to_vec();
        pages.resize(closing_bytes(length, self.page_bytes()) - trailer.len(), 0);
        pages.extend(trailer);
        pages
    }

    /// The root as a file.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The hash of this root, and so of every entry.
    pub fn id(&self) -> Digest {
        self.0.bytes.last_chunk().copied().unwrap_or([0; 32]).into()
    }

    /// What the keys and values stand for.
    pub fn schema(&self) -> &Schema {
        &self.contents().schema
    }

    /// How many distinct keys there are.
    pub fn keys(&self) -> u64 {
        self.contents().keys
    }

    /// How many values there are.
    pub fn rows(&self) -> u64 {
        self.contents().rows
    }

    /// The length of every page.
    pub fn page_bytes(&self) -> u32 {
        self.contents().page_bytes
    }

    /// How many data and index pages there are.
    pub fn pages(&self) -> u32 {
        self.levels().last().map_or(0, |level| level.pages.end)
    }

    /// The bytes of the longest key with all its rows.
    pub fn longest_entry(&self) -> u64 {
        self.contents().longest_entry
    }

    /// The length of the longest entry that a lookup can get by default. That is the operator's choice, or else the
    /// length of the catalog's longest entry.
    pub fn window(&self) -> u64 {
        self.contents().window.unwrap_or(self.longest_entry())
    }

    /// The number of data pages that a lookup fetches for a window of `window` bytes.
    pub fn window_pages(&self, window: u64) -> u32 {
        let pages = entries::pages_for(window.min(limits::ENTRY_BYTES), self.page_bytes());
        pages.min(self.contents().data_pages)
    }

    #[doc(hidden)]
    pub fn contents(&self) -> &Contents {
        &self.0.contents
    }

    pub(crate) fn levels(&self) -> &[Level] {
        &self.0.levels
    }

    /// The characters of the top separators. They are the starts of keys from all over the catalog.
    pub(crate) fn separator_alphabet(&self) -> Alphabet {
        self.0.separator_alphabet
    }
}

impl fmt::Debug for Root {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Root").field("id", &self.id()).field("levels", &self.levels()).finish()
    }
}

pub fn is_page_size(bytes: u32) -> bool {
    bytes.is_power_of_two() && PAGE_SIZES.contains(&bytes)
}

fn closing_bytes(root_bytes: usize, page_bytes: u32) -> usize {
    (root_bytes + size_of::<u32>() + MARK.len()).next_multiple_of(page_bytes as usize)
}

/// The records from `first` to the end.
fn read_pages(source: &impl Source, first: u32) -> Result<Vec<u8>> {
    let manifest = source.manifest();
    let mut bytes = Vec::new();
    for page in first..manifest.messages() {
        let start = bytes.len();
        bytes.resize(start + manifest.length(page) as usize, 0);
        match source.slice(page) {
            Some(slice) if slice.len() == bytes.len() - start => {
                bytes[start..].copy_from_slice(slice)
            }
            _ => source
                .read_at(page, 0, &mut bytes[start..])
                .map_err(|cause| Error::invalid(format!("the root cannot be read: {cause}")))?,
        }
    }
    Ok(bytes)
}

impl Contents {
    pub fn into_root(self) -> Result<Root> {
        let Schema { format, ref columns, key_column, has_header, ignores_case } = self.schema;
        let columns = columns.join("\0");

        let prefix = if ignores_case { *IGNORING_CASE } else { Kind::Root.prefix() };
        let mut bytes = prefix.to_vec();
        bytes.extend([self.page_bytes, self.data_pages].map(u32::to_le_bytes).as_flattened());
        let figures = [self.window.unwrap_or(0), self.longest_entry, self.keys, self.rows];
        bytes.extend(figures.map(u64::to_le_bytes).as_flattened());
        bytes.extend([format as u8, has_header.into()]);
        let counts = [key_column, columns.len(), self.widths.len()];
        bytes.extend(counts.map(|count| (count as u16).to_le_bytes()).as_flattened());
        bytes.extend(columns.as_bytes());
        bytes.extend(self.widths.iter().flat_map(|width| width.to_le_bytes()));
        bytes.extend(self.top);
        bytes.extend(*Digest::of(&bytes).as_bytes());
        Root::from_bytes(&bytes)
    }

    fn read(mut rest: &[u8], ignores_case: bool) -> Option<Self> {
        fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
            rest.split_off(..N)?.try_into().ok()
        }
        let rest = &mut rest;
        let page_bytes = u32::from_le_bytes(take(rest)?);
        let data_pages = u32::from_le_bytes(take(rest)?);
        let window = u64::from_le_bytes(take(rest)?);
        let longest_entry = u64::from_le_bytes(take(rest)?);
        let keys = u64::from_le_bytes(take(rest)?);
        let rows = u64::from_le_bytes(take(rest)?);
        let [format, has_header] = take(rest)?;
        let key_column = u16::from_le_bytes(take(rest)?).into();
        let column_bytes = u16::from_le_bytes(take(rest)?);
        let levels = u16::from_le_bytes(take(rest)?);
        let columns = str::from_utf8(rest.split_off(..column_bytes.into())?).ok()?;
        let widths =
            (0..levels).map(|_| take(rest).map(u16::from_le_bytes)).collect::<Option<Vec<_>>>()?;

        let schema = Schema {
            format: *Format::ALL.get(usize::from(format))?,
            columns: columns.split_terminator('\0').map(str::to_owned).collect(),
            key_column,
            has_header: has_header == 1,
            ignores_case,
        };
        let is_in_range = is_page_size(page_bytes)
            && data_pages > 0
            && window.max(longest_entry) <= limits::ENTRY_BYTES
            && has_header <= 1
            && key_column < schema.columns.len().max(1)
            && (1..=MOST_LEVELS).contains(&widths.len())
            && widths.iter().all(|&width| usize::from(width) <= limits::KEY_BYTES);
        let window = (window > 0).then_some(window);
        let top = rest.to_vec();
        is_in_range.then_some(Self {
            schema,
            page_bytes,
            data_pages,
            window,
            longest_entry,
            keys,
            rows,
            widths,
            top,
        })
    }

    /// Works out the levels. Each has as many pages as it takes to hold the slots of the level below.
    fn levels(&self) -> Option<Vec<Level>> {
        let mut levels = Vec::new();
        let mut pages = 0..self.data_pages;
        for &width in &self.widths {
            let slot_bytes = slots::slot_bytes(width);
            let above = pages.len().div_ceil(self.page_bytes as usize / slot_bytes);
            let next = pages.end..pages.end.checked_add(above as u32)?;
            levels.push(Level { pages, slot_bytes });
            pages = next;
        }
        let top = levels.last()?;
        let fits = u64::from(top.pages.end) < pssr_plan::limits::MESSAGES
            && top.pages.len().checked_mul(top.slot_bytes) == Some(self.top.len());
        fits.then_some(levels)
    }
}
