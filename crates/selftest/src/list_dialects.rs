//! Writes a random table in a random dialect, encoding and packing, and reads it back.
//!
//! Told nothing but the file's name, the reader must give the table's rows, a warning or an error. It
//! must never give other rows in silence. Told every setting, it must give the rows.

use encoding_rs::{
    Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252,
};
use pssr_list::{Format, Options};

use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::list_archives::{Packing, Rows, read};

/// Each encoding, with a phrase that it can hold.
static ENCODINGS: [(&Encoding, &str); 7] = [
    (UTF_8, "Zo\u{eb} \u{6771}\u{4eac}"),
    (UTF_16LE, "Zo\u{eb} \u{6771}\u{4eac}"),
    (UTF_16BE, "Zo\u{eb}"),
    (WINDOWS_1252, "M\u{fc}ller caf\u{e9}"),
    (WINDOWS_1251, "Москва столица"),
    (GBK, "北京是中国的首都"),
    (SHIFT_JIS, "東京はにほんのしゅと"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Quoting {
    WhereNeeded,
    Always,
    /// As `a, "b"`.
    BehindSpaces,
    /// Quotes are plain characters, so no cell holds a separator or a line break.
    Never,
}

#[derive(Debug)]
struct Dialect {
    separator: char,
    quoting: Quoting,
    line_end: &'static str,
    /// The lines above the table.
    preamble: &'static [&'static str],
    has_header: bool,
    drops_empty_last_cells: bool,
    encoding: &'static Encoding,
    has_mark: bool,
}

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    const PREAMBLES: [&[&str]; 6] = [
        &[],
        &[],
        &["Our list", ""],
        &["Export of May 3, 2026"],
        &["# Made by us", "#", "# See the notes, and the terms"],
        &["# 1", "# 2", "# 3", "# 4", "# 5", "# 6", "# 7"],
    ];
    let (encoding, phrase) = choices.pick(&ENCODINGS);
    let dialect = Dialect {
        separator: choices.pick(&[',', ',', '\t', '\t', ';', '|', ':']),
        quoting: choices.pick(&[
            Quoting::WhereNeeded,
            Quoting::Always,
            Quoting::BehindSpaces,
            Quoting::Never,
        ]),
        line_end: choices.pick(&["\n", "\r\n", "\r"]),
        preamble: choices.pick(&PREAMBLES),
        has_header: !choices.one_in(4),
        drops_empty_last_cells: choices.one_in(4),
        encoding,
        has_mark: encoding.output_encoding() == UTF_8 && choices.one_in(2),
    };
    let table = random_table(choices, &dialect, phrase);
    let expected: Rows =
        table.iter().map(|cells| [cells[0].clone(), cells[1..].join("\0")]).collect();
    let text = dialect.write(&table);
    let file = pack(&dialect.encode(&text), choices)?;

    let (rows, _) =
        read(&file, &dialect.settings()?).must(&format!("reading {text:?} in {dialect:?}"))?;
    ensure!(rows == expected, "{text:?} in the stated {dialect:?} gave {rows:?}");

    let name = if dialect.separator == '\t' { "list.tsv" } else { "list.csv" };
    if let Ok((rows, reading)) = read(&file, &Options::new().with_file_name(name)) {
        let is_silent = reading.warnings().is_empty();
        ensure!(rows == expected || !is_silent, "{text:?} in {dialect:?} gave {rows:?} in silence");
    }
    Ok(())
}

/// The keys are no plain words, since nothing could tell a missing header from a row of those.
fn random_table(choices: &mut Choices<'_>, dialect: &Dialect, phrase: &str) -> Vec<Vec<String>> {
    let mut cells = vec![
        "",
        "plain",
        "two words",
        "12",
        "a, b",
        "c;d",
        "5\" disk",
        "\"Hi",
        "Say \"no\".",
        "#1",
        phrase,
    ];
    cells.extend(["two\nlines", "tab\there", "x|y"]);
    cells.retain(|cell| match dialect.quoting {
        Quoting::Never => !cell.contains([dialect.separator, '\n']),
        Quoting::BehindSpaces => !cell.contains('\n'),
        Quoting::WhereNeeded | Quoting::Always => true,
    });
    let (before, after) =
        choices.pick(&[("", ""), ("user", "@example.com"), ("www", ".example"), ("SKU-", "")]);
    let columns = choices.within(2..=4);
    let mut table = Vec::new();
    // With short numbers, a row such as `1::12:12` would be one address of IPv6.
    let first = if dialect.separator == ':' { 10_000 } else { 0 };
    for number in first..first + choices.within(1..=8) {
        let mut row = vec![format!("{before}{number}{after}")];
        row.extend((1..columns).map(|_| choices.pick(&cells).to_owned()));
        table.push(row);
    }
    table
}

fn pack(bytes: &[u8], choices: &mut Choices<'_>) -> Result<Vec<u8>, Failure> {
    if !choices.one_in(3) {
        return Ok(bytes.into());
    }
    let packing = choices.pick(&Packing::ALL);
    if !packing.allows_members() {
        return packing.pack(bytes).must("packing a table");
    }
    let (first, second) = bytes.split_at(choices.index(bytes.len()));
    Ok([
        packing.pack(first).must("packing a table")?,
        packing.pack(second).must("packing a table")?,
    ]
    .concat())
}

impl Dialect {
    fn write(&self, table: &[Vec<String>]) -> String {
        let names = ["id", "name", "note", "more"].map(String::from);
        let header = self.has_header.then(|| &names[..table[0].len()]);
        let mut lines: Vec<_> = self.preamble.iter().map(|&line| line.to_owned()).collect();
        for mut cells in header.into_iter().chain(table.iter().map(Vec::as_slice)) {
            // Without a header, only the first row says how many columns there are.
            let may_drop = self.drops_empty_last_cells && self.has_header;
            while may_drop && cells.len() > 2 && cells.last().is_some_and(String::is_empty) {
                cells = &cells[..cells.len() - 1];
            }
            let space = if self.quoting == Quoting::BehindSpaces { " " } else { "" };
            let written: Vec<_> = cells.iter().map(|cell| self.write_cell(cell)).collect();
            lines.push(written.join(&format!("{}{space}", self.separator)));
        }
        (lines.join("\n") + "\n").replace('\n', self.line_end)
    }

    fn write_cell(&self, cell: &str) -> String {
        let is_quoted = match self.quoting {
            Quoting::WhereNeeded => cell.contains([self.separator, '"', '\n']),
            Quoting::Always | Quoting::BehindSpaces => true,
            Quoting::Never => false,
        };
        if is_quoted { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell.into() }
    }

    fn encode(&self, text: &str) -> Vec<u8> {
        let text = if self.has_mark { format!("\u{feff}{text}") } else { text.into() };
        if self.encoding == UTF_16LE {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.encoding == UTF_16BE {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else {
            self.encoding.encode(&text).0.into()
        }
    }

    fn settings(&self) -> Result<Options, Failure> {
        let options = Options::new()
            .with_format(Format::Csv)
            .with_header(self.has_header)
            .with_quotes(self.quoting != Quoting::Never)
            .with_lines_skipped(self.preamble.len() as u64);
        let options = options.with_separator(self.separator).must("naming a separator")?;
        options.with_encoding(self.encoding.name()).must("naming an encoding")
    }
}
