//! Comparing sets, which are lists of members in ascending order.

/// Whether the ascending `set` holds every one of `members`.
pub(crate) fn contains(set: &[u32], members: &[u32]) -> bool {
    members.iter().all(|member| set.binary_search(member).is_ok())
}
