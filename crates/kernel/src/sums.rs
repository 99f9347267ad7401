//! The inputs of the kernel: slices to add, or a list of sums that is built once and run on many rows.

use std::ops::Range;

/// A slice with its coefficient.
#[derive(Debug, Clone, Copy, Default)]
pub struct Addend<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) coefficient: i16,
}

impl<'a> Addend<'a> {
    /// In GF(256), the coefficient is the element with the low byte of its magnitude. Modulo a prime
    /// it is an integer, and costs one addition or subtraction for each unit.
    #[inline]
    pub fn new(bytes: &'a [u8], coefficient: i16) -> Self {
        Self { bytes, coefficient }
    }
}

/// A slice, with the few sums that it is added to.
#[derive(Debug, Clone, Copy)]
pub struct Scattered<'a> {
    pub(crate) bytes: &'a [u8],
    /// Those whose coefficient is not 0 come first.
    targets: [Target; Scattered::MOST_SUMS],
    count: usize,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Target {
    pub(crate) sum: u32,
    pub(crate) coefficient: i16,
}

impl<'a> Scattered<'a> {
    /// The most sums that one slice is added to.
    pub const MOST_SUMS: usize = 4;

    /// Each of `sums` is the number of a sum, with a coefficient as for an [`Addend`]. One whose coefficient is 0 is
    /// left alone.
    #[inline]
    pub fn new(bytes: &'a [u8], sums: [(u32, i16); Scattered::MOST_SUMS]) -> Self {
        let mut targets = [Target::default(); Scattered::MOST_SUMS];
        let mut count = 0;
        // Coefficients are random, so a branch on them would be mispredicted half the time.
        for (sum, coefficient) in sums {
            targets[count] = Target { sum, coefficient };
            count += usize::from(coefficient != 0);
        }
        Self { bytes, targets, count }
    }

    #[inline(always)]
    pub(crate) fn targets(&self) -> &[Target] {
        &self.targets[..self.count]
    }
}

/// Sums of terms, each a cell of a [`Row`] with a coefficient.
#[derive(Debug, Clone)]
pub struct Sums {
    terms: Vec<Term>,
    /// The index at which each sum's terms start, followed by the total number of terms.
    bounds: Vec<usize>,
    multiplies: bool,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Term {
    pub(crate) row: u32,
    pub(crate) cell: u32,
    pub(crate) coefficient: i16,
}

impl Default for Sums {
    fn default() -> Self {
        Self { terms: Vec::new(), bounds: vec![0], multiplies: false }
    }
}

impl Sums {
    /// Appends a sum. Each term is a row, a cell of it, and a coefficient as for an
    /// [`Addend`].
    pub fn push(&mut self, terms: impl IntoIterator<Item = (u32, u32, i16)>) {
        for (row, cell, coefficient) in terms {
            self.terms.push(Term { row, cell, coefficient });
            self.multiplies |= coefficient.unsigned_abs() != 1;
        }
        self.bounds.push(self.terms.len());
    }

    /// Removes every sum, and keeps the allocated memory.
    pub fn clear(&mut self) {
        self.terms.clear();
        self.bounds.truncate(1);
        self.multiplies = false;
    }

    /// The sums from number `first` on, over `rows`. Each yields `width` bytes, from `skip` bytes into
    /// the cells of its terms.
    #[inline]
    pub fn over<'a>(
        &'a self,
        rows: &'a [Row<'a>],
        first: usize,
        skip: usize,
        width: usize,
    ) -> Cells<'a> {
        let Self { terms, bounds, multiplies } = self;
        Cells { terms, bounds, multiplies: *multiplies, rows, first, skip, width, places: None }
    }

    /// How many terms the sums in `range` have together.
    ///
    /// # Panics
    ///
    /// Panics if `range` goes past the last sum.
    #[inline]
    pub fn term_count(&self, range: Range<usize>) -> usize {
        self.bounds[range.end] - self.bounds[range.start]
    }

    /// Whether some coefficient is neither 1 nor -1.
    pub fn multiplies(&self) -> bool {
        self.multiplies
    }
}

/// Bytes that are cut into cells of one size. The last cells may be short or missing.
#[derive(Debug, Clone, Copy, Default)]
pub struct Row<'a> {
    bytes: &'a [u8],
    cell: u32,
}

impl<'a> Row<'a> {
    /// A row with cells of `cell_bytes`.
    #[inline]
    pub fn new(bytes: &'a [u8], cell_bytes: u32) -> Self {
        Self { bytes, cell: cell_bytes }
    }
}

/// [`Sums`] with the bytes that they run on.
#[derive(Debug, Clone, Copy)]
pub struct Cells<'a> {
    terms: &'a [Term],
    bounds: &'a [usize],
    pub(crate) multiplies: bool,
    rows: &'a [Row<'a>],
    pub(crate) first: usize,
    skip: usize,
    pub(crate) width: usize,
    pub(crate) places: Option<&'a [u32]>,
}

impl<'a> Cells<'a> {
    /// Writes the n-th sum to the output cell that `places[n]` names, cut short if the output ends there. The
    /// sums can then be listed in the order that reads their terms fastest, whatever the order of the output.
    #[must_use]
    #[inline]
    pub fn scattered(self, places: &'a [u32]) -> Self {
        Self { places: Some(places), ..self }
    }

    #[inline(always)]
    pub(crate) fn terms(&self, sum: usize) -> &'a [Term] {
        &self.terms[self.bounds[sum]..self.bounds[sum + 1]]
    }

    /// The terms of each sum from this `number` on, which counts from the first.
    #[inline(always)]
    pub(crate) fn terms_from(&self, number: usize) -> impl Iterator<Item = &'a [Term]> + use<'a> {
        let terms = self.terms;
        let bounds = self.bounds.get(self.first + number..).unwrap_or_default();
        // SAFETY: `Sums` keeps its bounds in order, and none is past its terms.
        bounds.windows(2).map(move |ends| unsafe { terms.get_unchecked(ends[0]..ends[1]) })
    }

    /// Where the sum of this `number` starts in an output of `bytes` bytes, or `None` if it is not one of those to
    /// write. A sum with a place is always written, although the output may end before it.
    #[inline(always)]
    pub(crate) fn start_of(&self, number: usize, bytes: usize) -> Option<usize> {
        let start = |place: usize| place.saturating_mul(self.width.max(1));
        match self.places {
            Some(places) => Some(start(*places.get(number)? as usize)),
            None => Some(start(number)).filter(|&start| start < bytes),
        }
    }

    /// Returns the address of a term's `width` bytes, or `None` if its cell is shorter than that.
    #[inline(always)]
    pub(crate) fn whole(&self, term: &Term) -> Option<*const u8> {
        let Row { bytes, cell } = self.rows[term.row as usize];
        let cell_start = u64::from(term.cell) * u64::from(cell);
        let used = self.skip.saturating_add(self.width) as u64;
        let is_whole = used <= u64::from(cell) && cell_start + used <= bytes.len() as u64;
        is_whole.then(|| bytes.as_ptr().wrapping_add(cell_start as usize + self.skip))
    }

    /// Returns the term's cell, which may be short or empty at the end of its row.
    #[inline(always)]
    pub(crate) fn bytes(&self, term: &Term) -> &'a [u8] {
        let Row { bytes, cell } = self.rows[term.row as usize];
        let start = (term.cell as usize).saturating_mul(cell as usize);
        let rest = bytes.get(start..).unwrap_or_default();
        rest[..rest.len().min(cell as usize)].get(self.skip..).unwrap_or_default()
    }
}
