//! Finding the interval that a number lies in, by one look into a table.

use crate::numerics::lanes::{LANES, View};

/// A number this few bits above a mark is on it.
const ROUNDING_BITS: u64 = 64;

/// Shifted levels that are evenly spaced in their bits.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    /// The shifted level of mark 0, which is positive.
    pub first: f64,
    /// Marks lie 2 to this power apart, in bits.
    pub pitch: u32,
}

impl Marks {
    /// The shifted level of a mark.
    pub fn level(self, mark: u64) -> f64 {
        f64::from_bits(self.first.to_bits() + (mark << self.pitch))
    }

    /// The mark at or below a shifted level, or else the first.
    pub fn below(self, level: f64) -> u64 {
        level.to_bits().saturating_sub(self.first.to_bits()) >> self.pitch
    }
}

/// Finds the interval that a number lies in. The first and the last interval take all numbers beyond them.
#[derive(Clone, Debug)]
pub struct Ruler {
    shift: f64,
    /// The first and the last mark, shifted.
    first: f64,
    last: f64,
    /// Marks lie 2 to this power apart, in bits.
    pitch: u32,
    /// What is added to round up to a mark.
    upwards: u64,
    /// For each mark, the interval that ends at or above it.
    intervals: Vec<u16>,
}

impl Ruler {
    /// The ruler of an axis whose intervals begin at the marks in `starts`, the first of which is 0. A pile
    /// has an interval of its own before those, which holds mark 0 alone.
    pub(super) fn new(shift: f64, marks: Marks, starts: &[u64], has_pile: bool) -> Ruler {
        let skipped = usize::from(has_pile);
        let mut intervals = vec![0];
        for (interval, end) in starts[1..].iter().enumerate() {
            intervals.resize(*end as usize + 1, (skipped + interval) as u16);
        }
        // The last interval needs one mark only, since all beyond it are taken for that one.
        let last_interval = starts.len() - 1;
        intervals.push((skipped + last_interval) as u16);
        let last = marks.level(starts[last_interval] + 1);

        let upwards = ((1_u64 << marks.pitch) - 1).saturating_sub(ROUNDING_BITS);
        Ruler { shift, first: marks.first, last, pitch: marks.pitch, upwards, intervals }
    }

    /// The mark at or above `x`, but for rounding, or the nearest one beyond the ends. It vectorises.
    #[inline(always)]
    fn mark(&self, x: f64) -> u64 {
        let shifted = x + self.shift;
        let above = if shifted > self.first { shifted } else { self.first };
        let within = if above < self.last { above } else { self.last };
        (within.to_bits() - self.first.to_bits() + self.upwards) >> self.pitch
    }

    /// Where each lane of a block lies.
    #[inline(always)]
    pub fn locate(&self, x: View) -> Located<'_> {
        let mut marks = [0; LANES];
        for (lane, mark) in marks.iter_mut().enumerate() {
            *mark = self.mark(x.at(lane)) as u16;
        }
        Located { intervals: &self.intervals, marks }
    }

    /// The index of the interval that `x` lies in, which is that of its lower node.
    #[inline(always)]
    pub fn interval(&self, x: f64) -> usize {
        usize::from(self.intervals[self.mark(x) as usize])
    }
}

/// The marks of a block's lanes. An interval is looked up only for a lane that is asked about.
pub struct Located<'a> {
    intervals: &'a [u16],
    marks: [u16; LANES],
}

impl Located<'_> {
    /// The index of the interval that a lane lies in.
    #[inline(always)]
    pub fn interval(&self, lane: usize) -> usize {
        usize::from(self.intervals[usize::from(self.marks[lane])])
    }
}
