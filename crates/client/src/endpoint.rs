//! A server's address.

use std::fmt;
use std::net::IpAddr;

use http::Uri;

use crate::error::{Error, Result};
use crate::protocol::{Token, check_word};

/// Where one server is, and the token that it wants. It prints as its URL.
#[derive(Debug, Clone)]
pub struct Endpoint {
    url: String,
    secure: bool,
    host: String,
    port: u16,
    path: String,
    pub(crate) token: Option<Token>,
}

impl Endpoint {
    /// The server at `url`, such as `https://one.example:8443`. A path is put before every route.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Setting`] unless `url` is an `http` or `https` URL with no user, query or fragment.
    pub fn new(url: &str) -> Result<Self> {
        if url.contains(['@', '?', '#']) {
            return Err(Error::Setting(
                "a server's URL takes no user, password, query or fragment".into(),
            ));
        }
        let unfit = || Error::Setting(format!("{url:?} is not a URL such as https://host:port"));
        let uri: Uri = url.parse().map_err(|_| unfit())?;
        let secure = match uri.scheme_str() {
            Some("https") => true,
            Some("http") => false,
            _ => return Err(unfit()),
        };
        let (authority, host) =
            uri.authority().zip(uri.host().filter(|host| !host.is_empty())).ok_or_else(unfit)?;
        let port = match uri.port_u16() {
            None if authority.as_str() != host => return Err(unfit()),
            port => port.unwrap_or(if secure { 443 } else { 80 }),
        };
        Ok(Self {
            url: url.trim_end_matches('/').into(),
            host: host.trim_matches(['[', ']']).to_ascii_lowercase(),
            path: uri.path().trim_end_matches('/').into(),
            secure,
            port,
            token: None,
        })
    }

    /// Sends this bearer token, to this server alone.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Setting`] unless the token is 1 to 4096 printable ASCII characters, without spaces.
    pub fn with_token(self, token: impl Into<String>) -> Result<Self> {
        let token = token.into();
        check_word("a token", &token).map(|()| Self { token: Some(Token(token)), ..self })
    }

    /// Whether the server is reached over TLS.
    pub fn is_https(&self) -> bool {
        self.secure
    }

    /// The server's name or address. An IPv6 address has no brackets here.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The server's port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The host without a final dot, which makes no other server of it.
    fn plain_host(&self) -> &str {
        self.host.trim_end_matches('.')
    }

    /// Whether what is sent can be read on the way.
    pub(crate) fn is_exposed(&self) -> bool {
        let is_loopback =
            self.host.parse().map_or(self.plain_host() == "localhost", |address: IpAddr| {
                address.to_canonical().is_loopback()
            });
        !self.secure && !is_loopback
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        (self.plain_host(), self.port, &self.path) == (other.plain_host(), other.port, &other.path)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_and_tls_are_sheltered() {
        let is_exposed = |url| Endpoint::new(url).unwrap().is_exposed();
        for url in
            ["http://127.0.0.1:1", "http://[::1]", "http://LOCALHOST/", "https://one.example"]
        {
            assert!(!is_exposed(url), "{url}");
        }
        for url in [
            "http://one.example",
            "http://localhost.example",
            "http://127.0.0.1.example",
            "http://192.0.2.1",
        ] {
            assert!(is_exposed(url), "{url}");
        }
    }

    #[test]
    fn what_is_not_a_plain_url_is_refused() {
        for url in [
            "",
            "one.example",
            "one.example:80",
            "ftp://one.example",
            "http://a:b@one.example",
            "http://one.example/?token=word",
            "http://one.example/#part",
            "http://one.example:99999",
            "http://",
        ] {
            assert!(Endpoint::new(url).is_err(), "{url}");
        }
    }

    #[test]
    fn one_server_is_known_in_any_spelling() {
        let [a, b, c] =
            ["https://One.example/", "https://one.example.:443", "https://one.example:8443"]
                .map(|url| Endpoint::new(url).unwrap());
        assert!(a.is_same(&b) && !a.is_same(&c));
        assert_eq!(Endpoint::new("http://one.example").unwrap().port(), 80);
    }
}
