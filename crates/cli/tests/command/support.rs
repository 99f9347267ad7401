//! A scratch folder to run commands in, and servers that end with the test.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use rand::prelude::*;
use serde_json::Value;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_pssr");

pub(crate) fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub(crate) fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `files/a.txt` to `files/e.txt` of about this length, packed into `store`, and `plan` for
    /// runs of two.
    pub(crate) fn packed(length: usize, planning: &str) -> Self {
        let scratch = Self::new();
        for (extra, letter) in ('a'..='e').enumerate() {
            let mut bytes = vec![0; length + extra];
            SmallRng::seed_from_u64(letter.into()).fill_bytes(&mut bytes);
            scratch.write(&format!("files/{letter}.txt"), bytes);
        }
        scratch.ok(&format!(
            "pssr pack files -o store && pssr plan contiguous:5,2 -o plan {planning}"
        ));
        scratch
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// What the servers of this test have logged so far.
    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&self.read("log")).into_owned()
    }

    #[track_caller]
    pub(crate) fn await_log(&self, text: &str) {
        eventually(|| self.log().contains(text));
    }

    pub(crate) fn list(&self, name: &str) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.path(name))
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// A shell that stops at the first failure, with `pssr` on its path.
    pub(crate) fn shell(&self, script: &str) -> Command {
        let path = format!(
            "{}:{}",
            Path::new(BINARY).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new("bash");
        command
            .args(["-eo", "pipefail", "-c", script])
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
            .env("PATH", path)
            .env("XDG_CACHE_HOME", self.path(".cache"))
            .env_remove("PSSR_TOKEN")
            .env_remove("PSSR_REPLICA_ID");
        command
    }

    pub(crate) fn run(&self, script: &str) -> Output {
        self.shell(script).output().unwrap()
    }

    #[track_caller]
    pub(crate) fn ok(&self, script: &str) -> String {
        let output = self.run(script);
        assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub(crate) fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.ok(script)).unwrap()
    }

    #[track_caller]
    pub(crate) fn fails(&self, script: &str, status: i32, cause: &str) {
        let output = self.run(script);
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && error.contains(cause),
            "{script}\n{}: {error}",
            output.status
        );
    }

    /// Checks that `folder` holds `b.txt` and `c.txt`, and removes it.
    #[track_caller]
    pub(crate) fn take_fetched(&self, folder: &str) {
        assert_eq!(self.list(folder), ["b.txt", "c.txt"]);
        for name in self.list(folder) {
            assert!(
                self.read(&format!("{folder}/{name}")) == self.read(&format!("files/{name}")),
                "{name} differs"
            );
        }
        fs::remove_dir_all(self.path(folder)).unwrap();
    }

    /// Writes `cert.pem` and `key.pem`. Returns the options of a server, and of a client that trusts it.
    pub(crate) fn certify(&self) -> [&'static str; 2] {
        let certified = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
        self.write("cert.pem", certified.cert.pem());
        self.write("key.pem", certified.signing_key.serialize_pem());
        ["--tls-cert cert.pem --tls-key key.pem", "--ca-cert cert.pem"]
    }

    pub(crate) fn serve(&self, arguments: &str) -> Server {
        self.serve_by("pssr", arguments)
    }

    pub(crate) fn serve_by(&self, binary: &str, arguments: &str) -> Server {
        let mut child = self
            .shell(&format!("exec {binary} serve --listen 0 {arguments} 2>> log"))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let url =
            line.trim().strip_prefix("listening on ").unwrap_or_else(|| panic!("{}", self.log()));
        Server { child, url: url.into() }
    }
}

pub(crate) struct Server {
    pub(crate) child: Child,
    pub(crate) url: String,
}

impl Server {
    pub(crate) fn address(&self) -> &str {
        self.url.rsplit('/').next().unwrap()
    }

    /// Sends the head of a request, such as `GET /healthz`, that announces a body of `length` bytes.
    pub(crate) fn open(&self, request: &str, token: &str, length: usize) -> TcpStream {
        self.send_head(request, &format!("authorization: Bearer {token}"), length)
    }

    /// Announces a query of `length` bytes, and returns once the server has begun to read it.
    pub(crate) fn begin_upload(&self, length: usize) -> TcpStream {
        let mut stream = self.send_head("POST /v1/answer", "expect: 100-continue", length);
        let mut reply = [0; 25];
        stream.read_exact(&mut reply).unwrap();
        assert_eq!(String::from_utf8_lossy(&reply), "HTTP/1.1 100 Continue\r\n\r\n");
        stream
    }

    fn send_head(&self, request: &str, header: &str, length: usize) -> TcpStream {
        let mut stream = TcpStream::connect(self.address()).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
        let head = format!(
            "{request} HTTP/1.1\r\nhost: here\r\nconnection: close\r\n\
             {header}\r\ncontent-length: {length}\r\n\r\n"
        );
        stream.write_all(head.as_bytes()).unwrap();
        stream
    }

    /// Acts as the simplest client does, which sends all of its body before it reads.
    #[track_caller]
    pub(crate) fn request(&self, request: &str, token: &str, body: &[u8]) -> (u16, String) {
        let mut stream = self.open(request, token, body.len());
        stream.write_all(body).expect("the server hung up in the middle of the body");
        response(stream)
    }

    pub(crate) fn signal(&self, name: &str) {
        assert!(
            Command::new("bash")
                .args(["-c", &format!("kill -{name} {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }
}

/// The status, and the whole response as text.
#[track_caller]
pub(crate) fn response(mut stream: TcpStream) -> (u16, String) {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).unwrap();
    let text = String::from_utf8_lossy(&bytes).into_owned();
    (text.split(' ').nth(1).expect("there was no response").parse().unwrap(), text)
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    assert!(
        (0..3000).any(|_| holds() || {
            std::thread::sleep(std::time::Duration::from_millis(20));
            false
        }),
        "it never came to hold"
    );
}
