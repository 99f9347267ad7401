//! Lists as they are published: each is read rightly, read with a warning, or refused.

use itertools::Itertools;
use pssr_list::{Format, Options, Problem, ProblemKind, Reader, Reading, Row, Setting};

const DIGEST: &str = "F3BBBD66A63D4BF1747940578EC3D0103530E21D";

fn named(name: &str) -> Options {
    Options::new().with_file_name(name)
}

/// Each row as its key, `=`, and its value with a bar between cells.
fn read(bytes: impl AsRef<[u8]>, options: &Options) -> Result<(Vec<String>, Reading), Problem> {
    let mut reader = Reader::new(bytes.as_ref(), options)?;
    let mut row = Row::new();
    let mut rows = Vec::new();
    while reader.read(&mut row)? {
        let text = [row.key().trim_ascii(), b"=", row.value()].concat();
        rows.push(String::from_utf8(text).unwrap().replace('\0', "|"));
    }
    Ok((rows, reader.finish()))
}

#[track_caller]
fn assert_reads(bytes: impl AsRef<[u8]>, options: &Options, expected: &[&str]) -> Reading {
    let (rows, reading) = read(bytes, options).unwrap();
    assert_eq!(rows, expected);
    assert_eq!(reading.warnings(), []);
    reading
}

/// Returns the settings that the warning proposes.
#[track_caller]
fn assert_warns(bytes: impl AsRef<[u8]>, options: &Options, kind: ProblemKind) -> Vec<Setting> {
    let (_, reading) = read(bytes, options).unwrap();
    let warning = reading.warnings().iter().find(|warning| warning.kind() == kind);
    warning.unwrap_or_else(|| panic!("{reading:?}")).settings().cloned().collect()
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, options: &Options, kind: ProblemKind, line: u64) {
    let problem = read(bytes, options).unwrap_err();
    assert_eq!((problem.kind(), problem.line()), (kind, Some(line)), "{problem}");
}

/// More rows than any sample holds.
fn past_the_sample(row: &str) -> String {
    row.repeat((300 << 10) / row.len())
}

#[test]
fn a_digest_is_the_key_of_its_count() {
    let line = format!("{DIGEST}:17043\r\n");
    let expected = format!("{DIGEST}=17043");
    for options in [named("p.txt"), named("p.csv"), named("-"), named("p.txt").with_key("1")] {
        assert_reads(&line, &options, &[&expected]);
        assert_reads(format!("# Leaked\n{line}{line}"), &options, &[&expected, &expected]);
    }
    assert!(
        assert_reads(format!("hash:count\n{line}"), &named("p.txt"), &[&expected]).has_header()
    );
    assert_reads(&line, &named("p.txt").with_format(Format::Lines), &[&format!("{DIGEST}:17043=")]);

    for bad in ["F3BB", "F3BB:1", &format!("{DIGEST}:x")] {
        assert_refused(format!("{line}{bad}\n{line}"), &named("p.txt"), ProblemKind::BadRow, 2);
    }
    let many = past_the_sample(&line);
    let last = many.lines().count() as u64 + 1;
    assert_refused(many + "hunter2\n", &named("p.txt"), ProblemKind::BadRow, last);
}

#[test]
fn a_warning_proposes_no_reading_that_would_lose_the_keys() {
    let counted = "192.0.2.1\t9\n192.0.2.2\t8\n";
    let proposed = assert_warns(counted, &named("a.txt"), ProblemKind::Format);
    assert_eq!(proposed[..2], [Setting::Format("csv"), Setting::Separator(Some('\t'))]);

    let rules = "[Adblock Plus 2.0]\n||a.example^\n||b.example^\n||c.example^\n";
    let proposed = assert_warns(rules, &named("a.txt"), ProblemKind::Format);
    assert_eq!(proposed, [Setting::Format("lines")]);
}

