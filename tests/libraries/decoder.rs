//! What the decoder makes of answers that are long, unusable or false, and of a folder that is not empty.

use std::fs;

use itertools::iproduct;
use pssr_engine::{Cancel, Decoder, Error, Existing, Source};
use pssr_plan::{Cut, Field, Plan, Query, Retrieval};

use crate::support::*;

/// Of both messages, in three subpackets with cells of this length.
fn draw_with_cells(source: &Messages, cell_bytes: u32) -> Retrieval {
    let drawn = draw(&Plan::layered(family("12"), 4).unwrap(), source, &[0, 1]);
    let cut = Cut::new(Field::GF256, 3, cell_bytes).unwrap();
    let recut =
        |query: &Query| Query::new(query.store(), query.server(), cut, query.symbols().into());
    let queries = drawn.queries().iter().map(recut).collect::<Result<_, _>>().unwrap();
    let steps = drawn.secret().steps().into();
    Retrieval::from_steps(source.manifest(), queries, &[0, 1], steps).unwrap()
}

#[test]
fn jobs_and_chunks_may_start_and_end_in_the_middle_of_a_cell() {
    let source = messages(&[(2 << 20) + 12_345, 700_001]);
    // The second job starts one byte into the longest of these.
    for (cell_bytes, threads) in iproduct!([1000, 20_000, (512 << 10) - 1], [1, 4]) {
        let retrieval = draw_with_cells(&source, cell_bytes);
        let answers = answers(&source, &retrieval);
        let decoder = Decoder::new(retrieval.secret(), &answers).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let pool = pool(threads);
        pool.install(|| decoder.write_files(&folder, Existing::Refuse, |_| {})).unwrap();
        let in_memory = pool.install(|| decoder.to_vecs()).unwrap();
        for (message, name) in [(0, "m1"), (1, "m2")] {
            let original = source.slice(message).unwrap();
            assert!(fs::read(folder.path().join(name)).unwrap() == original);
            assert!(in_memory[message as usize] == original);
        }
    }
}

#[test]
fn a_cancel_or_a_wrong_byte_leaves_no_file() {
    let source = messages(&[600_000; 2]);
    let retrieval = draw_with_cells(&source, 4096);
    let mut answers = answers(&source, &retrieval);
    let folder = tempfile::tempdir().unwrap();

    let cancel = Cancel::new();
    cancel.trigger();
    let cancelled = Decoder::new(retrieval.secret(), &answers).unwrap().with_cancel(cancel);
    assert!(format!("{cancelled:?}").starts_with("Decoder"));
    assert!(matches!(cancelled.to_vecs(), Err(Error::Cancelled)));
    assert_refused(cancelled.write_files(&folder, Existing::Refuse, |_| {}), "cancelled");

    *answers.iter_mut().max_by_key(|answer| answer.len()).unwrap().last_mut().unwrap() ^= 1;
    let decoder = Decoder::new(retrieval.secret(), &answers).unwrap();
    assert_refused(
        decoder.write_files(&folder, Existing::Refuse, |_| {}),
        "does not match its hash",
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn an_unusable_answer_counts_as_a_missing_one() {
    let source = messages(&[100; 2]);
    let retrieval = draw(&threshold_plan("1 2", [3, 1, 1]), &source, &[1]);
    let mut answers = answers(&source, &retrieval);
    answers[0].pop();
    assert_eq!(Decoder::new(retrieval.secret(), &answers).unwrap().absent_servers(), [0]);
    let too_few = Decoder::new(retrieval.secret(), &answers[..2]);
    assert!(matches!(too_few, Err(Error::TooFewAnswers { absent, .. }) if absent == [0, 2]));
}

#[test]
fn two_like_changes_in_an_answer_do_not_hide_each_other() {
    let source = messages(&[100; 2]);
    let retrieval = draw(&threshold_plan("1 2", [3, 1, 1]), &source, &[1]);
    for liar in 0..3 {
        let mut answers = answers(&source, &retrieval);
        for byte in answers[liar as usize].iter_mut().rev().take(2) {
            *byte ^= 1;
        }
        assert_eq!(Decoder::new(retrieval.secret(), &answers).unwrap().false_servers(), [liar]);
    }
}

#[test]
fn only_the_very_same_file_may_stand_in_the_way() {
    let source = messages(&[100]);
    let original = source.slice(0).unwrap();
    let retrieval = draw(&Plan::layered(family("1"), 2).unwrap(), &source, &[0]);
    let answers = answers(&source, &retrieval);
    let decoder = Decoder::new(retrieval.secret(), &answers).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let target = folder.path().join("m1");
    let write = |existing| decoder.write_files(&folder, existing, |_| {});

    for (earlier, existing) in
        iproduct!([original, &[0; 100], &[0; 99]], [Existing::Refuse, Existing::Replace])
    {
        fs::write(&target, earlier).unwrap();
        let may_write = existing == Existing::Replace || earlier == original;
        assert_eq!(write(existing).is_ok(), may_write);
        assert_eq!(fs::read(&target).unwrap(), if may_write { original } else { earlier });
    }

    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
        write(Existing::Replace).unwrap();
        assert_eq!(target.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }

    fs::remove_file(&target).unwrap();
    fs::create_dir(&target).unwrap();
    assert_refused(write(Existing::Replace), "a folder has this name");

    fs::write(target.join("file"), "").unwrap();
    let under_a_file = decoder.write_files(target.join("file"), Existing::Refuse, |_| {});
    assert_refused(under_a_file, "m1/file/m1: Not a directory");
}
