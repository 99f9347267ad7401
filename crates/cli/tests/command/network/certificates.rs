//! Certificates, keys and tokens: their files as people save them, and their renewal.

use rcgen::{CertificateParams, KeyPair};

use crate::support::*;

/// Returns a new self-signed certificate for loopback and its key, both in PEM.
fn self_signed(adjust: impl FnOnce(&mut CertificateParams)) -> (String, String) {
    let key = KeyPair::generate().unwrap();
    let mut params = CertificateParams::new(["127.0.0.1".into()]).unwrap();
    params.distinguished_name.push(rcgen::DnType::CommonName, rand::random::<u64>().to_string());
    adjust(&mut params);
    (params.self_signed(&key).unwrap().pem(), key.serialize_pem())
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

const TLS: &str = "store --plan plan --tls-cert cert.pem --tls-key key.pem";

#[test]
fn pem_files_are_read_however_they_were_saved() {
    let scratch = Scratch::packed(80, "");
    let (certificate, key) = self_signed(|_| {});
    let (other, _) = self_signed(|_| {});
    let ways_to_save: [fn(&str) -> Vec<u8>; 6] = [
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("subject=a comment\n  {}", text.replace('\n', " \n  ")).into(),
        |text| text.trim_end().into(),
        utf16,
    ];
    for save in ways_to_save {
        scratch.write("cert.pem", save(&certificate));
        scratch.write("key.pem", save(&key));
        let server = scratch.serve(TLS);
        // These are two saved files, joined as `cat` joins them.
        for bundle in [[&certificate, &other], [&other, &certificate]] {
            scratch.write("bundle.pem", bundle.map(|text| save(text)).concat());
            scratch.ok(&format!("pssr ls --server {} --ca-cert bundle.pem", server.url));
        }
    }
}

#[test]
fn a_damaged_pem_section_is_refused_with_its_line() {
    let scratch = Scratch::packed(80, "");
    let (certificate, key) = self_signed(|_| {});
    let (other, _) = self_signed(|_| {});
    scratch.write("cert.pem", &certificate);
    scratch.write("key.pem", key);
    let server = scratch.serve(TLS);

    let lines: Vec<_> = other.lines().collect();
    let without = |index: usize| [&lines[..index], &lines[index + 1..]].concat().join("\n") + "\n";
    let second_begins = certificate.lines().count() + 1;
    for (damaged, line) in [
        (other.replacen("MII", "M*I", 1), second_begins),
        (without(3), second_begins),
        (without(lines.len() - 1), second_begins),
        (other[..200].to_owned(), second_begins),
        (other.replace("-----", "\u{2014}\u{2013}"), second_begins),
        (without(0), second_begins + lines.len() - 2),
    ] {
        scratch.write("cert.pem", format!("{certificate}{damaged}"));
        let cause = format!("damaged at line {line}:");
        scratch.fails(&format!("pssr ls --server {} --ca-cert cert.pem", server.url), 1, &cause);
        scratch.fails(&format!("timeout 60 pssr serve --listen 0 {TLS}"), 1, &cause);
    }
}

#[test]
fn a_certificate_that_is_commented_out_is_not_trusted() {
    let scratch = Scratch::packed(80, "");
    scratch.certify();
    let server = scratch.serve(TLS);
    scratch.write("bundle.pem", self_signed(|_| {}).0);
    scratch.ok("sed 's/^/# /' cert.pem >> bundle.pem");
    let list = format!("pssr ls --server {} --ca-cert bundle.pem", server.url);
    scratch.fails(&list, 1, "TLS failed");
}

#[test]
fn sighup_renews_the_certificate_and_the_token_and_keeps_them_if_that_fails() {
    let scratch = Scratch::packed(80, "");
    let install = |name: &str| {
        let (certificate, key) = self_signed(|_| {});
        scratch.write(&format!("{name}.pem"), &certificate);
        scratch.write("cert.pem", certificate);
        scratch.write("key.pem", key);
        scratch.write("token", format!("{name}\n"));
    };
    install("old");
    let server = scratch.serve(&format!("{TLS} --token-file token"));
    let list = |certificate: &str, token: &str| {
        format!("PSSR_TOKEN={token} pssr ls --server {} --ca-cert {certificate}.pem", server.url)
    };
    scratch.ok(&list("old", "old"));

    // The renewal does not depend on the store, which cannot be opened again.
    install("new");
    scratch.ok("rm store");
    server.signal("HUP");
    scratch.await_log("reloaded the token");
    scratch.ok(&list("new", "new"));
    scratch.fails(&list("old", "new"), 1, "TLS failed");
    scratch.fails(&list("new", "old"), 1, "status 401");

    // A renewal that is half done has a new certificate and the old key.
    scratch.ok("cp old.pem cert.pem; : > token");
    server.signal("HUP");
    scratch.await_log("keeping the old certificate: cert.pem and key.pem: ");
    scratch.await_log("keeping the old token: token: ");
    scratch.ok(&list("new", "new"));
    scratch.fails(&list("new", "other"), 1, "status 401");
}

#[test]
fn a_certificate_outside_its_dates_or_near_their_end_gets_a_warning() {
    let day = std::time::Duration::from_secs(24 * 3600);
    let now = rcgen::date_time_ymd(1970, 1, 1) + std::time::UNIX_EPOCH.elapsed().unwrap();
    for (not_before, not_after, warning) in [
        (now - 90 * day, now - 3 * day, Some("expired 3 days ago")),
        (now - 90 * day, now + 9 * day / 2, Some("expires in 4 days")),
        (now + 5 * day / 2, now + 90 * day, Some("is not valid for another 2 days")),
        (now - day, now + 8 * day, None),
    ] {
        let scratch = Scratch::packed(80, "");
        let (dated, key) = self_signed(|params| {
            params.not_before = not_before;
            params.not_after = not_after;
        });
        scratch.write("cert.pem", &dated);
        scratch.write("key.pem", key);
        let server = scratch.serve(TLS);
        let Some(warning) = warning else {
            assert!(!scratch.log().contains("WARN"), "{}", scratch.log());
            continue;
        };
        assert!(scratch.log().contains(&format!("certificate 1 of the TLS chain {warning}")));

        // The same holds on a reload, and for a certificate further along the chain.
        let (sound, key) = self_signed(|_| {});
        scratch.write("cert.pem", sound + &dated);
        scratch.write("key.pem", key);
        server.signal("HUP");
        scratch.await_log(&format!("certificate 2 of the TLS chain {warning}"));
    }
}
