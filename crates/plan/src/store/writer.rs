//! Writes a manifest without holding its hashes.

use std::collections::HashSet;
use std::io::{self, Write};

use super::header::Header;
use crate::arithmetic::{Cut, Field};
use crate::basics::{Digest, Error, Kind, Result, limits, names};

/// Writes a [`Manifest`](crate::Manifest) for messages that are too large, or too many, to hold in
/// memory: the names and lengths come first, and the hashes as they are computed.
#[derive(Debug)]
pub struct ManifestWriter<'a> {
    pub(super) header: Header,
    listing: &'a [(&'a str, u64)],
}

impl<'a> ManifestWriter<'a> {
    /// A writer for messages with the names and lengths in `listing`. Names are relative paths with `/` between
    /// folders.
    ///
    /// # Errors
    ///
    /// Fails if a name is unsafe or repeated, if a length is not whole elements of `field`, or if the store would
    /// be empty or past a limit.
    pub fn files(field: Field, listing: &'a [(&'a str, u64)]) -> Result<Self> {
        limits::at_most("messages", listing.len() as u64, limits::MESSAGES)?;
        let mut seen = HashSet::with_capacity(listing.len());
        let messages = listing.len() as u32;
        let mut header =
            Header { field, messages, records: false, longest: 0, total: 0, name_bytes: 0 };
        for &(name, length) in listing {
            names::check_path(name).map_err(Error::Invalid)?;
            if !seen.insert(names::composed(name)) {
                let cause = format!(
                    "two messages are named {name:?}, or differ only in Unicode normal form"
                );
                return Err(Error::Invalid(cause));
            }
            check_length(field, format_args!("{name:?}"), length)?;
            header.longest = header.longest.max(length);
            header.total = header.total.saturating_add(length);
            header.name_bytes += name.len() as u64;
        }
        header.check()?;
        Ok(Self { header, listing })
    }

    /// A writer for `total_bytes` that are cut into records named `1`, `2` and so on, of which the last may be
    /// short.
    ///
    /// # Errors
    ///
    /// Fails if a record is not whole elements of `field`, or if the store would be empty or past a limit.
    pub fn records(field: Field, record_bytes: u64, total_bytes: u64) -> Result<Self> {
        if record_bytes == 0 {
            return Err(Error::Invalid("a record needs at least one byte".into()));
        }
        check_length(field, format_args!("a record"), record_bytes.min(total_bytes))?;
        check_length(field, format_args!("the last record"), total_bytes % record_bytes)?;
        let messages = total_bytes.div_ceil(record_bytes);
        limits::at_most("messages", messages, limits::MESSAGES)?;
        let messages = messages as u32;
        let longest = record_bytes.min(total_bytes);
        let header =
            Header { field, messages, records: true, longest, total: total_bytes, name_bytes: 0 };
        header.check()?;
        Ok(Self { header, listing: &[] })
    }

    /// The length of the manifest that [`write`](Self::write) will produce.
    pub fn file_bytes(&self) -> u64 {
        self.header.file_bytes()
    }

    /// Writes the manifest, taking one hash for each message in order.
    ///
    /// # Errors
    ///
    /// Fails if the sink does, or if there is not one hash for each message.
    pub fn write<E: From<io::Error>>(
        &self,
        hashes: impl IntoIterator<Item = Result<Digest, E>>,
        sink: impl Write,
    ) -> Result<(), E> {
        let mut out = io::BufWriter::with_capacity(1 << 16, Hashing(sink, blake3::Hasher::new()));
        let Header { field, messages, records, longest, total, name_bytes } = self.header;
        out.write_all(&Kind::Manifest.prefix())?;
        out.write_all(
            [field.order(), messages, records.into()].map(u32::to_le_bytes).as_flattened(),
        )?;
        out.write_all([longest, total, name_bytes].map(u64::to_le_bytes).as_flattened())?;

        let mut count = 0;
        for hash in hashes {
            out.write_all(hash?.as_bytes())?;
            count += 1;
        }
        if count != u64::from(messages) {
            return Err(io::Error::other(format!("{count} hashes for {messages} messages")).into());
        }
        for (_, length) in self.listing {
            out.write_all(&length.to_le_bytes())?;
        }
        let mut name_end = 0;
        for (name, _) in self.listing {
            name_end += name.len() as u64;
            out.write_all(&name_end.to_le_bytes())?;
        }
        for (name, _) in self.listing {
            out.write_all(name.as_bytes())?;
        }

        let Hashing(mut sink, hasher) = out.into_inner().map_err(io::IntoInnerError::into_error)?;
        sink.write_all(hasher.finalize().as_bytes())?;
        Ok(sink.flush()?)
    }
}

fn check_length(field: Field, what: std::fmt::Arguments<'_>, length: u64) -> Result<()> {
    Cut::new(field, 1, 4)?.check_length(length).map_err(|error| match error {
        Error::Invalid(cause) => {
            Error::Invalid(format!("{what}: {cause} of {} bytes", field.width()))
        }
        error => error,
    })
}

struct Hashing<W>(W, blake3::Hasher);

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.write(bytes)?;
        self.1.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