#[test]
fn the_first_word_of_a_single_column_is_not_lost_in_silence() {
    let words = "password\nqwerty\ndragon\n";
    assert_eq!(
        assert_warns(words, &named("a.csv"), ProblemKind::Header)[0],
        Setting::Header(false)
    );
    assert_reads("id\n1\n2\n", &named("a.csv"), &["1=", "2="]);
}

#[test]
fn the_names_in_a_hosts_file_are_its_keys() {
    let text = "# list\n127.0.0.1\tlocalhost a.example\n\n  # ads\n0.0.0.0 ads.example.com #tracker\nfe80::1%lo0 b\n";
    for name in ["hosts.txt", "hosts", "-"] {
        assert_reads(text, &named(name), &["localhost=", "a.example=", "ads.example.com=", "b="]);
    }
    assert_refused(format!("{text}0.0.0.0\n"), &named("hosts"), ProblemKind::BadRow, 7);

    let routable = "192.0.2.1 a.example\n192.0.2.2 b.example\n";
    assert_eq!(
        assert_warns(routable, &named("a.txt"), ProblemKind::Format)[0],
        Setting::Format("hosts")
    );
    assert_reads(
        routable,
        &named("a.txt").with_format(Format::Hosts),
        &["a.example=", "b.example="],
    );
}

#[test]
fn plain_lines_that_all_have_one_shape_get_a_warning() {
    let unicode_text =
        "\u{feff}id\tname\r\n1\tAda\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect_vec();
    for (text, separator) in [
        (&b"stop_id,stop_name\n1,Main St\n2,High St\n"[..], ','),
        (&unicode_text, '\t'),
        (b"0041;LATIN CAPITAL LETTER A;Lu;;\n0042;LATIN CAPITAL LETTER B;Lu;;\n", ';'),
        (b"Stops\nid|name\n1|a\n2|b\n", '|'),
        (b"ann@example.com:secret\nbob@example.com:1234\n", ':'),
        (b"the 23135851162\nof 13151942776\n", ' '),
    ] {
        let settings = assert_warns(text, &named("a.txt"), ProblemKind::Format);
        assert!(settings.contains(&Setting::Separator(Some(separator))), "{settings:?}");
    }
    for text in
        ["{\"a\":1}\n{\"a\":2}\n", "[\n \"a\"\n]\n", "<!DOCTYPE html>\n<p>Gone\n", "\"a\"\n\"b\"\n"]
    {
        assert_warns(text, &named("a.txt"), ProblemKind::Format);
    }
}

#[test]
fn odd_passwords_and_values_with_colons_are_plain_keys() {
    for text in [
        "#1fan\npass:word\na,b\n123456\ni love you\n\"q\n",
        "a,b\n",
        "PAR1\nBZh9x\n",
        "https://a.example/?q=1\nhttps://b.example/?q=2\n",
        "2001:db8::1\n2001:db8::/32\n",
        "00:1a:2b:3c:4d:5e\n00:1a:2b:3c:4d:5f\n",
        "Ada Lovelace\nAlan Turing\n",
    ] {
        let expected = text.lines().map(|line| format!("{line}=")).collect_vec();
        assert_reads(text, &named("a.txt"), &expected.iter().map(String::as_str).collect_vec());
    }
}

#[test]
fn comments_among_plain_lines_are_keys_until_they_are_named() {
    let text = "// The list\na.example // why\nhttp://b.example\n";
    assert_eq!(
        assert_warns(text, &named("a.txt"), ProblemKind::Comments)[0],
        Setting::Comment("//")
    );
    assert_reads(text, &named("a.txt").with_comment("//"), &["a.example=", "http://b.example="]);
}

