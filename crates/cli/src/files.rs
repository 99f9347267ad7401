//! Reads inputs and writes outputs, with the file's name in every error.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use pssr_engine::{AtomicFile, Mapped, Shard, Store};
use pssr_plan::{Family, Kind, Manifest, Plan, limits};

use crate::output::tell;
use crate::{bus_error, streams};

/// A pipe is read into memory up to this length. A longer one goes into a temporary file, so that one
/// which passes a limit is refused before it has filled the memory.
const MOST_HELD_BYTES: u64 = 16 << 20;

/// A regular file is mapped, and a short pipe is read.
pub(crate) enum Contents {
    Mapped(Mapped, File),
    Read(Vec<u8>),
}

impl AsRef<[u8]> for Contents {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Mapped(mapped, _) => mapped.as_ref(),
            Self::Read(bytes) => bytes,
        }
    }
}

/// Opens `path` and hands it to `parse`.
pub(crate) fn load<T, E: Into<anyhow::Error>>(
    path: &Path,
    parse: impl FnOnce(Contents) -> Result<T, E>,
) -> Result<T> {
    open(path)
        .and_then(|contents| parse(contents).map_err(Into::into))
        .with_context(|| streams::input_name(path))
}

fn open(path: &Path) -> Result<Contents> {
    let mut file = streams::open(path)?;
    let metadata = file.metadata()?;
    // Standard input may be a file that something else has begun to read.
    if metadata.is_file() && metadata.len() > 0 && file.stream_position()? == 0 {
        let mapped = Mapped::new(&file)?;
        bus_error::watch(mapped.as_ref(), &streams::input_name(path));
        return Ok(Contents::Mapped(mapped, file));
    }
    let mut bytes = Vec::new();
    (&file).take(MOST_HELD_BYTES).read_to_end(&mut bytes)?;
    if (bytes.len() as u64) < MOST_HELD_BYTES {
        return Ok(Contents::Read(bytes));
    }
    let mut copy =
        pssr_engine::create_spool(std::env::temp_dir()).context("cannot make a temporary file")?;
    let mut pipe = bytes.chain(file).take(limits::FILE_BYTES + 1);
    let length = io::copy(&mut pipe, &mut copy).context("cannot copy it to a temporary file")?;
    if length > limits::FILE_BYTES {
        bail!("a pipe may carry at most {} bytes; give a regular file", limits::FILE_BYTES);
    }
    Ok(Contents::Mapped(Mapped::new(&copy)?, copy))
}

pub(crate) fn contents(path: &Path) -> Result<Contents> {
    load(path, anyhow::Ok)
}

pub(crate) fn store(path: &Path) -> Result<Store> {
    load(path, store_in)
}

pub(crate) fn store_in(contents: Contents) -> Result<Store> {
    Ok(match contents {
        Contents::Mapped(mapped, file) => Store::from_bytes(mapped)?.watching(file)?,
        Contents::Read(bytes) => Store::from_bytes(bytes)?,
    })
}

pub(crate) fn shard_in(contents: Contents) -> Result<Shard> {
    Ok(match contents {
        Contents::Mapped(mapped, file) => Shard::from_bytes(mapped)?.watching(file)?,
        Contents::Read(bytes) => Shard::from_bytes(bytes)?,
    })
}

pub(crate) fn plan(path: &Path) -> Result<Plan> {
    load(path, |bytes| Plan::from_bytes(bytes.as_ref()))
}

/// A manifest from its own file or from a store's, checked whole.
pub(crate) fn manifest(path: &Path) -> Result<Manifest> {
    load(path, manifest_in)
}

pub(crate) fn manifest_in(contents: Contents) -> Result<Manifest> {
    let manifest = match Kind::of(contents.as_ref()) {
        Some(Kind::Store) => Store::from_bytes(contents)?.manifest().clone(),
        _ => Manifest::view(contents)?,
    };
    manifest.verify()?;
    Ok(manifest)
}

pub(crate) fn kind(contents: &Contents) -> Result<Kind> {
    Kind::of(contents.as_ref()).context(
        "this is not a store, manifest, plan, query, secret, answer, root, shard or part of pssr's",
    )
}

/// Reads a family from the file `path`. If there is no such file, `path` is read as a generator.
pub(crate) fn family(path: &Path, manifest: Option<&Manifest>) -> Result<Family> {
    let looks_generated = |text: &str| text.contains(':') && !text.contains(['/', '\\']);
    if let Some(text) = path.to_str()
        && looks_generated(text)
        && !path.exists()
    {
        return Ok(match manifest {
            Some(manifest) => Family::generated_for(text, manifest)?,
            None => text.parse()?,
        });
    }
    let (family, notes) = Family::from_file_bytes(contents(path)?.as_ref(), manifest)
        .map_err(|error| anyhow!(located(path, &error.to_string())))?;
    for note in notes {
        tell("note", located(path, &note));
    }
    Ok(family)
}

/// Puts the file's name before `cause`, as `sets.csv, line 3: ...`, or as `sets.csv: ...` if the cause names no
/// line.
pub(crate) fn located(path: &Path, cause: &str) -> String {
    let separator = if cause.starts_with("line ") { ',' } else { ':' };
    format!("{}{separator} {cause}", streams::input_name(path))
}

/// Reads a token: the one word in a file, as an editor or `echo` saves it.
pub(crate) fn token(path: &Path) -> Result<String> {
    load(path, |bytes| {
        str::from_utf8(bytes.as_ref())
            .map(|text| text.trim_start_matches('\u{feff}').trim().to_owned())
            .context("a token must be saved as ASCII or UTF-8")
    })
}

pub(crate) fn write_text(path: &Path, text: &str) -> Result<()> {
    if streams::is_inherited(path) {
        return Ok(streams::inherited_output(path)?.write_all(text.as_bytes())?);
    }
    write(path, text.as_bytes())
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    if streams::is_inherited(path) {
        return Ok(streams::binary_stream(path)?.write_all(bytes)?);
    }
    let file = AtomicFile::create(path)?;
    file.file().write_all(bytes).with_context(|| path.display().to_string())?;
    Ok(file.commit()?)
}

/// Calls `write` to send about `bytes` bytes to standard output, or to a file, which the caller must then commit.
pub(crate) fn stream(
    output: &Path,
    bytes: u64,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<()>,
) -> Result<Option<AtomicFile>> {
    if streams::is_inherited(output) {
        return write(&mut streams::binary_stream(output)?).map(|()| None);
    }
    let draft = AtomicFile::create(output)?;
    draft.reserve(bytes);
    write(&mut draft.file()).with_context(|| output.display().to_string())?;
    Ok(Some(draft))
}

/// Calls `make` with a path to write. This is for a store, whose first bytes are written last. For standard output,
/// the store is made in a temporary file and then copied.
pub(crate) fn write_by_path<T>(output: &Path, make: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    if !streams::is_inherited(output) {
        return make(output);
    }
    let mut sink = streams::binary_stream(output)?;
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let path = folder.path().join("store");
    let made = make(&path)?;
    io::copy(&mut File::open(path)?, &mut sink)?;
    Ok(made)
}

/// Fails if an output would replace an input, so that a mistake in the order of arguments loses nothing.
pub(crate) fn check_spared<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a std::path::PathBuf>,
) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    if !streams::is_dash(output)
        && target.is_file()
        && inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target))
    {
        bail!("{}: the output would replace an input", output.display());
    }
    Ok(())
}
