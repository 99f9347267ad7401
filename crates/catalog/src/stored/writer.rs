//! Lays sorted entries out in pages. The same entries always give the same bytes.

use std::io::{self, Write};

use pssr_lookup::format::entries::{self, OFFSET_BYTES};
use pssr_lookup::format::{Contents, Root, Schema, slots};

use super::index::Slots;
use crate::error::{Error, Result};

pub(crate) struct Writer<W> {
    sink: W,
    page_bytes: u32,
    /// The page that is being filled.
    page: Vec<u8>,
    /// The page's separator, once an entry has started in it.
    separator: Option<Vec<u8>>,
    slots: Slots,
    last_key: Vec<u8>,
    longest_entry: u64,
    keys: u64,
    rows: u64,
}

impl<W: Write> Writer<W> {
    pub(crate) fn new(sink: W, page_bytes: u32) -> Self {
        Self {
            sink,
            page_bytes,
            // Every key below the first belongs to the first page, even if there is no entry at all.
            page: (OFFSET_BYTES as u32).to_le_bytes().into(),
            separator: Some(Vec::new()),
            slots: Slots::new(),
            last_key: Vec::new(),
            longest_entry: 0,
            keys: 0,
            rows: 0,
        }
    }

    pub(crate) fn add(&mut self, key: &[u8], body: &[u8]) -> Result<()> {
        if key <= &self.last_key[..] {
            return Err(Error::Malformed("its keys are out of order"));
        }
        for value in entries::values(body) {
            value?;
            self.rows += 1;
        }
        let entry_bytes = entries::entry_bytes(key, body.len());
        self.longest_entry = self.longest_entry.max(entry_bytes);
        self.keys += 1;
        self.place(key, body, entry_bytes).map_err(Error::Scratch)?;
        self.last_key.clear();
        self.last_key.extend_from_slice(key);
        Ok(())
    }

    fn place(&mut self, key: &[u8], mut body: &[u8], entry_bytes: u64) -> io::Result<()> {
        let is_short = entry_bytes <= entries::most_unsplit(self.page_bytes);
        let unsplit_bytes = entry_bytes as usize - if is_short { 0 } else { body.len() };
        if unsplit_bytes > self.room() {
            self.close_page()?;
        }
        if self.separator.is_none() {
            self.separator = Some(slots::separator(&self.last_key, key).into());
            let offset = self.page.len() as u32;
            self.page[..OFFSET_BYTES].copy_from_slice(&offset.to_le_bytes());
        }
        entries::write_head(key, body.len(), &mut self.page);
        while body.len() > self.room() {
            let piece;
            (piece, body) = body.split_at(self.room());
            self.page.extend_from_slice(piece);
            self.close_page()?;
        }
        self.page.extend_from_slice(body);
        Ok(())
    }

    fn room(&self) -> usize {
        self.page_bytes as usize - self.page.len()
    }

    fn close_page(&mut self) -> io::Result<()> {
        self.page.resize(self.page_bytes as usize, 0);
        self.slots.push(&self.page, self.separator.take().as_deref())?;
        self.sink.write_all(&self.page)?;
        self.page.clear();
        self.page.resize(OFFSET_BYTES, 0);
        Ok(())
    }

    /// Writes the index and the root behind the data.
    pub(crate) fn finish(mut self, schema: Schema, window: Option<u64>) -> Result<Root> {
        self.close_page().map_err(Error::Scratch)?;
        let Self { mut sink, page_bytes, slots, longest_entry, keys, rows, .. } = self;
        let data_pages = u32::try_from(slots.count).unwrap_or(u32::MAX);
        let (widths, top) =
            slots.write_levels(page_bytes as usize, &mut sink).map_err(Error::Scratch)?;
        let contents = Contents {
            schema,
            page_bytes,
            data_pages,
            window,
            longest_entry,
            keys,
            rows,
            widths,
            top,
        };
        let root = contents.into_root()?;
        sink.write_all(&root.closing_pages())
            .and_then(|()| sink.flush())
            .map_err(Error::Scratch)?;
        Ok(root)
    }
}
