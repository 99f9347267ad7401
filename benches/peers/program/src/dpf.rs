//! Retrieval by position from two servers, with the distributed point function of `fss-rs`. Nothing is authenticated.
//!
//! Each leaf of the function's tree has 128 bits, and so selects among 128 rows. A server expands its key into a bit for
//! each row, and XORs the rows whose bit is set. The rows lie in huge pages, and the scan reads them in as many
//! streams as prove fastest on this machine.

use anyhow::{Result, ensure};
use fss_rs::Share;
use fss_rs::dpf::{Dpf, DpfImpl, PointFn};
use fss_rs::group::byte::ByteGroup;
use fss_rs::prg::Aes128MatyasMeyerOseasPrg;
use memmap2::{Advice, MmapMut};

use crate::{Peer, ROW_BYTES, Retrieval, Row, SetUp, timed};

const LEAF_BYTES: usize = 16;
const LEAF_ROWS: usize = 8 * LEAF_BYTES;

type Leaf = ByteGroup<LEAF_BYTES>;
type Key = Share<LEAF_BYTES, Leaf>;
type Scan = fn(&[Row], &[Leaf]) -> Row;

pub(crate) struct PointFunctions {
    rows: MmapMut,
    function: DpfImpl<4, LEAF_BYTES, Aes128MatyasMeyerOseasPrg<LEAF_BYTES, 1, 2>>,
    leaves: Vec<Leaf>,
    scan: Scan,
}

impl PointFunctions {
    pub(crate) fn new(given: &[Row]) -> Result<(Self, SetUp)> {
        ensure!(given.len().is_power_of_two(), "the number of rows must be a power of two");
        let mut set_up = SetUp::default();
        let mut rows = MmapMut::map_anon(size_of_val(given))?;
        rows.advise(Advice::HugePage)?;
        timed(&mut set_up.server_seconds, || rows.copy_from_slice(given.as_flattened()));

        let leaves: Vec<_> =
            (0..given.len() / LEAF_ROWS).map(|_| ByteGroup(rand::random())).collect();
        let generator = Aes128MatyasMeyerOseasPrg::new(&[&rand::random(), &rand::random()]);
        let function = DpfImpl::new_with_filter(generator, leaves.len().ilog2() as usize);
        let scan = fastest_scan(rows.as_chunks().0, &leaves);
        Ok((Self { rows, function, leaves, scan }, set_up))
    }

    fn draw_keys(&self, number: usize) -> [Key; 2] {
        let levels = self.leaves.len().ilog2();
        let alpha = (((number / LEAF_ROWS) as u32) << (u32::BITS - levels)).to_be_bytes();
        let beta = ByteGroup((1u128 << (number % LEAF_ROWS)).to_le_bytes());
        let seeds: [_; 2] = rand::random();
        let both = self.function.r#gen(&PointFn { alpha, beta }, [&seeds[0], &seeds[1]]);
        seeds.map(|seed| Share { s0s: vec![seed], ..both.clone() })
    }

    fn answer(&mut self, is_second: bool, key: &Key) -> Row {
        self.function.full_eval(is_second, key, &mut Vec::from_iter(&mut self.leaves));
        (self.scan)(self.rows.as_chunks().0, &self.leaves)
    }
}

impl Peer for PointFunctions {
    fn retrieve(&mut self, number: usize) -> Result<Retrieval> {
        let (mut both_seconds, mut client_seconds) = (0.0, 0.0);
        let keys = timed(&mut client_seconds, || self.draw_keys(number));
        let [first, second] = timed(&mut both_seconds, || {
            [self.answer(false, &keys[0]), self.answer(true, &keys[1])]
        });
        let row: Row = std::array::from_fn(|at| first[at] ^ second[at]);
        ensure!(row == self.rows.as_chunks().0[number], "row {number} is wrong");
        // A key is a seed, a correction and its two bits for each level, and a last correction.
        let key_bytes = 2 * LEAF_BYTES + keys[0].cws.len() * (LEAF_BYTES + 1);
        let bytes = 2 * (key_bytes + ROW_BYTES);
        Ok(Retrieval { server_seconds: both_seconds / 2.0, client_seconds, bytes })
    }
}

fn fastest_scan(rows: &[Row], leaves: &[Leaf]) -> Scan {
    let scans: [Scan; 4] = [scan::<1>, scan::<2>, scan::<4>, scan::<8>];
    let time = |scan: &Scan| {
        let start = std::time::Instant::now();
        std::hint::black_box(scan(rows, leaves));
        start.elapsed()
    };
    scans.repeat(5).into_iter().min_by_key(time).expect("there are scans")
}

/// XORs the rows whose bit is set. `STREAMS` parts of the rows advance together, eight rows at a time.
fn scan<const STREAMS: usize>(rows: &[Row], leaves: &[Leaf]) -> Row {
    /// For each value of two bits, the mask that keeps the selected ones of two rows.
    const MASKS: [[u64; 8]; 4] = {
        const ALL: u64 = u64::MAX;
        [[0; 8], [ALL, ALL, ALL, ALL, 0, 0, 0, 0], [0, 0, 0, 0, ALL, ALL, ALL, ALL], [ALL; 8]]
    };
    let (eights, _) = rows.as_flattened().as_chunks::<{ 8 * ROW_BYTES }>();
    let part = eights.len() / STREAMS;
    let mut sums = [0u64; 8];
    for step in 0..part {
        for stream in 0..STREAMS {
            let at = stream * part + step;
            let bits = usize::from(leaves[at / LEAF_BYTES].0[at % LEAF_BYTES]);
            for (number, pair) in eights[at].as_chunks::<{ 2 * ROW_BYTES }>().0.iter().enumerate() {
                let mask = &MASKS[bits >> (2 * number) & 3];
                for ((sum, word), keep) in sums.iter_mut().zip(pair.as_chunks().0).zip(mask) {
                    *sum ^= u64::from_le_bytes(*word) & keep;
                }
            }
        }
    }
    std::array::from_fn(|at| (sums[at / 8] ^ sums[at / 8 + 4]).to_le_bytes()[at % 8])
}
