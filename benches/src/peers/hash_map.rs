use anyhow::Result;

use super::{Answerer, Peer};
use crate::dataset::Dataset;
use crate::workload::{Question, key};

/// The floor: all in memory, with one period for each address and no partial matches.
#[derive(Debug)]
pub struct HashMap(foldhash::HashMap<Box<str>, [i64; 2]>);

impl HashMap {
    /// Reads a dataset.
    pub fn load(dataset: &Dataset) -> Result<Self> {
        let mut map = foldhash::HashMap::default();
        dataset.each_row(|row| {
            map.insert(key(row.values).into(), row.period);
            Ok(())
        })?;
        Ok(Self(map))
    }
}

impl Peer for HashMap {
    fn name(&self) -> &'static str {
        "hash map"
    }

    fn prepare(&mut self, question: Question) -> Result<Option<Answerer<'_>>> {
        Ok((question == Question::Valid).then(|| -> Answerer<'_> {
            Box::new(|ask| {
                let period = self.0.get(&*ask.key);
                period.is_some_and(|&[from, to]| (from..to).contains(&ask.as_of.timestamp())).into()
            })
        }))
    }
}
