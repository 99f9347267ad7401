//! The readers of the texts that catalogs are built from.

use std::collections::BTreeSet;

use pssr_catalog::{Catalog, Entry, Format, Schema, Search, TextOptions, read_rows};

use crate::catalogs::{build, look_up};
use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    /// More than the header is looked for in.
    const ROWS: &str =
        "a,\nb,\nc,\nd,\ne,\nf,\ng,\nh,\ni,\nj,\nk,\nl,\nm,\nn,\no,\np,\nq,\nr,\ns,\nt,\nu,\n";
    const PIECES: [&str; 35] = [
        "a",
        "b",
        "1",
        "é",
        "a,b\n",
        "x,1\n",
        ",",
        ";",
        "\t",
        "|",
        " ",
        "\n",
        "\n",
        "\"",
        "\"\"",
        "sep=;\n",
        "{\"a\":1}\n",
        "{\"a\":",
        "\"é\"",
        "}",
        "{}",
        "\\u0000",
        "\"sep=|\"\n",
        "[1]}",
        "{\"\":1}\n",
        "#",
        "# a, b\n",
        "[",
        "]",
        ":",
        "{\"a\":[{\"a\":1}",
        "0.0.0.0 a\n",
        "0123456789abcdef0123456789abcdef:1\n",
        ", \"a\"",
        ROWS,
    ];
    let options = text_options(choices)?;
    if choices.one_in(4) {
        let builds = choices.is_thorough || choices.one_in(64);
        let options = match choices.pick(&[None, None, Some("latin1"), Some("shift_jis")]) {
            Some(name) => options.with_encoding(name).must("naming an encoding")?,
            None => options,
        };
        return check_text(choices.rest(), &options, builds).map(drop);
    }

    let text: String = (0..choices.index(16)).map(|_| choices.pick(&PIECES)).collect();
    let plain = check_text(text.as_bytes(), &options, choices.is_thorough)?;
    let saved = text.replace('\n', choices.pick(&["\r\n", "\r"]));
    let saved: Vec<u8> = match choices.index(3) {
        0 => saved.chars().map(|c| c as u8).collect(),
        1 => format!("\u{feff}{saved}").into(),
        _ => format!("\u{feff}{saved}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    };
    ensure!(check_text(&saved, &options, false)? == plain, "{text:?} reads otherwise as {saved:?}");
    Ok(())
}

fn text_options(choices: &mut Choices<'_>) -> Result<TextOptions, Failure> {
    let mut options = TextOptions::new();
    if choices.one_in(3) {
        options = options.with_file_name(choices.pick(&["a.txt", "a.tsv", "a.json", "a"]));
    } else {
        let formats = [Format::Table, Format::Table, Format::JsonLines, Format::Lines];
        options = options.with_format(choices.pick(&formats));
    }
    if choices.one_in(4) {
        options = options.with_key(choices.pick(&["a", "B", "2"]));
    }
    if choices.one_in(4) {
        options = options.without_header();
    }
    if choices.one_in(4) {
        options =
            options.with_separator(choices.pick(&[',', ';', ' '])).must("naming a separator")?;
    }
    Ok(options)
}

type Rows = (Schema, Vec<[Vec<u8>; 2]>);

/// Returns the keys and values of `text`, unless it is refused. A catalog is built only if `builds`, since that
/// needs files, and takes a hundred times as long as reading.
fn check_text(text: &[u8], options: &TextOptions, builds: bool) -> Result<Option<Rows>, Failure> {
    let mut rows = Vec::new();
    let read = read_rows(text, options, |key, value| rows.push([key.to_vec(), value.to_vec()]));
    let Ok(schema) = read else { return Ok(None) };
    for [key, value] in rows.iter().filter(|_| schema.format() == Format::Table) {
        schema.cells(key, value).must("splitting a row")?;
    }
    if builds && let Ok(catalog) = build(|builder| builder.add_text(text, options).map(drop)) {
        check_catalog(&catalog, &rows)?;
    }
    Ok(Some((schema, rows)))
}

fn check_catalog(catalog: &Catalog, rows: &[[Vec<u8>; 2]]) -> Result<(), Failure> {
    catalog.verify().must("verifying a new catalog")?;
    let everything = Search::prefix("").with_window(1 << 20);
    let found = look_up(catalog, everything)?.0.must("listing a new catalog")?;
    let keys: BTreeSet<_> = rows.iter().map(|[key, _]| &key[..]).collect();
    ensure!(
        found.entries().iter().map(Entry::key).eq(keys),
        "the catalog has other keys than its text"
    );
    Ok(())
}
