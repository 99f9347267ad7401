//! The fixed part that opens a manifest.

use crate::arithmetic::Field;
use crate::basics::{Error, Kind, Reader, Result, limits};

#[derive(Debug, Clone, Copy)]
pub(super) struct Header {
    pub(super) field: Field,
    pub(super) messages: u32,
    /// Whether the messages are records. Those are named by number and have one length, except for the last, so the
    /// manifest needs no tables for them.
    pub(super) records: bool,
    pub(super) longest: u64,
    pub(super) total: u64,
    pub(super) name_bytes: u64,
}

impl Header {
    pub(super) const BYTES: usize = 48;

    /// The length of the whole manifest.
    pub(super) fn file_bytes(&self) -> u64 {
        // Each message has a hash. A file also has its length, and the offset at which its name ends.
        let entry = if self.records { 32 } else { 48 };
        let fixed = Self::BYTES as u64 + entry * u64::from(self.messages) + 32;
        fixed.saturating_add(self.name_bytes)
    }

    pub(super) fn check(&self) -> Result<()> {
        limits::at_most("messages", self.messages.into(), limits::MESSAGES)?;
        limits::at_most("bytes in a message", self.longest, limits::MESSAGE_BYTES)?;
        limits::at_most("bytes in a manifest", self.file_bytes(), limits::MANIFEST_BYTES)?;
        if self.messages == 0 {
            return Err(Error::Invalid("a store needs at least one message".into()));
        }
        Ok(())
    }

    pub(super) fn read(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::unsealed(Kind::Manifest, bytes)?;
        let header = Self {
            field: Field::of_order(reader.u32()?)?,
            messages: reader.u32()?,
            records: match reader.u32()? {
                layout @ (0 | 1) => layout == 1,
                layout => {
                    return Err(reader.damaged(format_args!("it has the unknown layout {layout}")));
                }
            },
            longest: reader.u64()?,
            total: reader.u64()?,
            name_bytes: reader.u64()?,
        };
        header.check()?;
        if !header.adds_up() {
            return Err(reader.damaged("its lengths do not add up"));
        }
        Ok(header)
    }

    fn adds_up(&self) -> bool {
        let width = self.field.width() as u64;
        let has_whole_elements =
            self.longest.is_multiple_of(width) && self.total.is_multiple_of(width);
        let suits_records = self.longest > 0
            && self.total.div_ceil(self.longest) == u64::from(self.messages)
            && self.name_bytes == 0;
        has_whole_elements && (suits_records || !self.records)
    }
}
