//! The flash and the partition.

use arbitrary::Arbitrary;
use norlog::sim::Spec;
use norlog::{Config, Neighbours, Pacing, Profile, RewriteRule};
use norlog_fuzz::pick;

/// Each boot reads the whole store, so larger ones would only slow the search.
const MAX_SIZE: u32 = 48 << 10;
/// The lowest limit of a real DataFlash.
const REWRITE_RULE: RewriteRule = RewriteRule::new(128, 10_000);

#[derive(Debug, Arbitrary)]
pub struct Layout {
    sizes: u8,
    units_a_segment: u8,
    segments: u8,
    write_once: bool,
    reports_failures: bool,
    has_rewrite_rule: bool,
    has_neighbours: bool,
    paced: bool,
}

impl Layout {
    pub fn flash(&self) -> (Spec, Config) {
        let (read, write, erase) = pick(
            &[
                (1, 1, 256),
                (1, 1, 264),
                (1, 1, 4096),
                (1, 2, 1024),
                (4, 4, 256),
                (2, 8, 512),
                (4, 16, 2048),
                (1, 32, 1024),
            ],
            self.sizes,
        );
        let segment = erase * pick(&[1, 2, 4, 8, 16], self.units_a_segment).min(4224 / erase);
        let segments = (3 + u32::from(self.segments) % 38).min(MAX_SIZE / segment);
        let has_rule = self.has_rewrite_rule && write == 1 && erase <= 264;
        let profile = Profile::new(read, write, erase)
            .with_write_once(self.write_once && !has_rule)
            .with_reported_failures(self.reports_failures)
            .with_rewrite_rule(has_rule.then_some(REWRITE_RULE));

        let margin = if self.has_neighbours { erase } else { 0 };
        let mut config = Config::new()
            .with_partition(margin, segment * segments)
            .with_segment_size(segment)
            .with_pacing(if self.paced { Pacing::LowLatency } else { Pacing::Throughput });
        config.neighbours = (has_rule && self.has_neighbours).then_some(Neighbours::Refresh);
        (Spec::new(profile, segment * segments + 2 * margin), config)
    }
}
