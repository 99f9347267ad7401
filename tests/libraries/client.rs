//! The HTTP client against servers that lie, on real sockets. `scripted` tests the same rules without any.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use pssr_engine::{Answer, Source};
use pssr_http::{Endpoint, Error, HttpClient, Options, Replica, Running, Settings};
use pssr_plan::{Digest, Plan, Query, Scheme};

use crate::server::start;
use crate::support::*;

fn source() -> Messages {
    messages(&[800; 5])
}

fn paper() -> Plan {
    plan(PAPER, 2, Scheme::Balanced)
}

fn honest(source: Messages, plan: &Plan, settings: Settings) -> Running {
    start(&Replica::new(source, plan, settings).unwrap())
}

fn client(options: Options, urls: &[&str]) -> Result<HttpClient, Error> {
    HttpClient::with_options(urls.iter().map(|url| Endpoint::new(url).unwrap()), options)
}

fn get(options: Options, urls: &[&str]) -> Result<Vec<Vec<u8>>, Error> {
    let download = client(options.with_retries(1), urls)?.fetch(["m1", "m3"])?;
    Ok(download.decoder()?.to_vecs()?)
}

fn ok(body: &[u8]) -> Vec<u8> {
    [b"HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n", body].concat()
}

fn announced(body: &[u8]) -> Vec<u8> {
    [
        format!("HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n", body.len())
            .as_bytes(),
        body,
    ]
    .concat()
}

/// A server that publishes these files and turns each right answer into a raw response.
struct Mock {
    url: String,
    routes: Arc<Mutex<Vec<String>>>,
}

impl Mock {
    fn new(
        manifest: Vec<u8>,
        plan: Vec<u8>,
        respond: impl Fn(Vec<u8>) -> Vec<u8> + Send + 'static,
    ) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let routes = Arc::<Mutex<Vec<String>>>::default();
        let mock = Self {
            url: format!("http://{}", socket.local_addr().unwrap()),
            routes: Arc::clone(&routes),
        };
        let [store_id, plan_id] =
            [&manifest, &plan].map(|file| Digest::from(*file.last_chunk().unwrap()).to_string());
        let info = serde_json::json!({"replica": mock.url, "store": store_id, "plan": plan_id, "later": "keys are ignored"});
        std::thread::spawn(move || {
            for mut stream in socket.incoming().map(|stream| BufReader::new(stream.unwrap())) {
                let head: Vec<_> = stream
                    .by_ref()
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty())
                    .collect();
                let mut body = vec![
                    0;
                    head.iter()
                        .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok())
                        .unwrap_or(0)
                ];
                stream.read_exact(&mut body).unwrap();
                let route = head[0].split(' ').nth(1).unwrap();
                routes.lock().unwrap().push(route.into());
                _ = stream.get_mut().write_all(&match route {
                    "/v1/info" => ok(info.to_string().as_bytes()),
                    "/v1/manifest" => ok(&manifest),
                    "/v1/plan" => ok(&plan),
                    _ => respond(
                        Answer::new(source(), &Query::from_bytes(&body).unwrap())
                            .unwrap()
                            .to_vec()
                            .unwrap(),
                    ),
                });
            }
        });
        mock
    }

    fn answering(respond: impl Fn(Vec<u8>) -> Vec<u8> + Send + 'static) -> Self {
        Self::new(source().manifest().as_bytes().into(), paper().to_bytes(), respond)
    }

    fn requests(&self, route: &str) -> usize {
        self.routes.lock().unwrap().iter().filter(|seen| *seen == route).count()
    }
}

