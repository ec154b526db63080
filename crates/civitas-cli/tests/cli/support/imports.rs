//! What an import said, and what it stored in `db`.

use civitas::{Kind, Record, Snapshot};
use serde_json::Value;

use super::Sandbox;

/// An import's JSON.
pub(crate) struct Imported(pub Value);

impl Imported {
    /// Each as its kind, and its row if it has one.
    pub(crate) fn findings(&self) -> Vec<String> {
        let brief = |finding: &Value| match (&finding["problem"], &finding["row"]) {
            (Value::String(problem), Value::Number(row)) => format!("{problem} {row}"),
            (problem, _) => problem.as_str().unwrap().to_owned(),
        };
        self.0["findings"].as_array().unwrap().iter().map(brief).collect()
    }

    /// Some one note or finding must have all of `texts`.
    #[track_caller]
    pub(crate) fn says(&self, texts: &[&str]) -> &Self {
        let [notes, findings] = ["notes", "findings"].map(|name| self.0[name].as_array().unwrap());
        let mut said = notes.iter().chain(findings.iter().map(|finding| &finding["message"]));
        let has_all = |said: &Value| texts.iter().all(|text| said.as_str().unwrap().contains(text));
        assert!(said.any(has_all), "{texts:?} is not in {notes:?} or {findings:?}");
        self
    }
}

impl Sandbox {
    /// A new one, with one file imported.
    pub(crate) fn with(name: &str, content: impl AsRef<[u8]>) -> (Self, Imported) {
        let sandbox = Self::new();
        let imported = sandbox.write(name, content).import(name);
        (sandbox, imported)
    }

    pub(crate) fn import(&self, arguments: &str) -> Imported {
        Imported(self.json(&format!("import db {arguments}")))
    }

    pub(crate) fn records(&self, kind: Kind) -> Vec<Record> {
        let snapshot = Snapshot::open(self.path("db")).unwrap();
        let view = snapshot.now();
        view.matches(kind, []).unwrap().map(|found| found.unwrap().record().clone()).collect()
    }

    /// Each point's address on one line, sorted.
    pub(crate) fn sites(&self) -> Vec<String> {
        let points = self.records(Kind::Point);
        let mut lines = Vec::from_iter(points.iter().map(|point| point.address().to_string()));
        lines.sort();
        lines
    }

    /// How many points have some values, such as `RD=Elm HNO=1`.
    pub(crate) fn count(&self, values: &str) -> u64 {
        self.run(&format!("match db --count {values}")).stdout.trim().parse().unwrap()
    }

    /// The first URI for a location, or nothing if there is no route.
    pub(crate) fn uri(&self, location: &str) -> String {
        let routed = self.json(&format!("route db {location}"));
        routed["mappings"][0]["uris"][0].as_str().unwrap_or_default().to_owned()
    }
}
