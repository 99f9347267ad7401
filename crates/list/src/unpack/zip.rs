//! Reads the one file of a zip archive, from front to back.
//!
//! Libraries for zip start from the directory at the archive's end, which a pipe cannot reach. But each
//! member also has a header in front of it, and a deflate stream marks its own end:
//!
//! ```text
//! header  data  [descriptor]  header  data  [descriptor]  ...  directory  end record
//! ```
//!
//! A writer that could not seek leaves the checksum and the sizes out of the header, and puts them in the
//! descriptor. PKWARE's APPNOTE.TXT, section 4.3, has the fields.

use std::io::{self, BufRead, ErrorKind, Read};

use flate2::{Crc, Decompress, FlushDecompress, Status};

use super::signature::WORKBOOK;
use crate::problem::{Problem, ProblemKind, Result, excerpt};

const MEMBER: [u8; 4] = *b"PK\x03\x04";
const DESCRIPTOR: [u8; 4] = *b"PK\x07\x08";
const DIRECTORY: [u8; 4] = *b"PK\x01\x02";
const END_RECORD: [u8; 4] = *b"PK\x05\x06";
const END_RECORD_BYTES: usize = 22;
const STORED: u16 = 0;
const DEFLATED: u16 = 8;
const UNZIP: &str = "pipe the list in from `unzip -p FILE NAME`";

pub(super) struct OnlyFile<R> {
    input: R,
    /// The file, until it and the rest of the archive have been read.
    member: Option<Member>,
}

impl<R: BufRead> OnlyFile<R> {
    /// Finds the file, and also returns its name.
    pub(super) fn open(mut input: R) -> Result<(Self, String)> {
        let found = next_file(&mut input).map_err(|error| match error.downcast::<Problem>() {
            Ok(problem) => problem,
            Err(error) => Problem::new(
                ProblemKind::DamagedArchive,
                format!(
                    "this zip archive is cut short or damaged: {error}; \
                     if it is a workbook, save the table as CSV"
                ),
            ),
        })?;
        let member = found.ok_or_else(|| unsupported("this zip archive holds no file".into()))?;
        let name = member.name.clone();
        Ok((Self { input, member: Some(member) }, name))
    }
}

impl<R: BufRead> Read for OnlyFile<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(member) = &mut self.member else { return Ok(0) };
        let count = member.read(&mut self.input, buffer)?;
        if count > 0 || buffer.is_empty() {
            return Ok(count);
        }
        member.check(&mut self.input)?;
        if let Some(other) = next_file(&mut self.input)? {
            let names = format!("{} and {}", excerpt(&member.name), excerpt(&other.name));
            let cause = format!("this zip archive holds several files, such as {names}; {UNZIP}");
            return Err(unsupported(cause).into());
        }
        self.member = None;
        Ok(0)
    }
}

fn unsupported(cause: String) -> Problem {
    Problem::new(ProblemKind::Unsupported, cause)
}

/// Reads on to the next member that is a file of the user's, or else to the end of the archive.
fn next_file(input: &mut impl BufRead) -> io::Result<Option<Member>> {
    loop {
        match take(input)? {
            MEMBER => {}
            signature @ (DIRECTORY | END_RECORD) => {
                return check_end(signature, input).map(|()| None);
            }
            _ => return Err(io::Error::other("a member is not where the last one ends")),
        }
        let mut member = Member::open(input)?;
        let is_clutter = member.name.ends_with('/')
            || member.name.starts_with("__MACOSX/")
            || member.name.ends_with(".DS_Store");
        if !is_clutter {
            return Ok(Some(member));
        }
        while member.read(input, &mut [0; 4096])? > 0 {}
        member.check(input)?;
    }
}

/// Reads the directory, which starts with `signature`, and checks that it closes with a whole end record.
/// An archive that was cut there may have lost nothing, but one that was joined to another has more rows.
fn check_end(signature: [u8; 4], input: &mut impl BufRead) -> io::Result<()> {
    const MOST_BYTES: u64 = 16 << 20;
    let mut rest = signature.to_vec();
    input.take(MOST_BYTES).read_to_end(&mut rest)?;
    for start in memchr::memmem::find_iter(&rest, &END_RECORD) {
        let Some(record) = rest[start..].first_chunk::<END_RECORD_BYTES>() else { break };
        let comment_bytes = usize::from(u16::from_le_bytes([record[20], record[21]]));
        let Some(after) = rest.get(start + END_RECORD_BYTES + comment_bytes..) else { continue };
        if after.starts_with(&MEMBER) {
            return Err(io::Error::other("another archive follows it"));
        }
        // Some writers fill their last block with zeros.
        if after.iter().all(|&byte| byte == 0) {
            return Ok(());
        }
    }
    Err(io::Error::other("its directory has no end"))
}

fn take<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}

fn take_vec(input: &mut impl Read, length: u16) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; length.into()];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}

struct Member {
    name: String,
    data: Data,
    /// The checksum in the header, unless a descriptor follows the data.
    stated_checksum: Option<u32>,
    has_zip64_field: bool,
    checksum: Crc,
    unpacked_bytes: u64,
}