#[test]
fn a_wrong_answer_is_an_error_and_a_wrong_hash_is_never_retried() {
    type Respond = fn(Vec<u8>) -> Vec<u8>;
    let good = honest(source(), &paper(), Settings::new());
    let cases: [(Respond, &str, usize); 7] = [
        (|answer| announced(&answer[..500]), "its answer is too short", 1),
        (|answer| ok(&answer[..500]), "its answer is too short", 2),
        (|answer| announced(&answer.repeat(2)), "its answer is too long", 1),
        (|answer| ok(&answer.repeat(2)), "its answer is too long", 1),
        (|answer| ok(&vec![0; answer.len()]), "not an answer", 1),
        (
            |answer| ok(&[&answer[..128], &vec![0; answer.len() - 128]].concat()),
            "running this again tells that server",
            1,
        ),
        (
            |_| b"HTTP/1.1 500 \r\ncontent-type: text/plain\r\n\r\n\x1b[2Jgone".into(),
            "\\u{1b}[2Jgone",
            1,
        ),
    ];
    for (respond, cause, attempts) in cases {
        let mock = Mock::answering(respond);
        assert_refused(get(Options::new(), &[good.url(), &mock.url]), cause);
        assert_eq!(mock.requests("/v1/answer"), attempts, "{cause}");
    }
}

#[test]
fn no_redirect_is_followed() {
    let other = Mock::answering(|answer| ok(&answer));
    let redirect =
        format!("HTTP/1.1 307 \r\nlocation: {}/elsewhere\r\ncontent-length: 0\r\n\r\n", other.url);
    assert_refused(
        get(Options::new(), &[&other.url, &Mock::answering(move |_| redirect.clone().into()).url]),
        "no redirect is followed",
    );
    assert_eq!(other.requests("/elsewhere"), 0);
}

#[test]
fn a_hostile_manifest_or_plan_is_refused_before_any_query() {
    let manifest = source().manifest().as_bytes().to_vec();
    let plan = paper().to_bytes();
    let ending =
        |file: &[u8], end: &[u8]| sealed(&[&file[..file.len() - 32 - end.len()], end].concat());
    for (manifest, plan, cause) in [
        (ending(&manifest, b".."), plan.clone(), "is not a plain relative path"),
        (ending(&manifest, b"/x"), plan.clone(), "is not a plain relative path"),
        (ending(&manifest, b"\x1bc"), plan.clone(), "holds a control character"),
        (manifest.clone(), ending(&plan, &[1]), "its plan is refused: the scheme does not decode"),
    ] {
        let mocks = [0, 1].map(|_| Mock::new(manifest.clone(), plan.clone(), |answer| answer));
        assert_refused(get(Options::new(), &[&mocks[0].url, &mocks[1].url]), cause);
        assert_eq!(mocks[0].requests("/v1/answer"), 0);
    }
}

#[test]
fn one_server_twice_is_refused_under_any_name() {
    let [one, other] =
        [0, 1].map(|_| honest(source(), &paper(), Settings::new().with_id("one-operator")));
    for twin in [one.url(), &one.url().replace("127.0.0.1", "localhost"), other.url()] {
        assert_refused(get(Options::new(), &[one.url(), twin]), "are the same server");
    }
    assert_refused(get(Options::new(), &[one.url()]), "the plan is for 2 servers");
}

#[cfg(target_os = "linux")]
#[test]
fn plain_http_beyond_loopback_must_be_asked_for() {
    let [one, other] = [0, 1].map(|_| honest(source(), &paper(), Settings::new()));
    // On Linux this address is not loopback by name, and still leads to the server above.
    let urls = [one.url(), &other.url().replace("127.0.0.1", "0.0.0.0")];
    assert_refused(get(Options::new(), &urls), "plain HTTP beyond this machine");
    assert_eq!(
        get(Options::new().with_plain_http(true), &urls).unwrap()[0],
        source().slice(0).unwrap()
    );
}

#[test]
fn servers_must_agree_unless_the_plan_is_pinned() {
    let one = honest(source(), &paper(), Settings::new());
    let other = honest(source(), &plan(PAPER, 2, Scheme::Coded), Settings::new());
    let urls = [one.url(), other.url()];
    assert_refused(get(Options::new(), &urls), "it has another plan");
    assert_eq!(
        get(Options::new().with_plan(paper()), &urls).unwrap()[1],
        source().slice(2).unwrap()
    );
    assert_refused(
        get(Options::new().with_manifest(messages(&[1; 5]).manifest().clone()), &urls),
        "than the pinned manifest",
    );
}

