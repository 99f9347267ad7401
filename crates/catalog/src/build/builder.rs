//! Gathers rows, sorts them, lays them out in pages, and packs those into a store.

use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{BufWriter, Read};
use std::path::{Path, PathBuf};

use pssr_engine::{Cancel, Mapped, Packer, Source};
use pssr_list::{Options, Setting};
use pssr_lookup::format::{Format, PAGE_SIZES, Root, Schema, entries, is_page_size};
use pssr_lookup::limits;
use pssr_plan::Digest;

use super::folder;
use super::keys::StoredKey;
use super::list::{self, ListError, ListReport, Target};
use super::merge::{Changes, merge};
use super::page_size::CostModel;
use super::sorter::Sorter;
use super::tally::Tally;
use super::text::TextOptions;
use crate::error::{Error, Result};
use crate::stored::{Catalog, Entries, Writer};

const CASE_COUNTED_BEFORE: &str = "case counts in the earlier catalog or rows, and that cannot \
                                   change; build a new catalog from all the rows";

/// Builds a catalog from rows in any order, using at most a few hundred MiB of memory.
///
/// The same rows give the same bytes on any machine, whether they come at once or as changes to an
/// earlier catalog. The output's folder needs room for twice the catalog. After any error, drop the builder.
pub struct Builder {
    output: PathBuf,
    sorter: Sorter,
    /// The schema, which the first input sets.
    schema: Option<Schema>,
    earlier: Option<Catalog>,
    window: Option<u64>,
    page_bytes: Option<u32>,
    ignores_case: bool,
}

/// A new catalog, and what the builder noticed while making it.
#[derive(Debug)]
pub struct Built {
    catalog: Catalog,
    tally: Tally,
    changes: Changes,
}

impl Builder {
    /// Starts the catalog that will be `output`. It appears whole or not at all.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Scratch`] if no temporary file can be made in the folder of `output`.
    pub fn new(output: impl AsRef<Path>) -> Result<Self> {
        let output = std::path::absolute(output).map_err(Error::Scratch)?;
        let sorter = Sorter::new(folder_of(&output)).map_err(Error::Scratch)?;
        Ok(Self {
            output,
            sorter,
            schema: None,
            earlier: None,
            window: None,
            page_bytes: None,
            ignores_case: false,
        })
    }

    /// Keeps the entries of `earlier` whose keys are neither added nor deleted, and its window. If it
    /// ignores case, so does the new catalog.
    ///
    /// # Errors
    ///
    /// Fails if rows were added that do not match `earlier`, or if case is ignored here and not there.
    pub fn with_earlier(mut self, earlier: Catalog) -> Result<Self> {
        if earlier.root().schema().ignores_case() {
            self = self.with_ignored_case()?;
        } else if self.ignores_case {
            return Err(Error::invalid(CASE_COUNTED_BEFORE));
        }
        self.adopt(earlier.root().schema().clone())?;
        self.window = self.window.or(earlier.root().contents().window);
        Ok(Self { earlier: Some(earlier), ..self })
    }

    /// Makes keys match in any case. The root records that, so lookups need not be told, and each row
    /// still comes out with its key as it was spelt.
    ///
    /// # Errors
    ///
    /// Fails if rows or an earlier catalog were already given in which case counts.
    pub fn with_ignored_case(self) -> Result<Self> {
        let has_keys = self.schema.is_some() || self.sorter.total_bytes > 0;
        if has_keys && !self.ignores_case {
            return Err(Error::invalid(CASE_COUNTED_BEFORE));
        }
        Ok(Self { ignores_case: true, ..self })
    }

    /// Makes lookups fetch enough pages for an entry of `bytes` bytes, unless they ask for another window. By
    /// default they fetch enough for the longest entry, so that no lookup ever needs a larger window than another.
    ///
    /// # Errors
    ///
    /// Fails if `bytes` is 0, or more than [`limits::ENTRY_BYTES`].
    pub fn with_window(self, bytes: u64) -> Result<Self> {
        if !(1..=limits::ENTRY_BYTES).contains(&bytes) {
            return Err(Error::invalid(format!("a window has 1 to {} bytes", limits::ENTRY_BYTES)));
        }
        Ok(Self { window: Some(bytes), ..self })
    }

