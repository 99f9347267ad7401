//! Where one search stands on its way down the index.
//!
//! Servers can time each step down. So every slot that was fetched is compared with the key, and an index that is
//! malformed changes nothing but a flag.

use std::ops::Range;

use pssr_plan::Digest;

use crate::format::Level;
use crate::format::slots::{PaddedKey, Slot};

/// The window that a search needs from one level.
#[derive(Default)]
pub(super) struct Position {
    /// Its pages, counted within the level.
    pub(super) window: Range<u32>,
    /// The hash of each, until they have been asked for.
    pub(super) hashes: Vec<Digest>,
    /// Where each lies among the pages that were fetched, once they have been.
    pub(super) places: Vec<u64>,
    /// The page of the window to which the key belongs.
    pub(super) key_page: u32,
    /// Whether some level's slots led outside that level.
    pub(super) is_misled: bool,
    /// Whether some page found no bucket. All that follows from there is meaningless.
    pub(super) is_unfetched: bool,
}

/// The slots of some neighbouring pages of a level.
#[derive(Clone)]
pub(super) struct Slots<I> {
    /// The page that the first slot stands for, counted within the level.
    pub(super) first_page: u32,
    /// The index pages that hold the slots, or else the top of the root.
    pub(super) holders: I,
}

impl<'a, I: Iterator<Item = &'a [u8]>> Slots<I> {
    /// Each page of `level` that has a slot here, with that slot. The blank slots that may follow the level's last
    /// page are given too.
    fn of(self, level: &Level) -> impl Iterator<Item = (u32, Slot<'a>)> {
        let slot_bytes = level.slot_bytes;
        let slots = self.holders.flat_map(move |holder| holder.chunks_exact(slot_bytes));
        (self.first_page..).zip(slots.map(Slot))
    }

    /// The hashes of `pages`, whose slots must be among these.
    pub(super) fn hashes(self, level: &Level, pages: Range<u32>) -> Vec<Digest> {
        let holders: Vec<_> = self.holders.collect();
        let slots_a_holder = holders[0].len() / level.slot_bytes;
        let hash = |page: u32| {
            let slot = (page - self.first_page) as usize;
            Slot(&holders[slot / slots_a_holder][slot % slots_a_holder * level.slot_bytes..]).hash()
        };
        pages.map(hash).collect()
    }
}

impl Position {
    /// Finds `key` among `slots`, and moves to the window of `pages` pages that it needs from `level`.
    pub(super) fn descend<'a>(
        &mut self,
        key: &PaddedKey,
        slots: Slots<impl Iterator<Item = &'a [u8]> + Clone>,
        level: &Level,
        pages: u32,
    ) {
        let level_pages = level.pages.len() as u32;
        let mut key_page = u32::MAX;
        let mut known_end = 0;
        slots.clone().of(level).for_each(|(page, slot)| {
            let is_candidate = slot.is_at_or_below(key) & (page < level_pages);
            key_page = if is_candidate { page } else { key_page };
            known_end = level_pages.min(page + 1);
        });

        // A window that would go past the end of its level is moved back. So is one that a malformed index would
        // send beyond the slots that were fetched.
        let start = key_page.min(known_end - pages);
        self.is_misled |= key_page >= known_end || start != key_page.min(level_pages - pages);
        self.window = start..start + pages;
        self.key_page = key_page;
        self.hashes = slots.hashes(level, self.window.clone());
    }
}
