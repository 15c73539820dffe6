//! Chooses rows of typed columns. `arrow_select` would, but takes a minute to optimise.

use arrow_array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, make_array};
use arrow_data::transform::MutableArrayData;
use arrow_schema::ArrowError;

pub fn filter(rows: &RecordBatch, chosen: &[bool]) -> Result<RecordBatch, ArrowError> {
    let chosen: BooleanArray = chosen.to_vec().into();
    let runs: Vec<(usize, usize)> = chosen.values().set_slices().collect();
    let count = chosen.true_count();
    let of_column = |column: &ArrayRef| {
        let all = column.to_data();
        let mut kept = MutableArrayData::try_new(vec![&all], false, count)?;
        runs.iter().try_for_each(|&(start, end)| kept.try_extend(0, start, end))?;
        Ok(make_array(kept.freeze()))
    };
    let columns = rows.columns().iter().map(of_column).collect::<Result<_, ArrowError>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(count));
    RecordBatch::try_new_with_options(rows.schema(), columns, &options)
}
