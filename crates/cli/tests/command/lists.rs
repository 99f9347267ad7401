//! `catalog` on lists as they are published, with archives from the usual tools.

use serde_json::json;

use crate::catalogs::serve_two;
use crate::support::*;

const DIGEST: &str = "F3BBBD66A63D4BF1747940578EC3D0103530E21D";

fn root_of(scratch: &Scratch, call: &str) -> serde_json::Value {
    scratch.json(&format!("{call} -o store --json"))["root"].clone()
}

#[test]
fn every_packing_gives_the_plain_root_and_a_truncated_one_gives_no_output() {
    let scratch = Scratch::new();
    scratch.ok("(echo id,square; seq 4000 | awk '{ print $1 \",\" $1 * $1 }') > t.csv");
    let plain = root_of(&scratch, "pssr catalog t.csv");
    let in_members =
        |tool: &str| format!("(head -c 999 t.csv | {tool}; tail -c +1000 t.csv | {tool})");
    let packers = ["gzip", "zstd -q", "xz", "bzip2"].map(in_members);
    let zips =
        ["zip -q - t.csv | cat", "zip -q -0 a.zip t.csv; cat a.zip", "cat t.csv | zip -q | cat"];
    for packer in packers.iter().map(String::as_str).chain(zips) {
        scratch.ok(&format!("{{ {packer}; }} > t.csv.gz"));
        assert_eq!(root_of(&scratch, "pssr catalog t.csv.gz"), plain, "{packer}");
        assert_eq!(root_of(&scratch, "cat t.csv.gz | pssr catalog - --key id"), plain, "{packer}");
        for missing in [1, 30, 3000] {
            let call =
                format!("head -c -{missing} t.csv.gz > cut.csv; pssr catalog cut.csv -o none");
            scratch.fails(&call, 1, "cut short or damaged");
        }
    }
    scratch.fails(
        "echo hi > readme; zip -q two.zip t.csv readme; pssr catalog two.zip -o none",
        1,
        "unzip -p",
    );
    assert!(!scratch.path("none").exists());
}

#[test]
fn leaked_hashes_need_no_flag_and_take_changes() {
    let scratch = Scratch::new();
    scratch.write("p.txt", format!("{DIGEST}:17043\r\n{}:1\r\n", "A".repeat(40)));
    let stated = root_of(&scratch, "pssr catalog p.txt --separator : --no-header");
    assert_eq!(root_of(&scratch, "gzip < p.txt | pssr catalog -"), stated);
    scratch.fails(
        "pssr catalog p.txt -o store",
        0,
        "with --ignore-case, they match in either case",
    );

    scratch.write("new.txt", format!("{}:2\n", "b".repeat(40)));
    scratch.fails(
        "pssr catalog new.txt --from store -o other",
        0,
        "warning: new.txt: the keys are",
    );
    scratch.ok(
        "pssr catalog p.txt --ignore-case -o store; pssr catalog new.txt --from store -o store",
    );
    let (_servers, lookup) = serve_two(&scratch, "");
    let printed = scratch.ok(&format!("{lookup} {} {}", DIGEST.to_lowercase(), "B".repeat(40)));
    assert_eq!(printed, format!("{DIGEST},17043\n{},2\n", "b".repeat(40)));
}

#[test]
fn a_doubt_is_a_warning_whose_flags_settle_it() {
    let scratch = Scratch::new();
    scratch.write("stops.txt", "stop_id,stop_name\n1,Main St\n2,High St\n");
    scratch.fails(
        "pssr catalog stops.txt -o store",
        0,
        "warning: stops.txt: every line has columns",
    );
    let warnings = |flags: &str| {
        scratch.json(&format!("pssr catalog {flags} -o store --json"))["warnings"].clone()
    };
    assert!(warnings("stops.txt")[0].as_str().unwrap().contains("--format csv --separator ','"));
    assert_eq!(warnings("stops.txt --format csv --separator ','"), json!([]));
    assert_eq!(warnings("stops.txt --format lines"), json!([]));

    scratch.write("old.csv", "ada,1815\n");
    scratch.write("new.csv", "name,born\nbo,1900\n");
    scratch.ok("pssr catalog old.csv --no-header -o old");
    assert!(warnings("new.csv --from old")[0].as_str().unwrap().contains("--header"));
    assert_eq!(warnings("new.csv --from old --header"), json!([]));
    assert_eq!(scratch.json("pssr show store --json")["keys"], 2);
}

#[test]
fn bad_rows_are_counted_and_named() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "k,v\na,1\n,2\nb,3,4\nc,5\n");
    scratch.fails(
        "pssr catalog t.csv -o store",
        1,
        "line 3: the key is missing; give --skip-bad-rows",
    );
    let report = scratch.json("pssr catalog t.csv -o store --skip-bad-rows --json");
    assert_eq!([&report["keys"], &report["input"]["skipped_rows"]], [2, 2]);
    let warning = report["warnings"][0].as_str().unwrap();
    assert!(warning.contains("line 3") && warning.contains("line 4"), "{warning}");
}

#[test]
fn a_preview_reads_little_and_writes_nothing() {
    let scratch = Scratch::new();
    let endless = "<(echo '# list'; yes '0.0.0.0 Ads.example')";
    let report =
        scratch.json(&format!("pssr catalog {endless} --preview --ignore-case -o store --json"));
    assert_eq!(report["input"]["first_keys"][0], "ads.example");
    assert!(scratch.ok(&format!("pssr catalog {endless} --preview")).contains("a hosts file"));
    assert!(scratch.list("").is_empty());
}
