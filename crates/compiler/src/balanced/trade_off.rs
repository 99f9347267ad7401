//! Rate against subpackets.

use pssr_plan::Rate;

/// One point of the trade-off: a balanced plan whose rate is better than that of every plan found with fewer
/// subpackets.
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

    /// Whether it is proved that no balanced plan with this many subpackets has a better rate, and that none
    /// with fewer has as good a one.
    pub fn is_proved(&self) -> bool {
        self.proved
    }
}
