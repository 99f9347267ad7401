//! The names that Windows does not take for plain files.
//!
//! A store is packed on any system and its names come from a server, so a client on Windows must not trust them.
//! There, `a:b` is a hidden stream of the file `a`, `..\x` leaves its folder, `a.` is the file `a`, and `CON` is
//! the console in every folder. Other systems write all of these as they are.

/// Why Windows cannot have a file of some name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    Character(char),
    Ending,
    Device,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Character(found) => write!(f, "Windows allows no {found:?} in a name"),
            Self::Ending => f.write_str("Windows drops a dot or a space from the end of a name"),
            Self::Device => f.write_str("Windows keeps this name for a device"),
        }
    }
}

/// Returns what keeps Windows from writing a plain file at `path`, whose parts are separated by `/`.
pub(super) fn fault_in(path: &str) -> Option<Fault> {
    path.split('/').find_map(|part| {
        if let Some(found) = part.chars().find(|&c| c < ' ' || r#"<>:"\|?*"#.contains(c)) {
            Some(Fault::Character(found))
        } else if part.ends_with(['.', ' ']) {
            Some(Fault::Ending)
        } else {
            is_device(part).then_some(Fault::Device)
        }
    })
}

/// Whether `part` names a device. Case makes no difference, and nor does an extension or a space before it.
fn is_device(part: &str) -> bool {
    let stem = part.split_once('.').map_or(part, |(stem, _)| stem);
    let stem = stem.trim_end_matches(' ').to_ascii_uppercase();
    let is_digit = |c: char| c.is_ascii_digit() || matches!(c, '¹' | '²' | '³');
    match stem.strip_suffix(is_digit) {
        Some(port) => matches!(port, "COM" | "LPT"),
        None => matches!(&*stem, "CON" | "CONIN$" | "CONOUT$" | "PRN" | "AUX" | "NUL"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_are_no_plain_files_on_windows_are_found() {
        let devices =
            "CON|con|Nul.txt|aux.tar.gz|PRN .txt|COM1|lpt9.x|COM²|conin$|CONOUT$|a/nul|con/a";
        for path in devices.split('|') {
            assert_eq!(fault_in(path), Some(Fault::Device), "{path:?}");
        }
        for path in ["a.", "a ", "a./b", "a/.. ", "...", "CON."] {
            assert_eq!(fault_in(path), Some(Fault::Ending), "{path:?}");
        }
        for found in [':', '\\', '<', '>', '"', '|', '?', '*', '\0', '\x1f'] {
            assert_eq!(fault_in(&format!("a/b{found}c")), Some(Fault::Character(found)));
        }
    }

    #[test]
    fn names_that_only_resemble_those_are_allowed() {
        for path in "console|a.con|.con|CON1|COM|COM10|LPTx|nul-a.txt|a b/ c|.a/b.c|é²|1".split('|')
        {
            assert_eq!(fault_in(path), None, "{path:?}");
        }
    }
}
