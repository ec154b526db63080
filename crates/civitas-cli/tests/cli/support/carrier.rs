//! A carrier that follows a database on a clock of the test's own, over loopback.

use std::collections::BTreeMap;
use std::io::{BufReader, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use chrono::{DateTime, Utc};
use civitas::{Address, Snapshot};
use civitas_client::{Client, Follower, Options, Pass, WorkItem};
use civitas_lost::{Responder, Settings};

use super::http::{self, Message};

type Present = Arc<Mutex<Option<(Snapshot, DateTime<Utc>)>>>;

pub(crate) struct Carrier {
    /// Its customers' addresses, by id.
    pub list: BTreeMap<String, Address>,
    followed: BTreeMap<String, Address>,
    follower: Option<Follower>,
    present: Present,
    url: String,
    state: PathBuf,
    runtime: tokio::runtime::Runtime,
}

fn serve(stream: &TcpStream, present: &Present) {
    let responder = Responder::new(Settings::new("lost.example")).unwrap();
    let (mut requests, mut responses) = (BufReader::new(stream), stream);
    while let Some(request) = Message::read(&mut requests) {
        let (snapshot, now) = present.lock().unwrap().clone().unwrap();
        let (status, body) = if request.body.is_empty() {
            let reply = responder.respond_to_get(&request.target, &snapshot, now).unwrap();
            (reply.status, reply.body.into_bytes())
        } else {
            (200, responder.respond(request.body.as_bytes(), &snapshot, now).body)
        };
        let head = format!("HTTP/1.1 {status} X\r\nContent-Length: {}\r\n\r\n", body.len());
        _ = responses.write_all(&[head.as_bytes(), &body].concat());
    }
}

impl Carrier {
    /// It keeps its follower's state in the directory `state`.
    pub(crate) fn new(list: BTreeMap<String, Address>, state: &Path) -> Self {
        let present = Present::default();
        let shared = Arc::clone(&present);
        let url = http::mock(move |stream| {
            let present = Arc::clone(&shared);
            std::thread::spawn(move || serve(&stream, &present));
        });
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (followed, state) = (BTreeMap::new(), state.to_owned());
        Self { list, followed, follower: None, present, url, state, runtime }
    }

    /// Has the next poll start from what is stored.
    pub(crate) fn restart(&mut self) {
        self.follower = None;
    }

    /// One pass, with the list as it is, against a server that has `snapshot` at the time `now`.
    pub(crate) fn poll(&mut self, snapshot: Snapshot, now: DateTime<Utc>) -> Pass {
        *self.present.lock().unwrap() = Some((snapshot, now));
        let follower = match &mut self.follower {
            Some(follower) if self.followed == self.list => follower,
            Some(follower) => {
                follower.set_records(self.list.clone()).unwrap();
                follower
            }
            none => {
                let client = Client::new(&Options::default()).unwrap();
                none.insert(
                    Follower::open(client, &self.url, self.list.clone(), &self.state).unwrap(),
                )
            }
        };
        self.followed.clone_from(&self.list);
        self.runtime.block_on(follower.pass_at(now)).unwrap()
    }

    pub(crate) fn work_list(&self) -> Vec<WorkItem> {
        self.follower.iter().flat_map(Follower::work_list).cloned().collect()
    }

    /// Makes, unread, each replacement that is due by `until`, in the columns that the record has.
    pub(crate) fn apply(&mut self, until: DateTime<Utc>) {
        for item in self.work_list().iter().filter(|item| item.effective() <= until) {
            if let Some((new, record)) = item.replacement().zip(self.list.get_mut(item.id())) {
                *record =
                    new.iter().filter(|(element, _)| record.get(*element).is_some()).collect();
            }
        }
    }
}
