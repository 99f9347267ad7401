//! The keys of a distributed point function: a short way to write two rows of bits that differ in one place.
//!
//! The construction is that of Boyle, Gilboa and Ishai, "Function secret sharing: improvements and extensions". A key
//! describes a binary tree. Each *node* is 128 bits: a *seed*, and in the lowest bit a *control bit*. Hashing a seed
//! gives its two children, and if the control bit is set, the level's *correction* is added to them. Hashing a leaf
//! gives 128 bits of the row.
//!
//! The two keys have different roots, and the same corrections. Those are chosen so that the two trees differ along
//! the path to the chosen leaf, and are equal everywhere else:
//!
//! ```text
//!               differ
//!             /        \
//!        equal          differ          At each level exactly one of the two control bits is set, so the
//!        /   \          /    \          correction changes one tree and not the other. It makes the child
//!    equal   equal   differ   equal     that leaves the path equal in both.
//! ```
//!
//! One key alone looks random, as long as AES does. The hash is AES under a public key, with its input added to its
//! output. Each pair of keys has a fresh nonce from which those AES keys follow, so no work of an attacker's on one
//! query helps with another.

use aes::Aes128Enc;
use aes::cipher::{Array, BlockCipherEncrypt, KeyInit};

use super::digits::Digits;
use crate::basics::{Randomness, Reader, Result, Writer, random_array};

type Node = u128;
type Block = [u8; 16];

const CONTROL_BIT: Node = 1;
const BITS_IN_LEAF: u32 = Node::BITS;
/// How many nodes are hashed in one call, which lets the CPU work on several at once.
const NODES_AT_ONCE: usize = 128;

/// One server's key. It expands to a digit, 0 or 1, for each member of a class.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct PointKey {
    nonce: Block,
    root: Node,
    /// For each level, the corrections of a left and of a right child. The two differ only in their control bits.
    corrections: Vec<[Node; 2]>,
    leaf_correction: Node,
}

/// The randomness for one pair of keys, which is drawn before the place is known.
pub(crate) struct KeyRandomness {
    nonce: Block,
    roots: [Node; 2],
}

impl KeyRandomness {
    pub(crate) fn draw(randomness: &mut dyn Randomness) -> Self {
        let nonce = random_array(randomness);
        let root = |control| seed_of(Node::from_le_bytes(random_array(randomness))) | control;
        Self { nonce, roots: [0, CONTROL_BIT].map(root) }
    }

    /// Makes two keys for `count` digits. Their rows differ at `index` if `differs` is set, and nowhere else. The work
    /// is the same for every index.
    pub(crate) fn into_keys(self, count: u32, index: u32, differs: bool) -> [PointKey; 2] {
        let Self { nonce, roots } = self;
        let hashes = Hashes::new(nonce);
        let leaf = index / BITS_IN_LEAF;

        let mut nodes = roots;
        let mut corrections = Vec::with_capacity(depth(count) as usize);
        for level in (0..depth(count)).rev() {
            let on_path = (leaf >> level & 1) as usize;
            let children = hashes.children.each_ref().map(|cipher| hash_both(cipher, nodes));
            let differences = children.map(|[first, second]| first ^ second);
            // The control bit must not stay in this seed. Compared with the two control bits beside it, it would
            // show which child leaves the path.
            let seed = seed_of(differences[1 - on_path]);
            let correction: [Node; 2] = std::array::from_fn(|side| {
                seed | (differences[side] & CONTROL_BIT) ^ Node::from(side == on_path)
            });
            for (node, child) in nodes.iter_mut().zip(children[on_path]) {
                *node = corrected(child, *node, correction[on_path]);
            }
            corrections.push(correction);
        }
        let [first, second] = hash_both(&hashes.leaf, nodes);
        let leaf_correction = first ^ second ^ Node::from(differs) << (index % BITS_IN_LEAF);
        roots.map(|root| PointKey {
            nonce,
            root,
            corrections: corrections.clone(),
            leaf_correction,
        })
    }
}

impl PointKey {
    /// Returns the `count` digits that the key stands for.
    pub(super) fn expand(&self, count: u32) -> Digits {
        let hashes = Hashes::new(self.nonce);
        let leaves = leaves(count) as usize;
        // Each level replaces the one above it, in the memory that the digits end up in.
        let mut bytes = vec![0; leaves * size_of::<Block>()];
        let nodes: &mut [Block] = bytes.as_chunks_mut().0;
        nodes[0] = self.root.to_le_bytes();
        for (levels_below, correction) in (0..self.corrections.len()).rev().zip(&self.corrections) {
            let children = leaves.div_ceil(1 << levels_below);
            expand_level(&hashes, &mut nodes[..children], correction);
        }
        let mut hashed = [Block::default(); NODES_AT_ONCE];
        for some in nodes.chunks_mut(NODES_AT_ONCE) {
            hash_corrected(&hashes.leaf, some, self.leaf_correction, &mut hashed);
            some.copy_from_slice(&hashed[..some.len()]);
        }
        Digits::of_bits(count, bytes)
    }

