//! Branches and loops in the evaluator.
//!
//! A loop offers the iterations that it has left to compiled code before its first iteration, and
//! again after it: that iteration may define variables, or settle their types.

use std::rc::Rc;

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
    if m.pop_truth()? { m.evaluate(&action) } else { Ok(()) }
}

pub fn either(m: &mut Machine) -> Outcome {
    let if_false = m.pop()?;
    let if_true = m.pop()?;
    let chosen = if m.pop_truth()? { if_true } else { if_false };
    m.evaluate(&chosen)
}

pub fn repeat(m: &mut Machine) -> Outcome {
    let count = m.pop_whole()?.max(0) as u64;
    let action = m.pop()?;
    for iteration in 0..count {
        if iteration < 2 && m.run_compiled(Job::Repeat(action.clone()), count - iteration)? {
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
        if iteration.count_ones() <= 1 && m.run_compiled(job(), iteration.max(1))? {
            break;
        }
        m.step()?;
        m.evaluate(&test)?;
        if !m.pop_truth()? {
            break;
        }
        m.evaluate(&action)?;
    }
    Ok(())
}

pub fn for_each(m: &mut Machine) -> Outcome {
    let action = m.pop()?;
    let list = m.pop_list()?;
    visit(m, list, &action)
}

fn visit(m: &mut Machine, list: Rc<List>, action: &Object) -> Outcome {
    for iteration in 0..list.len() {
        let left = (list.len() - iteration) as u64;
        if iteration < 2
            && list.is_numeric()
            && let Some(code) = m.compiled_for(Job::For(action.clone()), left)?
        {
            let mut rest = m.take_numbers(list)?;
            rest.drain(..iteration);
            return m.run_code(&code, left, &mut rest);
        }
        m.step()?;
        m.stack.push(list.at(iteration));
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
            if !m.pop_truth()? {
                m.require(1)?;
                m.stack.pop();
            }
        }
        Ok(())
    })
}

/// Makes a list with the kernel for `job`, or else of all that `run` adds to the stack.
fn collect(
    m: &mut Machine,
    job: fn(Object) -> Job,
    run: fn(&mut Machine, Rc<List>, &Object) -> Outcome,
) -> Outcome {
    let action = m.pop()?;
    let list = m.pop_list()?;
    let rows = list.len() as u64;
    if list.is_numeric()
        && let Some(kernel) = m.compiled_for(job(action.clone()), rows)?
    {
        m.count_steps(rows)?;
        let mut numbers = m.take_numbers(list)?;
        m.run_code(&kernel, rows, &mut numbers)?;
        return m.push_numbers(numbers, Vec::new());
    }
    let depth = m.stack.len();
    m.holding(|m| run(m, list, &action))?;
    m.gather(depth.min(m.stack.len()))
}
