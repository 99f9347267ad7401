//! Which pages may read a replica's responses.

use pssr_http::{Error, Replica, Settings};

use crate::server::start;
use crate::support::*;

const PAGE: &str = "https://lookup.example";

fn replica(settings: Settings) -> Result<Replica, Error> {
    Replica::for_store(messages(&[10, 10]), None, settings)
}

/// The status of a request from a page of `origin`, and the origin that its response allows.
fn request(url: &str, method: &str, route: &str, origin: &str) -> (u16, Option<String>) {
    let agent =
        ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().new_agent();
    let request = ureq::http::Request::builder().method(method).uri(format!("{url}{route}"));
    let response = agent.run(request.header("origin", origin).body(()).unwrap()).unwrap();
    let allowed = response.headers().get("access-control-allow-origin");
    (response.status().as_u16(), allowed.map(|origin| origin.to_str().unwrap().to_owned()))
}

#[test]
fn only_allowed_origins_read_the_routes_and_their_refusals_and_none_reads_the_metrics() {
    let closed = start(&replica(Settings::new()).unwrap());
    assert_eq!(request(closed.url(), "GET", "/v1/info", PAGE), (200, None));

    let settings = Settings::new().with_allowed_origin("HTTPS://Lookup.example:443/");
    let open = start(&replica(settings.clone()).unwrap());
    for (method, route, status) in
        [("GET", "/v1/info", 200), ("GET", "/v1/root", 404), ("POST", "/v1/answer", 400)]
    {
        assert_eq!(request(open.url(), method, route, PAGE), (status, Some(PAGE.into())));
        assert_eq!(request(open.url(), method, route, "https://other.example"), (status, None));
    }

    let guarded = start(&replica(settings.with_token("word")).unwrap());
    assert_eq!(request(guarded.url(), "GET", "/v1/info", PAGE), (401, Some(PAGE.into())));
    assert_eq!(request(guarded.url(), "OPTIONS", "/v1/answer", PAGE), (200, Some(PAGE.into())));

    let public = start(&replica(Settings::new().with_allowed_origin("*")).unwrap());
    assert_eq!(request(public.url(), "GET", "/v1/info", PAGE), (200, Some("*".into())));
    for server in [&open, &public] {
        assert_eq!(request(server.url(), "GET", "/metrics", PAGE), (200, None));
    }
}

#[test]
fn what_is_no_origin_is_refused_at_the_start() {
    for origin in ["", "lookup.example", "https://lookup.example/page", "https://*.example", "null"]
    {
        assert!(
            matches!(replica(Settings::new().with_allowed_origin(origin)), Err(Error::Setting(_))),
            "{origin}"
        );
    }
}
