//! GF(256) and the prime fields.

use std::fmt;
use std::str::FromStr;

use crate::basics::{Error, Result};

/// The field that a store's bytes are elements of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Field {
    order: u32,
}

impl Field {
    /// GF(256), in which any byte is an element. Sums are XOR, and products use the polynomial x^8 + x^4 + x^3 +
    /// x^2 + 1.
    pub const GF256: Self = Self { order: 256 };

    /// The integers modulo an odd prime, as little-endian elements of 1, 2 or 4 bytes.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Invalid`] if the modulus is not an odd prime.
    pub fn prime(prime: u32) -> Result<Self> {
        if prime < 2 {
            return Err(Error::Invalid(format!("{prime} is not prime")));
        }
        if prime == 2 {
            return Err(Error::Invalid("the prime must be odd; gf256 serves every GF(2^m)".into()));
        }
        if let Some(factor) = (2..=prime.isqrt()).find(|&factor| prime.is_multiple_of(factor)) {
            return Err(Error::Invalid(format!("{prime} is not prime: {factor} divides it")));
        }
        Ok(Self { order: prime })
    }

    /// The modulus of a prime field.
    pub fn modulus(self) -> Option<u32> {
        (self != Self::GF256).then_some(self.order)
    }

    /// The bytes in one element.
    pub fn width(self) -> usize {
        match self.order {
            ..=256 => 1,
            257..=65536 => 2,
            _ => 4,
        }
    }

    /// Checks that `bytes`, which lie at `offset` in the message `name`, are whole elements in range.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Invalid`] if they are not.
    pub fn check_elements(self, name: &str, offset: u64, bytes: &[u8]) -> Result<()> {
        let Some(prime) = self.modulus() else { return Ok(()) };
        let width = self.width();
        if !bytes.len().is_multiple_of(width) {
            let length = offset + bytes.len() as u64;
            return Err(Error::Invalid(format!(
                "{name:?} has {length} bytes, which is not a whole number of {width}-byte elements"
            )));
        }
        let stray = match width {
            1 => first_from(bytes, prime, |[byte]| byte.into()),
            2 => first_from(bytes, prime, |pair| u16::from_le_bytes(pair).into()),
            _ => first_from(bytes, prime, u32::from_le_bytes),
        };
        let Some((index, value)) = stray else { return Ok(()) };
        let offset = offset + (index * width) as u64;
        Err(Error::Invalid(format!(
            "{name:?}, offset {offset}: the element {value} is not below the prime {prime}"
        )))
    }

    /// Whether a term may carry this coefficient: 1 and -1 anywhere, 2 to 255 in GF(256).
    pub(crate) fn has_coefficient(self, coefficient: i16) -> bool {
        matches!(coefficient, -1 | 1) || (self == Self::GF256 && (2..=255).contains(&coefficient))
    }

    pub(crate) fn order(self) -> u32 {
        self.order
    }

    pub(crate) fn of_order(order: u32) -> Result<Self> {
        if order == 256 { Ok(Self::GF256) } else { Self::prime(order) }
    }
}

/// Returns the index and the value of the first element that is `limit` or more.
fn first_from<const WIDTH: usize>(
    bytes: &[u8],
    limit: u32,
    value: impl Fn([u8; WIDTH]) -> u32,
) -> Option<(usize, u32)> {
    let values = || bytes.as_chunks().0.iter().map(|&element| value(element));
    // The compiler can vectorise a maximum but not a search, so the search runs only if it will find something.
    if values().fold(0, u32::max) < limit {
        return None;
    }
    values().enumerate().find(|&(_, value)| value >= limit)
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.modulus() {
            Some(prime) => prime.fmt(f),
            None => f.pad("gf256"),
        }
    }
}

/// Reads `gf256` or a prime.
impl FromStr for Field {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.eq_ignore_ascii_case("gf256") {
            return Ok(Self::GF256);
        }
        let unknown =
            |_| Error::Invalid(format!("{text:?} is neither gf256 nor a prime below 2^32"));
        Self::prime(text.parse().map_err(unknown)?)
    }
}