    /// Makes pages of `bytes` bytes. By default they have the size with which one lookup costs least, unless its
    /// queries are short. An earlier catalog does not pass its size on.
    ///
    /// # Errors
    ///
    /// Fails unless `bytes` is a power of two from 4 KiB to 1 MiB.
    pub fn with_page_bytes(self, bytes: u64) -> Result<Self> {
        let page_bytes = u32::try_from(bytes).ok().filter(|&bytes| is_page_size(bytes));
        if page_bytes.is_none() {
            let (least, most) = PAGE_SIZES.into_inner();
            let cause =
                format!("a page has a power of two from {least} to {most} bytes, and not {bytes}");
            return Err(Error::invalid(cause));
        }
        Ok(Self { page_bytes, ..self })
    }

    /// Sorts in about `bytes` of memory. The default is 192 MiB. The catalog's bytes do not depend on it.
    #[must_use]
    pub fn with_memory(mut self, bytes: usize) -> Self {
        self.sorter.set_memory(bytes);
        self
    }

    /// Stops when `cancel` is triggered, and leaves nothing.
    #[must_use]
    pub fn with_cancel(mut self, cancel: Cancel) -> Self {
        self.sorter.cancel = cancel;
        self
    }

    /// Adds one value of any bytes, to a catalog of [`Format::Bytes`]. A key may have several.
    ///
    /// # Errors
    ///
    /// Fails if the key is empty, if it or the value is past a [limit](limits), if rows of another format were
    /// added, or if a temporary file cannot be written.
    pub fn add(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.adopt(Schema::plain(Format::Bytes))?;
        let key = StoredKey::new(key.as_ref(), Format::Bytes, self.ignores_case);
        self.sorter.push(&key, Some(value.as_ref()))
    }

    /// Leaves this key of the earlier catalog out.
    ///
    /// # Errors
    ///
    /// Fails if the key is empty or too long, or if a temporary file cannot be written.
    pub fn delete(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        let format = self.schema.as_ref().map_or(Format::Bytes, Schema::format);
        self.sorter.push(&StoredKey::new(key.as_ref(), format, self.ignores_case), None)
    }

    /// Adds each file under its relative path. `progress` is told of each file's bytes.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be read, if [`Packer`](pssr_engine::Packer) would refuse it, or if rows of another
    /// format were added.
    pub fn add_folder(
        &mut self,
        path: impl AsRef<Path>,
        follows_links: bool,
        mut progress: impl FnMut(u64),
    ) -> Result<()> {
        self.adopt(Schema::plain(Format::Files))?;
        folder::read(path.as_ref(), follows_links, &self.output, &mut |name, contents| {
            let key = StoredKey::new(name.as_bytes(), Format::Files, self.ignores_case);
            self.sorter.push(&key, Some(contents))?;
            progress(contents.len() as u64);
            Ok(())
        })
    }

    /// Adds the rows of a list, and reports how it was read. Show the report's warnings to the user: a
    /// row that was misread will be proved absent.
    ///
    /// # Errors
    ///
    /// Fails if the list cannot be read, or has other columns than the catalog's earlier rows.
    pub fn add_list(
        &mut self,
        input: impl Read,
        options: &Options,
    ) -> Result<ListReport, ListError> {
        let target = Target { schema: self.schema.as_ref(), ignores_case: self.ignores_case };
        let mut report = list::read(input, options, target, u64::MAX, |key, value| {
            self.sorter.push(key, Some(value))
        })?;
        self.adopt(report.schema())?;
        if let Some(earlier) = &self.earlier
            && let Some((key, _)) = earlier.entries()?.next()?
        {
            report.keys.compare_with(key);
        }
        Ok(report)
    }

