//! Sobol points on the direction numbers of Joe and Kuo (2008), with the hash-based nested
//! scramble of Burley (2020).
//!
//! Points are held with their bits reversed, which is the order that the scramble works in.

use std::sync::OnceLock;

use sobol::params::JoeKuoD6;

use super::lanes::LANES;
use super::special::normals_from_bits;

/// Dimensions beyond these carry almost no variance behind a bridge, and are pseudo-random.
pub const DIMENSIONS: usize = 1_000;

pub struct Dimension {
    directions: [u32; 32],
    /// The first points; any aligned run of as many is these, shifted by its own first point.
    first: [u32; LANES],
}

/// Dimension number `index`. The larger table is unpacked only if it is reached.
pub fn dimension(index: usize) -> &'static Dimension {
    static TABLES: [OnceLock<JoeKuoD6>; 2] = [const { OnceLock::new() }; 2];
    static BUILT: [OnceLock<Box<Dimension>>; DIMENSIONS] = [const { OnceLock::new() }; DIMENSIONS];
    BUILT[index].get_or_init(|| {
        let table = match index {
            ..100 => TABLES[0].get_or_init(JoeKuoD6::minimal),
            _ => TABLES[1].get_or_init(JoeKuoD6::standard),
        };
        let mut directions: [u32; 32] = std::array::from_fn(|bit| 1 << (31 - bit));
        if let Some(row) = index.checked_sub(1).map(|row| &table.dim_params[row]) {
            let degree = row.m.len();
            for bit in 0..32 {
                directions[bit] = match bit.checked_sub(degree) {
                    None => row.m[bit] << (31 - bit),
                    Some(oldest) => (1..degree)
                        .filter(|back| row.a >> (degree - 1 - back) & 1 == 1)
                        .fold(directions[oldest] ^ directions[oldest] >> degree, |v, back| {
                            v ^ directions[bit - back]
                        }),
                };
            }
        }
        let mut dimension = Dimension { directions: directions.map(u32::reverse_bits), first: [0; LANES] };
        dimension.first = std::array::from_fn(|point| dimension.point(point as u32));
        Box::new(dimension)
    })
}

impl Dimension {
    pub fn point(&self, mut index: u32) -> u32 {
        let mut point = 0;
        while index != 0 {
            point ^= self.directions[index.trailing_zeros() as usize];
            index &= index - 1;
        }
        point
    }

    /// Points `start + (lane & mask)`; `start` is a multiple of the block, or zero.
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
fn scramble(mut x: u32, [add, multiply]: [u32; 2]) -> u32 {
    x ^= x.wrapping_mul(0x3d20_adea);
    x = x.wrapping_add(add).wrapping_mul(multiply | 1);
    x ^= x.wrapping_mul(0x0552_6c56);
    x ^= x.wrapping_mul(0x53a2_2864);
    x.reverse_bits()
}

/// Standard normals from points, each under the scramble of its own key.
#[inline(always)]
pub fn normals(points: &[u32; LANES], keys: &[[u32; LANES]; 2], normals: &mut [f32; LANES]) {
    let mut bits = [0; LANES];
    for lane in 0..LANES {
        bits[lane] = scramble(points[lane], [keys[0][lane], keys[1][lane]]);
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
        let cell =
            |d: usize, point| scramble(dimension(d).point(point), [0xdead_beef >> d, 77_777_777]) >> 28;
        let mut cells: Vec<_> = (0..256).map(|point| cell(0, point) * 16 + cell(1, point)).collect();
        cells.sort_unstable();
        assert!(cells.into_iter().eq(0..256));
    }
}
