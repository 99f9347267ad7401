//! Adds the parts of an answer.

use std::fmt;
use std::io::Write;

use pssr_core::buffer::{Buffer, check_room, zeroed};
use pssr_kernel::{Addend, Flow};
use pssr_plan::{AnswerHeader, Kind, PartHeader, ShardNumber};

use crate::error::{Error, Result};
use crate::tuning::Machine;
use crate::workers;

/// The bytes that a thread sums at a time. They are whole elements of any field.
const JOB_BYTES: usize = 256 << 10;

/// One part from each shard, all of one answer.
pub struct Sum<'a> {
    header: AnswerHeader,
    bodies: Vec<&'a [u8]>,
    machine: Machine,
}

impl<'a> Sum<'a> {
    /// Takes `parts` in any order.
    ///
    /// # Errors
    ///
    /// Fails if a part is missing, short, repeated, or for another query or store than the first.
    pub fn new(parts: &'a [impl AsRef<[u8]>]) -> Result<Self> {
        let mut headers = Vec::new();
        let mut bodies = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let (header, body) = split(part.as_ref())
                .map_err(|error| Error::wrong_part(index, error.to_string()))?;
            headers.push(header);
            bodies.push(body);
        }
        let first = headers.first().ok_or_else(|| Error::Buffers("there are no parts".into()))?;
        check_one_from_each(first, &headers)?;
        let machine = Machine::from_env(first.field())?;
        Ok(Self { header: first.answer().clone(), bodies, machine })
    }

    /// The header that opens the answer.
    pub fn header(&self) -> &AnswerHeader {
        &self.header
    }

    /// The length of the answer, header included.
    pub fn total_bytes(&self) -> u64 {
        AnswerHeader::BYTES as u64 + self.header.body_bytes()
    }

    /// Returns the answer in a new vector.
    ///
    /// # Errors
    ///
    /// Fails if there is not enough memory.
    pub fn to_vec(&self) -> Result<Vec<u8>> {
        let mut output = zeroed(self.total_bytes())?;
        self.write_into(&mut output)?;
        Ok(output)
    }

    /// Overwrites `output`, which must be [`total_bytes`](Self::total_bytes) long, with the answer.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Buffers`] if `output` has another length.
    pub fn write_into(&self, output: &mut [u8]) -> Result<()> {
        check_room(output, self.total_bytes())?;
        let (header, body) = output.split_at_mut(AnswerHeader::BYTES);
        header.copy_from_slice(&self.header.to_bytes());
        let jobs = body.chunks_mut(JOB_BYTES).zip((0..).step_by(JOB_BYTES));
        workers::for_each(self.threads(), jobs, |(): &mut (), (sum, offset)| {
            self.fill(offset, sum);
            Ok(())
        })
    }

    /// Streams the answer into `sink`.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Sink`] if `sink` fails.
    pub fn write_to(&self, mut sink: impl Write + Send) -> Result<()> {
        sink.write_all(&self.header.to_bytes()).map_err(Error::Sink)?;
        let body_bytes = self.bodies[0].len();
        workers::in_order(
            self.threads(),
            (0..body_bytes).step_by(JOB_BYTES),
            |buffer: &mut Buffer, &offset| {
                self.fill(offset, buffer.resized(JOB_BYTES.min(body_bytes - offset)));
                Ok(())
            },
            |buffer, _| sink.write_all(buffer.bytes()).map_err(Error::Sink),
        )?;
        sink.flush().map_err(Error::Sink)
    }

    fn threads(&self) -> usize {
        workers::threads_for(self.header.body_bytes() * self.bodies.len() as u64)
    }

    /// Overwrites `sum` with the body from `offset` on.
    fn fill(&self, offset: usize, sum: &mut [u8]) {
        let range = offset..offset + sum.len();
        sum.copy_from_slice(&self.bodies[0][range.clone()]);
        let others = self.bodies[1..].iter().map(|body| Addend::new(&body[range.clone()], 1));
        let Machine { kernel, arithmetic } = self.machine;
        kernel.add(arithmetic, sum, &others.collect::<Vec<_>>(), Flow::Cached);
    }
}

impl fmt::Debug for Sum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sum").field("header", &self.header).finish_non_exhaustive()
    }
}

/// A part's header and its body.
fn split(part: &[u8]) -> Result<(PartHeader, &[u8]), pssr_plan::Error> {
    let header = PartHeader::from_bytes(part)?;
    let body = &part[PartHeader::BYTES..];
    let claimed = header.answer().body_bytes();
    let held = body.len();
    if claimed != held as u64 {
        return Err(Kind::Part.damaged(format!("it claims {claimed} bytes and holds {held}")));
    }
    if !held.is_multiple_of(header.field().width()) {
        return Err(Kind::Part.damaged("it ends in the middle of an element"));
    }
    header.field().check_elements("the part", 0, body)?;
    Ok((header, body))
}

fn check_one_from_each(first: &PartHeader, headers: &[PartHeader]) -> Result<()> {
    let count = first.shard().count();
    let mut is_given = vec![false; count as usize];
    for (index, header) in headers.iter().enumerate() {
        if let Some(cause) = difference(first, header) {
            return Err(Error::wrong_part(index, cause));
        }
        let shard = header.shard();
        if std::mem::replace(&mut is_given[shard.index() as usize], true) {
            return Err(Error::wrong_part(index, format!("shard {shard} is given twice")));
        }
    }
    let missing = (0..count).filter(|&index| !is_given[index as usize]);
    let shards =
        missing.map(|index| ShardNumber::new(index, count)).collect::<Result<Vec<_>, _>>()?;
    if shards.is_empty() { Ok(()) } else { Err(Error::missing_parts(shards)) }
}

/// Returns why `other` does not belong with the `first` part, if it does not.
fn difference(first: &PartHeader, other: &PartHeader) -> Option<String> {
    let ours = first.answer();
    let theirs = other.answer();
    if theirs.store() != ours.store() || other.field() != first.field() {
        Some(format!(
            "it is from another store ({:.12}) than the first part ({:.12})",
            theirs.store(),
            ours.store()
        ))
    } else if theirs.query() != ours.query() {
        Some("it answers another query than the first part".into())
    } else if theirs != ours {
        Some("it has other stripes than the first part".into())
    } else if other.shard().count() != first.shard().count() {
        let shards = first.shard().count();
        Some(format!("it is from shard {}, and the first part from one of {shards}", other.shard()))
    } else {
        None
    }
}
