//! Input past a limit is refused in words, not by running out of memory or time.

use std::io::{Cursor, Write};

use crate::folder::{FLAT, Folder};

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

fn with_vars(count: usize) -> String {
    lines(count, |index| format!("var a{index} = 1")) + "at maturity { pay b = a0 }"
}

fn with_payments(count: usize) -> String {
    format!("at maturity {{\n{}}}", lines(count, |index| format!("pay a{index} = 1")))
}

#[test]
fn a_contract_past_a_limit_is_refused() {
    let doubling = lines(60, |index| format!("let f{}(x) = f{index}(x + 1) + f{index}(x + 2)", index + 1));
    let choose =
        |to: u32| format!("right r at end of each step choose x from 0 to {to} by 1 {{ pay b = x; stop }}");
    for (text, words) in [
        (lines(200_000, |_| "# more".to_owned()), "limit of 1 MB"),
        (format!("param a = {}1{}", "(".repeat(101), ")".repeat(101)), "nested too deeply"),
        (format!("let f0(x) = x\n{doubling}at maturity {{ pay b = f60(t) }}"), "100000 operations"),
        (with_vars(1_001), "limit is 1000 vars"),
        ("var a[600] = 0\nvar b[600] = 0".to_owned(), "limit is 1000 vars"),
        ("param a[1e9] = 0".to_owned(), "from 1 to 1000 entries"),
        (lines(11, |index| format!("param a{index}[1000] = 0")), "limit is 10000 entries"),
        ("at issue { pay b = sum(k from 1 to 1e12, k) }".to_owned(), "limit of 100000"),
        ("at issue { pay b = sum(j from 1 to 9e4, sum(k from 1 to 9e4, 1)) }".to_owned(), "too large"),
        (format!("at issue {{ {}{}", "for k from 1 to 2 { ".repeat(9), "}".repeat(10)), "limit is 8"),
        (with_payments(501), "limit is 500 payment statements"),
        (format!("states {}", lines(65, |index| format!("s{index},"))), "limit is 64 states"),
        ("step = 1e-6\nat maturity { pay b = 1 }".to_owned(), "limit of 40000"),
        (choose(1_000), "limit of 1000"),
        (format!("step = 1/12\n{}", choose(998)), "limit of 20000"),
    ] {
        Folder::with("c", format!("{FLAT}{text}")).refuses("value c", &[words]);
    }
}

#[test]
fn a_contract_at_a_limit_is_valued() {
    assert_eq!(Folder::with("c", format!("{FLAT}{}", with_vars(1_000))).total("value c"), 1.0);
    assert_eq!(Folder::with("c", format!("{FLAT}{}", with_payments(500))).total("value c"), 500.0);
}

#[test]
fn use_can_neither_circle_nor_go_on_for_ever() {
    let main = || Folder::with("c", format!("{FLAT}use \"0\""));
    main().and("0", "use \"1\"").and("1", "use \"0\"").refuses("check c", &["0", "1", "use"]);
    let chain = (0..20)
        .fold(main(), |folder, level| folder.and(&level.to_string(), format!("use \"{}\"", level + 1)));
    chain.refuses("check c", &["limit of 16"]);
}

#[test]
fn a_run_past_a_limit_is_refused() {
    let market = "market { interest = flat(annual: 0%); fund = equity(spot: 1, volatility: 20%) }";
    let folder =
        Folder::with("c", format!("contract \"Long\"\nterm = 30\n{market}\nat maturity {{ pay b = fund }}"));
    folder.refuses("value c --paths 99999999999", &["paths", "limit"]);
    folder.refuses("value c --branches 10", &["nodes", "limit"]);
}

fn packed(name: &str, piece: &[u8], times: usize) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(vec![]));
    archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
    for _ in 0..times {
        archive.write_all(piece).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_data_file_past_a_limit_is_refused() {
    // The size of the only part, as the zip's directory gives it.
    let declaring = |name: &str, size: u32| {
        let mut bytes = packed(name, b"<a/>", 100);
        let entry = bytes.windows(4).rposition(|sign| sign == b"PK\x01\x02").unwrap();
        bytes[entry + 24..entry + 28].copy_from_slice(&size.to_le_bytes());
        bytes
    };
    for (bytes, words) in [
        (format!("age,q\n{}", "1".repeat(2 << 20)).into_bytes(), "line is longer than the limit"),
        ("<a>".repeat(10_000).into_bytes(), "nested more than the limit"),
        (packed("xl/worksheets/sheet1.xml", &[b'a'; 1 << 10], 3 << 10), "cell is longer than the limit"),
        (declaring("xl/worksheets/sheet1.xml", 600 << 20), "limit of 512 MB"),
        (declaring("xl/sharedStrings.xml", 100 << 20), "limit of 64 MB"),
        (declaring("xl/worksheets/sheet1.xml", 10), "not a readable xlsx"),
    ] {
        Folder::with("q", bytes).refuses("table q", &[words]);
    }
}

#[test]
fn a_file_holds_at_most_500_tables() {
    let xml = |count: usize| {
        format!("<XTbML>{}</XTbML>", r#"<Table><Values><Y t="60">0.01</Y></Values></Table>"#.repeat(count))
    };
    let csv = |count: usize| format!("group,age,q\n{}", lines(count, |group| format!("g{group},60,0.01\n")));
    for (at_the_limit, beyond) in [(xml(500), xml(501)), (csv(500), csv(501))] {
        assert_eq!(Folder::with("q", at_the_limit).json("table q")["tables"].as_array().unwrap().len(), 500);
        Folder::with("q", beyond).refuses("table q", &["501 tables", "limit of 500"]);
    }
}

#[test]
fn a_scenario_file_is_measured_before_it_is_read() {
    let header = format!("scenario,t,discount{}\n", ",x".repeat(9_997));
    let folder = Folder::with("c", FLAT).and("f", header + &"1,0,1\n".repeat(20_001));
    folder.refuses("value c --scenarios f", &["200010000 numbers", "limit of 200000000"]);
}
