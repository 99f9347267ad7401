//! Every operation of every back end against the reference.

use pssr_kernel::{Addend, Arithmetic, Kernel};
use pssr_plan::Field;

use crate::Failure;
use crate::case::Shifted;
use crate::choices::Choices;
use crate::reference::{add, to_bytes, to_elements};

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let field = choices.field();
    let longest = choices.pick(&[70, 600, 3000]);
    let count = choices.index(longest);
    let most_rows = choices.pick(&[4, 12, 40]);
    let mut rows = Vec::new();
    for _ in 0..choices.index(most_rows) {
        let length = if choices.one_in(4) { choices.index(longest) } else { count };
        rows.push(Shifted::new(&choices.elements(field, length), choices));
    }
    sums(field, count, &rows, choices)?;
    scatter(field, &rows, choices)
}

fn arithmetic(field: Field) -> Arithmetic {
    field.modulus().map_or(Arithmetic::GF256, Arithmetic::modulo)
}

fn sums(
    field: Field,
    count: usize,
    rows: &[Shifted],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let multiplies = choices.one_in(2);
    let old = Shifted::new(&choices.elements(field, count), choices);
    let (mut fresh, mut added, mut addends) =
        (vec![0; count], to_elements(field, old.as_ref()), Vec::new());
    for row in rows {
        let coefficient = match field.modulus() {
            None if multiplies => choices.byte().into(),
            Some(_) if multiplies => choices.pick(&[1, -1, 0, 2, -3]),
            _ => choices.pick(&[1, -1]),
        };
        addends.push(Addend::new(row.as_ref(), coefficient));
        for sum in [&mut fresh, &mut added] {
            add(field, sum, &to_elements(field, row.as_ref()), coefficient);
        }
    }
    let (fresh, added) = (to_bytes(field, fresh), to_bytes(field, added));
    type Operation = fn(Kernel, Arithmetic, &mut [u8], &[Addend<'_>]);
    let operations: [(&str, Operation, &[u8]); 3] = [
        ("sum", Kernel::sum, &fresh),
        ("sum_past_cache", Kernel::sum_past_cache, &fresh),
        ("add", Kernel::add, &added),
    ];
    for kernel in Kernel::available() {
        for (name, operation, expected) in operations {
            let mut output = old.clone();
            operation(kernel, arithmetic(field), output.as_mut(), &addends);
            ensure!(
                output.as_ref() == expected,
                "{name} on {} is wrong for {} rows of {count} elements over {field}",
                kernel.name(),
                rows.len()
            );
        }
        let parity = old.as_ref().iter().fold(0, |parity, byte| parity ^ byte);
        ensure!(
            kernel.parity(old.as_ref()) == parity,
            "parity on {} is wrong for {count} elements",
            kernel.name()
        );
    }
    Ok(())
}

fn scatter(field: Field, rows: &[Shifted], choices: &mut Choices<'_>) -> Result<(), Failure> {
    let rows: Vec<_> = rows.iter().take(6).map(Shifted::as_ref).collect();
    let (width, fan, spare) = (field.width(), choices.within(1..=4), choices.index(300));
    let count = rows.iter().map(|row| row.len() / width).max().unwrap_or(0) + spare;
    let table = Shifted::new(&choices.elements(field, count), choices);
    let (mut expected, mut offsets) = (to_elements(field, table.as_ref()), Vec::new());
    for row in rows.iter().flat_map(|row| std::iter::repeat_n(row, fan)) {
        let place = choices.index(spare + 1);
        add(field, &mut expected[place..], &to_elements(field, row), 1);
        offsets.push((place * width) as u32);
    }
    let expected = to_bytes(field, expected);
    for kernel in Kernel::available() {
        let mut output = table.clone();
        kernel.scatter(arithmetic(field), output.as_mut(), &rows, &offsets);
        ensure!(output.as_ref() == expected, "scatter on {} is wrong over {field}", kernel.name());
    }
    Ok(())
}
