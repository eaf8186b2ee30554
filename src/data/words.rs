//! Headings and titles as words, so that "Famille" is not "mille" and "Females" is not "males".

/// In lower case and without accents. A number, `%` and `‰` are words of their own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Words(Vec<String>);

/// Words before a power of ten that make it a unit.
const PER: &[&str] = &["per", "pro", "je", "pour", "por", "x", "times"];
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
const UNITS: &[(&str, f64)] = &[
    ("%", 1e2),
    ("percent", 1e2),
    ("percentage", 1e2),
    ("percentages", 1e2),
    ("pct", 1e2),
    ("prozent", 1e2),
    ("‰", 1e3),
    ("permille", 1e3),
    ("permil", 1e3),
    ("promille", 1e3),
    ("bp", 1e4),
    ("bps", 1e4),
];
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

/// Where a text names a unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mention {
    /// What the numbers are to be divided by.
    pub divisor: f64,
    /// Whether the text says nothing else, as in `(per 1,000)`.
    pub stands_alone: bool,
}

impl Words {
    pub fn of(text: &str) -> Words {
        let mut text: String = spaced(text).to_lowercase().chars().map(without_accent).collect();
        for (written, meant) in RESPELLINGS {
            if text.contains(written) {
                text = text.replace(written, meant);
            }
        }
        let mut words: Vec<String> = vec![];
        let mut rest = text.as_str();
        while let Some(first) = rest.chars().next() {
            let end_of = |is_within: fn(char) -> bool| rest.find(|c| !is_within(c)).unwrap_or(rest.len());
            let length = match first {
                '0'..='9' => end_of(|c| c.is_ascii_digit()),
                _ if first.is_alphabetic() => end_of(char::is_alphabetic),
                _ => first.len_utf8(),
            };
            let word = &rest[..length];
            match words.last_mut() {
                // The thousands of `100 000`.
                Some(last) if word == "000" && is_digits(last) => last.push_str(word),
                _ if first.is_alphanumeric() || "%‰([".contains(first) => words.push(word.to_owned()),
                _ => {}
            }
            rest = &rest[length..];
        }
        Words(words)
    }

    /// Without the brackets, which only [`Words::unit`] heeds.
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
        let singular =
            |word: &'_ str| word.strip_suffix('s').filter(|stem| stem.len() > 3).unwrap_or(word).to_owned();
        let mut own = self.list().into_iter().map(singular);
        let wanted = others.list();
        !wanted.is_empty() && wanted.into_iter().map(singular).all(|word| own.any(|found| found == word))
    }

    /// The first unit that is named. After a number, as in `2.3 percent interest`, a unit is that number's.
    pub fn unit(&self) -> Option<Mention> {
        let (divisor, length) = (0..self.0.len()).find_map(|place| self.unit_at(place))?;
        let others = self.list().into_iter().filter(|word| !matches!(*word, "in" | "en" | "lives")).count();
        Some(Mention { divisor, stands_alone: others <= length })
    }

    /// The divisor that is named from a word on, and the number of words that name it.
    fn unit_at(&self, place: usize) -> Option<(f64, usize)> {
        let word = |offset: isize| {
            let found = place.checked_add_signed(offset).and_then(|place| self.0.get(place));
            found.map_or("", String::as_str)
        };
        let among =
            |list: &[(&str, f64)], word: &str| list.iter().find(|unit| unit.0 == word).map(|unit| unit.1);
        let is_year = word(-1).len() == 4;
        let follows_an_amount = is_digits(word(-1)) && !is_year;
        let is_an_amount = |offset: isize| among(UNITS, word(offset + 1)).is_some();
        if let Some(divisor) = among(UNITS, word(0)) {
            // Alone, `BP` may as well be a basic premium.
            let is_an_initialism = word(0).starts_with("bp") && !matches!(word(-1), "(" | "[" | "in");
            return (!follows_an_amount && !is_an_initialism).then_some((divisor, 1));
        }
        if PER.contains(&word(0)) {
            let is_a_share = follows_an_amount && !is_digits(word(1));
            return among(POWERS, word(1))
                .filter(|_| !is_a_share && !is_an_amount(1))
                .map(|divisor| (divisor, 2));
        }
        // `1000 qx`, `1000 x qx`, `qx (1000)`
        let is_q = |word: &str| matches!(word, "q" | "qx" | "qy");
        let beside_q = is_q(word(1)) || word(1) == "x" && is_q(word(2));
        let below_q = is_q(word(-1)) || word(-1) == "(" && is_q(word(-2));
        let divisor = among(POWERS, word(0)).filter(|_| is_digits(word(0)) && !is_an_amount(0))?;
        (beside_q || below_q && divisor > 100.0).then_some((divisor, 1))
    }
}

fn is_digits(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

/// The sentences of some lines of free text.
pub fn sentences(lines: &[String]) -> Vec<Words> {
    let parts = lines.iter().flat_map(|line| line.split([';', '\n'])).flat_map(|part| part.split(". "));
    let parts = parts.flat_map(|part| part.split(" - "));
    parts.map(Words::of).collect()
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
