//! The signatures' docs as people read them: in an editor, and in the manual's tables.

use crate::check::{SPECIAL_FORMS, signatures};
use crate::ir::{Argument, Signature};

/// More optional arguments than this are listed apart.
const MOST_OPTIONS_SHOWN: usize = 4;

/// Every built-in function, law and model.
pub fn built_ins() -> impl Iterator<Item = &'static Signature> {
    signatures().map(|(signature, _)| signature).chain(SPECIAL_FORMS)
}

/// The built-in of a name.
pub fn built_in(name: &str) -> Option<&'static Signature> {
    built_ins().find(|signature| signature.name == name)
}

/// A call with its arguments, of which the optional ones are in brackets.
pub fn synopsis(signature: &Signature) -> String {
    let label = |argument: &Argument| match argument.name {
        "*" => "key:, …".to_owned(),
        "w#" => "w1:, w2:, …".to_owned(),
        name => format!("{name}:"),
    };
    let mut parts: Vec<String> =
        signature.positional.iter().map(|argument| argument.name.replace('*', "…")).collect();
    let (required, optional): (Vec<_>, Vec<_>) =
        signature.named.iter().partition(|argument| argument.required);
    parts.extend(required.into_iter().map(label));
    if optional.len() > MOST_OPTIONS_SHOWN {
        parts.push("[…]".to_owned());
    } else if !optional.is_empty() {
        parts.push(format!("[{}]", optional.into_iter().map(label).collect::<Vec<_>>().join(", ")));
    }
    format!("{}({})", signature.name, parts.join(", "))
}

/// A doc without its links, which lead nowhere outside the manual.
pub fn unlinked(doc: &str) -> String {
    let link = doc
        .split_once("](")
        .and_then(|(before, after)| Some((before.rsplit_once('[')?, after.split_once(')')?)));
    match link {
        Some(((before, words), (_, after))) => format!("{before}{words}{}", unlinked(after)),
        None => doc.to_owned(),
    }
}

/// The words that an argument's doc offers as its values.
pub fn choices(argument: &Argument) -> Vec<&'static str> {
    argument.doc.split('`').filter_map(|code| code.strip_prefix('"')?.strip_suffix('"')).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::{CLOCKS, Callee};
    use crate::ir::Type;

    const OPENING: &str = "<!-- from the signatures: ";
    const CLOSING: &str = "<!-- end -->";

    fn calls(is_wanted: impl Fn(Callee) -> bool) -> Vec<&'static Signature> {
        signatures().filter(|(_, callee)| is_wanted(*callee)).map(|(signature, _)| signature).collect()
    }

    fn table(subject: &str) -> String {
        let row = |code: String, doc: &str| format!("| `{code}` | {doc} |\n");
        let of_calls =
            |calls: Vec<&Signature>| calls.into_iter().map(|call| row(synopsis(call), call.doc)).collect();
        let (heading, rows): (_, String) = match subject {
            "clocks" => ("Name".to_owned(), CLOCKS.map(|(name, doc)| row(name.to_owned(), doc)).concat()),
            "functions" => {
                let mut functions = calls(|callee| matches!(callee, Callee::Function(_)));
                functions.extend(SPECIAL_FORMS);
                ("Function".to_owned(), of_calls(functions))
            }
            "laws" => {
                ("Law".to_owned(), of_calls(calls(|callee| matches!(callee, Callee::Model(Type::Law)))))
            }
            "models" => (
                "Model".to_owned(),
                of_calls(calls(|callee| matches!(callee, Callee::Model(Type::Curve | Type::Model)))),
            ),
            name => {
                let explained =
                    built_in(name).unwrap().named.iter().filter(|argument| !argument.doc.is_empty());
                let rows = explained.map(|argument| row(format!("{}:", argument.name), argument.doc));
                (format!("Argument of `{name}`"), rows.collect())
            }
        };
        format!("\n| {heading} | Meaning |\n|---|---|\n{rows}\n")
    }

    /// With `VALUARY_UPDATE_MANUAL=1` it writes them.
    #[test]
    fn the_tables_of_the_manual_are_those_of_the_signatures() {
        for page in ["language.md", "data.md"] {
            let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(page);
            let written = std::fs::read_to_string(&path).unwrap();
            let mut parts = written.split(OPENING);
            let mut expected = parts.next().unwrap().to_owned();
            assert_ne!(expected, written, "{page} has no such table");
            for part in parts {
                let (subject, rest) = part.split_once(" -->\n").unwrap();
                let (_, after) = rest.split_once(CLOSING).unwrap();
                expected += &format!("{OPENING}{subject} -->\n{}{CLOSING}{after}", table(subject));
            }
            if std::env::var_os("VALUARY_UPDATE_MANUAL").is_some() {
                std::fs::write(&path, &expected).unwrap();
            } else {
                assert!(
                    written == expected,
                    "{page} is out of date: run this test with VALUARY_UPDATE_MANUAL=1"
                );
            }
        }
    }
}
