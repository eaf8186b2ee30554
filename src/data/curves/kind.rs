//! Whether a curve's rates are zero, par or forward rates.

use super::evidence::Evidence;
use crate::data::Reading;
use crate::data::reading::one_of;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem};

const ZERO: &[&str] = &["zero", "zeros", "spot", "zc", "bootstrapped"];
const FORWARD: &[&str] = &["forward", "fwd", "terminzins"];
const PAR: &[&str] = &[
    "par yield",
    "par yields",
    "par rate",
    "par rates",
    "par swap",
    "par swaps",
    "par curve",
    "par coupon",
    "ytm",
    "yield to maturity",
    "yields to maturity",
    "constant maturity",
    "cmt",
    "redemption yield",
    "redemption yields",
];

/// What `quotes:` can say.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Zero,
    Par,
    Forward,
    InstantaneousForward,
}

const KINDS: [(&str, Kind); 4] = [
    ("zero", Kind::Zero),
    ("par", Kind::Par),
    ("forward", Kind::Forward),
    ("instantaneous_forward", Kind::InstantaneousForward),
];

/// The kind that is given, or else zero rates. A file whose words suggest another is questioned.
pub fn of(curve: &Evidence, reading: &Reading, doubts: &mut Vec<Problem>) -> Outcome<Kind> {
    let header = curve.header_words();
    let title = Words::of_lines(curve.title);
    if let Some(kind) = one_of("quotes", reading.quotes.as_deref(), &KINDS)? {
        let is_instantaneous = header.has(&["instantaneous"]) || title.has(&["instantaneous"]);
        return Ok(if kind == Kind::Forward && is_instantaneous { Kind::InstantaneousForward } else { kind });
    }

    // The title counts only where the header names no kind.
    let header_words = header.list();
    let says_par =
        header_words.first() == Some(&"par") || header_words.last() == Some(&"par") || header.has(PAR);
    let says_forward = header.has_stem(FORWARD);
    let names_a_kind = header.has(ZERO) || says_par || says_forward || header.has_stem(&["swap"]);
    let words = if names_a_kind { &header } else { &title };

    let question = |what: &str| {
        Problem::error(format!("`{}` sounds like {what}, not zero rates", curve.name))
            .help("say what it holds: `quotes: \"zero\"`, \"par\", \"forward\" or \"instantaneous_forward\"")
    };
    if curve.is_eiopa || (words.has(ZERO) && !says_forward) {
        return Ok(Kind::Zero);
    }
    if words.has(PAR) || says_par || curve.is_treasury {
        return Err(question("par rates"));
    }
    if words.has_stem(FORWARD) && !words.has(&["ultimate forward", "forward looking"]) {
        return Err(question("forward rates"));
    }

    // A curve that is named after swaps often holds the zero rates that were derived from them.
    let says_swap = words.has_stem(&["swap"]);
    if says_swap && reading.unit.as_deref() != Some("rate") {
        return Err(question("swap rates"));
    }
    if says_swap || header.has(&["irs", "ois"]) {
        doubts.push(question("swap rates").into_warning());
    }
    Ok(Kind::Zero)
}
