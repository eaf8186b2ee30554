//! Reading the values of flags.

/// Splits `NAME=VALUE`.
pub fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

/// Reads a number as a contract would write it.
pub fn number(text: &str) -> Result<f64, String> {
    crate::parse_number(text).map_err(|_| "expected a number such as 1200, 0.04, 4% or 1/12".to_owned())
}

/// Also `1e6`, `1_000_000` and `2^20`.
pub fn count(text: &str) -> Result<usize, String> {
    let count = number(text).ok().filter(|count| *count >= 1.0 && count.fract() == 0.0);
    count.map(|count| count as usize).ok_or_else(|| "expected a whole number above zero".to_owned())
}
