//! Branches and loops in the evaluator.
//!
//! A loop offers the iterations that it has left to compiled code before its first iteration, and
//! again after it: that iteration may define variables, or settle their types.

use crate::run::compiled::Job;
use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::syntax::list::List;

pub fn eval(m: &mut Machine) -> Outcome {
    m.stack.pop().map_or(Ok(()), |object| m.evaluate(&object))
}

pub fn spread(m: &mut Machine) -> Outcome {
    let list = m.pop_list()?;
    m.call(&list)
}

pub fn when(m: &mut Machine) -> Outcome {
    let action = m.pop()?;
    if m.pop()?.is_true() { m.evaluate(&action) } else { Ok(()) }
}

pub fn either(m: &mut Machine) -> Outcome {
    let if_false = m.pop()?;
    let if_true = m.pop()?;
    let chosen = if m.pop()?.is_true() { if_true } else { if_false };
    m.evaluate(&chosen)
}

pub fn repeat(m: &mut Machine) -> Outcome {
    let count = m.pop_whole()?.max(0) as u64;
    let action = m.pop()?;
    for iteration in 0..count {
        if iteration < 2
            && m.run_compiled(Job::Repeat(action.clone()), count - iteration, &mut Vec::new())?
        {
            break;
        }
        m.step()?;
        m.evaluate(&action)?;
    }
    Ok(())
}

pub fn repeat_while(m: &mut Machine) -> Outcome {
    let action = m.pop()?;
    let test = m.pop()?;
    for iteration in 0u64.. {
        // The length is not known, so the offer is made each time that it has doubled.
        let job = || Job::While(test.clone(), action.clone());
        if iteration.count_ones() <= 1
            && m.run_compiled(job(), iteration.max(1), &mut Vec::new())?
        {
            break;
        }
        m.step()?;
        m.evaluate(&test)?;
        if !m.pop()?.is_true() {
            break;
        }
        m.evaluate(&action)?;
    }
    Ok(())
}

pub fn for_each(m: &mut Machine) -> Outcome {
    let action = m.pop()?;
    let list = m.pop_list()?;
    visit(m, &list, &action)
}

fn visit(m: &mut Machine, list: &List, action: &Object) -> Outcome {
    for (iteration, item) in list.iter().enumerate() {
        if iteration < 2 && list.is_numeric() {
            m.allocate(list.weight())?;
            let mut rest = list.numbers();
            rest.drain(..iteration);
            if m.run_compiled(Job::For(action.clone()), rest.len() as u64, &mut rest)? {
                break;
            }
        }
        m.step()?;
        m.stack.push(item);
        m.evaluate(action)?;
    }
    Ok(())
}

pub fn map(m: &mut Machine) -> Outcome {
    collect(m, Job::Map, visit)
}

pub fn filter(m: &mut Machine) -> Outcome {
    collect(m, Job::Filter, |m, list, action| {
        for item in list.iter() {
            m.step()?;
            m.stack.extend([item.clone(), item]);
            m.evaluate(action)?;
            if !m.pop()?.is_true() {
                m.pop()?;
            }
        }
        Ok(())
    })
}

/// Makes a list with the kernel for `job`, or else of all that `run` adds to the stack.
fn collect(
    m: &mut Machine,
    job: fn(Object) -> Job,
    run: fn(&mut Machine, &List, &Object) -> Outcome,
) -> Outcome {
    let action = m.pop()?;
    let list = m.pop_list()?;
    let rows = list.len() as u64;
    if list.is_numeric()
        && let Some(kernel) = m.compiled_for(job(action.clone()), rows)?
    {
        m.count_steps(rows)?;
        let mut numbers = list.into_numbers();
        m.run_code(&kernel, rows, &mut numbers)?;
        return m.push_new(List::of_numbers(numbers));
    }
    let depth = m.stack.len();
    run(m, &list, &action)?;
    let results: List = m.stack.drain(depth.min(m.stack.len())..).collect();
    m.push_new(results)
}
