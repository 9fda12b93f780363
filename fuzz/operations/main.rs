//! Operations and power cuts, on any geometry, against a model.
//!
//! The torture harness conducts the boots and judges them. The input chooses the flash, the
//! volumes, each operation, and where each boot ends.
#![no_main]

mod keys;
mod layout;
mod mixed;
mod objects;
mod queue;

use arbitrary::Arbitrary;
use layout::Layout;
use libfuzzer_sys::Corpus;
use mixed::{Limits, Mixed, Operation};
use norlog::sim::Faults;
use norlog::sim::torture::{Campaign, Fill, Norlog, Script, Subject, Workload};
use norlog_fuzz::{Rest, pick};

const MAX_BOOTS: usize = 24;
const MAX_OPERATIONS: usize = 600;

#[derive(Debug, Arbitrary)]
struct Input {
    layout: Layout,
    store: Choice,
    /// For data, tears and unstable cells.
    seed: u16,
    /// A bit for each class of [`Faults::POWER_LOSS`].
    omitted_faults: u8,
    steps: Rest<Step>,
}

#[derive(Debug, Arbitrary)]
enum Choice {
    /// Every kind of volume in one store, under the input's operations.
    Mixed(Limits),
    /// One of the harness's own subjects, which takes only the number of operations from the input.
    Harness { workload: u8, full: bool },
}

#[derive(Debug, Arbitrary)]
enum Step {
    /// The operation runs on consecutive objects or keys if `spreads`.
    Operate {
        operation: Operation,
        times: u8,
        spreads: bool,
    },
    EndBoot {
        event: u8,
        after: u8,
        unmounts: bool,
    },
}

libfuzzer_sys::fuzz_target!(|input: Input| -> Corpus {
    let (spec, config) = input.layout.flash();
    let (script, operations) = plan(&input);
    let subject: Box<dyn Subject> = match input.store {
        Choice::Mixed(limits) => match Mixed::new(spec, config, &limits, operations) {
            Some(mixed) => Box::new(mixed),
            None => return Corpus::Reject,
        },
        Choice::Harness { workload, full } => {
            let fill = if full { Fill::Full } else { Fill::Light };
            match Norlog::new(pick(Workload::ALL, workload), spec, config, fill) {
                Ok(own) => Box::new(own),
                Err(_) => return Corpus::Reject,
            }
        }
    };
    if let Some(violation) = Campaign::new(spec).replay(&*subject, &script).violation {
        panic!("{violation}\n{spec:?}\n{config:?}");
    }
    Corpus::Keep
});

/// The boots, and the operations that they take in turn, each with how far it is shifted.
fn plan(input: &Input) -> (Script, Vec<(Operation, u32)>) {
    let (mut boots, mut operations, mut assigned) = (Vec::new(), Vec::new(), 0);
    let last = Step::EndBoot { event: 0, after: 0, unmounts: false };
    for step in input.steps.0.iter().chain([&last]) {
        match *step {
            Step::Operate { ref operation, times, spreads } => {
                let shifts = (0..pick(&[1, 1, 1, 2, 3, 8, 30, 120], times))
                    .map(|turn| if spreads { turn } else { 0 });
                operations.extend(shifts.map(|shift| (operation.clone(), shift)));
                operations.truncate(MAX_OPERATIONS);
            }
            Step::EndBoot { event, after, unmounts } if boots.len() < MAX_BOOTS => {
                // Most boots have few programs, so small counts must be common.
                let after = after >> (event >> 6 << 1);
                let event = match pick(b"nccwwweerflh", event & 0x3F) {
                    event @ (b'n' | b'r') => char::from(event).to_string(),
                    event => format!("{}{after}", char::from(event)),
                };
                let (id, count) = (boots.len() + 1, operations.len() - assigned);
                boots.push(format!("{id}.{count}.{event}.{}", if unmounts { 'u' } else { 'p' }));
                assigned = operations.len();
            }
            Step::EndBoot { .. } => {}
        }
    }
    let classes = Faults::POWER_LOSS.classes().enumerate();
    let omitted = classes.filter(|(bit, _)| input.omitted_faults >> bit & 1 == 1);
    let faults = omitted.fold(Faults::ALL, |faults, (_, class)| faults.without(class));
    (format!("{}/{faults}/{}", input.seed, boots.join(",")).parse().unwrap(), operations)
}
