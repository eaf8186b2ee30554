//! Sorting payments and other events into the dates of a table.

/// A time this little after a date, in years, is that date but for rounding.
const SAME_TIME: f64 = 1e-10;

/// The index of the first of the ascending `dates` that is not before `time`, or else of the last.
pub fn date_on_or_after(dates: &[f64], time: f64) -> usize {
    let earlier = dates.partition_point(|date| *date < time - SAME_TIME);
    earlier.min(dates.len() - 1)
}
