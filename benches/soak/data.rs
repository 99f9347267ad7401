//! Test data for the soak. Each value starts with its version number, and the rest is derived from that
//! number, so a client can check a value without knowing which version it was served.

use std::path::Path;

use anyhow::Result;
use pssr_catalog::Builder;
use pssr_engine::Packer;
use rand::prelude::*;

pub(crate) const RECORDS: u32 = 256;
const RECORD_BYTES: usize = 64 << 10;
/// Keys are numbers below this. The catalog holds only the even ones, so an odd key must be absent.
pub(crate) const KEYS: u32 = 200_000;
const VALUE_BYTES: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    Records,
    Catalog,
}

impl Content {
    pub(crate) fn value(self, version: u32, number: u32) -> Vec<u8> {
        let mut bytes = vec![0; if self == Self::Records { RECORD_BYTES } else { VALUE_BYTES }];
        SmallRng::seed_from_u64(u64::from(version) << 32 | u64::from(number))
            .fill_bytes(&mut bytes);
        bytes[..4].copy_from_slice(&version.to_le_bytes());
        bytes
    }

    /// Whether each value is correct for its number, and all of them come from the same version.
    pub(crate) fn are_right(self, values: &[(u32, &[u8])]) -> bool {
        let Some((_, first)) = values.first() else { return true };
        let Some(&version) = first.first_chunk() else { return false };
        values
            .iter()
            .all(|&(number, bytes)| bytes == self.value(u32::from_le_bytes(version), number))
    }

    pub(crate) fn write(self, version: u32, path: &Path) -> Result<()> {
        if self == Self::Records {
            let records: Vec<_> =
                (0..RECORDS).flat_map(|number| self.value(version, number)).collect();
            Packer::new().with_record_bytes(RECORD_BYTES as u64).pack_bytes(
                &records,
                path,
                |_, _| {},
            )?;
            return Ok(());
        }
        let mut builder = Builder::new(path)?;
        for number in (0..KEYS).step_by(2) {
            builder.add(number.to_string(), self.value(version, number))?;
        }
        builder.finish(|_, _| {})?;
        Ok(())
    }
}
