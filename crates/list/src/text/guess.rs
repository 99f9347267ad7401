//! Guesses the encoding of a text that does not name it.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::line_ends::{count_lines, lines_of};
use crate::problem::{Problem, ProblemKind, Setting, excerpt};

/// How many bytes of each kind of line the detector is shown.
const MOST_BYTES: usize = 32 << 10;

/// Separators and line ends are ASCII, whose zero bytes all fall on one side in UTF-16.
pub(super) fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    memchr::memchr(0, start)?;
    let units = start.as_chunks::<2>().0;
    let big = units.iter().filter(|unit| unit[0] == 0).count();
    let little = units.iter().filter(|unit| unit[1] == 0).count();
    // One stray zero in plain text is no sign of that.
    let is_clear = big.abs_diff(little) > 1.max(units.len() / 8);
    is_clear.then_some(if big > little { UTF_16BE } else { UTF_16LE })
}

/// Whether the first character of `block` that is beyond ASCII is well-formed UTF-8.
pub(super) fn opens_as_utf8(block: &[u8]) -> bool {
    let beyond_ascii = &block[Encoding::ascii_valid_up_to(block)..];
    Encoding::utf8_valid_up_to(beyond_ascii) > 0
}

/// The lines that tell whether a text which is not UTF-8 is in Windows-1252.
#[derive(Default)]
pub(super) struct Evidence {
    /// Lines with three bytes in a row beyond ASCII, as words in other scripts than Latin have. They are
    /// judged apart, so that a few are noticed among many western ones.
    dense_lines: Vec<u8>,
    other_lines: Vec<u8>,
    /// The first line that is beyond ASCII and is well-formed UTF-8, with its number.
    utf8_line: Option<(u64, String)>,
}

impl Evidence {
    pub(super) fn add(&mut self, block: &[u8], first_line: impl Fn() -> u64) {
        if block.is_ascii() {
            return;
        }
        for (start, line) in lines_of(block).filter(|(_, line)| !line.is_ascii()) {
            if str::from_utf8(line).is_ok() {
                self.utf8_line.get_or_insert_with(|| {
                    (first_line() + count_lines(&block[..start]), excerpt(line))
                });
                continue;
            }
            let is_dense = line.windows(3).any(|bytes| bytes.iter().all(|byte| !byte.is_ascii()));
            let kept = if is_dense { &mut self.dense_lines } else { &mut self.other_lines };
            if kept.len() < MOST_BYTES {
                kept.extend_from_slice(&line[..line.len().min(MOST_BYTES)]);
                kept.push(b'\n');
            }
        }
    }

    pub(super) fn likely_encoding(&self) -> &'static Encoding {
        self.rival().map_or(WINDOWS_1252, |(encoding, _)| encoding)
    }

    /// The likeliest encoding if it reads the lines otherwise than Windows-1252, with a line that shows it.
    fn rival(&self) -> Option<(&'static Encoding, String)> {
        [&self.dense_lines, &self.other_lines].into_iter().find_map(|lines| {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(lines, true);
            let encoding = detector.guess(None, Utf8Detection::Deny);
            lines_of(lines).find_map(|(_, line)| {
                let theirs = encoding.decode_without_bom_handling(line).0;
                let ours = WINDOWS_1252.decode_without_bom_handling(line).0;
                (theirs != ours)
                    .then(|| (encoding, format!("{} for {}", excerpt(&*theirs), excerpt(&*ours))))
            })
        })
    }

    pub(super) fn doubt(&self) -> Option<Problem> {
        let setting = |name: &str| [Setting::Encoding(name.to_lowercase())];
        let problem = match (self.rival(), &self.utf8_line) {
            (None, None) => return None,
            (None, Some((line, text))) => {
                let cause =
                    format!("the text was read as windows-1252, but this line is UTF-8: {text}");
                Problem::new(ProblemKind::Encoding, cause)
                    .on_line(*line)
                    .with_remedy(setting("utf-8+windows-1252"), "to read each line in its own")
            }
            (Some((rival, example)), utf8_line) => {
                let name = rival.name();
                let cause = format!(
                    "the text was read as windows-1252, but is likely {name}, which gives {example}"
                );
                let problem = Problem::new(ProblemKind::Encoding, cause)
                    .with_remedy(setting(name), "to read it so");
                match utf8_line {
                    Some(_) => problem.with_remedy(
                        setting(&format!("utf-8+{name}")),
                        "if some lines are UTF-8, as they seem",
                    ),
                    None => problem,
                }
            }
        };
        Some(problem.with_remedy(setting("windows-1252"), "to keep this reading"))
    }
}
