//! What every binary format shares: the magic, the version, integers and the closing checksum.

use std::fmt;

use super::digest::Digest;
use super::error::{Error, Result};
use super::kind::Kind;
use super::limits;

/// The version of a file's format. A file is written in the oldest version that can hold it, so that as many
/// releases as possible can read it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Version {
    First = 1,
    /// For a plan, a query or a secret, this version adds what the threshold scheme needs.
    WithThreshold = 2,
    /// For a plan, a query or a secret, this version adds buckets. For a query it also adds short keys, and for a
    /// plan the linear scheme.
    WithBuckets = 3,
}

impl Kind {
    /// The bytes that open a file of this kind in version 1.
    pub fn prefix(self) -> [u8; Self::PREFIX_BYTES] {
        self.prefix_in(Version::First)
    }

    fn prefix_in(self, version: Version) -> [u8; Self::PREFIX_BYTES] {
        let mut prefix = [0; Self::PREFIX_BYTES];
        prefix[..8].copy_from_slice(self.magic());
        prefix[8..].copy_from_slice(&(version as u32).to_le_bytes());
        prefix
    }

    /// Checks that `bytes` start a file of this kind, in a version that this release reads.
    ///
    /// # Errors
    ///
    /// Returns [`Error::WrongKind`] or [`Error::Version`] if they do not, and [`Error::Damaged`] if they are cut
    /// short.
    pub fn check_prefix(self, bytes: &[u8]) -> Result<()> {
        self.version_of(bytes).map(drop)
    }

    fn version_of(self, bytes: &[u8]) -> Result<Version> {
        let found = Self::of(bytes);
        if found != Some(self) {
            return Err(Error::WrongKind { expected: self, found });
        }
        let number = bytes[8..].first_chunk().ok_or_else(|| self.damaged("it is cut short"))?;
        match (u32::from_le_bytes(*number), self) {
            (1, _) => Ok(Version::First),
            (2, Self::Plan | Self::Query | Self::Secret) => Ok(Version::WithThreshold),
            (3, Self::Plan | Self::Query | Self::Secret) => Ok(Version::WithBuckets),
            (version, _) => Err(Error::Version { kind: self, version }),
        }
    }

    /// The error for a file of this kind that is damaged.
    pub fn damaged(self, cause: impl fmt::Display) -> Error {
        Error::Damaged { kind: self, cause: cause.to_string() }
    }
}

pub(crate) struct Writer(Vec<u8>);

impl Writer {
    pub(crate) fn new(kind: Kind) -> Self {
        Self::in_version(kind, Version::First)
    }

    pub(crate) fn in_version(kind: Kind, version: Version) -> Self {
        Self(kind.prefix_in(version).to_vec())
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    /// Writes `value` in LEB128: seven bits in each byte, the lowest first, with the top bit set on all bytes but
    /// the last.
    pub(crate) fn number(&mut self, value: impl Into<u64>) {
        let mut value = value.into();
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    pub(crate) fn text(&mut self, text: &str) {
        self.number(text.len() as u64);
        self.bytes(text.as_bytes());
    }

    pub(crate) fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        self.number(items.len() as u64);
        for item in items {
            write(self, item);
        }
    }

    pub(crate) fn numbers(&mut self, numbers: &[u32]) {
        self.list(numbers, |writer, &number| writer.number(number));
    }

    /// Appends the hash of everything that was written, and returns the file.
    pub(crate) fn seal(mut self) -> Vec<u8> {
        let checksum = Digest::of(&self.0);
        self.bytes(checksum.as_bytes());
        self.0
    }
}

#[derive(Clone)]
pub(crate) struct Reader<'a> {
    kind: Kind,
    pub(crate) version: Version,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    /// A reader that starts after the magic and the version, and checks no checksum.
    pub(crate) fn unsealed(kind: Kind, bytes: &'a [u8]) -> Result<Self> {
        let version = kind.version_of(bytes)?;
        Ok(Self { kind, version, rest: &bytes[Kind::PREFIX_BYTES..] })
    }

    /// Verifies the closing checksum, and reads what lies between it and the prefix.
    pub(crate) fn sealed(kind: Kind, bytes: &'a [u8]) -> Result<Self> {
        kind.check_prefix(bytes)?;
        limits::at_most("bytes in one file", bytes.len() as u64, limits::FILE_BYTES)?;
        Self::unsealed(kind, unseal(kind, bytes)?)
    }

    pub(crate) fn damaged(&self, cause: impl fmt::Display) -> Error {
        self.kind.damaged(cause)
    }

    pub(crate) fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..count).ok_or_else(|| self.damaged("it is cut short"))
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.bytes(N)?);
        Ok(array)
    }

    pub(crate) fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub(crate) fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub(crate) fn digest(&mut self) -> Result<Digest> {
        self.array().map(Digest::from)
    }

    /// Reads a number in LEB128. Only the shortest encoding is accepted, so that a file's contents have one
    /// encoding, and hence one identifier.
    pub(crate) fn number<T: TryFrom<u64>>(&mut self) -> Result<T> {
        let mut value = 0;
        for shift in (0..63).step_by(7) {
            let [byte] = self.array()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte == 0 && shift > 0 {
                break;
            }
            if byte < 0x80 {
                return T::try_from(value)
                    .map_err(|_| self.damaged(format_args!("the number {value} is out of range")));
            }
        }
        Err(self.damaged("a number is malformed"))
    }

    pub(crate) fn str(&mut self) -> Result<&'a str> {
        let length = self.number()?;
        let bytes = self.bytes(length)?;
        str::from_utf8(bytes).map_err(|_| self.damaged("a name is not UTF-8"))
    }

    pub(crate) fn text(&mut self) -> Result<String> {
        self.str().map(str::to_owned)
    }

    /// Reads the length of a list, and checks that there is at least a byte for each item.
    pub(crate) fn count(&mut self) -> Result<usize> {
        let count: usize = self.number()?;
        if count > self.rest.len() {
            let held = self.rest.len();
            return Err(self.damaged(format_args!("it claims {count} items in {held} bytes")));
        }
        Ok(count)
    }

    /// The length of the list that comes next, which stays unread.
    pub(crate) fn peek_count(&self) -> Result<u64> {
        Ok(self.clone().count()? as u64)
    }

    /// Memory grows with the items that are there, never with the count that is claimed, and a whole
    /// list has no spare room.
    pub(crate) fn list<T>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let count = self.count()?;
        let mut items = Vec::with_capacity(count.min(1024));
        for done in 0..count {
            if done == items.capacity() {
                items.reserve_exact(done.min(count - done));
            }
            items.push(read(self)?);
        }
        Ok(items)
    }

    pub(crate) fn numbers(&mut self) -> Result<Vec<u32>> {
        self.list(Self::number)
    }

    /// Checks that the file is in the version that its contents call for, so that they have one encoding.
    pub(crate) fn check_version(&self, called_for: Version) -> Result<()> {
        if self.version != called_for {
            return Err(self.damaged("what it holds does not belong to its version"));
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<()> {
        if self.rest.is_empty() { Ok(()) } else { Err(self.damaged("bytes follow its end")) }
    }
}

/// The bytes in front of the closing checksum, if it matches them.
pub(crate) fn unseal(kind: Kind, bytes: &[u8]) -> Result<&[u8]> {
    match bytes.split_last_chunk() {
        Some((body, checksum)) if Digest::of(body).as_bytes() == checksum => Ok(body),
        _ => Err(kind.damaged("its checksum does not match, so it was cut short or altered")),
    }
}
