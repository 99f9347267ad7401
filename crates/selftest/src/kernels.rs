//! Every operation of every back end against the reference.

use pssr_kernel::{Addend, Arithmetic, Flow, Kernel, Row, Sums};
use pssr_plan::Field;

use crate::Failure;
use crate::case::Shifted;
use crate::choices::Choices;
use crate::reference::{add, to_bytes, to_elements};

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let field = choices.field();
    let (longest, most_rows) =
        choices.pick(&[(70, 40), (600, 4), (600, 20), (3000, 12), (70, 4), (40_000, 4)]);
    let count = if choices.one_in(4) {
        choices.index(longest).next_multiple_of(512)
    } else {
        choices.index(longest)
    };
    let mut rows = Vec::new();
    for _ in 0..choices.index(most_rows) {
        let length = if choices.one_in(4) { choices.index(longest) } else { count };
        rows.push(Shifted::new(&choices.elements(field, length), choices));
    }
    additions(field, count, &rows, choices)?;
    cells(field, count, &rows, choices)?;
    selections(field, count.min(700), &rows, choices)
}

fn arithmetic(field: Field) -> Arithmetic {
    field.modulus().map_or(Arithmetic::GF256, Arithmetic::modulo)
}

const FLOWS: [Flow; 3] = [Flow::Cached, Flow::FromMemory, Flow::PastCache];

fn coefficient(field: Field, multiplies: bool, choices: &mut Choices<'_>) -> i16 {
    match field.modulus() {
        None if multiplies => choices.byte().into(),
        Some(_) if multiplies => choices.pick(&[1, -1, 0, 2, -3]),
        _ => choices.pick(&[1, -1]),
    }
}

fn additions(
    field: Field,
    count: usize,
    rows: &[Shifted],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let (multiplies, old) =
        (choices.one_in(2), Shifted::new(&choices.elements(field, count), choices));
    let (mut expected, mut addends) = (to_elements(field, old.as_ref()), Vec::new());
    for row in rows {
        let coefficient = coefficient(field, multiplies, choices);
        addends.push(Addend::new(row.as_ref(), coefficient));
        add(field, &mut expected, &to_elements(field, row.as_ref()), coefficient);
    }
    let expected = to_bytes(field, expected);
    let long = old.as_ref().repeat(if count > 30_000 { 3 } else { 1 });
    let parity = long.iter().fold(0, |parity, byte| parity ^ byte);
    for kernel in Kernel::available() {
        for flow in FLOWS {
            let mut output = old.clone();
            kernel.add(arithmetic(field), output.as_mut(), &addends, flow);
            ensure!(
                output.as_ref() == expected,
                "add on {} is wrong for {} rows of {count} elements over {field}",
                kernel.name(),
                rows.len()
            );
        }
        ensure!(
            kernel.parity(&long) == parity,
            "parity on {} is wrong for {} bytes",
            kernel.name(),
            long.len()
        );
    }
    Ok(())
}

fn cells(
    field: Field,
    count: usize,
    rows: &[Shifted],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let (multiplies, cell) = (choices.one_in(2), count.div_ceil(choices.within(1..=2)).max(1));
    let skip = if choices.one_in(4) { choices.index(cell) } else { 0 };
    let (width, mut sums, mut expected) = (cell - skip, Sums::default(), Vec::new());
    let mut places = vec![0; rows.len()];
    for _ in 0..choices.within(1..=6) {
        // Sums over the same cells are computed together.
        if choices.one_in(3) {
            places = (0..choices.index(rows.len() + 1)).map(|_| choices.index(3)).collect();
        }
        let terms: Vec<_> = (0..)
            .zip(&places)
            .map(|(row, &place)| (row, place as u32, coefficient(field, multiplies, choices)))
            .collect();
        let mut sum = vec![0; width];
        for &(row, place, coefficient) in &terms {
            let elements = to_elements(field, rows[row as usize].as_ref());
            add(
                field,
                &mut sum,
                elements.get(place as usize * cell + skip..).unwrap_or_default(),
                coefficient,
            );
        }
        sums.push(terms);
        expected.extend(sum);
    }
    expected.truncate(expected.len() - if choices.one_in(4) { choices.index(width) } else { 0 });
    let (expected, bytes) = (to_bytes(field, expected), |elements| elements * field.width());
    let rows: Vec<_> = rows.iter().map(|row| Row::new(row.as_ref(), bytes(cell) as u32)).collect();
    for (kernel, flow) in Kernel::available().flat_map(|kernel| FLOWS.map(|flow| (kernel, flow))) {
        let mut output = Shifted::new(&vec![0x5a; expected.len()], choices);
        kernel.write(
            arithmetic(field),
            output.as_mut(),
            &sums.over(&rows, 0, bytes(skip), bytes(width)),
            flow,
        );
        ensure!(
            output.as_ref() == expected,
            "write on {} is wrong for cells of {cell} elements over {field}, {flow:?}",
            kernel.name()
        );
    }
    Ok(())
}

fn selections(
    field: Field,
    count: usize,
    rows: &[Shifted],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let (rows, sums): (Vec<_>, _) =
        (rows.iter().map(Shifted::as_ref).collect(), choices.within(1..=4));
    let old = Shifted::new(&choices.elements(field, sums * count), choices);
    let masks: Vec<_> =
        (0..sums * rows.len().div_ceil(16)).map(|_| choices.index(1 << 16) as u16).collect();
    let mut expected = to_elements(field, old.as_ref());
    for (at, row) in rows.iter().enumerate() {
        for sum in (0..sums).filter(|sum| masks[at / 16 * sums + sum] >> (at % 16) & 1 == 1) {
            add(field, &mut expected[sum * count..][..count], &to_elements(field, row), 1);
        }
    }
    let expected = to_bytes(field, expected);
    for kernel in Kernel::available() {
        let mut output = old.clone();
        kernel.add_selected(
            arithmetic(field),
            output.as_mut(),
            count * field.width(),
            &rows,
            &masks,
        );
        ensure!(
            output.as_ref() == expected,
            "add_selected on {} is wrong over {field}",
            kernel.name()
        );
    }
    Ok(())
}