#[test]
fn a_stray_quote_swallows_no_row() {
    let tabs = "id\ttext\n1\t\"Hi\n2\tGo.\n3\tSay \"no\".\n";
    assert_reads(tabs, &named("q.tsv"), &["1=\"Hi", "2=Go.", "3=Say \"no\"."]);
    assert_reads("id\tname\n\"Al\" Y\t\"b\"\n", &named("q.tsv"), &["\"Al\" Y=\"b\""]);
    assert_reads("id\tname\n1\t\"a\tb\"\"\"\n", &named("q.tsv"), &["1=a\tb\""]);
    let late = format!("id\ttext\n{}2\t\"Hi\n3\tGo.\n", past_the_sample("1\tplain\n"));
    assert!(read(late, &named("q.tsv")).unwrap().0.ends_with(&["2=\"Hi".into(), "3=Go.".into()]));

    let paired = "id\ttext\n1\t\"Hi\n2\tBye\"\n";
    assert_refused(paired, &named("q.tsv"), ProblemKind::Quotes, 2);
    assert_reads(paired, &named("q.tsv").with_quotes(true), &["1=Hi\n2\tBye"]);
    assert_warns(paired.replace('\t', ","), &named("q.csv"), ProblemKind::Quotes);
    assert_reads(
        "id,to\n1,\"2 High St\nLeeds, UK\"\n",
        &named("q.csv"),
        &["1=2 High St\nLeeds, UK"],
    );

    let commas = "id,name,age\n1,\"John,25\n2,\"Bob\",35\n";
    assert_refused(commas, &named("q.csv"), ProblemKind::BadRow, 2);
    assert_reads(commas, &named("q.csv").with_quotes(false), &["1=\"John|25", "2=\"Bob\"|35"]);
    assert_eq!(read(commas, &named("q.csv").with_bad_rows_skipped()).unwrap().0, ["2=Bob|35"]);
    assert_warns("name,n\n\"Al\" Y,1\n", &named("q.csv"), ProblemKind::Quotes);
    assert_warns("name,n\n'a',1\n'b',2\n", &named("q.csv"), ProblemKind::OddKey);
}

#[test]
fn a_quote_behind_a_space_is_no_part_of_a_key() {
    let by_host = named("s.csv").with_key("host");
    assert_reads("id, host\n1, \"bad.example\"\n", &by_host, &["bad.example=1"]);
    assert_reads("id,host\n1, \"bad.example\"\n", &by_host, &["bad.example=1"]);
    assert_reads("\"id\", \"host\", \"n\"\n1, \"a, b\" , \"c\"\n", &by_host, &["a, b=1|c"]);
}

#[test]
fn a_return_in_a_cell_is_kept_unless_it_is_the_files_line_end() {
    assert_reads("k,v\nx,\"a\rb\r\nc\"\n", &named("a.csv"), &["x=a\rb\r\nc"]);
    assert_reads("k,v\r\nx,\"a\rb\r\nc\"", &named("a.csv"), &["x=a\rb\nc"]);
    assert_reads("k,v\rx,\"a\rb\"\r", &named("a.csv"), &["x=a\nb"]);
}

#[test]
fn a_header_that_may_be_something_else_gets_a_warning() {
    for text in [
        "ann@example.com,SiteA\nbob@example.com,SiteB\n",
        "ann,SiteA\n",
        "a.example\nb.example\n",
        "AD,Andorra\nAE,Emirates\n",
        "ann,admin\nbob,user\ncy,admin\n",
        "user1,Ann\nuser2,Bob\n",
        "Export of May 3, 2026\nhost,user\na.example,u\n",
        "Export of May 3, 2026\nSKU-1, a, \"\"\nSKU-2, b, \"\"\n",
        "Staff list, by city\nname,city\nada,london\n",
        "Export of May 3, 2026, by Ann\nname,city\nada,london\n",
        "name,weight\ntext,kg\nada,60\n",
        "Person,,Place\nfirst,last,city\nada,king,london\n",
        "name\nSmith, John\nDoe, Jane\n",
        "id,name\n1,a\nid,name\n2,b\n",
    ] {
        assert_warns(text, &named("n.csv"), ProblemKind::Header);
    }
    let titled = "Export of May 3, 2026\nhost,user\na.example,u\n";
    assert_reads(titled, &named("n.csv").with_key("host"), &["a.example=u"]);
    assert_reads(titled, &named("n.csv").with_lines_skipped(1), &["a.example=u"]);
    assert_reads("drug,treats\nallopurinol,gout\n", &named("n.csv"), &["allopurinol=gout"]);
    assert_refused("land,2019\nperu,32\n", &named("n.csv"), ProblemKind::Header, 1);
    assert_reads("land,2019\nperu,32\n", &named("n.csv").with_header(true), &["peru=32"]);
}

