//! Sobol points on the direction numbers of Joe and Kuo (2008), with the hash-based nested
//! scramble of Burley (2020).
//!
//! Points are held with their bits reversed, which is the order that the scramble works in.
//!
//! The `sobol` crate gives the tables, but the generator is our own, since each block needs its own run of
//! points in one dimension. That crate steps through whole points from the first and does not scramble, and
//! `sobol_burley` ends at 2¹⁶ points and 256 dimensions.

use std::sync::OnceLock;

use sobol::params::JoeKuoD6;

use super::lanes::LANES;
use super::special::normals_from_bits;

/// The dimensions that have Sobol points. Those beyond carry almost no variance behind a bridge, and are
/// pseudo-random.
pub const DIMENSIONS: usize = 1_000;

/// The dimensions that the smaller of the two tables covers.
const IN_THE_SMALL_TABLE: usize = 100;
/// The bits of a point, and of its index.
const BITS: usize = 32;

/// One coordinate of all the points.
pub struct Dimension {
    /// What each bit of an index flips in the point.
    directions: [u32; BITS],
    /// The first points; any aligned run of as many is these, shifted by its own first point.
    first: [u32; LANES],
}

/// The dimension with an `index` below [`DIMENSIONS`], which is built when it is first used.
pub fn dimension(index: usize) -> &'static Dimension {
    static BUILT: [OnceLock<Box<Dimension>>; DIMENSIONS] = [const { OnceLock::new() }; DIMENSIONS];
    BUILT[index].get_or_init(|| Box::new(Dimension::new(index)))
}

/// A table that covers the dimension with this `index`. The larger one is unpacked only if it is reached.
fn table_for(index: usize) -> &'static JoeKuoD6 {
    static SMALL: OnceLock<JoeKuoD6> = OnceLock::new();
    static LARGE: OnceLock<JoeKuoD6> = OnceLock::new();
    if index < IN_THE_SMALL_TABLE {
        SMALL.get_or_init(JoeKuoD6::minimal)
    } else {
        LARGE.get_or_init(JoeKuoD6::standard)
    }
}

/// A dimension's direction numbers, with their bits in the usual order.
fn direction_numbers(index: usize) -> [u32; BITS] {
    let mut directions = std::array::from_fn(|bit| 1 << (BITS - 1 - bit));
    // The first dimension is just those single bits, and has no row in the table.
    if index == 0 {
        return directions;
    }

    // A row has the first numbers in `m`, and the inner coefficients of a primitive polynomial in `a`.
    let row = &table_for(index).dim_params[index - 1];
    let degree = row.m.len();
    for (bit, initial) in row.m.iter().enumerate() {
        directions[bit] = initial << (BITS - 1 - bit);
    }
    for bit in degree..BITS {
        let oldest = directions[bit - degree];
        let mut direction = oldest ^ (oldest >> degree);
        for back in 1..degree {
            let coefficient = (row.a >> (degree - 1 - back)) & 1;
            if coefficient == 1 {
                direction ^= directions[bit - back];
            }
        }
        directions[bit] = direction;
    }
    directions
}

impl Dimension {
    fn new(index: usize) -> Dimension {
        let directions = direction_numbers(index).map(u32::reverse_bits);
        let mut dimension = Dimension { directions, first: [0; LANES] };
        dimension.first = std::array::from_fn(|point| dimension.point(point as u32));
        dimension
    }

    /// The point with this `index`, unscrambled and with its bits reversed.
    pub fn point(&self, mut index: u32) -> u32 {
        let mut point = 0;
        while index != 0 {
            point ^= self.directions[index.trailing_zeros() as usize];
            // This clears the lowest bit that is set.
            index &= index - 1;
        }
        point
    }

    /// In each lane, the point with the index `start + (lane & mask)`. `start` is a multiple of the block,
    /// and `mask` is one below a power of two.
    #[inline(always)]
    pub fn run(&self, start: u32, mask: usize) -> [u32; LANES] {
        let shift = self.point(start);
        if mask == 0 {
            return [shift; LANES];
        }
        let mut points = self.first;
        for point in &mut points {
            *point ^= shift;
        }
        // Doubling the run of `mask + 1` points fills the block.
        let mut filled = mask + 1;
        while filled < LANES {
            points.copy_within(..filled, filled);
            filled *= 2;
        }
        points
    }
}

/// Flips each bit according to the key and the bits before it. Adding the key first makes every
/// point exactly uniform, since all that follows is one-to-one.
#[inline(always)]
fn scramble(mut x: u32, add: u32, multiply: u32) -> u32 {
    x ^= x.wrapping_mul(0x3d20_adea);
    x = x.wrapping_add(add).wrapping_mul(multiply | 1);
    x ^= x.wrapping_mul(0x0552_6c56);
    x ^= x.wrapping_mul(0x53a2_2864);
    x.reverse_bits()
}

/// Turns `points` into standard normals. Each lane is scrambled under its own key, which is in two halves.
#[inline(always)]
pub fn normals(points: &[u32; LANES], keys: &[[u32; LANES]; 2], normals: &mut [f32; LANES]) {
    let mut bits = [0; LANES];
    for lane in 0..LANES {
        bits[lane] = scramble(points[lane], keys[0][lane], keys[1][lane]);
    }
    normals_from_bits(&bits, normals);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_those_of_the_sobol_crate() {
        let reference = sobol::Sobol::<u32>::new(DIMENSIONS, &JoeKuoD6::standard());
        for (index, point) in (0_u32..600).zip(reference) {
            let ours = (0..DIMENSIONS).map(|d| dimension(d).point(index ^ index >> 1).reverse_bits());
            assert!(ours.eq(point), "point {index}");
        }
    }

    #[test]
    fn a_scramble_keeps_one_point_in_every_cell() {
        let cell = |d: usize, point| scramble(dimension(d).point(point), 0xdead_beef >> d, 77_777_777) >> 28;
        let mut cells: Vec<_> = (0..256).map(|point| cell(0, point) * 16 + cell(1, point)).collect();
        cells.sort_unstable();
        assert!(cells.into_iter().eq(0..256));
    }
}
