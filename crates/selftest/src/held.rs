//! A case's messages as a source.

use std::io::{self, Read};

use pssr_engine::{Records, Source};
use pssr_plan::Manifest;

use crate::case::Case;

/// The messages of a case. They are either all in memory, or every third one must be read.
#[derive(Clone, Copy)]
pub(crate) struct Held<'a> {
    case: &'a Case,
    is_partly_read: bool,
}

impl<'a> Held<'a> {
    pub(crate) fn new(case: &'a Case, is_partly_read: bool) -> Self {
        Self { case, is_partly_read }
    }
}

impl Source for Held<'_> {
    fn manifest(&self) -> &Manifest {
        &self.case.manifest
    }

    fn slice(&self, message: u32) -> Option<&[u8]> {
        let is_read = self.is_partly_read && message % 3 == 1;
        (!is_read).then(|| self.case.messages[message as usize].as_ref())
    }

    fn records(&self) -> Option<Records<'_>> {
        let (bytes, stride) = self.case.records.as_ref().filter(|_| !self.is_partly_read)?;
        Records::new(&self.case.manifest, bytes.as_ref(), *stride)
    }

    fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        (&self.case.messages[message as usize].as_ref()[offset as usize..]).read_exact(buffer)
    }
}
