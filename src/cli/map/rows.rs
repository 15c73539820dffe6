//! One reading of a table: its rows are decoded, numbered, and then chosen.

use std::sync::mpsc::{Receiver, channel};

use exprc_table::{Batch, Decode, Source};

use super::failure;
use super::passes::Job;
use crate::cli::failure::{Failure, Outcome};

pub(super) struct Rows<'a> {
    source: &'a mut dyn Source,
    /// If rows are numbered, this will say how many there were up to the last batch fetched.
    count: Option<Receiver<usize>>,
    test: Option<&'a Job<'a>>,
}

/// A batch, as one thread holds it.
#[derive(Default)]
pub(super) struct Slot<'a> {
    pub batch: Batch,
    decode: Option<Decode>,
    test: Option<&'a Job<'a>>,
    verdicts: Vec<Vec<f64>>,
    failure: Option<Failure>,
}

impl<'a> Rows<'a> {
    /// If they `are_numbered`, each batch gets their numbers as a last column.
    pub fn new(source: &'a mut dyn Source, are_numbered: bool, test: Option<&'a Job<'a>>) -> Self {
        Rows { source, count: are_numbered.then(|| channel().1), test }
    }

    /// Puts the next batch in `slot`, still undecoded, and says whether there was one.
    pub fn fetch(&mut self, slot: &mut Slot<'a>) -> Result<bool, Failure> {
        let Some(decode) = self.source.next_batch().map_err(failure)? else { return Ok(false) };
        slot.test = self.test;
        slot.decode = Some(match &mut self.count {
            Some(count) => numbering(decode, count),
            None => decode,
        });
        Ok(true)
    }
}

/// A batch's size is known only once it is decoded, so each waits for the one before to pass on
/// the count. Nothing is sent to the first, nor after a failure.
fn numbering(decode: Decode, count: &mut Receiver<usize>) -> Decode {
    let (sender, next) = channel();
    let earlier = std::mem::replace(count, next);
    Box::new(move |batch| {
        decode(batch)?;
        let before = earlier.recv().unwrap_or(0);
        _ = sender.send(before + batch.rows);
        batch.columns.push((before + 1..=before + batch.rows).map(|row| row as f64).collect());
        Ok(())
    })
}

impl Slot<'_> {
    /// Leaves the chosen rows in the batch, and says whether there are any. Several may run at once.
    pub fn decode(&mut self) -> bool {
        self.failure = self.choose().err();
        self.failure.is_none() && self.batch.rows > 0
    }

    /// Reports what went wrong, when this batch's turn has come.
    pub fn check(&mut self) -> Outcome {
        self.failure.take().map_or(Ok(()), Err)
    }

    fn choose(&mut self) -> Outcome {
        self.decode.take().map_or(Ok(()), |decode| decode(&mut self.batch)).map_err(failure)?;
        let Some(test) = self.test else { return Ok(()) };
        test.compute(&self.batch, &mut self.verdicts, &mut None)
            .map_err(|fault| test.formula.fault(fault))?;
        // A missing verdict chooses no row, as in SQL.
        let verdicts = self.verdicts.last().expect("a test has a value");
        let chosen: Vec<bool> = verdicts.iter().map(|verdict| verdict.abs() > 0.0).collect();
        self.batch.retain(&chosen).map_err(failure)
    }
}
