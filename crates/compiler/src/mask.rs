//! Sets of up to 64 messages, as bits.

pub(crate) type Mask = u64;

/// Returns the mask with the given number of low bits set.
pub(crate) fn first(count: u32) -> Mask {
    Mask::MAX.checked_shr(Mask::BITS - count).unwrap_or(0)
}

pub(crate) fn members(mut mask: Mask) -> impl Iterator<Item = u32> + Clone {
    std::iter::from_fn(move || {
        let member = (mask != 0).then(|| mask.trailing_zeros());
        mask &= mask.wrapping_sub(1);
        member
    })
}

pub(crate) fn of(members: impl IntoIterator<Item = u32>) -> Mask {
    members.into_iter().fold(0, |mask, member| mask | 1 << member)
}

/// Extracts the bits of `mask` that are in `kept`, and packs them into the low bits.
pub(crate) fn squeezed(mask: Mask, kept: Mask) -> Mask {
    of((0..).zip(members(kept)).filter(|&(_, bit)| holds(mask, bit)).map(|(place, _)| place))
}

pub(crate) fn holds(mask: Mask, member: u32) -> bool {
    mask >> member & 1 == 1
}

/// Every subset, ascending from the empty one.
pub(crate) fn subsets(mask: Mask) -> impl Iterator<Item = Mask> + Clone {
    // Subtracting the mask adds one to the subset, and carries across the bits outside it.
    std::iter::successors(Some(0), move |&subset: &Mask| {
        (subset != mask).then(|| subset.wrapping_sub(mask) & mask)
    })
}

/// Every subset but the empty one.
pub(crate) fn parts(mask: Mask) -> impl Iterator<Item = Mask> + Clone {
    subsets(mask).skip(1)
}
