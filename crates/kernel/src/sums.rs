//! What is summed: slices, or a list of sums that is written once and run on any bytes.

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

/// Sums of terms, each a cell of a [`Row`] with a coefficient.
#[derive(Debug, Clone)]
pub struct Sums {
    terms: Vec<Term>,
    /// Where each sum's terms start, and where the last one's end.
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

    /// Forgets every sum, and keeps the memory.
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
    /// If it takes more sums than there are.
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
    /// Takes as many sums as there are `places`, and writes each to the cell of the output that its
    /// place names, or to as much of that cell as there is. So the sums can be in the order that reads
    /// their terms best.
    #[must_use]
    #[inline]
    pub fn scattered(self, places: &'a [u32]) -> Self {
        Self { places: Some(places), ..self }
    }

    #[inline(always)]
    pub(crate) fn terms(&self, sum: usize) -> &'a [Term] {
        &self.terms[self.bounds[sum]..self.bounds[sum + 1]]
    }

    /// The terms of each sum with one of these `numbers`, which count from the first.
    #[inline(always)]
    pub(crate) fn terms_of(
        &self,
        numbers: Range<usize>,
    ) -> impl Iterator<Item = &'a [Term]> + use<'a> {
        let terms = self.terms;
        let bounds = &self.bounds[self.first + numbers.start..=self.first + numbers.end];
        bounds.windows(2).map(move |ends| &terms[ends[0]..ends[1]])
    }

    /// Where in the output the sum of this number goes.
    #[inline(always)]
    pub(crate) fn start_of(&self, number: usize) -> usize {
        let place = self.places.map_or(number, |places| places[number] as usize);
        place.saturating_mul(self.width.max(1))
    }

    /// Where a term's `width` bytes start, if it has them all.
    #[inline(always)]
    pub(crate) fn whole(&self, term: &Term) -> Option<*const u8> {
        let Row { bytes, cell } = self.rows[term.row as usize];
        let cell_start = u64::from(term.cell) * u64::from(cell);
        let used = self.skip.saturating_add(self.width) as u64;
        let is_whole = used <= u64::from(cell) && cell_start + used <= bytes.len() as u64;
        is_whole.then(|| bytes.as_ptr().wrapping_add(cell_start as usize + self.skip))
    }

    /// As much of a term's cell as there is.
    #[inline(always)]
    pub(crate) fn bytes(&self, term: &Term) -> &'a [u8] {
        let Row { bytes, cell } = self.rows[term.row as usize];
        let start = (term.cell as usize).saturating_mul(cell as usize);
        let rest = bytes.get(start..).unwrap_or_default();
        rest[..rest.len().min(cell as usize)].get(self.skip..).unwrap_or_default()
    }
}
