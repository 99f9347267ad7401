//! Family files as people save them.

use pssr_plan::{Error, Family, Field, Manifest, Plan};

use crate::support::*;

fn manifest() -> Manifest {
    Manifest::describe(
        Field::GF256,
        &["caf\u{e9}", "a, b", "c d", "report.pdf", "x"].map(|name| (name, "")),
    )
    .unwrap()
}

fn read(bytes: impl AsRef<[u8]>, manifest: Option<&Manifest>) -> Result<Family, Error> {
    Family::from_file_bytes(bytes.as_ref(), manifest).map(|(family, _)| family)
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn positions_in_any_dress_give_the_same_family() {
    let texts = [
        "1 3\n2 3\n3 4\n4 5",
        "\u{feff}1,3\r\n2,3\r\n3,4\r\n4,5\r\n",
        "1\t3\r2\t3\r3\t4\r4\t5\r",
        "sep=;\n1;3;;\n2;3;\n;;\n3;4\n4;5\n",
        "# pairs\n\n3, 1  # the first\n\"2\",\"3\"\n4 3\n5 4\n1 3\n",
        "Allowed pairs\nfirst,second\n1,3\n2,3\n3,4\n4,5\n",
        "{1, 3}\n{2, 3}\n{3, 4}\n{4, 5}\n",
        "{{1,3}, {2,3}, {3,4}, {4,5}}",
        "[[1, 3], [2, 3],\n [3, 4], [\"4\", \"5\"]]",
    ];
    let encoded = [
        utf16(texts[1], u16::to_le_bytes),
        utf16(texts[1], u16::to_be_bytes),
        utf16(texts[0], u16::to_le_bytes),
    ];
    for bytes in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(encoded) {
        assert_eq!(read(&bytes, None), Ok(family(PAPER)), "{:?}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn names_in_any_dress_give_the_same_family() {
    let clean = Family::from_sets([["caf\u{e9}", "a, b"], ["c d", "x"]]).unwrap();
    for bytes in [
        "caf\u{e9}, \"a, b\"\nc d, x\n".as_bytes(),
        "cafe\u{301};\"a, b\";\n\"c d\" x\n".as_bytes(),
        b"caf\xe9\t\"a, b\"\r\nx\tc d",
        "First file,Second file\ncaf\u{e9},\u{201c}a, b\u{201d}\nc d,x,,\n".as_bytes(),
        br#"[["caf\u00e9", "a, b"], ["c d", "x"]]"#,
    ] {
        assert_eq!(
            read(bytes, Some(&manifest())).as_ref(),
            Ok(&clean),
            "{:?}",
            String::from_utf8_lossy(bytes)
        );
    }
    assert_eq!(read(clean.to_file_text(), None), Ok(clean));
}

#[test]
fn a_header_that_was_read_as_a_set_is_caught_by_the_manifest() {
    let plan = Plan::layered(read("first, second\nx, report.pdf\n", None).unwrap(), 2).unwrap();
    assert_refused(plan.bind(&manifest()), "the store has no message \"first\"");
}

#[test]
fn each_mistake_has_its_own_message() {
    for (text, cause) in [
        ("1 2\n0 1\n", "line 2: there is no position 0"),
        ("1 2\n\n3 3\n", "line 3: the member \"3\" is repeated"),
        ("# nothing\n", "the family is empty"),
        ("1 2\n1 3, 4\n", "line 2: \"1 3\" may be several positions"),
        ("1, 2\n3, 4; 5\n", "line 2: both ',' and ';'"),
        ("1 2\n3 4\n5 six\n", "line 3: \"six\" is not a position"),
        ("first,second\nNaN,3\n2,3\n3,4\n", "line 2: \"NaN\" is not a position"),
        ("1,3\n2.0,3.0\n", "line 2: \"2.0\" may be a position or a name"),
        ("1 3\n2 3\n3 4\n4 5\n5 6\0\n", "this is not text"),
        ("\"a, b\n", "line 1: a quote is not closed"),
        ("[[1, 2],\n [3, 4.5]]", "line 2: 4.5 is neither"),
        ("one: 1 2\none: 2 3\n", "line 2: the label \"one\" names another set on line 1"),
    ] {
        assert_refused(read(text, None), cause);
    }
    assert_refused(
        read("x, c d\nx, reprot.pdf\n", Some(&manifest())),
        "line 2: the store has no message \"reprot.pdf\"\n  did you mean \"report.pdf\"?",
    );
    assert_refused(read("1 6\n", Some(&manifest())), "there is no position 6");
    assert_refused("full:3,5".parse::<Family>(), "D = 5 is larger than the K = 3");
    assert_refused(Plan::layered(family(PAPER), 1), "at least two servers");
}

#[test]
fn a_demand_is_found_by_names_or_label_and_one_in_no_set_gets_the_nearest() {
    let manifest = manifest();
    let plan = Plan::layered(read("menu: caf\u{e9}, x\nreport.pdf\n", None).unwrap(), 2).unwrap();
    let bound = plan.bind(&manifest).unwrap();
    assert_eq!(
        bound.demand(&["x", "cafe\u{301}"]).unwrap(),
        bound.demand_for_label("menu").unwrap()
    );
    assert_refused(
        bound.demand(&["x", "report.pdf"]),
        "is in no set of the family\n  nearest set: {caf\u{e9}, x}\n  nearest set: {report.pdf}",
    );
    assert_refused(bound.demand_for_label("menus"), "did you mean \"menu\"?");
}

#[test]
fn what_is_pasted_from_a_paper_or_a_notebook_is_read() {
    for text in [
        "(1,3)\n(2,3)\n(3,4)\n(4,5)\n",
        "[(1,3),(2,3),(3,4),(4,5)]",
        "```python\n[(1,3),(2,3),(3,4),(4,5)]\n```",
        "{1,3}, {2,3}, {3,4}, {4,5}",
        "1,3\n2-3\n3-4\n4-5\n",
        "1 3\n2..3\n3\u{2013}4\n4, 5\n",
        "sets = [{1, 3}, {2, 3},  # two more\n        {3, 4}, {4, 5},]",
        "[frozenset({1, 3}), frozenset({2, 3}), frozenset({3, 4}), frozenset({4, 5})]",
        "array([[1, 3],\n       [2, 3],\n       [3, 4],\n       [4, 5]])",
        "[[1 3]\n [2 3]\n [3 4]\n [4 5]]",
        "list(c(1, 3), c(2, 3), c(3, 4), c(4, 5))",
        r"$\mathcal{F} = \{\{1,3\}, \{2,3\}, \{3,4\}, \{4,5\}\}$",
        r"$\{1,3\}$, $\{2,3\}$, $\{3,4\}$, and $\{4,5\}$.",
        "- {1, 3}\n- {2, 3}\n- {3, 4}\n- {4, 5}\n",
        "1. (1, 3)\n2. (2, 3)\n3. (3, 4)\n4. (4, 5)\n",
    ] {
        assert_eq!(read(text, None), Ok(family(PAPER)), "{text}");
    }
    let labelled = read("a: 1 3\nb: 2 3\nc: 3 4\nd: 4 5", None).unwrap();
    for text in [
        r#"{"a":[1,3],"b":[2,3],"c":[3,4],"d":[4,5]}"#,
        "{'a': (1, 3), 'b': (2, 3), 'c': (3, 4), 'd': (4, 5)}",
        "a = {1, 3}, b = {2, 3}, c = {3, 4}, and d = {4, 5}.",
        "a = {1 3} b = {2 3} c = {3 4} d = {4 5}",
        "a = \u{27e8}1 3\u{27e9} b = \u{27e8}2 3\u{27e9} c = \u{27e8}3 4\u{27e9} d = \u{27e8}4 5\u{27e9}",
        "a = \u{ff5b}1 3\u{ff5d} b = \u{ff5b}2 3\u{ff5d} c = \u{ff5b}3 4\u{ff5d} d = \u{ff5b}4 5\u{ff5d}",
        r"a = \langle 1 3 \rangle b = \langle 2 3 \rangle c = \langle 3 4 \rangle d = \langle 4 5 \rangle",
    ] {
        assert_eq!(read(text, None).as_ref(), Ok(&labelled), "{text}");
    }
}

#[test]
fn text_that_is_not_understood_never_becomes_a_name() {
    for (text, cause) in [
        ("1-3\n2-3\n3-4\n4-5\n", "line 1: 1-3 may be a run or a pair"),
        ("1,3\n2-Mar\n3-Apr\n4-May\n", "line 2"),
        ("1|3\n2|3\n3|4\n4|5\n", "line 1"),
        ("#DIV/0!,3\n2,3\n", "line 1: #DIV/0! is a spreadsheet's error"),
        ("1\t3\n2\t#N/A\n", "line 2: #N/A is a spreadsheet's error"),
        ("\"(1\",\"3)\"\n\"(2\",\"3)\"\n", "line 1: \"(1\" is a position with half a pair"),
        ("1+3\n2+3\n", "line 1"),
        ("1 -> 3\n2 -> 3\n", "line 1"),
        ("<1,3>\n<2,3>\n", "line 1"),
        ("| 1 | 3 |\n| 2 | 3 |\n", "line 1"),
        ("1 & 3 \\\\\n2 & 3 \\\\\n", "line 1"),
        ("(1,3)\n(2,3\n", "line 2: a bracket is not closed"),
        ("{1,3}, {2,3}, ..., {4,5}", "line 1"),
        ("[[1, 3], [2, None]]", "None is neither"),
        (r#"[{"x": 1, "y": 3}]"#, "line 1"),
    ] {
        assert_refused(read(text, None), cause);
    }
}

fn store_of(names: &[&str]) -> Manifest {
    let files: Vec<_> = names.iter().map(|&name| (name, "")).collect();
    Manifest::describe(Field::GF256, &files).unwrap()
}

#[test]
fn a_file_that_is_named_like_a_run_is_that_file() {
    let manifest = store_of(&["1-2", "2-3", "x"]);
    let resolved = |text| read(text, Some(&manifest)).unwrap().resolve(&manifest).unwrap();
    assert_eq!(resolved("2-3"), [1]);
    assert_eq!(resolved("2..3"), [1, 2]);
    assert_eq!(read("\"2-3\"", None).unwrap().resolve(&manifest).unwrap(), [1]);

    let plan = Plan::layered(family("full:3,2"), 2).unwrap();
    let bound = plan.bind(&manifest).unwrap();
    assert_eq!(bound.demand(&["2-3"]), bound.demand_for_members(&[1]));
}

#[test]
fn numbers_that_may_be_names_or_positions_are_refused_with_the_spelling_of_each() {
    const ADVICE: &str = "write @3 for a position, and ./3 for a name";
    let manifest = store_of(&["2", "3", "5"]);
    let plan = Plan::layered(family("full:3,2"), 2).unwrap();
    let bound = plan.bind(&manifest).unwrap();
    assert_refused(bound.demand(&["1", "3"]), ADVICE);
    assert_refused(read("1 3", Some(&manifest)), ADVICE);
    for (words, messages) in [(["@1", "@3"], [0, 2]), (["@1", "./3"], [0, 1]), (["3", "5"], [1, 2])]
    {
        assert_eq!(bound.demand(&words), bound.demand_for_members(&messages));
        let family = read(words.join(" "), Some(&manifest)).unwrap();
        assert_eq!(family.resolve(&manifest).unwrap(), messages);
    }
}

/// A reader that looked far ahead from each piece would take hours over these.
#[test]
fn long_texts_of_one_piece_are_read_once() {
    let sets = |start: &str, piece: &str, end: &str| {
        let text = [start, &piece.repeat(200_000), end].concat();
        read(text, None).map(|family| family.sets().count())
    };
    assert_eq!(sets("", "{1} {2} ", "").unwrap(), 2);
    assert_refused(sets("", "{#a}{#b}", ""), "the set has no members");
    assert_refused(sets("{", "\u{2018}a,", "}"), "is repeated in one set");
    assert_refused(sets("", "{a\n", "} x"), "stands among sets in brackets");
}
