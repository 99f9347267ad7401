//! Holds a decoder and a kernel of your own to the reference. In a fuzz target, call `check` on its input.

use std::collections::HashMap;

use gf256::gf256;
use pssr_plan::{AnswerHeader, Field, Operand, Secret};
use pssr_selftest::{Sample, SumSample, input_for};

/// Adds `coefficient` times `row` to `sum`, in GF(256).
fn own_kernel(sum: &mut [u8], row: &[u8], coefficient: i16) {
    let factor = gf256(coefficient.unsigned_abs() as u8);
    for (sum, &byte) in sum.iter_mut().zip(row) {
        *sum ^= (factor * gf256(byte)).0;
    }
}

/// Decodes stripe by stripe, and within a stripe step by step.
fn own_decoder(secret: &Secret, answers: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let cut = secret.cut();
    let mut bodies: Vec<_> = answers.iter().map(|answer| &answer[AnswerHeader::BYTES..]).collect();
    let mut files = vec![Vec::new(); secret.files().len()];
    let longest = secret.files().iter().map(|file| file.length()).max().unwrap_or(0);
    for stripe in 0..longest.div_ceil(cut.stripe_bytes()) {
        let mut cells = HashMap::new();
        for ((server, (_, lengths)), body) in (0..).zip(secret.answers()).zip(&mut bodies) {
            for (symbol, length) in (0..).zip(lengths) {
                let bytes = length.saturating_sub(stripe * cut.cell_bytes()).min(cut.cell_bytes());
                let cell = body.split_off(..bytes as usize).expect("the answer is whole");
                cells.insert(Operand::Answered { server, symbol }, cell.to_vec());
            }
        }
        for step in secret.steps() {
            let mut sum = vec![0; cut.cell_bytes() as usize];
            for (operand, coefficient) in step.operands() {
                own_kernel(&mut sum, &cells[operand], *coefficient);
            }
            let target = step.target();
            cells.insert(
                Operand::Known { message: target.message(), subpacket: target.subpacket() },
                sum,
            );
        }
        for (bytes, file) in files.iter_mut().zip(secret.files()) {
            for subpacket in 0..cut.subpackets() {
                let place = cut.cell(file.length(), stripe, subpacket);
                if !place.is_empty() {
                    let cell = &cells[&Operand::Known { message: file.message(), subpacket }];
                    bytes.extend(&cell[..(place.end - place.start) as usize]);
                }
            }
        }
    }
    files
}

/// Returns how many of the two cases were in this code's one field.
fn check(input: &[u8]) -> usize {
    let mut checked = 0;
    let sample = Sample::new(input).expect("every input stands for a sample");
    if sample.manifest().field() == Field::GF256 {
        assert_eq!(own_decoder(sample.secret(), sample.answers()), sample.files(), "with {sample}");
        checked += 1;
    }
    let sample = SumSample::new(input);
    if sample.field() == Field::GF256 {
        let mut sum = vec![0; sample.sum().len()];
        for (row, coefficient) in sample.rows() {
            own_kernel(&mut sum, row, coefficient);
        }
        assert_eq!(sum, sample.sum());
        checked += 1;
    }
    checked
}

fn main() {
    let checked: usize = (0..500).map(|seed| check(&input_for(seed))).sum();
    println!("{checked} cases equal the reference");
}
