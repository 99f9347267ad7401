//! The readers of lists, on any text and with any settings.

use pssr_list::{Format, Options, Values};

use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::list_archives::read;

/// What the layouts are told apart by.
const PIECES: [&str; 31] = [
    "a",
    "id",
    "1",
    "\u{e9}",
    "\u{feff}",
    "\u{a0}",
    " ",
    ",",
    ", ",
    ";",
    "\t",
    ":",
    "\n",
    "\n",
    "\r\n",
    "\r",
    "\"",
    "\"\"",
    "\"a\"",
    "#",
    "# a b\n",
    "a,1\n",
    "sep=;\n",
    "[",
    "]",
    "{",
    "}",
    "\"id\":",
    "{\"id\":1}",
    "0.0.0.0 a.example\n",
    "0123456789abcdef0123456789abcdef:1\n",
];

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let options = random_options(choices)?;
    let text: Vec<u8> = if choices.one_in(4) {
        choices.rest().into()
    } else {
        (0..choices.index(32)).flat_map(|_| choices.pick(&PIECES).bytes()).collect()
    };
    let skipping = read(&text, &options.clone().with_bad_rows_skipped());
    if let Ok((rows, reading)) = &skipping {
        ensure!(reading.rows() == rows.len() as u64, "{text:?} has another count of rows");
        ensure!(
            reading.skipped_rows() == 0 || !reading.warnings().is_empty(),
            "{text:?} lost rows in silence"
        );
        ensure!(!reading.columns().contains(&String::new()), "{text:?} has a column with no name");
        let separators = reading.columns().len().saturating_sub(2);
        let has_all_cells = |[_, value]: &[String; 2]| value.matches('\0').count() == separators;
        ensure!(
            reading.values() != Values::Cells || rows.iter().all(has_all_cells),
            "a row of {text:?} has not one cell for each column"
        );
    }
    if let Ok((rows, _)) = read(&text, &options) {
        ensure!(
            skipping.is_ok_and(|(same, _)| same == rows),
            "{text:?} has no bad row, and reads otherwise if those are skipped"
        );
    }
    Ok(())
}

fn random_options(choices: &mut Choices<'_>) -> Result<Options, Failure> {
    const FORMATS: [Format; 6] =
        [Format::Csv, Format::Tsv, Format::JsonLines, Format::Json, Format::Lines, Format::Hosts];
    let mut options =
        Options::new().with_file_name(choices.pick(&["a.csv", "a.tsv", "a.json", "a.txt", "a"]));
    for _ in 0..choices.index(3) {
        options = match choices.index(9) {
            0 => options.with_format(choices.pick(&FORMATS)),
            1 => options.with_key(choices.pick(&["id", "a", "2"])),
            2 => options.with_header(choices.one_in(2)),
            3 => options.with_quotes(choices.one_in(2)),
            4 => {
                options.with_separator(choices.pick(&[',', ' ', '#'])).must("naming a separator")?
            }
            5 => options.with_comment(choices.pick(&["#", "", "a", " "])),
            6 => options.with_lines_skipped(1),
            7 => options.with_earlier(Values::Cells, &["1".into(), "2".into()], 1, false),
            _ => {
                let name = choices.pick(&["gbk", "utf-16le", "iso-2022-jp", "utf-8+shift_jis"]);
                options.with_encoding(name).must("naming an encoding")?
            }
        };
    }
    Ok(options)
}
