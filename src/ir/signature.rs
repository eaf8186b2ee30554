//! What a function, law or market model takes and means. The checker, the editor's help and the manual's tables
//! all come from here.

use super::Type;

#[derive(Debug)]
pub struct Signature {
    pub name: &'static str,
    /// Given in order, without labels.
    pub positional: &'static [Argument],
    pub named: &'static [Argument],
    /// In Markdown, with links that start from `docs`.
    pub doc: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub struct Argument {
    /// `*` takes any number of further arguments; `w#` takes `w1`, `w2` and so on.
    pub name: &'static str,
    pub ty: Type,
    pub accepts: Accepts,
    pub required: bool,
    /// Empty where the signature's own doc explains it.
    pub doc: &'static str,
}

/// What an argument may depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accepts {
    Params,
    Time,
    /// Time and the market as it is now.
    Market,
    /// Time and the market, now and earlier.
    History,
    Anything,
}

impl Argument {
    pub const fn new(name: &'static str, ty: Type, accepts: Accepts) -> Self {
        Argument { name, ty, accepts, required: true, doc: "" }
    }

    pub const fn constant(name: &'static str) -> Self {
        Argument::new(name, Type::Number, Accepts::Params)
    }

    pub const fn dynamic(name: &'static str) -> Self {
        Argument::new(name, Type::Number, Accepts::Market)
    }

    pub const fn number(name: &'static str) -> Self {
        Argument::new(name, Type::Number, Accepts::Anything)
    }

    pub const fn text(name: &'static str) -> Self {
        Argument::new(name, Type::Text, Accepts::Params)
    }

    pub const fn optional(self) -> Self {
        Argument { required: false, ..self }
    }

    pub const fn means(self, doc: &'static str) -> Self {
        Argument { doc, ..self }
    }

    pub fn answers_to(&self, label: &str) -> bool {
        match self.name {
            "*" => true,
            "w#" => Signature::shared_motion(label).is_some(),
            name => name == label,
        }
    }
}

impl Signature {
    /// The number in `w1`, `w2`, …
    pub fn shared_motion(label: &str) -> Option<usize> {
        let digits = label.strip_prefix('w').filter(|digits| !digits.starts_with('0'))?;
        digits.parse().ok()
    }

    /// The call with its required arguments, for a hint.
    pub fn usage(&self) -> String {
        let positional = self.positional.iter().filter(|a| a.required).map(|a| a.name.to_owned());
        let named = self.named.iter().filter(|a| a.required).map(|a| format!("{}: …", a.name));
        format!("{}({})", self.name, positional.chain(named).collect::<Vec<_>>().join(", "))
    }
}
