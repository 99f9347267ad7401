//! Cases with the reference's results, to hold other implementations to.

use std::fmt;

use pssr_plan::{Field, Manifest, Plan, Query, Retrieval, Secret};

use crate::case::{Case, Shifted};
use crate::choices::Choices;
use crate::failure::Failure;
use crate::reference;

/// One whole retrieval, of any scheme and field. It prints as a line that describes it.
pub struct Sample {
    case: Case,
    retrieval: Retrieval,
    answers: Vec<Vec<u8>>,
}

impl Sample {
    /// The sample that a fuzzer's `input` stands for. [`input_for`](crate::input_for) makes such an input from a
    /// seed.
    ///
    /// # Errors
    ///
    /// Fails only if `pssr` itself cannot draw the retrieval, which is a fault in it.
    pub fn new(input: &[u8]) -> Result<Self, Failure> {
        let choices = &mut Choices::quick(input);
        let case = Case::new(choices)?;
        let retrieval = case.draw(choices)?;
        let answers =
            retrieval.queries().iter().map(|query| case.reference_answer(query)).collect();
        Ok(Self { case, retrieval, answers })
    }

    /// The plan that it was drawn from. The queries have shorter cells, so that short messages have stripes.
    pub fn plan(&self) -> &Plan {
        &self.case.plan
    }

    /// The store's manifest.
    pub fn manifest(&self) -> &Manifest {
        &self.case.manifest
    }

    /// The store's messages, at any alignment. Each ends where its allocation does.
    pub fn messages(&self) -> Vec<&[u8]> {
        self.case.messages.iter().map(Shifted::as_ref).collect()
    }

    /// One query for each server.
    pub fn queries(&self) -> &[Query] {
        self.retrieval.queries()
    }

    /// The reference's answer to each, with its header.
    pub fn answers(&self) -> &[Vec<u8>] {
        &self.answers
    }

    /// What decodes the answers.
    pub fn secret(&self) -> &Secret {
        self.retrieval.secret()
    }

    /// What they must decode to.
    pub fn files(&self) -> Vec<&[u8]> {
        self.case.originals(&self.retrieval)
    }
}

impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.case.fmt(f)
    }
}

impl fmt::Debug for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sample({self})")
    }
}

/// One sum for a kernel: rows of little-endian elements, each times a coefficient.
#[derive(Debug)]
pub struct SumSample {
    field: Field,
    rows: Vec<(Shifted, i16)>,
    sum: Vec<u8>,
}

impl SumSample {
    /// As [`Sample::new`].
    pub fn new(input: &[u8]) -> Self {
        let choices = &mut Choices::quick(input);
        let field = choices.field();
        let longest = choices.pick(&[10, 70, 300, 2000]);
        let mut sum = vec![0; choices.index(longest)];
        let mut rows = Vec::new();
        for _ in 0..choices.index(12) {
            let length = if choices.one_in(4) { choices.index(sum.len()) } else { sum.len() };
            let row = choices.elements(field, length);
            let multiplies = field == Field::GF256 && choices.one_in(2);
            let coefficient =
                if multiplies { choices.byte().into() } else { choices.pick(&[1, -1]) };
            reference::add(field, &mut sum, &reference::to_elements(field, &row), coefficient);
            rows.push((Shifted::new(&row, choices), coefficient));
        }
        Self { field, rows, sum: reference::to_bytes(field, sum) }
    }

    /// The field.
    pub fn field(&self) -> Field {
        self.field
    }

    /// Each row, at any alignment, with its coefficient: 1 or -1, or in GF(256) any element. A row that is
    /// shorter than the sum is followed by zeros.
    pub fn rows(&self) -> impl Iterator<Item = (&[u8], i16)> {
        self.rows.iter().map(|(row, coefficient)| (row.as_ref(), *coefficient))
    }

    /// The reference's sum.
    pub fn sum(&self) -> &[u8] {
        &self.sum
    }
}
