//! A list of sums that is written once and run on any bytes.

/// Sums of terms, each a cell of a [`Row`] with a coefficient.
#[derive(Debug, Clone)]
pub struct Sums {
    terms: Vec<Term>,
    /// Where each sum's terms start, and where the last one's end.
    bounds: Vec<usize>,
    pub(crate) multiplies: bool,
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
    /// [`Addend`](crate::Addend).
    pub fn push(&mut self, terms: impl IntoIterator<Item = (u32, u32, i16)>) {
        for (row, cell, coefficient) in terms {
            self.terms.push(Term { row, cell, coefficient });
            self.multiplies |= coefficient.unsigned_abs() != 1;
        }
        self.bounds.push(self.terms.len());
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
        Cells { sums: self, rows, first, skip, width }
    }

    #[inline(always)]
    pub(crate) fn terms(&self, index: usize) -> &[Term] {
        &self.terms[self.bounds[index]..self.bounds[index + 1]]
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
    pub(crate) sums: &'a Sums,
    rows: &'a [Row<'a>],
    pub(crate) first: usize,
    skip: usize,
    pub(crate) width: usize,
}

impl<'a> Cells<'a> {
    #[inline(always)]
    pub(crate) fn bytes(&self, term: &Term) -> &'a [u8] {
        let Row { bytes, cell } = self.rows[term.row as usize];
        let start = (term.cell as usize).saturating_mul(cell as usize);
        let rest = bytes.get(start..).unwrap_or_default();
        rest[..rest.len().min(cell as usize)].get(self.skip..).unwrap_or_default()
    }
}
