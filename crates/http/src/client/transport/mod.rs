//! Carries out the requests of an [`Exchange`](pssr_client::Exchange) over HTTP/1.1, on the calling thread.
//!
//! Every socket is non-blocking, so the exchange can close any connection at any moment, even one that is still
//! being dialled. The transport has no timeout and no retry of its own: those are rules, and belong to the exchange.
//! It follows no redirect and uses no proxy, because either could show a query to a second server.
//!
//! | module | job |
//! | --- | --- |
//! | `driver` | the loop between the exchange and the connections |
//! | `connections` | the connections of one exchange, and which of them takes a request |
//! | `idle` | the connections that wait for a session's next job |
//! | `connection` | one connection, and the requests that it carries |
//! | `message` | writes a request, and parses a response |
//! | `dial`, `resolver` | connect to one of a server's addresses, and find those |
//! | `stream`, `tls` | a socket with or without TLS, and whom to trust |
//! | `readiness` | waits for any of several sockets |

mod connection;
mod connections;
mod dial;
mod driver;
mod idle;
mod message;
mod readiness;
mod resolver;
mod stream;
mod tls;

pub(crate) use driver::Transport;
