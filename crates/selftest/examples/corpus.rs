//! Seeds a fuzzer's corpus: `corpus FOLDER`. Each file makes all its choices at random.

use std::path::PathBuf;

fn main() -> std::io::Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or(std::io::ErrorKind::InvalidInput)?);
    std::fs::create_dir_all(&folder)?;
    (0..2000).try_for_each(|seed| {
        std::fs::write(folder.join(seed.to_string()), pssr_selftest::input_for(seed))
    })
}
