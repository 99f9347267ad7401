//! Every operation of every backend, on every strategy, against the reference.

use pssr_kernel::{Addend, Arithmetic, Flow, Kernel, Row, Scattered, Strategy, Sums};
use pssr_plan::Field;

use crate::case::Shifted;
use crate::choices::Choices;
use crate::failure::{Failure, ensure};
use crate::reference::{add, to_bytes, to_elements};

/// Rows of random elements. Most have `count`, and a few any other number.
struct Rows {
    field: Field,
    count: usize,
    rows: Vec<Shifted>,
    /// The same, for the reference.
    elements: Vec<Vec<u64>>,
    /// The backends to try, each on a strategy.
    kernels: Vec<Kernel>,
}

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let field = choices.field();
    // These are the most elements in a row, and the most rows. A fuzzer tends to choose the largest that it is
    // offered.
    let (longest, most_rows) = if choices.is_thorough {
        choices.pick(&[
            (70, 40),
            (600, 4),
            (70, 4),
            (300, 4),
            (130, 12),
            (600, 20),
            (3000, 12),
            (40_000, 4),
        ])
    } else {
        choices.pick(&[(20, 40), (70, 4), (70, 12), (140, 6), (300, 4), (600, 3)])
    };
    let mut count = choices.index(longest);
    if choices.one_in(4) && (choices.is_thorough || most_rows <= 4) {
        count = count.next_multiple_of(choices.pick(&[256, 512]));
    }
    let mut rows = Vec::new();
    for _ in 0..choices.index(most_rows) {
        let length = if choices.one_in(4) { choices.index(longest) } else { count };
        rows.push(Shifted::new(&choices.elements(field, length), choices));
    }
    let mut kernels = Vec::new();
    for kernel in choices.some(Kernel::available()) {
        kernels.extend(
            choices
                .some(Strategy::all())
                .into_iter()
                .map(|strategy| kernel.with_strategy(strategy)),
        );
    }
    let elements = rows.iter().map(|row| to_elements(field, row.as_ref())).collect();
    let rows = Rows { field, count, rows, elements, kernels };
    let checks = [
        Rows::check_additions,
        Rows::check_cells,
        Rows::check_selections,
        Rows::check_weights,
        Rows::check_spaced,
        Rows::check_scattered,
    ];
    choices.some(checks).into_iter().try_for_each(|check| check(&rows, choices))
}

fn flow(choices: &mut Choices<'_>) -> Flow {
    choices.pick(&[Flow::PastCache, Flow::FromMemory, Flow::PastCache, Flow::Cached])
}

impl Rows {
    fn arithmetic(&self) -> Arithmetic {
        self.field.modulus().map_or(Arithmetic::GF256, Arithmetic::modulo)
    }

    fn bytes_of(&self, elements: usize) -> usize {
        elements * self.field.width()
    }

    fn coefficient(&self, multiplies: bool, choices: &mut Choices<'_>) -> i16 {
        match self.field.modulus() {
            None if multiplies => choices.byte().into(),
            Some(_) if multiplies => choices.pick(&[1, -1, 0, 2, -3]),
            _ => choices.pick(&[1, -1]),
        }
    }

    /// Checks that `operation` turns `old` into `expected`, on every kernel.
    fn compare(
        &self,
        name: &str,
        old: &Shifted,
        expected: Vec<u64>,
        operation: impl Fn(Kernel, &mut [u8]),
    ) -> Result<(), Failure> {
        let expected = to_bytes(self.field, expected);
        for &kernel in &self.kernels {
            let mut output = old.clone();
            operation(kernel, output.as_mut());
            ensure!(
                output.as_ref() == expected,
                "{name} on {} with the strategy {} is wrong for {} rows of {} elements over {}",
                kernel.name(),
                kernel.strategy().unwrap_or_default(),
                self.rows.len(),
                self.count,
                self.field
            );
        }
        Ok(())
    }

    fn check_scattered(&self, choices: &mut Choices<'_>) -> Result<(), Failure> {
        let multiplies = choices.one_in(2);
        let sums = choices.within(1..=5);
        let old = Shifted::new(&choices.elements(self.field, sums * self.count), choices);
        let mut expected = to_elements(self.field, old.as_ref());
        let mut scattered = Vec::new();
        for (row, elements) in self.rows.iter().zip(&self.elements) {
            let targets = std::array::from_fn(|_| {
                let sum = choices.index(sums);
                let coefficient =
                    if choices.one_in(2) { self.coefficient(multiplies, choices) } else { 0 };
                add(
                    self.field,
                    &mut expected[sum * self.count..][..self.count],
                    elements,
                    coefficient,
                );
                (sum as u32, coefficient)
            });
            scattered.push(Scattered::new(row.as_ref(), targets));
        }
        self.compare("add_scattered", &old, expected, |kernel, sums| {
            kernel.add_scattered(self.arithmetic(), sums, self.bytes_of(self.count), &scattered);
        })
    }

    fn check_additions(&self, choices: &mut Choices<'_>) -> Result<(), Failure> {
        let multiplies = choices.one_in(2);
        let old = Shifted::new(&choices.elements(self.field, self.count), choices);
        let mut expected = to_elements(self.field, old.as_ref());
        let mut addends = Vec::new();
        for (number, row) in self.rows.iter().enumerate() {
            let coefficient = self.coefficient(multiplies, choices);
            addends.push(Addend::new(row.as_ref(), coefficient));
            add(self.field, &mut expected, &self.elements[number], coefficient);
        }
        let flow = flow(choices);
        self.compare("add", &old, expected, |kernel, sum| {
            kernel.add(self.arithmetic(), sum, &addends, flow)
        })?;

        let parity = old.as_ref().iter().fold(0, |parity, byte| parity ^ byte);
        for &kernel in &self.kernels {
            ensure!(kernel.parity(old.as_ref()) == parity, "parity on {} is wrong", kernel.name());
        }
        Ok(())
    }

