//! LoST and its poll interface, added to an axum application.
//!
//! `cargo run --example axum -- county.db 127.0.0.1:8080`

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{StatusCode, Uri, header::CONTENT_TYPE};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use chrono::Utc;
use civitas::{SharedSnapshot, Snapshot};
use civitas_lost::{MEDIA_TYPE, Responder, Settings};

struct Lost {
    responder: Responder,
    snapshot: SharedSnapshot,
}

async fn answer(State(lost): State<Arc<Lost>>, request: Bytes) -> impl IntoResponse {
    let reply = lost.responder.respond(&request, &lost.snapshot.load(), Utc::now());
    reply.failure.inspect(|cause| eprintln!("{cause}"));
    ([(CONTENT_TYPE, MEDIA_TYPE)], reply.body)
}

async fn poll(State(lost): State<Arc<Lost>>, uri: Uri) -> Result<impl IntoResponse, StatusCode> {
    let target = uri.path_and_query().map_or("", |target| target.as_str());
    let reply = lost.responder.respond_to_get(target, &lost.snapshot.load(), Utc::now());
    let reply = reply.or(Err(StatusCode::INTERNAL_SERVER_ERROR))?;
    let status = StatusCode::from_u16(reply.status).or(Err(StatusCode::INTERNAL_SERVER_ERROR))?;
    Ok((status, [(CONTENT_TYPE, "application/json")], reply.body))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, database, address] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: axum DB ADDRESS".into());
    };
    let responder = Responder::new(Settings::new("lost.example.org"))?;
    let snapshot = Snapshot::open(database)?;
    snapshot.verify()?;
    let lost = Arc::new(Lost { responder, snapshot: SharedSnapshot::new(snapshot) });

    let followed = Arc::clone(&lost);
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(Duration::from_secs(1));
            if let Err(error) = followed.snapshot.refresh() {
                eprintln!("{error}");
            }
        }
    });
    let app = Router::new()
        .route("/", get(async || "The rest of the application"))
        .route("/lost", post(answer))
        .route("/LoST/{*resource}", get(poll))
        .with_state(lost);
    Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, app).await?)
}
