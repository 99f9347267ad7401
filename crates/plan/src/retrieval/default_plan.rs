//! The plan that a server publishes when its operator gives none.
//!
//! Operators choose it apart, and clients need them to agree. So it follows from the manifest and the
//! servers alone, with no solver and no clock, and a test pins its hash for stores of each kind.

use crate::arithmetic::Threshold;
use crate::basics::Result;
use crate::family::{Family, Generator};
use crate::scheme::Plan;
use crate::store::Manifest;

/// What a plan of fixed size may cost beyond the layered one, in addition to a quarter of that.
const EXTRA_BYTES: u64 = 64 << 10;

impl Plan {
    /// The plan for any one message of a store, which every server of that store arrives at by itself.
    ///
    /// Servers that may collude or fail get a threshold plan, and others usually a layered one. A plain
    /// or a balanced plan takes its place in two cases, since with those neither the size of an answer
    /// nor the work for it depends on the draw, whichever client draws:
    ///
    /// - The store is so small that layered [answers may vary](Self::has_varying_answers), and the other
    ///   plan costs at most a quarter and 64 KiB more.
    /// - The other plan costs less, as when one message is most of the store.
    ///
    /// # Errors
    ///
    /// Fails if the queries for so many messages and servers would be past a limit.
    pub fn default_for(manifest: &Manifest, threshold: Threshold) -> Result<Self> {
        let earlier = Self::earlier_default_for(manifest, threshold)?;
        // A store of one message has nothing to hide.
        if !threshold.is_basic() || manifest.messages() == 1 {
            return Ok(earlier);
        }
        let layered = earlier;
        let any_one = layered.family().clone();
        let servers = threshold.servers();

        let mut budget = bytes_to_retrieve(&layered, manifest)?;
        if layered.has_varying_answers() {
            budget += budget / 4 + EXTRA_BYTES;
        }
        // Each message takes several bytes of a plain query. This spares drawing one for a large store.
        let least_plain_bytes = manifest.total_bytes().saturating_add(manifest.messages().into());
        let mut rivals = Vec::new();
        if least_plain_bytes <= budget {
            // A store with too many messages for a plain plan keeps the layered one.
            rivals.extend(Self::plain(any_one.clone(), servers).ok());
        }
        rivals.extend(Self::of_every_draw(&any_one, servers)?);

        let mut cheapest = layered;
        for rival in rivals {
            let bytes = bytes_to_retrieve(&rival, manifest)?;
            if bytes <= budget {
                cheapest = rival;
                budget = bytes;
            }
        }
        Ok(cheapest)
    }

    /// The plan that servers of earlier releases publish for a store when they are given none: a layered one, or a
    /// threshold plan for servers that may collude or fail.
    ///
    /// # Errors
    ///
    /// Fails as [`default_for`](Self::default_for) does.
    #[doc(hidden)]
    pub fn earlier_default_for(manifest: &Manifest, threshold: Threshold) -> Result<Self> {
        let any_one = Family::generated(Generator::Full, manifest.messages(), 1)?;
        if threshold.is_basic() {
            Self::layered(any_one, threshold.servers())
        } else {
            Self::for_threshold(any_one, threshold)
        }
    }
}

/// The bytes of the plan itself, which a client downloads too, and of the queries and the answers.
fn bytes_to_retrieve(plan: &Plan, manifest: &Manifest) -> Result<u64> {
    let traffic = plan.bind(manifest)?.traffic()?;
    Ok(traffic.network_bytes().saturating_add(plan.to_bytes().len() as u64))
}
