//! Knows a file by its first bytes.
//!
//! A list of passwords may start with any letters, so each signature here has a byte that text does not,
//! or is too long to turn up by chance.

use crate::problem::{Problem, ProblemKind, Result};

/// Enough for every signature, of which tar's stands furthest in.
pub(super) const BYTES: usize = 512;

pub(super) const WORKBOOK: &str = "this is a workbook; save the table as CSV, or convert it with \
                                   `soffice --headless --convert-to csv FILE`";

/// The formats that are unpacked.
#[derive(Debug, Clone, Copy)]
pub(super) enum Packing {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Zip,
}

impl Packing {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
            Self::Zip => "zip",
        }
    }
}

/// The packing of the file that opens with `start`, if it has one. Fails for a kind that must be converted.
pub(super) fn recognise(start: &[u8]) -> Result<Option<Packing>> {
    if let Some(cause) = why_unsupported(start) {
        return Err(Problem::new(ProblemKind::Unsupported, cause));
    }
    Ok(match start {
        [0x1f, 0x8b, ..] => Some(Packing::Gzip),
        // The second is a skippable frame, with which `pzstd` opens its output.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Packing::Zstd),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Packing::Xz),
        [b'B', b'Z', b'h', b'1'..=b'9', block @ ..] if opens_bzip2_block(block) => {
            Some(Packing::Bzip2)
        }
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Packing::Zip),
        _ => None,
    })
}

/// Whether `bytes` open a block or the end of a bzip2 stream, or are cut short within those marks.
fn opens_bzip2_block(bytes: &[u8]) -> bool {
    let marks = [&b"1AY&SY"[..], b"\x17\x72\x45\x38\x50\x90"];
    marks.iter().any(|mark| bytes.starts_with(mark) || mark.starts_with(bytes))
}

fn why_unsupported(start: &[u8]) -> Option<&'static str> {
    let is_binary = start.contains(&0);
    let is_tar = is_binary && start.get(257..).is_some_and(|rest| rest.starts_with(b"ustar"));
    Some(match start {
        _ if is_tar => "this is a tar archive; pipe the list in from `tar -xOf FILE NAME`",
        [b'P', b'A', b'R', b'1', next, ..] if is_binary || *next == 0x15 => {
            "this is a Parquet file; convert it with `duckdb -csv -c \"FROM 'FILE'\"`"
        }
        _ if start.starts_with(b"SQLite format 3\0") => {
            "this is an SQLite database; convert a table with \
             `sqlite3 -csv -header FILE 'SELECT * FROM NAME'`"
        }
        _ if start.starts_with(b"ARROW1\0") => {
            "this is an Arrow file; convert it with pyarrow's `csv.write_csv`"
        }
        [b'7', b'z', 0xbc, 0xaf, 0x27, 0x1c, ..] => {
            "this is a 7z archive; pipe the list in from `7z x -so FILE`"
        }
        [b'R', b'a', b'r', b'!', 0x1a, 7, ..] => {
            "this is a RAR archive; pipe the list in from `unrar p -inul FILE`"
        }
        [0x04, 0x22, 0x4d, 0x18, ..] => {
            "this is compressed with LZ4; pipe it in from `lz4 -dc FILE`"
        }
        [b'L', b'Z', b'I', b'P', 1, ..] => {
            "this is compressed with lzip; pipe it in from `lzip -dc FILE`"
        }
        [0x1f, 0x9d, ..] => "this is compressed with compress; pipe it in from `gzip -dc FILE`",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => WORKBOOK,
        [b'%', b'P', b'D', b'F', b'-', b'1' | b'2', b'.', ..] => {
            "this is a PDF document; take its text with `pdftotext -layout FILE`"
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            "this is UTF-32; convert it with `iconv -f utf-32 -t utf-8 FILE`"
        }
        [b'P', b'S', b'S', b'R', _, _, _, _, _, 0, 0, 0, ..] => {
            "this is one of pssr's own files, and no list"
        }
        _ => return None,
    })
}
