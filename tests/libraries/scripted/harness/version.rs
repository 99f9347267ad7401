//! The stores that scripted servers hold.

use std::sync::{Arc, LazyLock};

use pssr_catalog::Builder;
use pssr_engine::{Answer, Slices, Source};
use pssr_plan::{Digest, Field, Manifest, Plan, Query, Threshold};
use serde_json::{Value, json};

/// A key so long that a few hundred of them need an index.
pub(crate) fn long_key(number: usize) -> String {
    format!("{}{number:04}", "k".repeat(1000))
}

/// A store with its plan or its root.
#[derive(Clone)]
pub(crate) struct Version {
    source: Arc<dyn Source>,
    /// The name, the hash and the bytes of each file that it publishes.
    published: Arc<[(&'static str, String, Vec<u8>)]>,
}

impl Version {
    /// `source`, which publishes its manifest and one more file.
    fn new(source: impl Source + 'static, name: &'static str, hash: Digest, bytes: &[u8]) -> Self {
        let manifest = source.manifest();
        let published = [
            ("manifest", manifest.id().to_string(), manifest.as_bytes().to_vec()),
            (name, hash.to_string(), bytes.to_vec()),
        ];
        Self { source: Arc::new(source), published: published.into() }
    }

    /// Three files, `m1` to `m3`, of `length` bytes each, with a plan for any one of them.
    pub(crate) fn files(length: usize, threshold: Threshold) -> Self {
        Self::files_with(
            length,
            &Plan::for_threshold("full:3,1".parse().unwrap(), threshold).unwrap(),
        )
    }

    /// The same files with any `plan`.
    pub(crate) fn files_with(length: usize, plan: &Plan) -> Self {
        let file = |number: usize| {
            (format!("m{number}"), Vec::from_iter((0..length).map(|at| (at * number % 251) as u8)))
        };
        let files = [1, 2, 3].map(file);
        let manifest = Manifest::describe(Field::GF256, &files).unwrap();
        let source = Slices::new(manifest, files.map(|(_, bytes)| bytes)).unwrap();
        Self::new(source, "plan", plan.id(), &plan.to_bytes())
    }

    /// One of four catalogs, in which a lookup takes two rounds. The value of [`long_key`] 0, 2, 4 and so on up
    /// to 300 starts with `number`, and is long enough for a window of two pages.
    pub(crate) fn catalog(number: u8) -> Self {
        static CATALOGS: LazyLock<[Version; 4]> = LazyLock::new(|| {
            [0, 1, 2, 3].map(|number| {
                Version::of_rows((0..=300).step_by(2).map(|key| (long_key(key), vec![number; 600])))
            })
        });
        CATALOGS[usize::from(number)].clone()
    }

    /// A catalog of these keys and values.
    pub(crate) fn of_rows(rows: impl IntoIterator<Item = (String, Vec<u8>)>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut builder = Builder::new(folder.path().join("catalog")).unwrap();
        for (key, value) in rows {
            builder.add(key, value).unwrap();
        }
        let catalog = builder.finish(|_, _| {}).unwrap().into_catalog();
        Self::new(catalog.store().clone(), "root", catalog.root().id(), catalog.root().as_bytes())
    }

    pub(crate) fn manifest(&self) -> &Manifest {
        self.source.manifest()
    }

    pub(crate) fn file(&self, message: u32) -> Vec<u8> {
        self.source.slice(message).unwrap().to_vec()
    }

    pub(super) fn listing(&self, has_all_forms: bool) -> Value {
        let mut listing = json!({"plan": ""});
        if has_all_forms {
            listing["forms"] = json!(["listed", "dense", "weighted", "short", "buckets"]);
        }
        for (name, hash, bytes) in self.published.iter() {
            listing[if *name == "manifest" { "store" } else { name }] = hash.as_str().into();
            listing[format!("{name}_bytes")] = bytes.len().into();
        }
        listing
    }

    /// The bytes of the file that it publishes under this `name` and `hash`, if there is one.
    pub(super) fn published(&self, name: &str, hash: &str) -> Option<Vec<u8>> {
        let mut files = self.published.iter();
        let (.., bytes) =
            files.find(|(own_name, own_hash, _)| *own_name == name && own_hash == hash)?;
        Some(bytes.clone())
    }

    /// The answer to `query` from the stripe `start` on, unless the query is for another store.
    pub(super) fn answer(&self, query: &Query, start: u64) -> Option<Vec<u8>> {
        let answer = Answer::new(Arc::clone(&self.source), query).ok()?;
        Some(answer.with_stripes(start..u64::MAX).to_vec().unwrap())
    }
}
