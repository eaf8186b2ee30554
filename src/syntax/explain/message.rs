//! The message of a syntax error: what was expected, and what was found.

use super::context::Context;
use crate::syntax::Rule;

impl Context<'_> {
    /// The error in one sentence.
    pub fn message(&self) -> String {
        let wanted = match self.wanted_part() {
            Some(part) => part.to_owned(),
            None => self.wanted_keywords(),
        };
        if self.found.is_empty() {
            return format!("expected {wanted} after this");
        }
        // Escaping shows a character that is invisible, but a quote needs none.
        let found = self.found.escape_debug().to_string().replace("\\\"", "\"");
        format!("expected {wanted}, but found `{found}`")
    }

    /// Of all that the parser would have accepted, the one thing that says most.
    fn wanted_part(&self) -> Option<&'static str> {
        let part = if self.wants_a_declaration() {
            "a declaration or a block"
        } else if self.wants(Rule::expression) || self.wants(Rule::number) {
            "a number, a name or a formula"
        } else if self.wants(Rule::close_paren) {
            if self.wants(Rule::comma) { "`,` or `)`" } else { "`)`" }
        } else if self.wants(Rule::close_bracket) {
            if self.wants(Rule::comma) { "`,` or `]`" } else { "`]`" }
        } else if self.wants(Rule::PAY) || self.wants(Rule::STOP) {
            "a statement or `}`"
        } else if self.wants(Rule::close_brace) {
            "a market quantity, a correlation or `}`"
        } else if self.wants_a_body() {
            "`{` to open the block"
        } else if self.wants(Rule::equals) {
            "`=`"
        } else if self.wants(Rule::line_end) {
            "an operator or the end of the line"
        } else if self.wants_dates() {
            "a date"
        } else if self.wants(Rule::text) {
            "text in double quotes"
        } else if self.wants(Rule::comma) {
            "`,`"
        } else if self.wants(Rule::name) {
            "a name"
        } else {
            return None;
        };
        Some(part)
    }

    /// The keywords that would have done, or else the end of the line.
    fn wanted_keywords(&self) -> String {
        let keywords: Vec<_> = self.keywords().iter().map(|word| format!("`{word}`")).collect();
        if !keywords.is_empty() {
            keywords.join(" or ")
        } else if self.follows_a_value() {
            "an operator or the end of the line".to_owned()
        } else {
            "the end of the line".to_owned()
        }
    }
}
