//! How many pages a lookup fetches from each level.

use crate::format::Root;

/// Returns the number of pages in the window of `level`, which counts from the data pages up, for a lookup whose
/// window of data has `window_bytes`.
///
/// Each level's window is large enough for the slots of any window of the level below. With 100 slots on a page, any 2
/// to 101 neighbouring pages have their slots on at most 2 index pages.
pub(super) fn window_pages(root: &Root, window_bytes: u64, level: usize) -> u32 {
    let mut pages = root.window_pages(window_bytes);
    for pair in root.levels()[..=level].windows(2) {
        let slots_a_page = root.page_bytes() / pair[0].slot_bytes as u32;
        pages = (1 + (pages - 1).div_ceil(slots_a_page)).min(pair[1].pages.len() as u32);
    }
    pages
}
