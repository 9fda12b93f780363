//! Erase selection against an exhaustive search. The tables are typed from the datasheets again.

use norlog::chip::Chip;

/// Every erasable unit, as its first page, its pages and its typical milliseconds.
fn units(chip: Chip) -> Vec<(u32, u32, u32)> {
    let (pages, uniform): (u32, &[(u32, u32)]) = match chip {
        Chip::At25xe021a => (1024, &[(1, 6), (16, 45), (128, 360), (256, 720), (1024, 2400)]),
        Chip::At25df081 => (4096, &[(16, 50), (128, 350), (256, 600), (4096, 8000)]),
        Chip::At25dn011 => (512, &[(1, 6), (16, 35), (128, 250), (512, 1000)]),
        Chip::At25eu0021a => (1024, &[(1, 8), (16, 8), (128, 8), (256, 8), (1024, 8)]),
        _ => (1024, &[(1, 6), (8, 25), (1024, 3000)]),
    };
    let mut units: Vec<_> = uniform
        .iter()
        .flat_map(|&(size, ms)| (0..pages / size).map(move |index| (index * size, size, ms)))
        .collect();
    if matches!(chip, Chip::At25pe20 | Chip::At25pe20Page264) {
        units.extend([(0, 8, 350), (8, 120, 350)]);
        units.extend((1..8).map(|sector| (sector * 128, 128, 350)));
    }
    units
}

#[test]
fn every_range_of_every_chip_gets_the_cheapest_exact_cover() {
    for chip in Chip::ALL.iter().copied().chain([Chip::At25pe20Page264]) {
        let page = chip.page_size();
        let pages = chip.capacity() / page;
        let mut starting_at = vec![Vec::new(); pages as usize];
        for (first, size, ms) in units(chip) {
            starting_at[first as usize].push((size, ms));
        }
        let step = (chip.profile().erase_size / page) as usize;

        for to in (0..=pages).step_by(step) {
            // The least time, and then the fewest commands, from each page to `to`.
            let mut best = vec![(0, 0); to as usize + 1];
            for from in (0..to).step_by(step).rev() {
                let choices = &starting_at[from as usize];
                let totals =
                    choices.iter().filter(|(size, _)| from + size <= to).map(|(size, ms)| {
                        let (rest_ms, commands) = best[(from + size) as usize];
                        (rest_ms + ms, commands + 1)
                    });
                best[from as usize] = totals.min().unwrap();

                let (mut at, mut total) = (from, (0, 0));
                for (address, erase) in chip.spec().erase_plan(from * page..to * page) {
                    let unit = (erase.size / page, erase.time.typical_us / 1000);
                    assert!(address == at * page && starting_at[at as usize].contains(&unit));
                    at += unit.0;
                    total = (total.0 + unit.1, total.1 + 1);
                }
                assert_eq!((at, total), (to, best[from as usize]), "{chip} from page {from}");
            }
        }
    }
}
