//! Picking one of a file's tables or curves by name or by number.

use crate::data::plain;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem, listed};

/// The most choices that an error spells out.
const MOST_SHOWN: usize = 24;

/// What a table or a curve can be asked for by.
#[derive(Clone, Debug, Default)]
pub struct Label {
    pub name: String,
    /// The words of its group and its header, from top to bottom.
    pub parts: Vec<String>,
    /// The numbers by which the file knows its group, such as 1 for a sex. They are no ordinals.
    pub codes: Vec<String>,
    /// Only those that are listed have a number, and only they are taken without being named.
    pub is_listed: bool,
}

impl Label {
    /// A listed label whose name is all its parts.
    pub fn of(parts: Vec<String>) -> Label {
        Label { name: parts.join(" "), parts, codes: vec![], is_listed: true }
    }
}

/// How messages speak of what is picked.
pub struct Noun<'n> {
    /// Such as `table` or `curve`.
    pub singular: &'n str,
    /// The argument that picks by name or by number.
    pub argument: &'n str,
}

/// The ways in which a label can answer to what is wanted.
#[derive(Clone, Copy)]
enum Likeness {
    /// It is listed, and has just that name.
    ListedName,
    /// Its group has that code.
    Code,
    /// It has that number among the listed ones.
    Number,
    Name,
    NameInAnyCase,
    /// The lowest part of its header is just that.
    LowestPart,
    /// Its name or any part of it is that, but for case, spaces and punctuation.
    PlainPart,
    /// It has those words, among others.
    SomeWords,
}

impl Likeness {
    const BEST_FIRST: [Likeness; 8] = [
        Likeness::ListedName,
        Likeness::Code,
        Likeness::Number,
        Likeness::Name,
        Likeness::NameInAnyCase,
        Likeness::LowestPart,
        Likeness::PlainPart,
        Likeness::SomeWords,
    ];
}

/// What the user has asked for, in the forms in which it is compared.
struct Request {
    /// With single spaces.
    text: String,
    lower_case: String,
    words: Words,
    /// The place of the label that it would be the number of.
    numbered: Option<usize>,
    /// Whether it is the name of a listed label, in any case.
    is_a_name: bool,
}

impl Request {
    fn new(wanted: &str, labels: &[&Label]) -> Request {
        let text = wanted.split_whitespace().collect::<Vec<_>>().join(" ");
        let lower_case = text.to_lowercase();
        let has_codes = labels.iter().any(|label| !label.codes.is_empty());
        let number = text.parse::<usize>().ok().filter(|_| !has_codes);
        let place = number.and_then(|number| numbered(labels).get(number.checked_sub(1)?).copied());
        let is_a_name = labels.iter().any(|label| label.is_listed && label.name.to_lowercase() == lower_case);
        Request { words: Words::of(&text), text, lower_case, numbered: place, is_a_name }
    }

    fn is_met(&self, likeness: Likeness, place: usize, label: &Label) -> bool {
        let has_its_number = Some(place) == self.numbered;
        let is_alike = match likeness {
            Likeness::ListedName => label.is_listed && label.name == self.text,
            Likeness::Code => label.codes.contains(&self.text),
            Likeness::Number => has_its_number && !self.is_a_name,
            Likeness::Name => label.name == self.text,
            Likeness::NameInAnyCase => label.name.to_lowercase() == self.lower_case,
            Likeness::LowestPart => label.parts.last() == Some(&self.text),
            Likeness::PlainPart => {
                let wanted = plain(&self.text);
                plain(&label.name) == wanted || label.parts.iter().any(|part| plain(part) == wanted)
            }
            Likeness::SomeWords => Words::of(&label.parts.join(" ")).include(&self.words),
        };
        is_alike && (has_its_number || signs_agree(&self.text, &label.parts.join(" ")))
    }
}

/// The places of the labels that have a number.
fn numbered(labels: &[&Label]) -> Vec<usize> {
    (0..labels.len()).filter(|place| labels[*place].is_listed).collect()
}

