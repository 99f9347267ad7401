//! The readers of compressed lists.

use std::io::{self, Write};

use pssr_list::{Format, Options, Problem, Reader, Reading, Row};

use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Packing {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Zip,
    /// A zip archive from a writer that could not seek.
    StreamedZip,
}

impl Packing {
    pub(crate) const ALL: [Self; 6] =
        [Self::Gzip, Self::Zstd, Self::Xz, Self::Bzip2, Self::Zip, Self::StreamedZip];

    pub(crate) fn allows_members(self) -> bool {
        !matches!(self, Self::Zip | Self::StreamedZip)
    }

    pub(crate) fn pack(self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip => {
                let mut encoder =
                    flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
                encoder.write_all(bytes)?;
                encoder.finish()
            }
            Self::Zstd => Ok(ruzstd::encoding::compress_to_vec(
                bytes,
                ruzstd::encoding::CompressionLevel::Fastest,
            )),
            Self::Xz => {
                let mut encoder =
                    lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0))?;
                encoder.write_all(bytes)?;
                encoder.finish()
            }
            Self::Bzip2 => {
                let mut encoder =
                    bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
                encoder.write_all(bytes)?;
                encoder.finish()
            }
            Self::Zip | Self::StreamedZip => zip(bytes, self == Self::StreamedZip),
        }
    }
}

/// An archive of one file named `list`, whose directory is left out but for its end record.
fn zip(bytes: &[u8], has_descriptor: bool) -> io::Result<Vec<u8>> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes)?;
    let data = encoder.finish()?;
    let mut checksum = flate2::Crc::new();
    checksum.update(bytes);
    let figures = [checksum.sum(), data.len() as u32, bytes.len() as u32].map(u32::to_le_bytes);

    let mut archive = b"PK\x03\x04".to_vec();
    let flags = if has_descriptor { 8 } else { 0 };
    let deflate = 8;
    archive.extend([20u16, flags, deflate, 0, 0].map(u16::to_le_bytes).as_flattened());
    archive.extend(if has_descriptor { &[0; 12] } else { figures.as_flattened() });
    archive.extend(b"\x04\0\0\0list");
    archive.extend(data);
    if has_descriptor {
        archive.extend(b"PK\x07\x08");
        archive.extend(figures.as_flattened());
    }
    archive.extend(b"PK\x05\x06");
    archive.extend([0; 18]);
    Ok(archive)
}

pub(crate) type Rows = Vec<[String; 2]>;

/// Each row's key, without spaces round it, and its value.
pub(crate) fn read(file: &[u8], options: &Options) -> Result<(Rows, Reading), Problem> {
    let mut reader = Reader::new(file, options)?;
    let mut row = Row::new();
    let mut rows = Vec::new();
    while reader.read(&mut row)? {
        rows.push(
            [row.key().trim_ascii(), row.value()].map(|text| String::from_utf8_lossy(text).into()),
        );
    }
    Ok((rows, reader.finish()))
}

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let options = Options::new().with_format(Format::Lines);
    let packing = choices.pick(&Packing::ALL);
    let members = if packing.allows_members() { choices.within(1..=3) } else { 1 };
    let mut archive = Vec::new();
    let mut rows = Rows::new();
    // An archive that ends between two members is whole, with the rows up to there.
    let mut whole_counts = Vec::new();
    for _ in 0..members {
        let keys: Vec<_> =
            (0..choices.index(40)).map(|_| format!("key {}", choices.byte())).collect();
        let text: String = keys.iter().map(|key| format!("{key}\n")).collect();
        archive.extend(packing.pack(text.as_bytes()).must("packing a list")?);
        rows.extend(keys.into_iter().map(|key| [key, String::new()]));
        whole_counts.push((archive.len(), rows.len()));
    }
    ensure!(
        read(&archive, &options).must("reading an archive")?.0 == rows,
        "{packing:?} gave other rows"
    );

    for _ in 0..choices.attempts() {
        let length = choices.within(6..=archive.len());
        let is_whole = whole_counts.iter().any(|&(bytes, _)| bytes == length);
        ensure!(
            read(&archive[..length], &options).is_ok() == is_whole,
            "{packing:?} was misjudged when cut to {length} of {} bytes",
            archive.len()
        );

        let mut damaged = archive.clone();
        choices.damage(&mut damaged);
        if let Ok((found, reading)) = read(&damaged, &options)
            && !reading.packings().is_empty()
        {
            let is_whole = whole_counts.iter().any(|&(_, count)| found == rows[..count]);
            ensure!(is_whole, "a damaged {packing:?} gave other rows: {damaged:?}");
        }
    }
    Ok(())
}
