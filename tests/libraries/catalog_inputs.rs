//! Tables and lists as people save them.

use pssr_catalog::{Catalog, Error, Format, Search, TextOptions};

use crate::catalog_support::*;
use crate::support::*;

fn read(bytes: impl AsRef<[u8]>, options: &TextOptions) -> Result<Catalog, Error> {
    let built = try_build(|mut builder| builder.add_text(bytes.as_ref(), options).map(|_| builder));
    built.map(pssr_catalog::Built::into_catalog)
}

fn table() -> TextOptions {
    TextOptions::new().with_format(Format::Table)
}

fn values(catalog: &Catalog, key: &str) -> Vec<String> {
    let found = look_up(catalog, 2, Search::key(key)).unwrap();
    let values = found.entries().iter().flat_map(|entry| entry.values());
    values.map(|value| String::from_utf8_lossy(value).replace('\0', "|")).collect()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

const CLEAN: &str = "id,name,note\n007,Zo\u{eb},\"a, b\"\n7,Bo,\"two\nlines\"\n007,Cy,\n";

#[test]
fn a_table_gives_the_same_catalog_however_it_was_saved() {
    let clean = read(CLEAN, &table()).unwrap();
    assert_eq!(values(&clean, "007"), ["Zo\u{eb}|a, b", "Cy|"]);
    assert_eq!(values(&clean, " 7 "), ["Bo|two\nlines"]);

    let apart_by =
        |separator: &str| CLEAN.replace(", ", "\0").replace(',', separator).replace('\0', ", ");
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().into(),
        format!("{CLEAN}\x1a"),
        apart_by(";"),
        apart_by("\t"),
        apart_by("|"),
        format!("sep=;\n{}", apart_by(";")),
        format!("People\n\n{CLEAN},,\n\n"),
        format!("People,,\nAs of May,,\n,,\n{}", CLEAN.replace("\n7", "\n , ,\n7")),
        CLEAN.replace("note\n", "note,,\n").replace("b\"\n", "b\",,\n"),
        CLEAN.replace("id,name", "\"id\",\"name\"").replace("\n7,", "\n\"7\" ,"),
    ];
    let encoded = [
        utf16(&texts[0], u16::to_le_bytes),
        utf16(&texts[0], u16::to_be_bytes),
        utf16(&texts[6], u16::to_le_bytes),
        CLEAN.chars().map(|c| c as u8).collect(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        for options in [table(), table().with_key("ID"), table().with_key("1")] {
            let root = read(&bytes, &options)
                .map(|catalog| catalog.root().id())
                .map_err(|error| error.to_string());
            assert_eq!(root, Ok(clean.root().id()), "{:?}", String::from_utf8_lossy(&bytes));
        }
    }
}

#[test]
fn an_accent_matches_in_either_form_unless_the_keys_are_bytes() {
    let [composed, decomposed] = ["caf\u{e9} noir", "cafe\u{301} noir"];
    for stored in [composed, decomposed] {
        let catalog = read(format!("k,v\n{stored},1\ncaf\u{e9}s,2\n"), &table()).unwrap();
        assert_eq!([values(&catalog, composed), values(&catalog, decomposed)], [["1"], ["1"]]);
        assert_eq!(
            look_up(&catalog, 2, Search::prefix("cafe\u{301} ")).unwrap().entries().len(),
            1
        );
    }
    let bytes = try_build(|builder| with_rows(builder, [(composed, "1"), (decomposed, "2")]));
    assert_eq!(values(bytes.unwrap().catalog(), decomposed), ["2"]);
}

#[test]
fn what_falls_on_the_edge_of_a_block_reads_as_anywhere_else() {
    for shift in 0..6 {
        let padding = "x".repeat((256 << 10) - 16 + shift);
        let text = format!("k,v\na,{padding}\nb,\u{20ac}\nc,\u{20ac}\n");
        let clean = read(&text, &table()).unwrap();
        assert_eq!(values(&clean, "b"), ["\u{20ac}"]);
        let latin: Vec<_> =
            text.chars().map(|c| if c.is_ascii() { c as u8 } else { 0x80 }).collect();
        for bytes in
            [text.replace('\n', "\r\n").into_bytes(), latin, utf16(&text, u16::to_le_bytes)]
        {
            assert_eq!(read(bytes, &table()).unwrap().root().id(), clean.root().id());
        }
    }
}

#[test]
fn a_name_keeps_its_spaces_beyond_ascii_and_is_found_without_them() {
    for space in ["\u{a0}", "\u{3000}", "\u{b}"] {
        let text = format!("id,name{space},{space}\n1,ada,x\n");
        let catalog = read(text, &table().with_key("name")).unwrap();
        catalog.verify().unwrap();
        assert_eq!(catalog.root().schema().columns(), ["id", &format!("name{space}"), space]);
        assert_eq!(values(&catalog, "ada"), ["1|x"]);
    }
}

#[test]
fn each_flag_settles_what_it_is_named_for() {
    let separated = |separator| table().with_separator(separator).unwrap();
    let cases: [(&[u8], TextOptions, &str, &str); 8] = [
        (b"a,b;c\nx,y;z\n", separated(';'), "x,y", "z"),
        (b"5BAA6:3\n7C4A8:9\n", separated(':').without_header(), "5BAA6", "3"),
        (b"ada,1815\nbo,1900\n", table().without_header().with_key("2"), "1815", "ada"),
        (b"land,2019\nperu,32\n", table().with_key("Land"), "peru", "32"),
        (b"Report, May\nid,a,b\nx,y,z\nu,v,w\n", table().with_key("id"), "x", "y|z"),
        (b"name, born\nada, 1815\n", table(), "ada", "1815"),
        (b"name;price\ntea;1,5\nrum;2,5\n", table(), "tea", "1,5"),
        (b"k,v\nx,\xe0\n", table().with_encoding("koi8-r").unwrap(), "x", "\u{42e}"),
    ];
    for (bytes, options, key, value) in cases {
        assert_eq!(values(&read(bytes, &options).unwrap(), key), [value]);
    }
}

#[test]
fn each_mistake_has_its_line_and_its_cause() {
    let long_table = format!("k,v\n{}\n\"x\ny\",z\n\nq\n", "a,b\n".repeat(100));
    for (bytes, cause) in [
        (&b"k,v\na,b\n\nc\nd,e\n"[..], "line 4: the row has 1 cells, and the table 2 columns"),
        (long_table.as_bytes(), "line 106: the row has 1 cells"),
        (b"sep=;\nk;v\na;b;c\n", "line 3: the row has 3 cells"),
        (b"k,v\na,b\n,c\n", "line 3: the key is missing"),
        (b"k,v\na,\"b\nc,d\n", "line 2: a quote is not closed"),
        (b"a,b;c\nx,y;z\n", "give --separator"),
        (b"ada,1815\nbo,1900\n", "line 1: this looks like data, not a header; give --no-header"),
        (b"k,v,v\na,b,c\n", "line 1: two columns are named \"v\""),
        (b"k,v\n\xc3\xa9,b\nc,\xe9\n", "line 3: the text was UTF-8 so far, and here is not"),
        (b"k,v\na,b\nc,\0d\n", "line 3: this is not text"),
        (b"PK\x03\x04", "save the table as CSV"),
        (b"\x1f\x8b\x08", "this is compressed"),
        (b"", "the table is empty"),
    ] {
        assert_refused(read(bytes, &table()), cause);
    }
    assert_refused(
        read(CLEAN, &table().with_key("nome")),
        "--key \"nome\" is not one of \"id\", \"name\"",
    );
    assert_refused(read(CLEAN, &table().with_key("Bo")), "--key \"Bo\" is not one of");
    assert_refused(read(CLEAN, &TextOptions::new()), "give --format");
    assert_eq!(read("k,v\n", &table()).unwrap().root().keys(), 0);
}

#[test]
fn json_lines_keep_their_text_and_plain_lines_count_once() {
    let text = "{\"n\": 1.50, \"Id\": \"caf\\u00e9\"}\r\n\n{\"Id\":7,\"n\":2}";
    let by_id = read(text, &TextOptions::new().with_key("id")).unwrap();
    assert_eq!(values(&by_id, "caf\u{e9}"), ["{\"n\": 1.50, \"Id\": \"caf\\u00e9\"}"]);
    assert_eq!(values(&by_id, "7").len(), 1);
    assert_eq!(values(&read(text, &TextOptions::new()).unwrap(), "1.50").len(), 1);
    let json = TextOptions::new().with_format(Format::JsonLines);
    for (text, cause) in [
        ("{\"a\":1}\n{\"b\":1}", "line 2: the key is missing: there is no field \"a\""),
        ("{\"a\":null}", "line 1: the key in \"a\" is neither"),
        ("{\"a\":1}\n{\"a\":2", "line 2: JSON Lines has one object a line"),
        ("[{\"a\":1}]", "line 1: JSON Lines has one object a line"),
    ] {
        assert_refused(read(text, &json), cause);
    }

    let lines =
        read("b.example \r\n\na, b\nb.example\n", &TextOptions::new().with_format(Format::Lines))
            .unwrap();
    assert_eq!(
        (lines.root().rows(), values(&lines, "b.example"), values(&lines, "a, b").len()),
        (2, vec![String::new()], 1)
    );
}

#[test]
fn changes_must_have_the_columns_of_the_catalog() {
    let change = |text: &str, options: TextOptions| {
        let earlier = read(CLEAN, &table().with_key("name")).unwrap();
        try_build(|builder| {
            let mut builder = builder.with_earlier(earlier)?;
            builder.add_text(text.as_bytes(), &options).map(|_| builder)
        })
    };
    for (text, options) in
        [("ID;Name;Note\n8;Bo;new\n", TextOptions::new()), ("8,Bo,new\n", table().without_header())]
    {
        let changed = change(text, options).unwrap().into_catalog();
        assert_eq!([values(&changed, "Bo"), values(&changed, "Cy")], [["8|new"], ["007|"]]);
    }
    assert_refused(change("name,id,note\nBo,8,new\n", table()), "the input has the columns");
    assert_refused(
        change(CLEAN, table().with_key("id")),
        "the catalog's key is in the column \"name\"",
    );
    assert_refused(
        change("{\"name\":\"Bo\"}", table().with_format(Format::JsonLines)),
        "has the format jsonl",
    );
}
