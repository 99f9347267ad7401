//! Calls into ISA-L, on addresses that the caller vouches for.

#![allow(unsafe_code)]

use std::ptr::{with_exposed_provenance, with_exposed_provenance_mut};

use memmap2::MmapMut;

pub(crate) const IS_LINKED: bool = cfg!(feature = "isal");

macro_rules! library {
    ($(fn $name:ident($($argument:ident: $kind:ty),*);)*) => {
        #[cfg(feature = "isal")]
        #[link(name = "isal")]
        unsafe extern "C" {
            $(fn $name($($argument: $kind),*);)*
        }
        $(
            #[cfg(not(feature = "isal"))]
            unsafe fn $name($(_: $kind),*) {
                unreachable!("no call is made unless `IS_LINKED`")
            }
        )*
    };
}

// The status of `xor_gen` is left unread, since every output is compared.
library! {
    fn xor_gen(vectors: i32, bytes: i32, sources_then_output: *const usize);
    fn ec_init_tables(sources: i32, rows: i32, factors: *const u8, tables: *mut u8);
    fn ec_encode_data(bytes: i32, sources: i32, rows: i32, tables: *const u8, from: *const usize, to: *const usize);
}

#[derive(Clone)]
pub(crate) struct Call {
    /// The sources, and then the outputs.
    addresses: Vec<usize>,
    sources: usize,
    /// Empty for a plain sum.
    tables: Vec<u8>,
    bytes: usize,
}

impl Call {
    /// `factors` holds a row for each output, or nothing for a plain sum.
    pub(crate) fn new(
        sources: Vec<usize>,
        factors: &[u8],
        outputs: Vec<usize>,
        bytes: usize,
    ) -> Self {
        let mut tables = Vec::new();
        if factors.iter().any(|&factor| factor != 1) {
            assert_eq!(factors.len(), sources.len() * outputs.len());
            tables.resize(32 * factors.len(), 0);
            // SAFETY: there is a factor for each source and output, and 32 bytes for each factor.
            unsafe {
                ec_init_tables(
                    sources.len() as i32,
                    outputs.len() as i32,
                    factors.as_ptr(),
                    tables.as_mut_ptr(),
                )
            };
        }
        Self { sources: sources.len(), addresses: [sources, outputs].concat(), tables, bytes }
    }

    pub(crate) fn bytes_read(&self) -> usize {
        self.sources * self.bytes
    }

    /// The same call, with `base` added to its outputs.
    pub(crate) fn writing_at(&self, base: usize) -> Self {
        let mut call = self.clone();
        for output in &mut call.addresses[self.sources..] {
            *output += base;
        }
        call
    }

    /// Every address must be aligned and valid for the call's bytes, and no output in other use.
    #[inline]
    pub(crate) unsafe fn run(&self) {
        let (from, to) = self.addresses.split_at(self.sources);
        // SAFETY: the caller vouches for the addresses.
        unsafe {
            if !self.tables.is_empty() {
                self.encode(from, to);
            } else if let &[from] = from {
                std::ptr::copy_nonoverlapping(
                    with_exposed_provenance::<u8>(from),
                    with_exposed_provenance_mut(to[0]),
                    self.bytes,
                );
            } else {
                xor_gen(self.addresses.len() as i32, self.bytes as i32, self.addresses.as_ptr());
            }
        }
    }

    /// Runs with outputs that are offsets into `buffer`, which must hold them. The sources must be valid.
    pub(crate) unsafe fn run_into(&self, buffer: &mut [u8]) {
        let (from, offsets) = self.addresses.split_at(self.sources);
        let base = buffer.as_mut_ptr().expose_provenance();
        let to: Vec<_> = offsets.iter().map(|offset| base + offset).collect();
        // SAFETY: the caller vouches for the addresses.
        unsafe { self.encode(from, &to) };
    }

    #[inline]
    unsafe fn encode(&self, from: &[usize], to: &[usize]) {
        let [bytes, sources, outputs] =
            [self.bytes, from.len(), to.len()].map(|count| count as i32);
        // SAFETY: the caller vouches for the addresses.
        unsafe {
            ec_encode_data(
                bytes,
                sources,
                outputs,
                self.tables.as_ptr(),
                from.as_ptr(),
                to.as_ptr(),
            )
        };
    }

    /// The plain sum: its one source, or else `buffer`. The sources must be valid, and outlive it.
    pub(crate) unsafe fn sum_in<'a>(&self, buffer: &'a mut [u8]) -> &'a [u8] {
        let mut addresses = [0; 16];
        let buffer = &mut buffer[..self.bytes];
        addresses[..self.sources].copy_from_slice(&self.addresses[..self.sources]);
        addresses[self.sources] = buffer.as_mut_ptr().expose_provenance();
        // SAFETY: the caller vouches for the sources, and `buffer` is as long as they are.
        unsafe {
            if self.sources == 1 {
                return std::slice::from_raw_parts(
                    with_exposed_provenance(addresses[0]),
                    self.bytes,
                );
            }
            xor_gen(self.sources as i32 + 1, self.bytes as i32, addresses.as_ptr());
        }
        buffer
    }
}

/// Adds `addend` to `sum`. Mappings are aligned as ISA-L needs.
pub(crate) fn add(sum: &mut MmapMut, addend: &MmapMut) {
    assert_eq!(sum.len(), addend.len());
    let place = sum.as_mut_ptr().expose_provenance();
    let addresses = [addend.as_ptr().expose_provenance(), place, place];
    // SAFETY: both are valid for their length, and each block of the sum is read before it is written.
    unsafe { xor_gen(3, sum.len() as i32, addresses.as_ptr()) };
}

/// The XOR of `rows`, a `group` at a time. Each must be aligned and valid for `bytes` bytes.
pub(crate) unsafe fn sum_rows(rows: &[usize], group: usize, bytes: usize) -> MmapMut {
    let mut sum = MmapMut::map_anon(bytes).unwrap();
    let place = sum.as_mut_ptr().expose_provenance();
    let mut addresses = Vec::new();
    for rows in rows.chunks(group) {
        addresses.clear();
        addresses.extend_from_slice(rows);
        addresses.extend([place, place]);
        // SAFETY: the caller vouches for the rows, and each block of the sum is read before it is written.
        unsafe { xor_gen(addresses.len() as i32, bytes as i32, addresses.as_ptr()) };
    }
    sum
}
