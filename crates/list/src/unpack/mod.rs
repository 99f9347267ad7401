//! Unpacks a list as a stream. Its compression is known by its first bytes, so a pipe reads as a file does.

mod signature;
mod zip;
mod zstd;

use std::io::{self, BufReader, Cursor, Read};

use self::signature::Packing;
use crate::limits;
use crate::problem::{Problem, ProblemKind, Result};

pub(crate) type Input<'a> = Box<dyn Read + 'a>;

const BUFFER_BYTES: usize = 64 << 10;

/// The plain bytes of a list.
pub(crate) struct Unpacked<'a> {
    pub(crate) input: Input<'a>,
    /// The names of the layers that were removed, from the outermost.
    pub(crate) packings: Vec<&'static str>,
    /// The name that an archive has for the file inside it.
    pub(crate) inner_name: Option<String>,
}

pub(crate) fn unpack(input: Input<'_>) -> Result<Unpacked<'_>> {
    let mut unpacked = Unpacked { input, packings: Vec::new(), inner_name: None };
    loop {
        let mut start = Vec::new();
        (&mut unpacked.input).take(signature::BYTES as u64).read_to_end(&mut start)?;
        let packing = signature::recognise(&start)?;
        // A terminal gives its end only once, so an input that has ended is not read again.
        let rest =
            if start.len() < signature::BYTES { Box::new(io::empty()) } else { unpacked.input };
        unpacked.input = Box::new(Cursor::new(start).chain(rest));

        let Some(packing) = packing else { return Ok(unpacked) };
        if unpacked.packings.len() == limits::PACKINGS {
            let cause = format!("this is compressed over {} times; unpack it", limits::PACKINGS);
            return Err(Problem::new(ProblemKind::Limit, cause));
        }
        let (decoder, name) = open(packing, unpacked.input)?;
        unpacked.input = Box::new(Labelled { decoder, packing });
        unpacked.packings.push(packing.name());
        unpacked.inner_name = name.or(unpacked.inner_name);
    }
}

/// Starts a decoder that goes on through all the members of its input. Also returns the name of the
/// packed file, where the format records one.
fn open(packing: Packing, input: Input<'_>) -> Result<(Input<'_>, Option<String>)> {
    let input = BufReader::with_capacity(BUFFER_BYTES, input);
    Ok(match packing {
        Packing::Gzip => {
            let decoder = flate2::bufread::MultiGzDecoder::new(input);
            let name = decoder.header().and_then(flate2::GzHeader::filename);
            let name = name.map(|name| String::from_utf8_lossy(name).into_owned());
            (Box::new(decoder), name)
        }
        Packing::Bzip2 => (Box::new(bzip2::bufread::MultiBzDecoder::new(input)), None),
        Packing::Xz => {
            // The decoder needs a little memory in addition to its dictionary.
            let kibibytes = (limits::DICTIONARY_BYTES >> 10) as u32 + 1024;
            (Box::new(lzma_rust2::XzReader::new_mem_limit(input, true, kibibytes)), None)
        }
        Packing::Zstd => (Box::new(zstd::Frames::new(input)), None),
        Packing::Zip => {
            let (file, name) = zip::OnlyFile::open(input)?;
            (Box::new(file), Some(name))
        }
    })
}

/// Turns the errors of a decoder into problems that name its format.
struct Labelled<'a> {
    decoder: Input<'a>,
    packing: Packing,
}

impl Read for Labelled<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| {
            let is_explained = error.raw_os_error().is_some()
                || error.kind() == io::ErrorKind::Interrupted
                || error.get_ref().is_some_and(|inner| inner.is::<Problem>());
            if is_explained { error } else { self.explain(&error).into() }
        })
    }
}

impl Labelled<'_> {
    fn explain(&self, error: &io::Error) -> Problem {
        let name = self.packing.name();
        if error.kind() == io::ErrorKind::OutOfMemory {
            let cause = format!(
                "this is compressed with a dictionary of over {} bytes, or of more than the memory \
                 holds; unpack it with `{name} -dc`, and pipe that in",
                limits::DICTIONARY_BYTES
            );
            return Problem::new(ProblemKind::Limit, cause);
        }
        let cause = format!("this is compressed with {name}, and is cut short or damaged: {error}");
        Problem::new(ProblemKind::DamagedArchive, cause)
    }
}