    fn check_cells(&self, choices: &mut Choices<'_>) -> Result<(), Failure> {
        let multiplies = choices.one_in(2);
        let cells_in_row = choices.within(1..=2);
        let cell = self.count.div_ceil(cells_in_row).max(1);
        let skip = if choices.one_in(4) { choices.index(cell) } else { 0 };
        let width = cell - skip;
        let count = choices.within(1..=6);
        let turn = choices.one_in(4).then(|| choices.index(count));
        let places: Vec<_> =
            (0..count).map(|sum| ((sum + turn.unwrap_or(0)) % count) as u32).collect();

        let mut sums = Sums::default();
        let mut expected = vec![0; count * width];
        let mut cell_of_row = vec![0; self.rows.len()];
        for &place in &places {
            // Sums over the same whole cells are computed together, so most keep the last one's.
            if choices.one_in(3) {
                let cells = cells_in_row + choices.index(2);
                cell_of_row =
                    (0..choices.index(self.rows.len() + 1)).map(|_| choices.index(cells)).collect();
            }
            let mut terms = Vec::new();
            for (row, &number) in cell_of_row.iter().enumerate() {
                let coefficient = self.coefficient(multiplies, choices);
                terms.push((row as u32, number as u32, coefficient));
                let term = self.elements[row].get(number * cell + skip..).unwrap_or_default();
                add(
                    self.field,
                    &mut expected[place as usize * width..][..width],
                    term,
                    coefficient,
                );
            }
            sums.push(terms);
        }
        if choices.one_in(4) {
            expected.truncate(expected.len() - choices.index(width));
        }

        let rows: Vec<_> = self
            .rows
            .iter()
            .map(|row| Row::new(row.as_ref(), self.bytes_of(cell) as u32))
            .collect();
        let mut cells = sums.over(&rows, 0, self.bytes_of(skip), self.bytes_of(width));
        if turn.is_some() {
            cells = cells.scattered(&places);
        }
        let stale = Shifted::new(&vec![0x5a; self.bytes_of(expected.len())], choices);
        let flow = flow(choices);
        self.compare("write", &stale, expected, |kernel, output| {
            kernel.write(self.arithmetic(), output, &cells, flow)
        })
    }

    fn check_selections(&self, choices: &mut Choices<'_>) -> Result<(), Failure> {
        let width = self.count.min(700);
        let sums = choices.within(1..=4);
        let old = Shifted::new(&choices.elements(self.field, sums * width), choices);
        let masks: Vec<_> = (0..sums * self.rows.len().div_ceil(16))
            .map(|_| choices.index(1 << 16) as u16)
            .collect();
        let mut expected = to_elements(self.field, old.as_ref());
        for row in 0..self.rows.len() {
            for sum in (0..sums).filter(|sum| masks[row / 16 * sums + sum] >> (row % 16) & 1 == 1) {
                add(self.field, &mut expected[sum * width..][..width], &self.elements[row], 1);
            }
        }
        let rows: Vec<_> = self.rows.iter().map(Shifted::as_ref).collect();
        self.compare("add_selected", &old, expected, |kernel, sums| {
            kernel.add_selected(self.arithmetic(), sums, self.bytes_of(width), &rows, &masks);
        })
    }

    fn check_weights(&self, choices: &mut Choices<'_>) -> Result<(), Failure> {
        if self.field != Field::GF256 {
            return Ok(());
        }
        let width = self.count.min(2500);
        let sums = choices.pick(&[1, 2, 3, 4, 5, 9]);
        let old = Shifted::new(&choices.elements(self.field, sums * width), choices);
        let weights: Vec<_> =
            (0..sums).map(|_| choices.elements(self.field, self.rows.len())).collect();
        let mut expected = to_elements(self.field, old.as_ref());
        for (sum, weights) in weights.iter().enumerate() {
            for (row, &weight) in weights.iter().enumerate() {
                add(
                    self.field,
                    &mut expected[sum * width..][..width],
                    &self.elements[row],
                    weight.into(),
                );
            }
        }
        let rows: Vec<_> = self.rows.iter().map(Shifted::as_ref).collect();
        let weights: Vec<_> = weights.iter().map(Vec::as_slice).collect();
        self.compare("add_weighted", &old, expected, |kernel, sums| {
            kernel.add_weighted(sums, width, &rows, &weights);
        })
    }

    /// The first row is cut into records, and the selection may run past their end.
    fn check_spaced(&self, choices: &mut Choices<'_>) -> Result<(), Failure> {
        let Some(records) = self.rows.first() else { return Ok(()) };
        let elements = &self.elements[0];
        let width = choices.pick(&[1, 3, 8, 32, 33, 100, 300]);
        let stride = width + choices.pick(&[0, 0, 1, 29]);
        let words = choices.index((elements.len() / stride / 64).min(12) + 2);
        let selection: Vec<_> = (0..words).map(|_| choices.word()).collect();

        let old = Shifted::new(&choices.elements(self.field, width), choices);
        let mut expected = to_elements(self.field, old.as_ref());
        for record in
            (0..64 * words).filter(|record| selection[record / 64] >> (record % 64) & 1 == 1)
        {
            add(self.field, &mut expected, elements.get(record * stride..).unwrap_or_default(), 1);
        }
        self.compare("add_spaced", &old, expected, |kernel, sum| {
            kernel.add_spaced(
                self.arithmetic(),
                sum,
                records.as_ref(),
                self.bytes_of(stride),
                &selection,
            );
        })
    }
}