    /// The memory that a key for `count` digits takes once it is expanded.
    pub(super) fn memory_bytes(count: u32) -> u64 {
        let corrections = u64::from(depth(count)) * size_of::<[Node; 2]>() as u64;
        size_of::<Self>() as u64
            + corrections
            + u64::from(leaves(count)) * size_of::<Block>() as u64
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.bytes(&self.nonce);
        writer.bytes(&self.root.to_le_bytes());
        for &[left, right] in &self.corrections {
            writer.bytes(&seed_of(left).to_le_bytes());
            writer.bytes(&[(left & CONTROL_BIT | (right & CONTROL_BIT) << 1) as u8]);
        }
        writer.bytes(&self.leaf_correction.to_le_bytes());
    }

    pub(super) fn read(reader: &mut Reader<'_>, count: u32) -> Result<Self> {
        let nonce = reader.array()?;
        let root = Node::from_le_bytes(reader.array()?);
        let mut corrections = Vec::with_capacity(depth(count) as usize);
        for _ in 0..depth(count) {
            let seed = Node::from_le_bytes(reader.array()?);
            let [control_bits] = reader.array()?.map(Node::from);
            if seed != seed_of(seed) || control_bits > 0b11 {
                return Err(reader.damaged("a key has a bit set that must be 0"));
            }
            corrections.push([seed | control_bits & CONTROL_BIT, seed | control_bits >> 1]);
        }
        let leaf_correction = Node::from_le_bytes(reader.array()?);
        Ok(Self { nonce, root, corrections, leaf_correction })
    }
}

/// Fills `nodes` with the children of the parents that stand at its start. It works from the end, so that no child
/// overwrites a parent that is still needed.
fn expand_level(hashes: &Hashes, nodes: &mut [Block], correction: &[Node; 2]) {
    let parents = nodes.len().div_ceil(2);
    let mut children = [[Block::default(); NODES_AT_ONCE]; 2];
    for first in (0..parents).step_by(NODES_AT_ONCE).rev() {
        let some = &nodes[first..parents.min(first + NODES_AT_ONCE)];
        for side in 0..2 {
            hash_corrected(&hashes.children[side], some, correction[side], &mut children[side]);
        }
        let pairs = nodes[2 * first..].chunks_mut(2);
        for (pair, (left, right)) in pairs.zip(children[0].iter().zip(&children[1])) {
            pair[0] = *left;
            if let Some(second) = pair.get_mut(1) {
                *second = *right;
            }
        }
    }
}

/// The three ciphers that hash a seed into its left child, its right child, and a leaf's digits.
struct Hashes {
    children: [Aes128Enc; 2],
    leaf: Aes128Enc,
}

impl Hashes {
    fn new(nonce: Block) -> Self {
        let mut keys = [0, 1, 2].map(Node::to_le_bytes);
        encrypt(&Aes128Enc::new(&nonce.into()), &mut keys);
        let [left, right, leaf] = keys.map(|key| Aes128Enc::new(&key.into()));
        Self { children: [left, right], leaf }
    }
}

/// Writes the hash of each of `nodes` to the start of `hashed`, plus `correction` where its control bit is set.
fn hash_corrected(cipher: &Aes128Enc, nodes: &[Block], correction: Node, hashed: &mut [Block]) {
    let hashed = &mut hashed[..nodes.len()];
    let nodes = || nodes.iter().map(|&node| Node::from_le_bytes(node));
    for (block, node) in hashed.iter_mut().zip(nodes()) {
        *block = seed_of(node).to_le_bytes();
    }
    encrypt(cipher, hashed);
    for (block, node) in hashed.iter_mut().zip(nodes()) {
        let hash = Node::from_le_bytes(*block) ^ seed_of(node);
        *block = corrected(hash, node, correction).to_le_bytes();
    }
}

fn hash_both(cipher: &Aes128Enc, nodes: [Node; 2]) -> [Node; 2] {
    let mut hashed = [Block::default(); 2];
    hash_corrected(cipher, &nodes.map(Node::to_le_bytes), 0, &mut hashed);
    hashed.map(Node::from_le_bytes)
}

fn encrypt(cipher: &Aes128Enc, blocks: &mut [Block]) {
    cipher.encrypt_blocks(Array::cast_slice_from_core_mut(blocks));
}

/// Adds `correction` to `hash` if the control bit of `parent` is set, without a branch.
fn corrected(hash: Node, parent: Node, correction: Node) -> Node {
    hash ^ correction & (parent & CONTROL_BIT).wrapping_neg()
}

fn seed_of(node: Node) -> Node {
    node & !CONTROL_BIT
}

fn leaves(count: u32) -> u32 {
    count.div_ceil(BITS_IN_LEAF).max(1)
}

fn depth(count: u32) -> u32 {
    leaves(count).next_power_of_two().ilog2()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::SystemSeeded;

    #[test]
    fn two_keys_expand_to_rows_that_differ_only_where_they_were_told_to() {
        let mut randomness = SystemSeeded::new().unwrap();
        for count in [1, 2, 127, 128, 129, 256, 1000, 128 * 128 * 2 + 1, 128 * 700] {
            for (index, differs) in itertools::iproduct!([0, count / 3, count - 1], [true, false]) {
                let keys = KeyRandomness::draw(&mut randomness).into_keys(count, index, differs);
                let [first, second] = keys.map(|key| key.expand(count));
                assert!(first.differences(&second).eq(differs.then_some(index)), "{count} {index}");
            }
        }
    }
}
