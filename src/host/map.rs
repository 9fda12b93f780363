//! Drawing a store's segments and their wear.

use super::text::escape;
use crate::{Geometry, SegmentInfo, SegmentState};
use std::format;
use std::prelude::rust_2024::*;

const WIDTH: f64 = 880.0;
const LEFT: f64 = 72.0;
const PLOT_WIDTH: f64 = WIDTH - LEFT - 32.0;
const PLOT_HEIGHT: f64 = 130.0;
const LINE: f64 = 20.0;
const WEAR_COLOUR: &str = "#6b7280";
/// Each state's name, the colour of its live data, and the colour of the rest.
const STATES: [(SegmentState, &str, &str, &str); 4] = [
    (SegmentState::Used, "used", "#0072b2", "#c3def0"),
    (SegmentState::Head, "head", "#e69f00", "#f9e4b7"),
    (SegmentState::Free, "free", "#ececec", "#ececec"),
    (SegmentState::Retired, "retired", "#a31515", "#e7a9a9"),
];

/// An SVG document with a column for each segment: how full it is, and how often it was erased.
/// `title` and the `notes` under it may come from an image, and are escaped.
pub fn segment_map(
    title: &str,
    notes: &[String],
    geometry: &Geometry,
    segments: &[SegmentInfo],
) -> String {
    let mut svg = text(LEFT, 32.0, r#"font-size="18" font-weight="bold""#, title);
    let mut y = 36.0;
    for note in notes {
        y += LINE;
        svg += &text(LEFT, y, "", note);
    }
    let (fill_top, wear_top) = (y + 48.0, y + 48.0 + PLOT_HEIGHT + 52.0);
    let most_erases = segments.iter().map(|segment| segment.erases).max().unwrap_or(0).max(1);
    svg += &axes(fill_top, "Live data in each segment", "100%");
    svg += &axes(wear_top, "Erases of each segment", &most_erases.to_string());
    for (index, (_, name, colour, _)) in STATES.iter().enumerate() {
        let x = LEFT + PLOT_WIDTH - 72.0 * (STATES.len() - index) as f64;
        svg += &rect(x, fill_top - 21.0, 12.0, 12.0, colour);
        svg += &text(x + 17.0, fill_top - 10.0, "", name);
    }

    let step = PLOT_WIDTH / segments.len().max(1) as f64;
    let label_every = segments.len().div_ceil(8).next_power_of_two();
    for (index, segment) in segments.iter().enumerate() {
        let (_, state, strong, pale) =
            STATES.iter().find(|known| known.0 == segment.state).unwrap_or(&STATES[0]);
        let address =
            u64::from(geometry.offset()) + index as u64 * u64::from(geometry.segment_size());
        let x = LEFT + index as f64 * step;
        let bar = |top: f64, share: f64, colour| {
            let height = PLOT_HEIGHT * share.min(1.0);
            rect(x, top + PLOT_HEIGHT - height, step - (step / 5.0).min(2.0), height, colour)
        };
        let SegmentInfo { erases, live_bytes, .. } = *segment;
        svg += &format!(
            "<g><title>segment {index} at {address:#x}: {state}, {live_bytes} live bytes, {erases} erases</title>\n"
        );
        svg += &bar(fill_top, 1.0, pale);
        svg +=
            &bar(fill_top, f64::from(live_bytes) / f64::from(geometry.segment_payload()), strong);
        let wear_colour =
            if segment.state == SegmentState::Retired { strong } else { &WEAR_COLOUR };
        svg += &bar(wear_top, f64::from(erases) / f64::from(most_erases), wear_colour);
        svg += "</g>\n";
        if index % label_every == 0 {
            svg += &rect(x, wear_top + PLOT_HEIGHT, 1.0, 5.0, WEAR_COLOUR);
            svg += &text(x, wear_top + PLOT_HEIGHT + LINE, "", &format!("{address:#x}"));
        }
    }
    let height = wear_top + PLOT_HEIGHT + 2.0 * LINE;
    let paper = rect(0.0, 0.0, WIDTH, height, "#fff");
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" font-family=\"sans-serif\" font-size=\"13\" fill=\"#1f2937\">\n{paper}{svg}</svg>\n"
    )
}

fn axes(top: f64, heading: &str, maximum: &str) -> String {
    let bottom = top + PLOT_HEIGHT;
    text(LEFT, top - 10.0, r#"font-weight="bold""#, heading)
        + &text(LEFT - 8.0, top + 10.0, r#"text-anchor="end""#, maximum)
        + &text(LEFT - 8.0, bottom, r#"text-anchor="end""#, "0")
        + &rect(LEFT, bottom, PLOT_WIDTH, 1.0, WEAR_COLOUR)
}

fn rect(x: f64, y: f64, width: f64, height: f64, colour: &str) -> String {
    format!(
        "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"{colour}\"/>\n"
    )
}

fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    let words = escape(words).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {style}>{words}</text>\n")
}