enum Data {
    Stored { bytes_left: u64 },
    Deflated { inflater: Decompress, has_ended: bool },
}

impl Member {
    /// Reads a member's header, behind its signature.
    fn open(input: &mut impl BufRead) -> io::Result<Self> {
        let _version: [u8; 2] = take(input)?;
        let flags = u16::from_le_bytes(take(input)?);
        let method = u16::from_le_bytes(take(input)?);
        let _time: [u8; 4] = take(input)?;
        let checksum = u32::from_le_bytes(take(input)?);
        let packed_bytes = u32::from_le_bytes(take(input)?);
        let _unpacked_bytes: [u8; 4] = take(input)?;
        let name_bytes = u16::from_le_bytes(take(input)?);
        let extra_bytes = u16::from_le_bytes(take(input)?);
        let name = String::from_utf8_lossy(&take_vec(input, name_bytes)?).into_owned();
        let zip64_bytes = zip64_size(&take_vec(input, extra_bytes)?);

        if is_part_of_workbook(&name) {
            return Err(unsupported(WORKBOOK.into()).into());
        }
        let is_encrypted = flags & 1 != 0;
        let has_descriptor = flags & 8 != 0;
        let stored_bytes = zip64_bytes.filter(|_| packed_bytes == u32::MAX);
        let stored_bytes = stored_bytes.unwrap_or(packed_bytes.into());
        let has_unknown_end = has_descriptor && stored_bytes == 0 && !name.ends_with('/');
        let refuse = |why: &str| unsupported(format!("this zip archive {why}; {UNZIP}")).into();
        let data = match method {
            _ if is_encrypted => return Err(refuse("is encrypted")),
            STORED if has_unknown_end => return Err(refuse("cannot be read from front to back")),
            STORED => Data::Stored { bytes_left: stored_bytes },
            DEFLATED => Data::Deflated { inflater: Decompress::new(false), has_ended: false },
            _ => return Err(refuse("uses another method than deflate")),
        };
        Ok(Self {
            name,
            data,
            stated_checksum: (!has_descriptor).then_some(checksum),
            has_zip64_field: zip64_bytes.is_some(),
            checksum: Crc::new(),
            unpacked_bytes: 0,
        })
    }

    fn read(&mut self, input: &mut impl BufRead, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.data {
            _ if buffer.is_empty() => 0,
            Data::Stored { bytes_left } => {
                let count = input.take(*bytes_left).read(buffer)?;
                if count == 0 && *bytes_left > 0 {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
                *bytes_left -= count as u64;
                count
            }
            Data::Deflated { inflater, has_ended } => inflate(inflater, has_ended, input, buffer)?,
        };
        self.checksum.update(&buffer[..count]);
        self.unpacked_bytes += count as u64;
        Ok(count)
    }

    /// Reads what follows the data, and compares the checksum.
    fn check(&self, input: &mut impl BufRead) -> io::Result<()> {
        let stated = match self.stated_checksum {
            Some(checksum) => checksum,
            None => {
                // The descriptor's signature is optional.
                let first = take(input)?;
                let checksum = if first == DESCRIPTOR { take(input)? } else { first };
                let has_long_sizes = self.has_zip64_field || self.unpacked_bytes >= u32::MAX.into();
                take_vec(input, if has_long_sizes { 16 } else { 8 })?;
                u32::from_le_bytes(checksum)
            }
        };
        if stated != self.checksum.sum() {
            return Err(io::Error::other("its checksum does not match"));
        }
        Ok(())
    }
}

/// Inflates at least one byte into `buffer`, unless the stream has ended.
fn inflate(
    inflater: &mut Decompress,
    has_ended: &mut bool,
    input: &mut impl BufRead,
    buffer: &mut [u8],
) -> io::Result<usize> {
    let written_before = inflater.total_out();
    while !*has_ended && inflater.total_out() == written_before {
        let taken_before = inflater.total_in();
        let status = inflater.decompress(input.fill_buf()?, buffer, FlushDecompress::None)?;
        let taken = inflater.total_in() - taken_before;
        input.consume(taken as usize);
        *has_ended = status == Status::StreamEnd;
        if !*has_ended && taken == 0 && inflater.total_out() == written_before {
            return Err(ErrorKind::UnexpectedEof.into());
        }
    }
    Ok((inflater.total_out() - written_before) as usize)
}

/// The first size in the extra field that an archive has for members of 4 GiB or more.
fn zip64_size(mut extra: &[u8]) -> Option<u64> {
    const ZIP64: u16 = 1;
    loop {
        let tag = u16::from_le_bytes(take(&mut extra).ok()?);
        let length = u16::from_le_bytes(take(&mut extra).ok()?);
        let mut field = extra.split_off(..length.into())?;
        if tag == ZIP64 {
            return take(&mut field).ok().map(u64::from_le_bytes);
        }
    }
}

/// Excel's and OpenDocument's workbooks are zip archives, with members of these names.
fn is_part_of_workbook(name: &str) -> bool {
    matches!(name, "[Content_Types].xml" | "mimetype")
        || ["_rels/", "docProps/", "xl/"].iter().any(|folder| name.starts_with(folder))
}
