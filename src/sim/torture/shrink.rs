//! Makes a failing script smaller.

use super::Violation;
use super::script::{Boot, Event, Script};
use std::vec::Vec;

/// The most boots that shrinking one violation may replay.
const BOOT_BUDGET: usize = 50_000;

/// Takes any simpler script that still breaks a rule, until there is none.
pub(super) fn shrink(
    mut best: Violation,
    replay: impl Fn(&Script) -> Option<Violation>,
) -> Violation {
    let mut budget = BOOT_BUDGET;
    loop {
        let affordable = simpler(&best.script).take_while(|script| {
            budget = budget.saturating_sub(script.boots.len() + 1);
            budget > 0
        });
        let Some(smaller) = { affordable }.find_map(|script| replay(&script)) else { return best };
        best = smaller;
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
    if let Event::Cut(after) = boot.event {
        boots.extend(less(after).map(|after| boot.with(Event::Cut(after))));
    }
    boots
}

/// `number`, half of it, a quarter, and so on down to 1.
fn halvings(number: u32) -> impl Iterator<Item = u32> {
    (0..u32::BITS).map(move |shift| number >> shift).take_while(|&part| part > 0)
}
