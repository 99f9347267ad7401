//! Lets the pages of chosen origins read a replica's responses, by cross-origin resource sharing (CORS).

use std::time::Duration;

use axum::http::{HeaderValue, Method, header};
use pssr_client::Endpoint;
use tower_http::cors::{AllowOrigin, CorsLayer};

use crate::Error;
use crate::protocol::Result;

const ANY: &str = "*";
/// How long a browser may remember that it may send a token. Chromium allows no more.
const PREFLIGHT_LIFETIME: Duration = Duration::from_secs(2 * 3600);

/// Returns the layer that allows `origins`, or none if there are none.
pub(super) fn cors_layer(origins: &[String]) -> Result<Option<CorsLayer>> {
    let named = origins.iter().filter(|&origin| origin != ANY);
    let named = named.map(|origin| as_browsers_send(origin)).collect::<Result<Vec<_>>>()?;
    let allowed =
        if named.len() < origins.len() { AllowOrigin::any() } else { AllowOrigin::list(named) };
    let layer = CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers([header::AUTHORIZATION, header::CONTENT_TYPE])
        .expose_headers([header::RETRY_AFTER, header::DATE])
        .max_age(PREFLIGHT_LIFETIME);
    Ok((!origins.is_empty()).then_some(layer))
}

/// A browser sends an origin in lower case, without its scheme's own port, and without a final slash.
fn as_browsers_send(origin: &str) -> Result<HeaderValue> {
    let unfit = || {
        Error::Setting(format!(
            "{origin:?} is not an origin such as https://lookup.example, with no path"
        ))
    };
    let lower_case = origin.to_ascii_lowercase();
    let endpoint = Endpoint::new(&lower_case).map_err(|_| unfit())?;
    let url = endpoint.to_string();
    if url.matches('/').count() != 2 || url.contains('*') {
        return Err(unfit());
    }
    let own_port = if endpoint.is_https() { ":443" } else { ":80" };
    url.strip_suffix(own_port).unwrap_or(&url).parse().map_err(|_| unfit())
}
