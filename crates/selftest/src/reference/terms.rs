//! Reads the terms of each symbol out of a query's file, one member at a time.
//!
//! It shuffles a bucket's row, and walks a short key from its root, for every single member. That is slow, and
//! shares nothing with how the engine does either.

use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use pssr_plan::Term;

/// For each symbol of the query in `file`, its terms.
pub(super) fn of_query(file: &[u8]) -> Vec<Vec<Term>> {
    let mut file = Cursor(file);
    let version = file.bytes(12)[8];
    let _store = file.bytes(32);
    let [_server, _field, subpackets, _cell] = file.numbers();
    let has_buckets = version == 3 && file.number() == 1;
    let buckets = has_buckets.then(|| Buckets::read(&mut file));

    let symbols = 0..file.number();
    let terms_of_symbol = |number| {
        let [_length, form] = file.numbers();
        if form == 0 {
            return (0..file.number()).map(|_| file.term(subpackets)).collect();
        }
        let members = buckets.as_ref().map_or_else(|| file.class(), |all| all.members(number));
        let terms_of_member = match form {
            1 => digits(&mut file, members.len(), subpackets),
            2 => weights(&mut file, members.len(), subpackets),
            _ => short_key(&mut file, members.len()),
        };
        let mut terms = Vec::new();
        for (message, of_member) in members.into_iter().zip(terms_of_member) {
            let Some(message) = message else { continue };
            let term = |(subpacket, factor)| Term::new(message, subpacket).with_coefficient(factor);
            terms.extend(of_member.into_iter().map(term));
        }
        terms
    };
    symbols.map(terms_of_symbol).collect()
}

/// For each member, the subpackets that it adds, each with its coefficient.
type Choices = Vec<Vec<(u32, i16)>>;

fn digits(file: &mut Cursor<'_>, members: usize, subpackets: u64) -> Choices {
    let width = subpackets.ilog2() as usize + 1;
    let bytes = file.bytes((members * width).div_ceil(8));
    let bit = |at: usize| u32::from(bytes[at / 8] >> (at % 8) & 1);
    let digit = |member| (0..width).map(|place| bit(member * width + place) << place).sum();
    (0..members).map(digit).map(choice_of_digit).collect()
}

fn choice_of_digit(digit: u32) -> Vec<(u32, i16)> {
    if digit == 0 { Vec::new() } else { vec![(digit - 1, 1)] }
}

fn weights(file: &mut Cursor<'_>, members: usize, subpackets: u64) -> Choices {
    let of_member = |_| {
        (0..).zip(file.bytes(subpackets as usize).iter().map(|&weight| weight.into())).collect()
    };
    (0..members).map(of_member).collect()
}

fn short_key(file: &mut Cursor<'_>, members: usize) -> Choices {
    let nonce = file.block();
    let root = file.block();
    let depth = members.div_ceil(128).next_power_of_two().ilog2();
    let levels: Vec<_> = (0..depth).map(|_| (file.block(), file.bytes(1)[0])).collect();
    let last = file.block();

    // The keys 0, 1 and 2 give a left child, a right child, and a leaf's digits.
    let hash = |key: usize, node: u128| encrypt(encrypt(nonce, key as u128), node & !1) ^ node & !1;
    let digit = |member: usize| {
        let mut node = root;
        for (level, &(seed, control_bits)) in (1..).zip(&levels) {
            let side = (member / 128) >> (depth - level) & 1;
            let correction = seed | u128::from(control_bits >> side & 1);
            node = hash(side, node) ^ if node & 1 == 1 { correction } else { 0 };
        }
        let leaf = hash(2, node) ^ if node & 1 == 1 { last } else { 0 };
        (leaf >> (member % 128) & 1) as u32
    };
    (0..members).map(digit).map(choice_of_digit).collect()
}

fn encrypt(key: u128, block: u128) -> u128 {
    let mut block = block.to_le_bytes().into();
    Aes128Enc::new(&key.to_le_bytes().into()).encrypt_block(&mut block);
    u128::from_le_bytes(block.into())
}

struct Buckets {
    seed: u128,
    per_table: u64,
    first: u64,
    count: u64,
    skipped: u64,
}

impl Buckets {
    fn read(file: &mut Cursor<'_>) -> Self {
        let seed = file.block();
        let [per_table, first, count, skipped] = file.numbers();
        Self { seed, per_table, first, count, skipped }
    }

    /// The message that bucket `number` has in each row, if it has one.
    fn members(&self, number: u64) -> Vec<Option<u32>> {
        let Self { per_table, first, count, skipped, .. } = *self;
        let places = skipped..skipped + count;
        let rows =
            if count == 0 { 0..0 } else { skipped / per_table..places.end.div_ceil(per_table) };
        let member = |row| {
            let place = row * per_table
                + self.shuffle(number / per_table, row)[(number % per_table) as usize];
            places.contains(&place).then(|| (first + place - skipped) as u32)
        };
        rows.map(member).collect()
    }

    fn shuffle(&self, table: u64, row: u64) -> Vec<u64> {
        let input = [&self.seed.to_le_bytes()[..], &(table as u32).to_le_bytes()].concat();
        let mut stream = blake3::Hasher::new().update(&input).finalize_xof();
        stream.set_position(4 * row * self.per_table);
        let mut order = Vec::new();
        for place in 0..self.per_table {
            let mut word = [0; 4];
            stream.fill(&mut word);
            order.push(place);
            order.swap(
                place as usize,
                ((u64::from(u32::from_le_bytes(word)) * (place + 1)) >> 32) as usize,
            );
        }
        order
    }
}

/// The rest of a file.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn bytes(&mut self, count: usize) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(count);
        taken
    }

    fn little_endian(&mut self, count: usize) -> u128 {
        self.bytes(count).iter().rev().fold(0, |value, &byte| value << 8 | u128::from(byte))
    }

    fn block(&mut self) -> u128 {
        self.little_endian(16)
    }

    fn number(&mut self) -> u64 {
        let byte = u64::from(self.bytes(1)[0]);
        if byte < 0x80 { byte } else { byte - 0x80 + (self.number() << 7) }
    }

    fn numbers<const N: usize>(&mut self) -> [u64; N] {
        std::array::from_fn(|_| self.number())
    }

    fn term(&mut self, subpackets: u64) -> Term {
        let message = self.number() as u32;
        let width = (0..).find(|width| subpackets <= 1 << (8 * width)).unwrap_or(0);
        let term = Term::new(message, self.little_endian(width) as u32);
        let coefficient = i16::from(self.bytes(1)[0]);
        term.with_coefficient(if coefficient == 0 { -1 } else { coefficient })
    }

    fn class(&mut self) -> Vec<Option<u32>> {
        let mut members = Vec::new();
        let mut next = 0;
        for _ in 0..self.number() {
            let tagged = self.number();
            let count = if tagged % 2 == 1 { self.number() } else { 1 };
            for _ in 0..count {
                next += tagged / 2;
                members.push(Some(next as u32 - 1));
            }
        }
        members
    }
}
