//! Error responses: a status code, and one line of text that names the cause.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

/// The cause may quote the query, so it goes to the client alone and never to a log.
pub(super) struct Refusal {
    status: StatusCode,
    cause: String,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, cause: impl ToString) -> Self {
        Self { status, cause: cause.to_string() }
    }

    pub(super) fn malformed(cause: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, cause)
    }

    /// A refusal that clients retry after a pause.
    pub(super) fn unavailable(cause: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, cause)
    }

    pub(super) fn status(&self) -> StatusCode {
        self.status
    }

    /// Refuses with `status` if `value`, the size of `what` in bytes, is above `limit`.
    pub(super) fn check_limit(
        status: StatusCode,
        what: &str,
        value: u64,
        limit: u64,
    ) -> Result<(), Self> {
        if value > limit {
            return Err(Self::new(
                status,
                format!("{what} is {value} bytes, and the limit is {limit}"),
            ));
        }
        Ok(())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.status, self.cause + "\n").into_response();
        let (name, value) = match self.status {
            StatusCode::UNAUTHORIZED => (header::WWW_AUTHENTICATE, "Bearer"),
            StatusCode::SERVICE_UNAVAILABLE => (header::RETRY_AFTER, "1"),
            _ => return response,
        };
        response.headers_mut().insert(name, HeaderValue::from_static(value));
        response
    }
}
