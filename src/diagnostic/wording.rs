//! Names and numbers as they read in a message.

/// Nobody means a longer word as a name.
const LONGEST_WORD: usize = 100;

/// The known word that `word` is most likely a slip for.
pub(crate) fn closest<'a, S: AsRef<str>>(word: &str, known: &'a [S]) -> Option<&'a str> {
    let word = word.to_lowercase();
    let length = word.chars().count();
    let distance = |name: &str| strsim::osa_distance(&word, &name.to_lowercase());
    // The distance takes time in proportion to both lengths.
    let names =
        known.iter().map(S::as_ref).filter(|name| length < LONGEST_WORD && name.len() < 4 * LONGEST_WORD);
    let (best, name) = names.clone().map(|name| (distance(name), name)).min()?;
    if best <= length.div_ceil(3) && best < length {
        return Some(name);
    }
    names.filter(|name| length >= 3 && name.starts_with(&word)).min()
}

/// Names in backticks, cut short when there are too many to read.
pub(crate) fn listed<S: AsRef<str>>(names: &[S]) -> String {
    const MOST: usize = 16;
    let shown: Vec<_> = names.iter().take(MOST).map(|name| format!("`{}`", name.as_ref())).collect();
    match names.len().saturating_sub(MOST) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A number as it reads in a sentence: at most six significant digits.
pub(crate) fn short(x: f64) -> String {
    let rounded: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    match x.abs() {
        0.0 => "0".to_owned(),
        1e-6..1e5 => rounded.to_string(),
        1e5..1e15 => format!("{x:.0}"),
        _ => format!("{rounded:e}"),
    }
}

/// The size of an error, to two digits.
pub(crate) fn rounded(x: f64) -> String {
    short(format!("{x:.1e}").parse().unwrap_or(x))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_or_a_beginning_finds_its_word() {
        let known = ["volatility", "premium"];
        assert_eq!(closest("volatilty", &known), Some("volatility"));
        assert_eq!(closest("prem", &known), Some("premium"));
        assert_eq!(closest("age", &known), None);
    }

    #[test]
    fn a_number_in_a_sentence_has_six_digits_at_most() {
        assert_eq!(short(1.0 / 3.0), "0.333333");
        assert_eq!(short(1_234_567.8), "1234568");
        assert_eq!(short(2.5e-9), "2.5e-9");
    }
}