    /// Adds the rows of a text as [`add_list`](Self::add_list) does, and returns its notes and warnings.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Input`] if the text cannot be read, or does not match the earlier rows.
    pub fn add_text(&mut self, input: impl Read, options: &TextOptions) -> Result<Vec<String>> {
        let report = self.add_list(input, options.list_options()?)?;
        let warnings = report.reading().warnings().iter();
        let warnings = warnings.map(|warning| warning.explain_with_line(Setting::to_flag));
        Ok(report.reading().notes().iter().cloned().chain(warnings).collect())
    }

    /// Deletes the key on each line of a text. Of the `options`, only the encoding counts.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Input`] if the text cannot be read, or a key is too long.
    pub fn delete_lines(&mut self, input: impl Read, options: &TextOptions) -> Result<()> {
        let deleted = pssr_list::read_lines(input, options.list_options()?, |line, key| {
            if !key.trim_ascii().is_empty() {
                self.delete(key).map_err(|error| error.on_line(line))?;
            }
            Ok::<_, ListError>(())
        });
        Ok(deleted.map(drop)?)
    }

    /// Takes the first input's schema, and checks that each later one agrees.
    fn adopt(&mut self, new: Schema) -> Result<()> {
        if let Some(known) = &self.schema {
            list::check_agreement(known, &new)?;
        }
        if self.schema.as_ref().is_none_or(|known| known.columns().is_empty()) {
            self.schema = Some(new);
        }
        Ok(())
    }

    /// Writes the catalog. `progress` is told how much of the work is done, and its total.
    ///
    /// # Errors
    ///
    /// Fails if an entry is past a [limit](limits), if the earlier catalog is damaged, if a file cannot be written,
    /// or if the work is cancelled. Any earlier file at the output then stays as it was.
    pub fn finish(self, mut progress: impl FnMut(u64, u64)) -> Result<Built> {
        let Self { output, sorter, schema, earlier, window, page_bytes, ignores_case } = self;
        let page_bytes_for = |total_bytes, longest_entry| {
            let model = CostModel::new(total_bytes, window.unwrap_or(longest_entry));
            page_bytes.unwrap_or_else(|| model.best_page_bytes())
        };
        let layout = Layout {
            folder: folder_of(&output),
            schema: schema.unwrap_or(Schema::plain(Format::Bytes)).with_ignored_case(ignores_case),
            window,
        };
        let old = earlier.as_ref().map(Catalog::root);
        let expected_bytes = sorter.total_bytes + old.map_or(0, data_bytes);
        let expected_longest = sorter.longest.max(old.map_or(0, Root::longest_entry));
        let cancel = sorter.cancel.clone();
        let runs = sorter.finish().map_err(Error::Scratch)?;

        let mut tally = Tally::new();
        let mut changes = Changes::default();
        let guess = page_bytes_for(expected_bytes, expected_longest);
        let (mut pages, root) = layout.write(guess, |writer| {
            let is_damaged = Cell::new(false);
            let old_entries = earlier.as_ref().map(|earlier| checked_entries(earlier, &is_damaged));
            let merged =
                merge(&runs, old_entries.transpose()?, layout.schema.format(), |key, body| {
                    cancel.check()?;
                    let mebibytes = tally.total_bytes >> 20;
                    tally.add(key, entries::entry_bytes(key, body.len()));
                    if tally.total_bytes >> 20 > mebibytes {
                        progress(tally.total_bytes, 2 * expected_bytes);
                    }
                    writer.add(key, body)
                });
            if is_damaged.get() {
                return Err(Error::Malformed("a page of the earlier one does not match its hash"));
            }
            merged.map(|merged| changes = merged)
        })?;
        drop(runs);

        // Repeated and replaced keys can make the first guess at the page size wrong. The size must follow from the
        // entries alone, so that every operator gets the same bytes.
        let page_bytes = page_bytes_for(tally.total_bytes, tally.longest_entry());
        if page_bytes != guess {
            pages = layout.write_again(&pages, &root, page_bytes)?;
        }
        let packer = Packer::new().with_record_bytes(page_bytes.into()).with_cancel(cancel);
        packer
            .pack_bytes(pages.as_ref(), &output, |done, total| progress(total + done, 2 * total))?;
        Ok(Built { catalog: Catalog::open(output)?, tally, changes })
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("output", &self.output).finish_non_exhaustive()
    }
}

