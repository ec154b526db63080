//! A GIS office's files, sent before, on and after the day of a plan.

mod holding;
mod identity;
mod unheld;
mod withdrawing;

use crate::support::Sandbox;

const OLD: &str = "a,Ash,1 b,Ash,3 c,Fir,9";
/// After [`RENUMBER`], by which one house takes its neighbour's number.
const NEW: &str = "a,Ash,3 b,Ash,5 c,Fir,9";
const RENUMBER: &str = "where = { RD = 'Ash' }\nrenumber = 'numbers.csv'";
const RENAME: &str = "where = { RD = 'Ash' }\nset = { RD = 'Yew' }";

/// A database whose commits are recorded on days of 2025, given as `MM-DD`. Plans are for 1 June.
struct Office(Sandbox);

impl Office {
    /// With `rows` imported on 1 January.
    fn new(rows: &str) -> Self {
        let office = Self(Sandbox::new());
        office.0.write("numbers.csv", "old,new\n1,3\n3,5\n");
        office.send("01-01", rows, "");
        office
    }

    /// With [`OLD`], and then one step planned as change 2.
    fn planning(step: &str, holds: bool) -> Self {
        let office = Self::new(OLD);
        office.plan("01-02", step, holds);
        office
    }

    /// Runs a command that commits, and gives its output and its warnings.
    fn on(&self, day: &str, command: &str) -> String {
        let ran = self.0.run(&format!("{command} --recorded-at 2025-{day}"));
        assert_eq!(ran.status, 0, "{command}: {ran:?}");
        ran.stdout + &ran.stderr
    }

    fn plan(&self, day: &str, step: &str, holds: bool) -> String {
        let text =
            format!("title = 'Works'\neffective = 2025-06-01\nhold = {holds}\n[[step]]\n{step}");
        self.0.write("c.toml", text);
        self.on(day, "plan db c.toml")
    }

    /// Each row is a key, a street, a number, and perhaps an Effective and an Expire.
    fn send(&self, day: &str, rows: &str, flags: &str) -> String {
        let line = |row: &str| format!("Norton,{row}{}\n", ",".repeat(5 - row.split(',').count()));
        let lines = String::from_iter(rows.split(' ').map(line));
        self.0.write("points.csv", format!("A3,key,RD,HNO,effective,expire\n{lines}"));
        self.on(day, &format!("import db points.csv --force {flags}"))
    }

    /// The records on a day, in the form of rows.
    fn state(&self, day: &str) -> String {
        let row = |found: &serde_json::Value| {
            let cells = [&found["key"], &found["address"]["RD"], &found["address"]["HNO"]];
            cells.map(|cell| cell.as_str().unwrap()).join(",")
        };
        let found = self.0.lines(&format!("match db --as-of 2025-{day}"));
        let mut rows = Vec::from_iter(found.iter().map(row));
        rows.sort();
        rows.join(" ")
    }

    /// The records on the eve of the plans' day, and on that day.
    fn states(&self) -> [String; 2] {
        ["05-31", "06-01"].map(|day| self.state(day))
    }
}
