//! `answer --shard`, `shard` and `sum`.

use crate::support::*;

#[test]
fn parts_from_a_store_or_from_its_shards_sum_to_the_answer() {
    let scratch = Scratch::packed(700_000, "");
    scratch.ok("pssr query --plan plan --manifest store -o request b.txt c.txt
        pssr answer store request/query-1 -o whole
        for i in 1 2 3; do
            pssr shard store $i/3 -o shard-$i
            pssr verify shard-$i --manifest store
            pssr answer store request/query-1 --shard $i/3 -o part-$i
            pssr answer shard-$i request/query-1 -o - | cmp - part-$i
        done
        pssr shard store 2/3 -o - | cmp - shard-2
        pssr sum part-3 - part-2 -o - < part-1 | cmp - whole
        pssr verify part-1");
    assert!(scratch.read("shard-2").len() < 2 * 710_000);
    assert_eq!(scratch.json("pssr show shard-3 --json")["first_message"], 4);
    assert_eq!(scratch.json("pssr show part-2 --json")["shard"], "2/3");

    scratch.ok("pssr answer store request/query-2 --shard 2/3 -o stranger
        echo more >> files/a.txt && pssr pack files -o newer");
    let sum = |parts, cause| scratch.fails(&format!("pssr sum {parts} -o summed"), 1, cause);
    sum("part-1 part-3", "the part of shard 2/3 is missing");
    sum("part-1 part-2 part-3 ./part-1", "./part-1: shard 1/3 is given twice");
    sum("part-1 stranger part-3", "stranger: it answers another query");
    sum("part-1 whole", "whole: this is an answer, not an answer's part");
    assert!(!scratch.path("summed").exists());
    scratch.fails("pssr sum part-1 part-2 part-3 -o part-1", 1, "would replace an input");
    scratch.fails(
        "pssr decode request/secret part-1 whole -o x",
        1,
        "part-1: this is an answer's part",
    );
    scratch.fails("pssr verify shard-1 --manifest newer", 1, "from another store");
    scratch.fails("pssr verify store --manifest newer", 1, "another store");
    scratch.fails(
        "pssr answer shard-1 request/query-1 --shard 2/3 -o x",
        1,
        "is shard 1/3, not 2/3",
    );
    scratch.fails("pssr serve shard-1", 1, "this is a shard, not a store");
    for (number, cause) in [("0/3", "from 1"), ("4/3", "no shard 4 of 3"), ("2", "I/M")] {
        scratch.fails(
            &format!("pssr answer store request/query-1 --shard {number} -o x"),
            2,
            cause,
        );
    }
}