fn folder_of(output: &Path) -> &Path {
    output.parent().unwrap_or(output)
}

fn data_bytes(root: &Root) -> u64 {
    u64::from(root.contents().data_pages) * u64::from(root.page_bytes())
}

/// Reads an earlier catalog's entries, and checks its pages on the way. Damage in it must not end up under new,
/// valid hashes.
fn checked_entries<'a>(catalog: &'a Catalog, is_damaged: &'a Cell<bool>) -> Result<Entries<'a>> {
    let store = catalog.store();
    Entries::new((0..catalog.root().contents().data_pages).map(|page| {
        let bytes = store.slice(page).unwrap_or_default();
        is_damaged.set(is_damaged.get() || store.manifest().hash(page) != Some(Digest::of(bytes)));
        bytes
    }))
}

type PageWriter<'a> = Writer<BufWriter<&'a File>>;

/// Where and how the pages are written, which is into a temporary file.
struct Layout<'a> {
    folder: &'a Path,
    schema: Schema,
    window: Option<u64>,
}

impl Layout<'_> {
    fn write(
        &self,
        page_bytes: u32,
        fill: impl FnOnce(&mut PageWriter<'_>) -> Result<()>,
    ) -> Result<(Mapped, Root)> {
        let pages = tempfile::tempfile_in(self.folder).map_err(Error::Scratch)?;
        let mut writer = Writer::new(BufWriter::with_capacity(2 << 20, &pages), page_bytes);
        fill(&mut writer)?;
        let root = writer.finish(self.schema.clone(), self.window)?;
        Ok((Mapped::new(&pages).map_err(Error::Scratch)?, root))
    }

    fn write_again(&self, pages: &Mapped, root: &Root, page_bytes: u32) -> Result<Mapped> {
        let data = &pages.as_ref()[..data_bytes(root) as usize];
        let mut entries = Entries::new(data.chunks(root.page_bytes() as usize))?;
        let (pages, _) = self.write(page_bytes, |writer| {
            while let Some((key, body)) = entries.next()? {
                writer.add(key, body)?;
            }
            Ok(())
        })?;
        Ok(pages)
    }
}

impl Built {
    /// The catalog.
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// Returns the catalog, and drops the rest.
    pub fn into_catalog(self) -> Catalog {
        self.catalog
    }

    /// The keys of the few longest entries, each with its length in bytes, the longest first.
    pub fn longest_entries(&self) -> impl Iterator<Item = (&[u8], u64)> {
        self.tally.longest.iter().map(|(key, bytes)| (&key[..], *bytes))
    }

    /// The size of a window that holds all but a few of the entries.
    pub fn usual_window(&self) -> u64 {
        self.tally.usual_window()
    }

    /// The size of page that would make a lookup with short queries cost at most two thirds of what it does now, if
    /// there is one. It comes with an estimate of that cost in bytes, on two servers.
    pub fn page_bytes_for_short_queries(&self) -> Option<(u32, u64)> {
        let root = self.catalog.root();
        CostModel::new(self.tally.total_bytes, root.window())
            .better_for_short_queries(root.page_bytes())
    }

    /// How many keys of the earlier catalog got new rows.
    pub fn replaced(&self) -> u64 {
        self.changes.replaced
    }

    /// How many keys of the earlier catalog were deleted.
    pub fn deleted(&self) -> u64 {
        self.changes.deleted
    }

    /// How many keys were to be deleted, and were not in the earlier catalog.
    pub fn never_there(&self) -> u64 {
        self.changes.never_there
    }
}