#[test]
fn a_header_is_noticed_where_the_earlier_rows_had_none() {
    let columns = ["1".into(), "2".into()];
    let added = named("new.csv").with_earlier(pssr_list::Values::Cells, &columns, 0, false);
    assert_warns("name,born\ncy,1900\n", &added, ProblemKind::Header);
    assert_reads("name,born\ncy,1900\n", &added.clone().with_header(true), &["cy=1900"]);
    assert_reads("cy,1900\n", &added, &["cy=1900"]);
}

#[test]
fn a_table_of_one_column_is_told_from_one_with_another_separator() {
    let names = ["Smith, John=", "Doe, Jane="];
    assert_reads("name\nSmith, John\nDoe, Jane\n", &named("a.tsv").with_header(true), &names);
    assert_reads("Smith, John\nDoe, Jane\n", &named("a.tsv").with_header(false), &names);
    assert_reads("tags\na,b\nc,d\n", &named("a.tsv.gz").with_header(true), &["a,b=", "c,d="]);
    assert_warns("id,name\n1,a\n", &named("a.tsv"), ProblemKind::Separator);
    let colons = assert_warns("id:name\n1:a\n", &named("a.csv"), ProblemKind::Separator);
    assert_eq!(colons[0], Setting::Separator(Some(':')));
    // A title with a comma in it must not pass for a header, with the commas of some cells for the separator.
    for last in ["c", "c, d", "\"c, d\ne, f\""] {
        let titled =
            format!("Export of May 3, 2026\nSKU-1:a, b\nSKU-2:a, b\nSKU-3:{last}\nSKU-4:{last}\n");
        let proposed = assert_warns(titled, &named("a.csv"), ProblemKind::Separator);
        assert_eq!(proposed[0], Setting::Separator(Some(':')));
    }
    assert_reads("url\nhttp://a.example\n", &named("a.csv"), &["http://a.example="]);
}

#[test]
fn another_encoding_is_named() {
    for (encoding, rows) in [
        (encoding_rs::GBK, "北京,中国的首都\n上海,最大的城市\n"),
        (encoding_rs::SHIFT_JIS, "東京,にほんのしゅと\n大阪,たこやきのまち\n"),
        (encoding_rs::WINDOWS_1251, "Москва,столица\nКазань,город\n"),
    ] {
        let text = format!("city,note\n{rows}");
        let bytes = encoding.encode(&text).0;
        let name = encoding.name().to_lowercase();
        let settings = assert_warns(&bytes, &named("a.csv"), ProblemKind::Encoding);
        assert_eq!(settings[0], Setting::Encoding(name.clone()));
        let right = read(&bytes, &named("a.csv").with_encoding(&name).unwrap()).unwrap();
        assert_eq!(right.0, read(&text, &named("a.csv")).unwrap().0);
    }
    for word in ["Zo\u{eb}", "caf\u{e9}", "M\u{fc}ller", "Espa\u{f1}a", "S\u{e3}o Paulo"] {
        let bytes = encoding_rs::WINDOWS_1252.encode(word).0;
        assert_reads(bytes, &named("a.txt"), &[&format!("{word}=")]);
    }

    let mixed = b"caf\xe9\nna\xc3\xafve\n";
    let settings = assert_warns(mixed, &named("a.txt"), ProblemKind::Encoding);
    assert_eq!(settings[0], Setting::Encoding("utf-8+windows-1252".into()));
    let each_line = named("a.txt").with_encoding("utf-8+windows-1252").unwrap();
    assert_reads(mixed, &each_line, &["caf\u{e9}=", "na\u{ef}ve="]);
    let reversed = b"na\xc3\xafve\ncaf\xe9\n";
    assert_refused(reversed, &named("a.txt"), ProblemKind::Encoding, 2);
    assert_eq!(read(reversed, &named("a.txt").with_bad_rows_skipped()).unwrap().0, ["na\u{ef}ve="]);
}