#[test]
fn a_manifest_is_downloaded_once_unless_its_copy_is_damaged() {
    let cache = tempfile::tempdir().unwrap();
    let mocks = [0, 1].map(|_| Mock::answering(|answer| ok(&answer)));
    let downloads = || {
        let client = client(Options::new(), &[&mocks[0].url, &mocks[1].url]).unwrap();
        client.with_cache(cache.path()).fetch(["m1"]).unwrap();
        mocks[0].requests("/v1/manifest")
    };
    assert_eq!([downloads(), downloads()], [1, 1]);
    std::fs::write(cache.path().join(format!("{}.manifest", source().manifest().id())), "damaged")
        .unwrap();
    assert_eq!([downloads(), downloads()], [2, 2]);
}

/// A server that reads the head of each request, sends `opening`, and then repeats `filler` after each `pause`
/// until the client hangs up. The channel gets a message at each hang-up.
fn endless(
    opening: &'static str,
    filler: &'static str,
    pause: Duration,
) -> (String, mpsc::Receiver<()>) {
    let socket = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    let (hung_up, hang_ups) = mpsc::channel();
    std::thread::spawn(move || {
        for mut stream in socket.incoming().map(Result::unwrap) {
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            let mut text = opening;
            while stream.write_all(text.as_bytes()).is_ok() {
                text = filler;
                std::thread::sleep(pause);
            }
            _ = hung_up.send(());
        }
    });
    (url, hang_ups)
}

#[test]
fn no_endless_response_outlasts_the_timeout() {
    const CHUNKED: &str = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n";
    const TRAILERS: &str = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n0\r\n";
    let often = Duration::from_millis(20);
    for (opening, filler, pause) in [
        ("", "HTTP/1.1 100 Continue\r\n\r\n", Duration::ZERO),
        ("", "HTTP/1.1 102 Processing\r\n\r\n", often),
        (TRAILERS, "trailer: x\r\n", Duration::ZERO),
        ("HTTP/1.1 200 OK\r\nheader: ", "x", often),
        ("HTTP/1.1 200 OK\r\n\r\n", " ", often),
        (CHUNKED, "1\r\n \r\n", often),
    ] {
        let (url, hang_ups) = endless(opening, filler, pause);
        let options = Options::new().with_timeout(Duration::from_millis(200)).with_retries(0);
        assert_refused(client(options, &[&url]).unwrap().open_files(), "the server stalled");
        hang_ups.recv().unwrap();
    }
}

#[test]
fn a_handshake_with_a_spare_server_is_abandoned_at_once_when_its_time_is_up() {
    let plan = threshold_plan("full:5,1", [3, 1, 1]);
    let servers = [0, 1, 2].map(|_| honest(source(), &plan, Settings::new()));
    // This socket is never accepted from, so a TLS handshake with it never ends.
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let mute_url = format!("https://{}", mute.local_addr().unwrap());
    let options = Options::new()
        .with_spare(1)
        .with_wait(Duration::ZERO)
        .with_timeout(Duration::from_secs(3600));
    let session = client(options, &[&mute_url, servers[1].url(), servers[2].url()])
        .unwrap()
        .open_files()
        .unwrap();
    assert_eq!(session.faults()[0].server(), 0);
    let (mut abandoned, _): (TcpStream, _) = mute.accept().unwrap();
    abandoned.read_to_end(&mut Vec::new()).unwrap();
}

#[test]
fn a_cache_that_cannot_be_written_costs_only_a_download() {
    let folder = tempfile::tempdir().unwrap();
    let mocks = [0, 1].map(|_| Mock::answering(|answer| ok(&answer)));
    let client = client(Options::new(), &[&mocks[0].url, &mocks[1].url]).unwrap();
    // Every write to this device fails as on a full disk.
    let name = format!("{}.manifest", source().manifest().id());
    #[cfg(target_os = "linux")]
    std::os::unix::fs::symlink("/dev/full", folder.path().join(&name)).unwrap();
    std::fs::write(folder.path().join("file"), "").unwrap();
    for cache in [folder.path().into(), folder.path().join("file")] {
        client.clone().with_cache(cache).fetch(["m1"]).unwrap();
    }
}
