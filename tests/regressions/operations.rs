//! Findings of the `operations` target.

use norlog::sim::Spec;
use norlog::sim::torture::{Campaign, Fill, Norlog, Workload};
use norlog::{Config, Profile};

/// The harness flipped a bit straight after the plug was pulled. In the last record no store can
/// tell that from a tear, so the older value was reported as a violation.
#[test]
fn bit_rot_waits_for_a_clean_shutdown() {
    let spec = Spec::new(Profile::new(1, 1, 256), 4 * 256);
    let store = Norlog::new(Workload::Blocks, spec, Config::new(), Fill::Light).unwrap();
    for seed in 0..200 {
        let script = format!("{seed}/bit-rot/1.3.r.p").parse().unwrap();
        Campaign::new(spec).replay(&store, &script).assert_passed();
    }
}