#[test]
fn files_that_were_joined_read_as_one() {
    assert_reads("\u{feff}a\n\u{feff}b\n", &named("a.txt"), &["a=", "b="]);
    assert_reads("\u{feff}k,v\na,1\n\u{feff}\"k\",v\nb,2\n", &named("a.csv"), &["a=1", "b=2"]);
    assert_reads("[\"a\"]\n\u{feff}[\"b\"]", &named("a.json"), &["a=", "b="]);
    assert_warns("a\u{feff}b\n", &named("a.txt"), ProblemKind::OddKey);
}

#[test]
fn comments_above_a_table_are_skipped_and_the_last_may_be_its_header() {
    let rows = ["1=a", "2=b"];
    for block in ["# One, two; three\n#\n\n".repeat(4), past_the_sample("# A comment, and more\n")]
    {
        for header in ["id,name\n", "# id,name\n", "#id,name\n"] {
            let reading =
                assert_reads(format!("{block}{header}1,a\n2,b\n"), &named("a.csv"), &rows);
            assert_eq!(reading.columns(), ["id", "name"]);
        }
    }
    let endless = format!("# {}\n", "A comment, and more. ".repeat(1000)).repeat(1000);
    assert_reads(format!("{endless}# id,name\n1,a\n2,b\n"), &named("a.csv"), &rows);
    assert_reads("# Made by us, today\n1,a\n2,b\n", &named("a.csv").with_header(false), &rows);
    assert_reads("# Made by us, today\nid,name\n1,a\n# End\n2,b\n", &named("a.csv"), &rows);
    assert_reads("% x\n%id;name\n1;a\n%3;c\n2;b\n", &named("a.csv").with_comment("%"), &rows);
    assert_reads("#id,name\n1,a\n2,b\n", &named("a.csv").with_key("id"), &rows);
    assert_reads("# name,city\nada,london\n", &named("a.csv"), &["ada=london"]);

    // Rows and names may start with a `#` too.
    assert_eq!(assert_reads("#,name\n1,a\n2,b\n", &named("a.csv"), &rows).columns(), ["#", "name"]);
    let numbered = "# 1,a\n#2,\"b\nc\"\n3,d\n";
    let (rows, _) = read(numbered, &named("a.csv").with_header(false)).unwrap();
    assert_eq!(rows, ["# 1=a", "#2=b\nc", "3=d"]);
    let colours = ["#f00=red", "#0f0=green"];
    assert_reads("#f00,red\n#0f0,green\n", &named("a.csv").with_header(false), &colours);
    assert_eq!(read("# colour,name\n#f00,red\n#0f0,green\n", &named("a.csv")).unwrap().0, colours);
}

#[test]
fn short_rows_are_filled_up_and_other_bad_rows_are_skipped_on_request() {
    let short = "version,name,released,ended\n1.1,Buzz,1996,1997\n14,Forky\n";
    assert_reads(short, &named("a.csv"), &["1.1=Buzz|1996|1997", "14=Forky||"]);
    assert_warns(short.trim_end(), &named("a.csv"), ProblemKind::BadRow);
    assert_reads("k,v\na\nb,1\nc\n", &named("a.csv"), &["a=", "b=1", "c="]);
    assert_refused("k,v\na,1\nb,2\nc;3\n", &named("a.csv"), ProblemKind::BadRow, 4);

    let ragged = format!("k,v\n{}", "a,1\nb,2,3\nc,4\n".repeat(7));
    assert_refused(&ragged, &named("a.csv"), ProblemKind::BadRow, 3);
    let (rows, reading) = read(&ragged, &named("a.csv").with_bad_rows_skipped()).unwrap();
    assert_eq!((rows.len(), reading.skipped_rows()), (14, 7));
    assert_eq!(reading.warnings()[0].kind(), ProblemKind::SkippedRows);
    assert!(read("k,v\nb,2,3\n", &named("a.csv").with_bad_rows_skipped()).is_err());
}

