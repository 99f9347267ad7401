//! Mounts the routes in an existing `axum` application: `cargo run -p pssr-http --example mount`

use axum::Router;
use axum::routing::get;
use pssr_engine::Slices;
use pssr_engine::plan::{Field, Manifest, Plan};
use pssr_http::{HttpClient, Replica, Settings};

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// One operator's application, with private retrieval under `/private`. Returns the URL of that.
async fn start() -> Outcome<String> {
    let files = [("mon", "rain"), ("tue", "fog"), ("wed", "sun"), ("thu", "hail")];
    let source =
        Slices::new(Manifest::describe(Field::GF256, &files)?, files.map(|(_, text)| text))?;
    let replica =
        Replica::new(source, &Plan::layered("contiguous:4,2".parse()?, 2)?, Settings::new())?;

    let application = Router::new()
        .route("/", get(async || "the weather archive\n"))
        .nest("/private", replica.router());

    let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}/private", socket.local_addr()?);
    tokio::spawn(axum::serve(socket, application).into_future());
    Ok(url)
}

#[tokio::main]
async fn main() -> Outcome<()> {
    let urls = [start().await?, start().await?];
    // The client blocks, so it stays off the async threads.
    tokio::task::spawn_blocking(move || {
        for (_, file) in HttpClient::new(urls)?.fetch(["tue", "wed"])?.files()? {
            println!("{}", String::from_utf8(file)?);
        }
        Ok(())
    })
    .await?
}
