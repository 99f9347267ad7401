//! Certificates for loopback. Two authorities take turns to sign them, so that a client can tell whether a server has
//! taken up the latest one.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

/// The options of `pssr serve` for the file that [`Authorities::renew`] writes.
pub(crate) const SERVE_OPTIONS: &str = "--tls-cert tls.pem --tls-key tls.pem";

pub(crate) struct Authorities {
    both: [CertifiedIssuer<'static, KeyPair>; 2],
    renewals: AtomicUsize,
}

impl Authorities {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self { both: [authority("first")?, authority("second")?], renewals: 0.into() })
    }

    /// Puts a new certificate and its key into `folder`, signed by the authority that did not sign the last one.
    pub(crate) fn renew(&self, folder: &Path) -> Result<()> {
        let signer = &self.both[self.renewals.fetch_add(1, Ordering::Relaxed) % 2];
        let key = KeyPair::generate()?;
        let certificate = CertificateParams::new(["127.0.0.1".into()])?.signed_by(&key, signer)?;
        fs::write(folder.join("tls.new"), certificate.pem() + &key.serialize_pem())?;
        Ok(fs::rename(folder.join("tls.new"), folder.join("tls.pem"))?)
    }

    /// The authorities' own certificates in PEM: that of the latest signer, and then the other.
    pub(crate) fn latest_and_other(&self) -> [String; 2] {
        let renewals = self.renewals.load(Ordering::Relaxed);
        [renewals + 1, renewals].map(|turn| self.both[turn % 2].pem())
    }
}

fn authority(name: &str) -> Result<CertifiedIssuer<'static, KeyPair>> {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, name);
    Ok(CertifiedIssuer::self_signed(params, KeyPair::generate()?)?)
}
