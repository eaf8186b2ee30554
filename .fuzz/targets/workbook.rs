//! A sheet's XML, packed here so that mutations get past the zip's checksums.

#![no_main]

use std::io::{Cursor, Write};

use valuary_fuzz::{judge, reading, settings};

const PARTS: [(&str, &str); 4] = [
    (
        "_rels/.rels",
        r#"<Relationships><Relationship Id="b" Target="xl/workbook.xml"
        Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>"#,
    ),
    ("xl/workbook.xml", r#"<workbook><sheets><sheet name="S" sheetId="1" r:id="s"/></sheets></workbook>"#),
    (
        "xl/_rels/workbook.xml.rels",
        r#"<Relationships><Relationship Id="s" Target="worksheets/sheet1.xml"
        Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/></Relationships>"#,
    ),
    ("xl/sharedStrings.xml", "<sst><si><t>maturity</t></si><si><t>spot</t></si></sst>"),
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut archive = zip::ZipWriter::new(Cursor::new(vec![]));
    let options = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let fixed = PARTS.map(|(name, text)| (name, text.as_bytes()));
    for (name, part) in fixed.into_iter().chain([("xl/worksheets/sheet1.xml", bytes)]) {
        archive.start_file(name, options).unwrap();
        archive.write_all(part).unwrap();
    }
    let body = "market { interest = curve(\"data\") }\nat maturity { pay benefit = 1 }";
    judge(reading(body, &archive.finish().unwrap().into_inner()).value(&settings()));
});
