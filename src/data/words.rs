//! Headings and titles as words, so that "Famille" is not "mille" and "Females" is not "males".

use super::numbers::{BASIS_POINTS, PER_MILLE, PERCENT, has_only_digits};

/// The words of a text, in lower case and without accents. A number, `%`, `‰` and an opening bracket are
/// words of their own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Words(Vec<String>);

/// A word such as `bps`, which has fewer letters than this before its `s`, is not taken for a plural.
const SHORTEST_SINGULAR: usize = 4;
/// A number of this many digits before a unit is a year, as in `qx 2020 %`.
const YEAR_DIGITS: usize = 4;

/// Words before a power of ten that make it a unit.
const PER: &[&str] = &["per", "pro", "je", "pour", "por", "x", "times"];
/// Powers of ten, each with its value.
const POWERS: &[(&str, f64)] = &[
    ("100", 1e2),
    ("hundred", 1e2),
    ("cent", 1e2),
    ("1000", 1e3),
    ("thousand", 1e3),
    ("mille", 1e3),
    ("mil", 1e3),
    ("tausend", 1e3),
    ("10000", 1e4),
    ("100000", 1e5),
    ("1000000", 1e6),
    ("million", 1e6),
];
/// Words that are a unit by themselves, each with its divisor.
const UNITS: &[(&str, f64)] = &[
    ("%", PERCENT),
    ("percent", PERCENT),
    ("percentage", PERCENT),
    ("percentages", PERCENT),
    ("pct", PERCENT),
    ("prozent", PERCENT),
    ("‰", PER_MILLE),
    ("permille", PER_MILLE),
    ("permil", PER_MILLE),
    ("promille", PER_MILLE),
    ("bp", BASIS_POINTS),
    ("bps", BASIS_POINTS),
];
/// What is written and what it is read as. They are applied in this order, before a text is split.
const RESPELLINGS: &[(&str, &str)] = &[
    ("q(x)", "qx"),
    ("q_x", "qx"),
    ("l(x)", "lx"),
    ("l_x", "lx"),
    ("p(x)", "px"),
    ("p_x", "px"),
    ("m(x)", "mx"),
    ("m_x", "mx"),
    ("*", " x "),
    ("×", " x "),
    ("/1", " per 1"),
    ("10^-", "10^"),
    ("10^3", "1000"),
    ("10^4", "10000"),
    ("10^5", "100000"),
    ("10^6", "1000000"),
    ("10³", "1000"),
    ("10⁵", "100000"),
    ("100k", "100000"),
    ("hundred thousand", "100000"),
    ("ten thousand", "10000"),
    ("basis points", "(bp"),
    ("percent", " percent"),
    ("pct", " pct"),
    ("permille", " permille"),
    ("perthousand", " per thousand"),
    ("qxper", "qx per"),
    ("non-", "non"),
    ("non ", "non"),
    ("non_", "non"),
];

fn without_accent(letter: char) -> char {
    match letter {
        'à' | 'á' | 'â' | 'ä' => 'a',
        'è' | 'é' | 'ê' => 'e',
        'ó' | 'ô' | 'ö' => 'o',
        'ú' | 'ü' => 'u',
        'í' => 'i',
        'µ' => 'μ',
        other => other,
    }
}

/// `SpotRate` as `Spot Rate`.
fn spaced(text: &str) -> String {
    let mut spaced = String::new();
    let mut small_letters = 0;
    for letter in text.chars() {
        // One small letter before a capital is part of a symbol, such as `nLx`.
        if letter.is_uppercase() && (small_letters > 1 || spaced.ends_with("Qx")) {
            spaced.push(' ');
        }
        small_letters = if letter.is_lowercase() { small_letters + 1 } else { 0 };
        spaced.push(letter);
    }
    spaced
}

/// A text in lower case and without accents, in which each symbol and unit has one spelling.
fn normalised(text: &str) -> String {
    let mut text: String = spaced(text).to_lowercase().chars().map(without_accent).collect();
    for (written, meant) in RESPELLINGS {
        if text.contains(written) {
            text = text.replace(written, meant);
        }
    }
    text
}

/// Some words in a row that name a unit.
struct UnitPhrase {
    divisor: f64,
    words: usize,
}

/// Where a text names a unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mention {
    /// What the numbers are to be divided by.
    pub divisor: f64,
    /// Whether the text says nothing else, as in `(per 1,000)`.
    pub stands_alone: bool,
}

impl Words {
    /// Splits a text into words.
    pub fn of(text: &str) -> Words {
        let text = normalised(text);
        let mut words: Vec<String> = vec![];
        let mut rest = text.as_str();
        while let Some(first) = rest.chars().next() {
            let end_of = |is_within: fn(char) -> bool| rest.find(|c| !is_within(c)).unwrap_or(rest.len());
            let length = if first.is_ascii_digit() {
                end_of(|c| c.is_ascii_digit())
            } else if first.is_alphabetic() {
                end_of(char::is_alphabetic)
            } else {
                first.len_utf8()
            };
            let (word, after) = rest.split_at(length);

            if word == "000"
                && let Some(last) = words.last_mut()
                && is_digits(last)
            {
                // These are the thousands of `100 000`.
                last.push_str(word);
            } else if first.is_alphanumeric() || "%‰([".contains(first) {
                words.push(word.to_owned());
            }
            rest = after;
        }
        Words(words)
    }

    /// The words of the parts of a heading, from top to bottom.
    pub fn of_header(parts: &[String]) -> Words {
        Words::of(&parts.join(" "))
    }

    /// The words of the lines of a title, one after another.
    pub fn of_lines(lines: &[String]) -> Words {
        Words::of(&lines.join("; "))
    }

