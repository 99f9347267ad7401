//! The reasons for which a lookup can leave a key undecided.

use std::fmt;

/// Why a lookup neither found its key nor showed that the key is not listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Undecided {
    /// The key is there, and its rows do not fit in the window.
    #[non_exhaustive]
    Window {
        /// The bytes of a window that holds them.
        needed: u64,
    },
    /// The catalog's keys are hexadecimal digests in one case, and the key is in the other.
    #[non_exhaustive]
    OtherCase {
        /// Whether the catalog's digests are the ones in capitals.
        catalog_has_capitals: bool,
    },
    /// The catalog's keys are hexadecimal digests of one length, and the key has another.
    #[non_exhaustive]
    OtherLength {
        /// The length of the key.
        key_digits: usize,
        /// The length of the catalog's digests.
        catalog_digits: usize,
    },
    /// The catalog's keys are hexadecimal digests, and the key is not hexadecimal.
    #[non_exhaustive]
    NotADigest {
        /// The length of the catalog's digests.
        catalog_digits: usize,
    },
    /// The key is a digest, and each of the catalog's keys is a digest with more text behind it.
    WholeLines,
    /// The key starts or ends with an invisible character, which a builder removes from keys.
    InvisibleCharacter,
    /// The key's pages did not fit the buckets that were drawn for its batch, which has a chance under 2^-40.
    NoBucket,
}

impl fmt::Display for Undecided {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Window { needed } => {
                write!(f, "the entry does not fit in the window, and needs one of {needed} bytes")
            }
            Self::OtherCase { catalog_has_capitals } => {
                let case = if catalog_has_capitals { "capitals" } else { "lower case" };
                write!(
                    f,
                    "the catalog's keys are digests in {case}, and case counts in it, \
                     so this key could not have matched; write it in {case}"
                )
            }
            Self::OtherLength { key_digits, catalog_digits } => write!(
                f,
                "the catalog's keys are digests of {catalog_digits} digits, \
                 so a key of that other length, {key_digits}, could not have matched"
            ),
            Self::NotADigest { catalog_digits } => write!(
                f,
                "the catalog's keys are hexadecimal digests of {catalog_digits} digits, \
                 so a key that is no digest could not have matched"
            ),
            Self::WholeLines => f.write_str(
                "each of the catalog's keys is a whole line that starts with a digest, \
                 so a digest alone could not have matched; the catalog must be built again with the digests as its keys",
            ),
            Self::InvisibleCharacter => f.write_str(
                "the key starts or ends with an invisible character, such as a no-break space, \
                 so it could not have matched; remove that character",
            ),
            Self::NoBucket => f.write_str(
                "by a chance under 2^-40, the key's pages found no room in the batch, so look it up again",
            ),
        }
    }
}
