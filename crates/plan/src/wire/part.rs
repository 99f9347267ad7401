//! The header of what one shard adds to an answer.

use super::answer::AnswerHeader;
use super::shard_range::ShardRange;
use crate::arithmetic::Field;
use crate::basics::{Kind, Reader, Result, Writer};
use crate::store::ShardNumber;

/// What opens a part: which shard it is from, and the header of the answer that all the parts sum to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PartHeader {
    shard: ShardNumber,
    field: Field,
    answer: AnswerHeader,
}

impl PartHeader {
    /// The length of a header, which ends with that of the answer.
    pub const BYTES: usize = OWN_BYTES + AnswerHeader::BYTES;

    /// The header for what the shard of `range` adds to `answer`.
    pub fn new(range: &ShardRange, answer: AnswerHeader) -> Self {
        Self { shard: range.number(), field: range.field(), answer }
    }

    /// Reads the header at the start of `bytes`.
    ///
    /// # Errors
    ///
    /// Fails if the bytes do not start a part of a known version, or if the header is cut short or damaged.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::unsealed(Kind::Part, bytes)?;
        let shard = ShardNumber::new(reader.u32()?, reader.u32()?)?;
        let field = Field::of_order(reader.u32()?)?;
        let _zeros_and_checksum = reader.bytes(8 + 32)?;
        let altered = || Kind::Part.damaged("the checksum of its header does not match");
        let answer = AnswerHeader::from_bytes(reader.bytes(AnswerHeader::BYTES)?);
        let header = Self { shard, field, answer: answer.map_err(|_| altered())? };
        if header.to_bytes() != bytes[..Self::BYTES] {
            return Err(altered());
        }
        Ok(header)
    }

    /// The header as it is sent.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(Kind::Part);
        let numbers = [self.shard.index(), self.shard.count(), self.field.order(), 0, 0];
        writer.bytes(numbers.map(u32::to_le_bytes).as_flattened());
        let mut bytes = writer.seal();
        bytes.extend(self.answer.to_bytes());
        bytes
    }

    /// The shard that it is from.
    pub fn shard(&self) -> ShardNumber {
        self.shard
    }

    /// The field in which the parts are summed.
    pub fn field(&self) -> Field {
        self.field
    }

    /// The header of their sum, whose body is as long as that of each part.
    pub fn answer(&self) -> &AnswerHeader {
        &self.answer
    }
}

const OWN_BYTES: usize = 64;
