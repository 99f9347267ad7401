//! Plain reads, on the strategy that reads fastest on this machine.

use std::hint::black_box;
use std::io::{self, Write};
use std::sync::LazyLock;

use pssr_kernel::{Flow, Kernel, Strategy};
use rayon::prelude::*;

use crate::race::{Side, fastest};

/// What a thread reads at a time.
const RUN_BYTES: usize = 2 << 20;

pub(crate) fn plain_read(bytes: &[u8]) -> Side<'_> {
    let read = move |kernel: Kernel| {
        if bytes.len() < RUN_BYTES {
            black_box(kernel.parity(bytes));
        } else {
            bytes.par_chunks(RUN_BYTES).for_each(|run| _ = black_box(kernel.parity(run)));
        }
    };
    let kernel = fastest(&readers(), read);
    Side::new(bytes.len() as u64, move || read(kernel))
}

fn readers() -> Vec<Kernel> {
    let kernel = Kernel::from_env().unwrap();
    Strategy::distinct(Flow::FromMemory).map(|strategy| kernel.with_strategy(strategy)).collect()
}

/// A sink that reads every byte, and keeps their XOR.
pub(crate) struct Parity(pub(crate) u8);

impl Write for Parity {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // It is given cells straight from the store, so it must be quick on memory.
        static KERNEL: LazyLock<Kernel> = LazyLock::new(|| {
            let bytes = vec![1; 256 << 20];
            fastest(&readers(), |kernel| {
                for cell in bytes.chunks(256 << 10) {
                    black_box(kernel.parity(cell));
                }
            })
        });
        self.0 ^= KERNEL.parity(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