#[test]
fn json_gives_the_same_rows_however_it_is_laid_out() {
    let rows = [r#"a={"id":"a","n":[1,{"x":"] }\" "}]}"#, r#"7={"id":7}"#];
    let first = "{ \"id\": \"a\",\r\n \"n\": [1, {\"x\": \"] }\\\" \"}] }";
    for text in [
        format!("[{first}, {{\"id\": 7}}]"),
        format!("{first}\n{{\n\"id\": 7\n}}\n"),
        format!("{{\n\"items\": [{first}, {{\"id\": 7}}]}}"),
    ] {
        for options in [named("a.json"), named("-"), named("-").with_key("ID")] {
            assert_reads(&text, &options, &rows);
        }
    }
    let long = format!("[{}{{\"id\":1}}]", past_the_sample("{\"id\": \"abc\"},\r\n"));
    assert_eq!(read(&long, &named("a.json")).unwrap().0.len(), long.lines().count());
    let lines = long.lines().count() as u64;
    assert_refused(&long[..long.len() - 1], &named("a.json"), ProblemKind::Format, lines);
    assert_refused("[{\"id\":1},\n{\"id\":2,}]", &named("a.json"), ProblemKind::BadRow, 2);
    assert_refused("[{\"id\":1}\n{\"id\":2}]", &named("a.json"), ProblemKind::Format, 2);
}

#[test]
fn an_empty_list_gets_a_warning() {
    assert_warns("[]", &named("a.json"), ProblemKind::NoRows);
    assert_warns("\n", &named("a.txt"), ProblemKind::NoRows);
}

#[test]
fn the_members_of_one_json_object_are_rows() {
    let map = r#"{"allopurinol":"gout","salbutamol":"asthma"}"#;
    let rows = [
        r#"allopurinol={"key":"allopurinol","value":"gout"}"#,
        r#"salbutamol={"key":"salbutamol","value":"asthma"}"#,
    ];
    assert_eq!(
        assert_warns(map, &named("m.json"), ProblemKind::Format)[0],
        Setting::Format("json")
    );
    assert_reads(map, &named("m.json").with_format(Format::Json), &rows);
    assert_reads(map.replace(',', ",\n"), &named("m.json"), &rows);
    assert_reads(r#"{"a":{"id":1}}"#, &named("m.json").with_key("id"), &[r#"1={"id":1}"#]);
    let wrapped = "{\"v\":1,\n\"rows\":[{\"id\":1}]}";
    assert_warns(wrapped, &named("m.json"), ProblemKind::Format);
    assert_reads(wrapped, &named("m.json").with_key("id"), &[r#"1={"id":1}"#]);
    assert_warns(r#"{"a":[{"id":1}],"b":[{"id":2}]}"#, &named("m.json"), ProblemKind::Format);
}

#[test]
fn a_file_that_must_be_converted_is_named() {
    let tar = [&[0; 257][..], b"ustar"].concat();
    let workbook = [&b"PK\x03\x04"[..], &[0; 22], &[8, 0, 0, 0], b"mimetype"].concat();
    for (bytes, name) in [
        (&b"PAR1\x15\x04"[..], "Parquet"),
        (b"SQLite format 3\0", "SQLite"),
        (b"7z\xbc\xaf\x27\x1c", "7z"),
        (b"\xd0\xcf\x11\xe0", "workbook"),
        (&workbook, "workbook"),
        (&tar, "tar"),
    ] {
        let problem = read(bytes, &named("a.csv")).unwrap_err();
        assert_eq!(problem.kind(), ProblemKind::Unsupported);
        assert!(
            problem.to_string().contains(name) && problem.to_string().contains('`'),
            "{problem}"
        );
    }
}
