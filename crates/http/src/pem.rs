//! Reads certificates and private keys from PEM text, for both the server and the client.
//!
//! A PEM file holds base64 *sections*, each between a `-----BEGIN LABEL-----` line and the matching
//! `-----END LABEL-----` line. Text outside the sections is commentary. Operators edit and join these files
//! by hand, so this reader accepts byte-order marks, UTF-16, any line ending, indentation, and files that
//! were joined without a final newline. It never skips a damaged section: a certificate that silently went
//! missing would show up only later, as a failed handshake.

use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
#[cfg(feature = "server")]
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;

/// A section that cannot be read.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the PEM text is damaged at line {line}: {cause}")]
pub(crate) struct PemError {
    line: usize,
    cause: &'static str,
}

struct Section {
    label: String,
    /// The number of the `BEGIN` line, from 1.
    first_line: usize,
    base64: String,
}

/// Returns every certificate in `pem`, in order. Sections of other kinds, such as keys, are passed over.
pub(crate) fn certificates(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, PemError> {
    let mut certificates = Vec::new();
    for section in sections(pem)?.iter().filter(|section| section.label == "CERTIFICATE") {
        let certificate: CertificateDer<'static> = section.decode()?;
        // A section that has lost a whole line is still valid base64, so the contents are parsed too.
        if RootCertStore::empty().add(certificate.clone()).is_err() {
            return Err(section.error("the section that begins here is not a whole certificate"));
        }
        certificates.push(certificate);
    }
    Ok(certificates)
}

/// Returns the first private key in `pem` that is not encrypted, if there is one.
#[cfg(feature = "server")]
pub(crate) fn private_key(pem: &[u8]) -> Result<Option<PrivateKeyDer<'static>>, PemError> {
    let is_unencrypted_key = |section: &&Section| {
        let is_key =
            matches!(&*section.label, "PRIVATE KEY" | "RSA PRIVATE KEY" | "EC PRIVATE KEY");
        // OpenSSL's older format keeps the label, and marks encryption with a header.
        is_key && !section.base64.starts_with("Proc-Type:")
    };
    sections(pem)?.iter().find(is_unencrypted_key).map(Section::decode).transpose()
}

impl Section {
    fn decode<T: PemObject>(&self) -> Result<T, PemError> {
        let Self { label, base64, .. } = self;
        let tidy = format!("-----BEGIN {label}-----\n{base64}\n-----END {label}-----\n");
        T::from_pem_slice(tidy.as_bytes())
            .map_err(|_| self.error("the section that begins here is not valid base64"))
    }

    fn error(&self, cause: &'static str) -> PemError {
        PemError { line: self.first_line, cause }
    }
}

fn sections(pem: &[u8]) -> Result<Vec<Section>, PemError> {
    const UNCLOSED: &str = "the section that begins here has no matching END line";
    let mut sections = Vec::new();
    let mut open: Option<Section> = None;
    for (number, line) in numbered_lines(pem) {
        let begins = label_after("-----BEGIN ", &line);
        let ends = label_after("-----END ", &line);
        if let Some(section) = &mut open {
            if ends == Some(&section.label) {
                sections.extend(open.take());
            } else if line.contains("-----") {
                return Err(section.error(UNCLOSED));
            } else {
                section.base64.push_str(&line);
            }
        } else if let Some(label) = begins {
            open = Some(Section { label: label.into(), first_line: number, base64: String::new() });
        } else if ends.is_some() {
            return Err(PemError { line: number, cause: "this END line has no BEGIN line" });
        } else if line.contains("BEGIN CERTIFICATE") && !line.starts_with('#') {
            let cause = "a certificate must begin with -----BEGIN CERTIFICATE----- alone on a line";
            return Err(PemError { line: number, cause });
        }
    }
    match open {
        Some(section) => Err(section.error(UNCLOSED)),
        None => Ok(sections),
    }
}

/// Returns the label of a `BEGIN` or `END` line that starts with `prefix`.
fn label_after<'a>(prefix: &str, line: &'a str) -> Option<&'a str> {
    let label = line.strip_prefix(prefix)?.strip_suffix("-----")?;
    (!label.contains("-----")).then_some(label)
}

/// Splits `pem` into trimmed lines, each with the number that an editor would show for it.
fn numbered_lines(pem: &[u8]) -> Vec<(usize, String)> {
    let text = decode_text(pem).replace('\u{feff}', "").replace("\r\n", "\n");
    let mut lines = Vec::new();
    for (number, line) in (1..).zip(text.split(['\n', '\r'])) {
        // Joining files that lack a final newline puts an END and a BEGIN on one line.
        let separated = line.replace("----------BEGIN ", "-----\n-----BEGIN ");
        lines.extend(separated.lines().map(|part| (number, part.trim().to_owned())));
    }
    lines
}

fn decode_text(bytes: &[u8]) -> String {
    let to_unit = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let (pairs, _) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(to_unit).collect();
    String::from_utf16_lossy(&units)
}