/// Whether a name has the signs that are wanted, so that `-100bp` is not `+100bp` and `AA` is not `AA+`.
fn signs_agree(wanted: &str, name: &str) -> bool {
    let signs = |text: &str| -> Vec<char> {
        let words = text.split([' ', '(', ')', '_']).filter(|word| word.len() > 1);
        let ends = words.flat_map(|word| [word.chars().next(), word.chars().next_back()]);
        ends.flatten().filter(|sign| "+-".contains(*sign)).collect()
    };
    let is_another_grade =
        name.strip_suffix(['+', '-']).is_some_and(|grade| grade.eq_ignore_ascii_case(wanted));
    !is_another_grade && signs(wanted).iter().all(|sign| signs(name).contains(sign))
}

/// The places of the labels that answer best to what is wanted: exactly, by number, or else by some of their
/// words. If nothing is wanted, all listed ones do.
pub fn matching(labels: &[&Label], wanted: Option<&str>) -> Vec<usize> {
    let Some(wanted) = wanted.filter(|wanted| !wanted.trim().is_empty()) else { return numbered(labels) };
    let request = Request::new(wanted, labels);
    for likeness in Likeness::BEST_FIRST {
        let is_met = |place: &usize| request.is_met(likeness, *place, labels[*place]);
        let mut found: Vec<usize> = (0..labels.len()).filter(is_met).collect();
        if found.iter().any(|place| labels[*place].is_listed) {
            found.retain(|place| labels[*place].is_listed);
        }
        if !found.is_empty() {
            return found;
        }
    }
    vec![]
}

/// What picks a listed label and no other: its name if that will do, and else its number.
pub fn arguments(labels: &[&Label], place: usize, noun: &Noun) -> String {
    let name = &labels[place].name;
    let is_unique = labels.iter().filter(|label| label.is_listed && label.name == *name).count() <= 1;
    if is_unique && !name.is_empty() && !name.contains(['"', '\\']) {
        return format!("{}: \"{name}\"", noun.argument);
    }
    let number = labels[..=place].iter().filter(|label| label.is_listed).count();
    format!("{}: \"{number}\"", noun.argument)
}

/// The only one of those `found`, or an error that says how to pick each.
pub fn the_one(
    labels: &[&Label],
    found: &[usize],
    wanted: Option<&str>,
    file: &str,
    noun: &Noun,
) -> Outcome<usize> {
    if let [only] = found {
        return Ok(*only);
    }
    let choices = if found.is_empty() { numbered(labels) } else { found.to_vec() };
    let names: Vec<_> = choices.iter().map(|place| &labels[*place].name).collect();
    let singular = noun.singular;
    let message = match wanted.filter(|wanted| !wanted.is_empty()) {
        None => format!("{file} holds {} {singular}s: {}", names.len(), listed(&names)),
        Some(wanted) if found.is_empty() => format!("{file} has no {singular} `{wanted}`"),
        Some(wanted) => format!("{file} has {} {singular}s that answer to `{wanted}`", found.len()),
    };

    let mut lines: Vec<String> =
        choices.iter().take(MOST_SHOWN).map(|place| arguments(labels, *place, noun)).collect();
    if choices.len() > MOST_SHOWN {
        lines.push("`valuary table` lists the rest".to_owned());
    }
    Err(Problem::error(message).help(format!("choose one with\n{}", lines.join("\n"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_comes_before_a_number_and_signs_count() {
        let labels = ["2", "spot +100bp", "spot -100bp"].map(|name| Label::of(vec![name.to_owned()]));
        let found = |wanted| matching(&labels.each_ref(), Some(wanted));
        assert_eq!(found("2"), [0]);
        assert_eq!(found("3"), [2]);
        assert_eq!(found("-100bp"), [2]);
        assert_eq!(found("Spot"), [1, 2]);
        assert!(found("forward").is_empty());
    }
}
