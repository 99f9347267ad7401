//! Rate against subpackets.

use pssr_plan::Rate;

/// A balanced plan's rate, which none that was found with fewer subpackets reaches.
#[derive(Debug, Clone)]
pub struct TradeOff {
    pub(super) subpackets: u32,
    pub(super) rate: Rate,
    pub(super) proved: bool,
}

impl TradeOff {
    /// The subpackets.
    pub fn subpackets(&self) -> u32 {
        self.subpackets
    }

    /// The rate.
    pub fn rate(&self) -> &Rate {
        &self.rate
    }

    /// Whether it is proved that no balanced plan within these subpackets does better, and none with
    /// fewer as well.
    pub fn is_proved(&self) -> bool {
        self.proved
    }
}
