//! Makes a failing script smaller.

use super::script::{Boot, Event, Script};
use super::{Report, Violation};
use std::vec::Vec;

/// The most boots and operations that shrinking one violation may replay.
const BUDGET: u64 = 500_000;

/// Takes any simpler script that still breaks a rule, until there is none or the budget is spent.
pub(super) fn shrink(mut best: Violation, replay: impl Fn(&Script) -> Report) -> Violation {
    let mut spent = 0;
    'smaller: loop {
        for script in simpler(&best.script.clone()) {
            let report = replay(&script);
            spent += 1 + script.boots.len() as u64 + report.operations;
            if let Some(smaller) = report.violation {
                best = smaller;
                continue 'smaller;
            }
            if spent > BUDGET {
                break;
            }
        }
        return best;
    }
}

/// Simpler scripts, the boldest first.
fn simpler(script: &Script) -> impl Iterator<Item = Script> {
    let (count, faults) = (script.boots.len(), script.faults);
    let with_boots = move |boots| Script { boots, ..*script };

    let runs = halvings(count as u32).flat_map(move |len| {
        let len = len as usize;
        (0..count).step_by(len).map(move |start| start..count.min(start + len))
    });
    let fewer_boots = runs.map(move |run| {
        with_boots([&script.boots[..run.start], &script.boots[run.end..]].concat())
    });
    let fewer_faults = faults
        .classes()
        .map(move |class| Script { faults: faults.without(class), ..script.clone() });
    let plainer_boots = (0..count).flat_map(move |index| {
        plainer(script.boots[index]).into_iter().map(move |boot| {
            let mut boots = script.boots.clone();
            boots[index] = boot;
            with_boots(boots)
        })
    });
    fewer_boots.chain(fewer_faults).chain(plainer_boots)
}

fn plainer(boot: Boot) -> Vec<Boot> {
    let less = |number: u32| halvings(number).take(3).map(move |step| number - step);
    let mut boots: Vec<_> =
        less(boot.operations).map(|operations| Boot { operations, ..boot }).collect();
    if let Event::Fault { fault, from, after } = boot.event {
        boots.extend(less(after).map(|after| boot.with(fault, from, after)));
    }
    boots
}

/// `number`, half of it, a quarter, and so on down to 1.
fn halvings(number: u32) -> impl Iterator<Item = u32> {
    (0..u32::BITS).map(move |shift| number >> shift).take_while(|&part| part > 0)
}
