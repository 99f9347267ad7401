//! The answers to one retrieval, and their decoding.

use pssr_client::{Error, Fault, NewerVersion};
use pssr_engine::Decoder;
use pssr_engine::plan::{Plan, Secret};

/// Whole answers from enough servers. They lie in files without names, which vanish when this is dropped.
#[derive(Debug)]
pub struct Download(pub(crate) pssr_client::Download);

impl Download {
    /// Decodes the files in memory, and returns each with its name, in the order of the store.
    ///
    /// # Errors
    ///
    /// Fails if a file does not have its hash. Do not download again then: a server can spoil one symbol, and
    /// would learn from a second download that the demand used it.
    pub fn files(&self) -> Result<Vec<(String, Vec<u8>)>, Error> {
        let names = self.secret().files().iter().map(|file| file.name().to_owned());
        Ok(names.zip(self.decoder()?.to_vecs()?).collect())
    }

    /// A decoder for the answers, which can also write files of any size to a folder.
    ///
    /// # Errors
    ///
    /// Fails if more answers are wrong than there are spare servers. If this or the decoder fails, do not
    /// download again.
    pub fn decoder(&self) -> Result<Decoder<'_>, Error> {
        Ok(Decoder::new(self.0.secret(), self.0.answers())?)
    }

    /// The secret, which names the files and says how to decode them.
    pub fn secret(&self) -> &Secret {
        self.0.secret()
    }

    /// The plan that the queries were drawn from. The demand is hidden among the sets of its family.
    pub fn plan(&self) -> &Plan {
        self.0.plan()
    }

    /// The bytes of all the answers.
    pub fn total_bytes(&self) -> u64 {
        self.0.answers().iter().map(|answer| answer.len() as u64).sum()
    }

    /// The bytes of the queries that were answered.
    pub fn sent_bytes(&self) -> u64 {
        self.0.sent_bytes()
    }

    /// The spare servers that the download did without. If `decoder` is given, also lists the servers whose
    /// answers it found wrong.
    pub fn faults(&self, decoder: Option<&Decoder<'_>>) -> Vec<Fault> {
        self.0.faults(decoder.map_or(&[], Decoder::false_servers))
    }

    /// The servers that list a newer version than the one that was downloaded. Tell the user of them.
    pub fn newer_versions(&self) -> &[NewerVersion] {
        self.0.newer_versions()
    }
}