    /// The words without the brackets, which only [`Words::unit`] heeds.
    pub fn list(&self) -> Vec<&str> {
        self.0.iter().map(String::as_str).filter(|word| !matches!(*word, "(" | "[")).collect()
    }

    /// Whether any of the phrases is among the words. A phrase is in lower case, with single spaces.
    pub fn has(&self, phrases: &[&str]) -> bool {
        let text = format!(" {} ", self.list().join(" "));
        phrases.iter().any(|phrase| text.contains(&format!(" {phrase} ")))
    }

    /// Whether any word begins with one of the stems.
    pub fn has_stem(&self, stems: &[&str]) -> bool {
        self.0.iter().any(|word| stems.iter().any(|stem| word.starts_with(stem)))
    }

    /// Whether all of `others` are among these, in their order. A plural will do for a singular.
    pub fn include(&self, others: &Words) -> bool {
        let mut own = self.list().into_iter().map(singular);
        let wanted = others.list();
        // Each search goes on from where the last one ended.
        !wanted.is_empty() && wanted.into_iter().map(singular).all(|word| own.any(|found| found == word))
    }

    /// The first unit that is named. After a number, as in `2.3 percent interest`, a unit is that number's.
    pub fn unit(&self) -> Option<Mention> {
        let phrase = (0..self.0.len()).find_map(|place| self.unit_at(place))?;
        let is_a_filler = |word: &str| matches!(word, "in" | "en" | "lives");
        let telling_words = self.list().into_iter().filter(|word| !is_a_filler(word)).count();
        Some(Mention { divisor: phrase.divisor, stands_alone: telling_words <= phrase.words })
    }

    /// The unit that is named from the word at `place` on.
    fn unit_at(&self, place: usize) -> Option<UnitPhrase> {
        let word = |offset: isize| {
            let found = place.checked_add_signed(offset).and_then(|place| self.0.get(place));
            found.map_or("", String::as_str)
        };
        let follows_an_amount = is_digits(word(-1)) && word(-1).len() != YEAR_DIGITS;
        // A number with a unit of its own, as in `qx 100%`, is an amount and no divisor.
        let is_an_amount = |offset: isize| value_in(UNITS, word(offset + 1)).is_some();

        // `%`, `pct`, `(bp)`
        if let Some(divisor) = value_in(UNITS, word(0)) {
            // Alone, `BP` may as well be a basic premium.
            let is_an_initialism = word(0).starts_with("bp") && !matches!(word(-1), "(" | "[" | "in");
            return (!follows_an_amount && !is_an_initialism).then_some(UnitPhrase { divisor, words: 1 });
        }

        // `per 1000` and `per cent`, but not `3 per cent`
        if PER.contains(&word(0)) {
            let divisor = value_in(POWERS, word(1))?;
            let is_a_share = follows_an_amount && !is_digits(word(1));
            return (!is_a_share && !is_an_amount(1)).then_some(UnitPhrase { divisor, words: 2 });
        }

        // `1000 qx`, `1000 x qx`, `qx (1000)`
        let divisor = value_in(POWERS, word(0))?;
        if !is_digits(word(0)) || is_an_amount(0) {
            return None;
        }
        let is_q = |word: &str| matches!(word, "q" | "qx" | "qy");
        let precedes_q = is_q(word(1)) || (word(1) == "x" && is_q(word(2)));
        let follows_q = is_q(word(-1)) || (word(-1) == "(" && is_q(word(-2)));
        // `q 100` may be the rate at that age.
        (precedes_q || (follows_q && divisor > PERCENT)).then_some(UnitPhrase { divisor, words: 1 })
    }
}

fn value_in(list: &[(&str, f64)], word: &str) -> Option<f64> {
    list.iter().find(|(known, _)| *known == word).map(|(_, value)| *value)
}

fn singular(word: &str) -> &str {
    word.strip_suffix('s').filter(|stem| stem.len() >= SHORTEST_SINGULAR).unwrap_or(word)
}

fn is_digits(word: &str) -> bool {
    !word.is_empty() && has_only_digits(word)
}

/// The sentences of some lines of free text.
pub fn sentences(lines: &[String]) -> Vec<Words> {
    lines
        .iter()
        .flat_map(|line| line.split([';', '\n']))
        .flat_map(|part| part.split(". "))
        .flat_map(|part| part.split(" - "))
        .map(Words::of)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_is_found_in_any_spelling() {
        let cases = [
            ("q (%)", 1e2),
            ("qx 2020 %", 1e2),
            ("rate, per cent", 1e2),
            ("q x 1000", 1e3),
            ("1000qx", 1e3),
            ("QxPerMille", 1e3),
            ("qx*1,000", 1e3),
            ("Quotient pour 100 000", 1e5),
            ("10^5 q(x)", 1e5),
            ("Probability of death (per thousand) qx", 1e3),
            ("age 65 per 1000", 1e3),
        ];
        for (text, divisor) in cases {
            assert_eq!(Words::of(text).unit().map(|unit| unit.divisor), Some(divisor), "{text}");
        }
    }

    #[test]
    fn other_words_are_no_unit() {
        for text in [
            "Famille",
            "at 2.3 percent interest",
            "3 per cent",
            "qx 100%",
            "qx1994",
            "per year",
            "percentile",
            "BP",
        ] {
            assert_eq!(Words::of(text).unit(), None, "{text}");
        }
    }

    #[test]
    fn a_part_of_a_word_is_no_match() {
        assert!(Words::of("General; Males Healthy Retiree").include(&Words::of("male retirees")));
        assert!(!Words::of("Females").include(&Words::of("males")));
        assert!(!Words::of("Male Non-Smoker").include(&Words::of("male smoker")));
    }
}
